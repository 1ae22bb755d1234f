"""The groups of variants that can be compared, each of which is fitted as a series of its own."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from .._data.sightings import Sightings


class Groups(NamedTuple):
    """Groups in order of location. `members` lists their variants end to end, each pivot first."""

    location: Int[np.ndarray, "group"]
    first: Int[np.ndarray, "group"]
    last: Int[np.ndarray, "group"]
    size: Int[np.ndarray, "group"]
    offset: Int[np.ndarray, "group"]
    members: Int[np.ndarray, "member"]

    def slots(self, which: Int[np.ndarray, "series"], width: int) -> Int[np.ndarray, "series slot"]:
        """These groups' variants, padded with −1."""
        slot = np.arange(width)
        variants = self.members.take(self.offset[which][:, None] + slot, mode="clip")
        return np.where(slot < self.size[which][:, None], variants, -1)


def gather_groups(
    sightings: Sightings, labels: Int[np.ndarray, "location variant"], reference: int
) -> Groups:
    """List the groups. The reference is the pivot of any group that it is in."""
    variants = labels.shape[1]
    order = np.r_[reference, :reference, reference + 1 : variants]
    cells = np.flatnonzero(sightings.seen.take(order, axis=1))
    location = cells // variants
    variant = order[cells - location * variants]
    cells = location * variants + variant
    key = location * variants + labels.take(cells)
    if (key[1:] < key[:-1]).any():
        by_group = np.argsort(key, kind="stable")
        key, variant, cells = key[by_group], variant[by_group], cells[by_group]
    offset = np.flatnonzero(np.diff(key, prepend=-1))
    return Groups(
        location[offset],
        np.minimum.reduceat(sightings.first.take(cells), offset),
        np.maximum.reduceat(sightings.last.take(cells), offset),
        np.diff(offset, append=len(key)),
        offset,
        variant,
    )

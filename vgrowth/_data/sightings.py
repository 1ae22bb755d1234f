"""Which variants can be compared with which: where the maximum of the likelihood exists.

If every sighting of one variant comes no later than the first of another, the likelihood rises
for ever as their slopes part. Two variants are tied if each is seen before the other's last
sighting, and a group is the variants tied directly or through others. At its supremum the
likelihood factors into one term a group, and each term has a finite maximum. So groups are found
from the counts alone, exactly.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from .._threads import cores, side_by_side

_CELLS_AT_ONCE = 1 << 19


class Sightings(NamedTuple):
    """Period indices. For a variant never seen, `last` is −1 and `first` is past the end."""

    first: Int[np.ndarray, "location variant"]
    last: Int[np.ndarray, "location variant"]
    periods: Int[np.ndarray, "location"]

    @property
    def seen(self) -> Bool[np.ndarray, "location variant"]:
        return self.last >= 0


def find_sightings(x: Float[np.ndarray, "location period variant"]) -> Sightings:
    places, periods, variants = x.shape
    first, last = np.empty((2, places, variants), np.int32)
    sampled = np.empty(places, np.int32)
    rank = np.arange(1, periods + 1, dtype=np.min_scalar_type(periods))[:, None, None]
    step = max(1, _CELLS_AT_ONCE // (periods * variants))

    def scan(begin: int) -> None:
        rows = slice(begin, begin + step)
        # With locations last, each reduction is a vector operation.
        seen = np.ascontiguousarray((x[rows] > 0).transpose(1, 2, 0)).view(np.uint8)
        last[rows] = (seen * rank).max(axis=0).T
        first[rows] = periods - (seen * rank[::-1]).max(axis=0).T
        sampled[rows] = seen.max(axis=1).sum(axis=0, dtype=rank.dtype)

    list(side_by_side(scan, range(0, places, step), cores()))
    return Sightings(first, last - 1, sampled)


def label_groups(sightings: Sightings) -> Int[np.ndarray, "location variant"]:
    """Number each location's groups from 0. The label of an unseen variant means nothing."""
    first, last, _ = sightings
    labels = np.zeros_like(first)
    # Most locations are one group, because one stretch of time lies within every variant's span.
    (rows,) = np.nonzero(first.T.copy().max(axis=0) >= last.T.copy().min(axis=0))
    order = np.lexsort((last[rows], first[rows]))
    begin, end = (np.take_along_axis(side[rows], order, axis=1) for side in (first, last))
    cut = begin[:, 1:] >= np.maximum.accumulate(end, axis=1)[:, :-1]
    labels[rows[:, None], order[:, 1:]] = cut.cumsum(axis=1)
    return labels


def label_pooled_groups(sightings: Sightings, *, firth: bool) -> Int[np.ndarray, "variant"]:
    """The groups when β is shared.

    A variant seen anywhere before another's last sighting there cannot be infinitely faster than
    it. Groups are the cycles of that relation; with Firth's penalty, either direction is enough.
    """
    from scipy.sparse.csgraph import connected_components

    first, last, _ = sightings
    before = np.stack([(column[:, None] < last).any(axis=0) for column in first.T])
    return connected_components(before, connection="weak" if firth else "strong")[1]

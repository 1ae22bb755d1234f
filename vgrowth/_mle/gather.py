"""Copy series out of the counts, padded to the shape of a block."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from .._core.general import Series
from .._data.labels import NOWHERE, History


class Panel(NamedTuple):
    """The counts at their times t, with any history of their labels."""

    x: Float[np.ndarray, "location period variant"]
    t: Float[np.ndarray, "period"]
    history: History | None

    def part(self, rows: slice) -> "Panel":
        shared = self.history is None or len(self.history) == 1
        return Panel(self.x[rows], self.t, self.history if shared else self.history[rows])  # type: ignore[index]

    def gather(
        self,
        location: Int[np.ndarray, "series"],
        variants: Int[np.ndarray, "series slot"],
        periods: int,
    ) -> tuple[Series, Float[np.ndarray, "#series padded"]]:
        """With a history, there must be room for every period."""
        x, times = _counts_and_times(self.x, self.t, location, variants, periods)
        if self.history is None:
            return Series(x, variants >= 0, None), times  # type: ignore[arg-type]
        each, own = np.arange(len(location))[:, None], np.arange(variants.shape[1])
        slot = np.full((len(location), self.x.shape[2] + 1), NOWHERE)
        slot[each, variants] = np.where(variants >= 0, own, NOWHERE)
        labels = np.broadcast_to(self.history, self.x.shape)[location[:, None], :, variants]
        slots = np.pad(
            slot[each[..., None], labels].mT, ((0, 0), (0, periods - len(self.t)), (0, 0))
        )
        return Series(x, variants >= 0, np.where(x.any(axis=2, keepdims=True), slots, own)), times  # type: ignore[arg-type]


def _counts_and_times(
    x: Float[np.ndarray, "location period variant"],
    t: Float[np.ndarray, "period"],
    location: Int[np.ndarray, "series"],
    variants: Int[np.ndarray, "series slot"],
    periods: int,
) -> tuple[Float[np.ndarray, "series padded slot"], Float[np.ndarray, "#series padded"]]:
    """Counts and times, padded to `periods` with empty periods at the last time.

    With fewer `periods` than dates, each series keeps only the dates on which it has sequences.
    """
    counts: np.ndarray
    if (
        variants.shape[1] == x.shape[2]
        and (variants[1:] == variants[:-1]).all()
        and variants.min() >= 0
    ):
        # The common case needs no gathering cell by cell.
        counts = (
            x[location[0] : location[-1] + 1] if (np.diff(location) == 1).all() else x[location]
        )
        if (np.diff(variants[0]) < 0).any():
            counts = counts.take(variants[0], axis=2)
    else:
        counts = x[location[:, None], :, variants]
        counts[variants < 0] = 0
        counts = counts.mT
    if periods < len(t):
        sampled = counts.any(axis=2)
        kept = np.argsort(~sampled, axis=1, kind="stable")[:, :periods]
        times = np.where(np.take_along_axis(sampled, kept, axis=1), t[kept], -np.inf)
        counts = np.take_along_axis(counts, kept[:, :, None], axis=1)
        times = np.maximum.accumulate(times, axis=1)
    else:
        times = t.take(np.arange(periods), mode="clip")[None]
    padded = _aligned(len(counts), periods, counts.shape[2])
    padded[:, : counts.shape[1]], padded[:, counts.shape[1] :] = counts, 0
    return padded, times


def _aligned(*shape: int) -> np.ndarray:
    """An empty array that starts on a multiple of 64 bytes, which JAX takes without a copy."""
    spare = np.empty(math.prod(shape) + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][: math.prod(shape)].reshape(shape)

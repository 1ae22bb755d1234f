"""What percentages beside counts say about the total."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from ..cells.numerals import decimal_places

# Published tables have slips, so a relation between columns need hold only on this much of them.
MOST = 0.9


class Implied(NamedTuple):
    """For each row, the totals that agree with its sample's rounded shares, and its counts' sum."""

    low: Float[np.ndarray, "row"]
    high: Float[np.ndarray, "row"]
    estimate: Float[np.ndarray, "row"]
    summed: Float[np.ndarray, "row"]
    out_of: int

    def holds(self, total: Float[np.ndarray, "row"]) -> Bool[np.ndarray, "row"]:
        return (total >= self.low * (1 - 1e-9)) & (total <= self.high * (1 + 1e-9))

    def proves(self, total: Float[np.ndarray, "row"]) -> bool:
        known = np.isfinite(self.estimate) & np.isfinite(total)
        return bool(known.any() and self.holds(total)[known].mean() >= MOST)


def implied_total(
    counts: list[np.ndarray], shares: list[np.ndarray], sample: Int[np.ndarray, "row"], out_of: int
) -> Implied | None:
    """From columns of counts and of their shares. None if a sample's shares agree on no total."""
    x, share, size = np.concatenate(counts), np.concatenate(shares), sample.max() + 1
    # Half a unit of the last place, and a little more for numbers that were rounded twice.
    half = max(0.51 * 10.0 ** -decimal_places(share) / out_of, 1e-6)
    known = np.isfinite(x) & np.isfinite(share)
    x, share, at = x[known], share[known] / out_of, np.tile(sample, len(counts))[known]
    if not (x * share).any() or share.max() > 1:
        return None
    low, high, clear = np.zeros(size), np.full(size, np.inf), share > half
    np.maximum.at(low, at, x / (share + half))
    np.minimum.at(high, at[clear], x[clear] / (share[clear] - half))
    summed, share = np.bincount(at, x, size), np.bincount(at, share, size)
    if ((low <= high) & (high >= summed * (1 - 1e-9)))[share > 0].mean() < MOST:
        return None
    estimate = np.clip(summed / np.where(share > 0, share, np.nan), low, high)
    return Implied(low[sample], high[sample], estimate[sample], summed[sample], out_of)

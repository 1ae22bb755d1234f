"""What percentages beside counts say about the total."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from .evidence import places_of

_MOST = 0.9


class Implied(NamedTuple):
    """The totals that agree with every rounded share of a unit, and the sum of its counts."""

    low: Float[np.ndarray, "unit"]
    high: Float[np.ndarray, "unit"]
    estimate: Float[np.ndarray, "unit"]
    summed: Float[np.ndarray, "unit"]

    def holds(self, total: Float[np.ndarray, "unit"]) -> np.ndarray:
        return (total >= self.low * (1 - 1e-9)) & (total <= self.high * (1 + 1e-9))

    def proves(self, total: Float[np.ndarray, "unit"]) -> bool:
        known = np.isfinite(self.estimate) & np.isfinite(total)
        return bool(known.any() and self.holds(total)[known].mean() >= _MOST)


def implied_total(
    counts: Float[np.ndarray, "entry"],
    shares: Float[np.ndarray, "entry"],
    unit: Int[np.ndarray, "entry"],
    *,
    percent: bool,
    candidates: tuple[Float[np.ndarray, "unit"], ...] = (),
) -> Implied | None:
    """None if the shares of a unit agree on no total.

    Shares that are never above 1 are fractions unless their name says `percent`. The other scale
    is taken if it gives the sum of the counts, or one of the `candidates`.
    """
    known = np.isfinite(counts) & np.isfinite(shares)
    if not (counts[known] * shares[known]).any() or shares[known].max() > 100:
        return None
    size, half = unit.max() + 1, max(0.51 * 10.0 ** -places_of(shares), 1e-6 * shares[known].max())
    counts, shares, unit = counts[known], shares[known], unit[known]
    low, high = np.zeros(size), np.full(size, np.inf)
    np.maximum.at(low, unit, counts / (shares + half))
    clear = shares > half
    np.minimum.at(high, unit[clear], counts[clear] / (shares[clear] - half))
    summed, share = np.bincount(unit, counts, size), np.bincount(unit, shares, size)
    told = share > 0
    if (low <= high)[told].mean() < _MOST:
        return None
    estimate = np.where(told, np.clip(summed / np.where(told, share, 1), low, high), np.nan)
    scales = [100] if shares.max() > 1 else [100, 1] if percent else [1, 100]
    readings = [Implied(low * n, high * n, estimate * n, summed) for n in scales]
    proved = [one for one in readings if any(map(one.proves, (summed, *candidates)))]
    best = (proved or readings)[0]
    return best if (best.high >= summed * (1 - 1e-9))[told].mean() >= _MOST else None

"""Whether a variant's share plainly strays from its fitted curve, and over which dates it sweeps.

The periods are summed into blocks of equal information, so that sparse counts and passing noise
average out. Misfit is the deviance that is left, as a variance of the log odds.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.special import xlogy

Cube = Float[np.ndarray, "location period variant"]

_BLOCKS = 16
# Variances of the log odds: of residuals that run smoothly, and of any at all.
_SMOOTH, _GROSS = 0.25, 1.0
_LEAST_SEQUENCES = 30
_NOTABLE_SHARE = 0.1
# The least span to advise fitting. Four periods leave a line two degrees of freedom. Four weeks are
# what a forecast reaches by default, and hold each weekday's sampling equally often.
_LEAST_PERIODS, _LEAST_DAYS = 4, 28
# A floor shows where most samples, and five or more, are over three times their fitted share. Noise
# about a true line seldom puts a share so far above it.
_ABOVE, _LEAST_ON_A_FLOOR = 3, 5


class Blocks(NamedTuple):
    """A block that holds no period is zero throughout."""

    of_period: Int[np.ndarray, "location period variant"]
    x: Float[np.ndarray, "location variant block"]
    n: Float[np.ndarray, "location variant block"]
    expected: Float[np.ndarray, "location variant block"]
    weight: Float[np.ndarray, "location variant block"]

    @staticmethod
    def of(x: Cube, expected: Cube) -> "Blocks":
        n = np.broadcast_to(x.sum(axis=2, keepdims=True), x.shape)
        weight, seen = (one * (1 - one / np.maximum(n, 1e-300)) for one in (expected, x))
        # Time counts too, so that a long stretch with next to none is no single block.
        parts = (
            one / np.maximum(one.sum(axis=1, keepdims=True), 1e-300)
            for one in (weight, seen, n > 0)
        )
        mass = np.mean(list(parts), axis=0)
        block = np.minimum((mass.cumsum(axis=1) - mass / 2) * _BLOCKS, _BLOCKS - 1).astype(int)
        places, _, variants = x.shape
        flat = np.arange(places * variants).reshape(places, 1, variants) * _BLOCKS + block
        sums = (
            np.bincount(flat.ravel(), one.ravel(), x[:, 0].size * _BLOCKS)
            for one in (x, n, expected, weight)
        )
        return Blocks(block, *(one.reshape(places, variants, _BLOCKS) for one in sums))

    def shares(self) -> Float[np.ndarray, "location variant block"]:
        return self.x / np.where(self.n > 0, self.n, np.nan)


def find_misfits(blocks: Blocks, of_shares: bool) -> Bool[np.ndarray, "location variant"]:
    _, x, n, expected, weight = blocks
    sides = ((x, expected), (np.maximum(n - x, 0), n - expected))
    deviance = 2 * sum(xlogy(seen, seen / np.maximum(mean, 1e-300)) for seen, mean in sides)
    residual = np.sign(x - expected) * np.sqrt(np.maximum(deviance, 0))
    # With the empty blocks last, neighbours can be compared.
    order = np.argsort(n == 0, axis=2, kind="stable")
    residual, filled = (np.take_along_axis(one, order, axis=2) for one in (residual, n > 0))
    count, total = filled.sum(axis=2), (residual**2).sum(axis=2)
    rough = (np.diff(residual) ** 2 * filled[..., 1:]).sum(axis=2) / np.maximum(2 * count - 2, 1)

    def exceeds(noise: np.ndarray | float, variance: float) -> np.ndarray:
        beyond = total - count * noise
        return (beyond > variance * weight.sum(axis=2)) & (beyond > 4 * noise * (2 * count) ** 0.5)

    notable = np.nan_to_num(blocks.shares()).max(axis=2) >= _NOTABLE_SHARE
    if of_shares:
        return notable & exceeds(rough, _SMOOTH) & (count > 5)
    enough = np.minimum(x.sum(axis=2), (n - x).sum(axis=2)) >= _LEAST_SEQUENCES
    return enough & (exceeds(np.maximum(rough, 1), _SMOOTH) | (notable & exceeds(2, _GROSS)))


def sweep(
    x: Float[np.ndarray, "period"],
    n: Float[np.ndarray, "period"],
    days: Float[np.ndarray, "period"],
    period: float,
    block: Int[np.ndarray, "period"],
    shares: Float[np.ndarray, "block"],
) -> tuple[int, int]:
    """The first and last period of a variant's rise or, if it hardly rose, of its fall.

    The periods are those that were sampled, and each lasts `period` days.
    """
    top = int(np.nanargmax(shares))
    rise, fall = (shares[top] - np.nanmin(side) for side in (shares[: top + 1], shares[top:]))
    if rise >= fall / 2:
        return _long_enough(*_rise(x, n, block, shares), days, period)
    backwards = _rise(x[::-1], n[::-1], _BLOCKS - 1 - block[::-1], shares[::-1])
    begin, end = _long_enough(*backwards, -days[::-1], period)
    return len(x) - 1 - end, len(x) - 1 - begin


def _long_enough(
    begin: int, end: int, days: Float[np.ndarray, "period"], period: float
) -> tuple[int, int]:
    """A short rise takes in the dates before it, where the line still holds; failing those, the
    dates after it.
    """
    extent = _LEAST_DAYS - period
    early_enough = int(np.searchsorted(days, days[end] - extent, side="right")) - 1
    begin = max(0, min(begin, early_enough, end + 1 - _LEAST_PERIODS))
    late_enough = int(np.searchsorted(days, days[begin] + extent))
    return begin, min(len(days) - 1, max(end, late_enough, begin + _LEAST_PERIODS - 1))


def _rise(
    x: Float[np.ndarray, "period"],
    n: Float[np.ndarray, "period"],
    block: Int[np.ndarray, "period"],
    shares: Float[np.ndarray, "block"],
) -> tuple[int, int]:
    top = low = int(np.nanargmax(shares))
    rise = shares[top] - np.nanmin(shares[: top + 1])
    for earlier in reversed(range(top)):
        if shares[earlier] > shares[low] + 0.2 * rise:
            break  # Beyond the trough lies another wave.
        low = earlier if shares[earlier] < shares[low] else low

    def reached(part: float) -> tuple[int, float]:
        level = shares[low] + part * (shares[top] - shares[low])
        return low + int(np.argmax(shares[low:] >= level)), level

    (high, level), (lifted, _) = reached(0.8), reached(0.05)
    end = int(np.argmax((block >= high) & (x > 0) & (x >= level * n * (1 - 1e-9))))
    # It begins just before it has made a twentieth of its rise, past any early stragglers.
    within = np.where(block >= max(low, lifted - 1), x, 0)[: end + 1].cumsum()
    return int(np.searchsorted(within, 0.002 * within[-1], side="right")), end


def lies_on_a_floor(x: Cube, expected: Cube) -> Bool[np.ndarray, "location variant"]:
    """Whether a share stays level where the fit has it all but absent."""
    n, floor = x.sum(axis=2, keepdims=True), np.array([noise_floor(one) for one in x])[:, None]
    absent = expected < n * floor / _ABOVE
    above = (absent & (x > _ABOVE * expected) & (x > n * floor / _ABOVE)).sum(axis=1)
    return np.asarray(above >= np.maximum(_LEAST_ON_A_FLOOR, absent.sum(axis=1) / 2))


def noise_floor(x: Float[np.ndarray, "period variant"]) -> Float[np.ndarray, "variant"]:
    """The share that a variant keeps while it is all but absent, if it does so for long; else 0."""
    if not x.any():
        return np.zeros(x.shape[1])
    shares = x[x.any(axis=1)] / x.sum(axis=1)[x.any(axis=1), None]
    low, peak = np.quantile(shares, [0.15, 0.95], axis=0)
    lying = shares < np.minimum(0.06, peak / 8)
    level = (shares * lying).sum(axis=0) / np.maximum(lying.sum(axis=0), 1)
    return np.where((lying.mean(axis=0) > 0.25) & (low > level / 10) & (level > 0.001), level, 0)

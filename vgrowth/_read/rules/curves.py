"""Whether a large series is the whole that holds some smaller ones, or one more beside them.

Variants' log ratios move along lines. Against a whole that holds it, a variant's ratio bends as it
nears 1, and is straight only against what the whole leaves.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ..sheet import Sheet

_DECISIVE = 6


class Verdict(NamedTuple):
    """`lead` is by how much χ² is less if the large series is the whole, allowing for noise.

    `foreign` means that the small ones follow lines among themselves, but not against it.
    """

    lead: float
    steady: bool
    foreign: bool

    @property
    def whole(self) -> bool:
        return self.lead > _DECISIVE

    @property
    def apart(self) -> bool:
        return self.lead < -_DECISIVE

    @property
    def far_apart(self) -> bool:
        return self.lead < -3 * _DECISIVE


def weigh(
    sheet: Sheet, large: Float[np.ndarray, "unit"], small: Float[np.ndarray, "unit part"]
) -> Verdict:
    units = large > 0
    place, day = np.divmod(sheet.cell[units], len(sheet.dates))
    time = (sheet.dates - sheet.dates[0]).days.to_numpy()[day]
    large, small = large[units], small[units]
    summed = small.sum(axis=1)
    parts = small.T[np.argsort(-small.sum(axis=0))[:8]]
    freedom = max(1, len(large) - 2 * len(np.unique(place)))

    def misfit(parts: np.ndarray, base: np.ndarray) -> float:
        return sum(_misfit(part, base, place, time) for part in parts) / max(1, len(parts))

    apart, within = misfit(parts, large), misfit(parts, np.maximum(large - summed, 0))
    noise = max(1, min(apart, within) / freedom)
    among = max(freedom, misfit(parts[1:], parts[0]))
    steady = np.log(large).std() < 0.7 * np.log(large + summed).std()
    return Verdict((apart - within) / noise, steady, len(parts) > 1 and apart > 5 * among)


def _misfit(a: np.ndarray, b: np.ndarray, place: np.ndarray, time: np.ndarray) -> float:
    """χ² of log(a / b) about a line in each place, by weighted least squares."""
    weight = 1 / (1 / (a + 0.5) + 1 / (b + 0.5))

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(place, weight * values)[place]

    y, t = (
        one - total(one) / total(np.ones(len(a))) for one in (np.log((a + 0.5) / (b + 0.5)), time)
    )
    slope = total(y * t) / np.maximum(total(t * t), 1e-12)
    return float((weight * (y - slope * t) ** 2).sum())

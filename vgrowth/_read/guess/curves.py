"""Whether a large series is the whole that holds some smaller ones, or one more beside them.

Variants' log ratios move along lines. Against a whole that holds it, a variant's ratio bends as it
nears 1, and is straight only against what the whole leaves.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ..apply.sheet import Sheet

# A difference in χ² that counts as strong evidence (Kass and Raftery 1995, JASA 90:773).
DECISIVE = 6
# On the log scale, a total scatters less than this much of what its sum with its own parts does.
_STEADIER = 0.7
# A series that fits the parts this many times worse than they fit one another is none of them.
_FOREIGN = 5
# The largest parts hold nearly all of the evidence.
_MOST_PARTS = 8


class Verdict(NamedTuple):
    """`lead` is by how much χ² is less if the large series is the whole, allowing for noise."""

    lead: float
    steady: bool
    foreign: bool


def compare(
    sheet: Sheet, large: Float[np.ndarray, "sample"], small: Float[np.ndarray, "sample part"]
) -> Verdict:
    filled = large > 0
    place, time = sheet.place[filled], (sheet.dates - sheet.dates[0]).days[sheet.day[filled]]
    large, small = large[filled], small[filled]
    parts, summed = small.T[np.argsort(-small.sum(axis=0))[:_MOST_PARTS]], small.sum(axis=1)
    degrees = max(1, len(large) - 2 * len(np.unique(place)))

    def misfit(parts: np.ndarray, base: np.ndarray) -> float:
        return sum(_misfit(one, base, place, time.to_numpy()) for one in parts) / max(1, len(parts))

    apart, within = misfit(parts, large), misfit(parts, np.maximum(large - summed, 0))
    noise = max(1, min(apart, within) / degrees)
    foreign = len(parts) > 1 and apart > _FOREIGN * max(degrees, misfit(parts[1:], parts[0]))
    steady = np.log(large).std() < _STEADIER * np.log(large + summed).std()
    return Verdict((apart - within) / noise, steady, foreign)


def _misfit(a: np.ndarray, b: np.ndarray, place: np.ndarray, time: np.ndarray) -> float:
    """χ² of log(a / b) about a line in each place, by weighted least squares."""
    weight, ratio = 1 / (1 / (a + 0.5) + 1 / (b + 0.5)), np.log((a + 0.5) / (b + 0.5))

    def total(values: np.ndarray | float) -> np.ndarray:
        return np.bincount(place, weight * values)[place]

    y, t = (one - total(one) / total(1) for one in (ratio, time))
    slope = total(y * t) / np.maximum(total(t * t), 1e-12)
    return float((weight * (y - slope * t) ** 2).sum())

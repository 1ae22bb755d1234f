"""The error in a window's log cases: Poisson's, and an excess that is measured near each date.

The excess shows in how far growth changes from one window to the next. Real changes in growth
count towards it too, so the error leans wide.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from .course import Course, Growth
from .mend import Mended, Steps, around

Pairs = Float[np.ndarray, "pair"]

# The windows on either side that inform a date's excess.
_REACH = 8
# Before any change is seen, a period's excess has this deviation, worth this many changes.
_PRIOR_SD, _PRIOR_WORTH = 0.05, 1.0
# The scatter of single days is worth this many, since whole weeks may be off as well.
_DAILY_WORTH = 6.0
# Neighbouring changes share two of their three windows, so each is worth about half.
_CHANGE_WORTH = 0.5


class Noise(NamedTuple):
    """Variances of the log ratio of two windows, and the degrees of freedom of the second."""

    poisson: Pairs
    excess: Pairs
    degrees_of_freedom: Pairs

    def draw(self, n: int, rng: np.random.Generator) -> Float[np.ndarray, "draw pair"]:
        from scipy.special import ndtri

        normal = rng.permutation(ndtri((np.arange(n) + 0.5) / n))[:, None]
        unsure = self.degrees_of_freedom / rng.chisquare(
            self.degrees_of_freedom, (n, len(self.degrees_of_freedom))
        )
        return np.asarray(normal * np.sqrt(self.poisson + self.excess * unsure))


def _excess(squares: Steps, poisson: Steps, extent: int) -> tuple[Steps, Steps]:
    """The mean of `squares` beyond `poisson` about each step, and how many squares it rests on."""
    squares, poisson = around(squares, extent), around(poisson, extent)
    known = np.isfinite(squares + poisson)
    beyond, poisson = np.where(known, squares - poisson, 0), np.where(known, poisson, 1)
    excess = np.full(len(squares), _PRIOR_SD**2)
    for _ in range(3):
        weight = known / (poisson + excess[:, None]) ** 2
        excess = ((weight * beyond).sum(axis=1) / np.maximum(weight.sum(axis=1), 1e-300)).clip(0)
    return excess, known.sum(axis=1)


def daily_excess(course: Course) -> Steps:
    """That of one day's log cases, from how the ratio to a week before changes day by day."""
    cases = np.where(course.mended == Mended.NOTHING, course.cases, np.nan) + 0.5
    cells = around(cases, 8)[:, [8, 7, 1, 0]]
    change = np.log(cells) @ [1, -1, -1, 1]
    return _excess(change**2 / 4, (1 / cells).mean(axis=1), 4 * 7)[0]


def noise_of(course: Course, growth: Growth, foreseen: Pairs | float = 0) -> Noise:
    """`foreseen` is the change in each pair's rate since the pair before that variants explain."""
    inverse, steps = 1 / course.window_cases.clip(0.5), len(course.cases)
    rate, poisson, surprise = np.full((3, steps), np.nan)
    rate[growth.now] = growth.rate
    poisson[growth.now] = inverse[growth.now] + inverse[growth.before]
    surprise[growth.now] = (growth.rate - rate[growth.before] - foreseen) * growth.gap
    expected = np.full(steps, np.nan)
    expected[growth.now] = poisson[growth.now] + poisson[growth.before] + 2 * inverse[growth.before]
    seen, count = _excess(surprise**2 / 6, expected / 6, _REACH * course.cycle)
    effective_size = count * _CHANGE_WORTH / course.cycle
    if course.cycle > 1:
        days = around(course.cases, 6)[:, :7]
        effective = (days**2).sum(axis=1) * inverse**2
        prior, prior_size = daily_excess(course) * effective, _DAILY_WORTH
        floor = prior
    else:
        prior, prior_size, floor = np.full(steps, _PRIOR_SD**2), _PRIOR_WORTH, np.zeros(steps)
    excess = np.fmax(
        (prior * prior_size + seen * effective_size) / (prior_size + effective_size), floor
    )
    degrees_of_freedom = np.maximum(prior_size + effective_size, 3)
    return Noise(poisson[growth.now], 2 * excess[growth.now], degrees_of_freedom[growth.now])

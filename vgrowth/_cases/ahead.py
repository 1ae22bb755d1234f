"""The run of the total beyond its last report: the latest growth, which fades and wanders."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from .course import Course, Growth
from .mend import Mended
from .noise import daily_excess

Ahead = Float[np.ndarray, "ahead"]

# Growth keeps this part of itself each week.
DAMPING = 0.7
_DAYS = -7 / np.log(DAMPING)
# A week's surprise in log growth has this deviation, until this many weeks have said otherwise.
_SURPRISE, _SURPRISE_PRIOR_WEEKS = 0.16, 20.0
_SURPRISE_WEEKS = 12
# Surprises have tails like those of Student's t with this many degrees of freedom, at this scale.
_TAILS, _TAIL_SCALE = 4, 0.9
# The growth a week that is typical. Where noise is larger, the latest growth is believed less.
_USUAL_GROWTH = 0.25
# A rise beyond the record loses this part of its log. A record counts for nothing until eight weeks
# of cases have set it, and in full after sixteen.
# Like the rest, it was chosen on the origins before May 2022 in `scripts/measure_cases.py`.
_BEYOND_THE_RECORD, _RECORD_DAYS = 0.7, (56, 112)


def faded(days: Float[np.ndarray, "*any"] | float) -> Float[np.ndarray, "*any"]:
    """The days' worth of today's growth that so many days bring."""
    return np.asarray(-_DAYS * np.expm1(-np.asarray(days) / _DAYS))


class Run(NamedTuple):
    """`level` is the log cases a day in the last window, and `rate` their growth there.

    `noise` is the variance of that level, and `surprise` the deviation of a week's surprise.
    `record` is the highest level so far, and a forecast loses the part `beyond` of its excess.
    """

    level: float = 0
    rate: float = 0
    gap: float = 7
    noise: float = 0
    surprise: float = _SURPRISE
    record: float = np.inf
    beyond: float = 0

    @staticmethod
    def of(course: Course, growth: Growth, excess: float) -> "Run":
        last = np.flatnonzero(np.isfinite(course.window_cases))[-1]
        cases = max(course.window_cases[last], 0.5)
        level, noise = np.log(cases / course.cycle / course.days[last]), 1 / cases + excess
        record = np.log(
            np.nanmax(np.maximum(course.window_cases, 0.5) / course.cycle / course.days)
        )
        known = (course.dates[last] - course.dates[0]).days
        beyond = np.interp(known, _RECORD_DAYS, [0, _BEYOND_THE_RECORD])
        if not len(growth.now) or growth.now[-1] != last:
            return Run(level, noise=noise, record=record, beyond=beyond)
        gap, rates = growth.gap[-1], growth.rate[:: -course.cycle][: _SURPRISE_WEEKS + 1]
        believed = 1 / (1 + 2 * noise / (_USUAL_GROWTH * gap / 7) ** 2)
        squares = (7 * (rates[:-1] - DAMPING ** (gap / 7) * rates[1:])) ** 2
        total = (
            np.minimum(squares, (4 * _SURPRISE) ** 2).sum() + _SURPRISE_PRIOR_WEEKS * _SURPRISE**2
        )
        surprise = np.sqrt(total / (len(squares) + _SURPRISE_PRIOR_WEEKS))
        return Run(level, believed * rates[0], gap, noise, surprise, record, beyond)

    def _carried(self, days: Ahead) -> Ahead:
        """The rate belongs to the time between the last two windows."""
        return faded(days + self.gap / 2) - faded(self.gap / 2)

    def centre(self, days: Ahead) -> Ahead:
        """The log cases a day, so many days after the middle of the last window."""
        return self.level + self.rate * self._carried(days)

    def restraint(self, centre: Ahead) -> Ahead:
        """What a log forecast loses, since people and immunity respond to a record wave."""
        return np.asarray(self.beyond * np.maximum(centre - self.record, 0))

    def errors(self, days: Ahead, noise: Ahead, n: int) -> Float[np.ndarray, "draw ahead"]:
        """Even draws of its error, where a report has this variance of its own."""
        from scipy.special import stdtrit

        weeks = np.arange(1, np.ceil(days.max() / 7) + 1)
        built = np.cumsum(((1 - DAMPING**weeks) / (1 - DAMPING)) ** 2)
        variance = self.surprise**2 * np.interp(days / 7, np.r_[0, weeks], np.r_[0, built])
        even = np.random.default_rng(4).permutation(stdtrit(_TAILS, (np.arange(n) + 0.5) / n))
        return np.asarray(even[:, None] * _TAIL_SCALE * np.sqrt(variance + self.noise + noise))


def weekdays(course: Course) -> tuple[Float[np.ndarray, "7"], float]:
    """Each weekday's log factor in the last four weeks, from Monday, and a day's excess noise."""
    if course.cycle == 1:
        return np.zeros(7), 0.0
    ratio = course.cases[:-3] / np.maximum(course.window_cases[3:] / 7, 1e-9)
    day = course.dates.day_of_week[:-3]
    (recent,) = np.nonzero(np.isfinite(ratio) & (course.mended[:-3] == Mended.NOTHING))
    recent = recent[recent >= len(ratio) - 28]
    # Few cases say little of the cycle, so each weekday starts from five of its own.
    weight = course.window_cases[3:][recent] / 7
    seen, due = (np.bincount(day[recent], one, 7) + 5 for one in (ratio[recent] * weight, weight))
    return np.log(seen / due / (seen / due).mean()), float(daily_excess(course)[-1])

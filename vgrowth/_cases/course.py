"""One location's cases on a regular grid, and their growth from each window to the next."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from .._data.calendar import day_numbers, from_day_numbers, infer_period, months_in
from .doubts import Doubt, doubts
from .mend import Mended, Steps, around, mend, shortfall


class Course(NamedTuple):
    """`adjusted` is the log of a window's cases a day, less the tests' part.

    A window is the seven days up to a step if `period` is one day, and otherwise the step itself.
    `days` is each step's length.
    """

    dates: pd.DatetimeIndex
    period: float
    days: Steps
    cases: Steps
    mended: Int[np.ndarray, "step"]
    window_cases: Steps
    adjusted: Steps
    doubts: dict[Doubt, Bool[np.ndarray, "step"]]

    @property
    def cycle(self) -> int:
        return 7 if self.period == 1 else 1


class Growth(NamedTuple):
    """Between the window of each step `now` and the one `before` it, over `gap` days."""

    now: Int[np.ndarray, "pair"]
    before: Int[np.ndarray, "pair"]
    gap: Float[np.ndarray, "pair"]
    rate: Float[np.ndarray, "pair"]


def _grid(dates: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex, float, Int[np.ndarray, "report"]]:
    """Every step's date, the period, and each report's step. Days may give way to weeks."""
    day = day_numbers(dates)
    gaps = np.diff(day)
    period = 1.0 if (gaps == 1).sum() >= 6 else infer_period(dates)
    step = np.r_[0, np.maximum(np.rint(gaps / period), 1).cumsum()].astype(int)
    every = np.rint(np.interp(np.arange(step[-1] + 1), step, day))
    return from_day_numbers(every), period, step


def period_lengths(dates: pd.DatetimeIndex, period: float) -> Steps:
    if months_in(period) == 1:
        return np.asarray(dates.days_in_month, float)
    return np.full(len(dates), period)


def course_of(reports: pd.DataFrame, exponent: float) -> Course:
    """From a table of `date, cases` and perhaps `tested`, in order of date."""
    dates, period, step = _grid(pd.DatetimeIndex(reports["date"]))
    cycle, days = 7 if period == 1 else 1, period_lengths(dates, period)

    def on_grid(name: str) -> Steps:
        values = np.full(len(dates), np.nan)
        values[step] = reports[name]
        return values

    def windows(values: Steps) -> Steps:
        return np.asarray(around(values, cycle - 1)[:, :cycle].sum(axis=1))

    cases, mended = mend(on_grid("cases"), cycle)
    by_tests = exponent and "tested" in reports and reports["tested"].notna().any()
    tested = mend(on_grid("tested"), cycle).cases if by_tests else days
    end = np.flatnonzero(np.r_[True, np.isfinite(cases)])[-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        plain = cases / days / (tested / days) ** exponent
        short = slice(end - shortfall(cases[:end], plain[:end], cycle), end)
        cases[short], mended[short] = np.nan, Mended.INCOMPLETE
        # Tests that lag the cases would pass for a leap in the cases found by each.
        if by_tests and (lag := _lag_of_tests(cases[:end], tested[:end], cycle)):
            tested[end - lag : end], mended[end - lag : end] = np.nan, Mended.FEW_TESTS
        level, effort = (np.log(windows(one) / (cycle * days)) for one in (cases, tested))
        adjusted = np.where(windows(cases) > 1e-9, level - exponent * effort, np.nan)
    adjusted[~np.isfinite(adjusted)] = np.nan
    found = doubts(on_grid("cases"), cases, on_grid("tested") if by_tests else None, period)
    return Course(dates, period, days, cases, mended, windows(cases), adjusted, found)


def _lag_of_tests(cases: Steps, tested: Steps, cycle: int) -> int:
    """The last steps in which the tests fall short, both of their trend and of the cases."""
    if np.isnan(cases[-1:]).all():
        return 0
    return min(
        shortfall(tested, tested, cycle, False), shortfall(cases, tested / cases, cycle, False)
    )


def growth_of(course: Course) -> Growth:
    """A day's window is set against that of a week before, and a period against the last known."""
    known = np.isfinite(course.adjusted)
    if course.cycle > 1:
        (before,) = np.nonzero(known[: -course.cycle] & known[course.cycle :])
        now = before + course.cycle
    else:
        (at,) = np.nonzero(known | (course.cases == 0))
        before, now = (side[known[at[:-1]] & known[at[1:]]] for side in (at[:-1], at[1:]))
    day = day_numbers(course.dates)
    gap = (day[now] - day[before]).astype(float)
    return Growth(now, before, gap, (course.adjusted[now] - course.adjusted[before]) / gap)

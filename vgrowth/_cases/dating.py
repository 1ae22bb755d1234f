"""Which days a date stands for, so that cases and sequences at different spacings line up."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._data.calendar import from_day_numbers, infer_period, months_in
from .._data.counts import Counts, origin
from .._errors import warn
from .course import Course, period_lengths

_MONDAY, _SATURDAY = 0, 5


class Alignment(NamedTuple):
    """`shift` is the days to add to each step's date to reach its middle on the model's clock.

    The model's shares are already averages over `smoothed` days.
    """

    shift: np.ndarray
    smoothed: float


def _side(dates: pd.DatetimeIndex, period: float, dated: str, what: str, series: str) -> int:
    """+1 if the period runs on from its date, and −1 if it ends there."""
    if dated or period == 1:
        return -1 if dated == "last" else 1
    if months_in(period):
        return -1 if dates.is_month_end.all() else 1
    if dates[-1].weekday() not in (_MONDAY, _SATURDAY):
        warn(
            f"To line up {series} and sequences, each date of the {what} was taken as the first "
            "day of its period. Name their column 'week_end' if it is the last, or 'week_start' to "
            "confirm it."
        )
    return -1 if dates[-1].weekday() == _SATURDAY else 1


def align(counts: Counts, course: Course, dated: str) -> Alignment:
    return align_dates(counts, course.dates, course.period, dated, "cases")


def align_dates(
    counts: Counts, steps: pd.DatetimeIndex, spacing: float, dated: str, series: str
) -> Alignment:
    known, dates, period = origin(counts), counts.dates, counts.period
    if known.samples is not None and any(step.method == "aggregate" for step in known.steps):
        dates = from_day_numbers(np.unique(known.samples.day))
        period = infer_period(dates)
    alike = period == spacing and dates.isin(steps).any()
    if alike and not (dated and known.dated and dated != known.dated):
        return Alignment(np.zeros(len(steps)), period)
    # A sample of shares is of one day, however seldom they are taken.
    period = 1 if counts.kind == "shares" and not (known.dated or months_in(period)) else period
    own = _side(steps, spacing, dated, series, series) * (period_lengths(steps, spacing) - 1) / 2
    theirs = _side(dates, period, known.dated, "counts", series) * (period - 1) / 2
    return Alignment(own - theirs, period)

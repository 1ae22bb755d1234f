"""Dates, the length of a period, and the paper's time index t."""

import datetime
import numbers
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from .._errors import DataError, check_number

MONTH = 365.25 / 12
QUARTER, YEAR = 3 * MONTH, 12 * MONTH
_NAMED_PERIODS = {
    "day": 1.0,
    "week": 7.0,
    "fortnight": 14.0,
    "month": MONTH,
    "quarter": QUARTER,
    "year": YEAR,
}


def months_in(period: float) -> int:
    """The calendar months that make up a period, or 0 if it is a number of days."""
    return {MONTH: 1, QUARTER: 3, YEAR: 12}.get(period, 0)


def period_days(period: str | float, name: str = "period") -> float:
    """A period, given by name or in days, in days."""
    if not isinstance(period, str):
        return check_number(name, period)
    if period in _NAMED_PERIODS:
        return _NAMED_PERIODS[period]
    try:
        days = float(period)
    except ValueError:
        names = ("'generation', " if name == "per" else "") + ", ".join(map(repr, _NAMED_PERIODS))
        raise DataError(f"{name} must be {names} or a number of days, not {period!r}.") from None
    return check_number(name, days)


def period_name(days: float) -> str:
    return next((name for name, n in _NAMED_PERIODS.items() if n == days), f"{days:g} days")


def as_dates(values: Any, name: str = "dates") -> pd.DatetimeIndex:
    """Dates from an argument. Text must put the year first, which is never ambiguous."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [values]
    if not pd.api.types.is_datetime64_any_dtype(values):
        values = [_as_date(value, name) for value in values]
    dates = pd.DatetimeIndex(values)
    if dates.hasnans:
        raise DataError(f"{name} has a missing date. Remove it or fill it in.")
    return dates.tz_localize(None).normalize().as_unit("us").rename(None)


def _as_date(value: object, name: str) -> pd.Timestamp:
    known = isinstance(value, datetime.date | np.datetime64)
    if known or (isinstance(value, str) and re.match(r"\s*\d{4}[-/.]\d\d?[-/.]\d", value)):
        try:
            return pd.Timestamp(value).tz_localize(None)
        except ValueError:
            pass
    advice = " Numbers are not dates." if isinstance(value, numbers.Number) else ""
    raise DataError(f"{name} has {value!r}.{advice} Write dates as 2021-03-31.")


def day_numbers(dates: pd.DatetimeIndex) -> np.ndarray:
    return dates.to_numpy().astype("datetime64[D]").astype(np.int64)


def from_day_numbers(days: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(days.astype("M8[D]").astype("M8[us]"))


def infer_period(dates: pd.DatetimeIndex, gaps: np.ndarray | None = None) -> float:
    """The period in days, from the gaps between sorted dates.

    It is the step of the grid that the dates lie on, however many are missing. Dates on no grid
    coarser than a day, but typically five or more days apart, get their median gap.
    """
    gaps = np.diff(day_numbers(dates)) if gaps is None else gaps
    if not len(gaps):
        return 1.0
    if (dates.day == dates[0].day).all() or dates.is_month_end.all():
        months = np.gcd.reduce(np.diff(dates.year * 12 + dates.month))
        return YEAR if months % 12 == 0 else QUARTER if months % 3 == 0 else MONTH
    step, typical = int(np.gcd.reduce(gaps)), float(np.median(gaps))
    return float(round(typical)) if step == 1 and typical >= 5 else float(step)


def time_index(
    dates: pd.DatetimeIndex, first: pd.Timestamp, period: float
) -> Float[np.ndarray, "date"]:
    """The paper's t: 1 at `first`, and one more each period."""
    return (
        1 + (day_numbers(dates) - first.to_datetime64().astype("M8[D]").astype(np.int64)) / period
    )


def dates_after(last: pd.Timestamp, period: float, days: float) -> pd.DatetimeIndex:
    """One date each period for `days` days after `last`, and at least one."""
    if months := months_in(period):
        steps = range(1, max(1, int((days + 2.5) / period)) + 1)
        offset = pd.offsets.MonthEnd if last.is_month_end else lambda n: pd.DateOffset(months=n)
        return as_dates([last + offset(step * months) for step in steps])
    ahead = np.arange(1, max(1, int(days / period + 1e-9)) + 1) * period
    return as_dates(last + pd.to_timedelta(np.unique(np.ceil(ahead - 1e-9)), unit="D"))


def spacing(x: Float[np.ndarray, "location period variant"], dates: pd.DatetimeIndex) -> float:
    """The period. Locations that report weekly, each on its own weekday, are still weekly."""
    period, days = infer_period(dates), day_numbers(dates)
    if period >= 7:
        return period
    gaps = []
    for series in x:
        gaps.append(np.diff(days[series.any(axis=1)]))
        if (gaps[-1] % 7).any():
            return period
    within = np.concatenate(gaps)
    return float(np.gcd.reduce(within)) if len(within) else period

"""Time as the user counts it: by the calendar, or as a number of generations or passages.

The models know only days. So a number is held as a stand-in date, so many days after 1970, and the
clock turns it back wherever a user gives or sees a time.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from .._errors import DataError, check_number
from .calendar import as_dates, day_numbers, from_day_numbers, period_days, period_name

NUMBERED = ("generation", "passage")
# A usual step takes a week or more, which is fine enough for smooth curves and crossing times.
_LEAST_STEP = 7
# Searches go day by day, so the stand-in dates keep within this many days.
_MOST_DAYS = 100_000
_MOST_DECIMALS = 3


class Clock(NamedTuple):
    """`unit` is what time is a number of, and `days` stand for one. The calendar has no unit."""

    unit: str = ""
    days: float = 1.0

    @staticmethod
    def counting(unit: str, numbers: Float[np.ndarray, "time"]) -> "Clock":
        """The coarsest clock on which these numbers are whole days, and a usual step is a week."""
        distinct = np.unique(numbers)
        step = float(np.median(np.diff(distinct))) if len(distinct) > 1 else _LEAST_STEP
        fitting = [10.0**k for k in range(_MOST_DECIMALS + 1)]
        fitting = [one for one in fitting if np.abs(distinct).max() * one <= _MOST_DAYS]
        for days in fitting:
            exact = np.allclose(distinct * days, (distinct * days).round(), rtol=0, atol=1e-6)
            if step * days >= (_LEAST_STEP if exact else 100 * _LEAST_STEP):
                return Clock(unit, days)
        if not fitting or step * fitting[-1] < _LEAST_STEP:
            raise DataError(
                f"The {unit}s reach {np.abs(distinct).max():g} in steps of {step:g}, which is too "
                "far or too fine. Count them from the first, or in a unit nearer to their step."
            )
        return Clock(unit, fitting[-1])

    def read(self, values: Any, name: str = "dates") -> pd.DatetimeIndex:
        """Times from an argument. The package's own stand-in dates pass as they are."""
        if not self.unit or isinstance(values, pd.Timestamp | pd.DatetimeIndex):
            return as_dates(values, name)
        listed = [values] if isinstance(values, str) or not isinstance(values, Iterable) else values
        numbers = pd.to_numeric(pd.Series(list(listed), dtype=object), errors="coerce")
        if not (numbers.abs() * self.days <= 10 * _MOST_DAYS).all():
            raise DataError(
                f"Time is counted in {self.unit}s, so give {name} in those, as numbers."
            )
        return from_day_numbers((numbers.to_numpy(float) * self.days).round().astype(np.int64))

    def shown(self, dates: Any) -> pd.Index:
        """For a table's column."""
        dates = pd.DatetimeIndex(dates)
        if not self.unit:
            return dates
        numbers = np.where(dates.isna(), np.nan, day_numbers(dates) / self.days)
        return pd.Index(numbers.astype(np.int64) if (numbers % 1 == 0).all() else numbers)

    def typed(self, date: pd.Timestamp) -> str:
        """As it is given to an argument or a flag."""
        return f"{self.shown([date])[0]:.10g}" if self.unit else f"{date:%Y-%m-%d}"

    def text(self, date: pd.Timestamp) -> str:
        return f"{self.unit} {self.typed(date)}".lstrip()

    def length_name(self, days: float) -> str:
        if not self.unit:
            return period_name(days)
        return self.unit if days == self.days else f"{days / self.days:g} {self.unit}s"

    def length(self, per: str | float) -> float:
        """The days in a unit of time, which is a name or a number."""
        if not self.unit:
            return period_days(per, "per")
        if per in NUMBERED:
            return self.days
        number = pd.to_numeric(per, errors="coerce")
        if np.isnan(number):
            raise DataError(
                f"Time is counted in {self.unit}s, so per must be {self.unit!r} or a number."
            )
        return check_number("per", number) * self.days

    def need_calendar(self, what: str) -> None:
        if self.unit:
            raise DataError(
                f"{what} needs calendar dates, but time here is counted in {self.unit}s."
            )


def numbered_period(dates: pd.DatetimeIndex) -> float:
    """The step of the times' grid or, if that is far finer than their usual gap, that gap."""
    if not len(gaps := np.diff(day_numbers(dates))):
        return float(_LEAST_STEP)
    step, usual = float(np.gcd.reduce(gaps)), float(np.median(gaps).round())
    return step if 4 * step >= usual else usual

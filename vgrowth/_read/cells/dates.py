"""A column of dates. It is read as a whole, so that one value can settle another."""

import datetime as dt
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Int

from ..._data.calendar import MONTH, QUARTER, YEAR, as_dates, months_in, period_days
from ..._data.clock import NUMBERED, Clock
from ..._errors import DataError
from ..questions import Question
from ..reading import Reading
from ..table import Column, Table, narrow
from . import other_times, years
from .names import DATE_WITHIN
from .numerals import is_missing
from .spellings import Spelling, spelling_of
from .words import words_of

# Day numbers that stand for no date.
MISSING, PARTIAL, UNREADABLE = (-(2**31) + i for i in range(3))

_SHORT = re.compile(r"(?m)^\d\d([/.])\d\d?\1\d\d$")
_EPOCH = dt.date(1970, 1, 1)
_LONG = {"month": MONTH, "quarter": QUARTER, "year": YEAR}
# What a plain number is, by its size. The ranges cannot meet in any year from 1980 to 2199.
_YEARS = (1900, 2200)
_SPREADSHEET_DAYS = (20_000, 150_000)
_YEAR_AND_PART = (190_000, 230_000)
_UNIX_SECONDS = (3e8, 1e10)
# Numbered periods further than this from the origin would leave the calendar that pandas has.
_FURTHEST_DAYS = 100_000


class Dates:
    """Reads a column as `days` since 1970.

    Attributes:
        period: That which the spelling gives, as weeks and months do.
        length: The days that a cell usually covers, if cells are ranges.
        proved: The options that the cells themselves have settled.
    """

    def __init__(
        self, column: Column, reading: Reading, table: Table, where: Callable[[int], str]
    ) -> None:
        self.column, self.reading, self.table, self.where = column, reading, table, where
        self.notes, self.proved = list[str](), dict[str, Any]()
        self.period: float | None = None
        self.length = 0.0
        self.numbered = self.lacks_years = False
        self.weeks = reading.weeks or ("cdc" if words_of(column.name).has("mmwr") else "iso")
        self.clock = Clock()
        if reading.period in NUMBERED:
            self.clock, self.spellings = other_times.counted(column, str(reading.period))
        else:
            self.spellings = [self._spelling(cell) for cell in column.texts]
        kinds = {one.kind for one in self.spellings}
        if kinds <= {"missing", "unreadable"} and not (reading.date_format or self.clock.unit):
            # A sample's name may hold its date.
            for code, within in enumerate(map(DATE_WITHIN.search, column.texts)):
                self.spellings[code] = spelling_of(within[0]) if within else self.spellings[code]
        if reading.date_format is None and (seasons := other_times.seasons(column, self.spellings)):
            self.spellings = seasons
            self.notes.append("Each season is dated by 1 July of its first year.")
        self._settle_order()
        self._settle_numbers()
        self._settle_weeks_or_months()
        self.days: Int[np.ndarray, "row"] = self._days()

    def _spelling(self, cell: str) -> Spelling:
        if (pattern := self.reading.date_format) is None:
            return spelling_of(cell)
        has_year = bool(re.search("%[YyGcx]", pattern))
        leap_year = ("", "") if has_year else (" 2000", " %Y")
        try:
            day = dt.datetime.strptime(narrow(cell) + leap_year[0], pattern + leap_year[1])
        except (ValueError, re.error):
            return Spelling("missing" if is_missing(cell) else "unreadable")
        return Spelling("day", (day.year * has_year, day.month, day.day))

    def _of_kind(self, *kinds: str) -> list[Spelling]:
        return [one for one in self.spellings if one.kind in kinds]

    def _change(self, change: Callable[[Spelling], Spelling], *kinds: str) -> None:
        def changed(one: Spelling) -> Spelling:
            last = one.last and changed(one.last)
            return (change(one) if one.kind in kinds else one)._replace(last=last)

        self.spellings = [changed(one) if one.kind in kinds else one for one in self.spellings]

    def _example(self, test: Callable[[Spelling], bool]) -> str | None:
        passed = np.array([any(map(test, filter(None, (one, one.last)))) for one in self.spellings])
        if not passed.any():
            return None
        row = int(passed[self.column.codes].argmax())
        return f"{self.column.at(row)!r} ({self.where(row).lower()})"

    def _settle_order(self) -> None:
        if not self._of_kind("either order", "short"):
            return
        if (dayfirst := self.reading.dayfirst) is None:
            dayfirst = self.proved["dayfirst"] = self._dayfirst()
        stored = [one for one in self.column.values if isinstance(one, dt.date)]
        if len(stored) > 1 and max(one.day for one in stored) <= 12 and self.table.sheets:
            raise DataError(
                f"In {self.column.name!r}, only the days up to the 12th are stored as dates, so "
                "the spreadsheet swapped them with their months. Import the dates again as text."
            )
        step = -1 if dayfirst else 1
        kinds = "either order", "short"
        self._change(lambda one: Spelling("day", (one.parts[0], *one.parts[1:][::step])), *kinds)

    def _dayfirst(self) -> bool:
        orders = ("the day is first", {"dayfirst": True}), ("the month is", {"dayfirst": False})
        if short := self._example(lambda one: one.kind == "short"):
            doubt = f"The date {short} may be day-first, month-first or year-first."
            raise Question(doubt, *orders, ("the year is", {"date_format": "%y-%m-%d"}))
        last, first, _ = map(
            set, zip(*(one.parts for one in self._of_kind("either order")), strict=True)
        )
        if (
            len(first) < len(last)
            and min(first) > 12
            and (mark := _SHORT.search("\n".join(self.column.texts)))
        ):
            year_first = ("the year is", {"date_format": mark[1].join(["%y", "%m", "%d"])})
            raise Question(
                f"In {mark[0]!r}, the day or the year may be first.", year_first, orders[0]
            )
        day = self._example(lambda one: one.kind == "either order" and one.parts[1] > 12)
        month = self._example(lambda one: one.kind == "either order" and one.parts[2] > 12)
        if day and month:
            raise DataError(f"{day} is day-first, but {month} is month-first. Correct one.")
        either = self._example(lambda one: one.kind == "either order" and len({*one.parts[1:]}) > 1)
        if either and not (day or month):
            raise Question(f"Dates such as {either} may be day-first or month-first.", *orders)
        return not month

    def _settle_numbers(self) -> None:
        """Spreadsheet days, Unix times, yyyyww, yyyymm, bare years, weeks or period numbers."""
        if not (values := [one.parts[0] for one in self._of_kind("number")]):
            return
        reading, words = self.reading, words_of(self.column.name)
        spelled = any(one.is_date for one in self.spellings)
        named = "week" if words.has("week") else "month" if words.has("month") else None
        unit = named or {7: "week", MONTH: "month"}.get(period_days(reading.period or 1))
        yearly = all(_within(one, _YEARS) for one in values)
        if spelled or np.median(values) >= _SPREADSHEET_DAYS[0]:
            if any(_within(value, _SPREADSHEET_DAYS) for value in values):
                self.notes.append(f"Read numbers as spreadsheet dates, from {self.table.day_zero}.")
            self._change(self._large_number, "number")
        elif yearly and any(one % 1 for one in values):
            self._change(other_times.decimal_years(self.column.name, values, bool(named)), "number")
            self.notes.append("Read the years' decimals as fractions of a year.")
        elif yearly and period_days(reading.period or YEAR) == YEAR:
            self._change(lambda one: Spelling("year", (*one.parts, 1)), "number")
        elif unit and (reading.year is not None or (named and years.start_again(values, unit))):
            self._change(lambda one: Spelling(unit, (0, *one.parts, 1)), "number")
        elif reading.period is not None:
            self._change(self._numbering(period_days(reading.period)), "number")
        else:
            of_year = [years.answer(self.table, max(values) == 53)] if named else []
            raise Question(
                f"The column {self.column.name!r} has plain numbers, such as {values[0]:g}.",
                *of_year,
                *(
                    (f"they count {one}s", {"period": one})
                    for one in ([named] if named else ["day", "week", "generation"])
                ),
            )

    def _large_number(self, number: Spelling) -> Spelling:
        (value,) = number.parts
        if _within(value, _SPREADSHEET_DAYS):
            return Spelling("day", (value // 1 + (self.table.day_zero - _EPOCH).days,))
        if _within(value, _YEAR_AND_PART) and value % 1 == 0:
            return Spelling("week or month", divmod(value, 100))
        for unit in (1, 1e3, 1e6, 1e9):
            if _within(value / unit, _UNIX_SECONDS):
                return Spelling("day", (value / unit // 86_400,))
        return Spelling("partial" if _within(value, _YEARS) else "unreadable")

    def _numbering(self, length: float) -> Callable[[Spelling], Spelling]:
        if length % 1 and not months_in(length):
            raise DataError(f"Numbered periods must be whole days or months, not {length:g} days.")
        given, self.numbered = self.reading.origin, True
        origin = as_dates("2000-01-03" if given is None else given, "origin")[0]
        self.notes.append(f"Period 1 starts on {origin:%Y-%m-%d}; origin= (--origin) moves it.")

        def numbered(number: Spelling) -> Spelling:
            (value,) = number.parts
            if value % 1 or abs(value * length) > _FURTHEST_DAYS:
                return Spelling("unreadable")
            if months := months_in(length):
                year, month = divmod(origin.year * 12 + origin.month - 1 + (value - 1) * months, 12)
                return Spelling("month", (year, month + 1))
            return Spelling("day", ((origin.date() - _EPOCH).days + (value - 1) * length,))

        return numbered

    def _settle_weeks_or_months(self) -> None:
        if parts := [one.parts for one in self._of_kind("week or month")]:
            kind = "week" if not self._of_kind("day") and self._are_weeks(parts) else "month"
            self._change(lambda one: Spelling(kind, (*one.parts, 1)), "week or month")
        if self._of_kind("day"):
            self._change(lambda _: Spelling("partial"), *_LONG)
        elif weeks := self._of_kind("week"):
            start = "Sunday" if self.weeks == "cdc" else "Monday"
            self.notes.append(f"Read {self.weeks.upper()} weeks, each dated by its {start}.")
            self.period = 7.0 if all(one.parts[2] == 1 and not one.last for one in weeks) else None
        else:
            self.period = next((days for kind, days in _LONG.items() if self._of_kind(kind)), None)

    def _are_weeks(self, parts: list[tuple[float, ...]]) -> bool:
        """Whether 2021-03 is a week or a month. One number above 12 may be a slip."""
        words, period = words_of(self.column.name), self.reading.period
        if words.has("week") or period_days(period or 1) == 7 or self.weeks == "cdc":
            return True
        if sum(number > 12 for _, number in parts) > 1:
            return True
        one_year = len({year for year, _ in parts}) == 1 < len(parts)
        if one_year and period is None and not words.has("month", "date", "day", "year"):
            raise Question(
                f"{self.column.name!r} has dates such as {parts[0][0]:g}-{parts[0][1]:02g}.",
                *((f"they are {one}s", {"period": one}) for one in ("week", "month")),
            )
        return False

    def _days(self) -> Int[np.ndarray, "row"]:
        codes, spellings = self.column.codes, self.spellings
        dated = [one for one in spellings if one.is_date]
        if 2 * sum(one.lacks_year for one in dated) > len(dated):
            if self.reading.year is None:
                long_year = any(one.parts[1] == 53 for one in self._of_kind("week"))
                doubt = f"Dates such as {self._example(lambda one: one.lacks_year)} have no year."
                raise Question(doubt, years.answer(self.table, long_year))
            codes, spellings = years.dated(codes, spellings, self.reading.year)
            self.lacks_years = True
        days = [self._first_day(one) for one in spellings]
        if lengths := [
            day_number(one.last, self.weeks) - first + 1
            for one, first in zip(spellings, days, strict=True)
            if one.last and one.last.kind == "day" and not one.last.lacks_year
        ]:
            self.length = float(np.median(lengths))
        if any(one.last for one in spellings):
            self.notes.append("Each range of dates is dated by its first day.")
        return np.array(days, np.int32)[codes]

    def _first_day(self, one: Spelling) -> int:
        """A range whose end gives the year, or the month, may start in the one before."""
        first = day_number(one, self.weeks)
        if one.last is None or not UNREADABLE < day_number(one.last, self.weeks) < first:
            return first
        year, month, *day = one.parts
        if one.kind == "day" and month == one.last.parts[1] and month > 1:
            return day_number(Spelling("day", (year, month - 1, *day)), self.weeks)
        month = 12 if one.kind == "day" and month == one.last.parts[1] else month
        return day_number(Spelling(one.kind, (year - 1, month, *day)), self.weeks)

    def fault(self, row: int) -> DataError:
        """Why a row's cell is no date, and the remedy."""
        said = f"{self.where(row)}: {self.column.at(row)[:40]!r}"
        one = self.spellings[self.column.codes[row]]
        if one.kind == "week" and one.parts[1] == 53:
            other = "iso" if self.weeks == "cdc" else "cdc"
            doubt = f"{said} is no {self.weeks.upper()} week: that year has 52."
            return Question(doubt, (f"they are {other.upper()} weeks", {"weeks": other}))
        if self.clock.unit:
            return DataError(f"{said} is not a number of {self.clock.unit}s. Correct it.")
        if one.kind == "unreadable":
            return DataError(
                f"{said} is not a date. Correct it, or give its spelling with date_format= "
                "(--date-format)."
            )
        return DataError(f"{said} is not a date that exists. Correct it.")


def _within(value: float, bounds: tuple[float, float]) -> bool:
    return bounds[0] <= value < bounds[1]


def day_number(spelling: Spelling, weeks: str) -> int:
    parts = [int(part) for part in spelling.parts]
    try:
        if spelling.kind == "day":
            return parts[0] if len(parts) == 1 else (dt.date(*parts) - _EPOCH).days
        if spelling.kind in _LONG:
            return (dt.date(parts[0], parts[1], 1) - _EPOCH).days
        if spelling.kind == "week":
            # In both systems week 1 holds January 4th, and a week belongs to its fourth day's year.
            year, week, day = parts
            fourth = dt.date(year, 1, 4)
            since_start = (fourth.weekday() + (weeks == "cdc")) % 7
            start = fourth + dt.timedelta(7 * (week - 1) - since_start)
            if (start + dt.timedelta(3)).year == year:
                return (start - _EPOCH).days + day - 1
    except (ValueError, OverflowError):
        pass
    return {"missing": MISSING, "partial": PARTIAL}.get(spelling.kind, UNREADABLE)


def joined(year: Column, part: Column, day: Column | None = None) -> Column:
    """One column from those of years or seasons; of weeks, months or quarters; and of days."""
    # A year is often written only on its first row.
    columns = [year.filled_down(), part, *filter(None, [day])]
    sizes = [len(column.values) for column in columns]
    codes, distinct = pd.factorize(np.ravel_multi_index([one.codes for one in columns], sizes))
    cells = [c.texts[at] for c, at in zip(columns, np.unravel_index(distinct, sizes), strict=True)]
    words = words_of(part.name)
    letter = "W" if words.has("week") else "Q" if words.has("quarter") else "" if day else "M"
    cells[0] = years.of_seasons(cells[0], cells[1], 53 if letter == "W" else 12)

    def spell(year: str, part: str, *day: str) -> str:
        if not (year and part and all(day)):
            return ""
        if not day and spelling_of(part).lacks_year and spelling_of(part).kind != "week":
            return f"{part} {year}"
        number = re.search(r"\d+", part)
        return "-".join([year, letter + number[0] if number else part, *day])

    return Column(f"{year.name} {part.name}", codes, np.array(list(map(spell, *cells)), object))

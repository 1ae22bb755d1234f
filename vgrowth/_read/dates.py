"""Dates as people write them. A column is read as a whole, so that one value can settle another."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Int

from .._data.calendar import MONTH, QUARTER, YEAR, as_dates, months_in, period_days
from .._errors import DataError
from .numerals import is_missing
from .options import Options
from .remedies import doubt, remedy
from .spellings import Form, bare, form_of
from .table import Column, narrow
from .words import words_of

# Day numbers that stand for no date.
MISSING, PARTIAL, UNREADABLE = (-(2**31) + i for i in range(3))

_EPOCH = dt.date(1970, 1, 1)
_LONG = {"month": MONTH, "quarter": QUARTER, "year": YEAR}


class Dates(NamedTuple):
    """Days since 1970 for each row, and the period if the spelling gives one."""

    days: Int[np.ndarray, "row"]
    period: float | None


def read_dates(
    column: Column,
    options: Options,
    day_zero: dt.date,
    where: Callable[[int], str],
    notes: list[str],
) -> Dates:
    cells = column.texts
    if options.date_format is not None:
        days = [_by_format(narrow(cell), options.date_format) for cell in cells]
        return Dates(np.array(days, np.int32)[column.codes], None)
    recode, spellings = pd.factorize(np.array([bare(cell) for cell in cells], object))
    forms = [form_of(cell) for cell in spellings]

    def example(test: Callable[[Form], bool]) -> str | None:
        passed = np.array([test(form) for form in forms], bool)[recode]
        if not passed.any():
            return None
        row = int(passed[column.codes].argmax())
        return f"{column.at(row)!r} ({where(row).lower()})"

    if options.weeks is None and words_of(column.name).has("mmwr"):
        options = replace(options, weeks="cdc")
    forms, period = _settle(forms, column.name, options, day_zero, example, notes)
    days = [_day(form, options.weeks) for form in forms]
    return Dates(np.array(days, np.int32)[recode][column.codes], period)


def joined(year: Column, part: Column, day: Column | None) -> Column:
    """One column from those of years, of weeks, months or quarters, and perhaps of days."""
    columns = [year, part] if day is None else [year, part, day]
    sizes = [len(column.values) for column in columns]
    codes, distinct = pd.factorize(np.ravel_multi_index([one.codes for one in columns], sizes))
    cells = [c.texts[at] for c, at in zip(columns, np.unravel_index(distinct, sizes), strict=True)]
    words = words_of(part.name)
    letter = "W" if words.has("week") else "Q" if words.has("quarter") else "" if day else "M"

    def spell(year: str, part: str, *day: str) -> str:
        number = re.search(r"\d+", part)
        pieces = [year, letter + number[0] if number else part, *day]
        return "-".join(pieces) if year and part and all(day) else ""

    name = f"{year.name} {part.name}"
    return Column(name, codes, np.array(list(map(spell, *cells)), object))


def unreadable(cell: str, options: Options) -> str:
    """Why a cell is no date, and the remedy."""
    form = form_of(bare(cell))
    if form.kind in ("week", "part") and form.parts[1] == 53:
        for weeks in ("iso", "cdc"):
            if _day(Form("week", (*form.parts[:2], 1)), weeks) != UNREADABLE:
                return f"is a week only where they are numbered by {remedy(weeks=weeks)}."
    if form.kind == "unreadable" or options.date_format is not None:
        return "is not a date. Correct it, or give its spelling with date_format= (--date-format)."
    return "is not a date that exists. Correct it."


def _by_format(cell: str, pattern: str) -> int:
    try:
        return (dt.datetime.strptime(cell, pattern).date() - _EPOCH).days
    except (ValueError, re.error):
        return MISSING if is_missing(cell) else UNREADABLE


Example = Callable[[Callable[[Form], bool]], str | None]


def _settle(
    forms: list[Form],
    name: str,
    options: Options,
    day_zero: dt.date,
    example: Example,
    notes: list[str],
) -> tuple[list[Form], float | None]:
    """Turn every form whose meaning depends on the others into a day, a week or a month."""
    kinds = {form.kind for form in forms}
    if kinds & {"year last", "short"}:
        dayfirst = _dayfirst(forms, options, example)
        forms = [
            Form("day", (f.parts[0], *f.parts[1:][:: -1 if dayfirst else 1]))
            if f.kind in ("year last", "short")
            else f
            for f in forms
        ]
    if "number" in kinds:
        spelled = bool(kinds - {"number", "missing", "unreadable"})
        forms = _numbers(forms, name, spelled, options, day_zero, notes)
    kinds = {form.kind for form in forms}
    if "part" in kinds:
        kind = "week" if "day" not in kinds and _weekly(forms, name, options) else "month"
        forms = [Form(kind, (*f.parts, 1)) if f.kind == "part" else f for f in forms]
        kinds.add(kind)
    if "day" in kinds:
        return [Form("partial") if form.kind in _LONG else form for form in forms], None
    if "week" in kinds:
        system, start = ("CDC", "Sunday") if options.weeks == "cdc" else ("ISO", "Monday")
        notes.append(f"Read {system} weeks, each dated by its {start}.")
        return forms, 7.0 if all(f.parts[2] == 1 for f in forms if f.kind == "week") else None
    return forms, next((days for kind, days in _LONG.items() if kind in kinds), None)


def _weekly(forms: list[Form], name: str, options: Options) -> bool:
    """Whether 2021-03 is a week or a month."""
    parts, words = [form.parts for form in forms if form.kind == "part"], words_of(name)
    if words.has("week") or period_days(options.period or 1) == 7 or options.weeks == "cdc":
        return True
    if sum(number > 12 for _, number in parts) > 1:
        return True
    one_year = len({year for year, _ in parts}) == 1 < len(parts)
    if one_year and options.period is None and not words.has("month", "date", "day", "year"):
        raise doubt(
            f"{name!r} has dates such as {parts[0][0]:g}-{parts[0][1]:02g}.",
            ("they are weeks", {"period": "week"}),
            ("they are months", {"period": "month"}),
        )
    return False


def _dayfirst(forms: list[Form], options: Options, example: Example) -> bool:
    if options.dayfirst is not None:
        return options.dayfirst
    choose = "Say which with dayfirst=True or False (--dayfirst or --monthfirst)"
    if short := example(lambda form: form.kind == "short"):
        raise DataError(
            f"The date {short} may be day-first, month-first or year-first. {choose}, or give "
            "date_format= (--date-format)."
        )
    day = example(lambda form: form.kind == "year last" and form.parts[1] > 12)
    month = example(lambda form: form.kind == "year last" and form.parts[2] > 12)
    if day and month:
        raise DataError(f"The date {day} is day-first, but {month} is month-first. Correct one.")
    either = example(lambda form: form.kind == "year last" and form.parts[1] != form.parts[2])
    if either and not (day or month):
        raise DataError(
            f"Dates such as {either} are ambiguous: day-first or month-first? {choose}."
        )
    return not month


def _numbers(
    forms: list[Form],
    name: str,
    spelled: bool,
    options: Options,
    day_zero: dt.date,
    notes: list[str],
) -> list[Form]:
    """Spreadsheet serials, Unix times, yyyyww, yyyymm, bare years or period numbers."""

    def dated(value: float) -> Form:
        if 20_000 <= value < 150_000:
            return Form("day", (value // 1 + (day_zero - _EPOCH).days,))
        if 190_000 < value < 230_000 and value % 1 == 0:
            return Form("part", divmod(value, 100))
        for unit in (1, 1e3, 1e6, 1e9):
            if 3e8 <= value / unit < 1e10:
                return Form("day", (value / unit // 86_400,))
        return Form("partial" if spelled and 1900 <= value < 2300 else "unreadable")

    values = [form.parts[0] for form in forms if form.kind == "number"]
    if spelled or np.median(values) >= 20_000:
        if any(20_000 <= value < 150_000 for value in values):
            notes.append(f"Read numbers as spreadsheet dates, counted from {day_zero}.")
        return [dated(form.parts[0]) if form.kind == "number" else form for form in forms]
    years = all(1900 <= value < 2200 and value % 1 == 0 for value in values)
    if years and period_days(options.period or "year") == YEAR:
        return [Form("year", (*f.parts, 1)) if f.kind == "number" else f for f in forms]
    for unit, last in (("week", 53), ("month", 12)):
        wraps = any(a - b > last / 2 and b <= 2 for a, b in pairwise(values))
        rising = sum(b > a for a, b in pairwise(values)) >= len(values) - 2
        if words_of(name).has(unit) and max(values) <= last and wraps and rising:
            raise DataError(
                f"The {unit}s in {name!r} start again at 1. Add a column 'year', or write full "
                "dates."
            )
    if options.period is None:
        raise DataError(
            f"The column {name!r} has plain numbers, such as {values[0]:g}, not dates. If they "
            "number the periods, give the length of one: period='week' or period=7 (--period)."
        )
    length = period_days(options.period)
    origin = as_dates("2000-01-03" if options.origin is None else options.origin, "origin")[0]
    notes.append(f"Read period numbers, with 1 at {origin:%Y-%m-%d}; origin= (--origin) moves it.")
    first = (origin.date() - _EPOCH).days
    if length % 1 and not months_in(length):
        raise DataError(f"Numbered periods must be whole days or months long, not {length:g} days.")

    def numbered(value: float) -> Form:
        if value % 1 or abs(value * length) > 100_000:
            return Form("unreadable")
        if months := months_in(length):
            year, month = divmod(origin.year * 12 + origin.month - 1 + (value - 1) * months, 12)
            return Form("month", (year, month + 1))
        return Form("day", (first + (value - 1) * length,))

    return [numbered(form.parts[0]) if form.kind == "number" else form for form in forms]


def _day(form: Form, weeks: str | None) -> int:
    parts = [int(part) for part in form.parts]
    try:
        if form.kind == "day":
            return parts[0] if len(parts) == 1 else (dt.date(*parts) - _EPOCH).days
        if form.kind in _LONG:
            return (dt.date(parts[0], parts[1], 1) - _EPOCH).days
        if form.kind == "week":
            # In both systems week 1 holds January 4th, and a week belongs to its fourth day's year.
            year, week, day = parts
            fourth = dt.date(year, 1, 4)
            start = fourth + dt.timedelta(
                7 * (week - 1) - (fourth.weekday() + (weeks == "cdc")) % 7
            )
            if (start + dt.timedelta(3)).year == year:
                return (start - _EPOCH).days + day - 1
    except (ValueError, OverflowError):
        pass
    return {"missing": MISSING, "partial": PARTIAL}.get(form.kind, UNREADABLE)


def to_index(days: Int[np.ndarray, "date"]) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(days.astype("datetime64[D]").astype("datetime64[us]"))

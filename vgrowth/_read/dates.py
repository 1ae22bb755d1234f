"""Dates as people write them. A column is read as a whole, so that one value can settle another."""

import datetime as dt
import re
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Int

from .._data.calendar import MONTH, as_dates, period_days
from .._errors import DataError
from .numerals import is_missing
from .options import Options
from .table import Column, key

# Day numbers that stand for no date.
MISSING, PARTIAL, UNREADABLE = (-(2**31) + i for i in range(3))

_EPOCH = dt.date(1970, 1, 1)
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {name[:size]: i + 1 for i, name in enumerate(_MONTH_NAMES.split()) for size in (3, 4, 9)}
_TIME = re.compile(
    r"(?:[t, ]| at )\s*\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?"  # The clock,
    r"\s*(?:[ap]m)?\s*(?:[a-z]{1,4})?\s*(?:[-+]\d\d:?(?:\d\d)?)?$"  # and the zone.
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_GAP = r"\s*[-/. ]\s*"
_YMD = re.compile(rf"(\d{{4}}){_GAP}(\d\d?){_GAP}(\d\d?)\.?|(\d{{4}})(\d\d)(\d\d)(?:t\d{{4,6}}z?)?")
_YEAR_LAST = re.compile(rf"(\d\d?){_GAP}(\d\d?){_GAP}(\d{{4}}|\d\d)")
_WEEK = re.compile(r"(?P<y>\d{4})[-_/ ]?(?:w|week ?|ew)(?P<w>\d\d?)(?:-(?P<d>[1-7]))?")
_WEEK_FIRST = re.compile(r"(?:w|week ?)(?P<w>\d\d?),?[-/ ](?P<y>\d{4})(?P<d>)")
_YEAR_PART = re.compile(r"(?P<y>\d{4})[-/_m](?P<n>\d\d?)|(?P<n2>\d\d?)[-/](?P<y2>\d{4})")
_PARTIAL = re.compile(r"(?:\d{4}|\d{0,3}x+)(?:-(?:\d\d|xx|\?\?))?-(?:xx|\?\?|00)|\d{4}-xx-\d\d")


class Form(NamedTuple):
    """One value's spelling, and its numbers."""

    kind: str
    parts: tuple[float, ...] = ()


def _bare(cell: str) -> str:
    return _WEEKDAY.sub("", _TIME.sub("", cell.casefold())).strip()


def _form(cell: str) -> Form:
    if is_missing(cell) or cell in ("nat", "unknown"):
        return Form("missing")
    if _PARTIAL.fullmatch(cell):
        return Form("partial")
    if match := _YMD.fullmatch(cell):
        return Form("day", tuple(int(part) for part in match.groups() if part))
    if match := _YEAR_LAST.fullmatch(cell):
        kind = "short" if len(match[3]) == 2 and "-" in cell else "year last"
        return Form(kind, (_year(match[3]), int(match[1]), int(match[2])))
    if match := _WEEK.fullmatch(cell) or _WEEK_FIRST.fullmatch(cell):
        return Form("week", (int(match["y"]), int(match["w"]), int(match["d"] or 1)))
    if match := _YEAR_PART.fullmatch(cell):
        return Form("part", (int(match["y"] or match["y2"]), int(match["n"] or match["n2"])))
    if re.fullmatch(r"-?\d{1,19}([.,]\d+)?", cell, re.ASCII):
        return Form("number", (float(cell.replace(",", ".")),))
    words = re.findall(r"[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b", "", cell))
    digits = re.findall(r"[0-9]+", cell)
    if len(words) == 1 and words[0] in _MONTHS:
        month, sizes = _MONTHS[words[0]], [len(part) for part in digits]
        if sizes == [4]:
            return Form("month", (int(digits[0]), month))
        if sizes in ([1, 2], [2, 2], [1, 4], [2, 4], [4, 1], [4, 2]):
            day, year = digits[::-1] if sizes[0] == 4 else digits
            return Form("day", (_year(year), month, int(day)))
    return Form("unreadable")


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 69 else 1900)


def looks_like_date(cell: str) -> bool:
    return _form(_bare(cell)).kind not in ("missing", "number", "unreadable")


class Dates(NamedTuple):
    """Days since 1970 for each row, and the period if the spelling gives one."""

    days: Int[np.ndarray, "row"]
    period: float | None


def read_dates(
    column: Column, options: Options, where: Callable[[int], str], notes: list[str]
) -> Dates:
    cells = column.texts()
    if options.date_format is not None:
        days = [_by_format(cell, options.date_format) for cell in cells]
        return Dates(np.array(days, np.int32)[column.codes], None)
    recode, spellings = pd.factorize(np.array([_bare(cell) for cell in cells], object))
    forms = [_form(cell) for cell in spellings]
    codes = recode.astype(column.codes.dtype)[column.codes]

    def example(test: Callable[[Form], bool]) -> str | None:
        rows = np.array([test(form) for form in forms], bool)[codes]
        return (
            f"{column.at(int(rows.argmax()))!r} ({where(int(rows.argmax())).lower()})"
            if rows.any()
            else None
        )

    forms, period = _settle(forms, column.name, options, example, notes)
    days = [_day(form, options.weeks) for form in forms]
    return Dates(np.array(days, np.int32)[codes], period)


def _by_format(cell: str, pattern: str) -> int:
    try:
        return (dt.datetime.strptime(cell, pattern).date() - _EPOCH).days
    except (ValueError, re.error):
        return MISSING if is_missing(cell) else UNREADABLE


Example = Callable[[Callable[[Form], bool]], str | None]


def _settle(
    forms: list[Form], name: str, options: Options, example: Example, notes: list[str]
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
        forms = _numbers(forms, name, spelled, options, notes)
    kinds = {form.kind for form in forms}
    if "part" in kinds:
        weekly = (
            "week" in key(name) or period_days(options.period or 1) == 7 or options.weeks != "iso"
        )
        high = sum(f.parts[1] > 12 for f in forms if f.kind == "part") > 1
        kind = "week" if (weekly or high) and "day" not in kinds else "month"
        forms = [Form(kind, (*f.parts, 1)) if f.kind == "part" else f for f in forms]
        kinds.add(kind)
    if "day" in kinds:
        return [Form("partial") if form.kind == "month" else form for form in forms], None
    if "week" in kinds:
        start = "Monday" if options.weeks == "iso" else "Sunday"
        notes.append(f"Read {options.weeks.upper()} weeks, each dated by its {start}.")
        return forms, 7.0 if all(f.parts[2] == 1 for f in forms if f.kind == "week") else None
    return forms, MONTH if "month" in kinds else None


def _dayfirst(forms: list[Form], options: Options, example: Example) -> bool:
    if options.dayfirst is not None:
        return options.dayfirst
    remedy = "Say which with dayfirst=True or False (--dayfirst or --monthfirst)"
    if short := example(lambda form: form.kind == "short"):
        raise DataError(
            f"The date {short} may be day-first, month-first or year-first. {remedy}, or give "
            "date_format= (--date-format)."
        )
    day = example(lambda form: form.kind == "year last" and form.parts[1] > 12)
    month = example(lambda form: form.kind == "year last" and form.parts[2] > 12)
    if day and month:
        raise DataError(f"The date {day} is day-first, but {month} is month-first. Correct one.")
    either = example(lambda form: form.kind == "year last" and form.parts[1] != form.parts[2])
    if either and not (day or month):
        raise DataError(
            f"Dates such as {either} are ambiguous: day-first or month-first? {remedy}."
        )
    return not month


def _numbers(
    forms: list[Form], name: str, spelled: bool, options: Options, notes: list[str]
) -> list[Form]:
    """Spreadsheet serials, Unix times, yyyyww, yyyymm, bare years or period numbers."""

    def dated(value: float) -> Form:
        if 20_000 <= value < 150_000:
            return Form("day", (value // 1 - 25_569,))
        if 190_000 < value < 230_000 and value % 1 == 0:
            return Form("part", divmod(value, 100))
        for unit in (1, 1e3, 1e6, 1e9):
            if 3e8 <= value / unit < 1e10:
                return Form("day", (value / unit // 86_400,))
        return Form("partial" if spelled and 1900 <= value < 2300 else "unreadable")

    values = [form.parts[0] for form in forms if form.kind == "number"]
    if spelled or np.median(values) >= 20_000:
        if any(20_000 <= value < 150_000 for value in values):
            notes.append("Read numbers as spreadsheet dates, counted from 1899-12-30.")
        return [dated(form.parts[0]) if form.kind == "number" else form for form in forms]
    if options.period is None:
        raise DataError(
            f"The column {name!r} has plain numbers, such as {values[0]:g}, not dates. If they "
            "number the periods, give the length of one: period='week' or period=7 (--period)."
        )
    if (
        "week" in key(name)
        and any(a >= 52 and b == 1 for a, b in pairwise(values))
        and max(values) <= 53
    ):
        raise DataError(
            f"The weeks in {name!r} start again at 1. Add a column 'year', or write them as "
            "2021-W01."
        )
    length = period_days(options.period)
    origin = as_dates("2000-01-03" if options.origin is None else options.origin, "origin")[0]
    notes.append(f"Read period numbers, with 1 at {origin:%Y-%m-%d}; origin= (--origin) moves it.")
    first = (origin.date() - _EPOCH).days
    if length % 1 and length != MONTH:
        raise DataError(f"Numbered periods must be whole days or months long, not {length:g} days.")

    def numbered(value: float) -> Form:
        if value % 1 or abs(value * length) > 100_000:
            return Form("unreadable")
        if length == MONTH:
            year, month = divmod(origin.year * 12 + origin.month + value - 2, 12)
            return Form("month", (year, month + 1))
        return Form("day", (first + (value - 1) * length,))

    return [numbered(form.parts[0]) if form.kind == "number" else form for form in forms]


def _day(form: Form, weeks: str) -> int:
    parts = [int(part) for part in form.parts]
    try:
        if form.kind == "day":
            return parts[0] if len(parts) == 1 else (dt.date(*parts) - _EPOCH).days
        if form.kind == "month":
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

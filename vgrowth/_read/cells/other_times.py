"""Times that are not written as dates: generations, seasons and years with decimals."""

import datetime as dt
import re
from collections.abc import Callable

import numpy as np

from ..._data.calendar import YEAR
from ..._data.clock import Clock
from ..._errors import DataError
from ..table import Column, narrow
from .names import SEASON
from .numerals import is_missing
from .spellings import Spelling

_COUNTED = re.compile(r"(?:[^\W\d]+[ .]?)?(-?\d+(?:[.,]\d+)?)")
# A week's number, written as decimals, stays under this.
_LAST_WEEK = 0.54


def counted(column: Column, unit: str) -> tuple[Clock, list[Spelling]]:
    """Numbers of generations or passages, perhaps after a word, as in "P3"."""
    found = [_COUNTED.fullmatch(narrow(cell)) for cell in column.texts]
    numbers = [one and float(one[1].replace(",", ".")) for one in found]
    if not (known := [one for one in numbers if one is not None]):
        raise DataError(f"{column.name!r} has no numbers of {unit}s. Leave out period.")
    if any(re.search(r",\d{3}$", cell) for cell in column.texts):
        raise DataError(f"Write the {unit}s in {column.name!r} without commas.")
    clock = Clock.counting(unit, np.array(known))
    return clock, [
        Spelling("missing" if is_missing(cell) else "unreadable")
        if number is None
        else Spelling("day", (round(number * clock.days),))
        for cell, number in zip(column.texts, numbers, strict=True)
    ]


def seasons(column: Column, spellings: list[Spelling]) -> list[Spelling] | None:
    """2014/15 could be a week, but not where every year is followed by the next."""
    found = [SEASON.fullmatch(cell) for cell in column.texts]
    following = sum(bool(one and (int(one[1]) + 1) % 100 == int(one[2])) for one in found)
    if not following == sum(one.kind != "missing" for one in spellings) > 1:
        return None
    pairs = zip(found, spellings, strict=True)
    return [Spelling("year", (int(season[1]), 7)) if season else one for season, one in pairs]


def decimal_years(name: str, values: list[float], named: bool) -> Callable[[Spelling], Spelling]:
    """How to spell each. A column is `named` if its name speaks of weeks or months."""
    parts = np.round(values, 6) % 1
    quarterly = np.allclose(parts * 4, (parts * 4).round())
    if named or (parts.max() < _LAST_WEEK and not quarterly):
        raise DataError(
            f"{name!r} has numbers such as {values[parts.argmax()]:.10g}, which may be a year with "
            "its week or month, or a fraction of a year. Write them as dates, such as 2021-W09, "
            "2021-03 or 2021-03-31."
        )

    def spelled(number: Spelling) -> Spelling:
        year, part = divmod(number.parts[0], 1)
        if quarterly:
            return Spelling("quarter", (year, 1 + round(12 * part)))
        day = dt.date(int(year), 1, 1) + dt.timedelta(part * YEAR)
        return Spelling("day", (day.year, day.month, day.day))

    return spelled

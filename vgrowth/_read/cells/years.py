"""Dates that are written without their year."""

import datetime as dt
import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from jaxtyping import Int

from ..questions import Answer
from ..table import Table
from .names import SEASON, YEAR
from .spellings import Spelling

# From one row to the next, a step of up to this much of a year follows the calendar, even into
# dates that were seen a year before. It is a little over a month, the longest usual period.
_STEP = 0.1


def answer(table: Table, has_week_53: bool) -> Answer:
    """The year that the title gives. Failing that, one is supposed, for the user to correct."""
    if written := YEAR.findall(table.title):
        year = min(map(int, written))
        return f"the first is in {year}, as the title suggests", {"year": year}
    year = dt.date.today().year - 1
    while has_week_53 and dt.date(year, 12, 28).isocalendar().week != 53:
        year -= 1
    return f"the first is in {year} (put the true year in its place)", {"year": year}


def start_again(numbers: Sequence[float], unit: str) -> bool:
    """Whether the numbers of weeks or months run up to the end of a year and start again."""
    last = 53 if unit == "week" else 12
    steps = [b - a for a, b in pairwise(numbers)]
    falls = [step for step in steps if step < 0]
    return max(numbers) <= last and len(falls) == 1 and falls[0] < -last / 2


def dated(
    codes: Int[np.ndarray, "row"], spellings: list[Spelling], first_year: int
) -> tuple[Int[np.ndarray, "row"], list[Spelling]]:
    """Give each row a year, by following the rows in order round the calendar.

    After a jump, as when a table starts again for its next variant, a date that has been seen is
    the same date, and a new one is the nearest.
    """
    phase = {code: _part_of_year(one) for code, one in enumerate(spellings) if one.lacks_year}
    starts = np.flatnonzero(np.diff(codes.astype(np.int64), prepend=-1))
    time, first_seen, turns = None, dict[int, float](), np.full(len(starts), np.nan)
    for run, code in enumerate(codes[starts].tolist()):
        if code in phase:
            step = 0 if time is None else (phase[code] - time + 0.5) % 1 - 0.5
            time = phase[code] if time is None else time + step
            time = first_seen.setdefault(code, time) if abs(step) > _STEP else time
            first_seen.setdefault(code, time)
            turns[run] = round(time - phase[code])
    turns = np.nan_to_num(turns - np.nanmin(turns)).astype(int)
    by_row = np.repeat(turns, np.diff(starts, append=len(codes)))
    codes, distinct = pd.factorize(by_row * len(spellings) + codes)
    pairs = (divmod(int(one), len(spellings)) for one in distinct)
    return codes, [
        spellings[code].in_year(first_year + turn) if code in phase else spellings[code]
        for turn, code in pairs
    ]


def _part_of_year(one: Spelling) -> float:
    if one.kind == "week":
        return (one.parts[1] - 1) / 53
    return (one.parts[1] - 1 + ((one.parts[2] - 1) / 31 if one.kind == "day" else 0)) / 12


def of_seasons(seasons: Sequence[str], parts: Sequence[str], last: int) -> np.ndarray:
    """The year of each week or month of a season such as "2023/24". Other years stay as they are.

    A season starts at the first row's week or month, if that is not early in the year.
    """
    numbers = [int(found[0]) if (found := re.search(r"\d+", part)) else 0 for part in parts]
    opening = numbers[0] if numbers[0] > last / 3 else last / 2
    start = min(opening, last / 2)
    years = (SEASON.fullmatch(season) for season in seasons)
    every = zip(years, seasons, numbers, strict=True)
    return np.array([str(int(m[1]) + (n < start)) if m else one for m, one, n in every], object)

"""Tables of one or two values by date and location: cases and tests, the overall R, or weights."""

import os
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, listing, warn
from .apply.cases import dating, sum_repeats, values_by_date
from .apply.checks import check_rows
from .apply.columns import lacking
from .apply.rows import Rows
from .cells import names
from .cells.numerals import read_numbers
from .cells.words import says_whole
from .files.sources import open_table
from .guess import time
from .guess.draft import Draft
from .guess.fields import Field, listed
from .questions import Question
from .reading import Reading, as_list
from .table import key

# The options of the counts that hold for their cases too.
SPELLING = (
    *("period", "origin", "year", "dayfirst", "date_format", "weeks", "decimal"),
    *("location_depth", "exact_labels"),
)
_WORDS = {"location": "place", "cases": "cases", "tested": "tests", "load": "amount"}


def find_columns(
    source: Any, roles: list[str], like: Reading, advice: str
) -> tuple[Rows, dict[str, str], Draft]:
    """The rows, the columns by role, and the draft. The `advice` is for a lack of the first role.

    The columns that `like` names are preferred, where the table has them.
    """
    what = roles[0]
    source = pd.Series(source) if isinstance(source, dict) else source
    source = source.rename(what) if isinstance(source, pd.Series) else source
    spelling = Reading(**{name: getattr(like, name) for name in SPELLING})
    with open_table(source, spelling) as table:
        table.load(table.header)
    dated = all(name in table.header for name in as_list(like.date))
    draft = Draft(table, replace(spelling, date=like.date if dated else None))
    time.date(draft)
    columns = {}
    for role in ("location", *roles):
        word = _WORDS.get(role, "")
        found = [one for one in draft.free() if one.name == getattr(like, role, None)]
        found += draft.matching(role.lower())
        found += [one for one in draft.free() if one.has(word) and one.words.only(word, "count")]
        if found:
            columns[role] = found[0].name
            draft.set_aside(found[:1], role)
    if what not in columns:
        raise lacking(table, what, advice)
    location = columns.pop("location", None)
    used = tuple(columns.values())
    rows = Rows(table, replace(draft.reading, location=location, covariates=used))
    for one in draft.fields:
        suspect = one.known_as("overlapping") or one.known_as("strata")
        values = rows.present(table[one.name]) if suspect else []
        if len(values) > 1 and (one.known_as("overlapping") or any(map(says_whole, values))):
            raise DataError(
                f"The table of {what} has several values of {one.name!r} ({listing(values, 4)}), "
                "which may overlap and must not be summed. Keep the rows of one."
            )
    rows.reading = replace(rows.reading, origin=None, year=None)  # These may be the counts' alone.
    check_rows(rows)
    return rows, columns, draft


def _read(source: Any, roles: list[str], like: Reading) -> tuple[pd.DataFrame, Rows, list[Field]]:
    """The values, their rows, and the numbers that went unused."""
    advice = f"Name it {roles[0]!r}. It must not be a running total."
    rows, columns, draft = find_columns(source, roles, like, advice)
    return values_by_date(rows, columns), rows, draft.free("number")


def without_invented_location(table: pd.DataFrame, rows: Rows) -> pd.DataFrame:
    return table if rows.reading.location else table.drop(columns="location")


def read_cases(source: Any, like: Reading | None = None) -> tuple[pd.DataFrame, list[str], str]:
    """`date, cases` and perhaps `location` and `tested`; the reader's account; and the `dating`.

    Dates and numbers are taken to be spelled as `like` says of the counts.
    """
    like = replace(like or Reading(), cases=None)
    table, rows, _ = _read(source, ["cases", "tested"], like)
    if like.tested is not None and "tested" not in table:
        raise lacking(rows.table, repr(like.tested), "Check tested= (--tested).")
    summed = sum_repeats(table)
    account = [f"Cases: {line}" for line in rows.ledger(len(table) - len(summed)).lines()]
    return without_invented_location(summed, rows), account, dating(rows)


def read_reproduction(source: Any) -> tuple[pd.DataFrame, list[str]]:
    """`date, R`, with `location` and `sd` if the table has them, and the reader's account."""
    table, rows, unused = _read(source, ["R", "sd"], Reading())
    if "sd" not in table and unused:
        warn(
            f"The table of R has no column 'sd', and {listed(unused)} went unused. Without it or "
            "R_sd (--R-sd), R is taken as exact. A 95% interval is about 4 sd wide."
        )
    for bad, problem in (
        (table.duplicated(["location", "date"]), "this date has an R already"),
        (table["R"] == 0, "R must be above zero"),
    ):
        if bad.any():
            row = int(np.flatnonzero(rows.keep)[bad.argmax()])
            raise DataError(f"{rows.where(row)}: {problem}. Correct or remove the row.")
    account = [f"R: {line}" for line in rows.ledger(0).lines()]
    return without_invented_location(table, rows), account


def read_weights(source: Any) -> pd.Series:
    """A number for each location. The Series is named for its column."""
    if isinstance(source, pd.DataFrame):
        source = source.reset_index(drop=not any(source.index.names) and source.shape[1] > 1)
    with open_table(source, Reading(date="")) as table:
        table.load(table.header)
    by_key = {key(name): name for name in table.header}
    places = [by_key[one] for one in names.KNOWN["location"] if one in by_key]
    place = table[(places or table.header)[0]]
    rest = [name for name in table.header if name != place.name]
    rest = [name for name in rest if key(name) in names.KNOWN["weights"]] or rest
    if len(rest) != 1:
        raise DataError(
            f"The table of weights has the columns {listing(table.header)}. Keep two, or name them "
            "'location' and 'weight'."
        )
    if isinstance(source, str | os.PathLike) and re.fullmatch(r"[\d.,]{5,}|\d{1,3}", rest[0]):
        raise DataError("The table of weights has no header. Begin it with: location,weight")
    filled = place.filled()

    def where(row: int) -> str:
        return f"In the weights, {place.at(row)!r}"

    try:
        found = read_numbers([table[rest[0]]], filled, Reading(), table.separator, where)
    except Question as question:
        raise DataError(f"{question.doubt} Correct it.") from None
    return pd.Series(found.values[0], place.texts[place.codes[filled]], name=rest[0])

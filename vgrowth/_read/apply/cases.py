"""The cases and tests that come with the counts."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._data.counts import ALL
from ..._errors import DataError
from ..cells.words import folded
from ..questions import Question
from .rows import Rows

_DATED = {
    "first": re.compile(r"start|begin|commenc|d[eé]but|inicio", re.I),
    "last": re.compile(
        r"(?i:week.?end|wochenende)|(?<![a-zA-Z])(?i:end(ing|ed|e)?|fin)(?![a-z])|End"
    ),
}


class BadValue(DataError):
    """A cell among the cases or tests, which matters only to whoever asks for R."""


class Cases(NamedTuple):
    """A table of `date, cases`, its account and its `dating`; or the `fault` that spoils it."""

    table: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    dated: str = ""
    fault: str = ""

    @classmethod
    def spoiled(cls, error: BadValue) -> "Cases":
        note = f"Left out the cases and tests, so there is no R. {error}"
        return cls(notes=(note,), fault=str(error))


def dating(rows: Rows) -> str:
    """Which day of a period dates it, "first" or "last", if the table says so."""
    if rows.dates.period or rows.dates.length:
        return "first"
    return next((side for side, words in _DATED.items() if words.search(rows.date.name)), "")


def values_by_date(rows: Rows, columns: dict[str, str]) -> pd.DataFrame:
    """For each kept row, its location, its date and the values of these columns, by their roles."""
    (place, locations), (day, dates) = rows.locations(), rows.periods()
    try:
        values = rows.numbers(list(columns.values()), signed="cases" in columns)
        if any(np.nansum(one) < 0 for one in values):
            # Corrections cannot take back more than was reported. This names the first such row.
            rows.numbers(list(columns.values()))
    except DataError as error:
        said = f"{error.doubt} Correct it." if isinstance(error, Question) else str(error)
        raise BadValue(said) from None
    by_role = dict(zip(columns, values, strict=True))
    return pd.DataFrame({"location": locations[place], "date": dates[day], **by_role})


def sum_repeats(table: pd.DataFrame) -> pd.DataFrame:
    """Sum the rows of one location and date. A sum with an unknown part is unknown."""
    keys = [table["location"], table["date"]]
    values = table.drop(columns=["location", "date"])
    return values.groupby(keys).sum().mask(values.isna().groupby(keys).any()).reset_index()


def own_cases(rows: Rows) -> Cases:
    """Those in a column of the table of counts."""
    reading = rows.reading
    if not rows.table.has(reading.cases):
        return Cases()
    columns = {"cases": reading.cases} | ({"tested": reading.tested} if reading.tested else {})
    try:
        table = values_by_date(rows, columns)
        if reading.variant is None:
            return Cases(sum_repeats(table), dated=dating(rows))
        # A long table repeats a date's cases on the row of each variant.
        by_date = table.groupby(["location", "date"])
        if (by_date.nunique() > 1).any(axis=None):
            raise BadValue(
                "They differ between rows of one location and date. Give their totals in a table "
                "of their own, as cases= (--cases)."
            )
    except BadValue as error:
        return Cases.spoiled(error)
    return Cases(by_date.first().reset_index(), dated=dating(rows))


def placed(cases: pd.DataFrame | None, locations: pd.Index) -> pd.DataFrame | None:
    """The cases, with locations spelled as those of the counts are."""
    if cases is None:
        return None
    if "location" in cases and list(locations) != [ALL]:
        return spelled_as(cases, locations)
    if len(locations) > 1 or ("location" in cases and cases["location"].nunique() > 1):
        raise DataError(
            "Of the counts and the cases, only one has several locations. Give both a location "
            "column, or neither."
        )
    return cases.assign(location=locations[0])


def spelled_as(table: pd.DataFrame, locations: pd.Index) -> pd.DataFrame:
    own = table["location"].unique()
    unmatched = {folded(name): name for name in locations.difference(own)}
    usual = {name: unmatched[folded(name)] for name in own if folded(name) in unmatched}
    return table.assign(location=table["location"].replace(usual)) if usual else table

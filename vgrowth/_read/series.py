"""Tables of one or two values by date and location: cases and tests, or the overall R."""

import os
import re
from typing import Any

import numpy as np
import pandas as pd

from .._data.counts import ALL, Counts
from .._errors import DataError, listing, warn
from . import names
from .layout import Layout, names_of
from .numerals import read_numbers
from .options import Options
from .rows import Rows
from .rules import header
from .sources import open_table
from .table import key
from .vintages import refuse_overlap
from .words import folded

_WORDS = {"location": "place", "cases": "cases", "tested": "tests"}
_DATED = {
    "first": re.compile(r"start|begin|commenc|d[eé]but|inicio", re.I),
    "last": re.compile(
        r"(?i:week.?end|wochenende)|(?<![a-zA-Z])(?i:end(ing|ed|e)?|fin)(?![a-z])|End"
    ),
}


class BadValue(DataError):
    """A cell among the cases or tests, which matters only to whoever asks for R."""


def values_by_date(rows: Rows, roles: list[str]) -> pd.DataFrame:
    """A row for each kept row: its location, its date and the values in these roles."""
    roles = [role for role in roles if role in rows.layout.roles]
    (place, locations), (day, dates) = rows.locations(), rows.dates()
    found = [rows.role(role) for role in roles]
    try:
        values = rows.numbers(found, signed="cases" in roles)
        if any(np.nansum(one.values) < 0 for one in values):
            # Corrections cannot take back more than was reported. This names the first such row.
            rows.numbers(found)
    except DataError as error:
        raise BadValue(*error.args) from None
    columns = {role: one.values for role, one in zip(roles, values, strict=True)}
    return pd.DataFrame({"location": locations[place], "date": dates[day], **columns})


def sum_repeats(table: pd.DataFrame) -> pd.DataFrame:
    """Sum the rows of one location and date. A sum with an unknown part is unknown."""
    keys = [table["location"], table["date"]]
    values = table.drop(columns=["location", "date"])
    return values.groupby(keys).sum().mask(values.isna().groupby(keys).any()).reset_index()


def _read(
    source: Any, roles: dict[str, tuple[str, ...]], options: Options, hints: dict[str, str | None]
) -> tuple[pd.DataFrame, Rows]:
    """The first of `roles` is required. `hints` are column names to prefer, where present."""
    what = next(iter(roles))
    if isinstance(source, dict):
        source = pd.Series(source)
    if isinstance(source, pd.Series):
        source = source.rename(what)
    with open_table(source, options) as table:
        layout = Layout.of(table)
        for role, name in hints.items():
            layout.give(role, name if name in table.header else None)
        header.date(layout, options)
        for role, known in {"location": names.LOCATION, **roles}.items():
            worded = [one for one in layout.free() if one.words.only(_WORDS.get(role, ""), "count")]
            worded = [one for one in worded if one.words.has(_WORDS.get(role, ""))]
            layout.recognise(role, layout.matching(known) or worded, table.notes)
        if what not in layout.roles:
            raise layout.lacking(what, f"Name it {what!r}. It must not be a running total.")
        layout.filters = layout.matching([*names.OVERLAPPING, *names.STRATA])
        rows = Rows(layout, options)
    try:
        refuse_overlap(rows)
    except DataError as error:
        cause = str(error).partition(" Choose one")[0]
        raise DataError(f"In the table of {what}: {cause} Keep the rows of one.") from None
    rows.settle_dates()
    rows.settle_places()
    rows.refuse_stray_dates()
    return values_by_date(rows, list(roles)), rows


def _without_invented_location(table: pd.DataFrame, rows: Rows) -> pd.DataFrame:
    return table if "location" in rows.layout.roles else table.drop(columns="location")


def dating(rows: Rows) -> str:
    """ "first" or "last" if the table says which day of a period dates it, and otherwise ""."""
    name = rows.layout.roles["date"].name if "date" in rows.layout.roles else ""
    if rows.period:
        return "first"
    return next((side for side, words in _DATED.items() if words.search(name)), "")


def read_cases(source: Any, like: Options | None = None) -> tuple[pd.DataFrame, list[str], str]:
    """`date, cases`, with `location` and `tested` if the table has them, the reader's account,
    and how periods are dated.

    Dates and numbers are taken to be spelled as `like` says of the counts.
    """
    like = like or Options()
    shared = (
        "period",
        "origin",
        "dayfirst",
        "date_format",
        "weeks",
        "decimal",
        "location_depth",
        "exact_labels",
    )
    options = Options(**{name: getattr(like, name) for name in shared})
    hints = {"date": like.date, "location": like.location, "tested": like.tested}
    table, rows = _read(source, {"cases": names.CASES, "tested": names.TESTED}, options, hints)
    if like.tested is not None and "tested" not in table:
        raise rows.layout.lacking(repr(like.tested), "Check tested= (--tested).")
    summed = sum_repeats(table)
    account = [f"Cases: {line}" for line in rows.ledger(len(table) - len(summed)).lines()]
    return _without_invented_location(summed, rows), account, dating(rows)


def read_reproduction(source: Any) -> tuple[pd.DataFrame, list[str]]:
    """`date, R`, with `location` and `sd` if the table has them, and the reader's account."""
    roles = {"R": ("r", "rt", "reff", "reproductionnumber"), "sd": ("sd", "rsd", "se")}
    table, rows = _read(source, roles, Options(), {})
    if "sd" not in table and (rest := rows.layout.free("number")):
        warn(
            f"The table of R has no column 'sd', and {names_of(rest)} went unused. Without it or "
            "R_sd (--R-sd), R is taken as exact. A 95% interval is about 4 sd wide."
        )
    for bad, problem in (
        (table.duplicated(["location", "date"]), "this date has an R already"),
        (table["R"] == 0, "R must be above zero"),
    ):
        if bad.any():
            row = int(np.flatnonzero(rows.keep)[bad.argmax()])
            raise DataError(f"{rows.where(row)}: {problem}. Correct or remove the row.")
    return _without_invented_location(table, rows), [
        f"R: {line}" for line in rows.ledger(0).lines()
    ]


def read_weights(source: Any) -> pd.Series:
    """A number for each location. The Series is named for its column."""
    if isinstance(source, pd.DataFrame):
        source = source.reset_index(drop=not any(source.index.names) and source.shape[1] > 1)
    with open_table(source, Options(date="")) as table:
        header, columns = list(table.header), table.load(list(range(len(table.header))), [])
        separator = table.separator
    keys = [key(name) for name in header]
    place = next((keys.index(name) for name in names.LOCATION if name in keys), 0)
    rest = [i for i in range(len(keys)) if i != place]
    rest = [i for i in rest if keys[i] in names.WEIGHTS] or rest
    if len(rest) != 1:
        raise DataError(
            f"The table of weights has the columns {listing(header)}. Keep two, or name them "
            "'location' and 'weight'."
        )
    if isinstance(source, str | os.PathLike) and re.fullmatch(
        r"[\d.,]{5,}|\d{1,3}", header[rest[0]]
    ):
        raise DataError("The table of weights has no header. Begin it with: location,weight")
    filled = columns[place].filled()
    (values,) = read_numbers(
        [columns[rest[0]]],
        filled,
        separator,
        None,
        lambda row: f"In the weights, {columns[place].at(row)!r}",
        [],
        False,
    )
    return pd.Series(
        values.values, columns[place].texts[columns[place].codes[filled]], name=header[rest[0]]
    )


def cases_beside(rows: Rows) -> tuple[pd.DataFrame | None, str, str]:
    """The cases that come with the counts and their dating, or else the fault that spoils them.

    They are taken before rows with unknown counts are dropped: cases run ahead of sequences.
    """
    try:
        if "cases" in rows.layout.roles:
            return _own_cases(rows), dating(rows), ""
        if rows.options.cases is None:
            return None, "", ""
        table, account, dated = read_cases(rows.options.cases, rows.options)
    except BadValue as error:
        rows.notes.append(f"Left out the cases and tests, so there is no R. {error}")
        return None, "", str(error)
    rows.notes.extend(account)
    return table, dated, ""


def _own_cases(rows: Rows) -> pd.DataFrame:
    table = values_by_date(rows, ["cases", "tested"])
    if rows.layout.wide:
        return sum_repeats(table)
    # A long table repeats a date's cases on the row of each variant.
    by_date = table.groupby(["location", "date"])
    if (by_date.nunique() > 1).any(axis=None):
        raise BadValue(
            "They differ between rows of one location and date. Give their totals in a table of "
            "their own, as cases= (--cases)."
        )
    return by_date.first().reset_index()


def placed_cases(cases: pd.DataFrame | None, counts: Counts) -> pd.DataFrame | None:
    """The cases, with locations spelled as those of the counts are."""
    if cases is None:
        return None
    locations = counts.locations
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

"""Rows that count the same sequences twice, and what was known on a given date."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._data.calendar import as_dates, day_numbers
from .._errors import DataError, listing
from . import names
from .dates import PARTIAL, UNREADABLE, read_dates, to_index
from .remedies import remedy
from .rows import Rows
from .table import Column
from .words import words_of


def days_of(rows: Rows, column: Column) -> np.ndarray:
    options = replace(rows.options, period=None)
    days = read_dates(column, options, rows.layout.table.day_zero, rows.where, []).days
    if (bad := rows.keep & (days == UNREADABLE)).any():
        row = int(bad.argmax())
        raise DataError(
            f"{rows.where(row)}: {column.name!r} is {column.at(row)!r}, not a date. Correct it."
        )
    return days


def vintage_dates(rows: Rows) -> pd.DatetimeIndex | None:
    """The dates of the table's rounds or vintages, if it has them."""
    column = rows.filter_column(*names.VINTAGE[::-1])
    if column is None:
        return None
    days = np.sort(pd.unique(days_of(rows, column)[rows.keep]))
    return to_index(days[days > UNREADABLE])


def keep_known(rows: Rows, as_of: Any, by_round: bool) -> None:
    """Keep the latest vintage up to `as_of`, or the rows that had been submitted by then.

    `by_round` goes by a hub's `nowcast_date`, where there is one, instead of its `as_of`.
    """
    date = as_dates(as_of, "as_of")
    limit, label = day_numbers(date)[0], f"{date[0]:%Y-%m-%d}"
    if (column := rows.filter_column(*names.VINTAGE[:: -1 if by_round else 1])) is not None:
        days = days_of(rows, column)
        known = rows.keep & (days > UNREADABLE) & (days <= limit)
        if not known.any():
            raise DataError(f"No {column.name!r} is as early as {label}. Choose a later as_of.")
        rows.drop(days != days[known].max(), f"not the latest {column.name} by {label}")
    elif "submitted" in rows.layout.roles:
        days = days_of(rows, rows.role("submitted"))
        rows.drop(days <= PARTIAL, "no full date of submission")
        rows.drop(days > limit, f"submitted after {label}")
    else:
        raise rows.layout.lacking(
            "submission dates",
            "as_of needs one: name it with submitted= (--submitted), or use end= (--end).",
        )


def refuse_overlap(rows: Rows) -> None:
    """Keep the rows that are counts, and make the user choose where they must not be summed."""
    indicator = rows.filter_column("indicator")
    if indicator is not None and "detections" in map(str.casefold, rows.present(indicator)):
        rows.drop(
            indicator.where(lambda cell: cell.casefold() != "detections"),
            "the indicator is not 'detections'",
        )
    for name in (*names.OVERLAPPING, "indicator", *names.STRATA):
        column = rows.filter_column(name)
        values = [] if column is None else rows.present(column)
        totals = [value for value in values if names.TOTALS_ROW.fullmatch(value)]
        if column is None or len(values) < 2 or (name in names.STRATA and not totals):
            continue
        if name == "source" and column.name in (rows.options.where or ()):
            continue
        if name == "indicator" and any(words_of(value).has("share") for value in values):
            continue  # The rule on measures knows which rows are the counts.
        choice = (totals or values)[-1 if name in names.VINTAGE else 0]
        raise overlapping(column.name, values, choice)


def overlapping(name: str, values: list[str], choice: str) -> DataError:
    return DataError(
        f"The table has {len(values)} values of {name!r} ({listing(values, 4)}), whose counts may "
        f"overlap and must not be summed. Choose one: {remedy(where={name: choice})}."
    )

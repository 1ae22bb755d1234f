"""Rows that count the same sequences twice, and what was known on a given date."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._data.calendar import as_dates, day_numbers
from .._errors import DataError, listing
from . import names
from .dates import PARTIAL, UNREADABLE, read_dates, to_index
from .rows import Rows
from .table import Column


def _days(rows: Rows, column: Column) -> np.ndarray:
    options = replace(rows.options, period=None)
    days = read_dates(column, options, rows.where, []).days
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
    days = np.sort(pd.unique(_days(rows, column)[rows.keep]))
    return to_index(days[days > UNREADABLE])


def keep_known(rows: Rows, as_of: Any, by_round: bool) -> None:
    """Keep the latest vintage up to `as_of`, or the rows that had been submitted by then.

    `by_round` goes by a hub's `nowcast_date`, where there is one, instead of its `as_of`.
    """
    date = as_dates(as_of, "as_of")
    limit, label = day_numbers(date)[0], f"{date[0]:%Y-%m-%d}"
    if (column := rows.filter_column(*names.VINTAGE[:: -1 if by_round else 1])) is not None:
        days = _days(rows, column)
        known = rows.keep & (days > UNREADABLE) & (days <= limit)
        if not known.any():
            raise DataError(f"No {column.name!r} is as early as {label}. Choose a later as_of.")
        rows.drop(days != days[known].max(), f"not the latest {column.name} by {label}")
    elif "submitted" in rows.layout.roles:
        days = _days(rows, rows.role("submitted"))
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
        choice = (totals or values)[-1 if name in names.VINTAGE else 0]
        raise DataError(
            f"The table has {len(values)} values of {column.name!r} ({listing(values, 4)}), whose "
            f"counts may overlap and must not be summed. Choose one: where={{{column.name!r}: "
            f"{choice!r}}} (--where {column.name}={choice})."
        )

"""The entry point for reading."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import pandas as pd

from .._data.calendar import period_days
from .._data.counts import ALL, Counts, spacing
from .._errors import DataError, check_choice, check_whole, listing
from .cells import sum_long, sum_wide
from .layout import find_layout
from .options import Options
from .rows import Rows
from .series import read_cases, sum_repeats, values_by_date
from .sources import open_table
from .vintages import keep_known, refuse_overlap


def read_counts(
    source: Any,
    *,
    date: str | None = None,
    variant: str | None = None,
    count: str | Literal[False] | None = None,
    location: str | None = None,
    total: str | None = None,
    variants: Sequence[str] | None = None,
    cases: Any = None,
    tested: str | None = None,
    submitted: str | None = None,
    where: Mapping[str, Any] | None = None,
    start: Any = None,
    end: Any = None,
    as_of: Any = None,
    period: str | float | None = None,
    origin: Any = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    weeks: str = "iso",
    location_depth: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Counts:
    """Read a long table, a wide table or a line list. `Counts.report` accounts for every row.

    Args:
        source: A path, "-" for standard input, an open file or a DataFrame. CSV, TSV, xlsx,
            Parquet and JSON are read, compressed or not.
        date, variant, count, location: The columns, where they are not recognised. `count=False`
            says that each row is one sequence.
        total: The column of all sequences. What the variants leave of it is "other".
        variants: In a wide table, the columns that are variants; in a long one, those to keep.
        cases: The column of cases, or a second file or table of `date, cases` and perhaps
            `location` and `tested`.
        tested, submitted: The columns of tests done, and of dates of submission.
        where: Keep only the rows whose column has this value, or one of these values.
        start, end: Keep only these dates, ends included.
        as_of: Keep only what was known on this date: the rows submitted by then, or the table's
            latest vintage.
        period: The length of a period: days, or "day", "week" or "month". Numbered periods need
            it. By default it comes from the dates.
        origin: The date of period number 1.
        dayfirst: Whether 01/02/2023 is 1 February, where no other date settles it.
        date_format: A `strptime` pattern, for a spelling that is not recognised.
        weeks: "iso", or "cdc" for weeks that start on Sunday.
        location_depth: Cut locations such as "Europe / Denmark / Zealand" to this many parts.
        decimal: The decimal mark, "." or ",", where no number settles it.
        encoding: That of a text file, if it is guessed wrongly.
        sheet: The sheet of a workbook.
    """
    arguments = dict(locals())
    return build(load(arguments.pop("source"), Options(**arguments)), as_of)


def load(source: Any, options: Options) -> Rows:
    """Read the table once. `build` can then make the counts known on any date."""
    check_choice("weeks", options.weeks, ("iso", "cdc"))
    check_choice("decimal", options.decimal, (None, ".", ","))
    check_choice("dayfirst", options.dayfirst, (None, True, False))
    if options.where is not None and not isinstance(options.where, Mapping):
        raise DataError("where must map columns to values, such as {'country': 'Denmark'}.")
    if options.location_depth is not None:
        check_whole("location_depth", options.location_depth)
    if options.variants is not None:
        listed = [options.variants] if isinstance(options.variants, str) else options.variants
        options = replace(options, variants=[str(name) for name in listed])
    with open_table(source, options) as table:
        layout = find_layout(table, options)
        rows = Rows(layout, options)
    used = set(layout.used())
    if ignored := [name for i, name in enumerate(table.header) if name and i not in used]:
        rows.notes.append(f"Ignored the columns {listing(ignored)}.")
    return rows


def build(loaded: Rows, as_of: Any = None, *, by_round: bool = False) -> Counts:
    rows, options = copy.copy(loaded), loaded.options
    rows.notes = list(loaded.notes)
    if as_of is not None:
        keep_known(rows, as_of, by_round)
    refuse_overlap(rows)
    rows.settle()
    cases = _cases(rows)
    x, locations, dates, variants, merged = (sum_wide if rows.layout.wide else sum_long)(rows)
    if cases is not None and ("location" not in cases or list(locations) == [ALL]):
        if len(locations) > 1 or ("location" in cases and cases["location"].nunique() > 1):
            raise DataError(
                "Of the counts and the cases, only one has several locations. Give both a location "
                "column, or neither."
            )
        cases = cases.assign(location=locations[0])
    period = (
        rows.period or spacing(x, dates) if options.period is None else period_days(options.period)
    )
    return Counts(x, locations, dates, variants, period, cases, rows.ledger(merged))


def _cases(rows: Rows) -> pd.DataFrame | None:
    """Taken before rows with unknown counts are dropped: cases run ahead of sequences."""
    if "cases" not in rows.layout.roles:
        if rows.options.cases is None:
            return None
        table, account = read_cases(rows.options.cases, rows.options)
        rows.notes.extend(account)
        return table
    table = values_by_date(rows, ["cases", "tested"])
    if rows.layout.wide:
        return sum_repeats(table)
    # A long table repeats a date's cases on the row of each variant.
    by_date = table.groupby(["location", "date"])
    if (by_date.nunique() > 1).any(axis=None):
        rows.notes.append("Ignored the cases, which differ between rows of one location and date.")
        return None
    return by_date.first().reset_index()

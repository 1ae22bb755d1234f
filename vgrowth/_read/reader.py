"""The entry point for reading."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from .._data.calendar import from_day_numbers
from .._data.counts import Counts
from .._data.markers import Markers
from .._data.origin import ALL_TIME
from .._errors import DataError
from .apply.cases import BadValue, Cases
from .apply.columns import check_given, vintage_columns
from .apply.counts import Remarks, apply
from .apply.rows import Rows
from .apply.sheet import Sheet
from .cells.dates import UNREADABLE
from .files.shapes import shaped
from .files.sources import open_table
from .guess import guess
from .questions import Question, read_or_ask
from .reading import Reading
from .series import SPELLING, read_cases
from .table import Table


def read_counts(
    source: Any,
    *,
    date: str | Sequence[str] | None = None,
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
    weeks: str | None = None,
    location_depth: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | Sequence[str] | None = None,
    ignore: Sequence[str] | None = None,
    shares: bool | None = None,
    nested: bool | None = None,
    keep_unknown: bool = False,
    exact_labels: bool = False,
    samples: Any = None,
    min_coverage: float | None = None,
    year: int | None = None,
    cumulative: bool | None = None,
    out_of: float | str | None = None,
    percent: Mapping[str, str] | None = None,
    parent: str | None = None,
    sample_id: Sequence[str] | None = None,
    fill: Mapping[str, float | None] | None = None,
    fill_down: Sequence[str] | None = None,
    exclude: Mapping[str, Any] | None = None,
    markers: bool | None = None,
    guess: bool = True,
) -> Counts:
    """Read counts or shares from a long table, a wide table or a line list.

    What the options leave open is guessed. `Counts.report` accounts for every row and column, and
    `Counts.reading` has the options that give the same counts with no guess. If the table can be
    read in several ways, the `DataError` has options for each in its `remedies`.

    Args:
        source: A path, "-" for standard input, an open file or a DataFrame. CSV, TSV, xlsx,
            Parquet and JSON are read, compressed or not.
        date, variant, count, location: The columns, where they are not recognised. `count=False`
            says that each row is one sequence. `date` may list the columns of the year, of the
            week or month, and of the day.
        total: The column, or the label, of all sequences. What the variants leave of it is
            "other".
        variants: In a wide table, the columns that are variants; in a long one, those to keep.
        cases: The column of cases, or a second file or table of `date, cases` and perhaps
            `location` and `tested`.
        tested, submitted: The columns of tests done, and of dates of submission.
        where: Keep only the rows whose column has this value, or one of these values.
        start, end: Keep only these dates, ends included.
        as_of: Keep only what was known on this date: the rows submitted by then, or the table's
            latest vintage.
        period: The length of a period: days, or "day", "week", "month", "quarter" or "year".
            Numbered periods need it. By default it comes from the dates. With "generation" or
            "passage", time is a number of those, and the period is its usual step.
        origin: The date of period number 1.
        dayfirst: Whether 01/02/2023 is 1 February, where no other date settles it.
        date_format: A `strptime` pattern, for a spelling that is not recognised.
        weeks: "iso", or "cdc" for weeks that start on Sunday. The default is "cdc" in a column
            named for MMWR, and else "iso".
        location_depth: Cut locations such as "Europe / Denmark / Zealand" to this many parts.
        decimal: The decimal mark, "." or ",", where no number settles it.
        encoding: That of a text file, if it is guessed wrongly.
        sheet: The sheet of a workbook. Several are stacked, with their names in a column "sheet".
        ignore: Columns to give no role. Rows that differ only in them are summed.
        shares: Whether the numbers are shares, where they could be counts.
        nested: Whether a lineage's count includes those of its children.
        keep_unknown: Keep labels such as "Unassigned" and "?" as variants and locations.
        exact_labels: Keep apart labels that differ only in case, width or a final full stop.
        samples: For Freyja's table, a file or table with each sample's name, date and site.
        min_coverage: For Freyja's table, keep the samples whose coverage is above this.
        year: The year of the first date or week, where the table has none.
        cumulative: Whether the counts are running totals.
        out_of: What shares are out of: 1, 100, or "total" for amounts such as concentrations.
        percent: For each column of counts, that of its shares, if those must give the total.
        parent: The column of each lineage's parent.
        sample_id: In a long table, the columns that tell apart the samples of one place and date.
        fill: The number for which a cell such as "<5" or "" stands, or None if it is unknown.
        fill_down: The columns in which an empty cell means the one above it.
        exclude: Leave out the rows whose column has this value, or one of these values.
        markers: Whether the labels are markers, such as resistance mutations, of which a sample
            may carry several. Each is then x of its own `total`, or a 0 or 1 on each row, and is
            fitted against its own absence. An empty cell was not assayed.
        guess: If False, nothing is guessed, and a column that has no role is an error.
    """
    arguments = dict(locals())
    return read(arguments.pop("source"), Reading.of(arguments)).counts


class Read(NamedTuple):
    """Counts, with all that is needed to make them again as they were known on another date."""

    counts: Counts
    sheet: Sheet
    table: Table
    reading: Reading
    remarks: Remarks
    cases: Cases | None

    def known_on(self, date: pd.Timestamp) -> Counts:
        return apply(self.table, replace(self.reading, as_of=date), self.remarks, self.cases).counts

    def vintages(self) -> pd.DatetimeIndex | None:
        """The dates of the table's rounds or vintages, if it has them."""
        if not (columns := vintage_columns(self.table, self.reading)):
            return None
        rows = Rows(self.table, replace(self.reading, as_of=None))
        days = np.sort(pd.unique(rows.days_in(columns[0])[rows.keep]))
        return from_day_numbers(days[days > UNREADABLE])


def read(source: Any, asked: Reading) -> Read:
    with open_table(source, asked) as table:
        return read_or_ask(lambda reading: _attempt(shaped(table, reading), reading), asked)


def _attempt(table: Table, reading: Reading) -> Read:
    reading, remarks = reading.spelled_as(table), Remarks()
    check_given(table, reading)
    if reading.by_round and reading.as_of is None and vintage_columns(table, reading):
        reading = replace(reading, as_of=ALL_TIME[1])
    if reading.guess:
        draft = guess(table, reading)
        reading, remarks = draft.reading, draft.remarks
    cases = None if reading.cases is None or table.has(reading.cases) else _cases_of(reading)
    counts, sheet = apply(table, reading, remarks, cases)
    counts = Markers.of(counts) if reading.markers else counts
    return Read(counts, sheet, table, reading, remarks, cases)


def _cases_of(reading: Reading) -> Cases:
    try:
        table, account, dated = read_cases(reading.cases, reading)
    except BadValue as error:
        return Cases.spoiled(error)
    except Question as question:
        if all(options.keys() <= set(SPELLING) for _, options in question.answers):
            raise
        raise DataError(f"In the table of cases: {question.doubt} Correct it.") from None
    return Cases(table, tuple(account), dated)

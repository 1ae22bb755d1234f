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
from .._progress import with_progress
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


@with_progress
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
    """Read counts or shares of variants from a file or a table.

    The table may be long (a row for each date and variant), wide (a column for each variant) or a
    line list (a row for each sequence). Most tables need no other argument, because whatever you
    leave open is worked out from the columns' names and contents. Print the result to see the role
    that each column was given. An argument that you give is obeyed, or refused with the reason.

    Parameters
    ----------
    source : path, file or DataFrame
        The table. CSV, TSV, xlsx, Parquet and JSON are read, compressed or not. "-" is standard
        input.
    date : str or list of str, optional
        The column of sampling dates. If a date is spread over several columns, list those of the
        year, of the week or month, and of the day.
    variant : str, optional
        The column of variants' names.
    count : str or False, optional
        The column of counts or shares. False says that each row is one sequence.
    location : str, optional
        The column of locations. A table that has none gets the one location "all".
    total : str, optional
        The column, or the label among the variants, that holds the number of all sequences. What
        the variants leave of it becomes the variant "other".
    variants : list of str, optional
        In a wide table, the columns that are variants. In a long table, the variants to keep.
    cases : str, path or DataFrame, optional
        The column of new cases, or a second file or table with the columns `date` and `cases`, and
        perhaps `location` and `tested`. Reproduction numbers and incidence are worked out from
        them.
    tested : str, optional
        The column of the number of tests done.
    submitted : str, optional
        The column of the dates on which sequences were submitted, for `as_of` and for backtests.
    where : dict, optional
        Keep only the rows in which a column has this value, or one in a list of values, as in
        ``{"country": "Denmark"}``.
    start, end : date, optional
        The first and the last date to keep.
    as_of : date, optional
        Keep only what was known on this date: the rows that had been submitted or, in a table that
        holds several snapshots of the data, the latest snapshot by then.
    period : str or float, optional
        The length of one period: "day", "week", "month", "quarter", "year" or a number of days. By
        default it is the spacing of the dates, so it is needed where periods are only numbered.
        "generation" or "passage" says that time is a number of those. Every date is then such a
        number, and the period is the usual step between samples.
    origin : date, optional
        Where periods are numbered, the date of period 1.
    dayfirst : bool, optional
        Whether 01/02/2023 is 1 February. It is needed only if no other date settles the matter.
    date_format : str, optional
        A `strptime` pattern such as "%d.%m.%y", for dates that are not recognised.
    weeks : {"iso", "cdc"}, optional
        How weeks are numbered. ISO weeks start on Monday, and the CDC's on Sunday. The default is
        "cdc" in a column that is named for MMWR, and otherwise "iso".
    location_depth : int, optional
        Cut locations such as "Europe / Denmark / Zealand" to this many parts.
    decimal : {".", ","}, optional
        The decimal mark. It is needed only if no number settles the matter.
    encoding : str, optional
        The encoding of a text file, such as "cp1252", if it is guessed wrongly.
    sheet : str or list of str, optional
        The sheet of a workbook. Several sheets are stacked, with their names in a column "sheet".
    ignore : list of str, optional
        Columns to pass over. Rows that differ only in these columns are summed.
    shares : bool, optional
        Whether the numbers are shares, where they could also be counts.
    nested : bool, optional
        Whether a lineage's count includes the counts of its sublineages, which are then taken out
        of it.
    keep_unknown : bool, default False
        Keep labels such as "Unassigned" and "?" as variants and locations, instead of dropping
        their rows.
    exact_labels : bool, default False
        Keep apart labels that differ only in letter case, in the width of a letter or in a final
        full stop.
    samples : path or DataFrame, optional
        For the output of Freyja, a table with each sample's name, date and site.
    min_coverage : float, optional
        For the output of Freyja, keep only the samples whose coverage is above this percentage.
    year : int, optional
        The year of the first date or week, where the table gives no year.
    cumulative : bool, optional
        Whether the counts are running totals, which are read by their differences.
    out_of : {1, 100, "total"}, optional
        What shares are out of. Use "total" for amounts such as concentrations, each of which is a
        share of their sum.
    percent : dict, optional
        Maps each column of counts to the column of its percentages, where the total has to be
        worked out from the two.
    parent : str, optional
        The column that names each lineage's parent.
    sample_id : list of str, optional
        In a long table, the columns that tell apart several samples from one place and date.
    fill : dict, optional
        Maps the text of a cell to the number for which it stands, or to None if that is unknown, as
        in ``{"<5": 2.5, "": 0}``.
    fill_down : list of str, optional
        The columns in which an empty cell means the same as the cell above it.
    exclude : dict, optional
        Leave out the rows in which a column has this value, or one in a list of values.
    markers : bool, optional
        Whether the labels are markers, such as resistance mutations, of which one sample may carry
        several. Each marker then has its own `total`, or is a 0 or 1 on each row, and is fitted
        against its own absence. An empty cell means that the marker was not assayed.
    guess : bool, default True
        If False, nothing is guessed, and a column that has been given no role is an error.

    Returns
    -------
    Counts
        The counts by location, date and variant. Their `report` accounts for every row and column,
        and their `reading` has the arguments that give the same counts with no guess.

    Raises
    ------
    DataError
        If the table cannot be read, or can be read in several ways that give different numbers. The
        error's `remedies` then has the arguments for each way.

    Examples
    --------
    >>> import vgrowth as vg
    >>> import pandas as pd
    >>> table = pd.DataFrame(
    ...     {
    ...         "week": ["2024-01-01", "2024-01-08", "2024-01-15"],
    ...         "sequenced": [120, 135, 110],
    ...         "JN.1": [14, 31, 47],
    ...     }
    ... )
    >>> counts = vg.read_counts(table, total="sequenced")
    >>> counts.to_frame()
      location       date variant  count
    0      all 2024-01-01   other  106.0
    1      all 2024-01-01    JN.1   14.0
    2      all 2024-01-08   other  104.0
    3      all 2024-01-08    JN.1   31.0
    4      all 2024-01-15   other   63.0
    5      all 2024-01-15    JN.1   47.0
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

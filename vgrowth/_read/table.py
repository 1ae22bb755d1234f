"""A table of any origin: its header, a sample of its rows, and its columns on request."""

import datetime
import itertools
import operator
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int, Shaped

from .._errors import DataError, unknown

MOST_ROWS = 100_000_000
# The rows in which the header is looked for, and the cells that show what a column holds.
SAMPLE_ROWS = 200
# A DataFrame of this many rows is about as quick to load as a megabyte of text.
SMALL_ROWS = 20_000
_FULL_WIDTH = {0x3000: 0x20, **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


@lru_cache(1 << 12)
def key(name: object) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", narrow(str(name)).casefold().replace("%", "percent"))


def narrow(cell: str) -> str:
    """With full-width digits, letters and signs as ordinary ones."""
    return cell if cell.isascii() else cell.translate(_FULL_WIDTH)


def text(value: Any) -> str:
    """A cell as it would be typed. A missing cell is empty."""
    if isinstance(value, str):
        if value.isascii() and value.isprintable():
            return value.strip()
        visible = value.translate(_INVISIBLE).replace("\xa0", " ")
        return unicodedata.normalize("NFC", visible).strip()
    if pd.isna(value) is True:
        return ""
    if isinstance(value, bytes):
        return text(value.decode(errors="replace"))
    if isinstance(value, pd.Period):
        return str(value) if value.freqstr.startswith("M") else text(value.start_time)
    if isinstance(value, datetime.date | np.datetime64):
        return str(value)[:10]
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


@dataclass(frozen=True, eq=False)
class Column:
    """`fault` says why its text could not be decoded, which matters only if it is used."""

    name: str
    codes: Int[np.ndarray, "row"]
    values: Shaped[np.ndarray, "value"]
    fault: str = ""

    @cached_property
    def texts(self) -> Shaped[np.ndarray, "value"]:
        return np.array([text(value) for value in self.values], object)

    def relabelled(self, labels: Iterable[str]) -> "Column":
        return Column(self.name, self.codes, np.array(list(labels), object))

    def where(self, test: Callable[[str], object]) -> Bool[np.ndarray, "row"]:
        """The rows whose text passes the test."""
        passed = np.array([bool(test(value)) for value in self.texts], bool)
        return passed[self.codes] if passed.any() else np.zeros(len(self.codes), bool)

    def filled(self) -> Bool[np.ndarray, "row"]:
        if self.values.dtype == object:
            return ~self.where(operator.not_)
        return pd.notna(self.values)[self.codes]

    def filled_down(self) -> "Column":
        above = np.maximum.accumulate(self.filled() * np.arange(len(self.codes)))
        return replace(self, codes=self.codes[above])

    def pairs(self, other: "Column") -> list[tuple[str, str]]:
        """The distinct pairs of a row's cells in the two columns."""
        codes = pd.unique(self.codes.astype(np.int64) * len(other.values) + other.codes)
        own, theirs = np.divmod(codes, len(other.values))
        return list(dict.fromkeys(zip(self.texts[own], other.texts[theirs], strict=True)))

    def at(self, row: int) -> str:
        return text(self.values[self.codes[row]])


@dataclass
class Table:
    """Columns are held as codes into their distinct values, so each value is parsed only once.

    Attributes:
        header: A different name for each column. One that had none is "column 3", and one that
            repeated a name is "note (2)"; `written` has the names as they were.
        sample: The first rows.
        read: Gives the columns at some positions. A stream can be read only once.
        first_row: The number by which a user knows the first row below the header.
        day_zero: The day from which a spreadsheet counts its dates.
        small: Whether any column is cheap to load.
        title: The text above the header.
        sheets: Each sheet's table, in a workbook that has several.
        source_rows: In a table that was reshaped, the row that each came from.
        left_out: Why each row holds no data, where opening the table has shown that.
    """

    header: list[str]
    sample: list[list[str]]
    read: Callable[[list[int]], list[Column]]
    first_row: int
    separator: str | None = None
    notes: list[str] = field(default_factory=list)
    title: str = ""
    small: bool = False
    day_zero: datetime.date = datetime.date(1899, 12, 30)
    sheets: dict[str, "Table"] = field(default_factory=dict)
    source_rows: Int[np.ndarray, "row"] | None = None
    left_out: Column | None = None
    loaded: dict[str, Column] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.written: dict[str, str] = {}
        for position, written in enumerate(self.header, 1):
            base = written or f"column {position}"
            numbered = (f"{base} ({n})" if n > 1 else base for n in itertools.count(1))
            self.written[next(one for one in numbered if one not in self.written)] = written
        self.header = list(self.written)

    def load(self, names: Iterable[str]) -> None:
        """Load these columns in one pass."""
        wanted = set(names) - set(self.loaded)
        if positions := [i for i, name in enumerate(self.header) if name in wanted]:
            for i, column in zip(positions, self.read(positions), strict=True):
                self.loaded[self.header[i]] = replace(column, name=self.header[i])

    def __getitem__(self, name: str) -> Column:
        self.load([name])
        return self.loaded[name]

    def has(self, name: object) -> bool:
        return isinstance(name, str) and self._find(name) is not None

    def spelling(self, name: object) -> str:
        """The column that the user named, in any letter case."""
        if (found := self._find(text(name))) is None:
            raise unknown("column", name, self.header)
        return found

    def _find(self, name: str) -> str | None:
        if name in self.written:
            return name
        return next((one for one, was in self.written.items() if key(was) == key(name)), None)

    def examples(self, name: str) -> list[str]:
        """Some cells that are not empty: from the whole column if it is loaded, else the first."""
        if (column := self.loaded.get(name)) is None:
            at = self.header.index(name)
            return [row[at] for row in self.sample if at < len(row) and row[at]]
        codes = column.codes[column.filled()]
        spread = np.linspace(0, len(codes) - 1, min(len(codes), SAMPLE_ROWS)).round().astype(int)
        return [text(value) for value in column.values[codes[spread]]]

    def as_frame(self) -> pd.DataFrame:
        self.load(self.header)
        cells = {name: self[name].values[self[name].codes] for name in self.header}
        return pd.DataFrame(cells, dtype=object)

    def reshaped(self, frame: pd.DataFrame, source_rows: np.ndarray, note: str) -> "Table":
        table = from_frame(frame, self.first_row)
        kept: dict[str, Any] = {"separator": self.separator, "day_zero": self.day_zero}
        table.title, table.notes = self.title, [*self.notes, note]
        return replace(table, **kept, source_rows=source_rows)


def check_rows(count: int) -> None:
    if count > MOST_ROWS:
        raise DataError(
            f"The table has more than the limit of {MOST_ROWS:,} rows. Split it, or count the "
            "sequences by location, date and variant first."
        )


def encode(values: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Small codes, and the distinct values that they stand for."""
    try:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
    except (TypeError, NotImplementedError):
        codes, distinct = pd.factorize(values.map(str))
    plain = isinstance(distinct.dtype, np.dtype) and distinct.dtype.kind in "iuf"
    values = distinct.to_numpy(None if plain else object)
    return codes.astype(np.min_scalar_type(len(distinct))), values


def join(name: str, parts: Sequence[tuple[np.ndarray, np.ndarray]]) -> Column:
    """One column from encoded batches."""
    if len(parts) == 1:
        return Column(name, *parts[0])
    if not parts:
        return Column(name, np.empty(0, np.uint8), np.empty(0, object))
    every = np.concatenate([values for _, values in parts])
    recode, values = encode(pd.Series(every, dtype=every.dtype))
    starts = np.cumsum([0, *(len(values) for _, values in parts)])
    codes = [recode[start:][codes] for start, (codes, _) in zip(starts, parts, strict=False)]
    return Column(name, np.concatenate(codes), values)


def as_sample(rows: Iterable[Iterable[Any]]) -> list[list[str]]:
    return [[text(cell) for cell in row] for row in rows]


def from_frame(frame: pd.DataFrame, first_row: int = 1) -> Table:
    check_rows(len(frame))
    header = [text(name[-1] if isinstance(name, tuple) else name) for name in frame.columns]
    return Table(
        header,
        as_sample(frame.head(SAMPLE_ROWS).itertuples(index=False)),
        lambda wanted: [Column(header[i], *encode(frame.iloc[:, i])) for i in wanted],
        first_row,
        small=len(frame) <= SMALL_ROWS,
    )

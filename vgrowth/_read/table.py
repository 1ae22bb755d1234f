"""A table of any origin: its header, a sample of its rows, and its columns on request."""

import datetime
import operator
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int, Shaped

from .._errors import DataError, unknown

MOST_ROWS = 100_000_000
SAMPLE_ROWS = 200
_FULL_WIDTH = {0x3000: 0x20, **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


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
        return (
            unicodedata.normalize("NFC", value.translate(_INVISIBLE)).replace("\xa0", " ").strip()
        )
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
    name: str
    codes: Int[np.ndarray, "row"]
    values: Shaped[np.ndarray, "value"]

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

    def at(self, row: int) -> str:
        return text(self.values[self.codes[row]])


@dataclass
class Table:
    """`load` reads the columns at the given positions, and may be called once. Its second
    argument marks those that the reading is not yet known to need, whose text may be damaged.

    `first_row` is the number by which a user knows the first row below the header, and `day_zero`
    is the day from which a spreadsheet counts its dates. In a `small` table, any column is
    cheap to load.
    """

    header: list[str]
    sample: list[list[str]]
    load: Callable[[list[int], Collection[int]], list[Column]]
    first_row: int
    separator: str | None = None
    notes: list[str] = field(default_factory=list)
    day_zero: datetime.date = datetime.date(1899, 12, 30)
    small: bool = False

    def position(self, name: object) -> int:
        """The column that the user named, in any letter case."""
        for same in (lambda one: one == text(name), lambda one: key(one) == key(name)):
            if found := [i for i, one in enumerate(self.header) if same(one)]:
                return self.only(found[0])
        raise unknown("column", name, filter(None, self.header))

    def only(self, position: int) -> int:
        if (name := self.header[position]) and self.header.count(name) > 1:
            raise DataError(
                f"Two columns are named {name!r}. Give each a name of its own, in one row, such "
                "as 'Delta' and 'Delta %'."
            )
        return position

    def examples(self, position: int) -> list[str]:
        return [row[position] for row in self.sample if position < len(row) and row[position]]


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
    return codes.astype(np.min_scalar_type(len(distinct))), distinct.to_numpy(
        None if plain else object
    )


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
        lambda wanted, _: [Column(header[i], *encode(frame.iloc[:, i])) for i in wanted],
        first_row,
        small=len(frame) <= 20_000,
    )

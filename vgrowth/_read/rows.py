"""The rows of a table as they are filtered, with an account of each one that is dropped."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from .._data.calendar import as_dates, day_numbers
from .._data.counts import ALL
from .._data.ledger import Ledger
from .._errors import DataError, listing, unknown
from . import names
from .dates import MISSING, PARTIAL, UNREADABLE, looks_like_date, read_dates, to_index
from .layout import Layout
from .numerals import Numbers, is_number, read_numbers
from .options import Options
from .table import Column, key, text

_FAR_DAYS = 180


class Rows:
    """Loads a layout's columns, reads the dates, and drops the rows that hold no data."""

    def __init__(self, layout: Layout, options: Options) -> None:
        table, used = layout.table, layout.used()
        self.layout, self.options = layout, options
        self.columns = dict(zip(used, table.load(used), strict=True))
        self.notes, self.dropped = list(table.notes), dict[str, int]()
        self.keep: Bool[np.ndarray, "row"] = np.ones(len(self.columns[used[0]].codes), bool)
        if not len(self.keep):
            raise DataError("The table has a header but no rows. Check the step that wrote it.")
        self.days: Int[np.ndarray, "row"] | None = None
        self._drop_furniture()
        self.days, self.period = read_dates(self._date_column(), options, self.where, self.notes)
        for name, wanted in (options.where or {}).items():
            self._filter(self.columns[table.position(name)], wanted)

    def role(self, name: str) -> Column:
        return self.columns[self.layout.roles[name]]

    def where(self, row: int) -> str:
        """A row, as the user would find it."""
        dated = self.days is not None and self.days[row] > UNREADABLE
        return f"Row {row + self.layout.table.first_row}" + (
            f" ({self.role('date').at(row)})" if dated else ""
        )

    def drop(self, rows: Bool[np.ndarray, "row"], why: str) -> None:
        if count := int(np.count_nonzero(rows & self.keep)):
            self.dropped = {**self.dropped, why: self.dropped.get(why, 0) + count}
            self.keep = self.keep & ~rows
        if not self.keep.any():
            raise DataError(f"No row is left. {' '.join(self.ledger(0).lines())}")

    def ledger(self, merged: int) -> Ledger:
        return Ledger(len(self.keep), merged, self.dropped, tuple(dict.fromkeys(self.notes)))

    def numbers(self, columns: list[Column]) -> list[Numbers]:
        separator, decimal = self.layout.table.separator, self.options.decimal
        return read_numbers(columns, self.keep, separator, decimal, self.where, self.notes)

    def present(self, column: Column) -> list[str]:
        """The distinct values of the rows that are kept."""
        used = np.zeros(len(column.values), bool)
        used[column.codes[self.keep]] = True
        return sorted({text(value) for value in column.values[used]})

    def labels(self, column: Column) -> tuple[Int[np.ndarray, "kept"], pd.Index]:
        """Each kept row's position among the sorted labels."""
        labels = pd.Index(self.present(column))
        recode = labels.get_indexer(column.texts()).astype(np.int32)
        folded = labels.str.normalize("NFKC").str.casefold().str.rstrip(".")
        if folded.has_duplicates:
            alike = listing(labels[folded.duplicated(keep=False)])
            self.notes.append(
                f"These look like one name, but were kept apart: {alike}. If they are one, spell "
                "them alike."
            )
        return recode[column.codes[self.keep]], labels

    def locations(self) -> tuple[Int[np.ndarray, "kept"], pd.Index]:
        if "location" not in self.layout.roles:
            return np.zeros(np.count_nonzero(self.keep), np.int8), pd.Index([ALL])
        column, depth = self.role("location"), self.options.location_depth
        if depth is not None:
            cut = [" / ".join(map(str.strip, name.split("/")[:depth])) for name in column.texts()]
            column = column._replace(values=np.array(cut, object))
        return self.labels(column)

    def dates(self) -> tuple[Int[np.ndarray, "kept"], pd.DatetimeIndex]:
        assert self.days is not None
        days = self.days[self.keep]
        distinct = np.sort(pd.unique(days))
        lookup = np.zeros(distinct[-1] - distinct[0] + 1, np.int32)
        lookup[distinct - distinct[0]] = np.arange(len(distinct))
        return lookup[days - distinct[0]], to_index(distinct)

    def settle(self) -> None:
        """Drop the rows with no date or no location, and refuse dates that cannot be right."""
        days, options = self.days, self.options
        assert days is not None
        if (bad := self.keep & (days == UNREADABLE)).any():
            row = int(bad.argmax())
            raise DataError(
                f"{self.where(row)}: {self._date_column().at(row)[:40]!r} is not a date that "
                "exists. Correct it, or give its spelling with date_format= (--date-format)."
            )
        self.drop(days == MISSING, "no date")
        self.drop(days == PARTIAL, "a partial date, such as 2021-03 or 2021-XX-XX")
        if options.start is not None:
            self.drop(days < day_numbers(as_dates(options.start, "start"))[0], "before the start")
        if options.end is not None:
            self.drop(days > day_numbers(as_dates(options.end, "end"))[0], "after the end")
        if "location" in self.layout.roles:
            column = self.role("location")
            self.drop(~column.filled(), "no location")
            if len(self.present(column)) > 1:
                # "all" is vgrowth's own name for a location, so it is one.
                totals = column.where(
                    lambda cell: cell != ALL and names.TOTALS_LABEL.fullmatch(cell)
                )
                self.drop(totals, "a totals row")
        distinct = np.sort(pd.unique(days[self.keep]))
        for option, ordered in (("end", distinct[::-1]), ("start", distinct)):
            if getattr(options, option) is None and (gap := _gap_after_stray(ordered)):
                row = int(np.argmax(self.keep & (days == ordered[0])))
                raise DataError(
                    f"{self.where(row)}: this date lies {gap:,} days from the rest. Correct it; or "
                    f"give {option}= (--{option}), which leaves it out or, set beyond it, keeps it."
                )

    def _drop_furniture(self) -> None:
        """Blank rows, totals, footnotes and repeated headers."""
        date, first = self.role("date"), self.columns[min(self.columns)]
        filled = np.zeros(len(self.keep), np.uint32)
        for column in self.columns.values():
            filled += column.filled()
        self.drop(filled == 0, "blank")
        self.drop(date.where(lambda cell: cell == date.name != ""), "a repeated header")
        self.drop(date.where(names.TOTALS_ROW.fullmatch), "a totals row")
        if first.values.dtype == object:
            self.drop(first.where(names.TOTALS_ROW.fullmatch) & ~date.filled(), "a totals row")
            self.drop(first.where(_is_prose) & (filled == 1), "a note")
        self.drop(date.where(lambda cell: cell.startswith("# ")), "a note")

    def _date_column(self) -> Column:
        """The dates, with a separate column of years joined on."""
        date = self.role("date")
        if "year" not in self.layout.roles:
            return date
        year, size = self.role("year"), len(date.values)
        codes, pairs = pd.factorize(year.codes.astype(np.int64) * size + date.codes)
        years, parts = year.texts()[pairs // size], date.texts()[pairs % size]
        values = [f"{y}-{part}" if y and part else "" for y, part in zip(years, parts, strict=True)]
        return Column(date.name, codes, np.array(values, object))

    def _filter(self, column: Column, wanted: Any) -> None:
        many = isinstance(wanted, Iterable) and not isinstance(wanted, str)
        values, known = [text(v) for v in (wanted if many else [wanted])], set(column.texts())
        chosen = set()
        for value in values:
            same = {value} & known or {one for one in known if one.casefold() == value.casefold()}
            if not same:
                raise unknown(f"row whose {column.name!r} is", value, sorted(known))
            chosen |= same
        self.drop(~column.where(chosen.__contains__), f"{column.name} is not {listing(values)}")

    def filter_column(self, *keys: str) -> Column | None:
        found = {key(self.columns[i].name): self.columns[i] for i in self.layout.filters}
        return next((found[one] for one in keys if one in found), None)


def _is_prose(cell: str) -> bool:
    return bool(cell) and not is_number(cell) and not looks_like_date(cell)


def _gap_after_stray(days: Int[np.ndarray, "date"]) -> int:
    """The gap that parts the first date, or first few, from a far more compact remainder; or 0."""
    gaps = np.abs(np.diff(days))
    for strays in range(1, min(len(gaps), 4, 2 + len(days) // 10)):
        rest = gaps[strays:]
        usual = np.median(rest)
        if gaps[strays - 1] > max(_FAR_DAYS, 8 * usual, min(usual * len(rest), 2 * 365)):
            return int(gaps[strays - 1])
    return 0

"""The rows of a table as they are filtered, with an account of each one that is dropped."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from ..._data.calendar import as_dates, day_numbers, from_day_numbers
from ..._data.counts import ALL
from ..._data.ledger import Ledger
from ..._errors import DataError, listing, unknown
from ..cells import names
from ..cells.dates import MISSING, PARTIAL, UNREADABLE, Dates, joined
from ..cells.numerals import is_number, read_numbers, rough_numbers
from ..cells.words import folded, is_unknown, words_of
from ..reading import Reading, as_list, remedy
from ..table import Column, Table, text
from .columns import lacking, used_columns, vintage_columns

# Notes and totals have no date, but they are never this much of a table.
_MANY_UNDATED = 0.2
_SUMS = ("total", "cumulative")


class Rows:
    """Keeps the rows that hold data and that the reading asks for.

    It passes over a row whose date cannot be read, so that a guess can be made from the rest.
    `checks` refuses such rows before anything is counted.

    Attributes:
        cautions: The notes that may make a result wrong.
        proved: The options that the cells themselves have settled.
    """

    def __init__(self, table: Table, reading: Reading) -> None:
        self.table, self.reading, self._rough = table, reading, dict[str, np.ndarray]()
        used = used_columns(table, reading)
        table.load(used)
        self.notes, self.cautions, self.dropped = list(table.notes), list[str](), dict[str, int]()
        self.keep: Bool[np.ndarray, "row"] = np.ones(len(table[used[0]].codes), bool)
        if not len(self.keep):
            raise DataError("The table has a header but no rows. Check the step that wrote it.")
        parts = [table[name] for name in as_list(reading.date)]
        self.date = parts[0] if len(parts) == 1 else joined(*parts)
        self._drop_furniture(parts, [table[name] for name in used])
        self.dates = Dates(self.date, reading, table, self.row_name)
        self.days, self.proved = self.dates.days, self.dates.proved
        self.notes += self.dates.notes
        filled = {cell: n for cell, n in (reading.fill or {}).items() if cell and n is not None}
        self.notes += [f"Read {cell!r} as {n:g}." for cell, n in filled.items()]
        for name, values in (reading.where or {}).items():
            others = ~self._holding(name, values)
            later = self.days[others & self.keep] > self.days[~others].max()
            if words_of(name).has("source") and later.any():
                self.cautions.append(f"Another {name!r} has later dates, which were left out.")
            self.drop(others, f"{name} is not {_listed(values)}")
        for name, values in (reading.exclude or {}).items():
            self.drop(self._holding(name, values), f"{name} is {_listed(values)}")
        if reading.as_of is not None:
            self.dates.clock.need_calendar("as_of")
            self._keep_known(as_dates(reading.as_of, "as_of"))
        self.unreadable = self.keep & (self.days == UNREADABLE)
        self._keep_dated()
        self.place = Column("", np.zeros(len(self.keep), np.uint8), np.array([ALL], object))
        if reading.location is not None:
            self.place = self._places(table[reading.location])

    def row_name(self, row: int) -> str:
        source = self.table.source_rows
        return f"Row {(row if source is None else source[row]) + self.table.first_row}"

    def where(self, row: int) -> str:
        """A row, as the user would find it."""
        return f"{self.row_name(row)} ({self.date.at(row)})"

    def first(self, marked: Bool[np.ndarray, "kept"]) -> str:
        return self.where(int(np.flatnonzero(self.keep)[marked.argmax()]))

    def drop(self, rows: Bool[np.ndarray, "row"], why: str) -> None:
        if count := int(np.count_nonzero(rows & self.keep)):
            self.dropped[why] = self.dropped.get(why, 0) + count
            self.keep = self.keep & ~rows
        if not self.keep.any():
            raise DataError(f"No row is left. {' '.join(self.ledger(0).lines())}")

    def ledger(self, merged: int) -> Ledger:
        notes, cautions = (tuple(dict.fromkeys(one)) for one in (self.notes, self.cautions))
        return Ledger(len(self.keep), merged, self.dropped, notes + cautions, cautions)

    def numbers(self, columns: list[str], signed: bool = False) -> list[Float[np.ndarray, "kept"]]:
        cells, separator = [self.table[name] for name in columns], self.table.separator
        found = read_numbers(cells, self.keep, self.reading, separator, self.where, signed)
        if found.decimal == ",":
            self.proved["decimal"] = ","
        return found.values

    def rough_numbers(self, name: str) -> Float[np.ndarray, "kept"]:
        """NaN where a cell is no number."""
        if name not in self._rough:
            self._rough[name] = rough_numbers(self.table[name], self.reading.decimal)
        return self._rough[name][self.table[name].codes[self.keep]]

    def divided(self, groups: Int[np.ndarray, "kept"], by: list[str]) -> Int[np.ndarray, "kept"]:
        """The groups, divided by the values in these columns and numbered from 0."""
        for column in map(self.table.__getitem__, by):
            own = pd.factorize(column.texts)[0][column.codes[self.keep]]
            groups = pd.factorize(groups.astype(np.int64) * len(column.values) + own)[0]
        return groups

    def present(self, column: Column) -> list[str]:
        """The distinct values of the rows that are kept."""
        used = np.zeros(len(column.values), bool)
        used[column.codes[self.keep]] = True
        return sorted(set(column.texts[used]))

    def labels(self, column: Column) -> tuple[Int[np.ndarray, "kept"], pd.Index]:
        """Each kept row's position among the sorted labels."""
        labels = pd.Index(self.present(column))
        return labels.get_indexer(column.texts).astype(np.int32)[column.codes[self.keep]], labels

    def locations(self) -> tuple[Int[np.ndarray, "kept"], pd.Index]:
        return self.labels(self.place)

    def periods(self) -> tuple[Int[np.ndarray, "kept"], pd.DatetimeIndex]:
        days = self.days[self.keep]
        distinct = np.sort(pd.unique(days))
        lookup = np.zeros(distinct[-1] - distinct[0] + 1, np.int32)
        lookup[distinct - distinct[0]] = np.arange(len(distinct))
        return lookup[days - distinct[0]], from_day_numbers(distinct)

    def days_in(self, name: str) -> Int[np.ndarray, "row"]:
        """Those of another column of dates."""
        spelled = replace(self.reading, period=None)
        dates = Dates(self.table[name], spelled, self.table, self.row_name)
        if (bad := self.keep & (dates.days == UNREADABLE)).any():
            raise DataError(f"In the column {name!r}: {dates.fault(int(bad.argmax()))}")
        return dates.days

    def usual_spellings(self, labels: Iterable[str], weights: Iterable[float]) -> dict[str, str]:
        """For each label that is another's in all but case, width or a full stop, the usual one."""
        size, best = Counter[str](), dict[str, str]()
        for label, weight in zip(labels, weights, strict=True):
            size[label] += int(weight)
        order = sorted(size, key=lambda label: (-size[label], len(label)))
        usual = {one: first for one in order if (first := best.setdefault(folded(one), one)) != one}
        if usual and self.reading.exact_labels:
            self.notes.append(f"These look like other names, but were kept: {listing(usual)}.")
        elif usual:
            self.notes.append(
                f"Read {listing(usual)} as {listing(usual.values())}, since they look like one "
                f"name; {remedy(exact_labels=True)} keeps them apart."
            )
        return {} if self.reading.exact_labels else usual

    def spelled_alike(self, column: Column) -> Column:
        if len({folded(label) for label in column.texts}) == len(set(column.texts)):
            return column
        weights = np.bincount(column.codes[self.keep], minlength=len(column.values))
        usual = self.usual_spellings(column.texts[weights > 0], weights[weights > 0])
        return column.relabelled(usual.get(name, name) for name in map(str, column.texts))

    def unknowns(self, labels: Iterable[str], kind: str) -> list[str]:
        """The labels that only say "not known", unless they are asked for or are all there is."""
        labels, asked = list(labels), self.reading.variants or ()
        found = [name for name in labels if name not in asked and is_unknown(name, kind)]
        return [] if self.reading.keep_unknown or len(found) == len(labels) else found

    def _drop_furniture(self, dates: list[Column], columns: list[Column]) -> None:
        """Blank rows, totals, footnotes and repeated headers."""
        if (why := self.table.left_out) is not None:
            for reason in filter(None, why.texts):
                self.drop(why.where(reason.__eq__), reason)
        filled = np.zeros(len(self.keep), np.uint16)
        for column in columns:
            filled += column.filled()
        self.drop(filled == 0, "blank")
        self.alone = (filled == 1) & (len(columns) > 1)
        for date in dates:
            self.drop(date.where(date.name.__eq__), "a repeated header")
            self.drop(date.where(_says_total), "a totals row")
            self.drop(date.where(lambda cell: cell.startswith("# ")), "a note")

    def _holding(self, name: str, wanted: Any) -> Bool[np.ndarray, "row"]:
        column, chosen = self.table[name], set[str]()
        for value in map(text, as_list(wanted) or [""]):
            same = {one for one in column.texts if folded(one) == folded(value)}
            if not same:
                raise unknown(f"row whose {name!r} is", value, sorted(set(column.texts)))
            chosen |= {value} if self.reading.exact_labels and value in same else same
        return column.where(chosen.__contains__)

    def _keep_known(self, date: pd.DatetimeIndex) -> None:
        """Keep the latest vintage up to the date, or the rows that had been submitted by then."""
        limit, label = day_numbers(date)[0], f"{date[0]:%Y-%m-%d}"
        if vintages := vintage_columns(self.table, self.reading):
            days = self.days_in(vintages[0])
            if not (known := self.keep & (days > UNREADABLE) & (days <= limit)).any():
                raise DataError(f"No {vintages[0]!r} is as early as {label}. Choose a later as_of.")
            self.drop(days != days[known].max(), f"not the latest {vintages[0]} by {label}")
        elif self.reading.submitted is not None:
            days = self.days_in(self.reading.submitted)
            self.drop(days <= PARTIAL, "no full date of submission")
            self.drop(days > limit, f"submitted after {label}")
        else:
            advice = "as_of needs one: name it with submitted= (--submitted), or use end= (--end)."
            raise lacking(self.table, "submission dates", advice)

    def _keep_dated(self) -> None:
        days, reading, clock = self.days, self.reading, self.dates.clock
        if self.unreadable.any():
            notes = self.unreadable & self.alone & ~self.date.where(is_number)
            self.unreadable &= ~notes
            if not (self.keep & (days > UNREADABLE)).any() and self.unreadable.any():
                raise self.dates.fault(int(self.unreadable.argmax()))
            self.drop(days == UNREADABLE, "a note")
        undated = self.keep & (days == MISSING) & ~self.alone
        if reading.count is not False and undated.sum() > _MANY_UNDATED * self.keep.sum():
            self.cautions.append(
                "Over a fifth of the rows have no date, and were dropped. If an empty cell means "
                "the one above it, fill it in."
            )
        self.drop(days == MISSING, "no date")
        self.drop(days == PARTIAL, "a partial date, such as 2021-03 or 2021-XX-XX")
        if reading.start is not None:
            self.drop(days < day_numbers(clock.read(reading.start, "start"))[0], "before the start")
        if reading.end is not None:
            self.drop(days > day_numbers(clock.read(reading.end, "end"))[0], "after the end")

    def _places(self, column: Column) -> Column:
        """Drop the rows with no location, and spell each location one way."""
        self.drop(~column.filled(), "no location")
        if (depth := self.reading.location_depth) is not None:
            cut = (name.split("/")[:depth] for name in column.texts)
            column = column.relabelled(" / ".join(map(str.strip, parts)) for parts in cut)
        if starred := {one for one in column.texts if one[-1:] == "*" and one[:-1] in column.texts}:
            self.notes.append(f"Read {listing(sorted(starred))} without the footnote's star.")
            column = column.relabelled(one[:-1] if one in starred else one for one in column.texts)
        # "all" is vgrowth's own name for a location, so it is one.
        totals = column.where(lambda cell: cell != ALL and names.TOTALS_LABEL.fullmatch(cell))
        if totals.any() and len(self.present(column)) > 1:
            self.drop(totals, "a totals row")
        column = self.spelled_alike(column)
        self.drop_unknown(column, self.unknowns(self.present(column), "place"), "location")
        return column

    def drop_unknown(self, column: Column, labels: list[str], what: str) -> None:
        if labels:
            why = f"{listing(labels)}, which means that the {what} is not known"
            self.drop(column.where(labels.__contains__), why)
            self.notes.append(f"{remedy(keep_unknown=True)} keeps the rows that are not known.")


def _listed(values: Any) -> str:
    return listing(map(text, as_list(values) or [""]))


def _says_total(cell: str) -> bool:
    worded = cell[:1].isalpha() and words_of(cell).only(*_SUMS, "week", "date", "count")
    return bool(names.TOTALS_ROW.fullmatch(cell)) or (worded and words_of(cell).has(*_SUMS))

"""The rows of a table as they are filtered, with an account of each one that is dropped."""

import copy
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from .._data.calendar import as_dates, day_numbers
from .._data.counts import ALL
from .._data.ledger import Ledger
from .._errors import DataError, listing, unknown
from . import names
from .dates import MISSING, PARTIAL, UNREADABLE, joined, read_dates, to_index, unreadable
from .layout import Field, Layout
from .numerals import Numbers, is_number, read_numbers
from .options import Options
from .remedies import remedy
from .spellings import looks_like_date
from .table import Column, text
from .words import folded, is_unknown, words_of

_FAR_DAYS = 180


class Rows:
    """Loads a layout's columns, reads the dates, and drops the rows that hold no data.

    `spare` columns are loaded too, for the rules that need their values, and `out` may say why
    each row is left out. `cautions` are the notes
    that may make the result wrong.
    """

    def __init__(
        self, layout: Layout, options: Options, spare: Collection[Field] = (), out: Any = None
    ) -> None:
        table, used = layout.table, layout.used()
        wanted = [one for one in layout.fields if one in used or one in spare]
        loaded = table.load(
            [one.position for one in wanted], [one.position for one in wanted if one not in used]
        )
        self.layout, self.options = layout, options
        self.columns = dict(zip(wanted, loaded, strict=True))
        self.notes, self.cautions, self.dropped = list(table.notes), list[str](), dict[str, int]()
        self.keep: Bool[np.ndarray, "row"] = np.ones(len(loaded[0].codes), bool)
        if not len(self.keep):
            raise DataError("The table has a header but no rows. Check the step that wrote it.")
        self.days: Int[np.ndarray, "row"] | None = None
        for why in () if out is None else filter(None, out.unique()):
            self.drop((out == why).to_numpy(), why)
        self._drop_furniture()
        self.days, self.period = read_dates(
            self._date_column(), options, table.day_zero, self.where, self.notes
        )
        for name, value in (options.where or {}).items():
            self._filter(self.columns[layout.named(name)], value)

    def copy(self) -> "Rows":
        """One whose further rules and filters leave this as it is."""
        rows = copy.copy(self)
        rows.layout, rows.columns = self.layout.copy(), dict(self.columns)
        rows.notes, rows.cautions = list(self.notes), list(self.cautions)
        return rows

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
        notes, cautions = (tuple(dict.fromkeys(one)) for one in (self.notes, self.cautions))
        return Ledger(len(self.keep), merged, self.dropped, notes + cautions, cautions)

    def numbers(self, columns: list[Column], *, signed: bool = False) -> list[Numbers]:
        separator, decimal = self.layout.table.separator, self.options.decimal
        return read_numbers(columns, self.keep, separator, decimal, self.where, self.notes, signed)

    def present(self, column: Column) -> list[str]:
        """The distinct values of the rows that are kept."""
        used = np.zeros(len(column.values), bool)
        used[column.codes[self.keep]] = True
        return sorted(set(column.texts[used]))

    def labels(self, column: Column) -> tuple[Int[np.ndarray, "kept"], pd.Index]:
        """Each kept row's position among the sorted labels."""
        labels = pd.Index(self.present(column))
        return labels.get_indexer(column.texts).astype(np.int32)[column.codes[self.keep]], labels

    def spellings(self, labels: Iterable[str], weights: Iterable[float]) -> dict[str, str]:
        """For each label that is another's in all but case, width or a full stop, the usual one."""
        alike: dict[str, dict[str, float]] = {}
        for label, weight in zip(labels, weights, strict=True):
            same = alike.setdefault(folded(label), {})
            same[label] = same.get(label, 0) + weight
        usual: dict[str, str] = {}
        for same in (one for one in alike.values() if len(one) > 1):
            best = max(sorted(same, key=len), key=same.__getitem__)
            usual |= {label: best for label in same if label != best}
        if usual and self.options.exact_labels:
            self.notes.append(
                f"These look like other names, but were kept apart: {listing(usual)}."
            )
            return {}
        if usual:
            self.notes.append(
                f"Read {listing(usual)} as {listing(usual.values())}, since they look like one "
                f"name; {remedy(exact_labels=True)} keeps them apart."
            )
        return usual

    def spell_alike(self, role: str) -> None:
        column = self.role(role)
        if len({folded(label) for label in column.texts}) < len(set(column.texts)):
            weights = np.bincount(column.codes[self.keep], minlength=len(column.values))
            usual = self.spellings(column.texts[weights > 0], weights[weights > 0])
            relabelled = column.relabelled(usual.get(name, name) for name in map(str, column.texts))
            self.columns[self.layout.roles[role]] = relabelled

    def unknown(self, column: Column, kind: str) -> set[str]:
        """The labels that only say "not known", unless they are asked for or are all there is."""
        if self.options.keep_unknown:
            return set()
        found = {label for label in column.texts if is_unknown(label, kind)}
        found -= set(self.options.variants or ()) if kind == "variant" else set()
        return found if found and set(self.present(column)) - found else set()

    def drop_unknown(self, rows: Bool[np.ndarray, "row"], what: str, labels: set[str]) -> None:
        if (rows & self.keep).any():
            self.drop(rows, f"{listing(sorted(labels))}, which means that the {what} is not known")
            self.notes.append(f"{remedy(keep_unknown=True)} keeps the rows that are not known.")

    def locations(self) -> tuple[Int[np.ndarray, "kept"], pd.Index]:
        if "location" not in self.layout.roles:
            return np.zeros(np.count_nonzero(self.keep), np.int8), pd.Index([ALL])
        return self.labels(self.role("location"))

    def dates(self) -> tuple[Int[np.ndarray, "kept"], pd.DatetimeIndex]:
        assert self.days is not None
        days = self.days[self.keep]
        distinct = np.sort(pd.unique(days))
        lookup = np.zeros(distinct[-1] - distinct[0] + 1, np.int32)
        lookup[distinct - distinct[0]] = np.arange(len(distinct))
        return lookup[days - distinct[0]], to_index(distinct)

    def settle_dates(self) -> None:
        """Drop the rows with no date, or outside the dates asked for."""
        days, options = self.days, self.options
        assert days is not None
        if (bad := self.keep & (days == UNREADABLE)).any():
            row = int(bad.argmax())
            cell = self._date_column().at(row)
            raise DataError(f"{self.where(row)}: {cell[:40]!r} {unreadable(cell, options)}")
        if (
            not self.layout.line_list
            and 5 * (self.keep & (days == MISSING)).sum() > self.keep.sum()
        ):
            self.cautions.append(
                "Over a fifth of the rows have no date, and were dropped. If an empty cell means "
                "the one above it, fill it in."
            )
        self.drop(days == MISSING, "no date")
        self.drop(days == PARTIAL, "a partial date, such as 2021-03 or 2021-XX-XX")
        if options.start is not None:
            self.drop(days < day_numbers(as_dates(options.start, "start"))[0], "before the start")
        if options.end is not None:
            self.drop(days > day_numbers(as_dates(options.end, "end"))[0], "after the end")

    def settle_places(self) -> None:
        """Drop the rows with no location, and spell each location one way."""
        if "location" not in self.layout.roles:
            return
        column = self.role("location")
        self.drop(~column.filled(), "no location")
        if (depth := self.options.location_depth) is not None:
            self.columns[self.layout.roles["location"]] = column.relabelled(
                " / ".join(map(str.strip, name.split("/")[:depth])) for name in column.texts
            )
        if starred := {
            name for name in column.texts if name[-1:] == "*" and name[:-1] in column.texts
        }:
            self.notes.append(f"Read {listing(sorted(starred))} without the footnote's star.")
            self.columns[self.layout.roles["location"]] = column.relabelled(
                name[:-1] if name in starred else name for name in self.role("location").texts
            )
        # "all" is vgrowth's own name for a location, so it is one.
        totals = column.where(lambda cell: cell != ALL and names.TOTALS_LABEL.fullmatch(cell))
        if totals.any() and len(self.present(column)) > 1:
            self.drop(totals, "a totals row")
        self.spell_alike("location")

    def refuse_stray_dates(self) -> None:
        assert self.days is not None
        distinct = np.sort(pd.unique(self.days[self.keep]))
        for option, ordered in (("end", distinct[::-1]), ("start", distinct)):
            if getattr(self.options, option) is None and (strays := _strays(ordered)):
                row = int(np.argmax(self.keep & (self.days == ordered[0])))
                rest, far = to_index(ordered[[strays, 0]]).strftime("%Y-%m-%d")
                raise DataError(
                    f"{self.where(row)}: this date lies {abs(ordered[strays] - ordered[0]):,} days "
                    f"from the rest. Correct it, leave it out with {remedy(**{option: rest})}, or "
                    f"keep it with {remedy(**{option: far})}."
                )

    def _drop_furniture(self) -> None:
        """Blank rows, totals, footnotes and repeated headers."""
        date, used = self.role("date"), self.layout.used()
        columns = [c for one, c in self.columns.items() if one in used or one.kind == "number"]
        first, filled = columns[0], np.zeros(len(self.keep), np.uint16)
        for column in columns:
            filled += column.filled()
        self.drop(filled == 0, "blank")
        self.drop(date.where(lambda cell: cell == date.name != ""), "a repeated header")
        self.drop(date.where(_says_total), "a totals row")
        if first.values.dtype == object and (undated := ~date.filled()).any():
            self.drop(first.where(_says_total) & undated, "a totals row")
        if first.values.dtype == object and (alone := filled == 1).any():
            self.drop(first.where(_is_prose) & alone, "a note")
        self.drop(date.where(lambda cell: cell.startswith("# ")), "a note")

    def _date_column(self) -> Column:
        """The dates, with separate columns of years and days joined on."""
        if "year" not in self.layout.roles:
            return self.role("date")
        day = self.role("day") if "day" in self.layout.roles else None
        return joined(self.role("year"), self.role("date"), day)

    def _filter(self, column: Column, wanted: Any) -> None:
        many = isinstance(wanted, Iterable) and not isinstance(wanted, str)
        values, known = [text(v) for v in (wanted if many else [wanted])], set(column.texts)
        chosen = set()
        for value in values:
            same = {one for one in known if folded(one) == folded(value)}
            same = {value} if self.options.exact_labels and value in same else same
            if not same:
                raise unknown(f"row whose {column.name!r} is", value, sorted(known))
            chosen |= same
        self.drop(~column.where(chosen.__contains__), f"{column.name} is not {listing(values)}")

    def filter_column(self, *keys: str) -> Column | None:
        found = {one.key: one for one in self.layout.filters if one in self.layout.free()}
        return next((self.columns[found[one]] for one in keys if one in found), None)


def _says_total(cell: str) -> bool:
    worded = cell[:1].isalpha() and words_of(cell).only("total", "week", "date", "count")
    return bool(names.TOTALS_ROW.fullmatch(cell)) or (worded and words_of(cell).has("total"))


def _is_prose(cell: str) -> bool:
    return bool(cell) and not is_number(cell) and not looks_like_date(cell)


def _strays(days: Int[np.ndarray, "date"]) -> int:
    """How many of the first dates are parted by a long gap from a far more compact remainder."""
    gaps = np.abs(np.diff(days))
    for strays in range(1, min(len(gaps), 4, 2 + len(days) // 10)):
        rest = gaps[strays:]
        usual = np.median(rest)
        if gaps[strays - 1] > max(_FAR_DAYS, 8 * usual, min(usual * len(rest), 2 * 365)):
            return strays
    return 0

"""Decide what each column is for."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from .._data.counts import OTHER
from .._errors import DataError, listing
from . import names
from .dates import looks_like_date
from .numerals import is_missing, is_number, mostly_numbers
from .options import Options
from .table import Table, key


@dataclass
class Layout:
    """Column positions: one for each role, and in a wide table one for each variant.

    The roles are date, year, location, variant, count, share, total, cases, tested and submitted.
    A table with a variant but neither count nor share has a row for each sequence. `filters` are
    the other columns that decide which rows count.
    """

    table: Table
    roles: dict[str, int] = field(default_factory=dict)
    wide: list[int] = field(default_factory=list)
    filters: list[int] = field(default_factory=list)

    def used(self) -> list[int]:
        return sorted({*self.roles.values(), *self.wide, *self.filters})

    def matching(self, known: Sequence[str]) -> list[int]:
        """The columns with one of these names that have no role yet, best first."""
        keys = [key(name) for name in self.table.header]
        taken = {*self.roles.values(), *self.wide}
        return [i for name in known for i, one in enumerate(keys) if one == name and i not in taken]

    def name(self, role: str, column: object) -> None:
        if column is None or column is False:
            return
        position = self.table.position(column)
        if position in self.roles.values():
            raise DataError(f"The column {column!r} is named for two purposes. Use it for one.")
        self.roles[role] = position

    def recognise(self, role: str, found: list[int]) -> None:
        if role in self.roles or not found:
            return
        filled = [i for i in found if self.table.examples(i)]
        first, *rest = filled or found
        self.roles[role] = self.table.only(first)
        if rest:
            header = self.table.header
            self.table.notes.append(
                f"Used {header[first]!r} as the {role}, not {listing(header[i] for i in rest)}; "
                f"choose with {role}= (--{role})."
            )

    def lacking(self, what: str, remedy: str) -> DataError:
        columns = listing(filter(None, self.table.header), 12)
        return DataError(f"There is no column of {what} among {columns}. {remedy}")

    def find_date(self) -> None:
        table = self.table
        found = self.matching(names.DATE)
        spelled = [i for i in range(len(table.header)) if _mostly_dates(table.examples(i))]
        others = [*self.roles.values(), *self.matching([*names.SUBMITTED, *names.VINTAGE])]
        unnamed = [i for i in spelled if i not in others]
        best = [i for i in found if i in spelled] or (unnamed if len(unnamed) == 1 else found)
        self.recognise("date", best)
        if "date" not in self.roles:
            raise self.lacking("dates", "Name it with date= (--date).")
        position = self.roles["date"]
        if position not in spelled and any(
            w in key(table.header[position]) for w in ("week", "month")
        ):
            small = [cell.isdigit() and len(cell) <= 2 for cell in table.examples(position)]
            if 2 * sum(small) > len(small):
                self.recognise("year", self.matching(("year", "isoyear", "mmwryear")))


def _mostly_dates(cells: list[str]) -> bool:
    return 2 * sum(map(looks_like_date, cells[:30])) > len(cells[:30])


def find_layout(table: Table, options: Options) -> Layout:
    layout = Layout(table)
    for role in ("date", "variant", "count", "location", "total", "tested", "submitted"):
        layout.name(role, getattr(options, role))
    if isinstance(options.cases, str) and key(options.cases) in map(key, table.header):
        layout.name("cases", options.cases)
    layout.filters = [table.position(name) for name in options.where or ()]
    textual = [
        i for i in layout.matching(names.VARIANT_IF_TEXT) if not mostly_numbers(table.examples(i))
    ]
    layout.recognise("variant", layout.matching(names.VARIANT) + textual)
    if "variant" not in layout.roles and options.variants is not None:
        # "other" may name the remainder of a total instead of a column.
        listed = [
            name for name in options.variants if name != OTHER or OTHER in map(key, table.header)
        ]
        layout.wide = list(dict.fromkeys(map(table.position, listed)))
    layout.recognise("submitted", layout.matching(names.SUBMITTED))
    layout.find_date()
    places = layout.matching(names.LOCATION)
    if layout.matching(["division"]):
        # In Nextstrain's metadata, "location" is a place within a division, and mostly empty.
        places.sort(key=lambda i: key(table.header[i]) != "country")
    layout.recognise("location", places)
    layout.recognise("total", layout.matching(names.TOTAL))
    if options.cases is None:
        layout.recognise("cases", layout.matching(names.CASES))
    if "cases" in layout.roles:
        layout.recognise("tested", layout.matching(names.TESTED))
    else:
        layout.roles.pop("tested", None)
    (_long if "variant" in layout.roles else _wide)(layout, options)
    line_list = "variant" in layout.roles and not {"count", "share"} & set(layout.roles)
    if not line_list:
        layout.filters += layout.matching([*names.OVERLAPPING, *names.STRATA, "indicator"])
    return layout


def _spare(layout: Layout) -> list[int]:
    """The named columns that have no purpose yet, and whose names do not rule out counts."""
    table = layout.table
    known = {
        *names.NEVER_COUNTS,
        *names.DATE,
        *names.LOCATION,
        *names.TOTAL,
        *names.CASES,
        *names.TESTED,
    }
    known |= {*names.OVERLAPPING, *names.STRATA}
    used = set(layout.used())
    return [
        i
        for i, name in enumerate(table.header)
        if i not in used
        and key(name)
        and key(name) not in known
        and not key(name).startswith("unnamed")
        and not (
            i == 0 and _counts_rows(table.examples(0)) and key(name) in ("x", "x1", "1", "no", "nr")
        )
    ]


def _counts_rows(cells: list[str]) -> bool:
    return any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))


def _long(layout: Layout, options: Options) -> None:
    table, roles = layout.table, layout.roles
    if options.count is False:
        return
    layout.recognise("count", layout.matching(names.COUNT))
    if "count" in roles:
        if names.SHARE.search(key(table.header[roles["count"]])) and not _whole(
            table, roles["count"]
        ):
            roles["share"] = roles.pop("count")
        return
    numeric = [i for i in _spare(layout) if mostly_numbers(table.examples(i))]
    layout.recognise("share", [i for i in numeric if names.SHARE.search(key(table.header[i]))][:1])
    if layout.matching(names.SEQUENCE_ID) or ("submitted" in roles and not numeric):
        roles.pop("share", None)
    elif "share" not in roles and (
        numeric := numeric + [roles[r] for r in ("total", "cases") if r in roles]
    ):
        raise layout.lacking(
            "counts",
            f"Name it with count= (--count), perhaps {table.header[numeric[0]]!r}; or, if each row "
            "is one sequence, give count=False (--line-list).",
        )


def _whole(table: Table, position: int) -> bool:
    """Whether a column with a name like "freq" holds counts after all."""
    name = key(table.header[position])
    return name.startswith("freq") and all(cell.isdigit() for cell in table.examples(position))


def _wide(layout: Layout, options: Options) -> None:
    table, roles = layout.table, layout.roles
    if "count" in roles or options.count is False:
        raise layout.lacking("variants", "Name it with variant= (--variant).")
    if layout.wide:
        return
    spare = _spare(layout)
    words = [i for i in spare if not _countable(table.examples(i))]
    numeric = [i for i in spare if i not in words]
    counted = [i for i in numeric if key(table.header[i]) in names.COUNT]
    if not numeric or (counted == numeric and (words or "total" not in roles)):
        raise layout.lacking("variants", "Name it with variant= (--variant).")
    if counted and len(numeric) > len(counted) and "total" not in roles:
        roles["total"] = counted[0]
        numeric.remove(counted[0])
    shares = [i for i in numeric if names.SHARE.search(key(table.header[i]))]
    layout.wide = [table.only(i) for i in [i for i in numeric if i not in shares] or shares]
    for i, name in enumerate(table.header):
        if i > 0 and not name and mostly_numbers(table.examples(i)) and i not in layout.used():
            raise DataError(f"Column {i + 1} has numbers but no name. Name it, or remove it.")


def _countable(cells: list[str]) -> bool:
    """One number is enough: a variant's column must not be ignored because of its bad cells."""
    return any(map(is_number, cells)) or all(map(is_missing, cells))

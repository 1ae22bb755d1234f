"""What each column is for, as far as the rules have decided."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from .._errors import DataError, listing
from .numerals import mostly_numbers
from .spellings import looks_like_date
from .table import Table, key
from .words import Words, words_of

_ROLES = {
    "date": "the date",
    "year": "the date's year",
    "day": "the date's day",
    "submitted": "the date of submission",
    "location": "the location",
    "variant": "the variant",
    "parent": "each lineage's parent",
    "count": "the count",
    "share": "the share",
    "total": "the total",
    "cases": "the cases",
    "tested": "the tests",
}


@dataclass(frozen=True, eq=False)
class Field:
    """A column, as its name and its first cells show it."""

    position: int
    name: str
    examples: list[str]

    @cached_property
    def key(self) -> str:
        return key(self.name)

    @property
    def words(self) -> Words:
        return words_of(self.name)

    @cached_property
    def kind(self) -> str:
        """What most of its cells are: "date", "number" or "text"; or "empty"."""
        cells = self.examples[:30]
        if mostly_numbers(self.examples):
            return "number"
        if 2 * sum(map(looks_like_date, cells)) > len(cells):
            return "date"
        return "text" if cells else "empty"


@dataclass
class Layout:
    """A column for each of `_ROLES` that the table has, and in a wide table one for each variant.

    A table with a variant but neither count nor share has a row for each sequence.

    Attributes:
        percents: For a column of counts, the column that gives them as shares of the total.
        filters: The other columns that decide which rows count.
        keys: The covariates of a regression, by the names that it has for them.
        aside: The columns that a rule has set aside, and what it took each for.
    """

    table: Table
    fields: list[Field]
    roles: dict[str, Field] = field(default_factory=dict)
    wide: list[Field] = field(default_factory=list)
    percents: dict[Field, Field] = field(default_factory=dict)
    filters: list[Field] = field(default_factory=list)
    aside: dict[Field, str] = field(default_factory=dict)
    keys: dict[str, Field] = field(default_factory=dict)
    line_list: bool = False

    @classmethod
    def of(cls, table: Table) -> "Layout":
        fields = [Field(i, name, table.examples(i)) for i, name in enumerate(table.header)]
        return cls(table, fields)

    def copy(self) -> "Layout":
        parts = ("roles", "wide", "percents", "filters", "aside")
        return replace(self, **{name: getattr(self, name).copy() for name in parts})

    def used(self) -> list[Field]:
        used = {
            *self.roles.values(),
            *self.wide,
            *self.percents.values(),
            *self.filters,
            *self.keys.values(),
        }
        return [one for one in self.fields if one in used]

    def free(self, *kinds: str) -> list[Field]:
        """The named columns, of these kinds if any are given, that nothing has claimed."""
        taken = {*self.roles.values(), *self.wide, *self.percents.values(), *self.aside}
        return [
            one
            for one in self.fields
            if one not in taken and one.name and (not kinds or one.kind in kinds)
        ]

    def matching(self, known: Sequence[str]) -> list[Field]:
        """The free columns with one of these names, best first."""
        found = [one for one in self.free() if one.key in known]
        return sorted(found, key=lambda one: known.index(one.key))

    def named(self, name: object) -> Field:
        return self.fields[self.table.position(name)]

    def give(self, role: str, column: object) -> None:
        """Give a role to the column that the user named for it."""
        if column is None or column is False:
            return
        chosen = self.named(column)
        if chosen in self.roles.values() or chosen in self.aside:
            raise DataError(f"The column {column!r} is named for two purposes. Use it for one.")
        self.roles[role] = chosen

    def recognise(self, role: str, found: Iterable[Field], notes: list[str]) -> None:
        """Give a role that is still open to the first of these columns that is not empty."""
        found = list(dict.fromkeys(found))
        if role in self.roles or not found:
            return
        first, *rest = [one for one in found if one.examples] or found
        self.roles[role] = self.fields[self.table.only(first.position)]
        if rest:
            notes.append(
                f"Used {first.name!r} as the {role}, not {names_of(rest)}; choose with {role}= "
                f"(--{role})."
            )

    def set_aside(self, fields: Iterable[Field], why: str) -> None:
        self.aside.update(dict.fromkeys(fields, why))

    def lacking(self, what: str, remedy: str) -> DataError:
        columns = listing(filter(None, self.table.header), 12)
        return DataError(f"There is no column of {what} among {columns}. {remedy}")

    def account(self, of_shares: bool = False) -> list[str]:
        """Every column's role."""
        words = _ROLES | ({"count": "the share"} if of_shares else {})
        parts = [f"{one.name!r} is {words.get(role, role)}" for role, one in self.roles.items()]
        for fields, one, many in (
            (self.wide, "is a variant", "are variants"),
            (list(self.percents.values()), "is a count's share", "are the counts' shares"),
            ([f for f in self.filters if f in self.free()], "may select rows", "may select rows"),
        ):
            parts += [f"{names_of(fields)} {many if len(fields) > 1 else one}"] if fields else []
        ignored: dict[str, list[Field]] = {}
        if covariates := [one for one in self.keys.values() if one in self.aside]:
            parts.append(f"{names_of(covariates)} for the model")
        unused = [one for one in self.aside if one not in covariates]
        for column in [*unused, *(f for f in self.free() if f not in self.filters)]:
            ignored.setdefault(self.aside.get(column, ""), []).append(column)
        return [f"Columns: {'; '.join(parts)}."] + [
            f"Ignored the columns {names_of(fields)}{why and f': {why}'}."
            for why, fields in ignored.items()
        ]


def names_of(fields: Sequence[Field]) -> str:
    return listing((one.name for one in fields), len(fields))

"""A reading: what each column of a table is for, as a plain value."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

from .._errors import DataError, check_choice, check_number, check_whole
from .table import Table, text

# The options that name one column, and the words for that column in a report.
ROLES = {
    "submitted": "the date of submission",
    "location": "the location",
    "variant": "the variant",
    "parent": "each lineage's parent",
    "count": "the count",
    "total": "the total",
    "cases": "the cases",
    "tested": "the tests",
}
LISTS = ("variants", "ignore", "sample_id", "fill_down")
# The switches whose flag is not simply --name or --no-name.
_SWITCHES = {("count", False): "--line-list", ("dayfirst", False): "--monthfirst"}


@dataclass(frozen=True)
class Reading:
    """The arguments of `read_counts`, which documents them."""

    sheet: str | Sequence[str] | None = None
    encoding: str | None = None
    samples: Any = None
    min_coverage: float | None = None
    date: str | Sequence[str] | None = None
    year: int | None = None
    period: str | float | None = None
    origin: Any = None
    dayfirst: bool | None = None
    date_format: str | None = None
    weeks: str | None = None
    location: str | None = None
    location_depth: int | None = None
    sample_id: Sequence[str] | None = None
    variant: str | None = None
    variants: Sequence[str] | None = None
    markers: bool | None = None
    count: str | Literal[False] | None = None
    total: str | None = None
    percent: Mapping[str, str] | None = None
    shares: bool | None = None
    out_of: float | str | None = None
    cumulative: bool | None = None
    parent: str | None = None
    nested: bool | None = None
    decimal: str | None = None
    fill: Mapping[str, float | None] | None = None
    fill_down: Sequence[str] | None = None
    cases: Any = None
    tested: str | None = None
    submitted: str | None = None
    where: Mapping[str, Any] | None = None
    exclude: Mapping[str, Any] | None = None
    start: Any = None
    end: Any = None
    as_of: Any = None
    keep_unknown: bool = False
    exact_labels: bool = False
    ignore: Sequence[str] | None = None
    guess: bool = True
    # These are no arguments of `read_counts`: the columns of a regression's covariates, whether
    # it is for one, and whether `as_of` goes by a hub's `nowcast_date`, as a backtest does.
    covariates: tuple[str, ...] = ()
    for_regression: bool = False
    by_round: bool = False

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Reading":
        """From a user's arguments, which are checked as far as they can be without the table."""
        try:
            reading = cls(**options)
        except TypeError as error:
            raise DataError(f"The options for reading are those of read_counts: {error}.") from None
        check_choice("weeks", reading.weeks, (None, "iso", "cdc"))
        check_choice("decimal", reading.decimal, (None, ".", ","))
        for name in ("dayfirst", "shares", "nested", "cumulative", "keep_unknown", "exact_labels"):
            check_choice(name, getattr(reading, name), (None, True, False))
        check_choice("markers", reading.markers, (None, True, False))
        check_choice("guess", reading.guess, (True, False))
        if reading.out_of not in (None, 1, 100, "total"):
            raise DataError(f"out_of must be 1, 100 or 'total', not {reading.out_of!r}.")
        for name, least in (("location_depth", 1), ("year", 1700)):
            if getattr(reading, name) is not None:
                check_whole(name, getattr(reading, name), least)
        for name in ("where", "exclude", "percent", "fill"):
            if not isinstance(getattr(reading, name) or {}, Mapping):
                raise DataError(f"{name} must be a mapping, such as {{'country': 'Denmark'}}.")
        for cell, number in (reading.fill or {}).items():
            if number is not None:
                check_number(f"fill[{cell!r}]", number, zero=True)
        lists: dict[str, Any] = {
            name: [str(one) for one in as_list(getattr(reading, name))]
            for name in LISTS
            if getattr(reading, name) is not None
        }
        return replace(reading, **lists)

    @property
    def wants_numbers(self) -> bool:
        """Whether it has an option that a line list cannot obey."""
        options = self.shares, self.out_of, self.total, self.percent, self.cumulative, self.nested
        return any(options)

    def spelled_as(self, table: Table) -> "Reading":
        """With each column named as the table's header has it."""
        found: dict[str, Any] = {}
        for role in ROLES:
            name = getattr(self, role)
            # `total` may be a label, and `cases` a file.
            if table.has(name) if role in ("total", "cases") else name not in (None, False):
                found[role] = table.spelling(name)
        for role in ("date", "ignore", "sample_id", "fill_down"):
            names = list(dict.fromkeys(map(table.spelling, as_list(getattr(self, role)))))
            found[role] = names[0] if role == "date" and len(names) == 1 else names or None
        for role in ("where", "exclude"):
            chosen = getattr(self, role) or {}
            found[role] = {table.spelling(name): one for name, one in chosen.items()} or None
        pairs = (self.percent or {}).items()
        found["percent"] = {table.spelling(a): table.spelling(b) for a, b in pairs} or None
        return replace(self, **found)

    def adding(self, **options: Any) -> "Reading":
        """With more options. Those that list columns, rows or cells add to what they list."""
        for name, more in options.items():
            own = getattr(self, name)
            if own and name == "ignore":
                options[name] = list(dict.fromkeys([*own, *more]))
            elif own and name == "exclude":
                both = {one: [*as_list(own.get(one)), *as_list(more[one])] for one in more}
                options[name] = {**own, **both}
            elif own and name in ("where", "fill"):
                options[name] = {**own, **more}
        return replace(self, **options)

    def options(self) -> dict[str, Any]:
        """The arguments of `read_counts` that differ from its defaults."""
        values = {name: getattr(self, name) for name in self.arguments()}
        return {name: one for name, one in values.items() if one is not getattr(Reading, name)}

    @classmethod
    def arguments(cls) -> list[str]:
        private = ("covariates", "for_regression", "by_round")
        return [one.name for one in fields(cls) if one.name not in private]

    def roles(self, table: Table) -> list[tuple[str, str]]:
        """Each column that is read, and what it is in the words of a report."""
        words = ROLES | ({"count": "the share"} if self.shares else {})
        words |= {"variant": "the marker"} if self.markers else {}
        found = [(name, "the date") for name in as_list(self.date)]
        named = ((getattr(self, role), words[role]) for role in ROLES)
        found += [(name, what) for name, what in named if table.has(name)]
        if self.variant is None:
            found += [(name, "a variant") for name in self.variants or () if name in table.header]
        return found + [(name, "a count's share") for name in (self.percent or {}).values()]

    def columns(self, table: Table) -> list[str]:
        """The columns that applying it looks at."""
        covariates = [table.spelling(name) for name in self.covariates if table.has(name)]
        selecting = [*(self.where or ()), *(self.exclude or ()), *(self.sample_id or ())]
        return list(dict.fromkeys([*dict(self.roles(table)), *selecting, *covariates]))


def as_list(value: Any) -> list[Any]:
    """An argument that may be none, one or many."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def flags(options: Mapping[str, Any]) -> str:
    """Arguments of `read_counts` as the command's flags, quoted for a shell."""
    words = [word for name, value in options.items() for word in _flag(name, value)]
    return shlex.join(word.replace("\r", "").replace("\n", " ") for word in words)


def _flag(name: str, value: Any) -> list[str]:
    flag = "--" + name.replace("_", "-")
    if isinstance(value, bool):
        return [_SWITCHES.get((name, value), flag if value else f"--no-{flag[2:]}")]
    if name in LISTS:
        values = [one.replace(",", "\\,") for one in value]
        if not any(one.startswith("-") for one in values):
            return [flag, *values]
    elif isinstance(value, Mapping):
        values = [f"{key}={text(one)}" for key in value for one in as_list(value[key]) or [""]]
    else:
        values = [text(one) for one in as_list(value)]
    # A value that starts with a dash would be taken for a flag, and zsh expands "=0".
    pairs = ([f"{flag}={one}"] if one.startswith(("-", "=")) else [flag, one] for one in values)
    return [word for pair in pairs for word in pair]


def remedy(**options: Any) -> str:
    """Options that can be pasted, as in "total='N' (--total N)"."""
    arguments = ", ".join(f"{name}={value!r}" for name, value in options.items())
    return f"{arguments} ({flags(options)})"

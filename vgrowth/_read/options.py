"""What the user may say about a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Options:
    """The arguments of `read_counts`, which documents them."""

    date: str | None = None
    variant: str | None = None
    count: str | Literal[False] | None = None
    location: str | None = None
    total: str | None = None
    variants: Sequence[str] | None = None
    cases: Any = None
    tested: str | None = None
    submitted: str | None = None
    where: Mapping[str, Any] | None = None
    start: Any = None
    end: Any = None
    as_of: Any = None
    period: str | float | None = None
    origin: Any = None
    dayfirst: bool | None = None
    date_format: str | None = None
    weeks: str | None = None
    location_depth: int | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    ignore: Sequence[str] | None = None
    shares: bool | None = None
    nested: bool | None = None
    keep_unknown: bool = False
    exact_labels: bool = False
    samples: Any = None
    min_coverage: float | None = None
    # The columns of a regression's covariates.
    keys: tuple[str, ...] = ()

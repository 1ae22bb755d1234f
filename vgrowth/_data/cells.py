"""What counts hold, apart from the ways to prepare them."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from jaxtyping import Float

from .clock import Clock
from .ledger import Ledger
from .origin import Origin, Samples, Step

OTHER = "other"
# What each marker is measured against.
ABSENCE = "absence"


@dataclass(frozen=True, eq=False, repr=False)
class Cells:
    """The fields of `Counts`, which describes them."""

    x: Float[np.ndarray, "location period variant"]
    locations: pd.Index
    dates: pd.DatetimeIndex
    variants: pd.Index
    period: float
    cases: pd.DataFrame | None = None
    report: Ledger = field(default_factory=Ledger)
    kind: str = "sequences"
    _origin: Origin = field(default_factory=Origin)

    def __post_init__(self) -> None:
        self.x.flags.writeable = False

    def _after(self, step: Step, note: str, samples: Samples | None, **changes: Any) -> Self:
        known = replace(self._origin, samples=samples, steps=(*self._origin.steps, step))
        report = self.report.noting(note) if note else self.report
        return replace(self, report=report, _origin=known, **changes)


def other_among(names: Iterable[str]) -> str:
    """The name "other" as these names spell it, or as vgrowth does if they lack it."""
    return next((name for name in names if name.casefold() == OTHER), OTHER)


def assayed(counts: Cells) -> Float[np.ndarray, "location period variant"]:
    """Each marker's n. Variants give their counts, which likewise show where there are data."""
    absent = counts._origin.absent
    return counts.x if absent is None else counts.x + absent


def denominators(counts: Cells) -> Float[np.ndarray, "location period #variant"]:
    """What each count is a share of."""
    if counts._origin.absent is None:
        return counts.x.sum(axis=2, keepdims=True)
    return assayed(counts)


def clock_of(counts: Cells) -> Clock:
    return counts._origin.clock


def counted(counts: Cells) -> str:
    """What the counts are of."""
    return counts._origin.counted


def amount(counts: Cells, size: float | None = None) -> str:
    """So much of the data, or all of them, in words."""
    if counts._origin.of_markers:
        number = f"{assayed(counts).sum() if size is None else size:,.0f}"
        # A sample has a result for each marker.
        unit = "sample" if ABSENCE in counts.variants else "assay result"
        return f"{number} {unit}{'s' * (number != '1')}"
    if counts.kind == "sequences":
        number = f"{counts.x.sum() if size is None else size:,.0f}"
        return f"{number} {counted(counts)}".removesuffix("s" * (number == "1"))
    if size is None and (samples := counts._origin.samples):
        return f"shares in {len(samples.y):,} samples"
    return f"{size:,.1f} samples' worth"


def rows_word(counts: Cells) -> str:
    return "samples" if counts.kind == "shares" else "sequences"


def last_period(counts: Cells) -> int:
    """The position of the last date with data. A hub's table runs on beyond it, with zeros."""
    x, last = assayed(counts), len(counts.dates) - 1
    return next((i for i in range(last, -1, -1) if x[:, i].any()), last)


def early_end(counts: Cells) -> list[str]:
    """The words for it, if the dates run on beyond the data."""
    if (last := last_period(counts)) == len(counts.dates) - 1:
        return []
    return [f"no {rows_word(counts)} after {clock_of(counts).text(counts.dates[last])}"]


def span(counts: Cells) -> str:
    return f"{clock_of(counts).text(counts.dates[0])} to {clock_of(counts).typed(counts.dates[-1])}"

"""What counts remember of how they came to be."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from .clock import Clock

ALL_TIME = pd.Timestamp("1700-01-01"), pd.Timestamp("2200-01-01")


class Samples(NamedTuple):
    """The rows behind the cells: each sample of shares, or each day of a longer period."""

    location: Int[np.ndarray, "row"]
    period: Int[np.ndarray, "row"]
    day: Int[np.ndarray, "row"]
    y: Float[np.ndarray, "row variant"]

    @staticmethod
    def of(x: Float[np.ndarray, "location period variant"], days: np.ndarray) -> "Samples":
        location, period = np.nonzero(x.any(axis=2))
        return Samples(location, period, days[period], x[location, period])

    def select(
        self,
        locations: Int[np.ndarray, "chosen"],
        periods: Bool[np.ndarray, "period"],
        variants: Int[np.ndarray, "kept"],
    ) -> "Samples":
        place = np.full(max(self.location.max(initial=0), locations.max()) + 1, -1)
        place[locations] = np.arange(len(locations))
        y = self.y[:, variants]
        kept = (place[self.location] >= 0) & periods[self.period] & y.any(axis=1)
        period = (periods.cumsum() - 1)[self.period]
        return Samples(*(one[kept] for one in (place[self.location], period, self.day, y)))


class Step(NamedTuple):
    """A method of `Counts`, with arguments that do the same to other counts."""

    method: str
    arguments: dict[str, Any]


@dataclass(frozen=True)
class Origin:
    """
    Attributes:
        has_remainder: Whether "other" is the rest of a total, and not a lump of the table's own.
        lacks_variants: Whether variants that matter were left out, and not lumped.
        fault_in_cases: Why the cases that came with the counts could not be read.
        with_wholes: The counts as read, with the locations that include others and were set aside.
        samples: For shares, and for counts that were summed to longer periods.
        steps: The preparation so far.
        dated, cases_dated: "first" or "last" if the table said which day of a period dates it.
        merged: After locations were renamed or summed, each one's name from its first.
        bounds: The first and last dates asked for in reading, which bound R and incidence too.
        counted_as: The history of the labels; see `labels.py`.
        of_markers: Whether they are markers, or one of those beside its absence.
        absent: For `Markers`, the samples that were assayed for each and lack it.
        reading: The options of `read_counts` that read them, with nothing left to guess.
        counted: What the counts are of, such as "isolates".
    """

    has_remainder: bool = False
    lacks_variants: bool = False
    fault_in_cases: str = ""
    with_wholes: Any = None
    samples: Samples | None = None
    steps: tuple[Step, ...] = ()
    dated: str = ""
    cases_dated: str = ""
    merged: dict[str, str] | None = None
    bounds: tuple[pd.Timestamp, pd.Timestamp] = ALL_TIME
    counted_as: Int[np.ndarray, "#location period variant"] | None = None
    of_markers: bool = False
    absent: Float[np.ndarray, "location period variant"] | None = None
    reading: dict[str, Any] = field(default_factory=dict)
    clock: Clock = field(default_factory=Clock)
    counted: str = "sequences"

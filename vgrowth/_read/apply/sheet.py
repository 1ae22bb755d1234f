"""The kept rows' numbers, laid out by label but not yet summed by location and date."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from ..._data.counts import check_size
from ..table import Column
from .rows import Rows

# The label of a long table's variants that were not chosen, but lie within its totals.
UNCHOSEN = "\0"
NOT_CHOSEN = "not one of the chosen variants"


@dataclass
class Sheet:
    """A sample is what one total covers: a row of a wide table, or a long one's rows for a date.

    Attributes:
        x, labels, total: The numbers. A total is NaN where it is not given.
        blank: The empty cells, which are 0 in `x`.
        full: The samples whose numbers make up their total, and leave nothing for a blank.
        place, day: Each sample's position among the `locations` and the `dates`.
        sample: The sample that each of the table's rows went to, or -1.
        label: Each row's label. A row of a wide table has them all, and this is None.
        written: In a long table with empty cells, those that have a number. Some have neither.
        parents: For each label that may be counted within another, that other.
        slack: The fraction by which rounding may take the numbers over their total.
        remainder: Whether "other" was made from the totals.
        of_shares: Whether the numbers are fractions, with no sample size.
    """

    rows: Rows
    x: Float[np.ndarray, "sample label"]
    labels: list[str]
    total: Float[np.ndarray, "sample"] | None
    blank: Bool[np.ndarray, "sample label"]
    full: Bool[np.ndarray, "sample"]
    place: Int[np.ndarray, "sample"]
    day: Int[np.ndarray, "sample"]
    locations: pd.Index
    dates: pd.DatetimeIndex
    sample: Int[np.ndarray, "row"]
    label: Column | None
    written: Bool[np.ndarray, "sample label"] | None = None
    parents: dict[str, str] = field(default_factory=dict)
    slack: float = 1e-9
    remainder: bool = False
    of_shares: bool = False

    @property
    def sums(self) -> Float[np.ndarray, "sample"]:
        return np.einsum("sl->s", self.x)

    @property
    def by_label(self) -> Float[np.ndarray, "label"]:
        return np.einsum("sl->l", self.x)

    def among(self, labels: list[str]) -> Bool[np.ndarray, "label"]:
        return np.array([name in labels for name in self.labels], bool)

    def rows_of(self, samples: Bool[np.ndarray, "sample"]) -> Bool[np.ndarray, "row"]:
        return np.append(samples, False)[self.sample]

    def where(self, samples: Bool[np.ndarray, "sample"]) -> str:
        """The first row of these samples."""
        return self.rows.where(int(self.rows_of(samples).argmax()))

    def drop(self, samples: Bool[np.ndarray, "sample"], why: str) -> None:
        """A location or a date that is left with no sample goes too."""
        if not samples.any():
            return
        self.rows.drop(self.rows_of(samples), why)
        stay = ~samples
        self.sample = np.append(np.where(stay, stay.cumsum() - 1, -1), -1)[self.sample]
        self.x, self.blank, self.full = self.x[stay], self.blank[stay], self.full[stay]
        self.written = None if self.written is None else self.written[stay]
        self.total = None if self.total is None else self.total[stay]
        places, self.place = np.unique(self.place[stay], return_inverse=True)
        days, self.day = np.unique(self.day[stay], return_inverse=True)
        self.locations, self.dates = self.locations[places], self.dates[days]

    def leave_out(self, labels: list[str]) -> None:
        if (out := self.among(labels)).any():
            self.x, self.labels = self.x[:, ~out], [n for n in self.labels if n not in labels]
            self.blank = self.blank[:, ~out]
            self.written = None if self.written is None else self.written[:, ~out]

    def cube(self) -> Float[np.ndarray, "location date variant"]:
        shape = len(self.locations), len(self.dates), len(self.labels)
        check_size(*shape)
        cell = self.place * shape[1] + self.day
        cube = np.zeros((shape[0] * shape[1], shape[2]))
        if (np.diff(cell) > 0).all():
            cube[cell] = self.x
        else:
            np.add.at(cube, cell, self.x)
        return cube.reshape(shape)

    def merged(self) -> int:
        """The kept rows that were added to an earlier one."""
        cell = np.arange(len(self.x)) if self.of_shares else self.place * len(self.dates) + self.day
        key = cell.astype(np.int32)[self.sample[self.rows.keep]]
        if self.label is not None:
            code, labels = self.rows.labels(self.label)
            key = key * len(labels) + code
        seen = np.zeros(key.max() + 1, bool)
        seen[key] = True
        return len(key) - int(np.count_nonzero(seen))

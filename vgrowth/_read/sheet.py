"""The kept rows' numbers, gathered by label but not yet summed into counts."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from .._data.counts import check_size
from .._errors import listing
from .rows import Rows

# The label of a long table's variants that were not chosen, but lie within its totals.
UNCHOSEN = "\0"
NOT_CHOSEN = "not one of the chosen variants"


@dataclass
class Sheet:
    """A unit is what one total covers: a row of a wide table, or a location and date of a long one.

    Attributes:
        x, labels, total: The numbers, which `update` changes. A total is NaN where not given.
        locations, dates, cell: The grid, and each unit's place in it as one number.
        row, unit, label: The table's rows that were gathered, and where each went. In a wide table
            a row has every label, and `label` is None.
        said: What the names or signs say that the numbers are: "percent" by their signs,
            "named percent", "share", "count" or "".
        parents: For each label that may be counted within another, that other.
        remainder: Whether "other" was made from the totals.
        of_shares: Whether the numbers are fractions, and each unit is a sample.
        slack: The fraction by which rounding may take the numbers over their total.
    """

    rows: Rows
    x: Float[np.ndarray, "unit label"]
    labels: list[str]
    total: Float[np.ndarray, "unit"] | None
    locations: pd.Index
    dates: pd.DatetimeIndex
    cell: Int[np.ndarray, "unit"]
    row: Int[np.ndarray, "entry"]
    unit: Int[np.ndarray, "entry"]
    label: pd.Categorical | None
    said: str
    parents: dict[str, str] = field(default_factory=dict)
    slack: float = 1e-9
    remainder: bool = False
    of_shares: bool = False

    @property
    def chosen(self) -> bool:
        """Whether the user has said what the variants are."""
        return self.rows.options.variants is not None

    @cached_property
    def by_unit(self) -> Float[np.ndarray, "unit"]:
        return np.einsum("ul->u", self.x)

    @cached_property
    def by_label(self) -> Float[np.ndarray, "label"]:
        return np.einsum("ul->l", self.x)

    def update(self, x: Float[np.ndarray, "unit label"], labels: list[str] | None = None) -> None:
        self.x, self.labels = x, self.labels if labels is None else labels
        for name in ("by_unit", "by_label"):
            vars(self).pop(name, None)

    def where(self, units: Bool[np.ndarray, "unit"]) -> str:
        """The first row of the marked units."""
        return self.rows.where(int(self.row[units[self.unit].argmax()]))

    def drop_rows(self, entries: Bool[np.ndarray, "entry"], why: str) -> None:
        marked = np.zeros_like(self.rows.keep)
        marked[self.row[entries]] = True
        self.rows.drop(marked, why)

    def leave_out(self, labels: list[str], why: str) -> None:
        stay = [name not in labels for name in self.labels]
        if self.label is not None:
            self.drop_rows(self.label.isin(labels), f"{listing(labels)}, {why}")
        else:
            columns = [one for one in self.rows.layout.wide if one.name in labels]
            self.rows.layout.wide = [one for one in self.rows.layout.wide if one not in columns]
            self.rows.layout.set_aside(columns, why)
        self.update(self.x[:, stay], [name for name in self.labels if name not in labels])

    def cube(self) -> Float[np.ndarray, "location date variant"]:
        shape = len(self.locations), len(self.dates), len(self.labels)
        check_size(*shape)
        if np.array_equal(self.cell, np.arange(shape[0] * shape[1])):
            return np.ascontiguousarray(self.x).reshape(shape)
        size = shape[0] * shape[1]
        return np.column_stack([np.bincount(self.cell, one, size) for one in self.x.T]).reshape(
            shape
        )

    def merged(self) -> int:
        """The kept rows that were added to an earlier one."""
        kept, key = (
            self.rows.keep[self.row],
            (self.unit if self.of_shares else self.cell[self.unit]).astype(np.int64),
        )
        if self.label is not None:
            key = key * len(self.label.categories) + self.label.codes
        seen = np.zeros(key.max() + 1, bool)
        seen[key[kept]] = True
        return int(np.count_nonzero(kept) - np.count_nonzero(seen))

"""What gathering the numbers of a wide table and of a long one have in common."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from .._data.counts import check_size
from .layout import Field, names_of
from .rows import Rows
from .rules.counts import says_percent
from .rules.evidence import Evidence
from .rules.percent import implied_total
from .words import words_of

EMPTY = "a count on that location and date is empty, so its shares are unknown"


class Grid(NamedTuple):
    """Each kept row's location and date as one number, its `cell`; and its `unit`.

    A unit is a cell, unless the rows of a cell are samples or have covariates. `cells` are the
    units'.
    """

    cell: Int[np.ndarray, "kept"]
    locations: pd.Index
    dates: pd.DatetimeIndex
    unit: Int[np.ndarray, "kept"]
    cells: Int[np.ndarray, "unit"]

    @classmethod
    def of(cls, rows: Rows, variants: int, unit: np.ndarray | None = None) -> "Grid":
        (place, locations), (day, dates) = rows.locations(), rows.dates()
        check_size(len(locations), len(dates), variants)
        cell = place.astype(np.int32) * len(dates) + day
        if unit is None:
            return cls(cell, locations, dates, cell, np.arange(len(locations) * len(dates)))
        check_size(1, unit.max() + 1, variants)
        return cls(cell, locations, dates, unit, cell[np.unique(unit, return_index=True)[1]])

    def sum(
        self, label: Int[np.ndarray, "kept"], labels: int, values: np.ndarray | None
    ) -> Float[np.ndarray, "unit label"]:
        flat = self.unit.astype(np.int64)
        flat *= labels
        flat += label
        x = np.zeros(len(self.cells) * labels)
        np.add.at(x, flat, 1.0 if values is None else values)
        return x.reshape(-1, labels)


def first_row(rows: Rows, kept: Bool[np.ndarray, "kept"]) -> str:
    return rows.where(int(np.flatnonzero(rows.keep)[kept.argmax()]))


def drop_cells(rows: Rows, marked: Bool[np.ndarray, "kept"], why: str) -> Bool[np.ndarray, "kept"]:
    """Drop every row of a location and date that has a marked one. Returns which kept rows stay."""
    if not marked.any():
        return ~marked
    cell = Grid.of(rows, 1).cell
    lost, everywhere = np.isin(cell, cell[marked]), np.zeros_like(rows.keep)
    everywhere[rows.keep] = lost
    if why == EMPTY:
        rows.notes.append(
            f"{first_row(rows, marked)} has the first empty count. Write 0 where none was found."
        )
    rows.drop(everywhere, why)
    return ~lost


def said_by(evidence: Evidence, fields: list[Field], signed: bool) -> str:
    if signed or all(map(says_percent, fields)):
        return "percent" if signed else "named percent"
    if all(map(evidence.is_share, fields)):
        return "share"
    counted = all(one.words.has("count", "sequenced") and one.key != "value" for one in fields)
    return "count" if counted or evidence.options.count else ""


def implied_totals(
    evidence: Evidence, unit: Int[np.ndarray, "kept"], summed: Float[np.ndarray, "unit"]
) -> Float[np.ndarray, "kept"] | None:
    """The totals that the percentages give, unless those are the sums of the counts."""
    pairs, rows = evidence.layout.percents, evidence.rows
    if not pairs or "total" in evidence.layout.roles:
        return None
    implied = implied_total(
        np.concatenate([evidence.numbers(one) for one in pairs]),
        np.concatenate([evidence.numbers(one) for one in pairs.values()]),
        np.tile(unit, len(pairs)),
        percent=any(map(says_percent, pairs.values())),
        candidates=(summed,),
    )
    if implied is None or implied.proves(summed):
        return None
    total = np.maximum(implied.estimate.round(), implied.summed)
    total = np.where(implied.holds(summed) & np.isfinite(total), summed, total)
    shares = names_of(list(pairs.values())[:3])
    rows.notes.append(
        f"Worked out each total from {shares} and the counts, as nearly as they allow."
    )
    if np.isnan(total[unit]).any():
        rows.cautions.append(
            f"{first_row(rows, np.isnan(total[unit]))} has no share above zero, so its total is "
            "unknown. Such dates are left out, which makes a rare variant seem commoner. Add a "
            "column 'total'."
        )
    return total[unit]


def parents_by_name(labels: list[str]) -> dict[str, str]:
    """ "Of which BA.2" is within the label before it, and BA.2.75 within "BA.2*"."""
    parents, last = {}, None
    starred = {name.rstrip(".*"): name for name in labels if name.endswith("*")}
    for name in labels:
        if last is not None and words_of(name).has("part"):
            parents[name] = last
            continue
        last, parts = name, name.rstrip(".*").split(".")
        above = (".".join(parts[:n]) for n in range(len(parts) - 1, 0, -1))
        if parent := next((starred[one] for one in above if one in starred), None):
            parents[name] = parent
    return parents

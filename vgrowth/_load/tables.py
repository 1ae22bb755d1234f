"""From a table of viral load to the locations of the counts, and what was done to its samples."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from .._cases.dating import align_dates
from .._cases.tables import located, told, where_and_when
from .._data.calendar import day_numbers, from_day_numbers, infer_period
from .._data.counts import Counts, origin
from .._errors import DataError, listing, warn
from .._read.apply.cases import spelled_as
from .._read.load import read_load
from .runs import FEWEST, Remark, Runs, runs_of


class Table(NamedTuple):
    """`rows` are as `read_load` gives them, and `dated` is as in `Origin`."""

    rows: pd.DataFrame
    dated: str

    @staticmethod
    def of(load: Any) -> "Table":
        rows, account, dated = read_load(load)
        return Table(told(rows, account), dated)

    def names_any(self, locations: pd.Index) -> bool:
        if "location" not in self.rows:
            return False
        return bool(spelled_as(self.rows, locations)["location"].isin(locations).any())


class Loads(NamedTuple):
    """`runs` are by position among the locations. The rest is as in `Alignment`."""

    runs: dict[int, Runs]
    shift: int
    smoothed: float


def gather_loads(counts: Counts, table: Table, since: Float[np.ndarray, "location"]) -> Loads:
    rows, start = _located(counts, table), day_numbers(pd.DatetimeIndex([origin(counts).bounds[0]]))
    found = {
        counts.locations.get_loc(name): runs_of(own, since[counts.locations.get_loc(name)])
        for name, own in rows.groupby("location")
    }
    found = {place: one._replace(days=one.days[one.days >= start]) for place, one in found.items()}
    usable = {place: one for place, one in sorted(found.items()) if len(one.days)}
    if not usable:
        raise DataError(
            f"There are too few loads. It takes {FEWEST} days on which some was detected, with no "
            f"long gap, from about {counts.dates[0]:%Y-%m-%d} on; start and end bound them too."
        )
    if lacking := sorted(set(found) - set(usable)):
        warn(f"There are too few loads in {listing(counts.locations[lacking])}, which is left out.")
    for remark in Remark:
        marks = {place: _marks(one, remark) for place, one in usable.items()}
        if said := where_and_when(counts, marks):
            warn(f"{remark.value}. This concerns {said}.")
    if origin(counts).lacks_variants:
        warn(
            "Some variants were left out of the counts, so their load is taken for that of the "
            "rest, which makes the result wrong. Keep them as 'other', with lump(keep=...) "
            "(--keep) in place of variants= (--variants)."
        )
    # A load is of one day, however seldom it is sampled, unless its dates name periods.
    dates = pd.DatetimeIndex(rows["date"].unique()).sort_values()
    period = infer_period(dates) if table.dated else 1
    shift, smoothed = align_dates(counts, dates, period, table.dated, "loads")
    return Loads(usable, round(shift.mean()), smoothed if period == 1 else 1)


def _located(counts: Counts, table: Table) -> pd.DataFrame:
    places, rows = counts.locations, table.rows
    if "location" not in rows and len(places) > 1:
        raise DataError(
            f"The counts have {len(places):,} locations, but the loads have none. Add a location "
            "column or, for the load of the whole, combine the locations (--weights)."
        )
    # Unlike cases, the loads of merged locations cannot be summed.
    found = located(rows, counts, "loads", shareable=True)
    if table.names_any(places):
        unknown = pd.Index(spelled_as(rows, places)["location"].unique()).difference(places)
        if len(unknown):
            warn(f"The counts have no location {listing(unknown)}, so its loads were left out.")
    return found


def _marks(one: Runs, remark: Remark) -> tuple[pd.DatetimeIndex, np.ndarray]:
    days = one.remarks[remark]
    if remark is Remark.EARLY and len(days):
        days = np.arange(days.min(), days.max() + 1)
    every = np.arange(days.min(), days.max() + 1) if len(days) else days
    return from_day_numbers(every), np.isin(every, days)

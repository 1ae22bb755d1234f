"""The numbers that a report tells."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._data.timing import last_sampled
from ..._results.absolute.overall import overall
from ..._results.checks.scarce import stale_locations
from ..._results.fitted import Fitted
from ..._results.questions import Questions
from ..._results.units import last_shown

LEVEL = 0.95


class Facts(NamedTuple):
    """Tables indexed by variant and location. A location that is not `live` has gone stale."""

    fitted: Fitted
    advantage: pd.DataFrame
    today: pd.DataFrame
    later: pd.DataFrame
    reproduction: pd.DataFrame | None
    dates: tuple[pd.Timestamp, pd.Timestamp]
    live: pd.Index


def indexed(table: pd.DataFrame) -> pd.DataFrame:
    return table.set_index(["variant", "location"]).sort_index()


def gather(fitted: Fitted, reproduction: dict[str, Any] | None) -> Facts:
    counts, ask = fitted.counts, Questions(fitted)
    dates = last_sampled(counts), last_shown(counts)
    today, later = fitted.clock.shown(dates)
    shares = ask.forecast(dates=pd.DatetimeIndex(dates), level=LEVEL)
    advantage = ask.summary(fitted.suitable(), LEVEL)
    advantage.loc[advantage["status"] == "relabelled", ["advantage", "lower", "upper"]] = np.nan
    return Facts(
        fitted,
        indexed(advantage[advantage["location"].isin(counts.locations)]),
        indexed(shares[shares["date"] == today]),
        indexed(shares[shares["date"] == later]),
        None if reproduction is None else _latest_reproduction(fitted, reproduction),
        dates,
        counts.locations.delete(stale_locations(fitted)),
    )


def _latest_reproduction(fitted: Fitted, options: dict[str, Any]) -> pd.DataFrame:
    """On each location's last date with an overall R."""
    if options.get("load") is not None:
        table = Questions(fitted).reproduction(level=LEVEL, **options).dropna(subset="R")
        return indexed(table[table["date"] == table.groupby("location")["date"].transform("max")])
    cases, R, exponent = options.get("cases"), options.get("R"), options.get("exponent", 0.7)
    total = overall(fitted.counts, fitted.generation_time, cases, R, None, exponent, 0)
    known = np.isfinite(total.R)
    last = pd.Series(total.dates[-1 - known[:, ::-1].argmax(axis=1)], fitted.counts.locations)
    table = Questions(fitted).reproduction(dates=np.unique(last), level=LEVEL, **options)
    return indexed(table[table["date"] == table["location"].map(last)].dropna(subset="R"))

"""One location's samples, less the wild ones, in runs that can each be smoothed."""

from enum import Enum
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from .._data.calendar import day_numbers
from .trend import Samples

# A line and its noise cannot be told from fewer detected samples.
FEWEST = 4
# A gap is long beyond this many days, and this many of the usual gaps.
_LONG_DAYS, _LONG_GAPS = 21, 3
# A jump from one sample to the next is wild beyond this factor, and this many deviations of the
# usual jump. With scripts/measure_load.py, about one sound series in a hundred has one.
_WILD_FACTOR, _WILD_DEVIATIONS = 6, 4.5
# The jumps on either side that give the local growth.
_NEIGHBOURS = 4
# Log loads and Ct values lie in this range, and their jumps are smaller than any assay's.
_LOGARITHMS, _LEAST_JUMP = (1, 45), 0.08


class Remark(Enum):
    BLANK = "Blank loads were taken as not measured, and not as non-detects"
    REPLICATES = "Several loads on one day were taken for replicates, and their median was used"
    NON_DETECT = (
        "Zeros and non-detects were taken to lie below their stated limit, or else below the "
        "least load that was detected"
    )
    EARLY = "Loads from long before the first sequences were left out"
    WILD = "Loads far from those beside them were set aside"
    STEP = (
        "The load steps to a new level, as when a unit or an assay changes. Each side was smoothed "
        "apart, and the step was not taken for growth"
    )
    UNKNOWN = (
        f"There is no trend in the load across a long gap or a run of non-detects, or from under "
        f"{FEWEST} samples"
    )
    LOGARITHM = (
        "The loads are small and hardly scatter, like logarithms or Ct values, but were taken as "
        "they are. If they are such, the result is wrong: give the load itself"
    )


class Runs(NamedTuple):
    """`days` are those that the runs inform, and `remarks` has the days that each concerns."""

    runs: list[Samples]
    days: Int[np.ndarray, "day"]
    remarks: dict[Remark, Int[np.ndarray, "_"]]


def runs_of(rows: pd.DataFrame, since: float) -> Runs:
    """From a table of `date, load, detected`, without the days before `since`."""
    day = day_numbers(pd.DatetimeIndex(rows["date"]))
    blank, early = rows["load"].isna().to_numpy(), day < since
    rows = rows.assign(day=day)[~blank & ~early]
    remarks = {
        Remark.BLANK: day[blank & ~early],
        Remark.EARLY: day[early],
        Remark.REPLICATES: rows["day"][rows["day"].duplicated()].to_numpy(),
        Remark.NON_DETECT: rows["day"][~rows["detected"]].to_numpy(),
    }
    if rows["day"][rows["detected"]].nunique() < FEWEST:
        return Runs([], day[:0], remarks)
    every = _by_day(rows)
    wild = _wild(every)
    samples = every.take(~wild)
    jumps, limit = _jumps(samples)
    gaps = np.diff(samples.day)
    long = max(_LONG_DAYS, _LONG_GAPS * float(np.median(gaps)))
    steps = (np.abs(jumps) > limit) & (gaps <= long)
    parts = np.split(np.arange(len(samples.day)), 1 + np.flatnonzero(steps | (gaps > long)))
    runs = [samples.take(part) for part in parts if samples.detected[part].sum() >= FEWEST]
    days = np.concatenate([day[:0], *(_informed(run, long) for run in runs)])
    lacking = np.setdiff1d(np.arange(samples.day[0], samples.day[-1] + 1), days)
    remarks |= {
        Remark.WILD: every.day[wild],
        Remark.STEP: samples.day[1:][steps],
        Remark.UNKNOWN: lacking[~np.r_[steps, False][np.searchsorted(samples.day, lacking) - 1]],
        Remark.LOGARITHM: days if _like_logarithms(samples, jumps) else day[:0],
    }
    return Runs(runs, days, remarks)


def _by_day(rows: pd.DataFrame) -> Samples:
    """Replicates share a day's noise, so they count as one sample."""
    least = rows["load"][rows["detected"]].min()
    logs = np.log(rows["load"].mask(rows["load"] == 0, least))
    days = rows.assign(log=logs).groupby("day").agg({"log": "median", "detected": "any"})
    return Samples(days.index.to_numpy(), days["log"].to_numpy(), days["detected"].to_numpy())


def _jumps(samples: Samples) -> tuple[Float[np.ndarray, "gap"], float]:
    """Each change in the log load beyond the local growth, and the size of a wild one."""
    changes, gaps = np.diff(samples.log), np.diff(samples.day)
    near = pd.Series(changes / gaps).rolling(2 * _NEIGHBOURS + 1, min_periods=1, center=True)
    # Growth between close samples is mostly noise, so it is not carried across a long gap.
    jumps = changes - near.median().to_numpy() * np.minimum(gaps, 2 * np.median(gaps))
    seen = samples.detected[1:] | samples.detected[:-1]
    deviation = 1.4826 * np.median(np.abs(jumps[seen]))
    return jumps * seen, max(np.log(_WILD_FACTOR), _WILD_DEVIATIONS * deviation)


def _wild(samples: Samples) -> Bool[np.ndarray, "sample"]:
    """Those reached by a wild jump that the next one mostly undoes. An end has only one jump."""
    jumps, limit = _jumps(samples)
    into, out = np.r_[-jumps[0], jumps], np.r_[jumps, -jumps[-1]]
    size = np.maximum(np.abs(into), np.abs(out))
    wild = (size > limit) & (np.abs(into + out) < 0.6 * size)
    wild[[0, -1]] &= ~wild[[1, -2]]
    return np.asarray(wild & (len(wild) - wild.sum() >= FEWEST - 1))


def _informed(run: Samples, long: float) -> Int[np.ndarray, "day"]:
    """The days between detected samples that are not far apart."""
    seen = run.day[run.detected]
    days = np.arange(seen[0], seen[-1] + 1)
    apart = seen[np.searchsorted(seen, days)] - seen[np.searchsorted(seen, days, "right") - 1]
    return np.asarray(days[apart <= long])


def _like_logarithms(samples: Samples, jumps: Float[np.ndarray, "gap"]) -> bool:
    loads, (low, high) = np.exp(samples.log), _LOGARITHMS
    return bool(low < loads.min() and loads.max() < high and jumps.std() < _LEAST_JUMP)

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
# usual jump; it is doubtful from this part of that size, on the log scale. They were set so that
# few of the sound series in scripts/measure_load.py get a warning.
_WILD_FACTOR, _WILD_DEVIATIONS, _DOUBTFUL = 6, 4.5, 0.85
# Successive jumps have a correlation of −1/2 if noise is independent, and 0 in a moving average.
# Telling them apart takes this many.
_SMOOTHED, _ENOUGH_JUMPS = -0.2, 50
# In medians of the jumps' sizes, which is 2.7 deviations of normal ones.
_CAP = 4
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
    JUMP = (
        "The load jumps by more than its noise explains, and this was taken for growth. If a "
        "sample is faulty, or the unit or assay changed, the result near it is wrong"
    )
    SMOOTHED = (
        "The loads look smoothed already, as in a moving average, which makes the intervals too "
        "narrow. Give the samples themselves"
    )
    UNKNOWN = (
        f"There is no trend in the load across a long gap or a run of non-detects, or from under "
        f"{FEWEST} samples"
    )
    LOGARITHM = (
        "The loads are small and hardly scatter, like logarithms or Ct values, but were taken as "
        "they are. If they are such, the result is wrong. Give the load itself"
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
        Remark.JUMP: samples.day[1:][(np.abs(jumps) > _DOUBTFUL * limit) & ~steps & (gaps <= long)],
        Remark.SMOOTHED: days if _like_averages(jumps) else day[:0],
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
    sizes = np.abs(jumps[seen])
    # A capped mean is steadier than the median in a short series, and as safe from a wild jump.
    deviation = np.sqrt(np.pi / 2) * np.minimum(sizes, _CAP * np.median(sizes)).mean()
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


def _like_averages(jumps: Float[np.ndarray, "gap"]) -> bool:
    enough = np.count_nonzero(jumps) >= _ENOUGH_JUMPS
    return bool(enough and jumps[1:] @ jumps[:-1] > _SMOOTHED * (jumps @ jumps))


def _like_logarithms(samples: Samples, jumps: Float[np.ndarray, "gap"]) -> bool:
    loads, (low, high) = np.exp(samples.log), _LOGARITHMS
    return bool(low < loads.min() and loads.max() < high and jumps.std() < _LEAST_JUMP)

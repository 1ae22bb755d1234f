"""When counts were sampled, and how fast their clock runs."""

import numpy as np
import pandas as pd

from .calendar import MONTH, day_numbers, from_day_numbers
from .cells import clock_of, last_period
from .counts import Counts, origin


def tempo(counts: Counts) -> float:
    """How many times slower such data are taken to move than daily ones, for the default priors.

    Fast sweeps are reported by the month too, so months are stretched less.
    """
    period = counts.period
    return period / 7 if period > MONTH or clock_of(counts).unit else max(1.0, period / 14)


def sampling_dates(counts: Counts) -> pd.DatetimeIndex:
    """Each period's mean day of sampling. It differs from the period's date after `aggregate`."""
    if (samples := origin(counts).samples) is None:
        return counts.dates
    size, day = samples.y.sum(axis=1), day_numbers(counts.dates)
    since = samples.day - day[samples.period]
    total, summed = (np.bincount(samples.period, one, len(day)) for one in (size, size * since))
    return from_day_numbers(day + (summed / np.maximum(total, 1e-300)).round().astype(int))


def last_sampled(counts: Counts) -> pd.Timestamp:
    """The last date with sequences."""
    return counts.dates[last_period(counts)]

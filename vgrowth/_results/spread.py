"""Allow for the days over which a period's sequences were sampled, after `aggregate`.

A period is fitted on its mean day of sampling. Even so its shares are an average along a curve,
which flattens a sweep. So the counts are moved to what they would be had all been sampled on that
day, by the model's own curve, and the model is fitted again until they settle.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from .._data.calendar import from_day_numbers
from .._data.counts import Counts, origin
from .._data.labels import counted_as
from .._data.timing import sampling_dates
from .fitted import Fitted
from .layout import chunks

_MOST_ROUNDS = 12
_TOLERANCE = 1e-3


def is_spread(counts: Counts) -> bool:
    return any(step.method == "aggregate" for step in origin(counts).steps)


def as_reported(
    fitted: Fitted,
    log_share: Float[np.ndarray, "*cell variant"],
    places: Int[np.ndarray, "*#cell"],
    periods: Int[np.ndarray, "*#cell"],
) -> Float[np.ndarray, "*cell variant"]:
    """What the labels would show of these shares, as in `Reported`."""
    history, floors = counted_as(fitted.data), fitted.floors()
    if history is None and floors is None:
        return log_share
    shares = np.nan_to_num(np.exp(log_share))
    if history is not None:
        label = np.broadcast_to(history, fitted.data.x.shape)[places, periods]
        summed = np.zeros((*shares.shape[:-1], shares.shape[-1] + 1))
        np.add.at(summed, (*np.indices(label.shape)[:-1], label), shares)
        shares = summed[..., :-1] / np.maximum(summed[..., :-1].sum(-1, keepdims=True), 1e-300)
    if floors is not None:
        floor = floors[places] * (shares > 0)
        shares = floor + (1 - floor.sum(axis=-1, keepdims=True)) * shares
    with np.errstate(divide="ignore"):
        return np.where(np.isnan(log_share), np.nan, np.log(shares))


def mean_log_shares(fitted: Fitted) -> Float[np.ndarray, "location period variant"]:
    """The fitted value of each share that was observed."""
    places, periods = map(np.arange, fitted.counts.x.shape[:2])
    return as_reported(fitted, _averaged(fitted), places[:, None], periods)


def _averaged(fitted: Fitted) -> Float[np.ndarray, "location period variant"]:
    """The fitted shares of each period that the model describes, over its days of sampling."""
    counts, periods, samples = fitted.counts, fitted.described(), origin(fitted.counts).samples
    places, result = np.arange(len(counts.locations)), np.full(counts.x.shape, np.nan)
    for rows in chunks(len(places), counts.x[0].size):
        result[rows, periods] = fitted.described_log_shares(
            places[rows], fitted.data.dates[periods]
        )
    if samples is None or not is_spread(counts):
        return result
    days, at = np.unique(samples.day, return_inverse=True)
    summed, size = np.zeros_like(result), samples.y.sum(axis=1, keepdims=True)
    for rows in chunks(len(places), len(days) * len(counts.variants)):
        here = (samples.location >= rows.start) & (samples.location < rows.stop)
        here &= periods[samples.period]
        used, position = np.unique(at[here], return_inverse=True)
        daily = np.exp(fitted.described_log_shares(places[rows], from_day_numbers(days[used])))
        cells = samples.location[here], samples.period[here]
        np.add.at(summed, cells, size[here] * daily[cells[0] - rows.start, position])
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.log(summed / counts.x.sum(axis=2, keepdims=True))
    return np.where(np.isfinite(mean) & np.isfinite(result), mean, result)


def on_sampling_dates(counts: Counts, estimate: Callable[[Counts], Fitted]) -> Counts:
    """The data to fit in place of these counts."""
    if not is_spread(counts):
        return counts
    data, n = replace(counts, dates=sampling_dates(counts)), counts.x.sum(axis=2, keepdims=True)
    for _ in range(_MOST_ROUNDS):
        fitted = estimate(data)
        periods, factor = fitted.described(), np.ones_like(counts.x)
        every = np.arange(len(n))
        on_the_day = fitted.described_log_shares(every, data.dates[periods])
        on_the_day = as_reported(fitted, on_the_day, every[:, None], np.flatnonzero(periods))
        with np.errstate(invalid="ignore"):
            gap = np.nan_to_num(on_the_day - mean_log_shares(fitted)[:, periods])
        factor[:, periods] = np.exp(gap.clip(-5, 5))
        x = counts.x * factor
        x *= n / np.maximum(x.sum(axis=2, keepdims=True), 1e-300)
        change = np.abs(x - data.x).sum(axis=1) / np.maximum(
            (x * (1 - x / np.maximum(n, 1e-300))).sum(axis=1), 1
        )
        data = replace(data, x=x)
        if change.max() < _TOLERANCE:
            break
    return data

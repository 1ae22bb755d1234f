"""Measures that need no model: observed shares and consecutive odds ratios."""

from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from .._data.calendar import day_numbers
from .._data.cells import clock_of
from .._data.counts import Counts
from .._data.labels import counted_as, hidden, moved
from .._data.markers import Markers, check_reference
from .._data.tables import labelled, tidy
from .._data.timing import sampling_dates
from .._errors import check_fraction
from .._progress import with_progress
from .paths import Band, normal_band
from .setup import counts_or_markers, reference_index
from .units import GENERATION_TIME, generation_days, time_unit


def wilson(x: np.ndarray, n: np.ndarray, level: float) -> Band:
    """X/N with Wilson's interval, which is sound at 0 and N; NaN where N is 0."""
    z, n = NormalDist().inv_cdf(0.5 + level / 2), np.where(n > 0, n, np.nan)
    share = x / n
    middle = (x + z**2 / 2) / (n + z**2)
    half = z * np.sqrt(np.maximum(x * (1 - share), 0) + z**2 / 4) / (n + z**2)
    return Band(share, np.clip(middle - half, 0, share), np.clip(middle + half, share, 1))


def _counted_apart(counts: Counts) -> np.ndarray:
    """NaN for a variant that lay within another label, and for that label."""
    if (history := counted_as(counts)) is None:
        return counts.x
    inside = hidden(history)
    holds = moved(np.ones(history.shape), history) > 1
    return np.where(inside | holds, np.nan, counts.x)


@with_progress
def crude(
    counts: Any,
    reference: str | None = None,
    *,
    per: str | float | None = None,
    level: float = 0.95,
    generation_time: float = GENERATION_TIME,
) -> pd.DataFrame:
    """Give the observed shares, and the odds ratios between consecutive dates, with no model.

    Each odds ratio is the paper's crude measure of the advantage. It compares a variant's odds
    against the reference with its odds on the location's previous date with sequences.

    Parameters
    ----------
    counts : Counts, path or DataFrame
        The data. Anything but `Counts` is first read by `read_counts`, with its defaults.
    reference : str, optional
        The variant that the others are measured against. The default is as in `fit`.
    per : str or float, optional
        The unit of time to which the odds ratios are scaled, as in `Result.summary`. The default is
        one period.
    level : float, default 0.95
        The level of the intervals, between 0 and 1.
    generation_time : float, default 4.7
        The mean generation time in days, for ``per="generation"``.

    Returns
    -------
    DataFrame
        A row for each `location`, `date` with sequences, and `variant` but the `reference`. A
        variant's numbers are NaN on dates when it shared its label with another. If the data are
        shares, there are no intervals.

        - `count` is the variant's sequences, and `total` is all sequences.
        - `share` is their ratio, and `share_lower` and `share_upper` are Wilson's interval.
        - `advantage` is the odds ratio, and `lower` and `upper` are Woolf's interval. They are NaN
          if the variant or the reference is unseen on both dates, or both are unseen on one.
        - `corrected` is True where one of the four counts was zero, so that a half was added to
          each.

    Examples
    --------
    >>> import vgrowth as vg
    >>> table = vg.crude(vg.datasets.load("alpha")).set_index("date")
    >>> table[["count", "total", "share", "advantage", "lower", "upper"]].tail(2).round(2)
                 count   total  share  advantage  lower  upper
    date
    2021-03-01  2299.0  2699.0   0.85       1.80   1.57   2.07
    2021-03-08  2657.0  2874.0   0.92       2.13   1.79   2.54
    """
    data, level = counts_or_markers(counts), check_fraction("level", level)
    if isinstance(data, Markers):
        options: dict[str, Any] = {"per": per, "level": level, "generation_time": generation_time}
        check_reference(reference)
        tables = [crude(data.marker(name), **options) for name in data.variants]
        return pd.concat(tables, ignore_index=True)
    index = reference_index(data, reference)
    clock, generation = clock_of(data), generation_days(data, generation_time)
    days = data.period if per is None else time_unit(data, generation, per)[0]
    dates = clock.shown(data.dates)
    n = data.x.sum(axis=2, keepdims=True)
    x = _counted_apart(data)
    new, old = np.delete(x, index, axis=2), x[..., [index]]
    latest = np.maximum.accumulate(np.where(n > 0, np.arange(n.shape[1])[:, None], -1), axis=1)
    previous = np.concatenate([np.full_like(latest[:, :1], -1), latest[:, :-1]], axis=1)
    before = [np.take_along_axis(side, previous, axis=1) for side in (new, old)]
    a, b, c, d = cells = np.stack(np.broadcast_arrays(new, old, *before))
    usable = (previous >= 0) & (a + c > 0) & (b + d > 0) & (a + b > 0) & (c + d > 0)
    corrected = usable & (cells == 0).any(axis=0)
    a, b, c, d = cells = np.where(usable, cells + 0.5 * corrected, np.nan)
    day = day_numbers(sampling_dates(data))
    scale = days / np.where(usable, day[:, None] - day[previous], np.nan)
    ratio = normal_band(np.log(a * d / (b * c)), (1 / cells).sum(axis=0), level)
    table = tidy(
        {"location": data.locations, "date": dates, "variant": data.variants.delete(index)},
        {
            "reference": labelled([data.variants[index]], np.zeros(new.shape, int)),
            "count": new,
            "total": n,
            **dict(
                zip(("share", "share_lower", "share_upper"), wilson(new, n, level), strict=True)
            ),
            **{
                name: np.exp(side * scale)
                for name, side in zip(("advantage", "lower", "upper"), ratio, strict=True)
            },
            "corrected": corrected,
        },
    )
    if data.kind == "shares":
        table = table.assign(
            **dict.fromkeys(("share_lower", "share_upper", "lower", "upper"), np.nan)
        )
        table["advantage"] = table["advantage"].mask(table["corrected"])
    table = table[table["total"] > 0].reset_index(drop=True)
    table.attrs = {"per": clock.length_name(days), "level": level, "interval": "Wilson and Woolf"}
    return table

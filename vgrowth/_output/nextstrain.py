"""The results JSON behind Nextstrain's forecast viewer."""

import json
from itertools import compress, product
from typing import Any

import numpy as np
import pandas as pd

from .._data.calendar import dates_after, day_numbers, months_in
from .._data.counts import Counts
from .._data.timing import last_sampled
from .._errors import DataError, listing, warn
from .._results.checks.relabelled import with_relabelled
from .._results.fitted import Fitted
from .._results.paths import Band, Rates, expit
from .._results.status import Status
from .files import write_whole

_POOLED = "hierarchical"
_LEVELS = (50, 80, 95)
_MOST_RECORDS = 10_000_000
# The advantages share one axis, which a wild one would stretch. This is Nextstrain's own rule, and
# for shares its like in samples' worth.
_LEAST = {"sequences": 25, "shares": 0.5}

Statistics = dict[Any, np.ndarray]


def _statistics(bands: list[Band], mean: np.ndarray) -> Statistics:
    """The viewer's names. Its HDI fields get the same central intervals as every other table."""
    named = {"median": bands[0].centre, "mean": mean}
    for level, band in zip(_LEVELS, bands, strict=True):
        named |= {f"HDI_{level}_lower": band.lower, f"HDI_{level}_upper": band.upper}
    return named


def _shares(fitted: Fitted, dates: pd.DatetimeIndex) -> Statistics:
    def piece(rows: slice, some: slice) -> tuple[np.ndarray, ...]:
        paths = fitted.paths(rows, dates[some], fitted.band_draws, 0)
        bands = fitted.log_odds_bands(rows, dates[some], [level / 100 for level in _LEVELS], paths)
        return (np.exp(paths.log_share).mean(axis=0), *(expit(s) for band in bands for s in band))

    mean, *sides = fitted.in_pieces(dates, piece, drawn=True)
    fitted.warn_if_partial(mean)
    return _statistics([Band(*sides[i : i + 3]) for i in range(0, len(sides), 3)], mean)


def _advantages(fitted: Fitted, rates: Rates, sequences: np.ndarray) -> Statistics:
    days, enough = fitted.generation_time, sequences >= _LEAST[fitted.counts.kind]
    enough &= enough[:, [fitted.pivot]] | fitted.pools
    status = with_relabelled(fitted, rates.status[: len(enough)], fitted.pivot)
    enough &= status != Status.RELABELLED
    with np.errstate(over="ignore"):
        bands = [
            Band(*(np.exp(side * days) for side in rates.band(level / 100))) for level in _LEVELS
        ]
        normal = np.exp(rates.mean * days + (rates.sd * days) ** 2 / 2)
        named = _statistics(
            bands, normal if rates.draws is None else np.exp(rates.draws * days).mean(axis=0)
        )
    is_pivot = np.arange(enough.shape[1]) == fitted.pivot
    return {
        name: np.where(is_pivot, 1, np.where(enough, values[: len(enough)], np.nan))[:, None]
        for name, values in named.items()
    }


def _every_date(counts: Counts) -> pd.DatetimeIndex:
    """The dates with data, and those of the period's grid that lie in their gaps."""
    dates, period = counts.dates[counts.dates <= last_sampled(counts)], counts.period
    gaps = np.diff(day_numbers(dates))
    slack = 3 if months_in(period) else 0
    filling = [
        dates_after(dates[i], period, gaps[i] - period / 2 - slack)
        for i in np.flatnonzero(gaps > 1.5 * period + slack)
    ]
    return dates.append(filling).unique().sort_values()


def _observed(counts: Counts, dates: pd.DatetimeIndex, days: int) -> np.ndarray:
    """X/N over this many days about each date."""
    x = (np.abs(day_numbers(dates)[:, None] - day_numbers(counts.dates)) <= days // 2) @ counts.x
    n = x.sum(axis=2, keepdims=True)
    return x / np.where(n > 0, n, np.nan)


def _rounded(values: np.ndarray) -> np.ndarray:
    """To seven digits, which halves the file."""
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = 10 ** np.nan_to_num(6 - np.floor(np.log10(values))).clip(0, 22)
        return np.asarray(np.rint(values * scale) / scale)


def to_nextstrain(fitted: Fitted, path: Any, days: float) -> dict[str, Any]:
    counts, dates, future = fitted.observed(), _every_date(fitted.counts), fitted.dates(days, None)
    places, variants = list(counts.locations), list(counts.variants)
    if 10 * len(places) * len(variants) * (len(dates) + len(future)) > _MOST_RECORDS:
        raise DataError(
            f"This would be over {_MOST_RECORDS:,} records, more than a browser can show. Lump "
            "rare variants, or select fewer locations or dates."
        )
    if (pooled := fitted.pooled_rates()) is not None and _POOLED in places:
        raise DataError(
            f"The viewer keeps {_POOLED!r} for the pooled advantage. Rename that location."
        )
    past, ahead = (list(one.strftime("%Y-%m-%d")) for one in (dates, future))
    data: list[dict[str, Any]] = []

    def add(site: str, where: list[str], when: list[str] | None, values: Statistics) -> None:
        """An estimate that does not exist has no record; an observation has a null."""
        cells = [
            {"location": place, "site": site, "variant": variant} | ({"date": date} if date else {})
            for place, date, variant in product(where, when or [""], variants)
        ]
        for ps, cube in values.items():
            numbers, known = _rounded(cube.ravel()), np.isfinite(cube.ravel())
            if ps is None:
                pairs = zip(cells, np.ma.array(numbers, mask=~known).tolist(), strict=True)
                data.extend({**cell, "value": value} for cell, value in pairs)
            else:
                pairs = zip(compress(cells, known), numbers[known].tolist(), strict=True)
                data.extend({**cell, "ps": ps, "value": value} for cell, value in pairs)

    sequences = fitted.counts.x[:, fitted.described()].sum(axis=1)
    advantages = _advantages(fitted, fitted.rates(fitted.pivot), sequences)
    shares = _shares(fitted, dates)
    if len(empty := counts.locations[~(shares["median"] > 0).any(axis=(1, 2))]):
        warn(f"There are no shares for {listing(empty)}, whose panel will be empty. Try nowcast.")
    add("freq", places, past, shares)
    add("freq_forecast", places, ahead, _shares(fitted, future))
    add("ga", places, None, advantages)
    add("daily_raw_freq", places, past, {None: _observed(counts, dates, 1)})
    add("weekly_raw_freq", places, past, {None: _observed(counts, dates, 7)})
    if pooled is not None:
        add("ga", [_POOLED], None, _advantages(fitted, pooled, sequences.sum(0, keepdims=True)))
    metadata = {
        "ps": list(advantages),
        "sites": ["freq", "freq_forecast", "ga", "daily_raw_freq", "weekly_raw_freq"],
        "location": places + ([] if pooled is None else [_POOLED]),
        "variants": sorted(variants, key=lambda name: name == fitted.reference),
        "dates": past,
        "forecast_dates": ahead,
        "pivot": fitted.reference,
        # The viewer starts its forecast here, so it must be on the axis.
        "updated": past[-1],
    }
    document = {"metadata": metadata, "data": data}
    if path is not None:
        write_whole(path, json.dumps(document, allow_nan=False, separators=(",", ":")))
    return document

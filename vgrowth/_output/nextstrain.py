"""The results JSON behind Nextstrain's forecast viewer."""

import datetime
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._data.calendar import day_numbers
from .._data.counts import Counts, last_sampled
from .._errors import DataError
from .._results.fitted import Fitted
from .._results.paths import Band, Rates, expit
from .files import write_whole

_POOLED = "hierarchical"
_LEVELS = (50, 80, 95)
_DRAWS_FOR_THE_MEAN = 1000
_MOST_RECORDS = 10_000_000

Statistics = dict[str, np.ndarray]


def _statistics(bands: list[Band], mean: np.ndarray) -> Statistics:
    """The viewer's names. Its HDI fields get the same central intervals as every other table."""
    named = {"median": bands[0].centre, "mean": mean}
    for level, band in zip(_LEVELS, bands, strict=True):
        named |= {f"HDI_{level}_lower": band.lower, f"HDI_{level}_upper": band.upper}
    return named


def _shares(fitted: Fitted, dates: pd.DatetimeIndex) -> Statistics:
    bands = [
        Band.join(
            fitted.log_odds_band(rows, dates, level / 100) for rows in fitted.band_chunks(dates)
        )
        for level in _LEVELS
    ]
    fitted.warn_if_partial(bands[0].centre)
    means = [
        np.exp(fitted.paths(rows, dates, _DRAWS_FOR_THE_MEAN, 0).log_share).mean(axis=0)
        for rows in fitted.chunks(len(dates) * _DRAWS_FOR_THE_MEAN)
    ]
    return _statistics([Band(*map(expit, band)) for band in bands], np.concatenate(means))


def _advantages(fitted: Fitted, rates: Rates) -> Statistics:
    days = fitted.generation_time
    with np.errstate(over="ignore"):
        bands = [
            Band(*(np.exp(side * days) for side in rates.band(level / 100))) for level in _LEVELS
        ]
        normal = np.exp(rates.mean * days + (rates.sd * days) ** 2 / 2)
        named = _statistics(
            bands, normal if rates.draws is None else np.exp(rates.draws * days).mean(axis=0)
        )
    for values in named.values():
        values[:, fitted.pivot] = 1
    return {name: values[:, None] for name, values in named.items()}


def _observed(counts: Counts, days: int) -> np.ndarray:
    """X/N over this many days about each date."""
    day = day_numbers(counts.dates)
    x = (np.abs(day[:, None] - day) <= days // 2) @ counts.x
    n = x.sum(axis=2, keepdims=True)
    return x / np.where(n > 0, n, np.nan)


def to_nextstrain(fitted: Fitted, path: Any, days: float) -> dict[str, Any]:
    counts, future = fitted.counts.select(end=last_sampled(fitted.counts)), fitted.dates(days, None)
    places, variants = list(counts.locations), list(counts.variants)
    if 10 * len(places) * len(variants) * (len(counts.dates) + len(future)) > _MOST_RECORDS:
        raise DataError(
            f"This would be over {_MOST_RECORDS:,} records, more than a browser can show. Lump "
            "rare variants, or select fewer locations or dates."
        )
    past, ahead = (list(dates.strftime("%Y-%m-%d")) for dates in (counts.dates, future))

    def records(
        site: str, where: list[str], dates: list[str] | None, values: dict[Any, np.ndarray]
    ) -> Iterator[dict[str, Any]]:
        """An estimate that does not exist has no record; an observation has a null."""
        for ps, cube in values.items():
            for (i, t, j), value in np.ndenumerate(cube):
                known = bool(np.isfinite(value))
                if known or ps is None:
                    yield {
                        "location": where[i],
                        "site": site,
                        "variant": variants[j],
                        **({"date": dates[t]} if dates else {}),
                        **({"ps": ps} if ps else {}),
                        "value": float(f"{value:.7g}") if known else None,
                    }

    advantages = _advantages(fitted, fitted.rates(fitted.pivot))
    data = [
        *records("freq", places, past, _shares(fitted, counts.dates)),
        *records("freq_forecast", places, ahead, _shares(fitted, future)),
        *records(
            "ga", places, None, {name: one[: len(places)] for name, one in advantages.items()}
        ),
        *records("daily_raw_freq", places, past, {None: _observed(counts, 1)}),
        *records("weekly_raw_freq", places, past, {None: _observed(counts, 7)}),
    ]
    if (pooled := fitted.pooled_rates()) is not None:
        if _POOLED in places:
            raise DataError(
                f"The viewer keeps {_POOLED!r} for the pooled advantage. Rename that location."
            )
        data += records("ga", [_POOLED], None, _advantages(fitted, pooled))
    metadata = {
        "ps": list(advantages),
        "sites": ["freq", "freq_forecast", "ga", "daily_raw_freq", "weekly_raw_freq"],
        "location": places + ([] if pooled is None else [_POOLED]),
        "variants": sorted(variants, key=lambda name: name == fitted.reference),
        "dates": past,
        "forecast_dates": ahead,
        "pivot": fitted.reference,
        "updated": datetime.date.today().isoformat(),
    }
    document = {"metadata": metadata, "data": data}
    if path is not None:
        write_whole(path, json.dumps(document, allow_nan=False, separators=(",", ":")))
    return document

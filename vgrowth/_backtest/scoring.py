"""Proper scores of a forecast of counts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from .._core.observations.counts import Multinomial
from .._core.observations.shares import Shares
from .._data.cells import rows_word
from .._data.counts import Counts
from .._data.labels import moved
from .._data.timing import last_sampled
from .._results.fitted import Fitted
from .._results.layout import chunks
from .._results.observation import count_band

_DRAWS = 1000
_RECENT_DAYS = 14
_ALIVE_DAYS = 56


class Target(NamedTuple):
    """The counts to be scored. `sampled` differs from `dates` where periods were summed."""

    y: Float[np.ndarray, "location date variant"]
    dates: pd.DatetimeIndex
    sampled: pd.DatetimeIndex
    variants: pd.Index
    counted_as: Int[np.ndarray, "location date variant"] | None = None


class Scored(NamedTuple):
    """Arrays `[cell, variant]` and `[cell]`, where a cell is a location and date."""

    by_variant: dict[str, np.ndarray]
    overall: dict[str, np.ndarray]


def score(
    drawn: Float[np.ndarray, "draw cell variant"],
    mean: Float[np.ndarray, "cell variant"],
    point: Float[np.ndarray, "cell variant"],
    y: Float[np.ndarray, "cell variant"],
    alive: Bool[np.ndarray, "variant"],
    level: float,
    rng: np.random.Generator,
) -> Scored:
    """A variant with no estimate is scored as a share of zero; a cell with none is left NaN."""
    missing = np.isnan(point).all(axis=1) | (np.nansum(point, axis=1) == 0)
    drawn, mean, point = (np.nan_to_num(one) for one in (drawn, mean, point))
    n = y.sum(axis=1, keepdims=True)
    # Ties are split at random, so that a calibrated forecast of small counts scores its level.
    rank = (drawn < y).mean(axis=0) + rng.random(y.shape) * (drawn == y).mean(axis=0)
    covered = np.abs(rank - 0.5) < level / 2
    spread = np.linalg.norm(drawn - np.roll(drawn, 1, axis=0), axis=2).mean(axis=0)
    _, lower, upper = count_band(drawn, level)
    overall = {
        "absolute_error": np.abs(point - y / n)[:, alive].mean(axis=1),
        "energy": np.linalg.norm(drawn - y, axis=2).mean(axis=0) - spread / 2,
        "brier": (y * (1 - mean) ** 2 + (n - y) * mean**2).sum(axis=1) / (2 * n[:, 0]),
        "coverage": covered[:, alive].mean(axis=1),
    }
    by_variant = {"share": point, "lower": lower / n, "upper": upper / n, "covered": covered}
    return Scored(
        {
            name: np.where(missing[:, None], np.nan, value[:, alive])
            for name, value in by_variant.items()
        },
        {name: np.where(missing, np.nan, value) for name, value in overall.items()},
    )


def _as_counted(
    forecast: Float[np.ndarray, "*draw cell variant"], hosts: Int[np.ndarray, "cell variant"]
) -> Float[np.ndarray, "*draw cell variant"]:
    """Summed as the true counts' labels were, and with the same total."""
    forecast = np.nan_to_num(forecast)
    counted = moved(forecast, np.broadcast_to(hosts, forecast.shape))
    before, after = (one.sum(axis=-1, keepdims=True) for one in (forecast, counted))
    return counted * before / np.maximum(after, 1e-300)


def recent_average(counts: Counts) -> Float[np.ndarray, "location variant"]:
    """The baseline, as Dirichlet parameters: a location's last 14 days of sequences.

    One more sequence, divided as in all locations together, serves where there are none.
    """
    since = last_sampled(counts) - pd.Timedelta(days=_RECENT_DAYS)
    recent = counts.x[:, counts.dates > since].sum(axis=1)
    return recent + recent.sum(axis=0) / recent.sum()


def score_origin(
    fitted: Fitted | None,
    known: Counts,
    target: Target,
    level: float,
    seed: int,
    rng: np.random.Generator,
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """The tables of scores, a stretch of locations at a time. No model means the baseline."""
    y, dates, sampled, variants, counted_as = target
    if not len(dates):
        return
    average = recent_average(known)
    fitted = fitted and fitted.predictive()
    # A variant that is yet to arise, or long gone, would be a free, perfect forecast of zero.
    unknown = (0, len(variants) - len(known.variants))
    since = last_sampled(known) - pd.Timedelta(days=max(_ALIVE_DAYS, 2 * known.period))
    alive = np.pad(known.x[:, known.dates > since].any(axis=(0, 1)), unknown) | y.any(axis=(0, 1))
    for rows in chunks(len(known.locations), len(dates) * _DRAWS * len(variants)):
        place, day = np.nonzero(y[rows].any(axis=2))
        if not len(place):
            continue
        counts = y[rows][place, day]
        n, size = counts.sum(axis=1), np.ceil(y[rows].sum(axis=2) - 1e-9).astype(int)
        if fitted is None:
            weights = rng.gamma(average[rows][place], size=(_DRAWS, len(place), average.shape[1]))
            observation = Shares(np.array(1e9)) if known.kind == "shares" else Multinomial()
            drawn = observation.draw(weights, size[place, day], rng)
            mean = point = (average / average.sum(axis=1, keepdims=True))[rows][place]
        else:
            paths = fitted.paths(rows, sampled, _DRAWS, seed)
            drawn = fitted.observe(rows, paths, sampled, size, seed)[:, place, day]
            mean = np.exp(paths.log_share[:, place, day]).mean(axis=0)
            point = np.exp(fitted.log_shares(np.arange(rows.start, rows.stop), sampled))[place, day]
        forecast = (drawn * (n / size[place, day])[:, None], mean, point)
        drawn, mean, point = (
            np.pad(one, [*[(0, 0)] * (one.ndim - 1), unknown]) for one in forecast
        )
        if counted_as is not None:
            hosts = counted_as[rows][place, day]
            drawn, mean, point = (_as_counted(one, hosts) for one in (drawn, mean, point))
        by_variant, overall = score(drawn, mean, point, counts, alive, level, rng)
        cells = pd.DataFrame(
            {"location": known.locations[rows][place], "date": dates[day], rows_word(known): n}
        )
        each = cells.loc[cells.index.repeat(alive.sum())].assign(
            variant=np.tile(variants[alive], len(cells)),
            observed=(counts / n[:, None])[:, alive].ravel(),
            **{name: value.ravel() for name, value in by_variant.items()},
        )
        yield cells.assign(**overall), each

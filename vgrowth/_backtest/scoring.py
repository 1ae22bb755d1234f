"""Proper scores of a forecast of counts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from .._data.counts import Counts
from .._results.fitted import Fitted, chunks
from .._results.observation import count_band, observe
from .._results.paths import expit

_DRAWS = 1000
_RECENT_DAYS = 14


class Scored(NamedTuple):
    """Arrays `[cell, variant]` and `[cell]`, where a cell is a location and date."""

    by_variant: dict[str, np.ndarray]
    overall: dict[str, np.ndarray]


def score(
    shares: Float[np.ndarray, "draw cell variant"],
    point: Float[np.ndarray, "cell variant"],
    concentration: Float[np.ndarray, "draw cell"] | None,
    y: Float[np.ndarray, "cell variant"],
    level: float,
    rng: np.random.Generator,
) -> Scored:
    """A variant with no estimate is scored as a share of zero; a cell with none is left NaN."""
    missing = np.isnan(point).all(axis=1) | (np.nansum(point, axis=1) == 0)
    shares, point, n = np.nan_to_num(shares), np.nan_to_num(point), y.sum(axis=1, keepdims=True)
    size = np.maximum(np.rint(n), 1).astype(int)
    drawn = np.nan_to_num(observe(shares[:, :, None], size, concentration, rng)[:, :, 0]) * (
        n / size
    )
    mean = shares.mean(axis=0)
    # Ties are split at random, so that a calibrated forecast of small counts scores its level.
    rank = (drawn < y).mean(axis=0) + rng.random(y.shape) * (drawn == y).mean(axis=0)
    covered = np.abs(rank - 0.5) < level / 2
    spread = np.linalg.norm(drawn - np.roll(drawn, 1, axis=0), axis=2).mean(axis=0)
    _, lower, upper = count_band(drawn, level)
    overall = {
        "absolute_error": np.abs(point - y / n).mean(axis=1),
        "energy": np.linalg.norm(drawn - y, axis=2).mean(axis=0) - spread / 2,
        "brier": (y * (1 - mean) ** 2 + (n - y) * mean**2).sum(axis=1) / (2 * n[:, 0]),
        "coverage": covered.mean(axis=1),
    }
    by_variant = {"share": point, "lower": lower / n, "upper": upper / n, "covered": covered}
    return Scored(
        {name: np.where(missing[:, None], np.nan, value) for name, value in by_variant.items()},
        {name: np.where(missing, np.nan, value) for name, value in overall.items()},
    )


def recent_average(counts: Counts) -> Float[np.ndarray, "location variant"]:
    """The baseline, as Dirichlet parameters: a location's last 14 days of sequences.

    One more sequence, divided as in all locations together, serves where there are none.
    """
    since = counts._last_sampled() - pd.Timedelta(days=_RECENT_DAYS)
    recent = counts.x[:, counts.dates > since].sum(axis=1)
    return recent + recent.sum(axis=0) / recent.sum()


def score_origin(
    result: Fitted | None,
    known: Counts,
    y: np.ndarray,
    dates: pd.DatetimeIndex,
    variants: pd.Index,
    level: float,
    seed: int,
    rng: np.random.Generator,
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """The tables of scores, a stretch of locations at a time. No result means the baseline."""
    if not len(dates):
        return
    average = recent_average(known)
    # A variant that is yet to arise would be a free, perfect forecast of zero.
    unknown = (0, len(variants) - len(known.variants))
    real = np.pad(known.x.sum(axis=(0, 1)), unknown) + y.sum(axis=(0, 1)) > 0
    y, variants = y[..., real], variants[real]
    for rows in chunks(len(known.locations), len(dates) * _DRAWS * len(variants)):
        place, day = np.nonzero(y[rows].any(axis=2))
        if not len(place):
            continue
        if result is None:
            weights = rng.gamma(
                average[rows][place], size=(_DRAWS, len(place), len(known.variants))
            )
            shares = weights / weights.sum(axis=2, keepdims=True)
            point, noise = (average / average.sum(axis=1, keepdims=True))[rows][place], None
        else:
            paths = result._paths(rows, dates, _DRAWS, seed)
            shares = np.exp(paths.log_share[:, place, day])
            point = expit(result._log_odds_centre(rows, dates, paths))[place, day]
            noise = result._concentration(rows, _DRAWS, seed)
        counts = y[rows][place, day]
        by_variant, overall = score(
            np.pad(shares, ((0, 0), (0, 0), unknown))[..., real],
            np.pad(point, ((0, 0), unknown))[..., real],
            None if noise is None else noise[:, place],
            counts,
            level,
            rng,
        )
        n = counts.sum(axis=1)
        cells = pd.DataFrame(
            {"location": known.locations[rows][place], "date": dates[day], "sequences": n}
        )
        each = cells.loc[cells.index.repeat(len(variants))].assign(
            variant=np.tile(variants, len(cells)),
            observed=(counts / n[:, None]).ravel(),
            **{name: value.ravel() for name, value in by_variant.items()},
        )
        yield cells.assign(**overall), each

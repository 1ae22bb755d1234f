"""Quantities derived from a result's bands and draws."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from .._data.calendar import as_dates
from .._data.tables import labelled, tidy
from .._errors import DataError
from .paths import Band, Rates

if TYPE_CHECKING:
    from .base import Result


def crossing(
    result: "Result", share: float, level: float, step: int, beyond: int = 365
) -> pd.DataFrame:
    """The band is worked out every `step` days, to `beyond` days either side of the counts."""
    counts, margin = result.counts, pd.Timedelta(days=beyond)
    grid = as_dates(pd.date_range(counts.dates[0] - margin, counts.dates[-1] + margin))
    target = np.log(share / (1 - share))
    coarse = as_dates(pd.date_range(grid[0], grid[-1] + pd.Timedelta(days=step), freq=f"{step}D"))
    at, past = np.divmod(np.arange(len(grid)), step)

    def daily(side: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            between = side[:, at] + (past / step)[:, None] * (side[:, at + 1] - side[:, at])
        return np.where((past == 0)[:, None], side[:, at], between)

    found = [
        _passage(Band(*map(daily, result._log_odds_band(rows, coarse, level))), target)
        for rows in result._band_chunks(coarse)
    ]
    direction, *days = (np.concatenate(part) for part in zip(*found, strict=True))
    calendar = np.append(grid.to_numpy(), np.datetime64("NaT", "us"))
    return tidy(
        {"location": counts.locations, "variant": counts.variants},
        {
            "direction": labelled(["none", "rises", "falls"], direction),
            **{
                name: calendar[day]
                for name, day in zip(("date", "lower", "upper"), days, strict=True)
            },
        },
    )


def _passage(band: Band, target: float) -> tuple[Int[np.ndarray, "location variant"], ...]:
    """The direction, and the days of the crossing and of its bounds; −1 for no day.

    Each day is the first on which the curve is past the target.
    """
    centre, lower, upper = band
    smooth = np.isfinite(centre[:, :-1]) & np.isfinite(centre[:, 1:])
    above = centre >= target
    rises, falls = smooth & ~above[:, :-1] & above[:, 1:], smooth & above[:, :-1] & ~above[:, 1:]
    direction = np.where(rises.any(axis=1), 1, 2 * falls.any(axis=1))
    day = 1 + np.where(direction == 1, rises.argmax(axis=1), falls.argmax(axis=1))
    clear = (lower >= target) | (upper < target)
    grid = np.arange(centre.shape[1])[:, None]
    before = np.where(clear & (grid < day[:, None]), grid, -2).max(axis=1) + 1
    after = clear & (grid >= day[:, None])
    days = day, before, np.where(after.any(axis=1), after.argmax(axis=1), -1)
    return direction, *(np.where(direction > 0, one, -1) for one in days)


def boundary(summary: pd.DataFrame, shares: Any) -> pd.DataFrame:
    grid = np.linspace(0, 1, 101) if shares is None else np.atleast_1d(shares)
    if grid.dtype.kind not in "iuf" or not ((grid >= 0) & (grid <= 1)).all():
        raise DataError("shares must lie between 0 and 1 (write 20% as 0.2).")
    rows = summary.loc[summary.index.repeat(len(grid))].reset_index(drop=True)
    share = np.tile(grid, len(summary))
    sides = {"R": "advantage", "lower": "upper", "upper": "lower"}
    return rows[["location", "variant", "reference"]].assign(
        share=share,
        **{name: 1 / (share + rows[side] * (1 - share)) for name, side in sides.items()},
    )


def probability_positive(rates: Rates) -> Float[np.ndarray, "location variant"]:
    if rates.draws is not None:
        return np.where(np.isnan(rates.mean), np.nan, (rates.draws > 0).mean(axis=0))
    from scipy.special import ndtr

    return ndtr(rates.mean / np.where(rates.sd > 0, rates.sd, np.nan))


def sample_sizes(sequences: Any, shape: tuple[int, int]) -> Int[np.ndarray, "location date"]:
    try:
        n = np.broadcast_to(np.asarray(sequences, float), shape)
        if np.isfinite(n).all() and ((n >= 0) & (n % 1 == 0)).all() and n.any():
            return n.astype(np.int64)
    except (TypeError, ValueError):
        pass
    raise DataError(
        f"sequences must be a whole number above zero, or an array of them of shape {shape}, "
        "for [location, date]."
    )


def observe(
    shares: Float[np.ndarray, "draw location date variant"],
    sequences: Int[np.ndarray, "location date"],
    concentration: Float[np.ndarray, "#draw location"] | None,
    rng: np.random.Generator,
) -> Float[np.ndarray, "draw location date variant"]:
    """Counts drawn from the shares, by way of a Dirichlet if there is overdispersion."""
    weight = np.nan_to_num(shares)
    if concentration is not None:
        noisy = rng.gamma(weight * np.nan_to_num(concentration, nan=1)[..., None, None])
        weight = np.where(noisy.any(axis=-1, keepdims=True), noisy, weight)
    total = weight.sum(axis=-1, keepdims=True)
    drawn = rng.multinomial(sequences, weight / np.where(total > 0, total, 1))
    return np.where(np.isnan(shares) | (total == 0), np.nan, drawn)


def count_band(draws: Float[np.ndarray, "draw *rest"], level: float) -> Band:
    """Whole-number quantiles, so the interval holds at least `level` of the draws."""
    levels = (0.5, 0.5 - level / 2, 0.5 + level / 2)
    return Band(*np.quantile(draws, levels, axis=0, method="inverted_cdf"))

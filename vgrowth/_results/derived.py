"""Quantities derived from a result's bands and draws."""

from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from .._data.calendar import as_dates
from .._data.tables import labelled, tidy
from .._data.timing import last_sampled
from .._errors import DataError
from .fitted import Fitted
from .paths import Band, Rates


def search_days(fitted: Fitted) -> float:
    """How far beyond the counts a crossing is sought: a year, or ten periods if that is longer."""
    return max(365, round(10 * fitted.counts.period))


def crossing(
    fitted: Fitted, share: float, level: float, after: float, before: float
) -> pd.DataFrame:
    """The search runs to so many days after and before the counts."""
    counts, step, one = fitted.counts, fitted.search_step, pd.Timedelta(days=1)
    grid = as_dates(pd.date_range(counts.dates[0] - before * one, counts.dates[-1] + after * one))
    era = np.where(
        grid < counts.dates[0], 2, grid > last_sampled(counts) + pd.Timedelta(days=counts.period)
    )
    target = np.log(share / (1 - share))
    coarse = as_dates(pd.date_range(grid[0], grid[-1] + pd.Timedelta(days=step), freq=f"{step}D"))
    at, past = np.divmod(np.arange(len(grid)), step)

    def daily(side: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            between = side[:, at] + (past / step)[:, None] * (side[:, at + 1] - side[:, at])
        return np.where((past == 0)[:, None], side[:, at], between)

    found = [
        _passage(Band(*map(daily, fitted.log_odds_bands(rows, coarse, [level])[0])), target, era)
        for rows in fitted.band_chunks(coarse)
    ]
    direction, *days = (np.concatenate(part) for part in zip(*found, strict=True))
    calendar = np.append(grid.to_numpy(), np.datetime64("NaT", "us"))
    return tidy(
        {"location": counts.locations, "variant": counts.variants},
        {
            "direction": labelled(["none", "rises", "falls"], direction),
            **{
                name: fitted.clock.shown(calendar[day].ravel())
                for name, day in zip(("date", "lower", "upper"), days, strict=True)
            },
        },
    )


def _passage(
    band: Band, target: float, era: Int[np.ndarray, "day"]
) -> tuple[Int[np.ndarray, "location variant"], ...]:
    """The direction, and the days of the crossing and of its bounds; −1 for no day.

    Each day is the first on which the curve is past the target. The crossing is of the lowest
    `era`.
    """
    centre, lower, upper = band
    smooth = np.isfinite(centre[:, :-1]) & np.isfinite(centre[:, 1:])
    above = centre >= target
    rises, falls = smooth & ~above[:, :-1] & above[:, 1:], smooth & above[:, :-1] & ~above[:, 1:]
    rank = np.where(rises | falls, 2 * era[1:, None] + falls, 6)
    direction = np.where(rank.min(axis=1) < 6, 1 + rank.min(axis=1) % 2, 0)
    day = 1 + rank.argmin(axis=1)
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

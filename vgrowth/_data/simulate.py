"""Counts from the paper's model, with a known truth."""

from collections.abc import Iterable, Sized
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, check_number, check_whole
from .calendar import as_dates, period_days
from .counts import MOST_CELLS, Counts

# A location's name and its working arrays take about as much memory as this many counts.
_CELLS_PER_LOCATION = 25
# Python's dates end with the year 9999, so this span fits after any start before the year 3000.
_MOST_DAYS = 7000 * 365


def simulate(
    alpha: Any = -5.0,
    beta: Any = 0.5,
    *,
    periods: int = 20,
    sequences: Any = 1000,
    locations: int | Iterable[str] | None = None,
    variants: Iterable[str] | None = None,
    noise: float = 0.0,
    correlation: float = 0.0,
    start: Any = "2024-01-01",
    period: str | int = "week",
    seed: int = 0,
) -> Counts:
    """Simulate counts from the logistic growth model, so that the truth is known.

    In period t = 1, 2, …, a variant's log odds against the first variant are α + βt, plus any
    noise. The counts are a multinomial sample of the shares that follow.

    Parameters
    ----------
    alpha : float or array_like, default -5.0
        The log odds at t = 0. Give one number for two variants, a number for each variant after the
        first, or an array ``[location, variant]`` of those.
    beta : float or array_like, default 0.5
        The growth of the log odds in one period, in the same forms. The advantage per period is
        exp(β).
    periods : int, default 20
        The number of dates.
    sequences : int or array_like, default 1000
        The number of sequences in each location and period: one number, a number for each period,
        or an array ``[location, period]``.
    locations : int or list of str, optional
        The number of locations, or their names. By default there are as many as the arrays imply.
    variants : list of str, optional
        The variants' names. The default is "v0", "v1" and so on.
    noise : float, default 0.0
        The standard deviation of noise in the log odds. It is a stationary first-order
        autoregression, drawn separately for each location and variant.
    correlation : float, default 0.0
        The correlation of that noise between consecutive periods, above -1 and below 1.
    start : date, default "2024-01-01"
        The first date.
    period : str or int, default "week"
        The time between dates: "day", "week" or a whole number of days.
    seed : int, default 0
        The seed of the random draws.

    Returns
    -------
    Counts

    Examples
    --------
    >>> import vgrowth as vg
    >>> counts = vg.simulate([-3, -1], [0.4, 0.1], periods=10, locations=["Ohio", "Texas"])
    >>> counts.x.shape, list(counts.variants)
    ((2, 10, 3), ['v0', 'v1', 'v2'])
    """
    periods, days = check_whole("periods", periods), period_days(period)
    noise = check_number("noise", noise, zero=True)
    if not -1 < correlation < 1:
        raise DataError(f"correlation must lie between -1 and 1, not {correlation!r}.")
    if days % 1:
        raise DataError(f"period must be a whole number of days, not {period!r}.")
    if periods > _MOST_DAYS / days:
        raise DataError(f"{periods:,} periods span more time than dates can. Ask for fewer.")
    names = locations if isinstance(locations, Iterable) else None
    names = names if isinstance(names, Sized | None) else list(names)
    wanted = len(names) if names is not None else check_whole("locations", locations or 1)
    _check_room(wanted, periods, 2)
    try:
        a, b = np.broadcast_arrays(*(np.atleast_2d(np.asarray(v, float)) for v in (alpha, beta)))
        n = np.atleast_2d(np.asarray(sequences, float))
        (places,) = np.broadcast_shapes(a.shape[:-1], n.shape[:-1], (wanted,))
        n = np.broadcast_to(n, (places, periods))
    except ValueError:
        raise DataError(
            "alpha and beta must fit [location, variant after the first], and sequences must fit "
            "[location, period]. Check their shapes against locations and periods."
        ) from None
    _check_room(places, periods, m := a.shape[1] + 1)
    if not (np.isfinite([a, b]).all() and (n >= 0).all() and (n % 1 == 0).all()):
        raise DataError("alpha and beta must be finite, and sequences whole and not negative.")

    rng = np.random.default_rng(check_whole("seed", seed, 0))
    x = np.empty((places, periods, m))
    error = rng.normal(0, noise, (places, m - 1))
    for t in range(periods):
        z = np.pad(a + b * (t + 1) + error, ((0, 0), (1, 0)))
        weight = np.exp(z - z.max(axis=1, keepdims=True))
        x[:, t] = rng.multinomial(n[:, t].astype(int), weight / weight.sum(axis=1, keepdims=True))
        error = correlation * error + rng.normal(
            0, noise * (1 - correlation**2) ** 0.5, error.shape
        )
    dates = as_dates(start, "start")[0] + pd.to_timedelta(np.arange(periods) * days, unit="D")
    variants = [f"v{j}" for j in range(m)] if variants is None else variants
    return Counts.from_array(x, dates, variants, names, period=days)


def _check_room(locations: int, periods: int, variants: int) -> None:
    if locations * (periods * variants + _CELLS_PER_LOCATION) > MOST_CELLS:
        raise DataError(
            f"{locations:,} locations × {periods:,} periods would not fit in memory. Simulate "
            "fewer locations, periods or variants at a time, each batch with its own seed."
        )

"""One location's odd batch on the latest dates, where it could bend every location's curve.

Such a batch has so much leverage that the fit passes through it and leaves no residual. So it is
judged by the fit without it. A turn that other locations or more dates bear out is in that fit too,
and the batch is then no surprise.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from scipy.special import chdtrc, logsumexp

from .._data.calendar import day_numbers, from_day_numbers
from .._data.cells import amount
from .._data.counts import Counts
from .._data.timing import last_sampled
from .._results.check import Check
from .._results.paths import along_lines, log_softmax
from .._results.spread import as_reported
from .windows import Windows

# A batch is up to three dates within a week, in the last fortnight.
_MOST_DATES, _WEEK, _FORTNIGHT = 3, 7, 14
# These were set on the hub's rounds, with the batches of `scripts/measure_streams.py`. A batch is
# tried if it has this effective size, this part of the data since, and this surplus deviance.
_LEAST_SIZE, _LEAST_PART, _SUSPICIOUS = 20, 0.25, 8
# It is stale if a mix of so many days before is this much likelier than the current one. That mix
# is allowed this much error in its square roots, since it may be another place's.
_LAGS, _STALE_ODDS, _SLACK = np.arange(21, 57, 7), 20, 0.02
# It is odd in any other way if it is this unlikely, and moves other locations' shares by this much.
_ODD_CHANCE, _MOVED = 1e-6, 0.1
_MOST_BATCHES, _DRAWS = 3, 500


class Batch(NamedTuple):
    place: int
    periods: Int[np.ndarray, "period"]


def without_odd_batches(fitted: Windows, fit: Callable[[Counts], Windows]) -> Windows:
    """The fit to the rest of the data, with a check for each batch that was left out."""
    for _ in range(_MOST_BATCHES):
        if (batch := _suspect(fitted)) is None:
            break
        x = fitted.data.x.copy()
        x[batch] = 0
        without = fit(replace(fitted.data, x=x))
        if not _has_curves(without) or not (why := _verdict(fitted, without, batch)):
            break
        without.notes = [*fitted.notes, _check(fitted, without, batch, why)]
        fitted = without
    return fitted


def _has_curves(fitted: Windows) -> bool:
    return fitted.window(0).curves is not None and fitted.window(0).converged


def _sizes(phi: Float[np.ndarray, "location"], data: Counts) -> np.ndarray:
    """Each row's effective number of sequences."""
    n, phi = data.x.sum(axis=2), phi[:, None]
    return np.asarray(n * (1 + phi) / (1 if data.kind == "shares" else phi + np.maximum(n, 1)))


def _concentration(fitted: Windows) -> Float[np.ndarray, "location"]:
    curves = fitted.window(0).curves
    assert curves is not None
    return np.asarray(np.exp(curves.log_concentration))


def _suspect(fitted: Windows) -> Batch | None:
    """The batch with leverage that lies furthest from the trend before it."""
    data, day = fitted.data, day_numbers(fitted.data.dates)
    if data.period > _WEEK or fitted.clock.unit or not _has_curves(fitted):
        return None
    phi, last = _concentration(fitted), day[data.x.any(axis=(0, 2))][-1]
    size = _sizes(np.maximum(phi, np.median(phi)), data) * (day > last - _FORTNIGHT)
    since, found = size.sum(axis=0)[::-1].cumsum()[::-1], {}
    many = size.any(axis=1).sum() > 1 / _LEAST_PART
    for place in np.flatnonzero(size.sum(axis=1) >= _LEAST_SIZE):
        (sampled,) = np.nonzero(size[place])
        runs = (
            sampled[first : first + length]
            for first in range(len(sampled))
            for length in range(1, min(_MOST_DATES, len(sampled) - first) + 1)
        )
        for run in (one for one in runs if np.ptp(day[one]) < _WEEK):
            if size[place, run].sum() >= max(_LEAST_SIZE, _LEAST_PART * since[run[0]]):
                batch = Batch(int(place), run)
                # One that outweighs many locations may have bent the earlier trend as well.
                outweighs = many and size[batch].sum() > _LEAST_PART * since[0]
                surplus = _surplus_deviance(fitted, batch, size[batch])
                found[max(surplus, 0) + _SUSPICIOUS if outweighs else surplus] = batch
    return found[max(found)] if found and max(found) >= _SUSPICIOUS else None


def _surplus_deviance(fitted: Windows, batch: Batch, size: Float[np.ndarray, "period"]) -> float:
    """The batch may have bent the curve some way back, so two earlier trends are tried."""
    data, (place, periods) = fitted.data, batch
    day, surplus = day_numbers(data.dates[periods]), []
    for lag in (_FORTNIGHT, _FORTNIGHT + _WEEK):
        before = from_day_numbers(day[0] - np.array([2 * lag, lag]))
        early, late = fitted.described_log_shares(np.array([place]), before)[0].clip(-100)
        trend = log_softmax(along_lines(late, (late - early) / lag, day - day[0] + lag))
        expected = _roots(as_reported(fitted, trend, np.array(place), periods), size)
        gap = _observed(data, batch, size) - expected
        surplus.append(4 * size.sum() * gap @ gap - (expected**2 * size.sum() > 1).sum())
    return float(max(surplus))


def _roots(log_share: Float[np.ndarray, "*draw period variant"], size: np.ndarray) -> np.ndarray:
    """The square roots of the mean shares. Each has a sampling variance of 1 / 4n."""
    return np.sqrt(size @ np.nan_to_num(np.exp(log_share)) / size.sum())


def _observed(data: Counts, batch: Batch, size: np.ndarray) -> Float[np.ndarray, "variant"]:
    return np.sqrt(size @ (data.x[batch] / data.x[batch].sum(axis=1, keepdims=True)) / size.sum())


def _verdict(fitted: Windows, without: Windows, batch: Batch) -> str:
    """What is wrong with the batch, or nothing."""
    data, (place, periods) = fitted.data, batch
    size = _sizes(_concentration(without), data)[batch]
    # A variant that the batch brings to notice is news, and no fault.
    known = without.data.x[:, without.described()].sum(axis=(0, 1)) > data.x[batch].sum(axis=0)
    seen = _observed(data, batch, size)

    def distance(lag: int) -> tuple[float, float]:
        """The squared Mahalanobis distance from shares so long before, and the log density."""
        day = day_numbers(data.dates[periods]) - lag
        drawn = without.window(0).draw(np.array([place]), day, _DRAWS, [0], False).log_share[:, 0]
        roots = _roots(as_reported(without, drawn, np.full((_DRAWS, 1), place), periods), size)
        noise = 1 / (4 * size.sum()) + _SLACK**2 * (lag > 0)
        cov, gap = np.cov(roots.T) + noise * np.eye(len(seen)), seen - roots.mean(axis=0)
        squared = float(gap @ np.linalg.solve(cov, gap))
        return squared, -(squared + np.linalg.slogdet(cov)[1]) / 2

    if seen[~known] @ seen[~known] > _MOVED / 2:
        return ""
    (squared, current), stale = distance(0), np.array([distance(int(lag))[1] for lag in _LAGS])
    if logsumexp(stale) - np.log(len(_LAGS)) - current > np.log(_STALE_ODDS):
        return f"whose mix is that of about {_LAGS[stale.argmax()] // _WEEK} weeks before"
    others = np.delete(np.arange(len(data.x)), place)
    if len(others) and chdtrc(known.sum() - 1, squared) < _ODD_CHANCE:
        today = pd.DatetimeIndex([last_sampled(data)])
        shares = [np.exp(one.log_shares(others, today)) for one in (fitted, without)]
        if np.abs(shares[0] - shares[1]).max(axis=2).mean() > _MOVED:
            return "whose mix nothing else bears out"
    return ""


def _check(fitted: Windows, without: Windows, batch: Batch, why: str) -> Check:
    data, every = fitted.data, np.arange(len(fitted.data.x))
    date = pd.DatetimeIndex([last_sampled(data) + pd.Timedelta(days=_FORTNIGHT)])
    old, new = (np.exp(one.log_shares(every, date))[:, 0].mean(axis=0) for one in (fitted, without))
    moved, (place, where) = int(np.nanargmax(new - old)), fitted.place(batch.place)
    dates = ", ".join(fitted.counts.dates[batch.periods].strftime("%Y-%m-%d"))
    message = (
        f"The nowcast leaves out {amount(data, data.x[batch].sum())}{where} on {dates}, {why}. "
        f"Without them {data.variants[moved]!r} is forecast at {new[moved]:.0%} on "
        f"{date[0]:%Y-%m-%d}{', on average' * (len(every) > 1)}, and with them at "
        f"{old[moved]:.0%}. Check their dates and source; if they are sound, robust=False "
        "(--no-robust) keeps them."
    )
    return Check("stray", place, None, message)

"""Each variant's R and its own load, from the viral load of them all.

Even where every variant grows steadily the total speeds up, by the variance of their growth rates
(Fisher's fundamental theorem). That push is taken out of the log load before it is smoothed, and
put back after. A variant's growth is then the total's, plus its lead over the average.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from ..._cases.ahead import Run, faded
from ..._cases.tables import stretches
from ..._data.calendar import as_dates, day_numbers, from_day_numbers
from ..._errors import DataError, listing, warn
from ..._load.tables import Loads, Table, gather_loads
from ..._load.trend import ByDay, smooth
from ..combined import Combined
from ..fitted import Fitted
from .incidence import Total, check_request, joined, push_ahead, split
from .mix import DRAWS, ByVariant, Mix, first_known, mixes, stretches_of
from .reproduction import (
    Piece,
    Reproduction,
    Request,
    log_bands,
    reproduction_of,
    warn_if_far,
    while_present,
)

SOURCE = "viral load"
Days = Int[np.ndarray, "day"]


class Trend(NamedTuple):
    """The total's log and its growth a day. The first row is the estimate, and the rest draws."""

    level: ByDay
    growth: ByDay


def _mixes(fitted: Fitted, place: int, days: Days) -> Iterator[tuple[slice, Mix]]:
    """For stretches of days on the model's clock, with the estimate ahead of the draws."""
    for some in stretches_of(fitted, len(days)):
        both = mixes(fitted, place, from_day_numbers(days[some]))
        yield some, Mix(*(np.concatenate(side) for side in zip(*both, strict=True)))


def _trend(fitted: Fitted, loads: Loads, place: int, days: Days) -> Trend:
    """On days that the location's samples inform."""
    from scipy.integrate import cumulative_trapezoid

    trend, rng = Trend(*np.empty((2, 1 + DRAWS, len(days)))), np.random.default_rng([6, place])
    for run in loads.runs[place].runs:
        span = np.arange(run.day[0], run.day[-1] + 1)
        variance = [
            (np.exp(mix.log_share) * mix.lead**2).sum(axis=-1)
            for _, mix in _mixes(fitted, place, span + loads.shift)
        ]
        speed = cumulative_trapezoid(np.hstack(variance), initial=0)
        push = cumulative_trapezoid(speed, initial=0)
        rest, here, chosen = smooth(run, push, rng), np.isin(days, span), np.isin(span, days)
        trend.level[:, here] = (rest + push)[:, chosen]
        trend.growth[:, here] = (np.gradient(rest, axis=1) + speed)[:, chosen]
    return trend


def is_of_the_whole(fitted: Fitted, load: Any) -> bool:
    """Whether there is a load, and it names none of the locations that the result may combine."""
    return load is not None and not Table.of(load).names_any(fitted.members().counts.locations)


def _gathered(fitted: Fitted, load: Any) -> tuple[Fitted, Loads]:
    """The model whose locations the loads are of, and the loads."""
    table, members = Table.of(load), fitted.members()
    fitted = members if table.names_any(members.counts.locations) else fitted
    return fitted, gather_loads(fitted.counts, table, first_known(fitted).min(axis=1))


def refuse_with_load(**given: bool) -> None:
    if names := [name for name, is_given in given.items() if is_given]:
        flag = names[0].replace("_", "-")
        raise DataError(
            f"{names[0]}= (--{flag}) does not go with load= (--load), which takes the place of "
            "cases and R, has its own noise, and is split by the fitted shares. Leave one out."
        )


def load_reproduction(fitted: Fitted, load: Any, dates: Any, asked: Request) -> Reproduction:
    measured, loads = _gathered(fitted, load)
    known = from_day_numbers(np.unique(np.concatenate([one.days for one in loads.runs.values()])))
    when = known if dates is None else as_dates(dates)
    if len(lacking := when.difference(known)) or not len(when):
        raise DataError(
            f"The load gives no R on {listing(lacking.strftime('%Y-%m-%d'), 3) or 'no dates'}. "
            f"Choose among its dates, from {known[0]:%Y-%m-%d} to {known[-1]:%Y-%m-%d}."
        )
    days, order = np.unique(day_numbers(when), return_inverse=True)
    growths = _growths(measured, loads, days)
    pieces = (
        _as_one(fitted, growths, days)
        if isinstance(fitted, Combined) and measured is not fitted
        else (Piece(place, at, rate[:1], rate[1:]) for place, at, rate, _ in growths)
    )
    logs = log_bands(fitted, len(days), pieces, asked)[:, :, order]
    return reproduction_of(fitted, when, logs, while_present(fitted, when, logs))


class _Growth(NamedTuple):
    """As a `Piece`, with the estimate ahead of the draws."""

    place: int
    at: Days
    rate: ByVariant
    log_share: ByVariant


def _growths(fitted: Fitted, loads: Loads, days: Days) -> Iterator[_Growth]:
    for place, runs in loads.runs.items():
        (at,) = np.nonzero(np.isin(days, runs.days))
        total = _trend(fitted, loads, place, days[at]).growth
        for some, mix in _mixes(fitted, place, days[at] + loads.shift):
            rate = np.where(np.isfinite(mix.log_share), total[:, some, None] + mix.lead, np.nan)
            yield _Growth(place, at[some], rate, mix.log_share)


def _as_one(whole: Combined, growths: Iterator[_Growth], days: Days) -> Iterator[Piece]:
    """The locations' growth, weighted by their parts of the variant. No unit of load enters."""
    gain, size = np.zeros((2, 1 + DRAWS, len(days), len(whole.counts.variants)))
    for place, at, rate, log_share in growths:
        part = whole.weights.values[place] * np.exp(log_share)
        gain[:, at] += part * np.nan_to_num(rate)
        size[:, at] += part
    if (thin := size[0].sum(axis=1) < 0.499 * whole.weights.values.sum()).any():
        when = stretches(from_day_numbers(days), thin)
        warn(f"The combined R rests on locations with under half of the weight: {when}.")
    with np.errstate(invalid="ignore"):
        gain /= size
    yield Piece(0, np.arange(len(days)), gain[:1], gain[1:])


def load_incidence(fitted: Fitted, load: Any, days: float, level: float) -> pd.DataFrame:
    check_request(fitted, days)
    measured, loads = _gathered(fitted, load)
    if measured is not fitted:
        raise DataError(
            "The loads of several locations cannot be summed, since each may have its own unit. "
            "Give the load of the whole, or leave the locations apart."
        )
    tables, last = list[pd.DataFrame](), {}
    for place, runs in loads.runs.items():
        logs, growth = _trend(fitted, loads, place, runs.days)
        ahead = np.arange(1.0, int(days) + 1)
        every = np.arange(runs.days[0], runs.days[-1] + len(ahead) + 1)
        total = np.full((1 + DRAWS, len(every)), np.nan)
        total[:, runs.days - every[0]] = logs
        if len(ahead):
            onward = _onward(fitted, place, runs.days[-1] + loads.shift, ahead)
            total[:, -len(ahead) :] = logs[:, -1:] + growth[:, -1:] * faded(ahead) + onward
        rate = np.interp(every, runs.days, growth[0])
        middles, lengths = every + loads.shift, np.ones(len(every))
        steps = Total(np.exp(total[0]), np.exp(total[1:]), middles, lengths, rate, loads.smoothed)
        tables += split(fitted, place, from_day_numbers(every), steps, level, "load")
        last[place] = from_day_numbers(runs.days)[-1]
    warn_if_far(fitted, max(last.values()), "The load")
    return joined(fitted, tables, last, "load")


def _onward(fitted: Fitted, place: int, start: int, ahead: Float[np.ndarray, "day"]) -> ByDay:
    """The push of the changing mix and the surprises to come, as in a forecast of cases."""
    push, pushes = push_ahead(fitted, place, start, ahead, 1)
    return np.vstack([push, pushes + Run().errors(ahead, 0 * ahead, DRAWS)])

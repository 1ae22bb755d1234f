"""Cases by variant: the total, as reported and then forecast, times each variant's share."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from ..._cases.ahead import Run, faded, weekdays
from ..._cases.course import Course, growth_of, period_lengths
from ..._cases.dating import align_dates
from ..._cases.mend import Steps
from ..._cases.noise import daily_excess, noise_of
from ..._cases.tables import gather_cases, mendings
from ..._data.calendar import dates_after, day_numbers, from_day_numbers
from ..._data.counts import origin
from ..._data.tables import tidy
from ..._errors import DataError, listing, warn
from ..._threads import each_of
from ..fitted import Fitted
from ..paths import Band, log_softmax, quantile_band
from .mix import DRAWS, averaging, first_known, mixes, stretches_of

TOTAL = "total"
# The part of the push from the changing mix that the forecast takes. It fades as growth does, and
# even so all of it overshoots, since people and immunity respond to a wave.
_PUSH = 0.75
_MOST_DAYS = 366


class Total(NamedTuple):
    """One location's total on each step, with draws, and its growth a day.

    A step lasts `lengths` days about its middle on the model's clock. `smoothed` is `Alignment`'s.
    """

    centre: Steps
    draws: Float[np.ndarray, "draw step"]
    middles: Steps
    lengths: Steps
    rate: Steps
    smoothed: float


def check_request(fitted: Fitted, days: float) -> None:
    if TOTAL in fitted.counts.variants:
        raise DataError(
            f"{TOTAL!r} names the sum of the variants. Rename the variant of that name."
        )
    if days > _MOST_DAYS:
        raise DataError(f"days is {days:g}, but there is no forecast beyond a year. Ask for fewer.")


def incidence(fitted: Fitted, cases: Any, days: float, level: float) -> pd.DataFrame:
    check_request(fitted, days)
    counts = fitted.counts
    found = gather_cases(counts, cases, 0)
    first = from_day_numbers(first_known(fitted).min(keepdims=True)[0])[0]
    since = max(first, origin(counts).bounds[0])
    for message in mendings(counts, found, since):
        warn(message)
    usable = {
        place: one
        for place, one in found.courses.items()
        if np.isfinite(one.window_cases[one.dates >= since]).any() and len(one.dates) > 1
    }
    if not usable:
        raise DataError(
            f"There are too few cases from {since:%Y-%m-%d} on. It takes two periods, or seven "
            "days, within the dates of the counts or after them."
        )
    if lacking := sorted(set(found.courses) - set(usable)):
        warn(f"There are too few cases in {listing(counts.locations[lacking])}, which is left out.")

    def of(place: int) -> list[pd.DataFrame]:
        return list(_tables(fitted, place, usable[place], found.dated, (since, days), level))

    last = {place: one.dates[np.isfinite(one.cases)][-1] for place, one in usable.items()}
    return joined(fitted, chain.from_iterable(each_of(of, list(usable))), last, "cases")


def joined(
    fitted: Fitted, tables: Iterable[pd.DataFrame], last: dict[int, pd.Timestamp], name: str
) -> pd.DataFrame:
    """One table, which knows each location's `last` report."""
    counts, table = fitted.counts, pd.concat(tables, ignore_index=True)
    by_variant = table[name].to_numpy().reshape(-1, len(counts.variants) + 1)
    if len(gone := counts.variants[_unestimated(by_variant)]):
        warn(
            f"There is no estimate of {listing(gone, 3)} on some dates, so the total there is "
            "split among the other variants."
        )
    table.attrs["reported_to"] = {
        counts.locations[place]: f"{date:%Y-%m-%d}" for place, date in last.items()
    }
    return table


def _unestimated(cases: Float[np.ndarray, "row variant"]) -> np.ndarray:
    return np.asarray(np.isnan(cases[np.isfinite(cases[:, -1]), :-1]).any(axis=0))


def _tables(
    fitted: Fitted,
    place: int,
    course: Course,
    dated: str,
    span: tuple[pd.Timestamp, float],
    level: float,
) -> Iterator[pd.DataFrame]:
    since, days = span
    ahead = dates_after(course.dates[-1], course.period, days)[: None if days else 0]
    dates = course.dates.append(ahead)
    lengths = period_lengths(dates, course.period)
    shift, smoothed = align_dates(fitted.counts, dates, course.period, dated, "cases")
    middles = day_numbers(dates) + shift
    cases, draws = _total(fitted, place, course, dates, middles, lengths)
    back = np.maximum(np.arange(len(dates)) - course.cycle, 0)
    logs = np.log((cases + 0.5) / lengths)
    rate = np.nan_to_num((logs - logs[back]) / np.maximum(middles - middles[back], 1))
    rate[: course.cycle] = rate[min(course.cycle, len(rate) - 1)]
    at = dates >= since
    total = Total(cases[at], draws[:, at], middles[at], lengths[at], rate[at], smoothed)
    return split(fitted, place, dates[at], total, level, "cases")


def split(
    fitted: Fitted, place: int, dates: pd.DatetimeIndex, total: Total, level: float, name: str
) -> Iterator[pd.DataFrame]:
    """The total, and each variant's part of it, in a column of this name."""
    _, _, middles, lengths, rate, smoothed = total
    for at in stretches_of(fitted, len(dates)):
        anchors = from_day_numbers(np.floor(middles[at]))
        estimate, drawn = mixes(fitted, place, anchors)
        within = averaging(rate[at, None] + estimate.lead, lengths[at], smoothed)
        share, shares = (
            np.pad(
                np.exp(log_softmax(one.later(middles[at] % 1) + within)),
                ((0, 0), (0, 0), (0, 1)),
                constant_values=1,
            )
            for one in (estimate, drawn)
        )
        centre = total.centre[at, None] * share[0]
        centre[:, :-1][np.isnan(fitted.log_shares(np.array([place]), anchors)[0])] = np.nan
        _, lower, upper = quantile_band(total.draws[:, at, None] * shares, level)
        band = Band(centre, np.minimum(lower, centre), np.maximum(upper, centre))
        axes = {
            "location": fitted.counts.locations[[place]],
            "date": dates[at],
            "variant": fitted.counts.variants.append(pd.Index([TOTAL])),
        }
        yield tidy(axes, dict(zip((name, "lower", "upper"), band, strict=True)))


def _total(
    fitted: Fitted,
    place: int,
    course: Course,
    dates: pd.DatetimeIndex,
    middles: Steps,
    lengths: Steps,
) -> tuple[Steps, Float[np.ndarray, "draw step"]]:
    growth, rng = growth_of(course), np.random.default_rng(5)
    known = np.flatnonzero(np.isfinite(course.cases))[-1] + 1
    excess = np.zeros(len(course.cases))
    if len(growth.now):
        excess = np.interp(np.arange(len(excess)), growth.now, noise_of(course, growth).excess / 2)
    past, own = course.cases[:known], (daily_excess(course) if course.cycle > 1 else excess)[:known]
    beneath = rng.gamma(np.nan_to_num(past) + 0.5, size=(DRAWS, known))
    beneath *= np.exp(np.sqrt(own) * rng.standard_normal((DRAWS, 1)))
    if known == len(dates):
        return past, beneath

    run, (weekday, scatter) = Run.of(course, growth, excess[known - 1]), weekdays(course)
    last = np.flatnonzero(np.isfinite(course.window_cases))[-1]
    start = middles[last] - (course.cycle - 1) / 2
    days = middles[known:] - start
    push, pushes = push_ahead(fitted, place, start, days, run.gap)
    logs = run.centre(days) + weekday[dates.day_of_week[known:]] + np.log(lengths[known:])
    logs -= run.restraint(run.centre(days) + push)
    noise = scatter + 1 / np.maximum(np.exp(logs + push), 1)
    ahead = np.exp(logs + pushes + run.errors(days, noise, DRAWS))
    return np.r_[past, np.exp(logs + push)], np.c_[beneath, ahead]


def push_ahead(
    fitted: Fitted, place: int, start: float, days: Steps, gap: float
) -> Iterator[np.ndarray]:
    """What the changing mix adds to the log total, beyond the latest growth: estimate and draws."""
    anchor, days = np.floor(start - gap / 2), faded(days)
    for mix, rows in zip(
        mixes(fitted, place, from_day_numbers(anchor[None])), (0, slice(None)), strict=True
    ):
        at_start = np.array([start - anchor])
        before, now = mix.push(at_start - gap), mix.push(at_start)
        added = mix.push(at_start + days) - now - (now - before) * days[:, None] / gap
        yield _PUSH * np.nan_to_num(added[rows, :, 0])

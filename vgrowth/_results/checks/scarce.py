"""Checks on data that are too old or too few."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from jaxtyping import Bool, Int

from ..._data.calendar import day_numbers
from ..._data.cells import amount
from ..check import Check
from ..fitted import Fitted
from ..layout import Layout
from ..status import Status

# The usual rules of thumb for a normal approximation: ten events for each parameter (Peduzzi et al.
# 1996), and five expected in a cell (Cochran 1954).
FEW = 10
_VERY_FEW = 5
# The default level of the intervals, by which a reader decides whether a variant is faster.
_LEVEL = 0.95
# A location is stale once it has been silent for all of these: days, periods, and its usual gaps.
_SILENT = 28, 3, 6


def stale_locations(fitted: Layout) -> Int[np.ndarray, "stale"]:
    first, last, periods = fitted.sightings
    day, latest = day_numbers(fitted.data.dates), last.max()
    (late,) = np.nonzero((last.T.copy().max(axis=0) < latest) & (periods > 0))
    begun, ended = day[first[late].min(axis=1)], day[last[late].max(axis=1)]
    usual = (ended - begun) / np.maximum(periods[late] - 1, 1)
    # One that reports in nearly every period is missed sooner: by the chance of so long a silence.
    period = fitted.counts.period
    regularity = np.minimum((periods[late] - 1) / ((ended - begun) / period + 2), 0.99)
    usual = np.minimum(usual, period / -np.log1p(-np.maximum(regularity, 1e-9)))
    least = np.maximum(max(_SILENT[0], _SILENT[1] * period), _SILENT[2] * usual)
    return late[day[latest] - ended > least]


def stale(fitted: Layout) -> Iterator[Check]:
    dates, last = fitted.counts.dates, fitted.sightings.last
    latest, text = dates[last.max()], fitted.clock.text
    for place in sorted(stale_locations(fitted), key=lambda place: last[place].max()):
        name = fitted.counts.locations[place]
        message = (
            f"{name!r} has no data after {text(dates[last[place].max()])}, while others run to "
            f"{text(latest)}. Its shares since are extrapolated, and miss any variant that came "
            "later. Keep it if every location needs a forecast, as in a hub submission; otherwise "
            "leave it out with select (--locations), or do not quote them."
        )
        yield Check("stale", name, None, message)


def _excludes_one(fitted: Fitted) -> Bool[np.ndarray, "location variant"]:
    """Whether the advantage's interval does. For the reference, whether any over it does."""
    _, lower, upper = (fitted.pooled_rates() or fitted.rates(fitted.pivot)).band(_LEVEL)
    excludes = (lower > 0) | (upper < 0)
    excludes[:, fitted.pivot] = excludes.any(axis=1)
    return excludes


def few_sequences(fitted: Fitted) -> Iterator[Check]:
    """An advantage rests on the rarer of the variant and the reference.

    Unless the sequences are very few, an interval that includes 1 is caution enough.
    """
    counts, places, pivot = fitted.counts, fitted.suspects(), fitted.pivot
    if counts.kind == "shares" or not len(places):
        return
    totals = counts.x[places][:, fitted.described()].sum(axis=1)
    if fitted.pools:
        places, totals = places[:1], totals.sum(axis=0, keepdims=True)
    few = (totals > 0) & (totals < FEW)
    if not few.any():
        return
    estimated = fitted.status(pivot)[places] == Status.OK
    estimated[:, pivot] = np.delete(estimated, pivot, axis=1).any(axis=1)
    few &= estimated
    if (few & (totals >= _VERY_FEW)).any():
        few &= (totals < _VERY_FEW) | _excludes_one(fitted)[places]
    for i, j in sorted(np.argwhere(few).tolist(), key=lambda at: totals[*at]):
        place, where = fitted.place(places[i], pooled=fitted.pools)
        what = "every advantage over it" if j == pivot else "its advantage"
        message = (
            f"{counts.variants[j]!r} has only {amount(counts, totals[i, j])}{where}, so {what} "
            "could be far off, and one more sequence would move it. Treat it as a first hint."
        )
        # The nowcast restrains such variants, so there they are no cause for alarm.
        grave = totals[i, j] < _VERY_FEW and not fitted.drifts
        yield Check("few_sequences", place, counts.variants[j], message, bool(grave))


def prior_checks(
    fitted: Fitted, prior_sd: float, remedy: str, apart: Any = False
) -> Iterator[Check]:
    """Where the data have not halved the prior's variance of the growth per day, or are `apart`:
    seen only before or only after the reference.
    """
    rates = fitted.pooled_rates() or fitted.rates(fitted.pivot)
    vague = rates.sd**2 > prior_sd**2 / 2
    apart = np.broadcast_to(apart, fitted.counts.x[:, 0].shape)[: len(vague)]
    for i, j in np.argwhere((rates.status == Status.OK) & (vague | apart)):
        (place, where), name = fitted.place(i, pooled=fitted.pools), fitted.counts.variants[j]
        why = (
            "was seen only before or only after the reference"
            if apart[i, j]
            else "is now so rare or so dominant that the latest data say little of its growth"
            if fitted.drifts
            else "has too few data to outweigh the prior"
        )
        message = (
            f"{name!r}{where} {why}, so the size of its advantage comes from the prior. See how it "
            f"changes with {remedy}."
        )
        yield Check("prior", place, name, message, not fitted.drifts)

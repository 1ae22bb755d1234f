"""Labels that appear or vanish in one step, as when an agency changes what it reports.

That is mostly done everywhere at once, so the locations are looked at together first.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from ..._data.calendar import day_numbers
from ..._data.counts import Counts
from ..._data.labels import counted_as, hidden, joined, moved
from ..._data.sightings import Sightings
from . import steps

# So many locations are also looked at alone. That takes about a millisecond each.
_MOST_ALONE = 60


class Relabelling(NamedTuple):
    """A label appears in `period` if `way` is 1, and is last seen in it if `way` is -1.

    `place` is None where the step is in all the locations together.
    """

    place: int | None
    label: int
    host: int
    period: int
    way: int
    share: float
    renamed: bool


def find(
    counts: Counts, sightings: Sightings, periods: Bool[np.ndarray, "period"]
) -> list[Relabelling]:
    """Those within these periods, the largest first."""
    found = list(_steps_in(counts, None, periods))
    if len(counts.locations) > 1:
        named = {variant for one in found for variant in (one.label, one.host)}
        for place in _suspects(counts, sightings):
            found += _steps_in(counts, place, periods, named)
    found.sort(key=lambda one: (one.place is not None, -one.share))
    # A label that was renamed is found from both sides.
    once = {(one.place, *sorted((one.label, one.host))): one for one in reversed(found)}
    return [one for one in found if not one.renamed or one in once.values()]


def _scale(counts: Counts) -> tuple[float, float]:
    """The sequences that a unit of `x` is worth, and the least share of a step."""
    if counts.kind == "shares":
        return steps.SAMPLE_SIZE, steps.LEAST_SHARE_OF_SHARES
    return 1, steps.LEAST_SHARE


def _suspects(counts: Counts, sightings: Sightings) -> list[int]:
    """Of many locations, those with the most sequences of a label on its first or last date."""
    if len(counts.locations) <= _MOST_ALONE:
        return list(range(len(counts.locations)))
    largest, (worth, least) = np.zeros(len(counts.locations)), _scale(counts)
    for edge, way in (sightings.first, 1), (sightings.last, -1):
        # A label that is never seen lies past both ends, and so comes after the others.
        inward = way * edge.T.copy()
        label, place = np.nonzero((inward > inward.min(axis=0)) & sightings.seen.T)
        own = counts.x[place, edge[place, label], label]
        many = own * worth >= steps.LEAST_SEQUENCES
        place, label, own = place[many], label[many], own[many]
        sizeable = own >= least * counts.x[place, edge[place, label]].sum(axis=1)
        np.maximum.at(largest, place, own * sizeable)
    (places,) = np.nonzero(largest)
    return places[np.argsort(-largest[places], kind="stable")[:_MOST_ALONE]].tolist()


def _steps_in(
    counts: Counts,
    place: int | None,
    periods: Bool[np.ndarray, "period"],
    named: Collection[int] = (),
) -> Iterator[Relabelling]:
    rows = slice(None) if place is None else slice(place, place + 1)
    worth, least = _scale(counts)
    x, day = counts.x[rows].sum(axis=0) * worth, day_numbers(counts.dates)
    # Among many locations, one will seem to have a step by chance: Bonferroni's correction.
    needed = steps.LEAST_EVIDENCE + (place is not None) * 2 * np.log(len(counts.locations))
    for way in 1, -1:
        at = np.flatnonzero(periods & x.any(axis=1))[::way]
        for label, start in steps.appearances(x[at], way * day[at], least):
            if label in named:
                continue
            some = at[steps.around(way * day[at], start)]
            window = _window(counts, rows, some, way * (day[some] - day[at[start]]), label)
            if window and window.has_step(label, needed):
                host, renamed = window.host(label, list(counts.variants))
                after = window.near()[1]
                share = after[label] / after.sum()
                yield Relabelling(place, label, host, int(at[start]), way, share, renamed)


def _window(
    counts: Counts,
    rows: slice,
    periods: Int[np.ndarray, "near"],
    days: Int[np.ndarray, "near"],
    label: int,
) -> steps.Window | None:
    """The sum of the locations, without the steps that known labels or the sampling would make."""
    x = counts.x[rows, periods]
    if (history := counted_as(counts)) is not None:
        history = np.broadcast_to(history, counts.x.shape)[rows, periods]
        apart = history[..., label] == label
        # Labels that change within the window are taken together throughout it.
        inside = hidden(history) & apart[..., None]
        inner = np.nonzero(inside)[2]
        together = joined((1, 1, x.shape[2]), (0 * inner, 0 * inner, inner), history[inside])
        x = x * apart[..., None]
        x = x if together is None else moved(x, np.broadcast_to(together, x.shape))
    # Each location has the same weight on both sides, so one that joins late makes no step.
    n, after = np.einsum("ltv->lt", x), days >= 0
    sizes = np.stack([n[:, side].mean(axis=1) for side in (~after, after)], axis=1)
    parts = sizes / np.maximum(sizes.sum(axis=0), 1e-300)
    weight = parts.min(axis=1, keepdims=True) / np.maximum(parts, 1e-300)
    summed = np.einsum("lt,ltv->tv", weight[:, after.astype(int)], x) * _scale(counts)[0]
    kept = summed.any(axis=1)
    if not (kept[days == 0].any() and kept[~after].any()):
        return None
    return steps.Window(summed[kept], days[kept])

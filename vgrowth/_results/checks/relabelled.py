"""What a change of labels spoils in a result, and the check that says how to mend it."""

import shlex
from collections.abc import Iterable, Iterator
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from jaxtyping import Bool, Int

from ..._data.calendar import from_day_numbers
from ..._data.cells import clock_of
from ..._data.counts import Counts, origin
from ..check import Check
from ..fitted import Fitted
from ..layout import Layout
from ..status import Status
from .relabellings import Relabelling, find

# A location's step spoils a figure for them all if it has this much of the label's sequences.
_WEIGHTY = 0.1
_FOUND: WeakKeyDictionary[Fitted, list[Relabelling]] = WeakKeyDictionary()


def relabellings(fitted: Fitted) -> list[Relabelling]:
    fitted = fitted.members()
    if origin(fitted.counts).of_markers:
        return []  # A marker is never counted within another.
    if fitted not in _FOUND:
        _FOUND[fitted] = find(fitted.data, fitted.sightings, fitted.described())
    return _FOUND[fitted]


def spoiled(fitted: Fitted) -> Bool[np.ndarray, "place variant"]:
    """Marks both labels of each step, for the result's locations, and then for them all as one."""
    members = fitted.members()
    marked = np.zeros((len(members.counts.locations) + 1, len(members.counts.variants)), bool)
    for one in relabellings(fitted):
        rows: Any = slice(None)
        if one.place is not None:
            own = members.counts.x[..., one.label].sum(axis=1)
            weighty = own[one.place] >= _WEIGHTY * own.sum()
            rows = rows if weighty and members.pools else [one.place, -1][: 1 + weighty]
        marked[rows, one.label] = marked[rows, one.host] = True
    return marked if members is fitted else marked[[-1, -1]]


def with_relabelled(
    fitted: Fitted, status: Int[np.ndarray, "location variant"], reference: int
) -> Int[np.ndarray, "location variant"]:
    """An advantage is spoiled by a step in its variant, or in the one it is measured against."""
    if not relabellings(fitted):
        return status
    # One row is for all the locations together.
    marked = spoiled(fitted)[slice(-1, None) if len(status) == 1 else slice(len(status))]
    marked = (marked | marked[:, [reference]]) & (status == Status.OK)
    return np.where(marked, Status.RELABELLED, status)


def unexplained(fitted: Fitted, checks: Iterable[Check]) -> Iterator[Check]:
    """Without the misfits of those advantages that a step has spoiled."""
    places, names = fitted.counts.locations, fitted.counts.variants
    marked = spoiled(fitted) if relabellings(fitted) else None
    for one in checks:
        if marked is not None and one.kind == "misfit":
            own = marked[places.get_loc(one.location)]
            if own[names.get_loc(one.variant)] or own[fitted.pivot]:
                continue
        yield one


def relabelled(fitted: Fitted) -> list[Check]:
    """A result that combines locations repeats its members' checks, and has none of its own."""
    return [_check(fitted, one) for one in relabellings(fitted) if fitted.members() is fitted]


def _without_a_fit(
    counts: Counts, periods: Bool[np.ndarray, "period"]
) -> Iterator[tuple[Layout, Relabelling]]:
    layout = Layout(counts, counts, 0, 1)
    found = [] if origin(counts).of_markers else find(counts, layout.sightings, periods)
    return ((layout, one) for one in found)


def relabelled_in(counts: Counts, periods: Bool[np.ndarray, "period"]) -> list[Check]:
    """For counts that have no fit of their own."""
    return [_check(*one) for one in _without_a_fit(counts, periods)]


def step_in_a_stream(counts: Counts, periods: Bool[np.ndarray, "period"]) -> str:
    """An account of its largest, if any. The command's flags do not apply to a stream."""
    for one in _without_a_fit(counts, periods):
        finding, call, _ = _words(*one)
        return f"{finding}. If so, give it as stream.{call}."
    return ""


def _check(fitted: Layout, one: Relabelling) -> Check:
    finding, call, flags = _words(fitted, one)
    message = (
        f"{finding}, so the advantages and forecasts of both should not be used. If so, fit "
        f"counts.{call} ({shlex.join(flags)})."
    )
    location, _ = fitted.place(one.place or 0, pooled=one.place is None)
    return Check("relabelled", location, fitted.counts.variants[one.label], message)


def _words(fitted: Layout, one: Relabelling) -> tuple[str, str, list[str]]:
    """What was found, and the call and the flags that allow for it."""
    label, host = fitted.counts.variants[[one.label, one.host]]
    location, where = fitted.place(one.place or 0, pooled=one.place is None)
    date, share = _date(fitted.counts, one), f"about {one.share:.0%}"
    seen, method, side = (
        (f"appears at {share} on {date}", "first", "before")
        if one.way > 0
        else (f"vanishes from {share} after {date}", "last", "after")
    )
    if one.renamed:
        old, new = (host, label)[:: one.way]
        cause = f"{old!r} seems to have been renamed {new!r}"
        call, flags = f"rename({{{old!r}: {new!r}}})", ["--rename", _listed(f"{old}={new}")]
    else:
        cause = f"It was probably counted as {host!r} {side} that"
        call = f"{method}_reported({label!r}, '{date}', within={host!r})"
        flags = [f"--{method}-reported", f"{label}={date}:{host}"]
    if one.place is not None:
        call = f"select(locations={location!r}).{call}"
        flags = ["--locations", _listed(str(location)), *flags]
    return f"{label!r} {seen}{where}, a step that growth does not explain. {cause}", call, flags


def _date(counts: Counts, one: Relabelling) -> str:
    """In a summed period, the first or last day on which the label was seen."""
    date = counts.dates[one.period]
    if samples := origin(counts).samples:
        seen = (samples.period == one.period) & (samples.y[:, one.label] > 0)
        seen &= one.place is None or samples.location == one.place
        date = from_day_numbers(np.sort(samples.day[seen]))[:: one.way][0]
    return clock_of(counts).typed(date)


def _listed(name: str) -> str:
    """As it is written in a flag that takes a list."""
    return name.replace(",", "\\,")

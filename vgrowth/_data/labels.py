"""The history of the labels: on which dates a variant was counted under another's label.

It is one array, which gives for each cell the index of the label that held the variant's
sequences. A cell whose entry is not its own index is *hidden*, and its count is zero.

Summing cells that were labelled differently keeps only the distinctions that all of them made.
So every preparation is exact, and one function, `joined`, serves them all.
"""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from .._errors import DataError, listing
from .axes import positions
from .calendar import day_numbers
from .cells import Cells, amount, clock_of, other_among
from .origin import Samples, Step

C = TypeVar("C", bound=Cells)
History = Int[np.ndarray, "#location period variant"]
# The entry of a variant whose sequences are in no label of these counts.
NOWHERE = -1
_MOST_LINES = 8


def counted_as(counts: Cells) -> History | None:
    """For each cell, the variant under whose label it was counted, or `NOWHERE`.

    That variant is never hidden itself. None means that each was always counted as itself.
    """
    return counts._origin.counted_as


def hidden(history: History) -> Bool[np.ndarray, "#location period variant"]:
    return history != np.arange(history.shape[2])


def holders(counts: Cells, among: Bool[np.ndarray, "variant"]) -> dict[str, str]:
    """For each variant that lay within one of these labels, the one that held it most often."""
    if (history := counted_as(counts)) is None:
        return {}
    inside, names = hidden(history) & np.append(among, False)[history], counts.variants
    return {
        names[one]: names[np.bincount(history[..., one][inside[..., one]]).argmax()]
        for one in np.flatnonzero(inside.any(axis=(0, 1)))
    }


def joined(
    shape: tuple[int, ...], cells: tuple[Int[np.ndarray, "link"], ...], hosts: np.ndarray
) -> History | None:
    """The history in which each of these cells is counted together with its host.

    Linked variants take the label of one that lies within no other. If one of them is `NOWHERE`
    all are, since the rest are then only a part of what their label means.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    linked = cells[2] != hosts
    if not linked.any():
        return None
    # Each location and date has one more node than it has variants: the last is NOWHERE.
    width = shape[2] + 1
    row = (cells[0] * shape[1] + cells[1])[linked].astype(np.int64) * width
    nodes, ends = np.unique(
        np.concatenate([row + cells[2][linked], row + hosts[linked] % width]), return_inverse=True
    )
    inner, outer = ends.reshape(2, -1)
    links = coo_array((np.ones(len(inner)), (inner, outer)), (len(nodes), len(nodes)))
    group = connected_components(links, directed=False)[1]
    variant = np.where(nodes % width == shape[2], NOWHERE, nodes % width)
    lies_within = np.bincount(inner, minlength=len(nodes)) > 0
    order = np.lexsort((variant, lies_within, group))
    label = variant[order[np.searchsorted(group[order], group)]]
    history = np.tile(np.arange(shape[2], dtype=np.int32), (shape[0] * shape[1], 1))
    real = variant != NOWHERE
    history[nodes[real] // width, variant[real]] = label[real]
    return history.reshape(shape)


def with_history(counts: C, history: History | None) -> C:
    """The counts with this history, and each hidden cell's sequences moved to their label."""
    if history is None or not hidden(history).any():
        return replace(counts, _origin=replace(counts._origin, counted_as=None))
    if (history == history[:1]).all():
        history = history[:1].copy()
    history.flags.writeable = False
    every, samples = np.broadcast_to(history, counts.x.shape), counts._origin.samples
    if samples:
        y = moved(samples.y, every[samples.location, samples.period])
        samples = Samples(*(one[y.any(axis=1)] for one in samples._replace(y=y)))
    known = replace(counts._origin, counted_as=history, samples=samples)
    return replace(counts, x=moved(counts.x, every), _origin=known)


def moved(
    x: Float[np.ndarray, "*row variant"], hosts: Int[np.ndarray, "*row variant"]
) -> Float[np.ndarray, "*row variant"]:
    """The numbers as they are counted under these labels."""
    inside = hosts != np.arange(x.shape[-1])
    kept = np.where(inside, 0.0, x)
    cells = np.nonzero(inside & (x > 0) & (hosts != NOWHERE))
    np.add.at(kept, (*cells[:-1], hosts[cells]), x[cells])
    return kept


def declare(counts: C, method: str, label: str, date: Any, within: str | None) -> C:
    """Hide a label before `date` for "first_reported", or after it for "last_reported"."""
    if within is None and (within := other_among(counts.variants)) not in counts.variants:
        raise DataError(
            f"The counts have no 'other', so say which label held {label!r}: within=, or "
            f"--{method.replace('_', '-')} LABEL=DATE:WITHIN. They have {listing(counts.variants)}."
        )
    label, within, day = str(label), str(within), clock_of(counts).read(date, "date")[0]
    inner, outer = (positions("variant", name, counts.variants)[0] for name in (label, within))
    if inner == outer:
        raise DataError(f"{label!r} cannot be counted within itself. Name another label as within.")
    side = "Before" if method == "first_reported" else "After"
    periods = _periods_beyond(counts, day, side)
    before = counted_as(counts)
    own = np.tile(np.arange(len(counts.variants)), (1, len(counts.dates), 1))
    hosts = own if before is None else before.copy()
    if (hosts[:, periods, outer] == inner).any():
        raise DataError(
            f"{within!r} was itself counted as {label!r} on some of those dates. Check the date; "
            "if the two are one variant under two names, use rename (--rename)."
        )
    hosts[:, periods, inner] = outer
    cells = np.nonzero(hidden(hosts))
    note = f"{side} {clock_of(counts).text(day)}, {label!r} was counted as {within!r}."
    if not periods.any():
        note += " The counts have no such date."
    if size := counts.x[:, periods, inner].sum():
        note += f" Moved {amount(counts, size)} of it on those dates into {within!r}."
    step = Step(method, {"label": label, "date": day, "within": within})
    noted = counts._after(step, note, counts._origin.samples)
    return with_history(noted, joined(hosts.shape, cells, hosts[cells]))


def _periods_beyond(counts: Cells, day: pd.Timestamp, side: str) -> Bool[np.ndarray, "period"]:
    """A summed week that has sampling days on both sides of the date counts as beyond it."""
    beyond = np.less if side == "Before" else np.greater
    if (samples := counts._origin.samples) is None:
        return beyond(counts.dates, day)
    days = beyond(samples.day, day_numbers(pd.DatetimeIndex([day]))[0])
    sampled, some = (
        np.bincount(samples.period, one, len(counts.dates)) > 0 for one in (None, days)
    )
    return np.where(sampled, some, beyond(counts.dates, day))


def carried(
    old: Cells,
    new: C,
    locations: Int[np.ndarray, "location"] | None = None,
    periods: Int[np.ndarray, "period"] | None = None,
    variants: Int[np.ndarray, "variant"] | None = None,
) -> C:
    """`new`, which a preparation made from `old`, with the history that follows from it.

    Each of the arrays gives the new position of every old one along its axis, or -1 if left out.
    """
    if (history := counted_as(old)) is None:
        return new
    maps = [
        np.arange(size) if one is None else one
        for one, size in zip((locations, periods, variants), old.x.shape, strict=True)
    ]
    inside = hidden(history)
    if len(history) == 1:
        maps[0] = np.zeros(1, int)
    else:
        # A location with no sequences on a date takes no distinction away from those that have.
        empty = (new.x.sum(axis=2, keepdims=True) == 0)[np.ix_(maps[0], maps[1])]
        inside &= old.x.any(axis=2, keepdims=True) | empty
    cells = np.nonzero(inside)
    place, period, variant = (new_at[at] for new_at, at in zip(maps, cells, strict=True))
    host = np.append(maps[2], NOWHERE)[history[cells]]
    # A label that holds a variant which was left out no longer measures what is kept.
    variant, host = np.where(variant < 0, [host, variant], [variant, host])
    kept = (place >= 0) & (period >= 0)
    shape = (len(new.x) if len(history) > 1 else 1, *new.x.shape[1:])
    done = with_history(new, joined(shape, (place[kept], period[kept], variant[kept]), host[kept]))
    if not (lost := np.maximum(new.x - done.x, 0)).any():
        return done
    names = listing(new.variants[lost.any(axis=(0, 1))])
    note = (
        f"On {_span(new, new.dates[lost.any(axis=(0, 2))])}, {names} can no longer be counted apart"
    )
    if (gone := new.x.sum() - done.x.sum()) > 1e-9 * new.x.sum():
        note += f" from variants that these counts lack. That leaves out {amount(new, gone)}."
    else:
        note += f" from another label, into which {amount(new, lost.sum())} were moved."
    return replace(done, report=done.report.noting(note))


def new_positions(kept: Int[np.ndarray, "kept"], size: int) -> Int[np.ndarray, "old"]:
    at = np.full(size, -1)
    at[kept] = np.arange(len(kept))
    return at


def describe(counts: Cells) -> list[str]:
    """A line for each label that lay within another, with the dates."""
    if (history := counted_as(counts)) is None:
        return []
    inside, lines = hidden(history), []
    variants = np.flatnonzero(inside.any(axis=(0, 1)))
    for variant in variants[:_MOST_LINES]:
        for host in np.unique(history[..., variant][inside[..., variant]]):
            cells = history[..., variant] == host
            how = "not measured" if host == NOWHERE else f"counted as {counts.variants[host]!r}"
            where = "" if (cells == cells[:1]).all() else ", on dates that differ by location"
            (at,) = np.nonzero(cells.any(axis=0))
            runs = np.split(at, np.flatnonzero(np.diff(at) > 1) + 1)
            when = " and ".join(
                _span(counts, counts.dates[run]) for run in (runs if len(runs) < 3 else [at])
            )
            lines.append(f"{counts.variants[variant]!r} is {how} on {when}{where}.")
    if len(rest := variants[_MOST_LINES:]):
        lines.append(f"Also not counted apart on some dates: {listing(counts.variants[rest])}.")
    return lines


def _span(counts: Cells, dates: pd.DatetimeIndex) -> str:
    return " to ".join(map(clock_of(counts).text, dates[[0, -1]].unique()))

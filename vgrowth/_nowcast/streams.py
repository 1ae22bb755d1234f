"""Other series that inform the growth, laid out by the main counts' locations and variants."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from .._data.calendar import day_numbers, from_day_numbers
from .._data.cells import amount, clock_of, other_among, span
from .._data.counts import Counts
from .._data.labels import NOWHERE, History, counted_as
from .._data.timing import sampling_dates, tempo
from .._errors import DataError, listing
from .._results.check import Check
from .._results.checks.relabelled import step_in_a_stream
from .._results.setup import as_counts
from .process import WINDOW_DAYS

# Each stream adds knots to every curve, and the cost is cubic in them.
_MOST_STREAMS = 4


class Stream(NamedTuple):
    """A label's data stand in the column of one of the variants that it holds."""

    name: str
    kind: str
    x: Float[np.ndarray, "location period variant"]
    day: Int[np.ndarray, "period"]
    counted_as: History | None
    has_floor: bool

    @staticmethod
    def of(counts: Counts, floor: bool) -> "Stream":
        day = day_numbers(counts.dates)
        return Stream("", counts.kind, counts.x, day, counted_as(counts), floor)

    def between(self, first: int, last: int) -> "Stream":
        """The days that have data."""
        kept = (self.day >= first) & (self.day <= last) & self.x.any(axis=(0, 2))
        history = None if self.counted_as is None else self.counted_as[:, kept]
        return self._replace(x=self.x[:, kept], day=self.day[kept], counted_as=history)

    def among(self, kept: Bool[np.ndarray, "variant"]) -> "Stream":
        position = np.append(np.where(kept, kept.cumsum() - 1, NOWHERE), NOWHERE)
        history = None if self.counted_as is None else position[self.counted_as[..., kept]]
        if history is not None and (history == np.arange(kept.sum())).all():
            history = None
        return self._replace(x=self.x[..., kept], counted_as=history)


def window_days(counts: Counts) -> int:
    return round(WINDOW_DAYS * tempo(counts))


def useful_days(counts: Counts) -> tuple[int, int]:
    """The days on which a stream is of use. Half of the window is kept for the counts' own."""
    last, half = (
        day_numbers(counts.dates)[counts.x.any(axis=(0, 2))][-1],
        window_days(counts) // 2,
    )
    return int(last - half), int(last + half)


def streams_known(given: Any, main: Counts, origin: pd.Timestamp) -> Any:
    """Those that were of use on a past date, as they were then."""
    if not isinstance(given, Mapping):
        return given
    known, (first, last) = {}, useful_days(main)
    for name, counts in zip(given, map(as_counts, given.values()), strict=True):
        day = day_numbers(counts.dates[counts.x.any(axis=(0, 2)) & (counts.dates <= origin)])
        if ((day >= first) & (day <= last)).any():
            known[name] = counts.select(end=origin)
    return known


def read_streams(
    given: Any, main: Counts, family: Mapping[str, list[str]]
) -> tuple[list[Stream], list[Check]]:
    """With what was left out of them."""
    if not isinstance(given, Mapping | None) or len(given or ()) > _MOST_STREAMS:
        raise DataError(
            f"streams must map up to {_MOST_STREAMS} names to counts, as in {{'sewage': shares}}."
        )
    streams, checks = [], []
    for name, source in (given or {}).items():
        counts = as_counts(source)
        notes = [*counts.report.cautions]
        stream = _aligned(str(name), counts, main, family, notes)
        first, last = useful_days(main)
        near = (stream.day >= first - window_days(main) // 2) & (stream.day <= last)
        if step := step_in_a_stream(counts, near):
            said = f"The nowcast leaves out the stream {name!r}, in which {step}"
            checks.append(Check("input", None, None, said))
        else:
            streams.append(stream)
        checks += [Check("input", None, None, f"In the stream {name!r}: {one}") for one in notes]
    return streams, checks


def _aligned(
    name: str,
    counts: Counts,
    main: Counts,
    family: Mapping[str, list[str]],
    notes: list[str],
) -> Stream:
    shared, (first, last) = counts.locations.isin(main.locations), useful_days(main)
    if clock_of(counts) != clock_of(main):
        raise DataError(
            f"The stream {name!r} counts time in another way. Give both the same times."
        )
    if not shared.any():
        raise DataError(
            f"The stream {name!r} has {listing(counts.locations, 3)}, but the counts have "
            f"{listing(main.locations, 3)}. Locations are matched by name, so give them the same "
            "names with rename_locations (--rename-locations)."
        )
    if not shared.all():
        notes.append(f"The counts lack {listing(counts.locations[~shared], 4)}, so it is left out.")
    counts = counts.select(locations=counts.locations[shared])

    label_of = {one: _holder(one, list(counts.variants), family) for one in main.variants}
    # A label that holds none of the variants is itself a part of one, or of "other".
    finer = {
        one: label_of.get(_holder(one, list(main.variants), family) or "")
        for one in counts.variants.difference(list(filter(None, label_of.values())))
    }
    if within := {one: label for one, label in finer.items() if label}:
        counts = counts.rename(within)
    labels = [one for one in counts.variants if one in label_of.values()]
    if len(labels) < 2:
        raise DataError(
            f"The stream {name!r} tells none of {listing(main.variants, 4)} apart. Name its labels "
            "as they are named, or as their ancestors, with rename; and the rest 'other'."
        )
    if lost := [one for one, label in finer.items() if label in (None, other_among(labels))]:
        size = amount(counts, counts.x.sum() - counts.select(labels).x.sum())
        fate = f"{size} are left out" if None in finer.values() else "they count as 'other'"
        notes.append(f"The counts lack {listing(lost, 4)}, so {fate}.")
    counts, day = counts.select(labels), day_numbers(sampling_dates(counts))
    sampled = day[counts.x.any(axis=(0, 2))]
    if not ((sampled >= first) & (sampled <= last)).any():
        raise DataError(
            f"The stream {name!r} covers {span(counts)}, far from the end of the counts, which "
            f"cover {span(main)}. Leave it out, or check its dates."
        )
    if sampled.max() > last:
        end = clock_of(main).text(from_day_numbers(np.array([last]))[0])
        notes.append(f"Its data after {end} are left out, being too far beyond the counts'.")

    label = counts.variants.get_indexer([one or "" for one in label_of.values()])
    recent = main.x[:, day_numbers(main.dates) >= first].sum(axis=(0, 1))
    column = [np.where(label == one, recent, -1).argmax() for one in range(len(labels))]
    rows, history = main.locations.get_indexer(counts.locations), counted_as(counts)
    x = np.zeros((len(main.locations), len(day), len(main.variants)))
    x[np.ix_(rows, np.arange(len(day)), column)] = counts.x
    holder = np.broadcast_to(label, x.shape).copy()
    if history is not None:
        holder[rows] = np.where(label == NOWHERE, NOWHERE, history[..., label])
    holder = np.append(column, NOWHERE)[holder]
    return Stream(name, counts.kind, x, day, holder, counts.kind == "shares")


def _holder(name: str, labels: list[str], family: Mapping[str, list[str]]) -> str | None:
    """The label of that name, or else of its nearest ancestor, or else "other"."""
    by_stem = {_stem(one): one for one in labels}
    if name in labels:
        return name
    found = (by_stem[one] for one in _line_of(_stem(name), family) if one in by_stem)
    return next(found, other_among(labels) if other_among(labels) in labels else None)


def _stem(name: str) -> str:
    """Without the ending that marks a lineage with its descendants, as in BA.5* or BA.5.X."""
    return re.sub(r"(\.?\*|\.X)$", "", name)


def _line_of(name: str, family: Mapping[str, list[str]]) -> Iterator[str]:
    """The name and its ancestors: by the family if it has one parent, and else by the dots."""
    while name:
        yield name
        parents = family.get(name, [])
        name = parents[0] if len(parents) == 1 else name.rpartition(".")[0]

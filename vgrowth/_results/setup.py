"""The arguments that every estimator takes."""

from typing import Any

import numpy as np

from .._data.calendar import day_numbers
from .._data.cells import ABSENCE, OTHER, clock_of
from .._data.counts import Counts, origin
from .._data.markers import Markers, not_for_markers
from .._errors import DataError, unknown
from .._read.cells.words import is_lump, is_partly_typed
from .._read.reader import read_counts
from .units import generation_days

_ANCESTOR = "ancest(or|ral)|wt|wild.?type|parent(al)?|ref(erence)?|control"


def counts_or_markers(source: Any) -> Counts:
    return source if isinstance(source, Counts) else read_counts(source)


def as_counts(source: Any) -> Counts:
    if isinstance(counts := counts_or_markers(source), Markers):
        raise not_for_markers("This model")
    return counts


def variant_index(counts: Counts, name: object, kind: str = "variant") -> int:
    if str(name) not in counts.variants:
        raise unknown(kind, name, counts.variants)
    return int(counts.variants.get_loc(str(name)))


def reference_index(counts: Counts, reference: str | None) -> int:
    """By default, the variant counted most in the first half of the span; ties go by name.

    A lump or a partly typed label gives way to a named variant that was established by then. In
    an experiment, it is the variant whose name says that it is the ancestor.
    """
    if len(counts.variants) < 2:
        raise DataError(
            f"The counts have one variant, {counts.variants[0]!r}, and nothing to compare it with. "
            "Keep a second variant, or name the column of all sequences with total= (--total)."
        )
    if reference is not None:
        return variant_index(counts, reference, "reference variant")
    if origin(counts).of_markers and ABSENCE in counts.variants:
        return variant_index(counts, ABSENCE)
    if clock_of(counts).unit:
        ancestral = counts.variants.str.fullmatch(_ANCESTOR, case=False)
        if ancestral.sum() == 1:
            return int(ancestral.argmax())
    days = day_numbers(counts.dates)
    half = np.searchsorted(days, (days[0] + days[-1]) / 2, side="right")
    totals = counts.x[:, :half].sum(axis=0).sum(axis=0)
    if not totals.any():
        totals = counts.x.sum(axis=(0, 1))
    first, *rest = sorted(range(len(totals)), key=lambda i: (-totals[i], counts.variants[i]))
    if not _is_vague(counts, first):
        return first
    named = (i for i in rest if not _is_vague(counts, i))
    best = next(named, None)
    # Against a lump, a single named variant is the one to be measured.
    rivalled = next(named, None) is not None or is_partly_typed(counts.variants[first])
    established = best is not None and totals[best] >= max(10, totals.sum() / 100)
    return best if best is not None and rivalled and established else first


def _is_vague(counts: Counts, index: int) -> bool:
    name = counts.variants[index]
    return is_partly_typed(name) or (
        is_lump(name) and not (origin(counts).has_remainder and name == OTHER)
    )


def set_up(source: Any, reference: str | None, generation_time: float) -> tuple[Counts, int, float]:
    counts = as_counts(source)
    index = reference_index(counts, reference)
    if not (counts.x[0].any() or counts.x.any()):
        raise DataError("Every count is zero. Check the selection and the column of counts.")
    return counts, index, generation_days(counts, generation_time)

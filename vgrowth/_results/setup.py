"""The arguments that every estimator takes."""

from typing import Any

import numpy as np

from .._data.calendar import day_numbers
from .._data.counts import Counts
from .._errors import DataError, check_number, unknown
from .._read.reader import read_counts


def as_counts(source: Any) -> Counts:
    return source if isinstance(source, Counts) else read_counts(source)


def variant_index(counts: Counts, name: object, kind: str = "variant") -> int:
    if str(name) not in counts.variants:
        raise unknown(kind, name, counts.variants)
    return int(counts.variants.get_loc(str(name)))


def reference_index(counts: Counts, reference: str | None) -> int:
    """By default, the variant counted most in the first half of the span; ties go by name."""
    if len(counts.variants) < 2:
        raise DataError(
            f"The counts have one variant, {counts.variants[0]!r}, and nothing to compare it with. "
            "Keep a second variant, or name the column of all sequences with total= (--total)."
        )
    if reference is not None:
        return variant_index(counts, reference, "reference variant")
    days = day_numbers(counts.dates)
    half = np.searchsorted(days, (days[0] + days[-1]) / 2, side="right")
    totals = counts.x[:, :half].sum(axis=0).sum(axis=0)
    if not totals.any():
        totals = counts.x.sum(axis=(0, 1))
    return int(min(np.flatnonzero(totals == totals.max()), key=counts.variants.__getitem__))


def set_up(source: Any, reference: str | None, generation_time: float) -> tuple[Counts, int, float]:
    counts = as_counts(source)
    index = reference_index(counts, reference)
    if not (counts.x[0].any() or counts.x.any()):
        raise DataError("Every count is zero. Check the selection and the column of counts.")
    return counts, index, check_number("generation_time", generation_time)

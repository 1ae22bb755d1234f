"""Sort series into a few padded shapes, trading compilations against work on padding."""

import math
from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np
from jaxtyping import Int

from .._core.padding import padded_periods, padded_variants

Shape = tuple[int, int]

# Series take a larger shape if that wastes less than this in all: a tenth of a compilation.
_WASTE_MICROSECONDS = 300_000


def microseconds(shape: Shape) -> float:
    """The rough cost of one fit on one core."""
    periods, variants = shape
    if variants == 2:
        return periods * 0.04
    return 10 + periods * variants * (0.1 + 0.006 * variants) + 0.002 * variants**3


def sort_into_shapes(
    periods: Int[np.ndarray, "series"], variants: Int[np.ndarray, "series"]
) -> Iterator[tuple[Shape, Int[np.ndarray, "member"]]]:
    """Each shape (periods, variants), with the positions of the series that take it."""
    if not len(periods):
        return
    if np.ptp(variants) == 0 and padded_periods(periods.min()) == padded_periods(periods.max()):
        shape = int(padded_periods(periods[0])), int(padded_variants(variants[0]))
        yield shape, np.arange(len(periods))
        return
    keys = padded_periods(periods).astype(np.int64) << 32 | padded_variants(variants)
    members = {divmod(int(key), 1 << 32): np.flatnonzero(keys == key) for key in np.unique(keys)}

    def waste(shapes: Iterable[Shape], larger: Shape) -> float:
        return sum(len(members[one]) * (microseconds(larger) - microseconds(one)) for one in shapes)

    def move(shapes: Iterable[Shape], larger: Shape) -> None:
        parts = [members.pop(shape) for shape in {*shapes, larger} if shape in members]
        members[larger] = np.sort(np.concatenate(parts))

    while len(members) > 1:
        pair = min(combinations(members, 2), key=lambda two: waste(two, _union(two)))
        if waste(pair, _union(pair)) > _WASTE_MICROSECONDS:
            break
        move(pair, _union(pair))
    # With only a few widths, a refit of some of the locations finds its shapes compiled already.
    for shape in sorted(members, reverse=True):
        if waste([shape], _standard(shape)) < _WASTE_MICROSECONDS:
            move([shape], _standard(shape))
    yield from members.items()


def _union(pair: tuple[Shape, Shape]) -> Shape:
    return max(pair[0][0], pair[1][0]), max(pair[0][1], pair[1][1])


def _standard(shape: Shape) -> Shape:
    """Beyond 24 variants, the next of 48, 96, 192 and so on."""
    periods, variants = shape
    return shape if variants <= 24 else (periods, 24 * 2 ** math.ceil(math.log2(variants / 24)))

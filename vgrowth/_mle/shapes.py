"""Sort series into a few padded shapes, trading compilations against work on padding."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from jaxtyping import Int

from .._core.padding import padded_periods, padded_variants

Shape = tuple[int, int]

# Two shapes merge if that wastes less than this on each fit: a few percent of a compilation.
_WASTE_MICROSECONDS = 30_000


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

    def union(pair: tuple[Shape, Shape]) -> Shape:
        return max(pair[0][0], pair[1][0]), max(pair[0][1], pair[1][1])

    def waste(pair: tuple[Shape, Shape]) -> float:
        cost = microseconds(union(pair))
        return sum(len(members[shape]) * (cost - microseconds(shape)) for shape in pair)

    while len(members) > 1:
        pair = min(combinations(members, 2), key=waste)
        if waste(pair) > _WASTE_MICROSECONDS:
            break
        parts = [members.pop(shape) for shape in {*pair, union(pair)} if shape in members]
        members[union(pair)] = np.sort(np.concatenate(parts))
    yield from members.items()

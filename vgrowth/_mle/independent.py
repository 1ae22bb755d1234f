"""Fit every location on its own, all in the same compiled calls."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from .._core.general import fit_general
from .._core.maximise import Settings
from .._core.padding import padded_periods
from .._core.pairs import fit_pairs, tile_size
from .._core.small_sample import small_sample
from .._data.sightings import Sightings, find_sightings, label_groups
from .._progress import progress
from .._threads import serial_blas
from .devices import compiled, run_blocks
from .groups import Groups, gather_groups
from .shapes import microseconds, sort_into_shapes
from .solution import Block, Solution

# Less than this takes no time but compiling, which a progress bar cannot follow.
_LONG_CELLS = 100_000
_SLAB_CELLS = 1 << 17
_PAIR_TILES = 10
_GENERAL_CELLS = 1 << 15
# Up to this many series, and this much arithmetic, compiling is nearly all of the wait.
_SMALL_SERIES, _SMALL_MICROSECONDS = 64, 15_000


def solve_independent(
    x: Float[np.ndarray, "location period variant"],
    t: Float[np.ndarray, "period"],
    reference: int,
    bandwidth: float,
    settings: Settings,
) -> Solution:
    """Locations are planned a slab at a time, so that working memory does not grow with them."""
    size = max(1, _SLAB_CELLS // x.shape[2])
    with progress("Fitting", len(x), "locations", long=x.size > _LONG_CELLS) as bar:
        slabs = (
            _solve_slab(x[begin : begin + size], t, reference, bandwidth, settings, bar.update)
            for begin in range(0, len(x), size)
        )
        return Solution.join(slabs)


def _solve_slab(
    x: Float[np.ndarray, "location period variant"],
    t: Float[np.ndarray, "period"],
    reference: int,
    bandwidth: float,
    settings: Settings,
    advance: Callable[[float], object],
) -> Solution:
    sightings = find_sightings(x)
    labels = label_groups(sightings)
    # Firth's penalty ties every variant seen to every other, given two periods.
    tied = np.where(sightings.periods[:, None] > 1, 0, labels) if settings.firth else labels
    groups = gather_groups(sightings, tied, reference)
    fitted = np.flatnonzero(groups.size > 1)

    def step(series: int) -> None:
        advance(series * len(x) / len(fitted))

    blocks = [
        _solve_shape(x, t, groups, labels, fitted[members], shape, bandwidth, settings, step)
        for shape, members in sort_into_shapes(
            _periods(groups, sightings)[fitted], groups.size[fitted]
        )
    ]
    return Solution(sightings, groups, blocks)


def _solve_shape(
    x: Float[np.ndarray, "location period variant"],
    t: Float[np.ndarray, "period"],
    groups: Groups,
    labels: Int[np.ndarray, "location variant"],
    which: Int[np.ndarray, "series"],
    shape: tuple[int, int],
    bandwidth: float,
    settings: Settings,
    advance: Callable[[int], object],
) -> Block:
    periods, width = shape
    location, variants = groups.location[which], groups.slots(which, width)
    own_times = periods < len(t)
    plain = settings.method == "newton" and not (settings.firth or settings.overdispersion)

    def pair_arguments(rows: np.ndarray) -> tuple[Any, ...]:
        counts, times = gather_series(x, t, location[rows], in_order.take(rows, 0), periods)
        return counts, times, np.diff(rows, prepend=-1) > 0, bandwidth

    def general_arguments(rows: np.ndarray) -> tuple[Any, ...]:
        counts, times = gather_series(x, t, location[rows], variants[rows], periods)
        label = labels[location[rows, None], variants[rows]]
        return counts, times, variants[rows] >= 0, label != label[:, :1], bandwidth

    paired, small = width == 2 and plain, _is_small(len(which), shape)
    if paired:
        # A pair is quickest to copy in the counts' own order, and swapping it only changes a sign.
        in_order = np.column_stack([np.minimum(*variants.T), np.maximum(*variants.T)])
        function = compiled(fit_pairs, settings, (0, 0 if own_times else None, 0, None), small)
        arguments, size = pair_arguments, 16 if small else _PAIR_TILES * tile_size(periods)
    else:
        axes = 0, 0 if own_times else None, 0, 0, None
        function = compiled(fit_general, settings, axes, small)
        cells = width * (periods + 4 * width) * (1 if plain else 8)
        arguments, size = general_arguments, block_size(cells, small)
    with serial_blas() if width > 2 and len(which) > size else nullcontext():
        found = run_blocks(function, arguments, len(which), size, advance)
    block = Block._make([which, variants, *found, *[np.zeros(variants.shape)] * paired])
    if paired:
        block.theta[variants[:, 0] > variants[:, 1]] *= -1
    return block._replace(converged=block.converged & np.isfinite(np.einsum("sii->s", block.cov)))


def widen_for_small_samples(
    x: Float[np.ndarray, "location period variant"],
    t: Float[np.ndarray, "period"],
    fisher: Solution,
    unit: float,
    settings: Settings,
) -> Solution:
    """The solution with small-sample covariances in place of its own, which are Fisher's."""
    groups = fisher.groups

    def widen(block: Block) -> Block:
        location, width = groups.location[block.group], block.variants.shape[1]
        periods = int(padded_periods(_periods(groups, fisher.sightings)[block.group].max()))

        def arguments(rows: np.ndarray) -> tuple[Any, ...]:
            some = block.take(rows)
            counts, times = gather_series(x, t, location[rows], some.variants, periods)
            return counts, times, some.variants >= 0, some.theta, some.fisher, unit

        small = _is_small(len(location), (periods, width))
        axes = 0, 0 if periods < len(t) else None, 0, 0, 0, None
        function = compiled(small_sample, settings, axes, small)
        size = block_size(periods**2 + 300 * width, small)
        cov, noise = run_blocks(function, arguments, len(location), size, bar.update)
        return block._replace(cov=cov, noise=noise)

    with progress(
        "Small-sample intervals", int((groups.size > 1).sum()), "series", long=x.size > _LONG_CELLS
    ) as bar:
        return fisher._replace(blocks=[widen(block) for block in fisher.blocks])


def _is_small(series: int, shape: tuple[int, int]) -> bool:
    return series <= _SMALL_SERIES and series * microseconds(shape) <= _SMALL_MICROSECONDS


def block_size(cells: int, small: bool) -> int:
    """A small problem would spend most of a full block on padding."""
    return int(np.clip(_GENERAL_CELLS // cells, 1, 4 if small else None))


def _periods(groups: Groups, sightings: Sightings) -> Int[np.ndarray, "group"]:
    """The most periods with sequences that each group can have."""
    return np.minimum(groups.last - groups.first + 1, sightings.periods[groups.location])


def gather_series(
    x: Float[np.ndarray, "location period variant"],
    t: Float[np.ndarray, "period"],
    location: Int[np.ndarray, "series"],
    variants: Int[np.ndarray, "series slot"],
    periods: int,
) -> tuple[Float[np.ndarray, "series padded slot"], Float[np.ndarray, "#series padded"]]:
    """Counts and times, padded to `periods` with empty periods at the last time.

    With fewer `periods` than dates, each series keeps only the dates on which it has sequences.
    """
    counts: np.ndarray
    if (
        variants.shape[1] == x.shape[2]
        and (variants[1:] == variants[:-1]).all()
        and variants.min() >= 0
    ):
        # The common case needs no gathering cell by cell.
        counts = (
            x[location[0] : location[-1] + 1] if (np.diff(location) == 1).all() else x[location]
        )
        if (np.diff(variants[0]) < 0).any():
            counts = counts.take(variants[0], axis=2)
    else:
        counts = x[location[:, None], :, variants]
        counts[variants < 0] = 0
        counts = counts.mT
    if periods < len(t):
        sampled = counts.any(axis=2)
        kept = np.argsort(~sampled, axis=1, kind="stable")[:, :periods]
        times = np.where(np.take_along_axis(sampled, kept, axis=1), t[kept], -np.inf)
        counts = np.take_along_axis(counts, kept[:, :, None], axis=1)
        times = np.maximum.accumulate(times, axis=1)
    else:
        times = t.take(np.arange(periods), mode="clip")[None]
    padded = _aligned(len(counts), periods, counts.shape[2])
    padded[:, : counts.shape[1]], padded[:, counts.shape[1] :] = counts, 0
    return padded, times


def _aligned(*shape: int) -> np.ndarray:
    """An empty array that starts on a multiple of 64 bytes, which JAX takes without a copy."""
    spare = np.empty(math.prod(shape) + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][: math.prod(shape)].reshape(shape)

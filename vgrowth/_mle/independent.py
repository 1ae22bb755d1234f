"""Fit every location on its own, all in the same compiled calls."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np
from jaxtyping import Int

from .._core.general import fit_general, small_sample_of_lines
from .._core.maximise import Settings
from .._core.padding import padded_periods
from .._core.pairs import fit_pairs, tile_size
from .._data.sightings import Sightings, find_sightings, label_groups
from .._progress import progress
from .._threads import serial_blas
from .devices import compiled, run_blocks
from .gather import Panel
from .groups import Groups, gather_groups
from .shapes import microseconds, sort_into_shapes
from .solution import Block, Solution

_SLAB_CELLS = 1 << 17
_PAIR_TILES = 10
_GENERAL_CELLS = 1 << 15
# Up to this many series, and this much arithmetic, compiling is nearly all of the wait.
_SMALL_SERIES, _SMALL_MICROSECONDS = 64, 15_000


def solve_independent(
    panel: Panel,
    reference: int,
    bandwidth: float,
    settings: Settings,
) -> Solution:
    """Locations are planned a slab at a time, so that working memory does not grow with them."""
    x, size = panel.x, max(1, _SLAB_CELLS // panel.x.shape[2])
    with progress("Fitting", len(x), "locations") as bar:
        slabs = (
            _solve_slab(
                panel.part(slice(begin, begin + size)), reference, bandwidth, settings, bar.update
            )
            for begin in range(0, len(x), size)
        )
        return Solution.join(slabs)


def _solve_slab(
    panel: Panel,
    reference: int,
    bandwidth: float,
    settings: Settings,
    advance: Callable[[float], object],
) -> Solution:
    sightings = find_sightings(panel.x)
    labels = label_groups(sightings)
    # Firth's penalty ties every variant seen to every other, given two periods.
    tied = np.where(sightings.periods[:, None] > 1, 0, labels) if settings.firth else labels
    groups = gather_groups(sightings, tied, reference)
    fitted = np.flatnonzero(groups.size > 1)

    def step(series: int) -> None:
        advance(series * len(panel.x) / len(fitted))

    periods = _periods(groups, sightings)[fitted]
    periods = periods if panel.history is None else np.full_like(periods, len(panel.t))
    blocks = [
        _solve_shape(panel, groups, labels, fitted[members], shape, bandwidth, settings, step)
        for shape, members in sort_into_shapes(periods, groups.size[fitted])
    ]
    return Solution(sightings, groups, blocks)


def _solve_shape(
    panel: Panel,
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
    own_times = periods < len(panel.t)
    plain = settings.method == "newton" and not (settings.firth or is_curved(panel, settings))

    def pair_arguments(rows: np.ndarray) -> tuple[Any, ...]:
        series, times = panel.gather(location[rows], in_order.take(rows, 0), periods)
        return series.x, times, np.diff(rows, prepend=-1) > 0, bandwidth

    def general_arguments(rows: np.ndarray) -> tuple[Any, ...]:
        label = labels[location[rows, None], variants[rows]]
        series = panel.gather(location[rows], variants[rows], periods)
        return *series, label != label[:, :1], bandwidth

    paired, small = width == 2 and plain, _is_small(len(which), shape)
    if paired:
        # A pair is quickest to copy in the counts' own order, and swapping it only changes a sign.
        in_order = np.column_stack([np.minimum(*variants.T), np.maximum(*variants.T)])
        function = compiled(fit_pairs, settings, (0, 0 if own_times else None, 0, None), small)
        arguments, size = pair_arguments, 16 if small else _PAIR_TILES * tile_size(periods)
    else:
        axes = 0, 0 if own_times else None, 0, None
        function = compiled(fit_general, settings, axes, small)
        cells = width * (periods + 4 * width) * (1 if plain else 8)
        arguments, size = general_arguments, block_size(cells, small)
    with serial_blas() if width > 2 and len(which) > size else nullcontext():
        found = run_blocks(function, arguments, len(which), size, advance)
    unfitted = [np.zeros(variants.shape), np.zeros((len(which), 2, 0))] * paired
    block = Block._make([which, variants, *found, *unfitted])
    if paired:
        block.theta[variants[:, 0] > variants[:, 1]] *= -1
    return block._replace(converged=block.converged & np.isfinite(np.einsum("sii->s", block.cov)))


def widen_for_small_samples(
    panel: Panel,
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
            series = panel.gather(location[rows], some.variants, periods)
            return *series, some.theta, some.fisher, unit

        small = _is_small(len(location), (periods, width))
        axes = 0, 0 if periods < len(panel.t) else None, 0, 0, None
        function = compiled(small_sample_of_lines, settings, axes, small)
        size = block_size(periods**2 + 300 * width, small)
        cov, noise = run_blocks(function, arguments, len(location), size, bar.update)
        return block._replace(cov=cov, noise=noise)

    with progress("Small-sample intervals", int((groups.size > 1).sum()), "series") as bar:
        return fisher._replace(blocks=[widen(block) for block in fisher.blocks])


def is_curved(panel: Panel, settings: Settings) -> bool:
    return settings.overdispersion or settings.floor or panel.history is not None


def _is_small(series: int, shape: tuple[int, int]) -> bool:
    return series <= _SMALL_SERIES and series * microseconds(shape) <= _SMALL_MICROSECONDS


def block_size(cells: int, small: bool) -> int:
    """A small problem would spend most of a full block on padding."""
    return int(np.clip(_GENERAL_CELLS // cells, 1, 4 if small else None))


def _periods(groups: Groups, sightings: Sightings) -> Int[np.ndarray, "group"]:
    """The most periods with sequences that each group can have."""
    return np.minimum(groups.last - groups.first + 1, sightings.periods[groups.location])

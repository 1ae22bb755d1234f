"""Lay counts out as problems: one for each location without pooling, and one for all with it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Int

from .._core.latent import Panel
from .._core.padding import padded_periods
from .model import Design, Observed, observed


class Problems(NamedTuple):
    """Problems of one padded shape, stacked on a first axis. `places` holds their locations."""

    places: Int[np.ndarray, "problem location"]
    panel: Panel
    data: Observed


def take(tree: Any, index: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf[index], tree)


def join(trees: list[Any], axis: int = 0) -> Any:
    return jax.tree.map(lambda *leaves: np.concatenate(leaves, axis), *trees)


def _problem(
    places: np.ndarray, x: np.ndarray, days: np.ndarray, active: np.ndarray, shape: tuple[int, ...]
) -> Problems:
    """One problem, with its periods, rows and cells padded so that similar ones share compiling."""
    periods, rows, cells = shape

    def pad(values: np.ndarray, length: int, axis: int = 0, fill: int = 0) -> Any:
        widths = [(0, length - n if i == axis else 0) for i, n in enumerate(values.shape)]
        return np.pad(values, widths, constant_values=fill)

    data, size = observed(x, days, active), rows * x.shape[2]
    filled = pad(data.cells, min(cells, size), fill=size)
    padded = Observed(
        pad(data.x, rows), pad(data.location, rows), pad(data.days, rows), data.active, filled
    )
    basis = pad(np.column_stack([np.ones_like(days), days]), periods)
    return take(Problems(places, Panel(pad(x, periods, 1), basis, active[0]), padded), None)


def make_problems(
    x: np.ndarray, days: np.ndarray, active: np.ndarray, design: Design
) -> Iterator[Problems]:
    sampled, nonzero = x.max(axis=2) > 0, np.count_nonzero(x, axis=(1, 2))

    def shape(periods: int, rows: int, cells: int) -> tuple[int, ...]:
        return tuple(int(padded_periods(n)) for n in (periods, rows, max(cells, 128)))

    if design.pooled:
        whole = shape(len(days), sampled.sum(), nonzero.sum())
        yield _problem(np.arange(len(x)), x, days, active, whole)
        return
    # Each shape costs a compilation, so there is one for each eightfold step in size.
    size = np.where(nonzero > 0, np.ceil(np.log2(np.maximum(nonzero, 512)) / 3), 0)
    for step in np.unique(size[size > 0]):
        places = np.flatnonzero(size == step)
        rows = sampled[places].sum(axis=1).max()
        common = shape(rows, rows, nonzero[places].max())
        yield join(
            [
                _problem(
                    np.array([i]), x[[i]][:, sampled[i]], days[sampled[i]], active[[i]], common
                )
                for i in places
            ]
        )

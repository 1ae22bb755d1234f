"""Lay counts out as problems: one for each location without pooling, and one for all with it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from .._core.padding import padded_periods
from .model import Data, Observed, Specification
from .persistent import Guide


class Panel(NamedTuple):
    """The counts of every location, with the arguments of the design `Curves`."""

    x: Float[Any, "location period variant"]
    basis: Float[Any, "period 2"]
    active: Bool[Any, "variant"]
    counted_as: Int[Any, "location period variant"] | None
    precision: Float[Any, "location"] | None


class Problems(NamedTuple):
    """Problems of one padded shape, stacked on a first axis. `places` holds their locations.

    `panel` is the same counts as `data`, laid out for finding a pooled mode.
    """

    places: Int[np.ndarray, "problem location"]
    panel: Panel | None
    data: Observed


def take(tree: Any, index: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf[index], tree)


def join(trees: list[Any], axis: int = 0) -> Any:
    return jax.tree.map(lambda *leaves: np.concatenate(leaves, axis), *trees)


def _pad(values: np.ndarray, length: int, axis: int = 0, fill: int = 0) -> Any:
    widths = [(0, length - n if i == axis else 0) for i, n in enumerate(values.shape)]
    return np.pad(values, widths, constant_values=fill)


def _padded(data: Observed, rows: int, cells: int) -> Observed:
    """With room for this many rows and cells, rounded up so that similar data share compiling."""
    rows = int(padded_periods(rows))
    size = rows * data.x.shape[1]
    filled = _pad(data.cells, min(int(padded_periods(max(cells, 128))), size), fill=size)
    x, location = (_pad(one, rows) for one in (data.x, data.location))
    days = data.days.take(np.arange(rows), mode="clip")
    labels = None if data.counted_as is None else _padded_labels(data.counted_as, x)
    return Observed(x, location, days, data.active, filled, labels, data.precision)


def _padded_labels(labels: np.ndarray, x: np.ndarray) -> np.ndarray:
    """In a row with no data, each variant is counted as itself."""
    padded = _pad(labels, x.shape[-2], labels.ndim - 2)
    return np.where(x.any(axis=-1, keepdims=True), padded, np.arange(x.shape[-1]))


def _guide(data: Observed, period: float) -> Guide:
    sizes = data.x if data.precision is None else data.x * data.precision
    apart = (
        data.active
        if data.counted_as is None
        else data.active & (data.counted_as == np.arange(sizes.shape[1]))
    )
    return Guide.of(sizes, data.days / period, apart)


def make_problems(given: Data, spec: Specification, period: float) -> Iterator[Problems]:
    """`period` is in the unit of the data's `days`."""
    x, days, active, history, precision = given
    rows, cells = (x.max(axis=2) > 0).sum(axis=1), np.count_nonzero(x, axis=(1, 2))
    if spec.pooled:
        periods = int(padded_periods(len(days)))
        basis = _pad(np.column_stack([np.ones_like(days), days]), periods)
        padded = _pad(x, periods, 1)
        labels = None if history is None else _padded_labels(history, padded)
        panel = Panel(padded, basis, active[0], labels, precision)
        data = _padded(given.rows(), rows.sum(), cells.sum())
        yield take(Problems(np.arange(len(x)), panel, data), None)
        return
    # Each shape costs a compilation, so there is one for each eightfold step in size.
    size = np.where(cells > 0, np.ceil(np.log2(np.maximum(cells, 512)) / 3), 0)
    for step in np.unique(size[size > 0]):
        places = np.flatnonzero(size == step)
        most = rows[places].max(), cells[places].max()
        each = [_padded(given.rows([i]), *most) for i in places]
        if spec.autocorrelation:
            each = [d._replace(guide=_guide(d, period)) for d in each]
        yield Problems(places[:, None], None, join(take(each, None)))

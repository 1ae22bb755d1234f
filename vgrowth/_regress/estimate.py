"""Maximise a regression's likelihood, and work out the variances of its estimates."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from scipy import sparse

from .._compile import jitted
from .._core.designs.covariates import Covariates
from .._core.maximise import maximise
from .._core.model import Model
from .._core.observations.counts import Multinomial
from .._core.schur import Partition

Square = Float[np.ndarray, "parameter parameter"]

# Below this much arithmetic, compiling is nearly all of the wait.
_SMALL_NUMBERS = 500_000
# With fewer in the levels of a factor, one dense factorisation is as quick as eliminating them.
_MANY_PARAMETERS = 300
# Beyond this many products of the filled columns, about 1 GB, they are taken a pair at a time.
_MOST_PRODUCTS = 125_000_000


def _maximise(
    columns: Array, values: Array, y: Array, partition: Partition | None, shape: tuple[int, int]
) -> tuple[Array, ...]:
    design = Covariates(columns, values, *shape, y.shape[1] - 1, partition)
    model = Model(design, Multinomial(), y)
    theta, converged = maximise(model)
    by_row = model.by_row(theta)
    return theta, converged, design.inverse(design.information(by_row)), by_row.shares


def _partition(x: sparse.csr_array, free: int) -> Partition | None:
    """Columns of which no row has two, chosen greedily from the emptiest, if they are many."""
    by_column, taken, apart = x.tocsc(), np.zeros(x.shape[0], bool), np.zeros(x.shape[1], bool)
    for column in np.argsort(np.diff(by_column.indptr), kind="stable")[:-1]:
        rows = by_column.indices[slice(*by_column.indptr[column : column + 2])]
        if not taken[rows].any():
            taken[rows] = apart[column] = True
    if apart.sum() * free < _MANY_PARAMETERS:
        return None
    positions = np.arange(x.shape[1] * free).reshape(-1, free)
    return Partition(positions[apart], positions[~apart].ravel())


def _accumulate(columns: Array, values: Array, by_row: Array, shape: tuple[int, int]) -> Array:
    return Covariates(columns, values, *shape, by_row.shape[1]).accumulate(by_row)


def _entries(x: sparse.csr_array) -> tuple[tuple[np.ndarray, np.ndarray], tuple[int, int]]:
    """The matrix as `Covariates` takes it: its columns and values, then `full` and `width`."""
    x.eliminate_zeros()
    is_full = np.bincount(x.indices, minlength=x.shape[1]) > x.shape[0] / 2
    full, others = np.flatnonzero(is_full), np.flatnonzero(~is_full)
    rest = x[:, others]
    filled = np.arange(np.diff(rest.indptr).max()) < np.diff(rest.indptr)[:, None]
    columns, values = np.zeros(filled.shape, np.int32), np.zeros(filled.shape)
    columns[filled], values[filled] = others[rest.indices], rest.data
    columns = np.hstack([np.tile(full.astype(np.int32), (len(columns), 1)), columns])
    at_once = len(full) if x.shape[0] * len(full) ** 2 / 2 <= _MOST_PRODUCTS else 0
    return (columns, np.hstack([x[:, full].toarray(), values])), (at_once, x.shape[1])


class Variance(NamedTuple):
    """A sandwich whose meat is `dense` plus `sign` × totals′ totals, with its degrees of freedom.

    With neither, it is `sign` times the bread. A HAC meat has the `rank` that its dates allow, and
    where it leaves a contrast no variance, that has `fallback` times the bread's.
    """

    name: str
    df: float
    dense: Square | None = None
    totals: sparse.csr_array | None = None
    sign: float = 1.0
    rank: float = np.inf
    fallback: float = 0.0

    def times(self, influence: np.ndarray, contrasts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Two arrays whose product is the contrasts' covariance, given contrasts × bread."""
        if self.totals is None:
            return (
                influence,
                self.sign * contrasts if self.dense is None else influence @ self.dense,
            )
        moved = (self.totals @ influence.T).T
        if self.dense is None:
            return moved, moved
        return np.hstack([influence, moved]), np.hstack([influence @ self.dense, self.sign * moved])


class Estimate:
    """`y` has the pivot first. A row's `weight` is that of each of its sequences."""

    def __init__(
        self, x: sparse.csr_array, y: Float[np.ndarray, "row variant"], weight: np.ndarray
    ) -> None:
        self.x, self.y, self.weight = x, y, weight
        self.entries, self.shape = _entries(x)
        self.small = x.nnz * y.shape[1] ** 2 < _SMALL_NUMBERS
        with jax.enable_x64(True):
            fit = jitted(_maximise, "shape", small=self.small)
            partition = _partition(x, y.shape[1] - 1)
            found = jax.device_get(fit(*self.entries, y * weight[:, None], partition, self.shape))
        self.theta, self.converged, self.bread, self.shares = found
        self.residual = (y - y.sum(axis=1, keepdims=True) * self.shares)[:, 1:] * weight[:, None]

    def _dense(self, by_row: Float[np.ndarray, "row free free"]) -> Square:
        with jax.enable_x64(True):
            accumulate = jitted(_accumulate, "shape", small=self.small)
            return np.asarray(accumulate(*self.entries, jnp.asarray(by_row), self.shape))

    def totals(self, group: Int[np.ndarray, "row"]) -> sparse.csr_array:
        """Each group's total score."""
        rows = np.arange(len(group))
        by_variant = [sparse.csr_array((one, (group, rows))) @ self.x for one in self.residual.T]
        by_column = np.arange(len(self.theta)).reshape(len(by_variant), -1).T.ravel()
        return sparse.hstack(by_variant, format="csr")[:, by_column]

    def by_row(self, factor: np.ndarray | float) -> Square:
        """The meat if rows are independent."""
        return self._dense(
            np.reshape(factor, (-1, 1, 1)) * self.residual[:, :, None] * self.residual[:, None]
        )

    def by_sequence(self, factor: Float[np.ndarray, "row"]) -> Square:
        """The meat if sequences are independent: Σ_j y_j (e_j − λ)(e_j − λ)′."""
        y, p, n = self.y[:, 1:], self.shares[:, 1:], self.y.sum(axis=1, keepdims=True)
        across = (y - n * p / 2)[:, :, None] * p[:, None]
        squares = y[:, :, None] * np.eye(y.shape[1]) - across - across.mT
        return self._dense((factor * self.weight**2)[:, None, None] * squares)

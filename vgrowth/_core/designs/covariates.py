"""Logits from a sparse matrix of covariates, with a coefficient for each column and variant."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from .. import linalg, schur
from ..information import Information
from ..model import Design, Square, Theta

RIDGE = 1e-6


@dataclass(frozen=True)
class Covariates(Design):
    """θ is `[column, variant but the pivot]`. A row lists its entries' `columns` and `values`.

    The first `full` entries are of the same columns in every row. The ridge leaves a finite maximum
    where a variant is separated, and moves no other estimate.
    """

    columns: Int[Array, "row entry"]
    values: Float[Array, "row entry"]
    full: int
    width: int
    free: int
    partition: schur.Partition | None = None

    @property
    def ridge(self) -> float:
        return RIDGE

    @property
    def size(self) -> int:
        return self.width * self.free

    def logits(self, theta: Theta) -> Float[Array, "row variant"]:
        by_column, full = theta.reshape(self.width, self.free), self.full
        logits = self.values[:, :full] @ by_column[self.columns[0, :full]]
        logits += (self.values[:, full:, None] * by_column[self.columns[:, full:]]).sum(axis=1)
        return jnp.pad(logits, ((0, 0), (1, 0)))

    def solve(self, information: Square, target: Theta) -> Theta:
        if self.partition is None:
            return super().solve(information, target)
        return schur.invert(information, self.partition).times(target)

    def inverse(self, information: Square) -> Square:
        if self.partition is None:
            root = linalg.inverse_root(information)
            return root @ root.T
        return schur.invert(information, self.partition).matrix()

    def start(self, y: Float[Array, "row variant"]) -> Theta:
        """As in R's `glm`: one scoring step from the observed shares, moved away from zero."""
        n = y.sum(axis=1, keepdims=True)
        x = jnp.where(n > 0, y + jnp.minimum(n, 1) / y.shape[1], 1)
        shares = x / x.sum(axis=1, keepdims=True)
        z, expected = jnp.log(shares), n * shares
        working = expected * (z - (shares * z).sum(axis=1, keepdims=True)) + y - expected
        (target,) = jax.linear_transpose(self.logits, jnp.zeros(self.size))(working)
        return self.solve(self.information(Information(expected, shares)), target)

    def accumulate(
        self, by_row: Float[Array, "row free free"]
    ) -> Float[Array, "parameter parameter"]:
        """Σ x x′ ⊗ a symmetric matrix for each row, one pair of entries at a time."""
        flat = by_row.reshape(len(by_row), -1)

        def pair(a: Any, b: Any) -> tuple[Array, Array]:
            product = self.values.T[a] * self.values.T[b] * jnp.where(a == b, 0.5, 1)[..., None]
            return self.columns.T[a] * self.width + self.columns.T[b], product

        def add(total: Array, entries: Array) -> tuple[Array, None]:
            place, product = pair(*entries)
            return total.at[place].add(product[:, None] * flat), None

        a, b = np.triu_indices(self.columns.shape[1])
        place, product = pair(a[b < self.full], b[b < self.full])
        half = jnp.zeros((self.width**2, self.free**2)).at[place[:, 0]].add(product @ flat)
        half, _ = jax.lax.scan(add, half, jnp.stack([a, b], axis=1)[b >= self.full])
        half = half.reshape(self.width, self.width, self.free, self.free).transpose(0, 2, 1, 3)
        return half.reshape(self.size, -1) + half.reshape(self.size, -1).T

    def information(self, by_row: Information) -> Float[Array, "parameter parameter"]:
        return self.accumulate(by_row.without_pivot().matrices()) + self.ridge * jnp.eye(self.size)

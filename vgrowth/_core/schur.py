"""Invert an information matrix in which many small blocks of parameters do not meet.

The levels of a factor are such blocks, since no row has two of them. They are eliminated one by
one, which leaves only a small system in the other parameters: their Schur complement.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from . import linalg


class Partition(NamedTuple):
    """The positions of the parameters in each block, and of all the others."""

    blocks: Int[Any, "block member"]
    others: Int[Any, "other"]


class Inverse(NamedTuple):
    """It is `shared` shared′, plus a matrix in the place of each block."""

    blocks: Int[Array, "block member"]
    within: Float[Array, "block member member"]
    shared: Float[Array, "parameter other"]

    def times(self, vector: Float[Array, "parameter"]) -> Float[Array, "parameter"]:
        own = jnp.einsum("bij,bj->bi", self.within, vector[self.blocks])
        return (self.shared @ (vector @ self.shared)).at[self.blocks].add(own)

    def matrix(self) -> Float[Array, "parameter parameter"]:
        cells = self.blocks[:, :, None], self.blocks[:, None, :]
        return (self.shared @ self.shared.T).at[cells].add(self.within)


def invert(matrix: Float[Array, "parameter parameter"], partition: Partition) -> Inverse:
    blocks, others = partition
    root = jax.vmap(linalg.inverse_root)(matrix[blocks[:, :, None], blocks[:, None, :]])
    cross = root.mT @ matrix[:, others][blocks]
    complement = matrix[others][:, others] - jnp.einsum("bip,biq->pq", cross, cross)
    shared_root = linalg.inverse_root(complement)
    shared = jnp.zeros((len(matrix), len(others))).at[others].set(shared_root)
    shared = shared.at[blocks].set(-root @ cross @ shared_root[None])
    return Inverse(blocks, root @ root.mT, shared)

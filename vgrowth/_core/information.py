"""The information that observations carry: about their logits, and then about parameters."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float


class Information(NamedTuple):
    """For each row, the matrix diag(expected) − expected shares′. This is its one home."""

    expected: Float[Array, "*row variant"]
    shares: Float[Array, "*row variant"]

    def without_pivot(self) -> "Information":
        return Information(self.expected[..., 1:], self.shares[..., 1:])

    def matrices(self) -> Float[Array, "row variant variant"]:
        identity = jnp.eye(self.shares.shape[1])
        return self.expected[:, :, None] * (identity[None] - self.shares[:, None, :])

    def along(
        self, basis: Float[Array, "row function"]
    ) -> Float[Array, "function variant function variant"]:
        """For a coefficient of each function and variant: a block diagonal less a product."""
        (rows, functions), variants = basis.shape, self.shares.shape[1]
        left, right = ((basis.T[:, None] * one.T[None]).reshape(-1, rows) for one in self)
        within = (left @ basis).reshape(functions, variants, functions, 1)
        across = (left @ right.T).reshape(functions, variants, functions, variants)
        return within * jnp.eye(variants)[None, :, None] - across


class Curvature(NamedTuple):
    """The information I at a point: a linear map W with W W' = I⁻¹, and the map I⁻¹.

    Whichever goes unused is never computed.
    """

    unwhiten: Callable[[Array], Array]
    solve: Callable[[Array], Array]

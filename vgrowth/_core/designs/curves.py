"""Logits that are combinations of functions of time, such as a curve on knots."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ..information import Information
from ..model import Design, Theta


def contrasts(variants: int) -> Float[np.ndarray, "variant contrast"]:
    """Helmert's. They are orthonormal and sum to zero, so no variant is special."""
    row, size = np.arange(variants)[:, None], np.arange(1, variants)[None]
    return ((row < size) - size * (row == size)) / np.sqrt(size * (size + 1))


@dataclass(frozen=True)
class Curves(Design):
    """θ is `[function, contrast]`. A variant that is not `active` has no share."""

    basis: Float[Array, "period function"]
    active: Bool[Array, "variant"]

    @property
    def size(self) -> int:
        return self.basis.shape[1] * (len(self.active) - 1)

    def logits(self, theta: Theta) -> Float[Array, "period variant"]:
        values = theta.reshape(self.basis.shape[1], -1) @ contrasts(len(self.active)).T
        return jnp.where(self.active[None], self.basis @ values, -jnp.inf)

    def information(self, by_row: Information) -> Float[Array, "parameter parameter"]:
        Z = contrasts(len(self.active))
        return jnp.einsum("avbw,vi,wj->aibj", by_row.along(self.basis), Z, Z).reshape(self.size, -1)

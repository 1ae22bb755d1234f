"""A curve on knots for each location and variant, with no variant as pivot."""

from dataclasses import dataclass

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..information import Information
from ..model import Design, Theta


@dataclass(frozen=True)
class Knots(Design):
    """θ is `[location, variant, knot]`. A variant that is not `active` has no share."""

    basis: Float[Array, "period knot"]
    active: Bool[Array, "variant"]
    places: int

    @property
    def size(self) -> int:
        return self.places * len(self.active) * self.basis.shape[1]

    def logits(self, theta: Theta) -> Float[Array, "location period variant"]:
        values = theta.reshape(self.places, len(self.active), -1)
        return jnp.where(
            self.active[None, None], jnp.einsum("tk,lvk->ltv", self.basis, values), -jnp.inf
        )

    def blocks(self, by_row: Information) -> Float[Array, "location variant knot knot"]:
        """The information if each row's normaliser were known. It has no terms between variants."""
        products = self.basis[:, :, None] * self.basis[:, None]
        return jnp.einsum("ltv,tab->lvab", by_row.expected, products)

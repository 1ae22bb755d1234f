"""A two-level Gaussian: θ_l ~ N(μ, Q⁻¹) for each location, and μ ~ N(0, R⁻¹).

Each location's data enter as exp(h'θ − θ'Hθ / 2). Its block is eliminated, so the cost is linear
in the number of locations.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from . import linalg

Square = Float[Array, "parameter parameter"]


class Hierarchy(NamedTuple):
    """The posterior. Given μ, θ_l has covariance root root' and moves by root root' Q μ."""

    shared: Float[Array, "parameter"]
    local: Float[Array, "location parameter"]
    shared_root: Square
    root: Float[Array, "location parameter parameter"]
    precision: Square

    def unwhiten(self, shared: Any, local: Any) -> tuple[Any, Any]:
        """The μ and θ that independent standard normals stand for, as JAX or NumPy arrays.

        Both are given and returned as `[draw, parameter]` and `[location, draw, parameter]`.
        """
        shift = shared @ self.shared_root.T
        whitened = local + (shift @ self.precision)[None] @ self.root
        return self.shared[None] + shift, self.local[:, None] + whitened @ self.root.mT

    def log_jacobian(self) -> Float[Array, ""]:
        """That of `unwhiten`."""
        return -linalg.half_logdet(self.root).sum() - linalg.half_logdet(self.shared_root)


def condition(
    H: Float[Array, "location parameter parameter"],
    h: Float[Array, "location parameter"],
    Q: Square,
    R: Square,
) -> Hierarchy:
    root = jax.vmap(linalg.inverse_root)(H + Q[None])

    def solve(vectors: Array) -> Array:
        return jnp.einsum("lpq,lq->lp", root, jnp.einsum("lpq,lp->lq", root, vectors))

    shared_root = linalg.inverse_root(R + len(H) * Q - Q @ (root @ root.mT).sum(axis=0) @ Q)
    shared = shared_root @ (shared_root.T @ (Q @ solve(h).sum(axis=0)))
    return Hierarchy(shared, solve(h + (Q @ shared)[None]), shared_root, root, Q)

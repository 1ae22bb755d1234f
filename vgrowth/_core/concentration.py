"""Learn each location's concentration φ. Their logs are normal about a shared, normal value."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from .hierarchy import Hierarchy, condition

ByLocation = Float[Array, "location"]


def unknown(places: int) -> Hierarchy:
    """log φ less its prior mean, before anything is learned."""
    one = jnp.ones((1, 1))
    return Hierarchy(jnp.zeros(1), jnp.zeros((places, 1)), one, jnp.ones((places, 1, 1)), one)


def learn(
    noise: Hierarchy,
    measure: Callable[[ByLocation], tuple[ByLocation, ByLocation]],
    effective: ByLocation,
    prior: Float[Array, "3"],
    damping: Float[Array, ""],
) -> tuple[Hierarchy, Float[Array, ""]]:
    """One of Newton's steps, and its size.

    `measure` gives the evidence for φ and the data's worth. `prior` is the shared value's mean and
    deviation, and the deviation about it.
    """

    def restricted(log_phi: Array) -> Array:
        # Residuals understate the noise by the degrees of freedom that the curves took.
        evidence, effective_size = measure(jnp.exp(log_phi))
        return (evidence - effective * jnp.log(effective_size + 1e-9) / 2).sum()

    (mean, width, spread), now = prior, noise.local[:, 0]
    slope, bend = jax.jvp(jax.grad(restricted), (mean + now,), (jnp.ones_like(now),))
    curvature, one = jnp.maximum(-bend, jnp.abs(slope)), jnp.ones((1, 1))
    linear = slope + curvature * now
    new = condition(curvature[:, None, None], linear[:, None], one / spread**2, one / width**2)
    shift = jnp.nan_to_num(jnp.clip(new.local - noise.local, -1, 1))
    return new._replace(local=noise.local + damping * shift), jnp.abs(shift).max()

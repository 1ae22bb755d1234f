"""Learn each location's concentration φ. Their logs are normal about a shared, normal value."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from .hierarchy import Hierarchy, condition

# The shared value's mean and deviation, and the locations' deviation about it.
Prior = Float[Array, "3 stream"]


def unknown(places: int, streams: int) -> Hierarchy:
    """log φ less its prior mean, before anything is learned."""
    one, local = jnp.eye(streams), jnp.zeros((places, streams))
    return Hierarchy(local[0], local, one, jnp.tile(one, (places, 1, 1)), one)


def learn(
    noise: Hierarchy,
    evidence: Callable[[Float[Array, "location stream"]], Float[Array, ""]],
    prior: Prior,
    damping: Float[Array, ""],
) -> tuple[Hierarchy, Float[Array, ""]]:
    """One of Newton's steps, and its size. `evidence` is the log-likelihood of φ."""
    (mean, width, spread), now = prior, noise.local
    gradient = jax.grad(lambda log_phi: evidence(jnp.exp(log_phi)))
    slope, bend = jax.jvp(gradient, (mean[None] + now,), (jnp.ones_like(now),))
    curvature = jnp.maximum(-bend, jnp.abs(slope))
    precisions = jnp.diag(spread**-2), jnp.diag(width**-2)
    new = condition(jax.vmap(jnp.diag)(curvature), slope + curvature * now, *precisions)
    shift = jnp.nan_to_num(jnp.clip(new.local - now, -1, 1))
    return new._replace(local=now + damping * shift), jnp.abs(shift).max()

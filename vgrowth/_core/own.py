"""Fit a block of independent series by a user's model."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from . import linalg
from .curved import maximise_curved
from .maximise import Settings
from .sandwich import hac

# A fitted log odds with a variance above this is on its way to infinity: there is no maximum.
_UNBOUNDED = 1e8


class OwnEstimate(NamedTuple):
    """`fallback` marks the fits with too few periods for a robust covariance."""

    theta: Float[Array, "*batch parameter"]
    cov: Float[Array, "*batch parameter parameter"]
    concentration: Float[Array, "*batch"]
    converged: Bool[Array, "*batch"]
    identified: Bool[Array, "*batch"]
    fallback: Bool[Array, "*batch"]


def fit_own(
    x: Float[Array, "series period variant"],
    t: Float[Array, "period"],
    start: Float[Array, "parameter"],
    bandwidth: Float[Array, ""],
    settings: Settings,
) -> OwnEstimate:
    """For shares, Fisher's covariance is scaled by Pearson's dispersion."""

    def logits(theta: Array) -> Array:
        return settings.logits(theta, t)

    def fit(x: Array) -> OwnEstimate:
        found = maximise_curved(logits, x, start, settings.overdispersion)
        n, jacobian = x.sum(axis=1, keepdims=True), jax.jacfwd(logits)(found.theta)
        spread = jnp.einsum("tvp,pq,tvq->tv", jacobian, found.fisher, jacobian) * (n > 0)
        degrees = (n > 0).sum() * (x.shape[1] - 1) - len(start)
        cov = fisher = found.fisher
        expected = n * jax.nn.softmax(logits(found.theta), axis=1)
        dispersion = ((x - expected) ** 2 / jnp.maximum(expected, 1e-300)).sum() / degrees
        if settings.of_shares:
            cov = fisher = fisher * jnp.where(degrees > 0, dispersion, 1)
        if settings.cov != "fisher":
            robust = hac(found.influence, t, bandwidth, settings.kernel, settings.lags)
            robust = linalg.at_least(robust, fisher) if settings.cov == "auto" else robust
            cov = jnp.where(degrees > 0, robust, fisher)
        identified = found.identified & (spread < _UNBOUNDED).all()
        concentration = 1 / dispersion - 1 if settings.of_shares else found.concentration
        return OwnEstimate(
            found.theta, cov, concentration, found.converged, identified, degrees <= 0
        )

    return jax.vmap(fit)(x)

"""Fit a block of independent series by a user's model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from . import linalg
from .general import Series, covariances, floors_of, model_of
from .maximise import Settings, maximise
from .model import Cells, Design, Theta

# A fitted log odds with a variance above this is on its way to infinity: there is no maximum.
_UNBOUNDED = 1e8
# Parameters cannot be told apart if the others inflate one's variance by this factor. Rounding
# error alone gives about 1e15, and a line whose t is a year's number about 1e6.
_MOST_INFLATION = 1e11


@dataclass(frozen=True)
class _Own(Design):
    """θ is the change from the user's start. A `unit` of each moves some logit by one there."""

    function: Callable[[Theta], Cells]
    unit: Float[Array, "parameter"]
    linear = False

    @property
    def size(self) -> int:
        return len(self.unit)

    def logits(self, theta: Theta) -> Cells:
        return self.function(theta)

    def step_length(self, step: Theta) -> Float[Array, ""]:
        return jnp.abs(step / self.unit).sum()


class OwnEstimate(NamedTuple):
    """`fallback` marks fits with too few periods for a robust covariance; see `Block` too."""

    theta: Float[Array, "*batch parameter"]
    cov: Float[Array, "*batch parameter parameter"]
    noise: Float[Array, "*batch variant"]
    floor: Float[Array, "*batch 2 floor"]
    converged: Bool[Array, "*batch"]
    identified: Bool[Array, "*batch"]
    fallback: Bool[Array, "*batch"]


def fit_own(
    series: Series,
    t: Float[Array, "period"],
    start: Float[Array, "parameter"],
    bandwidth: Float[Array, ""],
    settings: Settings,
) -> OwnEstimate:
    """For shares, Fisher's covariance is scaled by Pearson's dispersion."""

    def logits(change: Array) -> Array:
        return settings.logits(start + change, t)

    largest = jnp.abs(jax.jacfwd(logits)(0 * start)).max(axis=(0, 1))
    design = _Own(logits, 1 / jnp.where(largest > 0, largest, 1))

    def fit(series: Series) -> OwnEstimate:
        model, n = model_of(design, series, settings), series.x.sum(axis=1, keepdims=True)
        theta, converged = maximise(model, settings.method)
        cov, fisher, noise = covariances(model, theta, t, bandwidth, settings)
        floors, kept = floors_of(model, theta, cov), model.nuisance
        information = jnp.diag(model.ridge()) - model.hessian(theta)
        inflation = (linalg.inverse_root(information) ** 2).sum(axis=1) * jnp.diagonal(information)
        expected = model.by_row(theta).expected
        degrees = ((expected > 0).sum(axis=1) - 1).clip(0).sum() - len(start)
        theta, cov, fisher = theta[kept:], cov[kept:, kept:], fisher[kept:, kept:]
        jacobian = jax.jacfwd(logits)(theta)
        spread = jnp.einsum("tvp,pq,tvq->tv", jacobian, fisher, jacobian) * (n > 0)
        if settings.of_shares and settings.cov != "small-sample":
            squares = ((series.x - expected) ** 2 / jnp.maximum(expected, 1e-300)).sum()
            fisher *= jnp.where(degrees > 0, squares / degrees, 1)
        cov = linalg.at_least(cov, fisher) if settings.cov == "auto" else cov
        cov = jnp.where((degrees > 0) & (settings.cov != "fisher"), cov, fisher)
        identified = (inflation < _MOST_INFLATION).all() & (spread < _UNBOUNDED).all()
        return OwnEstimate(start + theta, cov, noise, floors, converged, identified, degrees <= 0)

    return jax.vmap(fit)(series)

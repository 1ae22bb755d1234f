"""Maximum likelihood where the log-likelihood need not be concave.

That is so if the logits are not linear in the parameters, or if the counts are overdispersed. The
scores and the observed information both come from autodiff.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from . import linalg
from .model import Cells, Theta
from .newton import Point, newton
from .observations.counts import Multinomial
from .observations.overdispersed import DirichletMultinomial

# Counts with no overdispersion have their maximum at φ = ∞. A faint pull on log φ towards this
# value stops it where the likelihood is the multinomial's to six places, and moves no other fit.
_LOG_CONCENTRATION, _FAINT = 5.0, 1e-6
# A step in log φ counts as this much of one in the log odds, since it moves θ so little.
_LOG_CONCENTRATION_UNIT = 0.1
_TOLERANCE = 1e-6
# Parameters cannot be told apart if the others inflate one's variance by this factor. Rounding
# error alone gives about 1e15, and a line whose t is a year's number about 1e6.
_MOST_INFLATION = 1e11


class Maximum(NamedTuple):
    """`fisher` is θ's inverse observed information, and `influence` each row's score times it.

    Both allow for the estimate of the `concentration`, which is infinite without overdispersion.
    """

    theta: Theta
    concentration: Float[Array, ""]
    fisher: Float[Array, "parameter parameter"]
    influence: Float[Array, "row parameter"]
    converged: Bool[Array, ""]
    identified: Bool[Array, ""]


def maximise_curved(
    logits: Callable[[Theta], Cells],
    y: Cells,
    start: Theta,
    overdispersion: bool,
    unused: Bool[Array, "parameter"] | None = None,
) -> Maximum:
    """The nearest maximum uphill from `start`. Parameters that are `unused` only pad θ."""
    size = len(start)
    padding = jnp.zeros(size, bool) if unused is None else unused
    # A parameter's unit is the most that it moves any logit, if it moves one at the start.
    unit = jnp.abs(jax.jacfwd(logits)(start)).max(axis=(0, 1))
    unit = jnp.where(unit > 0, unit, 1)
    if overdispersion:
        start, unit = (
            jnp.append(start, _LOG_CONCENTRATION),
            jnp.append(unit, _LOG_CONCENTRATION_UNIT),
        )

    def by_row(theta: Array) -> Float[Array, "row"]:
        observation = DirichletMultinomial(jnp.exp(theta[-1])) if overdispersion else Multinomial()
        return observation.loglik(logits(theta[:size]), y)

    def objective(theta: Array) -> Float[Array, ""]:
        held = jnp.append(padding, jnp.full(len(theta) - size, _FAINT))
        return by_row(theta).sum() - (held * (theta - start) ** 2).sum() / 2

    def slopes(theta: Array) -> tuple[Array, tuple[Array, Array]]:
        value, gradient = jax.value_and_grad(objective)(theta)
        return gradient, (value, gradient)

    def evaluate(change: Array, _: Array) -> Point:
        hessian, (value, gradient) = jax.jacfwd(slopes, has_aux=True)(start + change)
        return Point(value, gradient, linalg.solve_absolute(-hessian, gradient), -hessian)

    zero = jnp.zeros_like(start)
    change, converged, information = newton(
        evaluate,
        zero,
        lambda step: jnp.abs(step * unit).sum(),
        carried=jnp.diag(zero),
        concave=False,
        tolerance=_TOLERANCE,
    )
    theta, root = start + change, linalg.inverse_root(information)
    fisher = root @ root.T
    return Maximum(
        theta[:size],
        jnp.exp(theta[-1]) if overdispersion else jnp.asarray(jnp.inf),
        fisher[:size, :size],
        jax.jacfwd(by_row)(theta) @ fisher[:, :size],
        converged,
        (jnp.diagonal(fisher) * jnp.diagonal(information) < _MOST_INFLATION).all(),
    )

"""Maximise a model's likelihood by Newton or optax, with or without Firth's penalty."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from .arrow import Pooled
from .information import Curvature
from .model import Model, Theta
from .newton import Point, newton

# The last step squares these, to about the precision of the numbers.
_TOLERANCE, _FLOAT32_TOLERANCE = 1e-5, 1e-3
_LBFGS_STEPS = 12
_LBFGS_ROUNDS = 200
_LBFGS_TOLERANCE = 1e-7
# With the penalty the Hessian is not exact, so the last step gains less.
_PENALISED_TOLERANCE = 1e-8


class Settings(NamedTuple):
    """The choices that a compiled fit is specialised on."""

    method: str
    firth: bool
    cov: str
    kernel: str
    lags: int
    of_shares: bool = False
    overdispersion: bool = False
    floor: bool = False
    # A user's model, as a function of θ and t.
    logits: Any = None


class Estimate(NamedTuple):
    """`fallback` marks the variants whose robust variance gave way to Fisher's, `widened` the fits
    whose sandwich was narrower than Fisher's, and `suspect` those that did not pass the `screen`.
    """

    theta: Float[Array, "*batch parameter"]
    cov: Float[Array, "*batch parameter parameter"]
    fisher: Float[Array, "*batch parameter parameter"]
    converged: Bool[Array, "*batch"]
    fallback: Bool[Array, "*batch other"]
    widened: Bool[Array, "*batch"]
    suspect: Bool[Array, "*batch"]


def maximise(
    model: Model | Pooled, method: str = "newton", firth: bool = False
) -> tuple[Theta, Bool[Array, ""]]:
    """The maximum, and whether it was reached."""
    start, step_length = model.start(), model.step_length

    def objective(theta: Array) -> Array:
        return model.objective(theta) + (model.firth_penalty(theta) if firth else 0)

    def evaluate(theta: Array, _: None = None) -> Point:
        value, gradient = jax.value_and_grad(objective)(theta)
        return Point(value, gradient, model.curvature(theta).solve(gradient))

    if method == "newton":
        tolerance = _TOLERANCE if start.dtype == jnp.float64 else _FLOAT32_TOLERANCE
        tolerance, steps = (_PENALISED_TOLERANCE, 1000) if firth else (tolerance, 300)
        concave = model.concave and not firth
        theta, converged, _ = newton(
            evaluate, start, step_length, concave=concave, tolerance=tolerance, max_steps=steps
        )
        return theta, converged

    def restart(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        theta = _lbfgs(objective, model.curvature(state[0]), state[0], step_length)
        return theta, step_length(evaluate(theta).step), state[2] + 1

    theta, remaining, _ = jax.lax.while_loop(
        lambda state: (state[1] >= _LBFGS_TOLERANCE) & (state[2] < _LBFGS_ROUNDS),
        restart,
        (start, jnp.asarray(jnp.inf, start.dtype), jnp.asarray(0)),
    )
    return theta, remaining < _LBFGS_TOLERANCE


def _lbfgs(
    objective: Callable[[Array], Array],
    curvature: Curvature,
    origin: Theta,
    step_length: Callable[[Array], Array],
) -> Theta:
    """A few steps of optax's L-BFGS, in coordinates that are white at `origin`.

    Rare and common variants differ in curvature by many orders of magnitude, which L-BFGS cannot
    learn from its short memory. The caller whitens afresh and calls again.
    """
    import optax

    def loss(whitened: Array) -> Array:
        return -objective(origin + curvature.unwhiten(whitened))

    solver = optax.lbfgs(scale_init_precond=False)

    def step(carry: tuple[Array, Any, Array, Array]) -> tuple[Array, Any, Array, Array]:
        whitened, state, _, count = carry
        value, gradient = jax.value_and_grad(loss)(whitened)
        update, state = solver.update(
            gradient, state, whitened, value=value, grad=gradient, value_fn=loss
        )
        moved = step_length(curvature.unwhiten(update))
        return jnp.where(jnp.isfinite(moved), whitened + update, whitened), state, moved, count + 1

    zero = jnp.zeros_like(origin)
    whitened, *_ = jax.lax.while_loop(
        lambda carry: (carry[2] > _LBFGS_TOLERANCE / 10) & (carry[3] < _LBFGS_STEPS),
        step,
        (zero, solver.init(zero), jnp.asarray(jnp.inf, zero.dtype), jnp.asarray(0)),
    )
    return origin + curvature.unwhiten(whitened)

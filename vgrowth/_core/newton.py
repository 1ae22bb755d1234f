"""Safeguarded Newton, for one problem or for a batch of them on the last axis."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

Parameters = Float[Array, "parameter *batch"]

# A step's reach is the most that it moves any log odds.
# The third derivative of these likelihoods is at most the second times the reach, so a Newton
# step of reach below 1.79 cannot go downhill.
SAFE_REACH = 1.5
_FIRST_RADIUS = 30.0
# The last step is still taken, which squares the error where the Hessian is exact.
TOLERANCE = 1e-5
_PENALISED_TOLERANCE = 1e-8


class Point(NamedTuple):
    """What Newton needs at a point. `value` may be NaN where it is not worth computing."""

    value: Float[Array, "*batch"]
    gradient: Parameters
    step: Parameters


class _State(NamedTuple):
    theta: Parameters
    point: Point
    radius: Float[Array, "*batch"]
    started: Bool[Array, "*#batch"]
    converged: Bool[Array, "*batch"]
    steps: Int[Array, "*#batch"]


def newton(
    evaluate: Callable[[Array], Point],
    start: Parameters,
    reach: Callable[[Array], Array],
    *,
    penalised: bool = False,
    max_steps: int = 300,
) -> tuple[Parameters, Bool[Array, "*batch"]]:
    """Maximise, cutting each step back to a trust radius until it is known to go uphill.

    The first step goes from zero to `start`, so a start with a singular Hessian is cut back like
    any other step. A problem that has converged is frozen, whatever the rest of its batch does.
    `penalised` says that the objective may not be concave and that the Hessian is approximate.
    """
    tolerance = _PENALISED_TOLERANCE if penalised else TOLERANCE

    def advance(state: _State) -> _State:
        old = state.point
        full = reach(old.step)
        scale = jnp.where(full > state.radius, state.radius / full, 1.0)
        trial = state.theta + scale[None] * old.step
        new = evaluate(trial)
        slope = (new.gradient * old.step).sum(axis=0)
        if penalised:
            not_lower = new.value >= old.value - 1e-10 * (1 + jnp.abs(old.value))
            uphill = not_lower & (slope >= -0.5 * (old.gradient * old.step).sum(axis=0))
        else:
            uphill = (scale * full <= SAFE_REACH) | (slope >= 0) | (new.value > old.value)
        remaining = reach(new.step)
        accept = (uphill | ~state.started) & jnp.isfinite(remaining) & ~state.converged
        finish = accept & (remaining < tolerance)
        grown = jnp.where(state.started, jnp.maximum(state.radius, 3 * scale * full), _FIRST_RADIUS)
        moved = trial + jnp.where(finish[None], new.step, 0)
        return _State(
            theta=jnp.where(accept[None], moved, state.theta),
            point=Point(
                jnp.where(accept, new.value, old.value),
                jnp.where(accept[None], new.gradient, old.gradient),
                jnp.where(accept[None], new.step, old.step),
            ),
            radius=jnp.where(accept, grown, scale * full / 2),
            started=state.started | accept,
            converged=state.converged | finish,
            steps=state.steps + 1,
        )

    zero, no = jnp.zeros_like(start), jnp.zeros(start.shape[1:], bool)
    first = Point(zero[0], zero, jnp.where(jnp.isfinite(start), start, 0))
    end = jax.lax.while_loop(
        lambda state: ~state.converged.all() & (state.steps < max_steps),
        advance,
        _State(zero, first, zero[0] + jnp.inf, no, no, jnp.asarray(0)),
    )
    return end.theta, end.converged

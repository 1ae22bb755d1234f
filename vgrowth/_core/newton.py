"""Safeguarded Newton, for one problem or for a batch of them on the last axis.

It is the one loop behind every search for a maximum. It runs in JAX, or in NumPy if its start is.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float

Parameters = Float[Any, "parameter *batch"]

# A step's length is the most that it moves any log odds.
# The third derivative of these likelihoods is at most the second times the length, so a Newton
# step of length below 1.79 cannot go downhill.
_SAFE_LENGTH = 1.5
_FIRST_RADIUS = 30.0


class Point(NamedTuple):
    """What Newton needs at a point. `value` may be NaN where it is not worth computing.

    `carried` is whatever is learned along the way, such as a prior's scales. The next evaluation
    gets it, and `remaining` says how far it is from its own limit.
    """

    value: Float[Any, "*batch"]
    gradient: Parameters
    step: Parameters
    carried: Any = None
    remaining: Any = None


class _State(NamedTuple):
    theta: Parameters
    point: Point
    radius: Float[Any, "*batch"]
    started: Bool[Any, "*batch"]
    converged: Bool[Any, "*batch"]
    steps: Any


def newton(
    evaluate: Callable[[Any, Any], Point],
    start: Parameters,
    step_length: Callable[[Any], Any],
    *,
    carried: Any = None,
    concave: bool = True,
    tolerance: float = 1e-5,
    max_steps: int = 300,
) -> tuple[Parameters, Bool[Any, "*batch"], Any]:
    """The maximum, whether it was reached, and what was carried to it.

    Each step is cut back to a trust radius until it is known to go uphill. The first goes from zero
    to `start`, so a start with a singular Hessian is cut back like any other step. The last is
    still taken, which squares the `tolerance` where the Hessian is exact. A problem that has
    converged is frozen, whatever the rest of its batch does.
    """
    xp = start.__array_namespace__()

    def where(chosen: Any, new: Any, old: Any) -> Any:
        return xp.where(xp.broadcast_to(chosen, new.shape), new, old)

    def advance(state: _State) -> _State:
        old = state.point
        full = step_length(old.step)
        scale = xp.where(full > state.radius, state.radius / full, 1.0)
        trial = state.theta + scale[None] * old.step
        new = evaluate(trial, old.carried)
        slope = (new.gradient * old.step).sum(axis=0)
        if concave:
            uphill = (scale * full <= _SAFE_LENGTH) | (slope >= 0) | (new.value > old.value)
        else:
            not_lower = new.value >= old.value - 1e-10 * (1 + xp.abs(old.value))
            uphill = not_lower & (slope >= -0.5 * (old.gradient * old.step).sum(axis=0))
        left = step_length(new.step)
        left = left if new.remaining is None else xp.maximum(left, new.remaining)
        accept = (uphill | ~state.started) & xp.isfinite(left) & ~state.converged
        finish = accept & (left < tolerance)
        grown = xp.where(state.started, xp.maximum(state.radius, 3 * scale * full), _FIRST_RADIUS)
        return _State(
            theta=where(accept, trial + where(finish, new.step, 0), state.theta),
            point=jax.tree.map(
                lambda *both: where(accept, *both), new._replace(remaining=None), old
            ),
            radius=xp.where(accept, grown, scale * full / 2),
            started=state.started | accept,
            converged=state.converged | finish,
            steps=state.steps + 1,
        )

    def unfinished(state: _State) -> Any:
        return ~state.converged.all() & (state.steps < max_steps)

    zero, no = xp.zeros_like(start), xp.zeros(start.shape[1:], bool)
    first = Point(zero[0], zero, xp.where(xp.isfinite(start), start, 0), carried)
    state = _State(zero, first, zero[0] + np.inf, no, no, xp.asarray(0))
    if xp is np:
        while unfinished(state):
            state = advance(state)
    else:
        state = jax.lax.while_loop(unfinished, advance, state)
    return state.theta, state.converged, state.point.carried

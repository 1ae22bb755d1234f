"""Maximise one likelihood by Newton or optax, with or without Firth's penalty."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from . import linalg
from .newton import Point, newton

Vector = Float[Array, "parameter"]

_LBFGS_STEPS = 12
_LBFGS_ROUNDS = 200
_LBFGS_TOLERANCE = 1e-7


class Curvature(NamedTuple):
    """The information I at a point: a linear map W with W W' = I⁻¹, the map I⁻¹, and ½ log det I.

    Whichever parts go unused are never computed.
    """

    colour: Callable[[Array], Array]
    solve: Callable[[Array], Array]
    half_logdet: Float[Array, ""]


def dense_curvature(information: Float[Array, "parameter parameter"]) -> Curvature:
    root = linalg.inverse_root(information)
    return Curvature(
        lambda white: root @ white, partial(linalg.solve, information), linalg.half_logdet(root)
    )


def maximise(
    loglik: Callable[[Array], Array],
    curvature: Callable[[Array], Curvature],
    start: Vector,
    reach: Callable[[Array], Array],
    *,
    method: str,
    firth: bool,
) -> tuple[Vector, Bool[Array, ""]]:
    """The maximum, and whether it was reached. `reach` is as in `newton`."""

    def objective(theta: Array) -> Array:
        return loglik(theta) + curvature(theta).half_logdet if firth else loglik(theta)

    def evaluate(theta: Array) -> Point:
        value, gradient = jax.value_and_grad(objective)(theta)
        return Point(value, gradient, curvature(theta).solve(gradient))

    if method == "newton":
        return newton(evaluate, start, reach, penalised=firth, max_steps=1000 if firth else 300)

    def restart(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        theta = _lbfgs(objective, curvature(state[0]), state[0], reach)
        return theta, reach(evaluate(theta).step), state[2] + 1

    theta, remaining, _ = jax.lax.while_loop(
        lambda state: (state[1] >= _LBFGS_TOLERANCE) & (state[2] < _LBFGS_ROUNDS),
        restart,
        (start, jnp.asarray(jnp.inf, start.dtype), jnp.asarray(0)),
    )
    return theta, remaining < _LBFGS_TOLERANCE


def _lbfgs(
    objective: Callable[[Array], Array],
    curvature: Curvature,
    origin: Vector,
    reach: Callable[[Array], Array],
) -> Vector:
    """A few steps of optax's L-BFGS, in coordinates that are white at `origin`.

    Rare and common variants differ in curvature by many orders of magnitude, which L-BFGS cannot
    learn from its short memory. The caller whitens afresh and calls again.
    """
    import optax

    def loss(white: Array) -> Array:
        return -objective(origin + curvature.colour(white))

    solver = optax.lbfgs(scale_init_precond=False)

    def step(carry: tuple[Array, Any, Array, Array]) -> tuple[Array, Any, Array, Array]:
        white, state, _, count = carry
        value, gradient = jax.value_and_grad(loss)(white)
        update, state = solver.update(
            gradient, state, white, value=value, grad=gradient, value_fn=loss
        )
        moved = reach(curvature.colour(update))
        return jnp.where(jnp.isfinite(moved), white + update, white), state, moved, count + 1

    zero = jnp.zeros_like(origin)
    white, *_ = jax.lax.while_loop(
        lambda carry: (carry[2] > _LBFGS_TOLERANCE / 10) & (carry[3] < _LBFGS_STEPS),
        step,
        (zero, solver.init(zero), jnp.asarray(jnp.inf, zero.dtype), jnp.asarray(0)),
    )
    return origin + curvature.colour(white)

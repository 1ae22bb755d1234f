"""The one program that Hamiltonian Monte Carlo compiles: a stretch of its transitions.

Compiling takes longer than sampling, so random numbers come from outside, and the search for the
mode borrows this program for its gradients.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .model import Design, Observed, potential

SEGMENT = 50
_MOST_STEPS = 64
# A row of input is a momentum and then these; a row of output is a position and then `RECORDED`.
GIVEN = ("duration", "tolerated_error", "gain", "target")
RECORDED = ("error", "potential", "steps", "step_size")


class Chain(NamedTuple):
    position: Float[Any, "*lane parameter"]
    gradient: Float[Any, "*lane parameter"]
    potential: Float[Any, "*lane"]
    log_step: Float[Any, "*lane"]


@jax.jit
@partial(jax.vmap, in_axes=(0, 0, 0, None, 0, 0, None))
def advance(
    chain: Chain,
    rows: Float[Array, "transition column"],
    scale: Float[Array, "parameter"],
    count: int,
    transport: Any,
    data: Observed,
    design: Design,
) -> tuple[Chain, Float[Array, "transition column"]]:
    """Take `count` transitions. The log step moves by `gain` times the miss in acceptance."""

    def transition(i: Array, carry: tuple[Chain, Array]) -> tuple[Chain, Array]:
        old, rows = carry
        row = jax.lax.dynamic_index_in_dim(rows, i, keepdims=False)
        start, (duration, tolerated, gain, target) = row[: len(scale)], row[len(scale) :]
        longest = jnp.exp(old.log_step)
        steps = jnp.clip(jnp.ceil(duration / longest), 1, _MOST_STEPS)
        step = jnp.minimum(duration / steps, longest)
        size = step * scale

        def leapfrog(state: Any) -> Any:
            position, gradient, _, momentum, left = state
            momentum -= size / 2 * gradient
            position += size * momentum
            value, gradient = jax.value_and_grad(potential)(position, transport, data, design)
            return position, gradient, value, momentum - size / 2 * gradient, left - 1

        *new, momentum, _ = jax.lax.while_loop(
            lambda state: state[-1] > 0, leapfrog, (*old[:3], start, steps)
        )
        error = new[2] - old.potential + (momentum**2 - start**2).sum() / 2
        error = jnp.where(jnp.isnan(error), jnp.inf, error)
        position, gradient, value = jax.tree.map(
            partial(jnp.where, error < tolerated), tuple(new), old[:3]
        )
        log_step = jnp.minimum(old.log_step + gain * (jnp.exp(-jnp.maximum(error, 0)) - target), 0)
        row = jnp.concatenate([position, jnp.stack([error, value, steps, step])])
        rows = jax.lax.dynamic_update_index_in_dim(rows, row, i, 0)
        return Chain(position, gradient, value, log_step), rows

    return jax.lax.fori_loop(0, count, transition, (chain, rows))


def start_at(white: Float[np.ndarray, "lane parameter"], *given: Any) -> Chain:
    """Chains with the potential and gradient at `white`: infinity and zero if there are none."""
    (lanes, size), zero = white.shape, np.zeros_like(white)
    unknown = Chain(white, zero, np.full(lanes, np.inf), np.zeros(lanes))
    standing_still = np.zeros((lanes, SEGMENT, size + len(GIVEN)))
    return jax.device_get(advance(unknown, standing_still, zero, 1, *given)[0])

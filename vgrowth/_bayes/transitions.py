"""The compiled part of Hamiltonian Monte Carlo: a stretch of its transitions.

The whitened posterior is nearly a standard normal, whose motion is a rotation. So each step rotates
exactly, and only what is left of the gradient is integrated by leapfrog. This is split HMC
(Shahbaba et al. 2014, Statistics and Computing 24:339), and it allows far longer steps.

Compiling takes longer than sampling, so random numbers come from outside.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from .._compile import jitted
from .model import Observed, Specification, potential

_MOST_STEPS = 64
Vector = Float[Any, "*chain parameter"]
Scalar = Float[Any, "*chain"]


class Chain(NamedTuple):
    position: Vector
    potential: Scalar
    gradient: Vector
    log_step: Scalar


class Proposal(NamedTuple):
    """The log step moves by `gain` times the miss in the `target` acceptance."""

    momentum: Vector
    duration: Scalar
    tolerated_error: Scalar
    gain: Scalar
    target: Scalar


class Record(NamedTuple):
    position: Vector
    energy: Scalar
    error: Scalar
    potential: Scalar
    steps: Scalar
    step_size: Scalar


@partial(jitted, small=False)
@partial(jax.vmap, in_axes=(0, 0, 0, 0, 0, None))
def advance(
    chain: Chain,
    proposals: Proposal,
    scale: Float[Array, "parameter"],
    transport: Any,
    data: Observed,
    spec: Specification,
) -> tuple[Chain, Record]:
    def transition(old: Chain, proposal: Proposal) -> tuple[Chain, Record]:
        longest = jnp.exp(old.log_step)
        steps = jnp.clip(jnp.ceil(proposal.duration / longest), 1, _MOST_STEPS)
        step = jnp.minimum(proposal.duration / steps, longest)

        def kick(at: Chain) -> Array:
            return step / 2 * (scale * at.gradient - at.position / scale)

        def leapfrog(_: Array, state: tuple[Chain, Array]) -> tuple[Chain, Array]:
            at, momentum = state
            standard, momentum = at.position / scale, momentum - kick(at)
            position = scale * (jnp.cos(step) * standard + jnp.sin(step) * momentum)
            momentum = jnp.cos(step) * momentum - jnp.sin(step) * standard
            value, gradient = jax.value_and_grad(potential)(position, transport, data, spec)
            at = Chain(position, value, gradient, at.log_step)
            return at, momentum - kick(at)

        new, momentum = jax.lax.fori_loop(0, steps.astype(int), leapfrog, (old, proposal.momentum))
        energy = old.potential + (proposal.momentum**2).sum() / 2
        error = jnp.nan_to_num(new.potential + (momentum**2).sum() / 2 - energy, nan=jnp.inf)
        new = jax.tree.map(partial(jnp.where, error < proposal.tolerated_error), new, old)
        miss = jnp.exp(-jnp.maximum(error, 0)) - proposal.target
        tuned = new._replace(log_step=jnp.minimum(old.log_step + proposal.gain * miss, 0))
        return tuned, Record(new.position, energy, error, new.potential, steps, step)

    return jax.lax.scan(transition, chain, proposals)

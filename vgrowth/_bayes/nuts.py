"""NumPyro's No-U-Turn sampler, which finds its own way where a posterior is far from normal."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float
from numpyro.infer import NUTS

from .batches import Batch, Run, Tree, batch_size, by_problem, generators, in_batches
from .model import Observed, Specification, potential
from .problems import Problems, join, take
from .transport import Transport, parameters

# Chains advance this many steps between reports of progress.
_SEGMENT = 125
_WARMUP = 4 * _SEGMENT


def _kernel(energy: Any, target: Array | float) -> Any:
    return NUTS(potential_fn=energy, step_size=0.3, target_accept_prob=target, max_tree_depth=9)


@jax.jit
@jax.vmap
def _begin(key: Array, start: Float[Array, "parameter"]) -> Any:
    """A state with a standard normal's gradient, which spares compiling the model's twice.

    Its energy is so high that the first step of warm-up leaves it for a true one.
    """
    return _kernel(lambda whitened: 1e15 + (whitened**2).sum() / 2, 0.8).init(key, _WARMUP, start)


@jax.jit
@partial(jax.vmap, in_axes=(0, 0, 0, None, None))
def _advance(
    state: Any, transport: Transport, data: Observed, spec: Specification, target: Array
) -> tuple[Any, tuple[Array, Tree]]:
    kernel = _kernel(lambda whitened: potential(whitened, transport, data, spec), target)
    kernel.init(state.rng_key, _WARMUP, state.z)  # This sets up the kernel's adaptation.

    def step(state: Any, _: None) -> Any:
        state = kernel.sample(state, (), {})
        statistics = {
            "diverging": state.diverging,
            "energy": state.energy,
            "lp": -state.potential_energy,
            "acceptance_rate": state.accept_prob,
            "n_steps": state.num_steps,
            "step_size": state.adapt_state.step_size,
        }
        return state, (state.z, statistics)

    return jax.lax.scan(step, state, length=_SEGMENT)


def run_nuts(
    problems: Problems, transport: Transport, spec: Specification, run: Run
) -> tuple[Float[np.ndarray, "problem chain draw parameter"], Tree]:
    """Whitened draws, and the sampler's statistics. Chains are independent, and start apart."""
    count, size = len(problems.places) * run.chains, parameters(problems, spec)
    segments = -(-(_WARMUP + run.draws) // _SEGMENT)

    def work(batch: Batch, tick: Callable[[int], None]) -> Any:
        given = jax.device_put((*take((transport, problems.data), batch // run.chains), spec))
        rngs = generators(problems, batch, run)
        keys = np.array([rng.integers(1 << 32, size=2, dtype=np.uint32) for rng in rngs])
        # States pass through NumPy, so that their types are the same at every call.
        state = jax.device_get(_begin(keys, np.array([rng.normal(size=size) for rng in rngs])))
        parts = []
        for _ in range(segments):
            state, part = jax.device_get(_advance(state, *given, run.target))
            parts.append(part)
            tick(_SEGMENT)
        return take(join(parts, axis=1), np.s_[:, _WARMUP : _WARMUP + run.draws])

    by_chain = in_batches(work, count, batch_size(problems, count), "NUTS", segments * _SEGMENT)
    return by_problem(by_chain, run.chains)

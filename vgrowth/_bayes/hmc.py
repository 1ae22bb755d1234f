"""Hamiltonian Monte Carlo with trajectories of a set duration.

In whitened coordinates the right duration is known, so nothing has to search for it as NUTS does.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from .batches import Batch, Run, Tree, batch_size, by_problem, generators, in_batches
from .model import Specification
from .problems import Problems, join, take
from .transitions import Chain, Proposal, advance
from .transport import Transport, parameters

_SEGMENT = 50
_WARMUP = 8 * _SEGMENT
# These transitions of the warm-up measure each parameter's scale.
_MEASURED = slice(_SEGMENT, 6 * _SEGMENT)
# A standard normal forgets its start in a time of π/2. Posteriors have longer tails than their
# mode suggests, and a duration that varies cannot resonate with any of them.
_DURATIONS = 1.4, 2.8
_DIVERGENT = 1000


def run_hmc(
    problems: Problems, transport: Transport, spec: Specification, run: Run
) -> tuple[Float[np.ndarray, "problem chain draw parameter"], Tree]:
    """Whitened draws, and the sampler's statistics. Chains are independent, and start apart."""
    count, size = len(problems.places) * run.chains, parameters(problems, spec)

    def work(batch: Batch, tick: Callable[[int], None]) -> Any:
        given = jax.device_put((*take((transport, problems.data), batch // run.chains), spec))
        return _chains(given, generators(problems, batch, run), size, run, tick)

    by_chain = in_batches(work, count, batch_size(problems, count), "Sampling", _WARMUP + run.draws)
    return by_problem(by_chain, run.chains)


def _proposals(rng: np.random.Generator, begin: int, size: int, target: float) -> Proposal:
    """A segment of one chain's. The step is tuned afresh with the scales."""
    index = np.arange(begin, begin + _SEGMENT)
    return Proposal(
        momentum=rng.normal(size=(_SEGMENT, size)),
        duration=rng.uniform(*_DURATIONS, _SEGMENT),
        tolerated_error=rng.exponential(size=_SEGMENT),
        gain=np.where(index < _WARMUP, 3 / (index % _MEASURED.stop + 5) ** 0.75, 0),
        target=np.full(_SEGMENT, target),
    )


def _chains(
    given: Any, rngs: list[np.random.Generator], size: int, run: Run, tick: Callable[[int], None]
) -> tuple[Float[np.ndarray, "chain draw parameter"], Tree]:
    start = np.array([rng.normal(size=size) for rng in rngs])
    # The first transition leaves so high a potential for a true one, which spares a compilation.
    potential, log_step = np.full((2, len(rngs)), [[1e15], [-np.log(size) / 4]])
    chain = Chain(start, potential, start, log_step)
    scale, parts = np.ones_like(start), list[Any]()
    for begin in range(0, _WARMUP + run.draws, _SEGMENT):
        if begin == _MEASURED.stop:
            scale = _scales(join(parts, axis=1).position[:, _MEASURED])
        proposals = join([take(_proposals(rng, begin, size, run.target), None) for rng in rngs])
        chain, part = jax.device_get(advance(chain, proposals, scale, *given))
        parts.append(part)
        tick(min(_SEGMENT, _WARMUP + run.draws - begin))
    record = take(join(parts, axis=1), np.s_[:, _WARMUP : _WARMUP + run.draws])
    return record.position, {
        "diverging": np.abs(record.error) > _DIVERGENT,
        "energy": record.energy,
        "lp": -record.potential,
        "acceptance_rate": np.exp(-np.maximum(record.error, 0)),
        "n_steps": record.steps.astype(int),
        "step_size": record.step_size,
    }


def _scales(
    draws: Float[np.ndarray, "chain draw parameter"],
) -> Float[np.ndarray, "chain parameter"]:
    """Standard deviations, shrunk to 1 where so few draws cannot tell them from it."""
    log_sd = np.log(np.maximum(draws.std(axis=1), 0.1))
    return np.exp(log_sd * log_sd**2 / (log_sd**2 + 0.2**2))

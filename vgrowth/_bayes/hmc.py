"""Hamiltonian Monte Carlo with trajectories of a set duration.

In white coordinates the right duration is known, so nothing has to search for it as NUTS does.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from .lanes import Batch, Run, Tree, batch_size, by_problem, generators, in_batches
from .model import Design
from .problems import Problems, take
from .transitions import SEGMENT, advance, start_at
from .transport import Transport, parameters

_WARMUP = 8 * SEGMENT
# These transitions of the warm-up measure each parameter's scale.
_MEASURED = slice(SEGMENT, 6 * SEGMENT)
# A standard normal forgets its start in a time of π/2. Posteriors have longer tails than their
# mode suggests, and a duration that varies cannot resonate with any of them.
_DURATIONS = 1.4, 2.8
_DIVERGENT = 1000


def run_hmc(
    problems: Problems, transport: Transport, design: Design, run: Run
) -> tuple[Float[np.ndarray, "problem chain draw parameter"], Tree]:
    """White draws, and the sampler's statistics. Chains are independent, and start spread out."""
    count, size = len(problems.places) * run.chains, parameters(problems, design)

    def work(batch: Batch, tick: Callable[[int], None]) -> Any:
        given = jax.device_put((*take((transport, problems.data), batch // run.chains), design))
        return _chains(given, generators(problems, batch, run), size, run, tick)

    lanes = in_batches(work, count, batch_size(problems, count), "Sampling", _WARMUP + run.draws)
    return by_problem(lanes, run.chains)


def _inputs(rng: np.random.Generator, begin: int, size: int, target: float) -> np.ndarray:
    """A segment of one chain's rows for `advance`. The step is tuned afresh with the scales."""
    index = np.arange(begin, begin + SEGMENT)
    gain = np.where(index < _WARMUP, 3 / (index % _MEASURED.stop + 5) ** 0.75, 0)
    momentum, duration = rng.normal(size=(SEGMENT, size)), rng.uniform(*_DURATIONS, SEGMENT)
    return np.c_[momentum, duration, rng.exponential(size=SEGMENT), gain, np.full(SEGMENT, target)]


def _chains(
    given: Any, rngs: list[np.random.Generator], size: int, run: Run, tick: Callable[[int], None]
) -> tuple[Float[np.ndarray, "lane draw parameter"], Tree]:
    chain = start_at(np.array([rng.normal(size=size) for rng in rngs]), *given)
    chain = chain._replace(log_step=np.full(len(rngs), -np.log(size) / 4))
    scale, parts, kinetic = np.ones((len(rngs), size)), list[np.ndarray](), []
    for begin in range(0, _WARMUP + run.draws, SEGMENT):
        if begin == _MEASURED.stop:
            scale = _scales(np.concatenate(parts, axis=1)[:, _MEASURED, :size])
        rows = np.stack([_inputs(rng, begin, size, run.target) for rng in rngs])
        count = min(SEGMENT, _WARMUP + run.draws - begin)
        chain, part = jax.device_get(advance(chain, rows, scale, count, *given))
        parts.append(part[:, :count])
        kinetic.append((rows[:, :count, :size] ** 2).sum(axis=2) / 2)
        tick(count)

    # A transition's energy is that at its start, so the last row of the warm-up is needed.
    record = np.concatenate(parts, axis=1)[:, _WARMUP - 1 :]
    error, potential, steps, step = np.moveaxis(record[:, 1:, size:], 2, 0)
    statistics = {
        "diverging": np.abs(error) > _DIVERGENT,
        "energy": record[:, :-1, size + 1] + np.concatenate(kinetic, axis=1)[:, _WARMUP:],
        "lp": -potential,
        "acceptance_rate": np.exp(-np.maximum(error, 0)),
        "n_steps": steps.astype(int),
        "step_size": step,
    }
    return record[:, 1:, :size], statistics


def _scales(draws: Float[np.ndarray, "lane draw parameter"]) -> Float[np.ndarray, "lane parameter"]:
    """Standard deviations, shrunk to 1 where so few draws cannot tell them from it."""
    log_sd = np.log(np.maximum(draws.std(axis=1), 0.1))
    return np.exp(log_sd * log_sd**2 / (log_sd**2 + 0.2**2))

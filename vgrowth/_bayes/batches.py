"""Chains in vectorised calls, a batch of them at a time on each core."""

from collections.abc import Callable
from concurrent.futures import CancelledError
from threading import Event
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Int

from .._compile import how_many_fit
from .._core import backend
from .._progress import progress
from .._threads import cores, side_by_side
from .problems import Problems, join

Tree = dict[str, Any]
Batch = Int[np.ndarray, "chain"]

_CELLS_IN_A_BATCH = 4096
# For each cell, and each pair of variants in a location. XLA gave 100 to 240 for HMC on a CPU.
_BYTES_A_NUMBER = 256


class Run(NamedTuple):
    """What the user asked of the sampler. `target` is the acceptance probability."""

    chains: int
    draws: int
    seed: int
    target: float


def batch_size(problems: Problems, chains_in_all: int, cells: int = _CELLS_IN_A_BATCH) -> int:
    """On a CPU, batches stay in the cache and every core gets some. An accelerator takes as many
    chains as it holds, and each core may have a batch there at once.
    """
    (rows, variants), places = problems.data.x.shape[1:], problems.places.shape[1]
    needed = _BYTES_A_NUMBER * variants * (rows + places * variants)
    what = f"One chain, padded to {rows:,} rows of {variants:,} variants,"
    held = how_many_fit(needed, backend.memory(), what)
    if not backend.is_cpu():
        return chains_in_all if chains_in_all <= held else max(1, held // cores())
    most = min(cells // (rows * variants), min(chains_in_all, held) // cores())
    return 1 << (max(1, most).bit_length() - 1)


def generators(problems: Problems, batch: Batch, run: Run) -> list[np.random.Generator]:
    """Each chain's own, so that its draws do not depend on the batch that it falls in."""
    places, chains = problems.places[batch // run.chains, 0], batch % run.chains
    return [np.random.default_rng([run.seed, *pair]) for pair in zip(places, chains, strict=True)]


def in_batches(
    work: Callable[[Batch, Callable[[int], None]], Any],
    count: int,
    size: int,
    label: str,
    steps: int,
) -> Any:
    """Join `work(batch, tick)` over `range(count)`; the last batch repeats a chain to fill up.

    Each chain takes `steps`. `tick` reports those just taken, and raises if the run has been
    stopped.
    """
    stopped = Event()

    def one(begin: int) -> Any:
        def tick(taken: int) -> None:
            if stopped.is_set():
                raise CancelledError
            bar.update(taken * min(size, count - begin))

        with jax.enable_x64(True):
            return work(np.minimum(np.arange(begin, begin + size), count - 1), tick)

    try:
        with progress(label, count * steps, "steps") as bar:
            parts = list(side_by_side(one, range(0, count, size), cores()))
    finally:
        stopped.set()
    return jax.tree.map(lambda leaf: leaf[:count], join(parts))


def by_problem(tree: Any, chains: int) -> Any:
    """Split the first axis, of chains, into problems and chains."""
    return jax.tree.map(lambda leaf: leaf.reshape(-1, chains, *leaf.shape[1:]), tree)

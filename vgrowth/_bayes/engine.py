"""Run the chains, a batch at a time on each core."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from threading import Event
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpyro.infer import NUTS

from .._progress import progress
from .._threads import cores
from .model import Design, Observed
from .problems import Problems, join, take
from .transport import Transport, approximate, colour, potential, white_shapes

# Chains advance this many steps between reports of progress.
_SEGMENT = 125
WARMUP = 4 * _SEGMENT
_CELLS_IN_A_BATCH = 2048

Tree = dict[str, Any]

_approximate = jax.jit(jax.vmap(approximate, in_axes=(0, None)))
_potential = jax.jit(potential)


def _kernel(energy: Any, target: Array | float) -> Any:
    return NUTS(potential_fn=energy, step_size=0.3, target_accept_prob=target, max_tree_depth=9)


@jax.jit
@jax.vmap
def _begin(key: Array, start: Tree) -> Any:
    """A state with a standard normal's gradient, which spares compiling the model's twice.

    Its energy is so high that the first step of warm-up leaves it for a true one.
    """
    kernel = _kernel(lambda white: 1e15 + sum((one**2).sum() for one in white.values()) / 2, 0.8)
    return kernel.init(key, WARMUP, start)


@jax.jit
@partial(jax.vmap, in_axes=(0, 0, 0, None, None))
def _advance(
    state: Any, transport: Transport, data: Observed, target: Array, design: Design
) -> tuple[Any, tuple[Tree, Tree]]:
    kernel = _kernel(lambda white: _potential(white, transport, data, design), target)
    kernel.init(state.rng_key, WARMUP, state.z)  # This sets up the kernel's adaptation.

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
        return state, (colour(state.z, transport, design)[0], statistics)

    return jax.lax.scan(step, state, length=_SEGMENT)


@jax.jit
@partial(jax.vmap, in_axes=(0, 0, None))
def _laplace(white: Tree, transport: Transport, design: Design) -> Tree:
    # The spreads stay at their mode: their approximate deviation is good only as a scale.
    fixed = {"spread": jnp.zeros(2)} if design.pooled else {}
    return jax.vmap(lambda each: colour({**each, **fixed}, transport, design)[0])(white)


def _batches(problems: Problems, count: int) -> list[np.ndarray]:
    """Equal batches of `range(count)`, each one vectorised call. On a CPU, every core gets some."""
    size = count
    if jax.default_backend() == "cpu":
        most = max(1, min(_CELLS_IN_A_BATCH // problems.data.x[0].size, count // cores()))
        size = 1 << (most.bit_length() - 1)
    return [np.minimum(np.arange(at, at + size), count - 1) for at in range(0, count, size)]


def _fit_transport(problems: Problems, design: Design) -> Transport:
    count = len(problems.places)
    with jax.enable_x64(True):
        parts = [
            jax.device_get(_approximate(take(problems.panel, rows), design))
            for rows in _batches(problems, count)
        ]
    return take(join(parts), slice(count))


def _random(
    problems: Problems, design: Design, chains: int, seed: int, *draws: int
) -> tuple[np.ndarray, Tree]:
    """For each chain of each problem, a key and standard normal values of the white parameters."""
    shapes, each = white_shapes(problems.data.active.shape[1:], design), []
    for place in problems.places[:, 0]:
        rng = np.random.default_rng([seed, place])
        white = {name: rng.normal(size=(chains, *draws, *shape)) for name, shape in shapes.items()}
        each.append((rng.integers(1 << 32, size=(chains, 2), dtype=np.uint32), white))
    return join(each)


def _by_problem(parts: list[Any], problems: Problems, chains: int) -> Any:
    shape = len(problems.places), chains
    return jax.tree.map(
        lambda leaf: leaf[: shape[0] * chains].reshape(*shape, *leaf.shape[1:]), join(parts)
    )


def run_laplace(
    problems: Problems, design: Design, size: tuple[int, int], seed: int
) -> tuple[Tree, np.ndarray]:
    """The sample sites, `[problem, chain, draw, ...]`, and whether each mode was found."""
    (chains, draws), transport = size, _fit_transport(problems, design)
    keys, white = _random(problems, design, chains, seed, draws)
    with jax.enable_x64(True):
        parts = [
            jax.device_get(_laplace(take(white, lanes), take(transport, lanes // chains), design))
            for lanes in _batches(problems, len(keys))
        ]
    return _by_problem(parts, problems, chains), np.asarray(transport.converged)


def run_nuts(
    problems: Problems, design: Design, size: tuple[int, int], seed: int, target: float
) -> tuple[Tree, Tree]:
    """The sample sites and the sampler's statistics, `[problem, chain, draw, ...]`.

    Chains start spread about the mode, so that R-hat means something.
    """
    chains, draws = size
    keys, starts = _random(problems, design, chains, seed)
    batches, segments, stop = (
        _batches(problems, len(keys)),
        -(-(WARMUP + draws) // _SEGMENT),
        Event(),
    )

    def begin(lanes: np.ndarray) -> Any:
        # States pass through NumPy, so that their types are the same at every call.
        return jax.device_get(_begin(keys[lanes], take(starts, lanes)))

    def run(lanes: np.ndarray) -> tuple[Tree, Tree]:
        with jax.enable_x64(True):
            given = jax.device_put(take((transport.result(), problems.data), lanes // chains))
            state, parts = begin(lanes), list[Any]()
            while len(parts) < segments and not (parts and stop.is_set()):
                state, part = jax.device_get(advance(state, *given, target, design))
                parts.append(part)
                bar.update(len(set(lanes)) * _SEGMENT)
        return take(join(parts, axis=1), np.s_[:, WARMUP : WARMUP + draws])

    pool = ThreadPoolExecutor(cores())
    try:
        with (
            jax.enable_x64(True),
            progress("Sampling", len(keys) * segments * _SEGMENT, "draws") as bar,
        ):
            # Compiling takes longer than most sampling, so the two programs compile side by side.
            some = take(problems.panel, _batches(problems, len(problems.places))[0])
            like = jax.tree.map(
                lambda one: np.zeros((len(batches[0]), *one.shape[1:]), one.dtype),
                _approximate.eval_shape(some, design),
            )
            transport = pool.submit(_fit_transport, problems, design)
            data = take(problems.data, batches[0] // chains)
            advance = _advance.lower(begin(batches[0]), like, data, target, design).compile()
            return _by_problem(list(pool.map(run, batches)), problems, chains)
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)

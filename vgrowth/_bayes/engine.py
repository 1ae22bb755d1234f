"""Run the chains. A problem is one location without pooling, or all of them with it."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from threading import Event
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int
from numpyro.infer import NUTS

from .._core.latent import Panel
from .._mle.devices import cores
from .._mle.shapes import padded_periods
from .._progress import progress
from .model import Design, Observed, observed
from .transport import Transport, approximate, colour, potential, white_shapes

# Chains advance this many steps between reports of progress.
_SEGMENT = 125
WARMUP = 4 * _SEGMENT
_CELLS_IN_A_BATCH = 2048

Tree = dict[str, Any]


class Problems(NamedTuple):
    """Problems of one padded shape, stacked on a first axis. `places` holds their locations."""

    places: Int[np.ndarray, "problem location"]
    panel: Panel
    data: Observed


def take(tree: Any, index: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf[index], tree)


def _join(trees: list[Any], axis: int = 0) -> Any:
    return jax.tree.map(lambda *leaves: np.concatenate(leaves, axis), *trees)


def _problem(
    places: np.ndarray, x: np.ndarray, days: np.ndarray, active: np.ndarray, shape: tuple[int, ...]
) -> Problems:
    """One problem, with its periods, rows and cells padded so that similar ones share compiling."""
    periods, rows, cells = shape

    def pad(values: np.ndarray, length: int, axis: int = 0, fill: int = 0) -> Any:
        widths = [(0, length - n if i == axis else 0) for i, n in enumerate(values.shape)]
        return np.pad(values, widths, constant_values=fill)

    data, size = observed(x, days, active), rows * x.shape[2]
    filled = pad(data.cells, min(cells, size), fill=size)
    padded = Observed(
        pad(data.x, rows), pad(data.location, rows), pad(data.days, rows), data.active, filled
    )
    basis = pad(np.column_stack([np.ones_like(days), days]), periods)
    return take(Problems(places, Panel(pad(x, periods, 1), basis, active[0]), padded), None)


def make_problems(
    x: np.ndarray, days: np.ndarray, active: np.ndarray, design: Design
) -> Iterator[Problems]:
    sampled, nonzero = x.max(axis=2) > 0, np.count_nonzero(x, axis=(1, 2))

    def shape(periods: int, rows: int, cells: int) -> tuple[int, ...]:
        return tuple(int(padded_periods(n)) for n in (periods, rows, max(cells, 128)))

    if design.pooled:
        whole = shape(len(days), sampled.sum(), nonzero.sum())
        yield _problem(np.arange(len(x)), x, days, active, whole)
        return
    # Each shape costs a compilation, so there is one for each eightfold step in size.
    size = np.where(nonzero > 0, np.ceil(np.log2(np.maximum(nonzero, 512)) / 3), 0)
    for step in np.unique(size[size > 0]):
        places = np.flatnonzero(size == step)
        rows = sampled[places].sum(axis=1).max()
        common = shape(rows, rows, nonzero[places].max())
        yield _join(
            [
                _problem(
                    np.array([i]), x[[i]][:, sampled[i]], days[sampled[i]], active[[i]], common
                )
                for i in places
            ]
        )


def _normal(key: Array, data: Observed, design: Design, *leading: int) -> Tree:
    shapes = white_shapes(data.active.shape, design)
    ends = np.cumsum([np.prod(shape) for shape in shapes.values()])
    parts = jnp.split(jax.random.normal(key, (*leading, ends[-1])), ends[:-1], axis=-1)
    return {
        name: part.reshape(*leading, *shapes[name])
        for name, part in zip(shapes, parts, strict=True)
    }


@jax.jit
def _approximate(panel: Panel, design: Design) -> Transport:
    return jax.vmap(partial(approximate, design=design))(panel)


def _kernel(transport: Transport, data: Observed, target: Array, design: Design) -> Any:
    energy = partial(potential, transport=transport, data=data, design=design)
    return NUTS(potential_fn=energy, step_size=0.3, target_accept_prob=target, max_tree_depth=9)


@jax.jit
def _begin(seeds: Array, transport: Transport, data: Observed, design: Design) -> Any:
    def one(seed: Array, transport: Transport, data: Observed) -> Any:
        # Starts are spread about the mode, so that R-hat means something.
        start = _normal(jax.random.key(seed[0]), data, design)
        kernel = _kernel(transport, data, jnp.asarray(0.8), design)
        return kernel.init(jax.random.PRNGKey(seed[1]), WARMUP, start)

    return jax.vmap(one)(seeds, transport, data)


@jax.jit
def _advance(
    states: Any, transport: Transport, data: Observed, target: Array, design: Design
) -> tuple[Any, tuple[Tree, Tree]]:
    def one(state: Any, transport: Transport, data: Observed) -> Any:
        kernel = _kernel(transport, data, target, design)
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

    return jax.vmap(one)(states, transport, data)


@partial(jax.jit, static_argnames="draws")
def _laplace(
    seeds: Array, transport: Transport, data: Observed, design: Design, draws: int
) -> Tree:
    def one(seed: Array, transport: Transport, data: Observed) -> Tree:
        # The spreads stay at their mode: their approximate deviation is good only as a scale.
        fixed = {"spread": jnp.zeros(2)} if design.pooled else {}
        white = _normal(jax.random.key(seed[0]), data, design, draws)
        return jax.vmap(lambda each: colour({**each, **fixed}, transport, design)[0])(white)

    return jax.vmap(one)(seeds, transport, data)


def _lanes(problems: Problems, count: int) -> int:
    """How many to run in one vectorised call. On a CPU, every core gets a share."""
    if jax.default_backend() != "cpu":
        return count
    most = max(1, min(_CELLS_IN_A_BATCH // problems.data.x[0].size, count // cores()))
    return 1 << (most.bit_length() - 1)


def _batches(count: int, lanes: int) -> list[np.ndarray]:
    return [np.minimum(np.arange(at, at + lanes), count - 1) for at in range(0, count, lanes)]


def fit_transport(problems: Problems, design: Design) -> Transport:
    count = len(problems.places)
    with jax.enable_x64(True):
        parts = [
            jax.device_get(_approximate(take(problems.panel, rows), design))
            for rows in _batches(count, _lanes(problems, count))
        ]
    return take(_join(parts), slice(count))


def run_chains(
    problems: Problems,
    transport: Transport,
    design: Design,
    size: tuple[int, int],
    seed: int,
    target: float | None,
) -> tuple[Tree, Tree]:
    """The sample sites and the sampler's statistics, `[problem, chain, draw, ...]`.

    `target` is NUTS's acceptance probability; None asks for Laplace's approximation instead.
    """
    chains, draws = size
    count, segments = len(problems.places) * chains, -(-(WARMUP + draws) // _SEGMENT)
    keys = [[seed, place, chain] for place in problems.places[:, 0] for chain in range(chains)]
    seeds = np.array([np.random.SeedSequence(key).generate_state(2) for key in keys])
    stop, compiled = Event(), Event()

    def run(lanes: np.ndarray) -> tuple[Tree, Tree]:
        if lanes[0]:
            compiled.wait()  # Otherwise every thread would compile the same program.
        try:
            return run_lanes(lanes)
        finally:
            compiled.set()

    def run_lanes(lanes: np.ndarray) -> tuple[Tree, Tree]:
        with jax.enable_x64(True):
            given = jax.device_put(take((transport, problems.data), lanes // chains))
            if target is None:
                return jax.device_get(_laplace(seeds[lanes], *given, design, draws)), {}
            # States pass through NumPy, lest a change in weak typing cause a second compilation.
            state, parts = jax.device_get(_begin(seeds[lanes], *given, design)), list[Any]()
            while len(parts) < segments and not (parts and stop.is_set()):
                state, part = jax.device_get(_advance(state, *given, target, design))
                parts.append(part)
                compiled.set()
                bar.update(len(set(lanes)) * _SEGMENT)
        return take(_join(parts, axis=1), np.s_[:, WARMUP : WARMUP + draws])

    with (
        progress("Sampling", count * segments * _SEGMENT, "draws") as bar,
        ThreadPoolExecutor(cores()) as pool,
    ):
        try:
            done = _join(list(pool.map(run, _batches(count, _lanes(problems, count)))))
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
    return jax.tree.map(lambda leaf: leaf[:count].reshape(-1, chains, *leaf.shape[1:]), done)

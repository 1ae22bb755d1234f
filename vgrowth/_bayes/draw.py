"""Draws for every location, gathered from the problems and checked."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool
from numpyro.infer import Predictive

from .._data.counts import Counts
from .._threads import each_of
from .batches import Run, Tree, batch_size, by_problem, generators
from .checks import Checks, check
from .hmc import run_hmc
from .model import Data, Specification, model
from .nuts import run_nuts
from .pooled import SPREADS
from .problems import Problems, make_problems, take
from .transport import Transport, find_transport, parameters, sites_of

_HIGH_TARGET = 0.99
# The draws of so many parameters stay in the cache.
_CHECKED_AT_ONCE = 32
# A search for modes alone is many short calls, so it gains from larger batches.
_CELLS_IN_A_SEARCH = 1 << 15
_BY_LOCATION = (
    "local_level",
    "local_growth",
    "concentration",
    "params",
    "noise_sd",
    "correlation_logit",
)


class Sampled(NamedTuple):
    """`sites` are `[chain, draw, ...]`; `statistics` are `[chain, draw, problem]`."""

    sites: dict[str, np.ndarray]
    statistics: dict[str, np.ndarray]
    checks: Checks
    failed: Bool[np.ndarray, "location"]


class _Drawn(NamedTuple):
    """Everything has problems on its first axis."""

    sites: Tree
    statistics: Tree
    checks: Checks


def _completed(sites: Tree) -> Tree:
    """The level and growth of each location, in place of its deviation."""
    kept = {
        name: value for name, value in sites.items() if not name.startswith(("local", "typical"))
    }
    for name in ("level", "growth") if "local_level" in sites else ():
        pooled = sites.get(f"pooled_{name}")
        kept[name] = sites[f"local_{name}"] + (0 if pooled is None else pooled[..., None, :])
    return kept


def _check_each(sites: Tree, statistics: Tree, active: np.ndarray) -> Checks:
    """Each problem's checks, of what users see: contrasts of the variants that have a share."""
    rows = []
    for problem, diverging in enumerate(statistics["diverging"]):
        columns, real = [], np.flatnonzero(active[problem, 0])
        for name, value in _completed(take(sites, problem)).items():
            if name.endswith(("level", "growth")):
                value = value[..., real[1:]] - value[..., real[:1]]
            columns.append(value.reshape(*diverging.shape, -1))
        draws = np.concatenate(columns, axis=2)
        parts = np.split(draws, range(_CHECKED_AT_ONCE, draws.shape[2], _CHECKED_AT_ONCE), axis=2)
        found = np.array(list(each_of(check, parts, diverging)) if draws.size else [[np.nan] * 4])
        rows.append([found[:, 0].max(), *found[:, 1:].min(axis=0)])
    return Checks(*np.transpose(rows))


def from_prior(counts: Counts, spec: Specification, size: tuple[int, int], seed: int) -> Sampled:
    places, _, variants = counts.x.shape
    data = Data(
        np.ones((places, 1, variants)), np.zeros(1), np.ones((places, variants), bool)
    ).rows()
    with jax.enable_x64(True):
        drawn = Predictive(model, num_samples=size[0] * size[1])(jax.random.key(seed), data, spec)
    sites = {
        k: np.reshape(np.asarray(v), (*size, *v.shape[1:]))
        for k, v in drawn.items()
        if k != "counts"
    }
    unchecked = Checks(*np.full((4, places), np.nan))
    return Sampled(_completed(sites), {}, unchecked, np.zeros(places, bool))


def _run(
    sampler: Any, problems: Problems, transport: Transport, spec: Specification, run: Run
) -> _Drawn:
    whitened, statistics = sampler(problems, transport, spec, run)
    sites = sites_of(whitened, transport, spec)
    return _Drawn(sites, statistics, _check_each(sites, statistics, problems.data.active))


def _by_chains(problems: Problems, spec: Specification, method: str, run: Run) -> _Drawn:
    """Problems whose chains fall short are run again, by NUTS with small steps."""
    size = batch_size(problems, len(problems.places) * run.chains)
    transport = find_transport(problems, spec, size)
    drawn = _run(run_nuts if method == "nuts" else run_hmc, problems, transport, spec, run)
    short = drawn.checks.short_for(run.chains * run.draws)
    # Where a user's model has no mode, its posterior is improper, and no sampler can help.
    again = np.flatnonzero(short & (transport.converged | (spec.design is None)))
    if len(again) and (method != "nuts" or run.target < _HIGH_TARGET):
        small_steps = run._replace(target=max(run.target, _HIGH_TARGET))
        redone = _run(run_nuts, take(problems, again), take(transport, again), spec, small_steps)
        for whole, part in zip(jax.tree.leaves(drawn), jax.tree.leaves(redone), strict=True):
            whole[again] = part
    return drawn


def _by_laplace(problems: Problems, spec: Specification, run: Run) -> tuple[Tree, np.ndarray]:
    """The sample sites, and whether each mode was found."""
    count, shape = len(problems.places), (run.draws, parameters(problems, spec))
    transport = find_transport(problems, spec, batch_size(problems, count, _CELLS_IN_A_SEARCH))
    rngs = generators(problems, np.arange(count * run.chains), run)
    whitened = by_problem(np.array([rng.normal(size=shape) for rng in rngs]), run.chains)
    if spec.pooled:
        # The spreads stay at their mode: their approximate deviation is good only as a scale.
        whitened[..., :SPREADS] = 0
    return sites_of(whitened, transport, spec), np.asarray(transport.converged)


def from_posterior(
    data: Data, period: float, spec: Specification, method: str, run: Run
) -> Sampled:
    """`period` is in the unit of the data's `days`."""
    places = len(data.x)
    checks, failed = np.full((4, places), np.nan), np.zeros(places, bool)
    size = run.chains, run.draws
    sites: Tree = {}
    statistics: list[Tree] = []
    for problems in make_problems(data, spec, period):
        if method == "laplace":
            drawn, converged = _by_laplace(problems, spec, run)
            failed[problems.places] = ~converged[:, None]
        else:
            drawn, stats, found = _by_chains(problems, spec, method, run)
            checks[:, problems.places] = np.array(found)[..., None]
            statistics.append(stats)
        if spec.pooled:
            sites = take(drawn, 0)
        else:
            for name in drawn.keys() & set(_BY_LOCATION):
                value = np.moveaxis(drawn[name][:, :, :, 0], 0, 2)
                whole = sites.setdefault(name, np.full((*size, places, *value.shape[3:]), np.nan))
                whole[:, :, problems.places[:, 0]] = value
    joined = {
        name: np.moveaxis(np.concatenate([one[name] for one in statistics]), 0, 2)
        for name in (statistics[0] if statistics else ())
    }
    return Sampled(_completed(sites), joined, Checks(*checks), failed | Checks(*checks).failed())

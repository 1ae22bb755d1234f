"""Draws for every location, gathered from the problems and checked."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool
from numpyro.infer import Predictive

from .._data.counts import Counts
from .checks import Checks, check
from .engine import Tree, run_laplace, run_nuts
from .model import Design, active_variants, centred_days, model, observed
from .problems import make_problems, take

_CAREFUL_TARGET = 0.99
_BY_LOCATION = ("local_level", "local_growth", "concentration")


class Sampled(NamedTuple):
    """`sites` are `[chain, draw, ...]`; `statistics` are `[chain, draw, problem]`."""

    sites: dict[str, np.ndarray]
    statistics: dict[str, np.ndarray]
    checks: Checks
    failed: Bool[np.ndarray, "location"]


def _completed(sites: Tree) -> Tree:
    """The level and growth of each location, in place of its deviation."""
    kept = {
        name: value for name, value in sites.items() if not name.startswith(("local", "typical"))
    }
    for name in ("level", "growth"):
        pooled = sites.get(f"pooled_{name}")
        kept[name] = sites[f"local_{name}"] + (0 if pooled is None else pooled[..., None, :])
    return kept


def _check_each(sites: Tree, statistics: Tree, active: np.ndarray) -> np.ndarray:
    """`[check, problem]`, for what users see: contrasts of the variants that have a share."""
    rows = []
    for problem, diverging in enumerate(statistics["diverging"]):
        columns, real = [], np.flatnonzero(active[problem, 0])
        for name, value in _completed(take(sites, problem)).items():
            if name.endswith(("level", "growth")):
                value = value[..., real[1:]] - value[..., real[:1]]
            columns.append(value.reshape(*diverging.shape, -1))
        draws = np.concatenate(columns, axis=2)
        rows.append(check(draws, diverging) if draws.size else np.full(4, np.nan))
    return np.transpose(rows)


def from_prior(counts: Counts, design: Design, size: tuple[int, int], seed: int) -> Sampled:
    places, _, variants = counts.x.shape
    data = observed(np.ones((places, 1, variants)), np.zeros(1), np.ones((places, variants), bool))
    with jax.enable_x64(True):
        drawn = Predictive(model, num_samples=size[0] * size[1])(jax.random.key(seed), data, design)
    sites = {
        k: np.reshape(np.asarray(v), (*size, *v.shape[1:]))
        for k, v in drawn.items()
        if k != "counts"
    }
    unchecked = Checks(*np.full((4, places), np.nan))
    return Sampled(_completed(sites), {}, unchecked, np.zeros(places, bool))


def from_posterior(
    counts: Counts, design: Design, size: tuple[int, int], seed: int, target: float | None
) -> Sampled:
    """By NUTS with this target acceptance, or by Laplace's approximation if there is none."""
    places, active = len(counts.locations), active_variants(counts, design.pooled)
    checks, failed = np.full((4, places), np.nan), np.zeros(places, bool)
    sites: Tree = {}
    statistics: list[Tree] = []
    for problems in make_problems(counts.x, centred_days(counts), active, design):
        if target is None:
            drawn, converged = run_laplace(problems, design, size, seed)
            failed[problems.places] = ~converged[:, None]
        else:
            drawn, stats = run_nuts(problems, design, size, seed, target)
            # Where the posterior has a wall, as for a variant seen once, smaller steps are needed.
            again = np.flatnonzero(stats["diverging"].mean(axis=(1, 2)) > 0.002)
            if len(again) and target < _CAREFUL_TARGET:
                careful = run_nuts(take(problems, again), design, size, seed, _CAREFUL_TARGET)
                _overwrite((drawn, stats), again, careful)
            checks[:, problems.places] = _check_each(drawn, stats, problems.data.active)[..., None]
            statistics.append(stats)
        if design.pooled:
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


def _overwrite(tree: Any, rows: np.ndarray, new: Any) -> None:
    for whole, part in zip(jax.tree.leaves(tree), jax.tree.leaves(new), strict=True):
        whole[rows] = part

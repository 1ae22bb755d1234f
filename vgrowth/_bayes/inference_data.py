"""A posterior in ArviZ's layout. The one difference between ArviZ 0.x and 1.x is kept here."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from scipy.special import gammaln

from .._core.observations.logit_normal import LogitNormal
from .._results.paths import expit, log_softmax
from .extra import require
from .model import (
    Observed,
    against,
    observation,
    paper_parameters,
    row_logits,
)
from .posterior import Draws
from .problems import take

_DRAW = ("chain", "draw")
# Without pooling each location has a sampler of its own; this is how they are joined.
_JOIN: dict[str, Any] = {
    "diverging": np.any,
    "energy": np.sum,
    "lp": np.sum,
    "acceptance_rate": np.mean,
    "n_steps": np.max,
    "step_size": np.min,
}


def _container(groups: dict[str, Any]) -> Any:
    require("arviz")
    import arviz

    if int(arviz.__version__.partition(".")[0]) < 1:
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def to_arviz(fitted: Draws, log_likelihood: bool, predictive: bool) -> Any:
    counts, sites, reference = fitted.counts, fitted.sampled.sites, fitted.pivot
    size = next(iter(sites.values())).shape[:2]
    draws = {name: np.arange(length) for name, length in zip(_DRAW, size, strict=True)}
    design = fitted.spec.design
    labels = {"location": list(counts.locations)}
    if design is None:
        paper = paper_parameters(sites["level"], sites["growth"], counts, reference)
        values: dict[str, Any] = {n: ((*_DRAW, "location", "variant"), v) for n, v in paper.items()}
        labels["variant"] = list(counts.variants.delete(reference))
    else:
        values = {"params": ((*_DRAW, "location", "term"), sites["params"])}
        labels["term"] = design.terms
    if fitted.spec.autocorrelation:
        values["noise_sd"] = (*_DRAW, "location"), sites["noise_sd"]
        values["correlation"] = (*_DRAW, "location"), expit(sites["correlation_logit"])
    if fitted.spec.overdispersion:
        values["concentration"] = (*_DRAW, "location"), sites["concentration"]
    if fitted.spec.pooled:
        values["pooled_beta"] = (
            (*_DRAW, "variant"),
            against(sites["pooled_growth"], reference) * counts.period,
        )
        values |= {name: (_DRAW, sites[name]) for name in ("level_spread", "growth_spread")}
    facts = {
        "reference": fitted.reference,
        "period_days": counts.period,
        "inference_library": "numpyro",
    }
    stage = "prior" if fitted.method == "prior" else "posterior"
    groups = {stage: xr.Dataset(values, {**draws, **labels}, facts)}
    if statistics := fitted.sampled.statistics:
        joined = {name: (_DRAW, _JOIN[name](value, axis=2)) for name, value in statistics.items()}
        groups["sample_stats"] = xr.Dataset(joined, draws)

    data, times = fitted.given._replace(x=counts.x).rows(), fitted.clock.shown(counts.dates)
    rows = {
        "observation": np.arange(len(data.x)),
        "location": ("observation", np.array(list(counts.locations))[data.location]),
        "date": (
            "observation",
            times.to_numpy(None if fitted.clock.unit else "M8[ns]")[
                np.nonzero(counts.x.any(axis=2))[1]
            ],
        ),
    }
    cells = {**rows, "variant": list(counts.variants)}
    if counts.kind == "shares":
        # They have moments but no density.
        shares = {
            "shares": (("observation", "variant"), data.x / data.x.sum(axis=1, keepdims=True))
        }
        return _container({**groups, "observed_data": xr.Dataset(shares, cells)})
    groups["observed_data"] = xr.Dataset({"counts": (("observation", "variant"), data.x)}, cells)
    # Noise that persists makes the periods depend on one another, so none has a term of its own.
    if log_likelihood and not fitted.spec.autocorrelation and stage == "posterior":
        pointwise = _pointwise(fitted, data).reshape(*size, -1)
        groups["log_likelihood"] = xr.Dataset(
            {"counts": ((*_DRAW, "observation"), pointwise)}, draws | rows
        )
    if predictive:
        replicated = (
            (*_DRAW, "observation", "variant"),
            _replicate(fitted, data).reshape(*size, *data.x.shape),
        )
        groups[f"{stage}_predictive"] = xr.Dataset({"counts": replicated}, draws | cells)
    return _container(groups)


def _by_location(fitted: Draws) -> dict[str, np.ndarray]:
    names = {"level", "growth", "params", "concentration", "noise_sd"} & fitted.sampled.sites.keys()
    return {name: fitted.flat(name) for name in names}


def _pointwise(fitted: Draws, data: Observed) -> np.ndarray:
    """With the multinomial coefficient, so that it compares with other software's."""
    with jax.enable_x64(True):
        values = jax.lax.map(
            lambda one: observation(data, one.get("concentration")).loglik(
                row_logits(one, data, fitted.spec), jnp.asarray(data.x)
            ),
            _by_location(fitted),
            batch_size=50,
        )
        return (
            np.asarray(values) + gammaln(data.x.sum(axis=1) + 1) - gammaln(data.x + 1).sum(axis=1)
        )


def _replicate(fitted: Draws, data: Observed) -> np.ndarray:
    sites, rng = _by_location(fitted), np.random.default_rng(0)
    sizes = np.rint(data.x.sum(axis=1)).astype(int)[:, None]
    drawn = np.empty((fitted.size, *data.x.shape), np.int64)
    for begin in range(0, fitted.size, 100):
        some = take(sites, slice(begin, begin + 100))
        with jax.enable_x64(True):
            logits = jax.vmap(row_logits, (0, None, None))(some, jax.device_put(data), fitted.spec)
            logits = observation(data, None).logits(logits)
        noise = observation(
            data, some["concentration"].T if "concentration" in some else None
        ).inner
        if "noise_sd" in some:
            noise = LogitNormal(some["noise_sd"].T[data.location, :, None] ** 2 / 2)
        shares = np.exp(log_softmax(np.asarray(logits))).swapaxes(0, 1)
        drawn[begin : begin + 100] = noise.draw(shares, sizes, rng).swapaxes(0, 1)
    return drawn

"""The NumPyro model, and the counts laid out for it."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Bool, Float, Int
from numpyro.infer.util import log_density

from .._core.model import Observation
from .._core.observations.counts import Multinomial
from .._core.observations.overdispersed import DirichletMultinomial
from .._data.calendar import day_numbers, tempo
from .._data.counts import Counts, sampling_dates
from .._errors import DataError, check_choice
from .._mle.worth import worth_of_shares
from .priors import Priors


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Form:
    """The model's form, on which it is compiled, and its priors by name, on which it is not."""

    priors: dict[str, Any]
    overdispersion: bool = field(metadata={"static": True})
    pooled: bool = field(metadata={"static": True})


class Observed(NamedTuple):
    """A row for each location and date with sequences. `days` is 0 in the middle of the data."""

    x: Float[Any, "row variant"]
    location: Int[Any, "row"]
    days: Float[Any, "row"]
    active: Bool[Any, "location variant"]  # A variant that is not active has no share.
    cells: Int[Any, "cell"]  # The flat positions of the counts above zero.


def centred_days(counts: Counts, dates: Any = None) -> Float[np.ndarray, "date"]:
    own = day_numbers(sampling_dates(counts))
    return (own if dates is None else day_numbers(dates)) - (own[0] + own[-1]) / 2


def active_variants(counts: Counts, pooled: bool) -> np.ndarray:
    """A variant has a share where it was seen or, with pooling, if it was seen anywhere."""
    seen = counts.x.max(axis=1) > 0
    return np.broadcast_to(seen.any(axis=0), seen.shape) if pooled else seen


def observed(x: np.ndarray, days: np.ndarray, active: np.ndarray) -> Observed:
    location, period = np.nonzero(x.any(axis=2))
    rows = x[location, period]
    return Observed(rows, location, days[period], np.array(active), np.flatnonzero(rows))


def _by_row(values: Any, data: Observed) -> Any:
    """One location's values are broadcast, since the gradient of a gather is slow."""
    return values if len(values) == 1 else values[data.location]


def row_logits(level: Array, growth: Array, data: Observed) -> Float[Array, "row variant"]:
    line = _by_row(level, data) + _by_row(growth, data) * data.days[:, None]
    return jnp.where(_by_row(data.active, data), line, -jnp.inf)


def observation(data: Observed, concentration: Any) -> Observation:
    """`concentration` is by location, or None for no overdispersion."""
    if concentration is None:
        return Multinomial()
    return DirichletMultinomial(_by_row(concentration, data), jnp.asarray(data.cells))


def model(data: Observed, form: Form) -> dict[str, Any]:
    priors, (places, variants) = form.priors, data.active.shape
    sites: dict[str, Any] = {}

    def draw(name: str, family: Any, *parameters: Any) -> Any:
        # `Priors` has checked the parameters, and checking again would only add to the compiling.
        return numpyro.sample(name, family(*parameters, validate_args=False))

    def per_variant(name: str, between_two: Any) -> Any:
        return draw(name, dist.ZeroSumNormal, between_two / 2**0.5, (variants,))

    for name in ("level", "growth"):
        centre, scale = 0, priors[name]
        if form.pooled:
            centre = sites[f"pooled_{name}"] = per_variant(f"pooled_{name}", scale)
            median = jnp.log(priors[f"{name}_spread"])
            scale = draw(f"{name}_spread", dist.LogNormal, median, priors["spread_sd"])
            sites[f"{name}_spread"] = scale
        with numpyro.plate("location", places):
            sites[name] = centre + per_variant(f"local_{name}", scale)
    if form.overdispersion:
        with numpyro.plate("population", 1 if form.pooled else places):
            around = jnp.log(priors["concentration"]), priors["concentration_sd"]
            typical = draw("typical_log_concentration", dist.Normal, *around)
        with numpyro.plate("location", places):
            spread = priors["concentration_spread"]
            sites["concentration"] = draw("concentration", dist.LogNormal, typical, spread)
    logits = row_logits(jnp.asarray(sites["level"]), jnp.asarray(sites["growth"]), data)
    by_row = observation(data, sites.get("concentration")).loglik(logits, jnp.asarray(data.x))
    numpyro.factor("counts", by_row.sum())
    return sites


@jax.jit
def potential(
    white: Float[Array, "parameter"], transport: Any, data: Observed, form: Form
) -> Float[Array, ""]:
    """Minus the log posterior, in the coordinates of a map from `transport.py`."""
    sites, log_jacobian = transport.colour(white, form)
    return -(log_density(model, (data, form), {}, sites)[0] + log_jacobian)


def against(values: Any, reference: int) -> Any:
    """Values on the last axis less the reference's, which is left out."""
    others = np.delete(np.arange(values.shape[-1]), reference)
    return values[..., others] - values[..., reference, None]


def paper_parameters(level: Any, growth: Any, counts: Counts, reference: int) -> dict[str, Any]:
    at_zero = level + growth * (centred_days(counts, counts.dates)[0] - counts.period)
    return {
        "alpha": against(at_zero, reference),
        "beta": against(growth * counts.period, reference),
    }


def form_for(counts: Counts, overdispersion: bool, pool: str, priors: Priors | None) -> Form:
    check_choice("pool", pool, ("none", "partial"))
    check_choice("overdispersion", overdispersion, (True, False))
    if not isinstance(priors, Priors | None):
        raise DataError("priors must be a vgrowth.Priors, such as Priors(growth=0.1).")
    values = {name: float(value) for name, value in asdict(priors or Priors()).items()}
    if priors is None:
        values |= {
            name: values[name] / tempo(counts.period) for name in ("growth", "growth_spread")
        }
    values["level"] = math.hypot(values["level"], values["growth"] * centred_days(counts)[-1])
    return Form(values, overdispersion and counts.kind == "sequences", pool == "partial")


def model_of_counts(counts: Counts, reference: int, form: Form) -> dict[str, Any]:
    active = active_variants(counts, form.pooled)
    x = (
        counts.x * worth_of_shares(counts, form.pooled)[0][:, None, None]
        if counts.kind == "shares"
        else counts.x
    )
    sites = model(observed(x, centred_days(counts), active), form)
    paper = paper_parameters(sites["level"], sites["growth"], counts, reference)
    return {**sites, **{name: numpyro.deterministic(name, value) for name, value in paper.items()}}

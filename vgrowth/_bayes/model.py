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
from .._core.observations.reported import Reported
from .._core.observations.shares import Shares
from .._data.calendar import day_numbers
from .._data.counts import Counts
from .._data.labels import History, counted_as
from .._data.timing import sampling_dates, tempo
from .._errors import DataError, check_choice
from .._mle.effective_size import effective_sizes
from .._model import OwnDesign
from .persistent import Guide, persistent_noise
from .priors import Priors

# The mean and deviation of the logit of the noise's correlation, which put 90% of it between 0.12
# and 0.95.
_CORRELATION = 0.5, 1.5


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Specification:
    """The model's form, on which it is compiled, and its priors by name, on which it is not."""

    priors: dict[str, Any]
    overdispersion: bool = field(metadata={"static": True})
    pooled: bool = field(metadata={"static": True})
    variants: int = field(metadata={"static": True})
    autocorrelation: bool = field(default=False, metadata={"static": True})
    design: OwnDesign | None = field(default=None, metadata={"static": True})


class Observed(NamedTuple):
    """A row for each location and date with sequences.

    `days` is 0 in the middle of the data; for a user's model it is the paper's t.
    """

    x: Float[Any, "row variant"]
    location: Int[Any, "row"]
    days: Float[Any, "row"]
    active: Bool[Any, "location variant"]  # A variant that is not active has no share.
    cells: Int[Any, "cell"]  # The flat positions of the counts above zero.
    counted_as: Int[Any, "row variant"] | None  # As in `Reported`.
    precision: Float[Any, "location"] | None  # For shares, the effective size of a sample.
    guide: Guide | None = None


class Data(NamedTuple):
    """What is to be fitted, with the fields of `Observed` before they are cut into rows."""

    x: Float[np.ndarray, "location period variant"]
    days: Float[np.ndarray, "period"]
    active: Bool[np.ndarray, "location variant"]
    counted_as: History | None = None
    precision: Float[np.ndarray, "location"] | None = None

    def rows(self, places: Any = slice(None)) -> Observed:
        """Those of some locations."""
        x, history = self.x[places], self.counted_as
        location, period = cells = np.nonzero(x.any(axis=2))
        labels = None if history is None else np.broadcast_to(history, self.x.shape)[places][cells]
        precision = None if self.precision is None else self.precision[places]
        active, filled = np.array(self.active[places]), np.flatnonzero(x[cells])
        return Observed(x[cells], location, self.days[period], active, filled, labels, precision)


def centred_days(counts: Counts, dates: Any = None) -> Float[np.ndarray, "date"]:
    own = day_numbers(sampling_dates(counts))
    return (own if dates is None else day_numbers(dates)) - (own[0] + own[-1]) / 2


def active_variants(counts: Counts, spec: Specification) -> np.ndarray:
    """A variant has a share where it was seen or, with pooling, if it was seen anywhere.

    A user's model gives every variant one.
    """
    seen = (counts.x.max(axis=1) > 0) | (spec.design is not None)
    return np.broadcast_to(seen.any(axis=0), seen.shape) if spec.pooled else seen


def _by_row(values: Any, data: Observed) -> Any:
    """One location's values are broadcast, since the gradient of a gather is slow."""
    return values if len(values) == 1 else values[data.location]


def row_logits(
    sites: dict[str, Any], data: Observed, spec: Specification
) -> Float[Array, "row variant"]:
    if (design := spec.design) is not None:
        if len(sites["params"]) == 1:
            return design(sites["params"][0], data.days)
        return jax.vmap(design)(sites["params"][data.location], data.days[:, None])[:, 0]
    line = _by_row(sites["level"], data) + _by_row(sites["growth"], data) * data.days[:, None]
    return jnp.where(_by_row(data.active, data), line, -jnp.inf)


def observation(data: Observed, concentration: Any) -> Reported:
    """`concentration` is by location, or None for no overdispersion."""
    inner: Observation = Multinomial()
    if data.precision is not None:
        inner = Shares(_by_row(data.precision, data) - 1)
    elif concentration is not None:
        inner = DirichletMultinomial(_by_row(concentration, data), jnp.asarray(data.cells))
    return Reported(inner, data.counted_as)


def model(data: Observed, spec: Specification) -> dict[str, Any]:
    priors, (places, variants) = spec.priors, data.active.shape
    sites: dict[str, Any] = {}

    def draw(name: str, family: Any, *parameters: Any) -> Any:
        # `Priors` has checked the parameters, and checking again would only add to the compiling.
        return numpyro.sample(name, family(*parameters, validate_args=False))

    def per_variant(name: str, between_two: Any) -> Any:
        return draw(name, dist.ZeroSumNormal, between_two / 2**0.5, (variants,))

    def flat(name: str, *shape: int) -> Any:
        return numpyro.sample(name, dist.ImproperUniform(dist.constraints.real, (), shape))

    if spec.design is not None:
        sites["params"] = flat("params", 1, len(spec.design.start))
        numpyro.factor("prior", spec.design.log_prior(sites["params"][0]))
    for name in ("level", "growth") if spec.design is None else ():
        centre, scale = 0, priors[name]
        if spec.pooled:
            centre = sites[f"pooled_{name}"] = per_variant(f"pooled_{name}", scale)
            median = jnp.log(priors[f"{name}_spread"])
            scale = draw(f"{name}_spread", dist.LogNormal, median, priors["spread_sd"])
            sites[f"{name}_spread"] = scale
        with numpyro.plate("location", places):
            sites[name] = centre + per_variant(f"local_{name}", scale)
    if spec.overdispersion:
        with numpyro.plate("population", 1 if spec.pooled else places):
            around = jnp.log(priors["concentration"]), priors["concentration_sd"]
            typical = draw("typical_log_concentration", dist.Normal, *around)
        with numpyro.plate("location", places):
            spread = priors["concentration_spread"]
            sites["concentration"] = draw("concentration", dist.LogNormal, typical, spread)
    logits = row_logits(sites, data, spec)
    if spec.autocorrelation:
        with numpyro.plate("location", places):
            sd = draw("noise_sd", dist.LogNormal, jnp.log(priors["noise"]), priors["noise_sd"])
            correlation = jax.nn.sigmoid(draw("correlation_logit", dist.Normal, *_CORRELATION))
    if data.guide is not None:
        standard = flat("local_noise", len(logits), variants - 1)
        noise, log_prior = persistent_noise(standard, logits, sd[0], correlation[0], data.guide)
        numpyro.factor("noise", log_prior)
        logits += noise
    by_row = observation(data, sites.get("concentration")).loglik(logits, jnp.asarray(data.x))
    numpyro.factor("counts", by_row.sum())
    return sites


@jax.jit
def potential(
    whitened: Float[Array, "parameter"], transport: Any, data: Observed, spec: Specification
) -> Float[Array, ""]:
    """Minus the log posterior, in the coordinates of a map from `transport.py`."""
    sites, log_jacobian = transport.unwhiten(whitened, spec)
    return -(log_density(model, (data, spec), {}, sites)[0] + log_jacobian)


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


def specify(
    counts: Counts,
    overdispersion: bool,
    pool: str,
    priors: Priors | None,
    autocorrelation: bool = False,
    design: OwnDesign | None = None,
) -> Specification:
    check_choice("autocorrelation", autocorrelation, (True, False))
    if pool == "partial" and (autocorrelation or design is not None):
        raise DataError(
            "With model or autocorrelation, each location is fitted alone. Leave out pool."
        )
    check_choice("pool", pool, ("none", "partial"))
    check_choice("overdispersion", overdispersion, (True, False))
    if not isinstance(priors, Priors | None):
        raise DataError("priors must be a vgrowth.Priors, such as Priors(growth=0.1).")
    values = {name: float(value) for name, value in asdict(priors or Priors()).items()}
    if priors is None:
        values |= {name: values[name] / tempo(counts) for name in ("growth", "growth_spread")}
    values["level"] = math.hypot(values["level"], values["growth"] * centred_days(counts)[-1])
    dirichlet = overdispersion and counts.kind == "sequences" and not autocorrelation
    return Specification(
        values, dirichlet, pool == "partial", len(counts.variants), autocorrelation, design
    )


def model_of_counts(counts: Counts, reference: int, spec: Specification) -> dict[str, Any]:
    active = active_variants(counts, spec)
    precision = effective_sizes(counts, spec.pooled)[0] if counts.kind == "shares" else None
    data = Data(counts.x, centred_days(counts), active, counted_as(counts), precision)
    sites = model(data.rows(), spec)
    paper = paper_parameters(sites["level"], sites["growth"], counts, reference)
    return {**sites, **{name: numpyro.deterministic(name, value) for name, value in paper.items()}}

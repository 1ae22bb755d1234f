"""Fit a block of independent series, with any number of variants and any settings."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from . import linalg, small_sample
from .curved import Curved
from .designs import line
from .information import Information
from .maximise import Estimate, Settings, maximise
from .model import Cells, Design, Model, Observation, Square, Theta
from .observations.counts import Multinomial
from .observations.shares import Shares
from .sandwich import hac, has_collapsed, is_narrower, widened, with_fallback
from .screen import is_suspect


class Series(NamedTuple):
    """`active` is as in `Line`, and `counted_as` as in `Reported`."""

    x: Float[Array, "*series period variant"]
    active: Bool[Array, "*series variant"]
    counted_as: Int[Array, "*series period variant"] | None


@dataclass(frozen=True)
class _PeriodsLast(Observation):
    """The same on the transpose, where sums over the variants are vector operations."""

    inner: Observation

    @property
    def sequences(self) -> float:
        return self.inner.sequences

    def effective_size(self, y: Cells) -> Float[Array, "period"]:
        return self.inner.effective_size(y)

    def loglik(self, logits: Cells, y: Cells) -> Float[Array, "period"]:
        return jax.vmap(self.inner.loglik, in_axes=1)(logits.T, y.T)

    def information(self, logits: Cells, y: Cells) -> Information:
        expected, shares = jax.vmap(self.inner.information, in_axes=1, out_axes=1)(logits.T, y.T)
        return Information(expected.T, shares.T)


def model_of(design: Design, series: Series, settings: Settings) -> Model:
    """The noise in shares is measured afterwards, so here each has the weight of one."""
    observation = Shares(0.0) if settings.of_shares else Multinomial()
    extras = series.counted_as, settings.floor, settings.overdispersion
    if design.linear and series.counted_as is None and not any(extras[1:]):
        return Model(design, _PeriodsLast(observation), series.x)
    return Curved(design, observation, series.x, *extras)


def covariances(
    model: Model, theta: Theta, t: Float[Array, "period"], bandwidth: Array, settings: Settings
) -> tuple[Square, Square, Float[Array, "variant"]]:
    """The covariance that was asked for, Fisher's, and each variant's noise as in `Block`.

    For the small-sample covariance, `bandwidth` is the number of periods that ρ refers to.
    """
    root = linalg.inverse_root(model.information(theta))
    cov = fisher = root @ root.T
    noise = jnp.full(model.y.shape[1], 1 / (1 + model.concentration(theta)))
    if settings.cov == "small-sample":
        cov, noise = small_sample.covariance(
            model, theta, fisher, t / bandwidth, settings.of_shares
        )
    elif settings.cov != "fisher":
        cov = hac(model.scores(theta) @ fisher, t, bandwidth, settings.kernel, settings.lags)
    return cov, fisher, noise


def floors_of(model: Model, theta: Theta, cov: Square) -> Float[Array, "2 floor"]:
    """Their estimates and standard errors."""
    slope = jax.jacfwd(model.floors)(theta)
    return jnp.stack([model.floors(theta), jnp.sqrt(((slope @ cov) * slope).sum(axis=1))])


def fit_general(
    series: Series,
    t: Float[Array, "#series period"],
    separated: Bool[Array, "series variant"],
    bandwidth: Float[Array, ""],
    settings: Settings,
) -> tuple[Array, ...]:
    """The fields of an `Estimate`, then each slot's noise and floor.

    `separated` marks variants that only the penalty holds; their scores measure no noise.
    """

    def fit(series: Series, t: Array, separated: Array) -> tuple[Array, ...]:
        (u, centre, scale), active = line.standardise(t), series.active
        model = model_of(line.Line(u, active), series, settings)
        theta, converged = maximise(model, settings.method, settings.firth)
        by_row, sampled = model.by_row(theta), series.x.sum(axis=1, keepdims=True) > 0
        suspect = is_suspect(model.residuals(theta), by_row.expected * (1 - by_row.shares), sampled)
        cov, fisher, noise = covariances(model, theta, t, bandwidth, settings)
        floors, kept, free = floors_of(model, theta, cov), model.nuisance, len(active) - 1
        theta, cov, fisher = theta[kept:], cov[kept:, kept:], fisher[kept:, kept:]
        fallback, narrow = jnp.zeros(free, bool), jnp.asarray(False)
        if settings.cov not in ("fisher", "small-sample"):
            slopes = jnp.diagonal(cov)[free:], jnp.diagonal(fisher)[free:]
            fallback = (has_collapsed(*slopes, sampled.sum()) | separated[1:]) & active[1:]
            cov = with_fallback(cov, fisher, jnp.tile(fallback, 2))
        if settings.cov == "auto":
            narrow = is_narrower(cov[free:, free:], fisher[free:, free:], active[1:])
            cov = jnp.where(narrow, widened(cov, fisher), cov)
        estimate = Estimate(
            line.to_periods(theta, centre, scale),
            line.covariance_to_periods(cov, centre, scale),
            line.covariance_to_periods(fisher, centre, scale),
            converged,
            fallback,
            narrow,
            (suspect & active).any(),
        )
        return (*estimate, noise, floors)

    shared = len(t) == 1
    return jax.vmap(fit, (0, None if shared else 0, 0))(series, t[0] if shared else t, separated)


def small_sample_of_lines(
    series: Series,
    t: Float[Array, "#series period"],
    theta: Float[Array, "series parameter"],
    fisher: Float[Array, "series parameter parameter"],
    unit: Float[Array, ""],
    settings: Settings,
) -> tuple[Float[Array, "series parameter parameter"], Float[Array, "series variant"]]:
    """The small-sample covariance and noise of lines that are fitted already."""

    def one(series: Series, t: Array, theta: Array, fisher: Array) -> tuple[Array, Array]:
        model = model_of(line.Line(t, series.active), series, settings)
        return small_sample.covariance(model, theta, fisher, t / unit, settings.of_shares)

    shared = len(t) == 1
    each = jax.vmap(one, in_axes=(0, None if shared else 0, 0, 0))
    return each(series, t[0] if shared else t, theta, fisher)

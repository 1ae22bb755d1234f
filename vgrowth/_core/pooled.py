"""Fit the pooled line, with its covariances."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from . import linalg
from .arrow import Pooled
from .designs import line
from .general import Series, floors_of, model_of
from .maximise import Estimate, Settings, maximise
from .sandwich import hac, has_collapsed, is_narrower, widened, with_fallback
from .small_sample import pooled_small_sample


class Slopes(NamedTuple):
    """The shared β. `member` marks the variant in each slot, and `contrast` is as in `Pooled`.

    A slope is `separated` if only the penalty holds it.
    """

    member: Float[Array, "series slot variant"]
    contrast: Float[Array, "series free slope"]
    separated: Bool[Array, "slope"]


def fit_pooled(
    series: Series,
    t: Float[Array, "period"],
    slopes: Slopes,
    bandwidth: Float[Array, ""],
    settings: Settings,
) -> tuple[Estimate, Estimate, Float[Array, "series slot"], Float[Array, "series 2 floor"]]:
    """The estimate for each series, that of the shared β, and each slot's noise and floor.

    A period's score is summed over the series before it enters the sandwich, so the robust
    covariances allow for noise that the series have in common. For the small-sample covariance,
    `bandwidth` is the number of periods that ρ refers to.
    """
    (u, centre, scale), (member, contrast, separated) = line.standardise(t), slopes
    model = Pooled(lambda one: model_of(line.Line(u, one.active), one, settings), series, contrast)
    (count, free, size), x, kept = contrast.shape, series.x, model.first.nuisance
    theta, converged = maximise(model, settings.method, settings.firth)
    arrow = model.arrow(theta)
    cov = fisher = arrow.shared_root @ arrow.shared_root.T
    # How each series' θ moves with the shared β, and its covariance given β.
    sensitivity = jnp.concatenate([-arrow.regression @ contrast, contrast], axis=1)
    own = jnp.pad(arrow.root @ arrow.root.mT, ((0, 0), (0, free), (0, free)))
    covs = fishers = own + sensitivity @ fisher @ sensitivity.mT
    concentration = model.each(lambda one, at: one.concentration(at), theta)
    fallback, noise = jnp.zeros(size, bool), series.active / (1 + concentration[:, None])
    if settings.cov == "small-sample":
        meats, meat, noise = pooled_small_sample(
            model, theta, member, sensitivity, t / bandwidth, settings.of_shares
        )
        sampling = 0 if settings.of_shares else 1
        cov = sampling * fisher + fisher @ meat @ fisher
        covs = sampling * own + own @ meats @ own + sensitivity @ cov @ sensitivity.mT
    elif settings.cov != "fisher":
        score = model.each(lambda one, at: one.scores(at), theta)
        on_beta = jnp.einsum("stp,spq->tq", score, sensitivity) @ fisher
        on_series = score @ own + jnp.einsum("tq,spq->stp", on_beta, sensitivity)
        sandwich = partial(
            hac, t=t, bandwidth=bandwidth, kernel=settings.kernel, lags=settings.lags
        )
        robust = sandwich(on_beta)
        sampled = x.sum(axis=2) > 0
        collapsed = has_collapsed(jnp.diagonal(robust), jnp.diagonal(fisher), sampled.any(0).sum())
        fallback = collapsed | separated
        cov = with_fallback(robust, fisher, fallback)
        # A series seen in a period or two fits its own α exactly, whatever β is.
        thin = (sampled.sum(axis=1) <= 2)[:, None]
        replace = thin | (jnp.abs(contrast) @ fallback.astype(x.dtype) > 0)
        replace = jnp.pad(jnp.tile(replace, (1, 2)), ((0, 0), (kept, 0)))
        covs = jax.vmap(with_fallback)(jax.vmap(sandwich)(on_series), fishers, replace)
    floors = jax.vmap(partial(floors_of, model.first))(model.local(theta), covs)
    covs, fishers = covs[:, kept:, kept:], fishers[:, kept:, kept:]
    narrow = is_narrower(cov, fisher, jnp.ones(size, bool)) & (settings.cov == "auto")
    if settings.cov == "auto":
        cov = jnp.where(narrow, linalg.at_least(cov, fisher), cov)
        padding = jax.vmap(jnp.diag)(jnp.pad(~series.active[:, 1:], ((0, 0), (free, 0))))
        covs = jnp.where(narrow, jax.vmap(widened)(covs, fishers + padding), covs)
    in_periods = jax.vmap(lambda one: line.covariance_to_periods(one, centre, scale))
    each = Estimate(
        jax.vmap(lambda one: line.to_periods(one, centre, scale))(model.local(theta)[:, kept:]),
        in_periods(covs),
        in_periods(fishers),
        jnp.broadcast_to(converged, count),
        jnp.zeros((count, free), bool),
        jnp.broadcast_to(narrow, count),
        jnp.ones(count, bool),
    )
    shared = theta[-size:] / scale, cov / scale**2, fisher / scale**2
    return each, Estimate(*shared, converged, fallback, narrow, jnp.asarray(True)), noise, floors

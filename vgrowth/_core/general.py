"""Fit a block of independent series, with any number of variants and any settings."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from . import linalg, trend
from .sandwich import hac, has_collapsed, with_fallback
from .solve import dense_curvature, maximise
from .trend import Estimate, Series, Settings


def fit_general(
    x: Float[Array, "series period variant"],
    t: Float[Array, "#series period"],
    active: Bool[Array, "series variant"],
    separated: Bool[Array, "series variant"],
    bandwidth: Float[Array, ""],
    settings: Settings,
) -> Estimate:
    """`separated` marks variants that only the penalty holds; their scores measure no noise."""
    shared = len(t) == 1
    return jax.vmap(
        lambda x, t, active, separated: _fit(Series(x, t, active), separated, bandwidth, settings),
        in_axes=(0, None if shared else 0, 0, 0),
    )(x.mT, t[0] if shared else t, active, separated)


def _fit(
    data: Series,
    separated: Bool[Array, "variant"],
    bandwidth: Float[Array, ""],
    settings: Settings,
) -> Estimate:
    u, centre, scale = trend.standardise(data.t)
    series = data._replace(t=u)
    theta, converged = maximise(
        lambda theta: trend.total_loglik(theta, series),
        lambda theta: dense_curvature(trend.information(theta, series)),
        trend.start(series),
        trend.reach,
        method=settings.method,
        firth=settings.firth,
    )
    root = linalg.inverse_root(trend.information(theta, series))
    cov = fisher = root @ root.T
    free = len(theta) // 2
    fallback = jnp.zeros(free, bool)
    if settings.cov != "fisher":
        influence = trend.scores(theta, series) @ fisher
        robust = hac(influence, data.t, bandwidth, settings.kernel, settings.lags)
        periods = (data.x.sum(axis=0) > 0).sum()
        collapsed = has_collapsed(jnp.diagonal(robust)[free:], jnp.diagonal(fisher)[free:], periods)
        fallback = (collapsed | separated[1:]) & data.active[1:]
        cov = with_fallback(robust, fisher, jnp.tile(fallback, 2))
    return Estimate(
        trend.to_periods(theta, centre, scale),
        trend.covariance_to_periods(cov, centre, scale),
        converged,
        fallback,
    )

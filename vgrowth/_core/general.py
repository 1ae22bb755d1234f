"""Fit a block of independent series, with any number of variants and any settings."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from . import linalg
from .designs import line
from .maximise import Estimate, Settings, maximise
from .model import Model
from .observations.counts import Multinomial
from .sandwich import hac, has_collapsed, with_fallback


def fit_general(
    x: Float[Array, "series period variant"],
    t: Float[Array, "#series period"],
    active: Bool[Array, "series variant"],
    separated: Bool[Array, "series variant"],
    bandwidth: Float[Array, ""],
    settings: Settings,
) -> Estimate:
    """`separated` marks variants that only the penalty holds; their scores measure no noise."""

    def fit(x: Array, t: Array, active: Array, separated: Array) -> Estimate:
        u, centre, scale = line.standardise(t)
        model = Model(line.Line(u, active), Multinomial(), x)
        theta, converged = maximise(model, settings.method, settings.firth)
        root = linalg.inverse_root(model.design.information(model.by_row(theta)))
        cov = fisher = root @ root.T
        free = len(theta) // 2
        fallback = jnp.zeros(free, bool)
        if settings.cov != "fisher":
            robust = hac(model.scores(theta) @ fisher, t, bandwidth, settings.kernel, settings.lags)
            slopes = jnp.diagonal(robust)[free:], jnp.diagonal(fisher)[free:]
            collapsed = has_collapsed(*slopes, (x.sum(axis=1) > 0).sum())
            fallback = (collapsed | separated[1:]) & active[1:]
            cov = with_fallback(robust, fisher, jnp.tile(fallback, 2))
        return Estimate(
            line.to_periods(theta, centre, scale),
            line.covariance_to_periods(cov, centre, scale),
            converged,
            fallback,
        )

    shared = len(t) == 1
    each = jax.vmap(fit, in_axes=(0, None if shared else 0, 0, 0))
    return each(x, t[0] if shared else t, active, separated)

"""Fit a block of independent series, with any number of variants and any settings."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from . import linalg
from .curved import maximise_curved
from .designs import line
from .information import Information
from .maximise import Estimate, Settings, maximise
from .model import Cells, Model
from .observations.counts import Multinomial
from .sandwich import hac, has_collapsed, is_narrower, widened, with_fallback
from .screen import is_suspect


class _PeriodsLast(Multinomial):
    """The same on the transpose, where sums over the variants are vector operations."""

    def loglik(self, logits: Cells, y: Cells) -> Float[Array, "period"]:
        return jax.vmap(super().loglik, in_axes=1)(logits.T, y.T)

    def information(self, logits: Cells, y: Cells) -> Information:
        expected, shares = jax.vmap(super().information, in_axes=1, out_axes=1)(logits.T, y.T)
        return Information(expected.T, shares.T)


def fit_general(
    x: Float[Array, "series period variant"],
    t: Float[Array, "#series period"],
    active: Bool[Array, "series variant"],
    separated: Bool[Array, "series variant"],
    bandwidth: Float[Array, ""],
    settings: Settings,
) -> tuple[Array, ...]:
    """The fields of an `Estimate`, then each slot's overdispersion 1 / (1 + φ), if that is fitted.

    `separated` marks variants that only the penalty holds; their scores measure no noise.
    """

    def fit(x: Array, t: Array, active: Array, separated: Array) -> tuple[Array, ...]:
        u, centre, scale = line.standardise(t)
        model = Model(line.Line(u, active), _PeriodsLast(), x)
        theta, converged = maximise(model, settings.method, settings.firth)
        by_row, residual = model.by_row(theta), model.residuals(theta)
        root = linalg.inverse_root(model.design.information(by_row))
        sampled = x.sum(axis=1, keepdims=True) > 0
        suspect = is_suspect(residual, by_row.expected * (1 - by_row.shares), sampled) & active
        cov = fisher = root @ root.T
        free, influence, noise = len(theta) // 2, model.design.scores(residual) @ fisher, 0 * x[0]
        if settings.overdispersion:
            found = maximise_curved(model.design.logits, x, theta, True, jnp.tile(~active[1:], 2))
            theta, concentration, fisher, influence, converged, _ = found
            cov, noise = fisher, noise + 1 / (1 + concentration)
        fallback, narrow = jnp.zeros(free, bool), jnp.asarray(False)
        if settings.cov != "fisher":
            robust = hac(influence, t, bandwidth, settings.kernel, settings.lags)
            slopes = jnp.diagonal(robust)[free:], jnp.diagonal(fisher)[free:]
            collapsed = has_collapsed(*slopes, sampled.sum())
            fallback = (collapsed | separated[1:]) & active[1:]
            cov = with_fallback(robust, fisher, jnp.tile(fallback, 2))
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
            suspect.any(),
        )
        return (*estimate, noise)

    shared = len(t) == 1
    each = jax.vmap(fit, in_axes=(0, None if shared else 0, 0, 0))
    return each(x, t[0] if shared else t, active, separated)

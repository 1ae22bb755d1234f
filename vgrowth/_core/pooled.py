"""Fit the pooled line, with its covariances."""

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from .designs import line
from .designs.pooled import PooledLine
from .maximise import Estimate, Settings, maximise
from .model import Model
from .observations.counts import Multinomial
from .sandwich import hac, has_collapsed, with_fallback


@partial(jax.jit, static_argnames="settings")
def fit_pooled(
    x: Float[Array, "series period variant"],
    t: Float[Array, "period"],
    active: Bool[Array, "series variant"],
    contrast: Float[Array, "series free slope"],
    separated: Bool[Array, "slope"],
    bandwidth: Float[Array, ""],
    settings: Settings,
) -> tuple[Estimate, Estimate]:
    """The estimate for each series, and the estimate of the shared β.

    A period's score is summed over the series before it enters the sandwich, so the robust
    covariances allow for noise that the series have in common.
    """
    u, centre, scale = line.standardise(t)
    design, (count, free, slopes) = PooledLine(u, active, contrast), contrast.shape
    model = Model(design, Multinomial(), x)
    theta, converged = maximise(model, settings.method, settings.firth)
    arrow = design.factor(model.by_row(theta))
    cov = fisher = arrow.shared_root @ arrow.shared_root.T
    # How each series' (α, β) moves with the shared β.
    follow = jnp.concatenate([-arrow.pull @ contrast, contrast], axis=1)
    own = jnp.pad(arrow.root @ arrow.root.mT, ((0, 0), (0, free), (0, free)))
    covs = own + follow @ fisher @ follow.mT
    fallback = jnp.zeros(slopes, bool)
    if settings.cov != "fisher":
        score = design.each(line.Line.scores, model.residuals(theta))
        on_beta = jnp.einsum("stp,spq->tq", score, follow) @ fisher
        on_series = score @ own + jnp.einsum("tq,spq->stp", on_beta, follow)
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
        covs = jax.vmap(with_fallback)(
            jax.vmap(sandwich)(on_series), covs, jnp.tile(replace, (1, 2))
        )
    each = Estimate(
        jax.vmap(lambda one: line.to_periods(one, centre, scale))(design.local(theta)),
        jax.vmap(lambda one: line.covariance_to_periods(one, centre, scale))(covs),
        jnp.broadcast_to(converged, count),
        jnp.zeros((count, free), bool),
    )
    return each, Estimate(theta[-slopes:] / scale, cov / scale**2, converged, fallback)

"""Complete pooling: each series has its own α, and all share one β for each variant.

The information matrix is an arrow, so each series' α block is eliminated and only a system in β
remains. The cost is linear in the number of series.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from . import linalg, trend
from .sandwich import hac, has_collapsed, with_fallback
from .solve import Curvature, maximise
from .trend import Estimate, Series, Settings


class _Arrow(NamedTuple):
    """The information, factored. Given β, α has covariance root root' and moves by −pull β."""

    root: Float[Array, "series free free"]
    pull: Float[Array, "series free free"]
    shared_root: Float[Array, "slope slope"]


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

    `contrast` gives each series' slopes against its own pivot in terms of the shared ones. A
    period's score is summed over the series before it enters the sandwich, so the robust
    covariances allow for noise that the series have in common.
    """
    u, centre, scale = trend.standardise(t)
    batch = Series(x.mT, jnp.broadcast_to(u, x.shape[:2]), active)
    count, free, slopes = contrast.shape

    def split(theta: Array) -> tuple[Array, Array]:
        return theta[:-slopes].reshape(count, free), theta[-slopes:]

    def local(theta: Array) -> Array:
        alpha, beta = split(theta)
        return jnp.concatenate([alpha, contrast @ beta], axis=1)

    def factor(theta: Array) -> _Arrow:
        blocks = jax.vmap(trend.information)(local(theta), batch)
        root = jax.vmap(linalg.inverse_root)(blocks[:, :free, :free])
        cross = root.mT @ blocks[:, :free, free:]
        rest = blocks[:, free:, free:] - cross.mT @ cross
        shared = jnp.einsum("sfp,sfq->pq", contrast, rest @ contrast)
        return _Arrow(root, root @ cross, linalg.inverse_root(shared))

    def curvature(theta: Array) -> Curvature:
        arrow = factor(theta)

        def colour(white: Array) -> Array:
            own, common = split(white)
            beta = arrow.shared_root @ common
            alpha = arrow.root @ own[..., None] - arrow.pull @ (contrast @ beta)[..., None]
            return jnp.concatenate([alpha.ravel(), beta])

        def solve(gradient: Array) -> Array:
            return colour(*jax.linear_transpose(colour, gradient)(gradient))

        half_logdet = linalg.half_logdet(arrow.root).sum() + linalg.half_logdet(arrow.shared_root)
        return Curvature(colour, solve, half_logdet)

    totals = jnp.log(jnp.where(active, x.sum(axis=1), 1))
    flat = jnp.where(active[:, 1:], totals[:, 1:] - totals[:, :1], 0)
    theta, converged = maximise(
        lambda theta: jax.vmap(trend.total_loglik)(local(theta), batch).sum(),
        curvature,
        jnp.concatenate([flat.ravel(), jnp.zeros(slopes)]),
        lambda step: trend.reach(local(step).T).max() + 0 * step.sum(),
        method=settings.method,
        firth=settings.firth,
    )

    arrow = factor(theta)
    cov = fisher = arrow.shared_root @ arrow.shared_root.T
    # How each series' (α, β) moves with the shared β.
    follow = jnp.concatenate([-arrow.pull @ contrast, contrast], axis=1)
    own = jnp.pad(arrow.root @ arrow.root.mT, ((0, 0), (0, free), (0, free)))
    covs = own + follow @ fisher @ follow.mT
    fallback = jnp.zeros(slopes, bool)
    if settings.cov != "fisher":
        score = jax.vmap(trend.scores)(local(theta), batch)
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
        jax.vmap(lambda one: trend.to_periods(one, centre, scale))(local(theta)),
        jax.vmap(lambda one: trend.covariance_to_periods(one, centre, scale))(covs),
        jnp.broadcast_to(converged, count),
        jnp.zeros((count, free), bool),
    )
    return each, Estimate(split(theta)[1] / scale, cov / scale**2, converged, fallback)

"""The hot path: a block of two-variant series by Newton, with the series on the last axis.

Every operation is then a vector operation across series, and the 2 × 2 solve is written out.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from . import trend
from .likelihood import binomial_loglik
from .newton import Point, newton
from .sandwich import half_smooth, has_collapsed
from .trend import Estimate, Settings

Panel = Float[Array, "period series"]
Times = Float[Array, "period #series"]


def _moments(values: Panel, u: Times, count: int) -> list[Array]:
    return [(values * u**power).sum(axis=0) for power in range(count)]


def _inverse(weight: Panel, u: Times) -> tuple[Array, Array, Array]:
    """The entries αα, αβ and ββ of the inverse information; NaN where it is singular."""
    h0, h1, h2 = _moments(weight, u, 3)
    determinant = h0 * h2 - h1**2
    scale = 1 / jnp.where(determinant > 0, determinant, jnp.nan)
    return h2 * scale, -h1 * scale, h0 * scale


def _newton_point(residual: Panel, weight: Panel, u: Times) -> Point:
    g0, g1 = _moments(residual, u, 2)
    aa, ab, bb = _inverse(weight, u)
    step = jnp.stack([aa * g0 + ab * g1, ab * g0 + bb * g1])
    return Point(jnp.full_like(g0, jnp.nan), jnp.stack([g0, g1]), step)


def fit_pairs(
    x: Float[Array, "2 period series"], t: Times, bandwidth: Float[Array, ""], settings: Settings
) -> Estimate:
    """The same estimate as `fit_general`, for counts of the pivot and of one other variant."""
    u, centre, scale = trend.standardise(t)
    old, new = x
    n = old + new

    def derivatives(theta: Array) -> tuple[Array, Array]:
        z = theta[:1] + theta[1:] * u
        slope = jax.grad(lambda z: binomial_loglik(z, new, n).sum())
        residual, bend = jax.jvp(slope, (z,), (jnp.ones_like(z),))
        return residual, -bend

    # Start from weighted least squares on the observed log odds, moved a little away from zero.
    weight = jnp.where(n > 0, (old + 0.25) * (new + 0.25) / (n + 0.5), 0)
    observed = jnp.log(((new + 0.25) / (old + 0.25)).astype(jnp.float32))
    start = _newton_point(weight * observed, weight, u).step
    theta, converged = newton(lambda at: _newton_point(*derivatives(at), u), start, trend.reach)

    residual, weight = derivatives(theta)
    aa, ab, bb = _inverse(weight, u)
    fallback = jnp.zeros_like(converged)
    if settings.cov != "fisher":
        on_a, on_b = residual * (aa[None] + ab[None] * u), residual * (ab[None] + bb[None] * u)
        near_a, near_b = (
            half_smooth(on, t, bandwidth, settings.kernel, settings.lags) for on in (on_a, on_b)
        )
        robust = [
            2 * (on_a * near_a).sum(axis=0),
            (on_a * near_b + on_b * near_a).sum(axis=0),
            2 * (on_b * near_b).sum(axis=0),
        ]
        fallback = has_collapsed(robust[2], bb, jnp.sign(n).sum(axis=0))
        aa, ab, bb = (
            r + jnp.where(fallback, f, 0) for r, f in zip(robust, (aa, ab, bb), strict=True)
        )
    cov = jnp.stack([jnp.stack([aa, ab]), jnp.stack([ab, bb])])
    centre, scale = (jnp.broadcast_to(value, aa.shape) for value in (centre, scale))
    return Estimate(
        jax.vmap(trend.to_periods, in_axes=(1, 0, 0))(theta, centre, scale),
        jax.vmap(trend.covariance_to_periods, in_axes=(2, 0, 0))(cov, centre, scale),
        converged,
        fallback[:, None],
    )

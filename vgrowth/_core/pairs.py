"""The hot path: a block of two-variant series by Newton, with the series on the last axis.

Every operation is then a vector operation across series, and the 2 × 2 solve is written out.
"""

import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from . import backend
from .designs import line
from .likelihood import binomial_loglik
from .maximise import Estimate, Settings
from .newton import Point, newton
from .sandwich import half_smooth, has_collapsed
from .screen import is_suspect

Panel = Float[Array, "period series"]
Times = Float[Array, "period #series"]

_TILE_CELLS = 1 << 14


def _moments(values: Panel, u: Times, count: int) -> Float[Array, "power series"]:
    """Σ_t values × u^power. With shared times this is one matrix product."""
    powers = jnp.stack([u**power for power in range(count)])
    if u.shape[1] == 1:
        return jnp.matmul(powers[..., 0], values, precision="highest")
    return jnp.stack([(values * one).sum(axis=0) for one in powers])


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


def _derivatives(
    theta: Float[Array, "2 series"], new: Panel, n: Panel, u: Times
) -> tuple[Panel, Panel]:
    """Each period's slope and negative curvature with respect to its logit, by autodiff."""
    z = theta[:1] + theta[1:] * u
    slope = jax.grad(lambda z: binomial_loglik(z, new, n).sum())
    return jax.jvp(slope, (z,), (-jnp.ones_like(z),))


def _rough_log_ratio(a: Panel, b: Panel) -> Panel:
    """log(a / b) to within 0.06, from float32's bits. XLA's own logarithm is not vectorised."""
    bits = jax.lax.bitcast_convert_type(a, jnp.int32) - jax.lax.bitcast_convert_type(b, jnp.int32)
    return bits.astype(jnp.float32) * (math.log(2) / 2**23)


def _start(old: Panel, new: Panel, u: Times) -> Float[Array, "2 series"]:
    """Weighted least squares on the observed log odds, then a few of Newton's steps.

    This is only a start, so it runs in float32, where it costs a third as much. It is usually close
    enough that one step in float64 ends the fit.
    """
    old, new, u = (one.astype(jnp.float32) for one in (old, new, u))
    n = old + new
    weight = jnp.where(n > 0, (old + 0.25) * (new + 0.25) / (n + 0.5), 0)

    squares = _newton_point(weight * _rough_log_ratio(new + 0.25, old + 0.25), weight, u).step
    return _solve(squares, new, n, u, tolerance=3e-3, max_steps=6)[0].astype(float)


def _solve(
    start: Float[Array, "2 series"], new: Panel, n: Panel, u: Times, **limits: Any
) -> tuple[Float[Array, "2 series"], Bool[Array, "series"]]:
    def evaluate(theta: Array, _: None) -> Point:
        return _newton_point(*_derivatives(theta, new, n, u), u)

    return newton(evaluate, start, line.step_length, **limits)[:2]


def tile_size(periods: int) -> int:
    """The number of series whose working arrays stay in a core's own cache."""
    return max(8, _TILE_CELLS >> (periods - 1).bit_length())


def fit_pairs(
    counts: Float[Array, "series period 2"],
    times: Float[Array, "#series period"],
    wanted: Bool[Array, "series"],
    bandwidth: Float[Array, ""],
    settings: Settings,
) -> Estimate:
    """The same estimate as `fit_general`, for counts of the pivot and of one other variant.

    A CPU takes the series a tile at a time, and skips the tiles in which none is `wanted`.
    """
    series, periods, _ = counts.shape
    size = math.gcd(series, tile_size(periods)) if backend.is_cpu() else series
    no = jnp.zeros(size, bool)
    square = jnp.zeros((size, 2, 2))
    nothing = Estimate(square[:, 0], square, square, no, no[:, None], no, no)

    def fit_tile(tile: tuple[Array, Array, Array | None]) -> Estimate:
        x, needed, t = tile
        # The branch also has the counts transposed once, rather than anew for each use.
        return jax.lax.cond(
            needed.any(),
            lambda old, new, t: _fit(old, new, t, bandwidth, settings),
            lambda *_: nothing,
            x[..., 0].T,
            x[..., 1].T,
            times.T if t is None else t.T,
        )

    tiles = jax.tree.map(
        lambda one: one.reshape(-1, size, *one.shape[1:]),
        (counts, wanted, times if len(times) > 1 else None),
    )
    return jax.tree.map(
        lambda one: one.reshape(series, *one.shape[2:]), jax.lax.map(fit_tile, tiles)
    )


def _fit(
    old: Panel, new: Panel, t: Times, bandwidth: Float[Array, ""], settings: Settings
) -> Estimate:
    u, centre, scale = line.standardise(t)
    n = old + new
    theta, converged = _solve(_start(old, new, u), new, n, u)
    residual, weight = _derivatives(theta, new, n, u)
    *entries, fallback = _covariance(residual, weight, t, u, bandwidth, settings)
    fisher = _inverse(weight, u)
    narrow = (entries[2] < fisher[2]) & (settings.cov == "auto")
    entries = [
        jnp.where(narrow, *both) for both in zip(_widened(entries, fisher), entries, strict=True)
    ]
    centre, scale = (jnp.broadcast_to(value, converged.shape) for value in (centre, scale))

    def in_periods(aa: Array, ab: Array, bb: Array) -> Array:
        cov = jnp.stack([jnp.stack([aa, ab]), jnp.stack([ab, bb])])
        return jax.vmap(line.covariance_to_periods, in_axes=(2, 0, 0))(cov, centre, scale)

    return Estimate(
        jax.vmap(line.to_periods, in_axes=(1, 0, 0))(theta, centre, scale),
        in_periods(*entries),
        in_periods(*fisher),
        converged,
        fallback[:, None],
        narrow,
        is_suspect(residual, weight, n > 0),
    )


def _widened(robust: Sequence[Array], fisher: Sequence[Array]) -> tuple[Array, Array, Array]:
    """As `sandwich.widened`, where the slope's variance is below Fisher's."""
    aa, ab, bb = (one - other for one, other in zip(robust, fisher, strict=True))
    middle = -fisher[1] / fisher[2]
    return fisher[0] + jnp.maximum(aa + 2 * middle * ab + middle**2 * bb, 0), fisher[1], fisher[2]


def _covariance(
    residual: Panel,
    weight: Panel,
    t: Times,
    u: Times,
    bandwidth: Float[Array, ""],
    settings: Settings,
) -> tuple[Array, Array, Array, Bool[Array, "series"]]:
    """The entries αα, αβ and ββ, and where the robust variance gave way to Fisher's."""
    aa, ab, bb = fisher = _inverse(weight, u)
    if settings.cov == "fisher":
        return aa, ab, bb, jnp.zeros(aa.shape, bool)
    (m00, m10), (m01, m11) = (
        _moments(
            residual * half_smooth(residual, t, bandwidth, settings.kernel, settings.lags, factor),
            u,
            2,
        )
        for factor in (None, u)
    )

    def sandwich(a: tuple[Array, Array], b: tuple[Array, Array]) -> Array:
        across = (a[0] * b[1] + a[1] * b[0]) * (m01 + m10)
        return 2 * (a[0] * b[0] * m00 + a[1] * b[1] * m11) + across

    on_a, on_b = (aa, ab), (ab, bb)
    robust = sandwich(on_a, on_a), sandwich(on_a, on_b), sandwich(on_b, on_b)
    fallback = has_collapsed(robust[2], bb, _moments((weight > 0).astype(u.dtype), u, 1)[0])
    aa, ab, bb = (r + jnp.where(fallback, f, 0) for r, f in zip(robust, fisher, strict=True))
    return aa, ab, bb, fallback

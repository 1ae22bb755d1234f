"""Robust covariances, composed from each period's influence: its score times the bread."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from . import linalg

MOST_UNROLLED_LAGS = 8
# A robust variance below this fraction of Fisher's is rounding error about zero.
_COLLAPSED = 1e-9


def _parzen(x: Array) -> Array:
    return jnp.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * jnp.maximum(1 - x, 0) ** 3)


def _bartlett(x: Array) -> Array:
    return jnp.maximum(1 - x, 0)


def _quadratic_spectral(x: Array) -> Array:
    y = 1.2 * jnp.pi * jnp.where(x < 1e-4, 1, x)
    return jnp.where(x < 1e-4, 1, 3 * (jnp.sin(y) / y - jnp.cos(y)) / y**2)


KERNELS = {"parzen": _parzen, "bartlett": _bartlett, "quadratic-spectral": _quadratic_spectral}


def half_smooth(
    influence: Float[Array, "period column"],
    t: Float[Array, "period #column"],
    bandwidth: Float[Array, ""],
    kernel: str,
    lags: int,
    factor: Float[Array, "period #column"] | None = None,
) -> Float[Array, "period column"]:
    """U such that ψ'U + U'ψ = Σ_ts k(|t − s| / (K + 1)) ψ_t ψ_s'.

    The paper's text has k(j/K), but its tables use k(j/(K+1)). `lags` is the most rows apart that
    two periods with any weight can be. ψ is `influence` times `factor`, which is folded into the
    weights to spare a pass over the array.
    """
    periods = len(t)
    lags = min(lags, periods - 1)
    factor = jnp.ones_like(t) if factor is None else factor
    padded = [jnp.pad(one, ((0, lags), (0, 0))) for one in (influence, t, factor)]

    def later(lag: int | Array) -> list[Array]:
        return [jax.lax.dynamic_slice_in_dim(one, lag, periods) for one in padded]

    def add(lag: int | Array, total: Array) -> Array:
        values, times, factors = later(lag)
        return total + KERNELS[kernel](jnp.abs(times - t) / (bandwidth + 1)) * factors * values

    total = factor / 2 * later(0)[0]
    if lags > MOST_UNROLLED_LAGS:
        return jax.lax.fori_loop(1, lags + 1, add, total)
    for lag in range(1, lags + 1):
        total = add(lag, total)
    return total


def hac(
    influence: Float[Array, "period parameter"],
    t: Float[Array, "period"],
    bandwidth: Float[Array, ""],
    kernel: str,
    lags: int,
) -> Float[Array, "parameter parameter"]:
    """The sandwich I⁻¹ J_K I⁻¹. With no lags it is White's."""
    half = influence.T @ half_smooth(influence, t[:, None], bandwidth, kernel, lags)
    return half + half.T


def has_collapsed(
    robust: Float[Array, "*batch"], fisher: Float[Array, "*batch"], periods: Array
) -> Bool[Array, "*batch"]:
    """Whether a robust variance is empty: a line fits two points exactly, and so may more."""
    return (periods <= 2) | (robust < _COLLAPSED * fisher)


def with_fallback(
    robust: Float[Array, "parameter parameter"],
    fisher: Float[Array, "parameter parameter"],
    replace: Bool[Array, "parameter"],
) -> Float[Array, "parameter parameter"]:
    """Add Fisher's covariance for the marked parameters, leaving the others as they are."""
    return robust + jnp.where(replace[:, None] & replace[None, :], fisher, 0)


def is_narrower(
    robust: Float[Array, "slope slope"],
    fisher: Float[Array, "slope slope"],
    real: Bool[Array, "slope"],
) -> Bool[Array, ""]:
    """Whether the robust variance of any variant's advantage over any other is below Fisher's."""
    gap, real = jnp.pad(robust - fisher, (1, 0)), jnp.append(True, real)
    own = jnp.diagonal(gap)
    return ((own[:, None] + own[None] < 2 * gap) & real[:, None] & real[None]).any()


def widened(
    robust: Float[Array, "parameter parameter"], fisher: Float[Array, "parameter parameter"]
) -> Float[Array, "parameter parameter"]:
    """No narrower than Fisher's in any direction, whatever the reference and the origin of time.

    The slopes are widened on their own, and so are the levels given the slopes.
    """
    level, slope = slice(len(fisher) // 2), slice(len(fisher) // 2, None)
    root = linalg.inverse_root(fisher[slope, slope])
    regression = fisher[level, slope] @ root @ root.T

    def blocks(cov: Array) -> Array:
        residual = cov[level] - regression @ cov[slope]
        return jnp.stack(
            [residual[:, level] - residual[:, slope] @ regression.T, cov[slope, slope]]
        )

    levels, slopes = jax.vmap(linalg.at_least)(blocks(robust), blocks(fisher))
    cross = regression @ slopes
    return jnp.block([[levels + cross @ regression.T, cross], [cross.T, slopes]])

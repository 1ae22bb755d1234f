"""The paper's model for one series: logits α_j + β_j t, and the likelihood's derivatives.

The first variant is the pivot, whose logit is zero. θ holds the α of the others, then their β.
`active` is False for a variant that only pads the array; it has no share and no effect.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from . import linalg
from .likelihood import loglik

Theta = Float[Array, "parameter"]


class Series(NamedTuple):
    """Periods come last, so that sums over the variants are vector operations."""

    x: Float[Array, "*batch variant period"]
    t: Float[Array, "*batch period"]
    active: Bool[Array, "*batch variant"]


class Settings(NamedTuple):
    """The choices that a compiled fit is specialised on."""

    method: str
    firth: bool
    cov: str
    kernel: str
    lags: int


class Estimate(NamedTuple):
    """`fallback` marks the variants whose robust variance gave way to Fisher's."""

    theta: Float[Array, "*batch parameter"]
    cov: Float[Array, "*batch parameter parameter"]
    converged: Bool[Array, "*batch"]
    fallback: Bool[Array, "*batch other"]


def design(t: Float[Array, "period"]) -> Float[Array, "period 2"]:
    return jnp.stack([jnp.ones_like(t), t], axis=1)


def logits(theta: Theta, series: Series) -> Float[Array, "variant period"]:
    alpha, beta = jnp.pad(theta.reshape(2, -1), ((0, 0), (1, 0)))
    line = alpha[:, None] + beta[:, None] * series.t[None, :]
    return jnp.where(series.active[:, None], line, -jnp.inf)


def total_loglik(theta: Theta, series: Series) -> Float[Array, ""]:
    return loglik(logits(theta, series), series.x, axis=0).sum()


def _by_parameter(
    values: Float[Array, "variant period"], t: Float[Array, "period"]
) -> Float[Array, "parameter period"]:
    """Chain a value for each logit through the design."""
    return jnp.concatenate([values[1:], values[1:] * t[None, :]])


def scores(theta: Theta, series: Series) -> Float[Array, "period parameter"]:
    """Each period's score: autodiff with respect to the logits, chained through the design."""
    residual = jax.grad(lambda z: loglik(z, series.x, axis=0).sum())(logits(theta, series))
    return _by_parameter(residual, series.t).T


def hessian(theta: Theta, series: Series) -> Float[Array, "parameter parameter"]:
    """The Hessian by autodiff, a few columns at a time to bound the memory."""
    _, column = jax.linearize(jax.grad(lambda at: total_loglik(at, series)), theta)
    return jax.lax.map(column, jnp.eye(len(theta)), batch_size=32)


def information(theta: Theta, series: Series) -> Float[Array, "parameter parameter"]:
    """Minus `hessian`, in the closed form that the solvers use."""
    return _information(jax.nn.softmax(logits(theta, series), axis=0), series)


def _information(
    shares: Float[Array, "variant period"], series: Series
) -> Float[Array, "parameter parameter"]:
    """A block diagonal minus a matrix product, which gives both. Padding gets a unit diagonal."""
    free = len(shares) - 1
    basis = _by_parameter(shares, series.t)
    expected = basis * series.x.sum(axis=0, keepdims=True)
    products = expected @ jnp.concatenate([basis, design(series.t).T]).T
    # Column a holds Σ_t t^a N λ_j, then Σ_t t^(a+1) N λ_j.
    moments = jnp.repeat(products[:, -2:], free, axis=1)
    same_variant = jnp.tile(jnp.eye(free), (2, 2))
    padding = jnp.diag(jnp.tile(~series.active[1:], 2))
    return same_variant * moments - products[:, :-2] + padding


def start(series: Series) -> Theta:
    """Weighted least squares on the observed log shares, moved a little away from zero."""
    sampled = series.x.sum(axis=0, keepdims=True) > 0
    nudge = jnp.minimum(0.25, series.x.max() / 4)
    x = jnp.where(series.active[:, None] & sampled, series.x + nudge, 0)
    shares = x / jnp.where(sampled, x.sum(axis=0, keepdims=True), 1)
    z = jnp.log(jnp.where(x > 0, x, 1).astype(jnp.float32)).astype(x.dtype)
    working = x * (z - (shares * z).sum(axis=0, keepdims=True))
    target = _by_parameter(working, series.t).sum(axis=1)
    return linalg.solve(_information(shares, series._replace(x=x)), target)


def reach(step: Float[Array, "parameter *batch"]) -> Float[Array, "*batch"]:
    """A bound on how far a step moves the log odds of any two variants, for |t| ≤ 1."""
    free = len(step) // 2
    largest = (jnp.abs(step[:free]) + jnp.abs(step[free:])).max(axis=0)
    # XLA's max does not carry NaN on every backend; the sum does.
    return (largest if free == 1 else 2 * largest) + 0 * step.sum(axis=0)


def standardise(t: Float[Array, "period *batch"]) -> tuple[Array, Array, Array]:
    """Time mapped onto [−1, 1], where the equations are well conditioned; its centre and scale."""
    centre, scale = (t[-1] + t[0]) / 2, (t[-1] - t[0]) / 2
    scale = jnp.where(scale > 0, scale, 1)
    return (t - centre[None]) / scale[None], centre, scale


def to_periods(standard: Float[Array, "parameter *rest"], centre: Array, scale: Array) -> Array:
    """Take parameters, on the first axis, from standardised time back to the paper's."""
    level, slope = jnp.split(standard, 2)
    return jnp.concatenate([level - slope * (centre / scale), slope / scale])


def covariance_to_periods(
    standard: Float[Array, "parameter parameter"], centre: Array, scale: Array
) -> Float[Array, "parameter parameter"]:
    return to_periods(to_periods(standard, centre, scale).T, centre, scale)

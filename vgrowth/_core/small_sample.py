"""A covariance that keeps its coverage in short, overdispersed, autocorrelated series.

HAC estimates the scores' covariance from a handful of residuals, which the fit has already
shrunk. Here each variant's logit instead carries latent AR(1) noise of deviation s and correlation
ρ. For known (s, ρ) the sandwich is known exactly; it is averaged over a grid of them, weighted by
prior times restricted likelihood, so what the data cannot rule out still widens the interval.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from .designs.line import Line, standardise

# The prior on ρ leans to high values, which are costly to miss; that on s is half-Cauchy.
_CORRELATION = np.array([0.0, 0.25, 0.45, 0.6, 0.75, 0.87, 0.96])
_CORRELATION_PRIOR = np.array([0.11, 0.19, 0.17, 0.17, 0.17, 0.16, 0.03])
_DEVIATION = np.geomspace(0.002, 3, 18)
_DEVIATION_PRIOR = _DEVIATION / (1 + (_DEVIATION / 0.15) ** 2)

Cells = Float[Array, "period variant"]


def small_sample(
    x: Float[Array, "series period variant"],
    t: Float[Array, "#series period"],
    active: Bool[Array, "series variant"],
    theta: Float[Array, "series parameter"],
    fisher: Float[Array, "series parameter parameter"],
) -> tuple[Float[Array, "series parameter parameter"]]:
    """The covariance of each series' estimate θ, given Fisher's."""
    shared = len(t) == 1
    each = jax.vmap(_covariance, in_axes=(0, None if shared else 0, 0, 0, 0))
    return (each(x, t[0] if shared else t, active, theta, fisher),)


def _covariance(x: Cells, t: Array, active: Array, theta: Array, fisher: Array) -> Array:
    design = Line(t, active)
    shares = jax.nn.softmax(design.logits(theta), axis=1)
    expected = shares * x.sum(axis=1, keepdims=True)
    weight = expected * (1 - shares)
    variance = _noise(x - expected, weight, t)
    variance = variance * _own_fraction(variance.sum(axis=0), shares, weight)[None]
    extra = fisher @ _meat(variance, expected, shares, design) @ fisher
    return fisher + (extra + extra.T) / 2


def _noise(
    residual: Cells, weight: Cells, t: Float[Array, "period"]
) -> Float[Array, "rho variant"]:
    """For each variant against the rest, the posterior mean of s², split by ρ.

    A Kalman filter runs over the working residual, the constant and the trend together, for the
    whole grid at once. Their filtered products give the restricted likelihood.
    """
    rho, variance = _CORRELATION[:, None, None], _DEVIATION[None, :, None] ** 2
    root = jnp.sqrt(weight)
    u = standardise(t)[0][:, None]
    scaled = jnp.where(root > 1e-30, residual / jnp.maximum(root, 1e-30), 0)
    series = jnp.stack([scaled, root, root * u], axis=1)[:, :, None, None]
    decays = rho[None] ** jnp.diff(t, prepend=t[:1])[:, None, None, None]

    def step(state: Any, inputs: tuple[Array, Array]) -> tuple[Any, None]:
        (mean, spread, products, logdet), (values, decay) = state, inputs
        mean, spread = decay[None] * mean, decay**2 * spread + (1 - decay**2) * variance
        total = 1 + values[1] ** 2 * spread
        error = values - values[1:2] * mean
        return (
            mean + (spread * values[1] / total)[None] * error,
            spread / total,
            products + error[:, None] * (error / total[None])[None],
            logdet + jnp.log(total),
        ), None

    zero = jnp.zeros((len(_CORRELATION), len(_DEVIATION), residual.shape[1]))
    start = jnp.zeros((3, *zero.shape)), zero + variance, jnp.zeros((3, 3, *zero.shape)), zero
    (_, _, S, logdet), _ = jax.lax.scan(step, start, (series, decays))
    determinant = S[1, 1] * S[2, 2] - S[1, 2] ** 2
    explained = S[2, 2] * S[0, 1] ** 2 - 2 * S[1, 2] * S[0, 1] * S[0, 2] + S[1, 1] * S[0, 2] ** 2
    restricted = -(logdet + jnp.log(determinant) + S[0, 0] - explained / determinant) / 2
    prior = np.log(np.outer(_CORRELATION_PRIOR, _DEVIATION_PRIOR))[..., None]
    posterior = jax.nn.softmax(prior + jnp.where(determinant > 0, restricted, -1e300), axis=(0, 1))
    return jnp.where(weight.sum(axis=0)[None] > 0, (posterior * variance).sum(axis=1), 0)


def _own_fraction(
    total: Float[Array, "variant"], shares: Cells, weight: Cells
) -> Float[Array, "variant"]:
    """How much of a variant's noise against the rest is its own, and not the rest's.

    This solves total_j = own_j + Σ_k q_jk² own_k for own ≥ 0, where q_jk is k's part of the rest.
    """
    rest = jnp.maximum(1 - shares, 1e-8)
    mixing = (weight / rest**2).T @ shares**2 / jnp.maximum(weight.sum(axis=0), 1e-300)[:, None]
    mixing = jnp.where(jnp.eye(len(total), dtype=bool), 1, mixing)
    return jax.lax.fori_loop(
        0,
        20,
        lambda _, part: part * total / jnp.maximum(mixing @ (part * total), 1e-300),
        jnp.full_like(total, 0.5),
    )


def _meat(
    variance: Float[Array, "rho variant"], expected: Cells, shares: Cells, design: Line
) -> Float[Array, "parameter parameter"]:
    """The covariance of the total score that the latent noise causes.

    Noise in variant k moves period t's score by N λ_k (e_k − λ) ⊗ (1, t). Expanding the square
    leaves only matrix products.
    """
    lag = jnp.abs(design.t[:, None] - design.t[None, :])

    def part(inputs: tuple[Array, Array]) -> Array:
        rho, own = inputs
        correlation, basis = rho**lag, design.scores(shares)
        pushed = (correlation @ design.scores(expected)) * jnp.tile(
            own[None, 1:] * expected[:, 1:], (1, 2)
        )
        free = len(own) - 1
        alone = jnp.tile(jnp.eye(free), (2, 2)) * jnp.repeat(design.basis.T @ pushed, free, axis=0)
        common = correlation * ((expected * own[None]) @ expected.T)
        return alone + (basis.T @ common - 2 * pushed.T) @ basis

    size = 2 * (shares.shape[1] - 1)
    grid = jnp.asarray(_CORRELATION), variance
    return jax.lax.scan(
        lambda total, one: (total + part(one), None), jnp.zeros((size, size)), grid
    )[0]

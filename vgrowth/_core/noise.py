"""The noise about a line, learned from its residuals.

Each variant carries latent AR(1) noise of deviation s and correlation ρ. A grid of (s, ρ) is
weighted by prior times restricted likelihood, so what the data cannot rule out still counts.

In counts the noise is in the logit, on top of sampling error. In shares it has the multinomial's
shape, on top of white noise of the same shape; the size of that is unknown, and s is relative to
it. The priors were set on the simulations of `scripts/measure_coverage.py`.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .designs.line import Line, standardise

# The prior on ρ leans to high values, which are costly to miss.
CORRELATION = np.array([0.0, 0.25, 0.45, 0.6, 0.75, 0.87, 0.96])
CORRELATION_PRIOR = np.array([0.15, 0.14, 0.14, 0.15, 0.2, 0.21, 0.01])
DEVIATION = np.geomspace(0.002, 3, 18)
# Long or pooled series pin s down to well within a step, so the likelihood is interpolated to here.
FINE_DEVIATION = np.geomspace(DEVIATION[0], DEVIATION[-1], 120)
RELATIVE_DEVIATION = np.geomspace(0.4, 12, 8)
CORRELATION_PRIOR_IN_SHARES = np.array([0.1, 0.1, 0.12, 0.15, 0.2, 0.23, 0.1])
# The prior on s is half-Cauchy: at this scale or, with this chance, at a far smaller one for all.
SCALE, QUIET_SCALE, QUIET_CHANCE = 0.16, 0.004, 0.3

Cells = Float[Array, "*series period variant"]
Grid = Float[Array, "*series rho deviation variant"]
Variance = Float[Array, "rho variant"]


def half_cauchy(scale: float) -> np.ndarray:
    """Its mass at each `FINE_DEVIATION`."""
    density = FINE_DEVIATION / (1 + (FINE_DEVIATION / scale) ** 2)
    return np.asarray(density / density.sum())


def _spline() -> Float[np.ndarray, "fine deviation"]:
    """The weights of a cubic spline in log s. SciPy's would add 0.2 s of imports to a first fit."""
    knots = np.log(DEVIATION)

    def basis(u: np.ndarray) -> np.ndarray:
        return np.hstack([np.vander(u, 4), np.maximum(u[:, None] - knots[2:-2], 0) ** 3])

    return np.asarray(basis(np.log(FINE_DEVIATION)) @ np.linalg.inv(basis(knots)))


class Residuals(NamedTuple):
    """Each variant against the rest.

    Attributes:
        value, weight: The residual, and its variance in multinomial sampling.
        load: How far a unit of noise against the rest moves the residual.
        moved: Noise in variant k alone moves a row's residuals by moved_k (e_k − λ).
        stray: The sequences that no noise in the logit explains. `value` leaves them out.
    """

    value: Cells
    weight: Cells
    load: Cells
    moved: Cells
    shares: Cells
    stray: Cells

    @staticmethod
    def of(x: Cells, logits: Cells, of_shares: bool) -> "Residuals":
        shares, n = jax.nn.softmax(logits, axis=-1), x.sum(axis=-1, keepdims=True)
        value, spread = x - n * shares, shares * (1 - shares)
        if of_shares:
            # Where a variant is all but absent, its noise is a floor that says nothing of the rest.
            peak = jnp.where(n > 0, spread, 0).max(axis=-2, keepdims=True)
            kept = jnp.where(spread > 0.02 * peak, spread, 0)
            return Residuals(value, n * kept, n * kept**0.5, n * shares**0.5, shares, 0 * x)
        weight = n * spread
        most = 2 * (weight**0.5 + weight)
        stray = jnp.maximum(value - most, 0)
        return Residuals(jnp.clip(value, -most, most), weight, weight, n * shares, shares, stray)


class Evidence(NamedTuple):
    """The restricted log-likelihood is −(logdet + squares) / 2. Series' evidence adds."""

    logdet: Grid
    squares: Grid
    degrees_of_freedom: Float[Array, "*series 1 1 variant"]


def restricted_likelihood(
    value: Cells, variance: Cells, weight: Cells, load: Cells, t: Array, deviation: np.ndarray
) -> Evidence:
    """A Kalman filter over the residual, the constant and the trend, for the whole grid at once.

    `variance` is the residual's without the noise. Under three periods say nothing.
    """
    rho, size = CORRELATION[:, None, None], deviation[None, :, None] ** 2
    known = variance > 1e-60
    unit = jnp.where(known, jax.lax.rsqrt(jnp.maximum(variance, 1e-60)), 0)
    columns = jnp.stack([value, weight, weight * standardise(t)[0][:, None]], axis=1)
    decays = rho[None] ** jnp.diff(t, prepend=t[:1])[:, None, None, None]

    def step(state: Any, inputs: tuple[Array, Array, Array]) -> tuple[Any, None]:
        (mean, spread, products, logdet), (values, loading, decay) = state, inputs
        mean, spread = decay[None] * mean, decay**2 * spread + (1 - decay**2) * size
        total = 1 + loading**2 * spread
        error = values - loading[None] * mean
        return (
            mean + (spread * loading / total)[None] * error,
            spread / total,
            products + error[:, None] * (error / total[None])[None],
            logdet + jnp.log(total),
        ), None

    zero = jnp.zeros((len(CORRELATION), len(deviation), value.shape[1]))
    start = jnp.zeros((3, *zero.shape)), zero + size, jnp.zeros((3, 3, *zero.shape)), zero
    inputs = (columns * unit[:, None])[:, :, None, None], (load * unit)[:, None, None], decays
    (_, _, S, logdet), _ = jax.lax.scan(step, start, inputs)
    determinant = S[1, 1] * S[2, 2] - S[1, 2] ** 2
    explained = S[2, 2] * S[0, 1] ** 2 - 2 * S[1, 2] * S[0, 1] * S[0, 2] + S[1, 1] * S[0, 2] ** 2
    degrees_of_freedom = known.sum(axis=0)[None, None] - 2.0
    sound = (degrees_of_freedom > 0) & (determinant > 0).all(axis=(0, 1), keepdims=True)
    parts = logdet + jnp.log(determinant), S[0, 0] - explained / determinant, degrees_of_freedom
    return Evidence(*(jnp.where(sound, part, 0) for part in parts))


def in_logits(evidence: Evidence, scale: float = SCALE) -> Variance:
    """The posterior mean of s², split by ρ."""
    sizes = np.stack([half_cauchy(scale), half_cauchy(QUIET_SCALE)])
    prior = np.log(CORRELATION_PRIOR[:, None] * sizes[:, None])[..., None]
    deviance = jnp.einsum("fd,rdv->rfv", _spline(), evidence.logdet + evidence.squares)
    joint = prior - deviance[None] / 2
    means = jnp.einsum("prfv,f->prv", jax.nn.softmax(joint, axis=(1, 2)), FINE_DEVIATION**2)
    # One variant's residuals follow from the others', so they are no further evidence.
    variants = jnp.maximum((evidence.degrees_of_freedom > 0).sum(), 2)
    marginal = jax.nn.logsumexp(joint, axis=(1, 2)).sum(axis=1) * (1 - 1 / variants)
    chance = jax.nn.softmax(marginal + np.log([1 - QUIET_CHANCE, QUIET_CHANCE]))
    return jnp.tensordot(chance, means, 1)


def in_shares(evidence: Evidence) -> tuple[Variance, Float[Array, "variant"]]:
    """The same, and the white noise's variance. With no residuals, a sample is one draw."""
    logdet, squares, degrees_of_freedom = evidence
    squares, degrees_of_freedom = (
        jnp.where(degrees_of_freedom > 0, jnp.maximum(squares, 1e-12), 0.25),
        jnp.maximum(degrees_of_freedom, 1),
    )
    prior = np.log(CORRELATION_PRIOR_IN_SHARES)[:, None, None]
    posterior = jax.nn.softmax(
        prior - (logdet + degrees_of_freedom * jnp.log(squares)) / 2, axis=(0, 1)
    )
    white = posterior * squares / jnp.maximum(degrees_of_freedom - 2, degrees_of_freedom / 4)
    return (white * RELATIVE_DEVIATION[None, :, None] ** 2).sum(axis=1), white.sum(axis=(0, 1))


def own_fraction(total: Float[Array, "variant"], residuals: Residuals) -> Float[Array, "variant"]:
    """How much of a variant's noise against the rest is its own: mixing @ own = total, own ≥ 0."""
    load, moved, shares = (
        one.reshape(-1, len(total)) for one in (residuals.load, residuals.moved, residuals.shares)
    )
    inverse = jnp.where(
        load > 1e-8 * load.max(axis=0, keepdims=True), 1 / jnp.maximum(load, 1e-300), 0
    )
    alone = (inverse * (moved * (1 - shares)) ** 2).sum(axis=0)
    mixing = jnp.where(
        jnp.eye(len(total), dtype=bool), alone[:, None], (inverse * shares**2).T @ moved**2
    )
    mixing /= jnp.maximum(load.sum(axis=0), 1e-300)[:, None]
    total = jnp.where(alone > 0, total, 0)
    return jax.lax.fori_loop(
        0,
        20,
        lambda _, part: part * total / jnp.maximum(mixing @ (part * total), 1e-300),
        jnp.full_like(total, 0.5),
    )


def meat(
    variance: Variance, moved: Cells, shares: Cells, line: Line, t: Array, rho: np.ndarray
) -> Float[Array, "parameter parameter"]:
    """The covariance of a line's total score that the noise causes. `t` measures the lags.

    Noise in variant k moves a period's score by moved_k (e_k − λ) ⊗ (1, t). Expanding the square
    leaves only matrix products.
    """
    lag, free = jnp.abs(t[:, None] - t[None, :]), shares.shape[1] - 1

    def add(total: Array, inputs: tuple[Array, Array]) -> tuple[Array, None]:
        correlation, own, basis = inputs[0] ** lag, inputs[1], line.scores(shares)
        pushed = (correlation @ line.scores(moved)) * jnp.tile((own[None] * moved)[:, 1:], (1, 2))
        alone = jnp.tile(jnp.eye(free), (2, 2)) * jnp.repeat(line.basis.T @ pushed, free, axis=0)
        common = correlation * ((moved * own[None]) @ moved.T)
        return total + alone + (basis.T @ common - 2 * pushed.T) @ basis, None

    total, _ = jax.lax.scan(add, jnp.zeros((line.size, line.size)), (jnp.asarray(rho), variance))
    return (total + total.T) / 2

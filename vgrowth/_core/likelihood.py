"""The likelihoods, as functions of logits. Every estimator calls these.

They omit the combinatorial constants, as the paper does, so counts may be fractional.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float


@jax.custom_jvp
def _shares(z: Array) -> tuple[Array, Array]:
    """λ and 1 − λ from one exponential, each to full precision in both tails."""
    small = jnp.exp(-jnp.abs(z))
    large = 1 / (1 + small)
    return jnp.where(z > 0, large, small * large), jnp.where(z > 0, small * large, large)


@_shares.defjvp
def _shares_jvp(
    primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    p, q = _shares(*primals)
    change = p * q * tangents[0]
    return (p, q), (change, -change)


@jax.custom_jvp
def _log_shares(z: Array) -> tuple[Array, Array]:
    """log λ and log(1 − λ). Their derivatives need no logarithm."""
    excess = jnp.log1p(jnp.exp(-jnp.abs(z)))
    return jnp.minimum(z, 0) - excess, jnp.minimum(-z, 0) - excess


@_log_shares.defjvp
def _log_shares_jvp(
    primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    p, q = _shares(*primals)
    return _log_shares(*primals), (q * tangents[0], -p * tangents[0])


def _weighted(count: Array, log_share: Array) -> Array:
    """count × log share, with 0 × log 0 = 0."""
    return count * jnp.where(count == 0, 0, log_share)


def binomial_loglik(logits: ArrayLike, x: ArrayLike, n: ArrayLike) -> Float[Array, "*period"]:
    """Each period's log-likelihood for two variants: X log λ + (N − X) log(1 − λ).

    Args:
        logits: log(λ / (1 − λ)); in the paper's model, α + βt.
        x: X, the sequences of the new variant.
        n: N, all sequences. The three arguments broadcast together.
    """
    z, new, total = jnp.broadcast_arrays(jnp.asarray(logits) * 1.0, x, n)
    log_new, log_old = _log_shares(z)
    return _weighted(new, log_new) + _weighted(total - new, log_old)


def multinomial_loglik(logits: ArrayLike, counts: ArrayLike) -> Float[Array, "*period"]:
    """Each period's log-likelihood for m variants: Σ_j X_j log λ_j.

    Args:
        logits: log λ_j up to a constant, variants on the last axis; −inf for a share of zero.
        counts: X_j, variants on the last axis. The two arguments broadcast together.
    """
    z, x = jnp.broadcast_arrays(jnp.asarray(logits) * 1.0, counts)
    return _weighted(x, jax.nn.log_softmax(z, axis=-1)).sum(axis=-1)


def loglik(
    logits: Float[Array, "*period variant"], counts: Float[Array, "*period variant"]
) -> Float[Array, "*period"]:
    """The binomial likelihood for two variants, and the multinomial for more."""
    if logits.shape[-1] == 2:
        return binomial_loglik(logits[..., 1] - logits[..., 0], counts[..., 1], counts.sum(-1))
    return multinomial_loglik(logits, counts)


def next_share(share: ArrayLike, advantage: ArrayLike) -> Float[Array, "*batch"]:
    """The paper's recursion for two variants: λ' = γλ / (1 − λ + γλ), with γ per period."""
    now, gamma = jnp.broadcast_arrays(share, advantage)
    both = next_shares(jnp.stack([1 - now, now], -1), jnp.stack([jnp.ones_like(gamma), gamma], -1))
    return both[..., 1]


def next_shares(shares: ArrayLike, advantages: ArrayLike) -> Float[Array, "*batch variant"]:
    """The recursion for m variants, on the last axis: λ'_j = γ_j λ_j / Σ_k γ_k λ_k."""
    grown = jnp.multiply(*jnp.broadcast_arrays(shares, advantages))
    return grown / grown.sum(axis=-1, keepdims=True)

"""The likelihoods, as functions of logits. Every estimator calls these.

They omit the combinatorial constants, as the paper does, so counts may be fractional.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int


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
    """Give each period's log-likelihood for two variants, as a JAX function of the log odds.

    It is x log λ + (n − x) log(1 − λ), where λ is the new variant's share. The binomial coefficient
    is left out, so counts may be fractional. The arguments broadcast together.

    Parameters
    ----------
    logits : array_like
        The log odds of the new variant, log(λ / (1 − λ)). In the paper's model they are α + βt.
    x : array_like
        The number of sequences of the new variant.
    n : array_like
        The number of all sequences.

    Returns
    -------
    jax.Array
        The log-likelihoods, in the shape of the arguments.

    Examples
    --------
    >>> import vgrowth as vg
    >>> round(float(vg.binomial_loglik(0.0, x=3, n=10)), 2)
    -6.93
    """
    z, new, total = jnp.broadcast_arrays(jnp.asarray(logits) * 1.0, x, n)
    log_new, log_old = _log_shares(z)
    return _weighted(new, log_new) + _weighted(total - new, log_old)


def multinomial_loglik(logits: ArrayLike, counts: ArrayLike) -> Float[Array, "*period"]:
    """Give each period's log-likelihood for any number of variants, as a JAX function.

    It is the sum over the variants of count × log share. The multinomial coefficient is left out,
    so counts may be fractional. The arguments broadcast together.

    Parameters
    ----------
    logits : array_like
        The logarithms of the shares, up to a constant, with the variants on the last axis. Minus
        infinity is a share of zero.
    counts : array_like
        The numbers of sequences, with the variants on the last axis.

    Returns
    -------
    jax.Array
        The log-likelihoods, in the shape of the arguments without their last axis.

    Examples
    --------
    >>> import vgrowth as vg
    >>> import numpy as np
    >>> round(float(vg.multinomial_loglik(np.log([0.7, 0.3]), np.array([7, 3]))), 2)
    -6.11
    """
    z, x = jnp.broadcast_arrays(jnp.asarray(logits) * 1.0, counts)
    return _weighted(x, jax.nn.log_softmax(z, axis=-1)).sum(axis=-1)


def loglik(
    logits: Float[Array, "*period variant"], counts: Float[Array, "*period variant"]
) -> Float[Array, "*period"]:
    """The binomial likelihood for two variants, and the multinomial for more."""
    if logits.shape[-1] == 2:
        (z_old, z_new), (old, new) = (jnp.unstack(one, axis=-1) for one in (logits, counts))
        return binomial_loglik(z_new - z_old, new, old + new)
    return multinomial_loglik(logits, counts)


def _log_rising(log_a: Array, x: Array) -> Array:
    """log Γ(a + x) − log Γ(a), to about 1e-10, by Stirling's series six steps up.

    Two calls of gammaln would cancel where a is huge, fail where a underflows, and be slower.
    """

    def tail(z: Array) -> Array:
        r = 1 / z
        return r * (1 / 12 - r**2 * (1 / 360 - r**2 * (1 / 1260 - r**2 / 1680)))

    def five(z: Array) -> Array:
        return (z + 1) * (z + 2) * (z + 3) * (z + 4) * (z + 5)

    log_a, some = jnp.where(x > 0, log_a, 0), jnp.where(x > 0, x, 1)
    a = jnp.exp(log_a)
    low, high = a + 6, a + some + 6
    stirling = (low - 0.5) * jnp.log1p(some / low) + some * (jnp.log(high) - 1)
    steps = log_a + jnp.log(five(a) / ((a + some) * five(a + some)))
    return jnp.where(x > 0, stirling + tail(high) - tail(low) + steps, 0)


def overdispersed_loglik(
    logits: Float[Array, "*period variant"],
    counts: Float[Array, "*period variant"],
    concentration: Float[Array, "*#period"],
    cells: Int[Array, "cell"] | None = None,
) -> Float[Array, "*period"]:
    """The Dirichlet-multinomial: each period's shares are Dirichlet(φλ).

    It is the beta-binomial for two variants, and tends to `loglik` as the concentration φ grows.

    Only counts above zero have a term. `cells` may list their flat positions, padded with
    positions out of range, to spare the rest.
    """
    total = counts.sum(axis=-1)
    log_phi = jnp.broadcast_to(jnp.log(concentration), total.shape)
    log_a = log_phi[..., None] + jax.nn.log_softmax(logits, axis=-1)
    if cells is None:
        terms = _log_rising(log_a, counts).sum(axis=-1)
    else:
        chosen = (one.ravel().at[cells].get(mode="fill", fill_value=0) for one in (log_a, counts))
        terms = jax.ops.segment_sum(_log_rising(*chosen), cells // counts.shape[-1], total.size)
    return terms.reshape(total.shape) - _log_rising(log_phi, total)


def next_share(share: ArrayLike, advantage: ArrayLike) -> Float[Array, "*batch"]:
    """Give a variant's share one period later, when it has one rival, as a JAX function.

    This is the paper's recursion: the share λ becomes γλ / (1 − λ + γλ).

    Parameters
    ----------
    share : array_like
        The share λ now, from 0 to 1.
    advantage : array_like
        The advantage γ per period. It broadcasts with `share`.

    Returns
    -------
    jax.Array
        The share in the next period.

    Examples
    --------
    >>> import vgrowth as vg
    >>> round(float(vg.next_share(0.2, advantage=2.0)), 3)
    0.333
    """
    now, gamma = jnp.broadcast_arrays(share, advantage)
    both = next_shares(jnp.stack([1 - now, now], -1), jnp.stack([jnp.ones_like(gamma), gamma], -1))
    return both[..., 1]


def next_shares(shares: ArrayLike, advantages: ArrayLike) -> Float[Array, "*batch variant"]:
    """Give the shares of any number of variants one period later, as a JAX function.

    Each share is multiplied by its variant's advantage, and the products are scaled to sum to 1.

    Parameters
    ----------
    shares : array_like
        The shares now, with the variants on the last axis.
    advantages : array_like
        Each variant's advantage per period, which is 1 for the reference. They broadcast with
        `shares`.

    Returns
    -------
    jax.Array
        The shares in the next period.

    Examples
    --------
    >>> import vgrowth as vg
    >>> import numpy as np
    >>> later = vg.next_shares(np.array([0.8, 0.2]), np.array([1.0, 2.0]))
    >>> [round(share, 3) for share in later.tolist()]
    [0.667, 0.333]
    """
    grown = jnp.multiply(*jnp.broadcast_arrays(shares, advantages))
    return grown / grown.sum(axis=-1, keepdims=True)

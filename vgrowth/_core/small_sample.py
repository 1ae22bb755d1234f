"""Covariances that keep their coverage in short, overdispersed, autocorrelated series.

HAC estimates the scores' covariance from a handful of residuals, which the fit has already shrunk.
For known noise the sandwich is known exactly, so here it is averaged over the posterior in `noise`.
Stray sequences are no evidence of noise; they add the square of their pull on the estimate.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from . import noise
from .designs.line import Line
from .designs.pooled import PooledLine
from .maximise import Settings
from .noise import CORRELATION, DEVIATION, RELATIVE_DEVIATION, Evidence, Residuals, Variance

Square = Float[Array, "parameter parameter"]
# The prior scale of the noise that all locations share, which few periods can hardly measure.
_COMMON_SCALE = 0.08


def _evidence(residuals: Residuals, t: Array, of_shares: bool) -> Evidence:
    value, weight, load, *_ = residuals
    return noise.restricted_likelihood(
        value, weight, weight, load, t, RELATIVE_DEVIATION if of_shares else DEVIATION
    )


def _variances(evidence: Evidence, residuals: Residuals, of_shares: bool) -> tuple[Variance, Array]:
    """Each variant's own: of the persistent noise, and of the white noise in shares."""
    if of_shares:
        lasting, white = noise.in_shares(evidence)
    else:
        lasting, white = noise.in_logits(evidence), jnp.zeros(evidence.logdet.shape[-1])
    own = noise.own_fraction(lasting.sum(axis=0) + white, residuals)
    return lasting * own[None], white * own


def _meat(
    lasting: Variance, white: Array, residuals: Residuals, line: Line, t: Array, of_shares: bool
) -> Square:
    """For counts it leaves out the sampling error, which is Fisher's."""
    moved, shares = residuals.moved, residuals.shares
    total = noise.meat(lasting, moved, shares, line, t, CORRELATION)
    if of_shares:
        samples = jnp.maximum((moved**2).sum(axis=1, keepdims=True) ** 0.5, 1e-300)
        return total + noise.meat(
            white[None], moved / samples**0.5, shares, line, t, CORRELATION[:1]
        )
    influence = line.scores(
        residuals.stray - shares * residuals.stray.sum(axis=1, keepdims=True)
    ).sum(0)
    return total + jnp.outer(influence, influence)


def small_sample(
    x: Float[Array, "series period variant"],
    t: Float[Array, "#series period"],
    active: Bool[Array, "series variant"],
    theta: Float[Array, "series parameter"],
    fisher: Float[Array, "series parameter parameter"],
    unit: Float[Array, ""],
    settings: Settings,
) -> tuple[Float[Array, "series parameter parameter"], Float[Array, "series variant"]]:
    """The covariance of each series' θ, and its noise's variance. ρ is per `unit` periods."""
    of_shares = settings.of_shares

    def one(x: Array, t: Array, active: Array, theta: Array, fisher: Array) -> tuple[Array, Array]:
        line = Line(t, active)
        residuals = Residuals.of(x, line.logits(theta), of_shares)
        lasting, white = _variances(_evidence(residuals, t / unit, of_shares), residuals, of_shares)
        extra = fisher @ _meat(lasting, white, residuals, line, t / unit, of_shares) @ fisher
        return extra if of_shares else fisher + extra, lasting.sum(axis=0) + white

    shared = len(t) == 1
    each = jax.vmap(one, in_axes=(0, None if shared else 0, 0, 0, 0))
    return each(x, t[0] if shared else t, active, theta, fisher)


def pooled_small_sample(
    x: Float[Array, "series period slot"],
    design: PooledLine,
    theta: Float[Array, "all"],
    member: Float[Array, "series slot variant"],
    sensitivity: Float[Array, "series parameter slope"],
    t: Float[Array, "period"],
    of_shares: bool,
) -> tuple[Float[Array, "series parameter parameter"], Float[Array, "slope slope"], Array]:
    """The meat of each series' own score and of the shared slopes', and each slot's noise.

    The series have noise of one size, and beside it noise that is common to them all. `member`
    says which variant each slot holds, and `sensitivity` how a series' θ moves with the slopes.
    """
    by_slot = Residuals.of(x, design.logits(theta), of_shares)
    by_variant = Residuals(*(one @ member for one in by_slot))
    evidence = jax.lax.map(partial(_evidence, t=t, of_shares=of_shares), by_variant, batch_size=16)
    evidence = Evidence(*(one.sum(axis=0) for one in evidence))
    lasting, white = _variances(evidence, by_variant, of_shares)
    common = _common(by_variant, evidence, t, of_shares) * (len(x) > 1)

    def meats(variance: Variance) -> Array:
        def one(given: tuple[Array, Array, Residuals]) -> Array:
            (active, slots, residuals) = given
            line = Line(design.t, active)
            return _meat(variance @ slots.T, slots @ white, residuals, line, t, of_shares)

        return jax.lax.map(one, (design.active, member, by_slot), batch_size=16)

    # How common noise in each variant and period moves the slopes' score.
    free = x.shape[2] - 1
    pivoted = jnp.pad(sensitivity.reshape(len(x), 2, free, -1), ((0, 0), (0, 0), (1, 0), (0, 0)))
    loading = jnp.einsum("ta,sakq->stkq", Line(design.t, design.active[0]).basis, pivoted)
    loading -= jnp.einsum("stk,stkq->stq", by_slot.shares, loading)[:, :, None]
    push = jnp.einsum("stkq,skv->tvq", by_slot.moved[..., None] * loading, member)
    correlation = CORRELATION[:, None, None] ** jnp.abs(t[:, None] - t[None])[None]
    together = jnp.einsum(
        "tvp,vtu,uvq->pq", push, jnp.einsum("rv,rtu->vtu", common, correlation), push
    )
    apart = jnp.einsum("spa,spb->ab", sensitivity, meats(lasting) @ sensitivity)
    return meats(lasting + common), apart + together, member @ ((lasting + common).sum(0) + white)


def _common(residuals: Residuals, evidence: Evidence, t: Array, of_shares: bool) -> Variance:
    """From the residuals summed over the series, whose own noise is taken as white."""
    if of_shares:
        lasting, white = noise.in_shares(evidence)
    else:
        lasting, white = noise.in_logits(evidence), jnp.ones(evidence.logdet.shape[-1])
    value, weight, load, *_ = residuals
    variance = white[None, None] * weight + lasting.sum(axis=0)[None, None] * load**2
    # In shares, the noise is measured in units of a sample's own.
    unit = jnp.sqrt(white + lasting.sum(axis=0)) * 5 if of_shares else jnp.ones_like(white)
    sums = [one.sum(axis=0) for one in (jnp.where(weight > 0, value, 0), variance, weight, load)]
    summed = noise.restricted_likelihood(
        sums[0], sums[1], sums[2], sums[3] * unit[None], t, DEVIATION
    )
    total = noise.in_logits(summed, _COMMON_SCALE) * unit[None] ** 2
    return total * noise.own_fraction(total.sum(axis=0), residuals)[None]

"""Covariances that keep their coverage in short, overdispersed, autocorrelated series.

HAC estimates the scores' covariance from a handful of residuals, which the fit has already shrunk.
For known noise the sandwich is known exactly: it is that of a generalised estimating equation with
working independence (Liang and Zeger 1986, Biometrika 73:13). Here it is averaged over the noise's
posterior, from the restricted likelihood (Patterson and Thompson 1971, Biometrika 58:545). That
averaging is this library's own; `scripts/measure_coverage.py` tests it.

Stray sequences are no evidence of noise; they add the square of their influence on the estimate.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from . import noise
from .arrow import Pooled
from .designs.line import Line
from .model import Design, Model, Square, Theta
from .noise import CORRELATION, DEVIATION, RELATIVE_DEVIATION, Evidence, Residuals, Variance

# The prior scale of the noise that all locations share, which few periods can hardly measure. It
# was set on the pooled cells of `scripts/measure_coverage.py`.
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


def _loadings(design: Design, directions: Array, moved: Array, shares: Array) -> Array:
    """How noise in each period and variant moves the score along each direction of θ."""
    change = jnp.nan_to_num(jax.vmap(design.logits, 1, 2)(directions), neginf=0)
    return moved[..., None] * (change - jnp.einsum("tv,tvq->tq", shares, change)[:, None])


def _covariance_of(loadings: Array, variance: Variance, t: Array) -> Square:
    """That of the sum of noise times `loadings`. The rows of `variance` go with the first ρ's."""
    correlation = CORRELATION[: len(variance), None, None] ** jnp.abs(t[:, None] - t[None])[None]
    across = jnp.einsum("rv,rtu->vtu", variance, correlation)
    return jnp.einsum("tvp,vtu,uvq->pq", loadings, across, loadings)


def _meat(
    lasting: Variance, white: Array, residuals: Residuals, design: Design, t: Array, of_shares: bool
) -> Square:
    """For counts it leaves out the sampling error, which is Fisher's."""
    moved, shares, stray = residuals.moved, residuals.shares, residuals.stray

    def caused(variance: Variance, moved: Array) -> Square:
        if isinstance(design, Line):
            return noise.meat(variance, moved, shares, design, t, CORRELATION[: len(variance)])
        return _covariance_of(_loadings(design, jnp.eye(design.size), moved, shares), variance, t)

    if of_shares:
        samples = jnp.maximum((moved**2).sum(axis=1, keepdims=True) ** 0.5, 1e-300)
        return caused(lasting, moved) + caused(white[None], moved / samples**0.5)
    influence = design.scores(stray - shares * stray.sum(axis=1, keepdims=True)).sum(axis=0)
    return caused(lasting, moved) + jnp.outer(influence, influence)


def covariance(
    model: Model, theta: Theta, fisher: Square, t: Float[Array, "period"], of_shares: bool
) -> tuple[Square, Float[Array, "variant"]]:
    """That of one series' θ, and its noise's variance. ρ is per unit of `t`."""
    residuals = Residuals.of(model.y, model.logits(theta), of_shares)
    lasting, white = _variances(_evidence(residuals, t, of_shares), residuals, of_shares)
    extra = fisher @ _meat(lasting, white, residuals, model.tangent(theta), t, of_shares) @ fisher
    return extra if of_shares else fisher + extra, lasting.sum(axis=0) + white


def pooled_small_sample(
    model: Pooled,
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
    logits = model.each(lambda one, at: one.logits(at), theta)
    by_slot = Residuals.of(model.series.x, logits, of_shares)
    by_variant = Residuals(*(one @ member for one in by_slot))
    evidence = jax.lax.map(partial(_evidence, t=t, of_shares=of_shares), by_variant, batch_size=16)
    evidence = Evidence(*(one.sum(axis=0) for one in evidence))
    lasting, white = _variances(evidence, by_variant, of_shares)
    common = _common(by_variant, evidence, t, of_shares) * (len(member) > 1)

    def of_series(given: tuple[Any, Array, Array, Array, Residuals]) -> tuple[Array, ...]:
        series, at, slots, directions, residuals = given
        design = model.model_of(series).tangent(at)
        apart, whole = (
            _meat(variance @ slots.T, slots @ white, residuals, design, t, of_shares)
            for variance in (lasting, lasting + common)
        )
        loadings = _loadings(design, directions, residuals.moved, residuals.shares)
        return directions.T @ apart @ directions, whole, loadings

    given = model.series, model.local(theta), member, sensitivity, by_slot
    apart, meats, loadings = jax.lax.map(of_series, given, batch_size=16)
    together = _covariance_of(jnp.einsum("stkq,skv->tvq", loadings, member), common, t)
    return meats, apart.sum(axis=0) + together, member @ ((lasting + common).sum(0) + white)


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

"""Maximum likelihood for one series, differentiable in its counts."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from . import linalg
from .designs import line
from .maximise import maximise
from .model import Model, Theta
from .observations.counts import Multinomial
from .sandwich import KERNELS

Panel = Float[Array, "period variant"]


class Estimate(NamedTuple):
    """What `mle` returns: a named tuple of JAX arrays.

    Attributes
    ----------
    alpha, beta : jax.Array
        The intercept and the slope of each variant's log odds against variant 0, each of shape
        ``[variant - 1]``. They are NaN for a variant whose likelihood has no maximum.
    covariance : jax.Array
        The covariance matrix of all the α followed by all the β.
    converged : jax.Array
        True if every variant has an estimate.
    """

    alpha: Float[Array, "*batch other"]
    beta: Float[Array, "*batch other"]
    covariance: Float[Array, "*batch parameter parameter"]
    converged: Bool[Array, "*batch"]


def mle(x: ArrayLike, t: ArrayLike, bandwidth: int | float | None = 4) -> Estimate:
    """Fit the paper's model to one series of counts, as a pure JAX function.

    The log odds of variant j against variant 0 are α_j + β_j t. The function works under `jax.jit`,
    `jax.vmap` and `jax.grad`. Its derivatives with respect to `x` and `t` come from the implicit
    function theorem, so ``jax.grad(lambda x: mle(x, t).beta[0])(x)`` is each count's influence on
    β. It computes in JAX's own precision, so call it inside ``with jax.enable_x64(True)`` to match
    `fit` beyond four digits.

    Parameters
    ----------
    x : array_like
        The counts, as ``x[period, variant]``. A period of zeros adds nothing, so it can serve as
        padding.
    t : array_like
        The time of each period.
    bandwidth : float or None, default 4
        The K of the paper's HAC covariance, with Parzen's kernel. It is in the unit of `t`, so give
        `t` in periods. None gives Fisher's covariance. Under `jax.jit` it must be static.

    Returns
    -------
    Estimate
        A named tuple of `alpha` and `beta`, their `covariance`, and whether the fit `converged`.

    Examples
    --------
    >>> import vgrowth as vg
    >>> import numpy as np
    >>> x = vg.datasets.load("alpha").x[0]
    >>> estimate = vg.core.mle(x, np.arange(1, 19))
    >>> round(float(estimate.beta[0]), 2), bool(estimate.converged)
    (0.62, True)
    """
    counts, times = jnp.asarray(x, float), jnp.asarray(t, float)
    if counts.ndim != 2 or counts.shape[1] < 2 or times.shape != counts.shape[:1]:
        raise ValueError(
            f"x must be [period, variant] with two or more variants, and t [period], not "
            f"{counts.shape} and {times.shape}. For several series, use jax.vmap."
        )
    if bandwidth is not None and not bandwidth >= 0:
        raise ValueError(f"bandwidth must be None, or a number of zero or more, not {bandwidth}.")
    return _mle(counts, times, bandwidth)


@jax.jit
def _mle(counts: Panel, times: Float[Array, "period"], bandwidth: Any) -> Estimate:
    valid = (counts >= 0).all() & jnp.isfinite(counts.sum() + times.sum())
    active = _with_the_reference(counts, times)
    counts = jnp.where(active[None], counts, 0)
    # The answer does not depend on the centre and the scale, so neither do its derivatives.
    _, centre, scale = line.standardise(jax.lax.stop_gradient(jnp.sort(times)))
    u = (times - centre) / scale
    theta, converged = _maximum(counts, u, active)
    scores, root = _scores(theta, counts, u, active), _inverse_root(theta, counts, u, active)
    cov = root @ root.T
    if bandwidth is not None:
        weights = KERNELS["parzen"](jnp.abs(times[:, None] - times[None]) / (bandwidth + 1))
        cov = cov @ scores.T @ weights @ scores @ cov
    known = jnp.tile(active[1:], 2) & converged & valid
    alpha, beta = jnp.split(jnp.where(known, line.to_periods(theta, centre, scale), jnp.nan), 2)
    cov = line.covariance_to_periods(cov, centre, scale)
    return Estimate(alpha, beta, jnp.where(jnp.outer(known, known), cov, jnp.nan), known.all())


def _with_the_reference(x: Panel, t: Float[Array, "period"]) -> Bool[Array, "variant"]:
    """Variant 0, and those that overlapping sightings link to it. No other has a maximum."""
    first = jnp.where(x > 0, t[:, None], jnp.inf).min(axis=0)
    last = jnp.where(x > 0, t[:, None], -jnp.inf).max(axis=0)
    spanned = ((first[None] < t[:, None]) & (t[:, None] < last[None])).any(axis=1)
    group = (~spanned[:, None] & (t[:, None] <= first[None])).sum(axis=0)
    linked = (first < last) | (spanned[:, None] & (x > 0)).any(axis=0)
    return (linked & linked[0] & (group == group[0])).at[0].set(True)


def _scores(theta: Theta, x: Panel, u: Array, active: Array) -> Float[Array, "period parameter"]:
    """In closed form: the likelihood's 0 × log 0 = 0 would hide the influence of a count of 0."""
    design = line.Line(u, active)
    return design.scores(x - Multinomial().information(design.logits(theta), x).expected)


def _inverse_root(theta: Theta, x: Panel, u: Array, active: Array) -> Array:
    model = Model(line.Line(u, active), Multinomial(), x)
    return linalg.inverse_root(model.design.information(model.by_row(theta)))


@jax.custom_jvp
def _maximum(x: Panel, u: Array, active: Array) -> tuple[Theta, Bool[Array, ""]]:
    return maximise(Model(line.Line(u, active), Multinomial(), x))


@_maximum.defjvp
def _maximum_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Any, Any]:
    """The score stays zero, so θ moves by the inverse information times the score's change."""
    (x, u, active), (theta, converged) = primals, _maximum(*primals)
    _, change = jax.jvp(lambda x, u: _scores(theta, x, u, active).sum(axis=0), (x, u), tangents[:2])
    root = _inverse_root(theta, x, u, active)
    return (theta, converged), (root @ (root.T @ change), np.zeros((), jax.dtypes.float0))

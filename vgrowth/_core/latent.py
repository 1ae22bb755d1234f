"""Logits that are a shared curve plus each location's deviation, both Gaussian: the mode.

A curve is a combination of basis functions of time, with a coefficient for each contrast between
variants. The contrasts are orthonormal and sum to zero, so no variant is special. Each prior
covariance is a sum of components, whose scales are learned along with the overdispersion by
maximising Laplace's approximation to their posterior.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from . import linalg
from .hierarchy import Hierarchy, condition
from .likelihood import loglik, overdispersed_loglik

Coefficients = Float[Array, "location parameter"]
Cube = Float[Array, "location period variant"]

_MOST_ROUNDS = 300
_MOST_REACH = 8.0


class Panel(NamedTuple):
    """A variant that is not `active` has no share."""

    x: Cube
    basis: Float[Array, "period function"]
    active: Bool[Array, "variant"]


class Prior(NamedTuple):
    """Each component's log scale is normal; a width of zero fixes it.

    A location's log concentration is normal, with deviation `concentration[2]`, about a shared
    value that is normal with mean `concentration[0]` and deviation `concentration[1]`.
    """

    components: Float[Array, "component function function"]
    is_shared: Bool[Array, "component"]
    centre: Float[Array, "component"]
    width: Float[Array, "component"]
    concentration: Float[Array, "3"]


class Mode(NamedTuple):
    """`scale_sd` is the posterior deviation of each log scale, roughly."""

    shared: Float[Array, "parameter"]
    local: Coefficients
    log_scale: Float[Array, "component"]
    scale_sd: Float[Array, "component"]
    concentration: Hierarchy
    converged: Bool[Array, ""]
    rounds: Int[Array, ""]


def contrasts(variants: int) -> Float[np.ndarray, "variant contrast"]:
    """Helmert's orthonormal contrasts."""
    row, size = np.arange(variants)[:, None], np.arange(1, variants)[None]
    return ((row < size) - size * (row == size)) / np.sqrt(size * (size + 1))


def _curves(theta: Coefficients, panel: Panel) -> Cube:
    values = theta.reshape(len(theta), panel.basis.shape[1], -1) @ contrasts(len(panel.active)).T
    return jnp.einsum("tk,lkv->ltv", panel.basis, values)


def logits(theta: Coefficients, panel: Panel) -> Cube:
    return jnp.where(panel.active[None, None], _curves(theta, panel), -jnp.inf)


def _discount(x: Cube, log_phi: Float[Array, "location"]) -> Float[Array, "location period"]:
    """The worth of one sequence under overdispersion, in independent ones."""
    phi = jnp.exp(log_phi)[:, None]
    return (phi + 1) / (phi + jnp.maximum(x.sum(axis=2), 1))


def total_loglik(z: Cube, x: Cube, log_phi: Float[Array, "location"], noise: str) -> Array:
    """`noise` is "none", "dirichlet", or "discount" for the multinomial weighted by `_discount`."""
    if noise == "dirichlet":
        return overdispersed_loglik(z, x, jnp.exp(log_phi)[:, None]).sum()
    return (loglik(z, x) * (1 if noise == "none" else _discount(x, log_phi))).sum()


def quadratic(
    theta: Coefficients, panel: Panel, log_phi: Float[Array, "location"], noise: str
) -> tuple[Float[Array, "location parameter parameter"], Coefficients]:
    """H and h of the likelihood about θ. For the Dirichlet, H bounds the curvature from above."""
    gradient = jax.grad(lambda at: total_loglik(logits(at, panel), panel.x, log_phi, noise))(theta)
    n = panel.x.sum(axis=2)
    if noise == "discount":
        n = n * _discount(panel.x, log_phi)
    if noise == "dirichlet":
        phi = jnp.exp(log_phi)[:, None]
        n = jnp.minimum(n, 1) + phi * jnp.log1p(jnp.maximum(n - 1, 0) / (phi + 0.5))
    shares, Z = jax.nn.softmax(logits(theta, panel), axis=2), contrasts(len(panel.active))
    places, periods, _ = shares.shape
    functions, free = panel.basis.shape[1], Z.shape[1]
    mean = shares @ Z
    spread = shares @ np.einsum("vi,vj->vij", Z, Z).reshape(len(Z), -1)
    weight = n[..., None] * (spread - (mean[..., None] * mean[..., None, :]).reshape(spread.shape))
    products = (panel.basis[:, :, None] * panel.basis[:, None, :]).reshape(periods, -1)
    H = jnp.einsum("tk,ltw->lkw", products, weight).reshape(
        places, functions, functions, free, free
    )
    H = H.transpose(0, 1, 3, 2, 4).reshape(places, functions * free, -1)
    return H, gradient + jnp.einsum("lpq,lq->lp", H, theta)


def precisions(prior: Prior, log_scale: Float[Array, "component"]) -> tuple[Array, Array]:
    """The inverse covariances of one contrast's deviation, and of its shared curve."""

    def inverse(chosen: Bool[Array, "component"]) -> Array:
        variance = jnp.where(chosen, jnp.exp(2 * log_scale), 0)
        root = linalg.inverse_root(jnp.einsum("c,cab->ab", variance, prior.components))
        return root @ root.T

    return inverse(~prior.is_shared), inverse(prior.is_shared)


def posterior(H: Array, h: Array, prior: Prior, log_scale: Array) -> Hierarchy:
    identity = jnp.eye(h.shape[1] // prior.components.shape[1])
    return condition(H, h, *(jnp.kron(one, identity) for one in precisions(prior, log_scale)))


def _learn_scales(
    gaussian: Hierarchy, prior: Prior, log_scale: Array
) -> tuple[Array, Array, Array]:
    """A step in the log scales, their deviations, and each location's effective parameters.

    The step is Fellner and Schall's fixed point in the form of a Newton step, with the prior added.
    """
    (places, size), functions = gaussian.local.shape, prior.components.shape[1]
    free, (own, common) = size // functions, precisions(prior, log_scale)

    def across(a: Array, b: Array) -> Array:
        """Sum over contrasts and any further axes: [location, function, function]."""
        return a.reshape(len(a), functions, -1) @ b.reshape(len(b), functions, -1).mT

    inverse = gaussian.root @ gaussian.root.mT
    follow = inverse @ (gaussian.precision @ gaussian.shared_root)
    lag = follow - gaussian.shared_root[None]
    within = jnp.einsum("laibi->lab", inverse.reshape(places, functions, free, functions, free))
    deviation, shared = gaussian.local - gaussian.shared[None], gaussian.shared[None]
    root = gaussian.shared_root[None]

    def evidence(precision: Array, mean: Array, variance: Array, copies: int) -> Array:
        scaled = jnp.exp(2 * log_scale)[:, None, None] * prior.components
        weight = precision[None] @ scaled @ precision[None]
        room = copies * jnp.einsum("ab,cab->c", precision, scaled)
        seen = jnp.einsum("cab,lab->c", weight, across(mean, mean))
        return jnp.stack([seen, room - jnp.einsum("cab,lab->c", weight, variance)])

    seen, freedom = jnp.where(
        prior.is_shared[None],
        evidence(common, shared, across(root, root), free),
        evidence(own, deviation, within + across(lag, lag), places * free),
    )
    pull = 1 / jnp.where(prior.width > 0, prior.width, 1) ** 2
    curvature = seen + jnp.maximum(freedom, 0) + pull
    step = (seen - freedom - pull * (log_scale - prior.centre)) / curvature
    effective = size - jnp.einsum("ab,lab->l", own, within + across(follow, lag))
    return jnp.where(prior.width > 0, step, 0), curvature**-0.5, effective


def _learn_concentration(
    z: Cube, x: Cube, log_phi: Array, effective: Float[Array, "location"], prior: Prior
) -> Hierarchy:
    """A Gaussian for the log concentrations, less their prior mean, from one Newton step."""

    def restricted(at: Array) -> Array:
        # Residuals understate the noise by the degrees of freedom that the curves took.
        worth = (x.sum(axis=2) * _discount(x, at)).sum(axis=1)
        return total_loglik(z, x, at, "dirichlet") - (effective * jnp.log(worth + 1e-9)).sum() / 2

    slope, bend = jax.jvp(jax.grad(restricted), (log_phi,), (jnp.ones_like(log_phi),))
    curvature = jnp.maximum(-bend, jnp.abs(slope))
    mean, width, spread = prior.concentration
    linear = slope + curvature * (log_phi - mean)
    one = jnp.ones((1, 1))
    return condition(curvature[:, None, None], linear[:, None], one / spread**2, one / width**2)


def find_mode(panel: Panel, prior: Prior, noise: str, learn: bool, tolerance: float) -> Mode:
    """Alternate a damped Newton step in the curves with a step in the scales, if they `learn`."""
    places, _, variants = panel.x.shape

    def log_phi_of(concentration: Hierarchy) -> Array:
        return prior.concentration[0] + concentration.local[:, 0]

    def advance(mode: Mode) -> Mode:
        log_phi = log_phi_of(mode.concentration)
        gaussian = posterior(*quadratic(mode.local, panel, log_phi, noise), prior, mode.log_scale)
        own, common = precisions(prior, mode.log_scale)

        def moved(size: Array) -> tuple[Array, Array]:
            return (
                mode.shared + size * (gaussian.shared - mode.shared),
                mode.local + size * (gaussian.local - mode.local),
            )

        def value(size: Array) -> Array:
            shared, local = moved(size)
            curve, deviation = (
                shared.reshape(len(own), -1),
                (local - shared[None]).reshape(places, len(own), -1),
            )
            penalty = (curve * (common @ curve)).sum() + (deviation * (own @ deviation)).sum()
            return total_loglik(logits(local, panel), panel.x, log_phi, noise) - penalty / 2

        change = _curves(gaussian.local - mode.local, panel)
        reach = jnp.where(panel.x.sum(axis=2, keepdims=True) > 0, jnp.abs(change), 0).max()
        longest = jnp.where(mode.rounds < 4, jnp.minimum(1, _MOST_REACH / reach), 1)
        size = _backtrack(value, longest)
        shared, local = moved(size)

        step, scale_sd, concentration = (
            jnp.zeros_like(mode.log_scale),
            mode.scale_sd,
            mode.concentration,
        )
        settled = (size == 1) & (mode.rounds >= 4)
        if learn or noise != "none":
            step, scale_sd, effective = _learn_scales(gaussian, prior, mode.log_scale)
        if noise != "none":
            new = _learn_concentration(logits(local, panel), panel.x, log_phi, effective, prior)
            # Sparse counts can make the plain iteration swing, so it is damped more as it goes.
            damping = jnp.where(settled, 1 / (1 + mode.rounds / 40), 0)
            shift = jnp.clip(new.local - concentration.local, -1, 1)
            concentration = new._replace(local=concentration.local + damping * shift)
            reach = jnp.maximum(reach, jnp.abs(shift).max())
        done = jnp.maximum(reach, jnp.abs(step).max()) < tolerance
        log_scale = mode.log_scale + jnp.where(settled, step, 0)
        converged = done & jnp.isfinite(local.sum())
        return Mode(shared, local, log_scale, scale_sd, concentration, converged, mode.rounds + 1)

    zero = jnp.zeros((places, panel.basis.shape[1] * (variants - 1)))
    one = jnp.ones((1, 1))
    unknown = Hierarchy(jnp.zeros(1), zero[:, :1], one, jnp.ones((places, 1, 1)), one)
    start = Mode(
        zero[0], zero, prior.centre, prior.width, unknown, jnp.asarray(False), jnp.asarray(0)
    )
    return jax.lax.while_loop(
        lambda mode: ~mode.converged & (mode.rounds < _MOST_ROUNDS), advance, start
    )


def _backtrack(value: Callable[[Array], Array], longest: Array) -> Array:
    """Halve a step until it does not lower the value. The first pass measures a step of zero."""

    def trial(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        size, floor, count, _ = state
        here = value(size)
        good = (count > 0) & (here >= floor)
        floor = jnp.where(count == 0, here - 1e-11 * jnp.abs(here), floor)
        return (
            jnp.where(count == 0, longest, jnp.where(good, size, size / 2)),
            floor,
            count + 1,
            good,
        )

    zero = jnp.zeros_like(longest)
    start = zero, zero, jnp.asarray(0), jnp.asarray(False)
    return jax.lax.while_loop(lambda state: ~state[3] & (state[2] < 40), trial, start)[0]

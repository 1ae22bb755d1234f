"""Laplace's estimator, for a shared curve plus each location's deviation, both Gaussian.

Each prior covariance is a sum of components, whose scales are learned along with the
overdispersion by maximising Laplace's approximation to their posterior.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from . import concentration, linalg
from .hierarchy import Hierarchy, condition
from .model import Design, Model, Observation
from .newton import Point, newton
from .observations.overdispersed import Discounted

Coefficients = Float[Array, "location parameter"]
Cube = Float[Array, "location period variant"]
# The observation for a concentration φ.
Family = Callable[[Array], Observation]

# The scales wait for the curves: for this many rounds, and until a step reaches less far than this.
_FIRST_ROUNDS = 4
_MOST_REACH = 8.0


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


class Scales(NamedTuple):
    """`sd` is a log scale's posterior deviation, roughly. `noise` is log φ less its prior mean."""

    log_scale: Float[Array, "component"]
    sd: Float[Array, "component"]
    noise: Hierarchy
    rounds: Int[Array, ""]

    def log_phi(self, prior: Prior) -> Float[Array, "location"]:
        return prior.concentration[0] + self.noise.local[:, 0]


class Locations(NamedTuple):
    """A model for each location. θ is a coefficient for each of the design's functions of time
    and each contrast between variants.
    """

    design: Design
    family: Family
    y: Cube

    def each(
        self, function: Callable[[Model, Array], Array], theta: Coefficients, log_phi: Array
    ) -> Array:
        def one(y: Array, theta: Array, phi: Array) -> Array:
            return function(Model(self.design, self.family(phi), y), theta)

        return jax.vmap(one)(self.y, theta, jnp.exp(log_phi))

    def measure(self, theta: Coefficients, phi: Float[Array, "location"]) -> tuple[Array, Array]:
        """Each location's evidence for φ, and the worth of its data."""
        observation = self.family(phi[:, None])
        assert isinstance(observation, Discounted)
        evidence = observation.evidence(jax.vmap(self.design.logits)(theta), self.y)
        return evidence.sum(axis=1), observation.effective_size(self.y).sum(axis=1)

    def quadratic(
        self, theta: Coefficients, log_phi: Float[Array, "location"]
    ) -> tuple[Float[Array, "location parameter parameter"], Coefficients]:
        """H and h of the likelihood about θ, as in `Hierarchy`."""
        gradient = self.each(lambda model, at: jax.grad(model.loglik)(at), theta, log_phi)
        H = self.each(lambda model, at: model.design.information(model.by_row(at)), theta, log_phi)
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
    sensitivity = inverse @ (gaussian.precision @ gaussian.shared_root)
    lag = sensitivity - gaussian.shared_root[None]
    within = jnp.einsum("laibi->lab", inverse.reshape(places, functions, free, functions, free))
    deviation, shared = gaussian.local - gaussian.shared[None], gaussian.shared[None]
    root = gaussian.shared_root[None]

    def evidence(precision: Array, mean: Array, variance: Array, copies: int) -> Array:
        scaled = jnp.exp(2 * log_scale)[:, None, None] * prior.components
        weight = precision[None] @ scaled @ precision[None]
        room = copies * jnp.einsum("ab,cab->c", precision, scaled)
        seen = jnp.einsum("cab,lab->c", weight, across(mean, mean))
        return jnp.stack([seen, room - jnp.einsum("cab,lab->c", weight, variance)])

    seen, degrees_of_freedom = jnp.where(
        prior.is_shared[None],
        evidence(common, shared, across(root, root), free),
        evidence(own, deviation, within + across(lag, lag), places * free),
    )
    regression = 1 / jnp.where(prior.width > 0, prior.width, 1) ** 2
    curvature = seen + jnp.maximum(degrees_of_freedom, 0) + regression
    step = (seen - degrees_of_freedom - regression * (log_scale - prior.centre)) / curvature
    effective = size - jnp.einsum("ab,lab->l", own, within + across(sensitivity, lag))
    return jnp.where(prior.width > 0, step, 0), curvature**-0.5, effective


def find_mode(
    locations: Locations, prior: Prior, tolerance: float
) -> tuple[Coefficients, Bool[Array, ""], Scales]:
    """Newton's steps in the curves, each followed by a step in the scales."""
    places, size = len(locations.y), locations.design.size
    noisy = isinstance(locations.family(jnp.ones(())), Discounted)

    def split(theta: Array) -> tuple[Array, Array]:
        return theta[:size], theta[size:].reshape(places, size)

    def step_length(step: Array) -> Array:
        return jax.vmap(locations.design.step_length)(split(step)[1]).max() + 0 * step.sum()

    def evaluate(theta: Array, scales: Scales) -> Point:
        log_phi, (own, common) = scales.log_phi(prior), precisions(prior, scales.log_scale)

        def objective(theta: Array) -> Array:
            shared, local = split(theta)
            curve = shared.reshape(len(own), -1)
            deviation = (local - shared[None]).reshape(places, len(own), -1)
            penalty = (curve * (common @ curve)).sum() + (deviation * (own @ deviation)).sum()
            return locations.each(Model.loglik, local, log_phi).sum() - penalty / 2

        gaussian = posterior(
            *locations.quadratic(split(theta)[1], log_phi), prior, scales.log_scale
        )
        step = jnp.append(gaussian.shared, gaussian.local) - theta
        ready = (scales.rounds >= _FIRST_ROUNDS) & (step_length(step) < _MOST_REACH)
        change, sd, effective = _learn_scales(gaussian, prior, scales.log_scale)
        noise, remaining = scales.noise, jnp.abs(change).max()
        if noisy:
            # Sparse counts can make the plain iteration swing, so it is damped more as it goes.
            damping = jnp.where(ready, 1 / (1 + scales.rounds / 40), 0)
            measure = partial(locations.measure, gaussian.local)
            noise, shift = concentration.learn(
                noise, measure, effective, prior.concentration, damping
            )
            remaining = jnp.maximum(remaining, shift)
        moved = Scales(scales.log_scale + jnp.where(ready, change, 0), sd, noise, scales.rounds + 1)
        return Point(*jax.value_and_grad(objective)(theta), step, moved, remaining)

    first = Scales(prior.centre, prior.width, concentration.unknown(places), jnp.asarray(0))
    theta, converged, scales = newton(
        evaluate, jnp.zeros((places + 1) * size), step_length, carried=first, tolerance=tolerance
    )
    return split(theta)[1], converged, scales

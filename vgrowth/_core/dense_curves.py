"""Laplace's algebra for any small design, with a dense block for each location."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from . import linalg
from .hierarchy import Hierarchy, condition
from .laplace import Cube, Solver
from .model import Design, Observation, Theta
from .newton import Point

Coefficients = Float[Array, "location coefficient"]


class Prior(NamedTuple):
    """Each component's log scale is normal; a width of zero fixes it."""

    components: Float[Array, "component function function"]
    is_shared: Bool[Array, "component"]
    centre: Float[Array, "component"]
    width: Float[Array, "component"]


class Scales(NamedTuple):
    """`sd` is a log scale's posterior deviation, roughly."""

    log_scale: Float[Array, "component"]
    sd: Float[Array, "component"]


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
    """A step in the log scales, their deviations, and each location's effective parameters."""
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
    tie = 1 / jnp.where(prior.width > 0, prior.width, 1) ** 2
    curvature = seen + jnp.maximum(degrees_of_freedom, 0) + tie
    step = (seen - degrees_of_freedom - tie * (log_scale - prior.centre)) / curvature
    effective = size - jnp.einsum("ab,lab->l", own, within + across(sensitivity, lag))
    return jnp.where(prior.width > 0, step, 0), curvature**-0.5, effective


@dataclass(frozen=True)
class DenseCurves(Solver):
    """θ is the shared coefficients, then each location's: one for each of the design's functions
    of time and each contrast between variants.
    """

    design: Design
    y: Cube
    prior: Prior

    def local(self, theta: Theta) -> Coefficients:
        return theta.reshape(-1, self.design.size)[1:]

    def start(self) -> tuple[Theta, Scales]:
        scales = Scales(self.prior.centre, self.prior.width)
        return jnp.zeros((len(self.y) + 1) * self.design.size), scales

    def logits(self, theta: Theta) -> Cube:
        return jax.vmap(self.design.logits)(self.local(theta))

    def step_length(self, step: Theta) -> Float[Array, ""]:
        return jax.vmap(self.design.step_length)(self.local(step)).max() + 0 * step.sum()

    def gradient(self, theta: Theta, observation: Observation) -> Coefficients:
        """That of the log-likelihood."""
        slope = jax.grad(lambda at: observation.loglik(self.logits(at), self.y).sum())
        return self.local(slope(theta))

    def quadratic(
        self, theta: Theta, observation: Observation
    ) -> tuple[Float[Array, "location coefficient coefficient"], Coefficients]:
        """H and h of the likelihood about θ, as in `Hierarchy`."""
        H = jax.vmap(self.design.information)(observation.information(self.logits(theta), self.y))
        return H, self.gradient(theta, observation) + jnp.einsum("lpq,lq->lp", H, self.local(theta))

    def step(
        self, theta: Theta, scales: Scales, observation: Observation
    ) -> tuple[Point, Float[Array, "location"]]:
        own, common = precisions(self.prior, scales.log_scale)

        def objective(theta: Array) -> Array:
            curves = theta.reshape(len(self.y) + 1, len(own), -1)
            shared, deviation = curves[0], curves[1:] - curves[:1]
            penalty = (shared * (common @ shared)).sum() + (deviation * (own @ deviation)).sum()
            return observation.loglik(self.logits(theta), self.y).sum() - penalty / 2

        gaussian = posterior(*self.quadratic(theta, observation), self.prior, scales.log_scale)
        change, sd, effective = _learn_scales(gaussian, self.prior, scales.log_scale)
        value, gradient = jax.value_and_grad(objective)(theta)
        step, moved = jnp.append(gaussian.shared, gaussian.local), scales.log_scale + change
        return Point(value, gradient, step - theta, Scales(moved, sd), abs(change).max()), effective

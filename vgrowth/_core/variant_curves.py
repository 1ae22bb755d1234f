"""Laplace's algebra for the nowcast's curves, at a cost that is linear in the variants.

A component of the prior has a scale, and each variant a multiplier on it; both are log-normal.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, Int

from . import linalg
from .by_variant import DegreesOfFreedom, Gaussian, Parts, Precisions, degrees_of_freedom, eliminate
from .designs.knots import Knots
from .laplace import Cube, Solver
from .model import Model, Observation, Theta
from .newton import Point
from .tree import Tree

ByNode = Float[Array, "component node"]
# What a component is part of.
SHARED, LOCAL, ROOT, STEP = range(4)


class Prior(NamedTuple):
    """
    Attributes:
        kernels: Each component's covariance on the knots; a ROOT or a STEP has none.
        centre, width: Of its log scale. A width of zero fixes it.
        spread: The covariance of a variant's log multipliers.
        offset: The mean of those.
        lead: The mean of each node's step in growth.
    """

    kernels: Float[Array, "component knot knot"]
    part: Int[Array, "component"]
    centre: Float[Array, "component"]
    width: Float[Array, "component"]
    spread: Float[Array, "component component"]
    offset: ByNode
    tree: Tree
    lead: Float[Array, "node"]
    line: Float[Array, "knot"]


class Scales(NamedTuple):
    """`gain` is the growth that a node expects from a second parent, and from any `effects`."""

    log_scale: Float[Array, "component"]
    log_multiplier: ByNode
    gain: Float[Array, "node"]
    effects: Any = None

    def variances(self, prior: Prior) -> ByNode:
        """Zero for a ROOT or a STEP at a node of the other kind."""
        is_root = (prior.tree.depth == 0)[None]
        applies = prior.part[:, None] != jnp.where(is_root, STEP, ROOT)
        return applies * jnp.exp(2 * (self.log_scale[:, None] + self.log_multiplier + prior.offset))


def _precisions(prior: Prior, variances: ByNode, variants: int) -> Precisions:
    chosen = (prior.part[None] == jnp.array([[SHARED], [LOCAL]]))[..., None] * variances[None]
    shared, local = linalg.small_inverses(
        jnp.einsum("pcv,cab->pvab", chosen[..., :variants], prior.kernels)
    )
    steps = ((prior.part >= ROOT)[:, None] * variances).sum(axis=0)
    return Precisions(prior.tree, steps, prior.line, shared, local)


def _shocks(at: Parts, prior: Prior, scales: Scales) -> Parts:
    """The parts of the curves that are independent under the prior."""
    step = at.growth - prior.tree.above(at.growth) - prior.lead - scales.gain
    return Parts(step, at.shared - jnp.outer(at.growth[: len(at.shared)], prior.line), at.local)


def _weighted(shocks: Parts, precisions: Precisions) -> Parts:
    return Parts(
        shocks.growth / precisions.step_variance,
        jnp.einsum("vab,vb->va", precisions.shared, shocks.shared),
        jnp.einsum("vab,lvb->lva", precisions.local, shocks.local),
    )


def _scale_steps(
    weighted: Parts, left: DegreesOfFreedom, prior: Prior, scales: Scales
) -> tuple[Float[Array, "component"], ByNode]:
    def by_node(steps: Array, shared: Array, local: Array) -> ByNode:
        curves = jnp.einsum("cab,pvab->pcv", prior.kernels, jnp.stack([shared, local]))
        curves = jnp.pad(curves, ((0, 0), (0, 0), (0, len(steps) - len(shared))))
        part = prior.part[:, None]
        chosen = jnp.where(
            part >= ROOT, steps[None], jnp.where(part == SHARED, curves[0], curves[1])
        )
        return jnp.maximum(scales.variances(prior) * chosen, 0)

    shared = weighted.shared[:, :, None] * weighted.shared[:, None]
    seen = by_node(
        weighted.growth**2, shared, jnp.einsum("lva,lvb->vab", weighted.local, weighted.local)
    )
    free = by_node(left.steps, left.shared, left.local)
    slope, bend, identity = (seen - free).T, (seen + free).T, jnp.eye(len(seen))
    # Each variant's multipliers are eliminated, which leaves a system in the common scales.
    tie = linalg.small_inverses(prior.spread + 1e-8 * identity)
    inverse = linalg.small_inverses(bend[:, None] * identity[None] + tie[None])
    own = jnp.einsum("nab,nb->na", inverse, slope - scales.log_multiplier.T @ tie)
    sensitivity, precision = inverse * bend[:, None], 1 / jnp.maximum(prior.width, 1e-6) ** 2
    curvature = (bend[:, :, None] * (identity[None] - sensitivity)).sum(axis=0) + jnp.diag(
        precision
    )
    target = (slope - bend * own).sum(axis=0) - precision * (scales.log_scale - prior.centre)
    common = linalg.small_inverses(curvature) @ target
    return common.clip(-1, 1), (own - sensitivity @ common).T.clip(-1, 1)


@dataclass(frozen=True)
class VariantCurves(Solver):
    """θ is `Parts`, flattened."""

    design: Knots
    y: Cube
    prior: Prior

    def parts(self, theta: Theta) -> Parts:
        (places, _, variants), nodes = self.y.shape, len(self.prior.lead)
        curves = theta[nodes:].reshape(places + 1, variants, -1)
        return Parts(theta[:nodes], curves[0], curves[1:])

    def _curves(self, theta: Theta) -> Float[Array, "coefficient"]:
        at = self.parts(theta)
        return (at.shared[None] + at.local).ravel()

    def start(self) -> tuple[Theta, Scales]:
        """No growth, and each variant's share of all the data."""
        prior, active = self.prior, self.design.active
        level = jnp.log((self.y.sum(axis=(0, 1)) + 1e-9) / self.y.sum()) * active
        level = (level - level.sum() / active.sum()) * active
        theta = jnp.pad(level.repeat(len(prior.line)), (len(prior.lead), self.design.size))
        # Steps start large, or drift, which is not inherited, would take a large one for its own.
        head_start = (3 * jnp.diag(prior.spread) ** 0.5 * (prior.part == STEP))[:, None]
        return theta, Scales(prior.centre, head_start + 0 * prior.offset, 0 * prior.lead)

    def logits(self, theta: Theta) -> Cube:
        return self.design.logits(self._curves(theta))

    def step_length(self, step: Theta) -> Float[Array, ""]:
        """Knots count where they are near data."""
        near = (self.y.sum(axis=2) @ self.design.basis > 0)[:, None]
        near = near & self.design.active[None, :, None]
        return jnp.abs(self._curves(step) * near.ravel()).max() + 0 * step.sum()

    def approximate(
        self, theta: Theta, scales: Scales, observation: Observation
    ) -> tuple[Point, Gaussian, Precisions]:
        precisions = _precisions(self.prior, scales.variances(self.prior), self.y.shape[2])
        model = Model(self.design, observation, self.y)

        def objective(theta: Theta, y: Cube) -> Array:
            shocks = _shocks(self.parts(theta), self.prior, scales)
            pairs = zip(shocks, _weighted(shocks, precisions), strict=True)
            loglik = observation.loglik(self.logits(theta), y).sum()
            return loglik - sum((a * b).sum() for a, b in pairs) / 2

        def solve(gradient: Theta) -> tuple[Theta, Gaussian]:
            gaussian, step = eliminate(blocks, precisions, self.parts(gradient))
            return ravel_pytree(step)[0], gaussian

        value, gradient = jax.value_and_grad(objective)(theta, self.y)
        blocks = self.design.blocks(model.by_row(self._curves(theta)))
        if observation.concave:
            step, gaussian = solve(gradient)
        else:
            # The blocks are then only near the information. Fisher's scoring step is found by
            # conjugate gradients, with the blocks as the preconditioner.
            mean = observation.expected(self.logits(theta), self.y)
            information = jax.linearize(jax.grad(lambda at: -objective(at, mean)), theta)[1]
            _, nearly, gaussian = jax.linearize(solve, gradient, has_aux=True)
            step = linalg.conjugate_gradients(information, gradient, nearly)
        return Point(value, gradient, step), gaussian, precisions

    def weighted_shocks(self, theta: Theta, scales: Scales, precisions: Precisions) -> Parts:
        return _weighted(_shocks(self.parts(theta), self.prior, scales), precisions)

    def next_scales(
        self, theta: Theta, scales: Scales, left: DegreesOfFreedom, precisions: Precisions
    ) -> tuple[Scales, Float[Array, ""]]:
        """And the most that any of them moved."""
        weighted = self.weighted_shocks(theta, scales, precisions)
        common, own = _scale_steps(weighted, left, self.prior, scales)
        tree, growth = self.prior.tree, self.parts(theta).growth
        gain = (tree.above(growth, tree.second) - tree.above(growth)) / 2
        moved = Scales(scales.log_scale + common, scales.log_multiplier + own, gain)
        return moved, jnp.abs(common[:, None] + own).max()

    def step(
        self, theta: Theta, scales: Scales, observation: Observation
    ) -> tuple[Point, Float[Array, "location"]]:
        point, gaussian, precisions = self.approximate(theta, scales, observation)
        left = degrees_of_freedom(gaussian, precisions)
        moved, remaining = self.next_scales(theta + point.step, scales, left, precisions)
        return point._replace(carried=moved, remaining=remaining), left.effective

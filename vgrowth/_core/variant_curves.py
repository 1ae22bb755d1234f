"""The mode of the nowcast's curves, with the scales of their prior learned along the way.

Each prior covariance is a sum of components. A component has a scale, and each variant a
multiplier on it; both are log-normal. They maximise Laplace's approximation to their posterior, by
Fellner and Schall's fixed point in the form of a Newton step.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Float, Int

from . import concentration, linalg
from .by_variant import DegreesOfFreedom, Gaussian, Parts, Precisions, degrees_of_freedom, eliminate
from .designs.knots import Knots
from .hierarchy import Hierarchy
from .model import Model
from .newton import Point, newton
from .observations.overdispersed import Discounted
from .tree import Tree

ByNode = Float[Array, "component node"]
# What a component is part of.
SHARED, LOCAL, ROOT, STEP = range(4)
# The scales are learned between these rounds, once a step reaches less far than this.
_FIRST_ROUND, _LAST_ROUND, _MOST_REACH = 3, 40, 8.0
_TOLERANCE = 0.03


class Prior(NamedTuple):
    """
    Attributes:
        kernels: Each component's covariance on the knots; a ROOT or a STEP has none.
        centre, width: Of its log scale. A width of zero fixes it.
        spread: The covariance of a variant's log multipliers.
        offset: The mean of those.
        lead: The mean of each node's step in growth.
        concentration: As in `concentration.learn`.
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
    concentration: Float[Array, "3"]


class Learned(NamedTuple):
    """`mixed` is what a recombinant gains from its second parent."""

    log_scale: Float[Array, "component"]
    log_multiplier: ByNode
    mixed: Float[Array, "node"]
    noise: Hierarchy
    rounds: Int[Array, ""]

    def variances(self, prior: Prior) -> ByNode:
        """Zero for a ROOT or a STEP at a node of the other kind."""
        is_root = (prior.tree.depth == 0)[None]
        applies = prior.part[:, None] != jnp.where(is_root, STEP, ROOT)
        return applies * jnp.exp(2 * (self.log_scale[:, None] + self.log_multiplier + prior.offset))


class Mode(NamedTuple):
    parts: Parts
    gaussian: Gaussian
    learned: Learned
    variances: ByNode
    converged: Bool[Array, ""]


def _precisions(prior: Prior, variances: ByNode, variants: int) -> Precisions:
    chosen = (prior.part[None] == jnp.array([[SHARED], [LOCAL]]))[..., None] * variances[None]
    shared, local = linalg.small_inverses(
        jnp.einsum("pcv,cab->pvab", chosen[..., :variants], prior.kernels)
    )
    steps = ((prior.part >= ROOT)[:, None] * variances).sum(axis=0)
    return Precisions(prior.tree, steps, prior.line, shared, local)


def _shocks(at: Parts, prior: Prior, learned: Learned) -> Parts:
    """The parts of the curves that are independent under the prior."""
    step = at.growth - prior.tree.above(at.growth) - prior.lead - learned.mixed
    return Parts(step, at.shared - jnp.outer(at.growth[: len(at.shared)], prior.line), at.local)


def _weighted(shocks: Parts, precisions: Precisions) -> Parts:
    return Parts(
        shocks.growth / precisions.step_variance,
        jnp.einsum("vab,vb->va", precisions.shared, shocks.shared),
        jnp.einsum("vab,lvb->lva", precisions.local, shocks.local),
    )


def _scale_steps(
    weighted: Parts, left: DegreesOfFreedom, prior: Prior, learned: Learned
) -> tuple[Float[Array, "component"], ByNode]:
    def by_node(steps: Array, shared: Array, local: Array) -> ByNode:
        curves = jnp.einsum("cab,pvab->pcv", prior.kernels, jnp.stack([shared, local]))
        curves = jnp.pad(curves, ((0, 0), (0, 0), (0, len(steps) - len(shared))))
        part = prior.part[:, None]
        chosen = jnp.where(
            part >= ROOT, steps[None], jnp.where(part == SHARED, curves[0], curves[1])
        )
        return jnp.maximum(learned.variances(prior) * chosen, 0)

    shared = weighted.shared[:, :, None] * weighted.shared[:, None]
    seen = by_node(
        weighted.growth**2, shared, jnp.einsum("lva,lvb->vab", weighted.local, weighted.local)
    )
    free = by_node(left.steps, left.shared, left.local)
    slope, bend, identity = (seen - free).T, (seen + free).T, jnp.eye(len(seen))
    # Each variant's multipliers are eliminated, which leaves a system in the common scales.
    tie = linalg.small_inverses(prior.spread + 1e-8 * identity)
    inverse = linalg.small_inverses(bend[:, None] * identity[None] + tie[None])
    own = jnp.einsum("nab,nb->na", inverse, slope - learned.log_multiplier.T @ tie)
    sensitivity, regression = inverse * bend[:, None], 1 / jnp.maximum(prior.width, 1e-6) ** 2
    curvature = (bend[:, :, None] * (identity[None] - sensitivity)).sum(axis=0) + jnp.diag(
        regression
    )
    target = (slope - bend * own).sum(axis=0) - regression * (learned.log_scale - prior.centre)
    common = linalg.small_inverses(curvature) @ target
    return common.clip(-1, 1), (own - sensitivity @ common).T.clip(-1, 1)


def find_mode(
    design: Knots,
    family: Callable[[Array], Discounted],
    y: Float[Array, "location period variant"],
    prior: Prior,
) -> Mode:
    (places, _, variants), knots = y.shape, len(prior.line)
    level = jnp.log((y.sum(axis=(0, 1)) + 1e-9) / y.sum()) * design.active
    level = (level - level.sum() / design.active.sum()) * design.active
    first = Parts(
        jnp.zeros_like(prior.lead),
        jnp.outer(level, jnp.ones(knots)),
        jnp.zeros((places, variants, knots)),
    )
    start, unravel = ravel_pytree(first)

    def curves(at: Parts) -> Array:
        return (at.shared[None] + at.local).ravel()

    def step_length(step: Array) -> Array:
        """Knots count where they are near data."""
        near = (y.sum(axis=2) @ design.basis > 0)[:, None] & design.active[None, :, None]
        return jnp.abs(curves(unravel(step)) * near.ravel()).max() + 0 * step.sum()

    def approximate(theta: Array, learned: Learned) -> tuple[Point, Gaussian, Precisions]:
        precisions = _precisions(prior, learned.variances(prior), variants)
        phi = jnp.exp(prior.concentration[0] + learned.noise.local)
        model = Model(design, family(phi), y)

        def objective(at: Parts) -> Array:
            shocks = _shocks(at, prior, learned)
            pairs = zip(shocks, _weighted(shocks, precisions), strict=True)
            return model.loglik(curves(at)) - sum((a * b).sum() for a, b in pairs) / 2

        value, gradient = jax.value_and_grad(objective)(at := unravel(theta))
        gaussian, step = eliminate(design.blocks(model.by_row(curves(at))), precisions, gradient)
        return Point(value, ravel_pytree(gradient)[0], ravel_pytree(step)[0]), gaussian, precisions

    def evaluate(theta: Array, learned: Learned) -> Point:
        point, gaussian, precisions = approximate(theta, learned)
        at, left = unravel(theta + point.step), degrees_of_freedom(gaussian, precisions)
        learning = learned.rounds < _LAST_ROUND
        ready = (
            learning & (learned.rounds >= _FIRST_ROUND) & (step_length(point.step) < _MOST_REACH)
        )
        common, own = _scale_steps(
            _weighted(_shocks(at, prior, learned), precisions), left, prior, learned
        )

        def measure(phi: Array) -> tuple[Array, Array]:
            observation = family(phi[:, None])
            evidence = observation.evidence(design.logits(curves(at)), y)
            return evidence.sum(axis=1), observation.effective_size(y).sum(axis=1)

        # Sparse counts can make the plain iteration swing, so it is damped more as it goes.
        damping = jnp.where(ready, 1 / (1 + learned.rounds / 40), 0)
        noise, shift = concentration.learn(
            learned.noise, measure, left.effective, prior.concentration, damping
        )
        mixed = (prior.tree.above(at.growth, prior.tree.second) - prior.tree.above(at.growth)) / 2
        moved = Learned(
            learned.log_scale + jnp.where(ready, common, 0),
            learned.log_multiplier + jnp.where(ready, own, 0),
            jnp.where(ready, mixed, learned.mixed),
            noise,
            learned.rounds + 1,
        )
        remaining = jnp.maximum(jnp.abs(common[:, None] + own).max(), shift)
        return point._replace(carried=moved, remaining=jnp.where(learning, remaining, 0))

    # Steps start large, or drift, which is not inherited, would take a large one for its own.
    head_start = (3 * jnp.diag(prior.spread) ** 0.5 * (prior.part == STEP))[:, None]
    nothing = Learned(
        prior.centre,
        head_start + 0 * prior.offset,
        0 * prior.lead,
        concentration.unknown(places),
        jnp.asarray(0),
    )
    theta, converged, learned = newton(
        evaluate, start, step_length, carried=nothing, tolerance=_TOLERANCE
    )
    return Mode(
        unravel(theta), approximate(theta, learned)[1], learned, learned.variances(prior), converged
    )

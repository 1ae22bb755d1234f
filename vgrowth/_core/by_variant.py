"""The Gaussian behind the nowcast, solved at a cost that is linear in locations and in variants.

A variant's curve in a location is μ_v + δ_lv, and μ_v is a line of slope g_v plus drift. The
variants of a location are tied only by its normaliser c_l, a curve that is common to them. Given
c_l, each δ_lv is on its own, so the δ and then the c_l are eliminated exactly. For the curvature
in μ, the c_l are taken to move together. That is exact for one location, and otherwise slightly
overstates it; the gradient is exact, so the mode is not affected.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from . import linalg
from .tree import Solved, Tree, solve

ByVariant = Float[Array, "variant knot knot"]
ByCell = Float[Array, "location variant knot knot"]
# A normaliser is not known on knots with no data, and there it has no effect.
_RIDGE = 1e-7


class Parts(NamedTuple):
    """The parameters, or a step or a gradient in them. The first nodes are the variants."""

    growth: Float[Array, "node"]
    shared: Float[Array, "variant knot"]
    local: Float[Array, "location variant knot"]


class Precisions(NamedTuple):
    """The prior. `line` is the curve of a unit slope."""

    tree: Tree
    step_variance: Float[Array, "node"]
    line: Float[Array, "knot"]
    shared: ByVariant
    local: ByVariant


class Gaussian(NamedTuple):
    """The posterior about its mode, as a chain of conditionals, from the first to the last:

    the common normaliser c has covariance `common`; g follows it by the `tree`; μ_v − c has
    covariance `shared`, and moves by `sensitivity` (line × g_v − c); c_l has covariance
    `normaliser`, and moves by it times Σ_v `weight` μ_v; δ_lv has covariance `local`, and moves by
    −`regression` (μ_v − c_l).
    """

    common: Float[Array, "knot knot"]
    tree: Solved
    shared: ByVariant
    sensitivity: ByVariant
    normaliser: Float[Array, "location knot knot"]
    weight: ByCell
    local: ByCell
    regression: ByCell


def _times(matrix: Array, vector: Array) -> Array:
    return (matrix * vector[..., None, :]).sum(axis=-1)


def eliminate(blocks: ByCell, prior: Precisions, gradient: Parts) -> tuple[Gaussian, Parts]:
    """The Gaussian, and Newton's step."""
    variants, knots = gradient.shared.shape
    local = linalg.small_inverses(blocks + prior.local[None])
    regression = local @ blocks
    weight = prior.local[None] @ regression
    normaliser = linalg.small_inverses(weight.sum(axis=1) + _RIDGE * jnp.eye(knots)[None])
    passed = _times(regression.mT, gradient.local)
    moved = _times(normaliser, passed.sum(axis=1))
    target = gradient.shared - (passed - _times(weight, moved[:, None])).sum(axis=0)

    total = weight.sum(axis=0)
    shared = linalg.small_inverses(total + prior.shared)
    sensitivity = shared @ prior.shared
    between, alone = total @ sensitivity, _times(shared, target)
    link = between @ prior.line

    def on_nodes(values: Array) -> Array:
        return jnp.zeros((len(gradient.growth), *values.shape[1:])).at[:variants].set(values)

    own = gradient.growth + on_nodes(_times(prior.shared, alone) @ prior.line)
    tree = solve(
        prior.tree,
        prior.step_variance,
        on_nodes(link @ prior.line),
        jnp.column_stack([own, on_nodes(link)]),
    )
    fixed, slope = tree.mean[:, 0], tree.mean[:, 1:]
    common = linalg.small_inverses(
        between.sum(axis=0) - link.T @ slope[:variants] + _RIDGE * jnp.eye(knots)
    )
    centre = common @ (_times(total, alone).sum(axis=0) + link.T @ fixed[:variants])
    growth = fixed + slope @ centre
    curve = (
        alone
        + centre[None]
        + _times(sensitivity, jnp.outer(growth[:variants], prior.line) - centre[None])
    )
    moved += _times(normaliser, _times(weight, curve[None]).sum(axis=1))
    deviation = _times(local, gradient.local) - _times(regression, curve[None] - moved[:, None])
    gaussian = Gaussian(
        common,
        tree._replace(mean=slope),
        shared,
        sensitivity,
        normaliser,
        weight,
        local,
        regression,
    )
    return gaussian, Parts(growth, curve, deviation)


class DegreesOfFreedom(NamedTuple):
    """What the data have taken from each prior: its precision P, less P × posterior variance × P.

    `effective` is each location's number of parameters.
    """

    steps: Float[Array, "node"]
    shared: ByVariant
    local: ByVariant
    effective: Float[Array, "location"]


class Unknown(NamedTuple):
    """The variance that an uncertain prior mean adds to each step, and to line × g_v − c."""

    steps: Float[Array, "node"]
    trend: ByVariant


def degrees_of_freedom(
    gaussian: Gaussian, prior: Precisions, more: Unknown | None = None
) -> DegreesOfFreedom:
    common, tree, shared, sensitivity, normaliser, weight, _, regression = gaussian
    variants, knots, _ = shared.shape
    total, identity = weight.sum(axis=0), jnp.eye(knots)[None]
    step = tree.mean - prior.tree.above(tree.mean)
    unknown = tree.own + (1 - tree.keep) ** 2 * prior.tree.above(tree.variance)
    unknown += ((step @ common) * step).sum(axis=1)

    # The covariances of line × g_v − c, and of μ_v − c_l.
    lever = prior.line[None, :, None] * tree.mean[:variants, None] - identity
    trend = tree.variance[:variants, None, None] * jnp.outer(prior.line, prior.line)[None]
    trend += lever @ common[None] @ lever.mT
    if more is not None:
        unknown, trend = unknown + more.steps, trend + more.trend
    centred = shared + sensitivity @ trend @ sensitivity.mT
    centred -= linalg.small_inverses(total.sum(axis=0) + _RIDGE * identity[0])[None]
    reached = weight @ (normaliser[:, None] + centred[None])
    between = total @ sensitivity
    effective = (regression * (identity[None] - reached)).sum(axis=(1, 2, 3))
    effective += jnp.einsum("lvaa->l", reached) - (normaliser * weight.sum(axis=1)).sum(axis=(1, 2))
    return DegreesOfFreedom(
        (1 - unknown / prior.step_variance) / prior.step_variance,
        between - between @ trend @ between.mT,
        total - jnp.einsum("lvab,lvbc->vac", reached, weight),
        effective,
    )

"""The nowcast's curves, where a node's step in growth has a mean that its features predict.

Given the effects w, the curves are those of `variant_curves`. Their Gaussian is integrated out,
which leaves a normal likelihood for w, and `spike_slab` combines that with its prior.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from . import spike_slab
from .by_variant import Gaussian, Precisions, Unknown, degrees_of_freedom
from .model import Observation, Theta
from .newton import Point
from .spike_slab import ByFeature, Hyper, Mixture, Normal
from .tree import solve
from .variant_curves import STEP, Scales, VariantCurves

# A node's own multiplier would absorb a large step before any feature could explain it, so the
# steps have none for this many rounds. Without that, `scripts/measure_features.py` found none of
# the 20 features that matter in its simulation.
_ROUNDS_OF_FIRST_CLAIM = 10


class Features(NamedTuple):
    """`gained` is each node's features less its parents' mean, or a root's less the typical."""

    gained: Float[Any, "node feature"]
    prior: spike_slab.Prior


class Effects(NamedTuple):
    """What is carried from round to round."""

    mean: ByFeature
    sites: Normal
    hyper: Hyper
    rounds: Int[Any, ""]


class Posterior(NamedTuple):
    """The effects are `mean` + `root` z, for a standard normal z.

    With z, the common normaliser moves by `centre` z, and each node's growth by `growth` z beyond
    what follows from that. `marginal` is each effect's own posterior, which is not normal.
    """

    mean: ByFeature
    root: Float[Any, "feature feature"]
    centre: Float[Any, "knot feature"]
    growth: Float[Any, "node feature"]
    cavity: Normal
    marginal: Mixture


def response(
    gaussian: Gaussian, prior: Precisions, gained: Float[Array, "node feature"]
) -> tuple[Float[Array, "knot feature"], Float[Array, "node feature"]]:
    """How the common normaliser follows each effect, and how growth does if that is held fixed."""
    pull = gained / prior.step_variance[:, None]
    target = pull.at[prior.tree.parent].add(-pull, mode="drop")
    between = gaussian.weight.sum(axis=0) @ gaussian.sensitivity
    precision = jnp.pad(between @ prior.line @ prior.line, (0, len(gained) - len(between)))
    growth = solve(prior.tree, prior.step_variance, precision, target).mean
    return gaussian.common @ (gaussian.tree.mean.T @ target), growth


@dataclass(frozen=True)
class FeatureCurves(VariantCurves):
    features: Features

    def start(self) -> tuple[Theta, Scales]:
        theta, scales = super().start()
        sites = spike_slab.first_sites(self.features.prior)
        zero, hyper = jnp.zeros_like(sites.shift), self.features.prior.centre
        effects = Effects(zero, sites, hyper, jnp.asarray(0))
        return theta, scales._replace(log_multiplier=0 * scales.log_multiplier, effects=effects)

    def posterior(
        self, theta: Theta, scales: Scales, gaussian: Gaussian, precisions: Precisions
    ) -> tuple[Posterior, Unknown]:
        """At the curves' mode for the present effects; and the variance that the effects add."""
        (gained, prior), effects, tree = self.features, scales.effects, self.prior.tree
        centre, held = response(gaussian, precisions, gained)
        growth = held + gaussian.tree.mean @ centre
        unexplained = gained - growth + tree.above(growth)
        H = gained.T @ (unexplained / precisions.step_variance[:, None])
        gradient = self.weighted_shocks(theta, scales, precisions).growth @ gained
        mean, root, cavity = spike_slab.condition(H, gradient + H @ effects.mean, effects.sites)
        marginal, _ = spike_slab.tilted(prior, effects.hyper, cavity)

        centre, held = centre @ root, held @ root
        growth = held + gaussian.tree.mean @ centre
        steps = ((gained @ root - growth + tree.above(growth)) ** 2).sum(axis=1)
        # The covariance of line × g_v − c, term by term, which needs no array over all three axes.
        seen, line = growth[: self.y.shape[2]], self.prior.line
        cross = line[None, :, None] * (seen @ centre.T)[:, None]
        trend = (seen**2).sum(axis=1)[:, None, None] * jnp.outer(line, line)[None]
        trend += (centre @ centre.T)[None] - cross - cross.mT
        return Posterior(mean, root, centre, held, cavity, marginal), Unknown(steps, trend)

    def step(
        self, theta: Theta, scales: Scales, observation: Observation
    ) -> tuple[Point, Float[Array, "location"]]:
        (gained, prior), effects = self.features, scales.effects
        point, gaussian, precisions = self.approximate(theta, scales, observation)
        posterior, unknown = self.posterior(theta + point.step, scales, gaussian, precisions)
        left = degrees_of_freedom(gaussian, precisions, unknown)
        waiting = effects.rounds < _ROUNDS_OF_FIRST_CLAIM
        free = ~(waiting & (self.prior.part == STEP))
        held = replace(self, prior=self.prior._replace(spread=self.prior.spread * free[None]))
        moved, remaining = held.next_scales(theta + point.step, scales, left, precisions)

        hyper = effects.hyper + spike_slab.hyper_step(prior, effects.hyper, posterior.cavity)
        sites = spike_slab.next_sites(prior, hyper, posterior.cavity, effects.sites)
        moved = moved._replace(
            gain=moved.gain + gained @ posterior.mean,
            effects=Effects(posterior.mean, sites, hyper, effects.rounds + 1),
        )
        # The most that the effects moved a log odds, or that a group's prior moved.
        shift = jnp.abs(gained @ (posterior.mean - effects.mean)).max() * self.prior.line.max()
        shift = jnp.maximum(shift, jnp.abs(hyper - effects.hyper).max())
        point = point._replace(carried=moved, remaining=jnp.maximum(remaining, shift) + waiting)
        return point, left.effective

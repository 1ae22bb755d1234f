"""A sparse prior on regression coefficients, and expectation propagation (EP) under it.

A coefficient is drawn from a narrow normal, the spike, or a wide one, the slab (George and
McCulloch 1993, JASA 88:881). Each group of features has its own two widths and chance of the
slab, which are learned from their marginal likelihood. EP stands a normal "site" in for each
coefficient's prior (Minka 2001; Hernández-Lobato et al. 2015, Machine Learning 99:437).
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from . import linalg

ByFeature = Float[Any, "feature"]
Pair = Float[Any, "2 feature"]
# Each group's log deviation of the spike, that of the slab, and its log odds of the slab.
Hyper = Float[Any, "3 group"]

# All sites move at once, so they go only this part of the way, or correlated ones would swing.
_DAMPING = 0.5
# A posterior with two peaks asks for a site of negative precision. It gets this part of the slab's.
_LEAST_PRECISION = 0.25


class Prior(NamedTuple):
    """
    Attributes:
        members: How many features of each group a coefficient stands for. Padding has none.
        centre, precision: Of the normal prior on each row of `Hyper`.
    """

    members: Float[Any, "feature group"]
    centre: Hyper
    precision: Float[Any, "3 group group"]


class Normal(NamedTuple):
    """The factor exp(shift × w − precision × w² / 2), for each coefficient w."""

    precision: ByFeature
    shift: ByFeature


class Mixture(NamedTuple):
    """The spike's part of each distribution, and then the slab's."""

    weight: Pair
    mean: Pair
    variance: Pair

    def moments(self) -> tuple[ByFeature, ByFeature]:
        mean = (self.weight * self.mean).sum(axis=0)
        return mean, (self.weight * (self.variance + (self.mean - mean[None]) ** 2)).sum(axis=0)


def _components(prior: Prior, hyper: Hyper) -> tuple[Pair, Pair]:
    """The prior's log weights and variances."""
    size = prior.members.sum(axis=1)
    variance = jnp.exp(2 * hyper[:2]) @ prior.members.T + (size == 0)[None]
    log_odds = prior.members @ hyper[2] / jnp.maximum(size, 1)
    return jax.nn.log_sigmoid(jnp.stack([-log_odds, log_odds])), variance


def tilted(prior: Prior, hyper: Hyper, cavity: Normal) -> tuple[Mixture, ByFeature]:
    """Each coefficient's posterior and log evidence. The cavity is all that the data say of it."""
    log_weight, variance = _components(prior, hyper)
    narrowing, shift = 1 + cavity.precision[None] * variance, cavity.shift[None]
    mean = shift * variance / narrowing
    log_weight += (shift * mean - jnp.log(narrowing)) / 2
    mixture = Mixture(jax.nn.softmax(log_weight, axis=0), mean, variance / narrowing)
    return mixture, jax.nn.logsumexp(log_weight, axis=0)


def first_sites(prior: Prior) -> Normal:
    """Those that match the prior's variance."""
    zero = jnp.zeros(len(prior.members))
    return Normal(1 / tilted(prior, prior.centre, Normal(zero, zero))[0].moments()[1], zero)


def condition(
    H: Float[Array, "feature feature"], h: ByFeature, sites: Normal
) -> tuple[ByFeature, Float[Array, "feature feature"], Normal]:
    """Under the likelihood exp(h'w − w'Hw / 2): the mean, the covariance's root, and the cavity."""
    root = linalg.inverse_root(H + jnp.diag(sites.precision))
    mean, precision = root @ ((h + sites.shift) @ root), 1 / (root**2).sum(axis=1)
    cavity = Normal(jnp.maximum(precision - sites.precision, 0), precision * mean - sites.shift)
    return mean, root, cavity


def next_sites(prior: Prior, hyper: Hyper, cavity: Normal, sites: Normal) -> Normal:
    mean, variance = tilted(prior, hyper, cavity)[0].moments()
    least = _LEAST_PRECISION / _components(prior, hyper)[1].max(axis=0)
    precision = jnp.maximum(1 / variance - cavity.precision, least)
    matched = Normal(precision, mean * (precision + cavity.precision) - cavity.shift)
    return Normal(*(old + _DAMPING * (new - old) for old, new in zip(sites, matched, strict=True)))


def hyper_step(prior: Prior, hyper: Hyper, cavity: Normal) -> Hyper:
    """A scoring step, with the outer product of the scores as information (Berndt et al. 1974)."""
    scores = jax.jacfwd(lambda at: tilted(prior, at, cavity)[1])(hyper).reshape(-1, hyper.size)
    tie = jax.scipy.linalg.block_diag(*prior.precision)
    slope = scores.sum(axis=0) - tie @ (hyper - prior.centre).ravel()
    step = linalg.solve(scores.T @ scores + tie, slope)
    return _DAMPING * step.reshape(hyper.shape).clip(-1, 1)

"""Laplace's estimator, for a shared curve plus each location's deviation, both Gaussian.

Each prior covariance is a sum of components. Their scales and the overdispersion are learned along
with the curves, by maximising Laplace's approximation to their posterior. The step in the scales is
Fellner and Schall's fixed point (Wood and Fasiolo 2017, Biometrics 73:1071) as a Newton step.

The Gaussian algebra is left to a `Solver`. `dense_curves` takes any design, and `variant_curves`
keeps the cost linear in the variants.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from . import concentration
from .hierarchy import Hierarchy
from .model import Observation, Theta
from .newton import Point, newton

Cube = Float[Array, "location period variant"]
Floors = Float[Array, "stream variant"] | None
# The observation, given a concentration φ for each location and stream of data, and any floors.
Family = Callable[[Float[Array, "location stream"], Floors], Observation]

# The scales wait for the curves: for three rounds, and until a step moves no log odds by more than
# 8. They stop after 40 rounds, over which the step in φ is halved, since sparse counts can make it
# swing. These were set by trial, on the series of `scripts/measure_forecasts.py`.
_FIRST_ROUND, _LONGEST_STEP, _LAST_ROUND = 3, 8.0, 40
# The prior deviation of a floor's log, which spans a hundredfold either way.
_FLOOR_SD = 2.3


class Solver(ABC):
    """A Gaussian prior on every location's curves, and the algebra for its posterior."""

    @abstractmethod
    def start(self) -> tuple[Theta, Any]:
        """The curves and the scales."""

    @abstractmethod
    def logits(self, theta: Theta) -> Cube: ...

    @abstractmethod
    def step_length(self, step: Theta) -> Float[Array, ""]: ...

    @abstractmethod
    def step(
        self, theta: Theta, scales: Any, observation: Observation
    ) -> tuple[Point, Float[Array, "location"]]:
        """Newton's step, carrying the next scales; and each location's effective parameters."""


class Learned(NamedTuple):
    """`noise` is log φ less its prior mean."""

    scales: Any
    noise: Hierarchy
    floor: Floors
    rounds: Int[Array, ""]

    def phi(self, prior: concentration.Prior) -> Float[Array, "location stream"]:
        return jnp.exp(prior[:1] + self.noise.local)


def _floor_step(loglik: Callable[[Array], Array], floor: Array, median: Array) -> Array:
    """Newton's, in the log of each floor. One whose prior median is zero stays so."""
    zero = jnp.zeros_like(floor)
    gradient = jax.grad(lambda change: loglik(floor * jnp.exp(change)))
    slope, bend = jax.jvp(gradient, (zero,), (zero + 1,))
    prior = jnp.nan_to_num(jnp.log(floor / median)) / _FLOOR_SD**2
    return (slope - prior) / (jnp.maximum(-bend, jnp.abs(slope)) + _FLOOR_SD**-2)


def find_mode(
    solver: Solver,
    family: Family,
    y: Cube,
    prior: concentration.Prior,
    tolerance: float,
    median_floor: Floors = None,
) -> tuple[Theta, Bool[Array, ""], Learned]:
    """Newton's steps in the curves, each followed by a step in the scales, φ and any floors."""

    def evaluate(theta: Array, learned: Learned) -> Point:
        phi, floor = learned.phi(prior), learned.floor
        point, effective = solver.step(theta, learned.scales, family(phi, floor))
        logits = solver.logits(theta + point.step)
        learning = learned.rounds < _LAST_ROUND
        ready = learning & (learned.rounds >= _FIRST_ROUND)
        ready &= solver.step_length(point.step) < _LONGEST_STEP

        def restricted(phi: Array) -> Array:
            # Residuals understate the noise by the degrees of freedom that the curves took.
            evidence = family(phi, floor).evidence(logits, y).sum()
            size = family(phi, floor).effective_size(y).sum(axis=1)
            return evidence - effective @ jnp.log(size + 1e-9) / 2

        damping = ready / (1 + learned.rounds / _LAST_ROUND)
        noise, shift = concentration.learn(learned.noise, restricted, prior, damping)
        if floor is not None and median_floor is not None:
            step = _floor_step(
                lambda f: family(phi, f).loglik(logits, y).sum(), floor, median_floor
            )
            floor, shift = floor * jnp.exp(damping * step), jnp.maximum(shift, jnp.abs(step).max())
        scales = jax.tree.map(lambda *both: jnp.where(ready, *both), point.carried, learned.scales)
        return point._replace(
            carried=Learned(scales, noise, floor, learned.rounds + 1),
            remaining=jnp.where(learning, jnp.maximum(point.remaining, shift), 0),
        )

    (start, scales), unknown = solver.start(), concentration.unknown(len(y), prior.shape[1])
    return newton(
        evaluate,
        start,
        solver.step_length,
        carried=Learned(scales, unknown, median_floor, jnp.asarray(0)),
        tolerance=tolerance,
    )

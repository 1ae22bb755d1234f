"""A model whose log-likelihood need not be concave. All its derivatives come from autodiff.

That is so if the logits are not linear in the parameters, if variants were counted together or
above a floor, or if the counts are overdispersed.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from . import linalg
from .model import Cells, Design, Model, Square, Theta
from .observations.overdispersed import DirichletMultinomial
from .observations.reported import Reported

# Counts with no overdispersion have their maximum at φ = ∞, and shares with no floor at f = 0. A
# prior of this precision stops either where the likelihood has settled to six places.
_FAINT = 1e-6
# The search starts from φ = 150 and floors of 1%, which are middling for real data.
_LOG_CONCENTRATION, _FLOOR_LOGIT = 5.0, -2.6
# Deconvolution leaves a few percent. Without a bound, the floor of a variant that is never absent
# could stand in for most of its share.
_MOST_FLOOR = 0.15
# A variant that never leaves its floor has no maximum. A prior deviation of 30 on its log odds and
# on their change over half the span holds it, and moves a measurable advantage by under 0.1%.
RIDGE_WITH_A_FLOOR = 1e-3
# A step in one of these counts as this much of one in the log odds, since it moves θ so little.
_NUISANCE_UNIT = 0.1


@dataclass(frozen=True)
class Tangent(Design):
    """The change in the logits, to first order."""

    jacobian: Float[Array, "row variant parameter"]

    @property
    def size(self) -> int:
        return self.jacobian.shape[-1]

    def logits(self, theta: Theta) -> Cells:
        return self.jacobian @ theta


@dataclass(frozen=True)
class Curved(Model):
    """θ is the `nuisance` parameters, any log φ and any floors, and then the design's."""

    counted_as: Int[Any, "row variant"] | None = None
    floor: bool = False
    overdispersion: bool = False

    @property
    def concave(self) -> bool:
        return False

    @property
    def nuisance(self) -> int:
        return self.overdispersion + self.floor * self.y.shape[-1]

    def concentration(self, theta: Theta) -> Float[Array, ""]:
        return jnp.exp(_LOG_CONCENTRATION + theta[0] if self.overdispersion else jnp.inf)

    def floors(self, theta: Theta) -> Float[Array, "floor"]:
        """Together they stay under a half."""
        odds = jnp.exp(_FLOOR_LOGIT + theta[self.overdispersion : self.nuisance])
        return _MOST_FLOOR * odds / (1 + odds + 2 * _MOST_FLOOR * (odds.sum() - odds))

    def logits(self, theta: Theta) -> Cells:
        floor = self.floors(theta) if self.floor else None
        reported = Reported(self.observation, self.counted_as, floor)
        return reported.logits(self.design.logits(theta[self.nuisance :]))

    def row_logliks(self, theta: Theta) -> Float[Array, "row"]:
        noisy = DirichletMultinomial(self.concentration(theta))
        return (noisy if self.overdispersion else self.observation).loglik(
            self.logits(theta), self.y
        )

    def ridge(self) -> Float[Array, "parameter"]:
        held = self.floor * RIDGE_WITH_A_FLOOR / self.observation.sequences
        return jnp.append(jnp.full(self.nuisance, _FAINT), super().ridge() + held)

    def start(self) -> Theta:
        own = jnp.arange(self.y.shape[-1])[None]
        y = (
            self.y
            if self.counted_as is None
            else jnp.where(self.counted_as == own, self.y, jnp.nan)
        )
        return jnp.pad(self.design.start(y), (self.nuisance, 0))

    def step_length(self, step: Theta) -> Float[Array, ""]:
        nuisance = jnp.abs(step[: self.nuisance]).max(initial=0) * _NUISANCE_UNIT
        return self.design.step_length(step[self.nuisance :]) + nuisance + 0 * step.sum()

    def tangent(self, theta: Theta) -> Tangent:
        return Tangent(jax.jacfwd(self.logits)(theta))

    def scores(self, theta: Theta) -> Float[Array, "row parameter"]:
        return jax.jacfwd(self.row_logliks)(theta)

    def expected_information(self, theta: Theta) -> Square:
        return self.tangent(theta).information(self.by_row(theta)) + jnp.diag(self.ridge())

    def information(self, theta: Theta) -> Square:
        return linalg.absolute(jnp.diag(self.ridge()) - self.hessian(theta))

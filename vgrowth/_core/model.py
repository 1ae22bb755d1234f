"""A model is a design, which makes logits, and an observation, which gives their likelihood."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .information import Curvature, Information

Theta = Float[Array, "parameter"]
Cells = Float[Array, "*row variant"]


class Design(ABC):
    """Logits that are linear in θ. The defaults come from autodiff, and serve a small design.

    A design with a `ridge` has that on the diagonal of its information, as a faint prior on θ.
    """

    ridge = 0.0

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of parameters."""

    @abstractmethod
    def logits(self, theta: Theta) -> Cells:
        """−inf for a variant that has no share."""

    def start(self, y: Cells) -> Theta:
        return jnp.zeros(self.size)

    def step_length(self, step: Theta) -> Float[Array, ""]:
        """A bound on how far a step moves the log odds of any two variants; NaN if it has one."""
        return 2 * jnp.abs(jnp.nan_to_num(self.logits(step), neginf=0)).max() + 0 * step.sum()

    def scores(self, residual: Cells) -> Float[Array, "*row parameter"]:
        """Chain a derivative with respect to each logit through the design."""
        jacobian = jax.jacfwd(self.logits)(jnp.zeros(self.size))
        return (residual[..., None] * jacobian).sum(axis=-2)

    def information(self, by_row: Information) -> Float[Array, "parameter parameter"]:
        jacobian = jax.jacfwd(self.logits)(jnp.zeros(self.size)).reshape(-1, self.size)
        left, right = (self.scores(one).reshape(-1, self.size) for one in by_row)
        return (jacobian * by_row.expected.reshape(-1, 1)).T @ jacobian - left.T @ right

    def curvature(self, by_row: Information) -> Curvature:
        return Curvature.of(self.information(by_row))


class Observation(ABC):
    """How a row y of counts or shares arises from its logits."""

    @abstractmethod
    def loglik(self, logits: Cells, y: Cells) -> Float[Array, "*row"]: ...

    @abstractmethod
    def effective_size(self, y: Cells) -> Float[Array, "*row"]:
        """The number of independent sequences that would carry a row's information."""

    def information(self, logits: Cells, y: Cells) -> Information:
        shares = jax.nn.softmax(logits, axis=-1)
        return Information(self.effective_size(y)[..., None] * shares, shares)

    def scatter(self, shares: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Weights from which each row is sampled. They stray from λ if there is noise."""
        return shares

    def draw(self, shares: np.ndarray, size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Rows of this size, in NumPy. A variant whose share is NaN stays so."""
        weight = self.scatter(np.nan_to_num(shares), rng)
        total = weight.sum(axis=-1, keepdims=True)
        drawn = rng.multinomial(size, weight / np.where(total > 0, total, 1))
        return np.where(np.isnan(shares) | (total == 0), np.nan, drawn)


class Model(NamedTuple):
    """What an estimator needs."""

    design: Design
    observation: Observation
    y: Cells

    def loglik(self, theta: Theta) -> Float[Array, ""]:
        return self.observation.loglik(self.design.logits(theta), self.y).sum()

    def by_row(self, theta: Theta) -> Information:
        return self.observation.information(self.design.logits(theta), self.y)

    def curvature(self, theta: Theta) -> Curvature:
        return self.design.curvature(self.by_row(theta))

    def residuals(self, theta: Theta) -> Cells:
        """The slope of the log-likelihood in each logit, by autodiff."""
        slope = jax.grad(lambda z: self.observation.loglik(z, self.y).sum())
        return slope(self.design.logits(theta))

    def scores(self, theta: Theta) -> Float[Array, "*row parameter"]:
        return self.design.scores(self.residuals(theta))

    def hessian(self, theta: Theta) -> Float[Array, "parameter parameter"]:
        """By autodiff, a few columns at a time to bound the memory."""
        _, column = jax.linearize(jax.grad(self.loglik), theta)
        return jax.lax.map(column, jnp.eye(len(theta)), batch_size=32)

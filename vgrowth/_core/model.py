"""A model is a design, which makes logits, and an observation, which gives their likelihood."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from . import linalg
from .information import Curvature, Information

Theta = Float[Array, "parameter"]
Square = Float[Array, "parameter parameter"]
Cells = Float[Array, "*row variant"]


class Design(ABC):
    """Logits from θ. The defaults come from autodiff, and serve a small design.

    One that is not `linear` in θ needs a `Curved` model.
    """

    linear = True

    @property
    def ridge(self) -> Any:
        """The precision of a faint prior on θ. The information has it on its diagonal."""
        return 0.0

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of parameters."""

    @abstractmethod
    def logits(self, theta: Theta) -> Cells:
        """−inf for a variant that has no share."""

    def start(self, y: Cells) -> Theta:
        """A count is NaN where its variant was not counted apart."""
        return jnp.zeros(self.size)

    def step_length(self, step: Theta) -> Float[Array, ""]:
        """A bound on how far a step moves the log odds of any two variants; NaN if it has one."""
        return 2 * jnp.abs(jnp.nan_to_num(self.logits(step), neginf=0)).max() + 0 * step.sum()

    def scores(self, residual: Cells) -> Float[Array, "*row parameter"]:
        """Chain a derivative with respect to each logit through the design."""
        jacobian = jax.jacfwd(self.logits)(jnp.zeros(self.size))
        return (residual[..., None] * jacobian).sum(axis=-2)

    def information(self, by_row: Information) -> Square:
        jacobian = jax.jacfwd(self.logits)(jnp.zeros(self.size)).reshape(-1, self.size)
        left, right = (self.scores(one).reshape(-1, self.size) for one in by_row)
        return (jacobian * by_row.expected.reshape(-1, 1)).T @ jacobian - left.T @ right

    def solve(self, information: Square, target: Theta) -> Theta:
        """A design that knows where its information is zero can do this faster."""
        return linalg.solve(information, target)


class Observation(ABC):
    """How a row y of counts or shares arises from its logits."""

    @property
    def concave(self) -> bool:
        """Whether the log-likelihood is so in the logits."""
        return True

    @property
    def sequences(self) -> float:
        """Those that a unit of y stands for, when it is weighed against a penalty."""
        return 1.0

    @abstractmethod
    def loglik(self, logits: Cells, y: Cells) -> Float[Array, "*row"]: ...

    @abstractmethod
    def effective_size(self, y: Cells) -> Float[Array, "*row"]:
        """The number of independent sequences that would carry a row's information."""

    def information(self, logits: Cells, y: Cells) -> Information:
        shares = jax.nn.softmax(logits, axis=-1)
        return Information(self.effective_size(y)[..., None] * shares, shares)

    def expected(self, logits: Cells, y: Cells) -> Cells:
        """The mean of rows of these sizes."""
        return y.sum(axis=-1, keepdims=True) * jax.nn.softmax(logits, axis=-1)

    def evidence(self, logits: Cells, y: Cells) -> Float[Array, "*row"]:
        """The log-likelihood of the concentration φ, if there is one."""
        return jnp.zeros(y.shape[:-1])

    def scatter(self, shares: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Weights from which each row is sampled. They stray from λ if there is noise."""
        return shares

    def draw(self, shares: np.ndarray, size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Rows of this size, in NumPy. A variant whose share is NaN stays so."""
        weight = self.scatter(np.nan_to_num(shares), rng)
        total = weight.sum(axis=-1, keepdims=True)
        drawn = rng.multinomial(size, weight / np.where(total > 0, total, 1))
        return np.where(np.isnan(shares) | (total == 0), np.nan, drawn)


@dataclass(frozen=True)
class Model:
    """What an estimator needs. A design that is not linear needs `Curved`."""

    design: Design
    observation: Observation
    y: Cells

    @property
    def concave(self) -> bool:
        return self.observation.concave

    @property
    def nuisance(self) -> int:
        """The number of parameters of the observation. They come first in θ."""
        return 0

    def concentration(self, theta: Theta) -> Float[Array, ""]:
        return jnp.asarray(jnp.inf)

    def floors(self, theta: Theta) -> Float[Array, "floor"]:
        return theta[:0]

    def start(self) -> Theta:
        return self.design.start(self.y)

    def step_length(self, step: Theta) -> Float[Array, ""]:
        return self.design.step_length(step)

    def logits(self, theta: Theta) -> Cells:
        """Those of what was observed."""
        return self.design.logits(theta)

    def tangent(self, theta: Theta) -> Design:
        """The linear design that has the same derivatives here."""
        assert self.design.linear, "A design that is not linear needs a Curved model."
        return self.design

    def row_logliks(self, theta: Theta) -> Float[Array, "*row"]:
        return self.observation.loglik(self.logits(theta), self.y)

    def loglik(self, theta: Theta) -> Float[Array, ""]:
        return self.row_logliks(theta).sum()

    def ridge(self) -> Float[Array, "parameter"]:
        return jnp.zeros(self.design.size) + self.design.ridge

    def objective(self, theta: Theta) -> Float[Array, ""]:
        return self.loglik(theta) - (self.ridge() * theta**2).sum() / 2

    def firth_penalty(self, theta: Theta) -> Float[Array, ""]:
        """½ log det I (Firth 1993, Biometrika 80:27)."""
        root = linalg.inverse_root(self.expected_information(theta))
        return linalg.half_logdet(root) / self.observation.sequences

    def by_row(self, theta: Theta) -> Information:
        return self.observation.information(self.logits(theta), self.y)

    def expected_information(self, theta: Theta) -> Square:
        return self.tangent(theta).information(self.by_row(theta))

    def information(self, theta: Theta) -> Square:
        """The observed information, which Newton's steps and the sandwich's bread use."""
        return self.expected_information(theta)

    def curvature(self, theta: Theta) -> Curvature:
        information = self.information(theta)
        root = linalg.inverse_root(information)
        return Curvature(partial(jnp.matmul, root), partial(self.design.solve, information))

    def residuals(self, theta: Theta) -> Cells:
        """The slope of the log-likelihood in each logit, by autodiff."""
        return jax.grad(lambda z: self.observation.loglik(z, self.y).sum())(self.logits(theta))

    def scores(self, theta: Theta) -> Float[Array, "*row parameter"]:
        return self.tangent(theta).scores(self.residuals(theta))

    def hessian(self, theta: Theta) -> Square:
        """By autodiff, a few columns at a time to bound the memory."""
        _, column = jax.linearize(jax.grad(self.loglik), theta)
        return jax.lax.map(column, jnp.eye(len(theta)), batch_size=32)

"""Counts from shares that are Dirichlet(φλ). The concentration φ broadcasts against the rows."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..likelihood import loglik, overdispersed_loglik
from ..model import Cells, Observation


@dataclass(frozen=True)
class Discounted(Observation):
    """The multinomial, with each row weighted by its effective sample size.

    `cells` is as in `overdispersed_loglik`.
    """

    concentration: Any
    cells: Any = None

    def _discount(self, y: Cells) -> Float[Array, "*row"]:
        return (self.concentration + 1) / (self.concentration + jnp.maximum(y.sum(axis=-1), 1))

    def loglik(self, logits: Cells, y: Cells) -> Float[Array, "*row"]:
        return self._discount(y) * loglik(logits, y)

    def effective_size(self, y: Cells) -> Float[Array, "*row"]:
        return self._discount(y) * y.sum(axis=-1)

    def evidence(self, logits: Cells, y: Cells) -> Float[Array, "*row"]:
        return overdispersed_loglik(logits, y, self.concentration, self.cells)

    def scatter(self, shares: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        noisy = rng.gamma(shares * np.nan_to_num(self.concentration, nan=1)[..., None])
        return np.where(noisy.any(axis=-1, keepdims=True), noisy, shares)


@dataclass(frozen=True)
class DirichletMultinomial(Discounted):
    """The exact likelihood."""

    def loglik(self, logits: Cells, y: Cells) -> Float[Array, "*row"]:
        return self.evidence(logits, y)

    def effective_size(self, y: Cells) -> Float[Array, "*row"]:
        """This bounds the curvature from above."""
        n, phi = y.sum(axis=-1), self.concentration
        return jnp.minimum(n, 1) + phi * jnp.log1p(jnp.maximum(n - 1, 0) / (phi + 0.5))

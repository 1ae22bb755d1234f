"""Shares with no sample size: the limit of overdispersed counts as their number grows.

A row is the sum of its samples, each of which has mean λ and variance λ(1 − λ) / (1 + φ). Only
those moments are used, so exact zeros and ones are ordinary.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..likelihood import loglik
from ..model import Cells
from .overdispersed import Discounted

# Beside a penalty, a sample stands for a depth at which one read in a hundred could be told apart.
SEQUENCES_IN_A_SAMPLE = 100.0
# A share below this is reported as zero.
_DETECTED = 0.001
# Below this share, residuals say more of the noise floor than of φ.
_FLOOR = 0.01


@dataclass(frozen=True)
class Shares(Discounted):
    @property
    def sequences(self) -> float:
        return SEQUENCES_IN_A_SAMPLE

    def loglik(self, logits: Cells, y: Cells) -> Float[Array, "*row"]:
        return (1 + self.concentration) * loglik(logits, y)

    def effective_size(self, y: Cells) -> Float[Array, "*row"]:
        return (1 + self.concentration) * y.sum(axis=-1)

    def evidence(self, logits: Cells, y: Cells) -> Float[Array, "*row"]:
        """A normal likelihood of the residuals. Shares near 0 and 1 count for little."""
        shares, n = jax.nn.softmax(logits, axis=-1), y.sum(axis=-1, keepdims=True)
        weight = (n > 0) * (1 - shares) / (shares * (1 - shares) + _FLOOR)
        squares = (weight * (y - n * shares) ** 2 / jnp.maximum(n, 1e-300)).sum(axis=-1)
        degrees_of_freedom, precision = (
            (weight * shares * (1 - shares)).sum(axis=-1),
            1 + self.concentration,
        )
        return (degrees_of_freedom * jnp.log(precision) - squares * precision) / 2

    def draw(self, shares: np.ndarray, size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The sum of `size` samples, whose noise is taken to be the same."""
        weight = self.scatter(np.nan_to_num(shares), rng)
        weight = np.where(weight < _DETECTED * weight.sum(axis=-1, keepdims=True), 0, weight)
        total = weight.sum(axis=-1, keepdims=True)
        drawn = np.asarray(size)[..., None] * weight / np.where(total > 0, total, 1)
        return np.where(np.isnan(shares) | (total == 0), np.nan, drawn)

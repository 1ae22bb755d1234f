"""Counts from logits that carry normal noise. The multinomial is their quasi-likelihood."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .counts import Multinomial


@dataclass(frozen=True)
class LogitNormal(Multinomial):
    """`variance` is each variant's, and broadcasts against the shares."""

    variance: Any

    def scatter(self, shares: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.asarray(shares * np.exp(self.variance**0.5 * rng.standard_normal(shares.shape)))

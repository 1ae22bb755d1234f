"""Rows of counts beside rows of shares."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..model import Cells, Observation


@dataclass(frozen=True)
class Mixed(Observation):
    """The rows that are `marked` follow the `first` observation, and the rest the `second`."""

    marked: Bool[Any, "*#row"]
    first: Observation
    second: Observation

    def loglik(self, logits: Cells, y: Cells) -> Float[Array, "*row"]:
        return jnp.where(self.marked, self.first.loglik(logits, y), self.second.loglik(logits, y))

    def effective_size(self, y: Cells) -> Float[Array, "*row"]:
        return jnp.where(self.marked, self.first.effective_size(y), self.second.effective_size(y))

    def evidence(self, logits: Cells, y: Cells) -> Float[Array, "*row"]:
        both = self.first.evidence(logits, y), self.second.evidence(logits, y)
        return jnp.where(self.marked, *both)

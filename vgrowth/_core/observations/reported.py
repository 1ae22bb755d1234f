"""What a label reports: the shares of all the variants counted under it, above any floor."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..information import Information
from ..model import Cells, Observation


@dataclass(frozen=True)
class Reported(Observation):
    """The `inner` observation, of the labels' shares in place of the variants'.

    Attributes:
        counted_as: In each row, the label under which each variant was counted, or −1 for none.
        floor: The share that each label shows when it is absent, f in f + (1 − Σf) λ.
    """

    inner: Observation
    counted_as: Int[Any, "*#row variant"] | None = None
    floor: Float[Any, "*#row variant"] | None = None

    @property
    def concave(self) -> bool:
        return self.counted_as is None and self.floor is None

    def logits(self, z: Cells) -> Cells:
        """Those of the labels; −inf for one that was not in use."""
        z = z if self.counted_as is None else _summed(z, self.counted_as)
        if self.floor is None:
            return z
        used = jnp.isfinite(z)
        floor = jnp.where(used, jnp.broadcast_to(self.floor, z.shape), 0)
        shares = floor + (1 - floor.sum(axis=-1, keepdims=True)) * jax.nn.softmax(z, axis=-1)
        return jnp.where(used, jnp.log(jnp.maximum(shares, 1e-100)), -jnp.inf)

    def loglik(self, logits: Cells, y: Cells) -> Float[Array, "*row"]:
        return self.inner.loglik(self.logits(logits), y)

    def effective_size(self, y: Cells) -> Float[Array, "*row"]:
        return self.inner.effective_size(y)

    def evidence(self, logits: Cells, y: Cells) -> Float[Array, "*row"]:
        return self.inner.evidence(self.logits(logits), y)

    def information(self, logits: Cells, y: Cells) -> Information:
        """An approximation in the usual form, for Laplace's variances. `Curved` has the exact one.

        A label's information goes to its own variant, so that those within it stay uncertain.
        """
        labels = logits if self.counted_as is None else _summed(logits, self.counted_as)
        return self.inner.information(labels, y)

    def expected(self, logits: Cells, y: Cells) -> Cells:
        return self.inner.expected(self.logits(logits), y)

    def draw(self, shares: np.ndarray, size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """With every label in use."""
        floor = np.where(shares >= 0, 0 if self.floor is None else self.floor, 0)
        return self.inner.draw(floor + (1 - floor.sum(axis=-1, keepdims=True)) * shares, size, rng)


def _summed(z: Cells, counted_as: Int[Any, "*#row variant"]) -> Cells:
    """log Σ exp z over each label's variants. A last, spare column takes those of no label."""
    variants = z.shape[-1]
    rows, label = z.reshape(-1, variants), jnp.broadcast_to(counted_as, z.shape)
    at = jnp.arange(len(rows))[:, None], label.reshape(rows.shape)
    empty = jnp.zeros((len(rows), variants + 1))
    top = (empty - jnp.inf).at[at].max(jax.lax.stop_gradient(rows))
    used = jnp.isfinite(top)
    top = jnp.where(used, top, 0)
    total = jnp.where(used, empty.at[at].add(jnp.exp(rows - top[at])), 1)
    return jnp.where(used, top + jnp.log(total), -jnp.inf)[:, :variants].reshape(z.shape)

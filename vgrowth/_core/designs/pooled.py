"""The line with a level for each series, and slopes that all share.

The information matrix is an arrow, so each series' α block is eliminated and only a system in β
remains. The cost is linear in the number of series.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from .. import linalg
from ..information import Curvature, Information
from ..model import Design, Theta
from .line import Line, step_length

Cube = Float[Array, "series period variant"]


class Arrow(NamedTuple):
    """The information, factored. Given β, α has covariance root root' and moves by −pull β."""

    root: Float[Array, "series free free"]
    regression: Float[Array, "series free free"]
    shared_root: Float[Array, "slope slope"]


@dataclass(frozen=True)
class PooledLine(Design):
    """θ is each series' α, then β. `contrast` gives a series' slopes against its own pivot."""

    t: Float[Array, "period"]
    active: Bool[Array, "series variant"]
    contrast: Float[Array, "series free slope"]

    @property
    def size(self) -> int:
        return self.active[:, 1:].size + self.contrast.shape[2]

    def _split(self, theta: Theta) -> tuple[Array, Array]:
        count, free, slopes = self.contrast.shape
        return theta[:-slopes].reshape(count, free), theta[-slopes:]

    def local(self, theta: Theta) -> Float[Array, "series own"]:
        """Each series' θ as a `Line`."""
        alpha, beta = self._split(theta)
        return jnp.concatenate([alpha, self.contrast @ beta], axis=1)

    def each(self, method: Callable[[Line, Any], Array], values: Any) -> Array:
        return jax.vmap(lambda active, one: method(Line(self.t, active), one))(self.active, values)

    def logits(self, theta: Theta) -> Cube:
        return self.each(Line.logits, self.local(theta))

    def start(self, y: Cube) -> Theta:
        totals = jnp.log(jnp.where(self.active, y.sum(axis=1), 1))
        flat = jnp.where(self.active[:, 1:], totals[:, 1:] - totals[:, :1], 0)
        return jnp.append(flat, jnp.zeros(self.contrast.shape[2]))

    def step_length(self, step: Theta) -> Float[Array, ""]:
        return step_length(self.local(step).T).max() + 0 * step.sum()

    def factor(self, by_row: Information) -> Arrow:
        blocks, free = self.each(Line.information, by_row), self.contrast.shape[1]
        root = jax.vmap(linalg.inverse_root)(blocks[:, :free, :free])
        cross = root.mT @ blocks[:, :free, free:]
        rest = blocks[:, free:, free:] - cross.mT @ cross
        shared = jnp.einsum("sfp,sfq->pq", self.contrast, rest @ self.contrast)
        return Arrow(root, root @ cross, linalg.inverse_root(shared))

    def curvature(self, by_row: Information) -> Curvature:
        arrow = self.factor(by_row)

        def unwhiten(whitened: Array) -> Array:
            own, common = self._split(whitened)
            beta = arrow.shared_root @ common
            alpha = (
                arrow.root @ own[..., None] - arrow.regression @ (self.contrast @ beta)[..., None]
            )
            return jnp.append(alpha, beta)

        def solve(gradient: Array) -> Array:
            return unwhiten(*jax.linear_transpose(unwhiten, gradient)(gradient))

        half_logdet = linalg.half_logdet(arrow.root).sum() + linalg.half_logdet(arrow.shared_root)
        return Curvature(unwhiten, solve, half_logdet)

"""Many series as one model: each has its own levels, and all share the slopes.

The information matrix is an arrow, so each series' own block is eliminated and only a system in β
remains. The cost is linear in the number of series.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from . import linalg
from .information import Curvature
from .model import Model, Theta


class Arrow(NamedTuple):
    """The information, factored. Given β, the rest has covariance root root', and moves by
    −regression β.
    """

    root: Float[Array, "series own own"]
    regression: Float[Array, "series own free"]
    shared_root: Float[Array, "slope slope"]


@dataclass(frozen=True)
class Pooled:
    """θ is each series' own parameters, then β.

    Attributes:
        model_of: Makes a series' model from its row of `series`. Its slopes come last.
        contrast: Gives a series' slopes against its own pivot.
    """

    model_of: Callable[[Any], Model]
    series: Any
    contrast: Float[Array, "series free slope"]

    @property
    def first(self) -> Model:
        """It has the form of them all."""
        return self.model_of(jax.tree.map(lambda one: one[0], self.series))

    @property
    def concave(self) -> bool:
        return self.first.concave

    def _split(self, theta: Theta) -> tuple[Array, Array]:
        count, _, slopes = self.contrast.shape
        return theta[:-slopes].reshape(count, -1), theta[-slopes:]

    def local(self, theta: Theta) -> Float[Array, "series local"]:
        """Each series' θ."""
        own, beta = self._split(theta)
        return jnp.concatenate([own, self.contrast @ beta], axis=1)

    def each(self, function: Callable[[Model, Array], Array], theta: Theta) -> Array:
        return jax.vmap(lambda one, at: function(self.model_of(one), at))(
            self.series, self.local(theta)
        )

    def start(self) -> Theta:
        """No growth, and each variant's share of its series."""
        totals = self.series.x.sum(axis=1)
        levels = jnp.where(self.series.active, jnp.log(totals / totals[:, :1]), 0)[:, 1:]
        own = jnp.pad(levels, ((0, 0), (self.first.nuisance, 0)))
        return jnp.append(own, jnp.zeros(self.contrast.shape[2]))

    def objective(self, theta: Theta) -> Float[Array, ""]:
        return self.each(lambda model, at: model.objective(at), theta).sum()

    def step_length(self, step: Theta) -> Float[Array, ""]:
        return self.each(lambda model, at: model.step_length(at), step).max() + 0 * step.sum()

    def factor(self, blocks: Float[Array, "series local local"]) -> Arrow:
        own = blocks.shape[1] - self.contrast.shape[1]
        root = jax.vmap(linalg.inverse_root)(blocks[:, :own, :own])
        cross = root.mT @ blocks[:, :own, own:]
        rest = blocks[:, own:, own:] - cross.mT @ cross
        shared = jnp.einsum("sfp,sfq->pq", self.contrast, rest @ self.contrast)
        return Arrow(root, root @ cross, linalg.inverse_root(shared))

    def arrow(self, theta: Theta) -> Arrow:
        return self.factor(self.each(lambda model, at: model.information(at), theta))

    def curvature(self, theta: Theta) -> Curvature:
        arrow = self.arrow(theta)

        def unwhiten(whitened: Array) -> Array:
            own, common = self._split(whitened)
            beta = arrow.shared_root @ common
            moved = arrow.regression @ (self.contrast @ beta)[..., None]
            return jnp.append(arrow.root @ own[..., None] - moved, beta)

        def solve(gradient: Array) -> Array:
            return unwhiten(*jax.linear_transpose(unwhiten, gradient)(gradient))

        return Curvature(unwhiten, solve)

    def firth_penalty(self, theta: Theta) -> Float[Array, ""]:
        arrow = self.factor(self.each(lambda model, at: model.expected_information(at), theta))
        half_logdet = linalg.half_logdet(arrow.root).sum() + linalg.half_logdet(arrow.shared_root)
        return half_logdet / self.first.observation.sequences

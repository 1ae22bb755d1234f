"""The paper's design for one series: logits α_j + β_j t."""

from dataclasses import dataclass

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from .. import linalg
from ..information import Information
from ..model import Design, Theta

Panel = Float[Array, "period variant"]


@dataclass(frozen=True)
class Line(Design):
    """The first variant is the pivot, whose logit is zero. θ is the others' α, then their β.

    A variant that is not `active` only pads the array; it has no share and no effect.
    """

    t: Float[Array, "period"]
    active: Bool[Array, "variant"]

    @property
    def size(self) -> int:
        return 2 * (len(self.active) - 1)

    @property
    def ridge(self) -> Bool[Array, "parameter"]:
        """It holds the padding at zero."""
        return jnp.tile(~self.active[1:], 2)

    @property
    def basis(self) -> Float[Array, "period 2"]:
        return jnp.stack([jnp.ones_like(self.t), self.t], axis=1)

    def logits(self, theta: Theta) -> Panel:
        alpha, beta = jnp.pad(theta.reshape(2, -1), ((0, 0), (1, 0)))
        return jnp.where(
            self.active[:, None], alpha[:, None] + beta[:, None] * self.t[None], -jnp.inf
        ).T

    def scores(self, residual: Panel) -> Float[Array, "period parameter"]:
        return jnp.concatenate([residual[:, 1:], residual[:, 1:] * self.t[:, None]], axis=1)

    def information(self, by_row: Information) -> Float[Array, "parameter parameter"]:
        matrix = by_row.without_pivot().along(self.basis).reshape(self.size, -1)
        return matrix + jnp.diag(self.ridge)

    def start(self, y: Panel) -> Theta:
        """Weighted least squares on the observed log shares, moved a little away from zero."""
        known, y = ~jnp.isnan(y), jnp.nan_to_num(y)
        sampled = y.sum(axis=1, keepdims=True) > 0
        x = jnp.where(self.active[None] & sampled & known, y + jnp.minimum(0.25, y.max() / 4), 0)
        shares = x / jnp.where(sampled, x.sum(axis=1, keepdims=True), 1)
        z = jnp.log(jnp.where(x > 0, x, 1).astype(jnp.float32)).astype(x.dtype)
        working = x * (z - (shares * z).sum(axis=1, keepdims=True))
        target = self.scores(working).sum(axis=0)
        return linalg.solve(self.information(Information(x, shares)), target)

    def step_length(self, step: Theta) -> Float[Array, ""]:
        return step_length(step)


def step_length(step: Float[Array, "parameter *batch"]) -> Float[Array, "*batch"]:
    """A bound on how far a step moves the log odds of any two variants, for |t| ≤ 1."""
    free = len(step) // 2
    largest = (jnp.abs(step[:free]) + jnp.abs(step[free:])).max(axis=0)
    # XLA's max does not carry NaN on every backend; the sum does.
    return (largest if free == 1 else 2 * largest) + 0 * step.sum(axis=0)


def standardise(t: Float[Array, "period *batch"]) -> tuple[Array, Array, Array]:
    """Time mapped onto [−1, 1], where the equations are well conditioned; its centre and scale."""
    centre, scale = (t[-1] + t[0]) / 2, (t[-1] - t[0]) / 2
    scale = jnp.where(scale > 0, scale, 1)
    return (t - centre[None]) / scale[None], centre, scale


def to_periods(standard: Float[Array, "parameter *rest"], centre: Array, scale: Array) -> Array:
    """Take parameters, on the first axis, from standardised time back to the paper's."""
    level, slope = jnp.split(standard, 2)
    return jnp.concatenate([level - slope * (centre / scale), slope / scale])


def covariance_to_periods(
    standard: Float[Array, "parameter parameter"], centre: Array, scale: Array
) -> Float[Array, "parameter parameter"]:
    return to_periods(to_periods(standard, centre, scale).T, centre, scale)

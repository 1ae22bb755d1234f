"""AR(1) noise on the log odds, written so that its posterior is nearly a standard normal.

Where counts are large they fix the noise, and where they are small its prior does. So each period's
noise is drawn about what the one before and its own counts suggest, as in a Kalman filter
(Papaspiliopoulos, Roberts and Sköld 2007, Statistical Science 22:59). That is only a change of
variables: the prior and the likelihood are exact.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from .._core.designs.curves import contrasts


class Guide(NamedTuple):
    """What one location's counts say of their logits: `precision` along `axes`, about `logits`.

    `gap` is the number of periods since the row before, and 0 for a row with none.
    """

    gap: Float[Any, "row"]
    logits: Float[Any, "row variant"]
    axes: Float[Any, "row variant contrast"]
    precision: Float[Any, "row contrast"]

    @staticmethod
    def of(
        x: Float[np.ndarray, "row variant"], t: np.ndarray, active: Bool[np.ndarray, "#row variant"]
    ) -> "Guide":
        """Only the `active` cells say anything. Half a sequence keeps the logits finite."""
        n, smoothed, basis = x.sum(axis=1), (x + 0.5) * active, contrasts(x.shape[1])
        p = smoothed / smoothed.sum(axis=1, keepdims=True)
        information = n[:, None, None] * p[:, :, None] * (np.eye(x.shape[1]) - p[:, None])
        precision, axes = np.linalg.eigh(basis.T @ information @ basis)
        gap = np.diff(t, prepend=t[0]) * (n > 0)
        return Guide(gap, np.log(x + 0.5), basis @ axes, precision.clip(0))


def persistent_noise(
    standard: Float[Array, "row contrast"],
    logits: Float[Array, "row variant"],
    sd: Float[Array, ""],
    correlation: Float[Array, ""],
    guide: Guide,
) -> tuple[Float[Array, "row variant"], Float[Array, ""]]:
    """The noise to add to the logits, and the log prior density of `standard`.

    `sd` is that of the log odds of any two variants, and `correlation` is over one period.
    """
    kept = jnp.where(guide.gap > 0, correlation**guide.gap, 0)
    variance = (sd**2 / 2 * (1 - kept**2))[:, None]
    residual = jnp.where(jnp.isfinite(logits), guide.logits - logits, 0)
    gain = variance * guide.precision / (1 + variance * guide.precision)
    spread = jnp.sqrt(variance * (1 - gain))

    def step(before: Any, row: Any) -> tuple[Any, tuple[Any, Any]]:
        kept, axes, residual, gain, random = row
        innovation = gain * ((residual - kept * before) @ axes) + random
        noise = kept * before + axes @ innovation
        return noise, (noise, innovation)

    rows = kept, guide.axes, residual, gain, spread * standard
    _, (noise, innovations) = jax.lax.scan(step, jnp.zeros(logits.shape[1]), rows)
    return noise, (jnp.log1p(-gain) - innovations**2 / variance).sum() / 2

"""With partial pooling, a change of variables under which the posterior is nearly standard normal.

It is built from the mode and the Hessian, and follows the two spreads: at every value of them, the
curves are whitened by their conditional Gaussian. That removes the funnel for locations with much
data and for those with none alike.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from .._core import latent, linalg
from .._core.hierarchy import Hierarchy
from .._core.latent import Panel, Prior
from .model import Design

# The spreads are the first of the white values.
SPREADS = 2


class Pooled(NamedTuple):
    """`H` and `h` are the likelihood's, as in `Hierarchy`."""

    H: Float[Array, "location curve curve"]
    h: Float[Array, "location curve"]
    log_spread: Float[Array, "2"]
    spread_sd: Float[Array, "2"]
    concentration: Hierarchy
    converged: Bool[Array, ""]

    def colour(
        self, white: Float[Array, "parameter"], design: Design
    ) -> tuple[dict[str, Array], Float[Array, ""]]:
        """The model's sample sites, and the log Jacobian up to a constant."""
        places, size = self.h.shape
        shapes = _shapes(places, size // 2 + 1, design)
        ends = np.cumsum([math.prod(shape) for shape in shapes])
        spread, shared, local, *noise = (
            part.reshape(shape)
            for part, shape in zip(jnp.split(white, ends[:-1]), shapes, strict=True)
        )
        prior, log_spread = _prior(design), self.log_spread + self.spread_sd * spread
        gaussian = latent.posterior(self.H, self.h, prior, prior.centre.at[2:].set(log_spread))
        shared, local = _one_draw(gaussian, shared, local)
        sites, Z = {}, latent.contrasts(size // 2 + 1)
        for kind, theta in (("pooled", shared), ("local", local - shared[None])):
            level, growth = jnp.split(theta, 2, axis=-1)
            sites[f"{kind}_level"], sites[f"{kind}_growth"] = level @ Z.T, growth @ Z.T
        sites["level_spread"], sites["growth_spread"] = jnp.exp(log_spread) * 2**0.5
        log_jacobian = gaussian.log_jacobian() + log_spread.sum()
        if design.overdispersion:
            typical, own = _one_draw(self.concentration, *noise)
            sites["typical_log_concentration"] = prior.concentration[0] + typical
            sites["concentration"] = jnp.exp(prior.concentration[0] + own[:, 0])
            log_jacobian += own.sum()
        return sites, log_jacobian


def _shapes(places: int, variants: int, design: Design) -> list[tuple[int, ...]]:
    """Those of the spreads, the shared and local curves, and the typical and local log φ."""
    size = 2 * (variants - 1)
    noise: list[tuple[int, ...]] = [(1,), (places, 1)] if design.overdispersion else []
    return [(SPREADS,), (size,), (places, size), *noise]


def parameters(places: int, variants: int, design: Design) -> int:
    return sum(math.prod(shape) for shape in _shapes(places, variants, design))


def _one_draw(gaussian: Hierarchy, shared: Array, local: Array) -> tuple[Array, Array]:
    shared, local = gaussian.colour(shared[None], local[:, None])
    return shared[0], local[:, 0]


def _prior(design: Design) -> Prior:
    """The model's prior, for the basis (1, days): two shared components, then two local."""
    priors = design.priors
    whole = jnp.array([priors["level"], priors["growth"]]) / 2**0.5
    spreads = jnp.array([priors["level_spread"], priors["growth_spread"]]) / 2**0.5
    noise = (
        jnp.log(priors["concentration"]),
        priors["concentration_sd"],
        priors["concentration_spread"],
    )
    return Prior(
        jnp.asarray(np.array([np.diag([1.0, 0]), np.diag([0, 1.0])] * 2)),
        jnp.array([True, True, False, False]),
        jnp.log(jnp.append(whole, spreads)),
        jnp.array([0, 0, 1.0, 1.0]) * priors["spread_sd"],
        jnp.array(noise),
    )


@jax.jit
def approximate(panel: Panel, design: Design) -> Pooled:
    prior, noise = _prior(design), "dirichlet" if design.overdispersion else "none"
    mode = latent.find_mode(panel, prior, noise, True, 1e-3)
    log_phi = prior.concentration[0] + mode.concentration.local[:, 0]
    H, h = latent.quadratic(mode.local, panel, log_phi, noise)
    free = h.shape[1] // 2
    variances = jnp.exp(2 * mode.log_scale)
    precision = jnp.diag(jnp.repeat(1 / (variances[:2] + variances[2:]), free))
    if design.overdispersion:
        # The locations are independent, so one product gives a column of every block.
        slope = jax.grad(
            lambda at: -latent.total_loglik(latent.logits(at, panel), panel.x, log_phi, noise)
        )
        column = jax.linearize(slope, mode.local)[1]
        exact = jax.lax.map(lambda e: column(jnp.broadcast_to(e, h.shape)), jnp.eye(2 * free))
        exact = exact.transpose(1, 0, 2)
        valid = jnp.isfinite(
            jax.vmap(linalg.inverse_root)(exact + precision[None]).sum(axis=(1, 2))
        )
        exact = jnp.where(valid[:, None, None], exact, H)
        H, h = exact, h + jnp.einsum("lpq,lq->lp", exact - H, mode.local)
    return Pooled(H, h, mode.log_scale[2:], mode.scale_sd[2:], mode.concentration, mode.converged)

"""A change of variables under which the posterior is close to a standard normal.

It is built from the mode and the Hessian. With partial pooling it follows the two spreads: at
every value of them, the curves are whitened by their conditional Gaussian. That removes the funnel
for locations with much data and for those with none alike. Laplace's approximation is this map
applied to standard normal draws.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float
from numpyro.infer.util import log_density

from .._core import latent, linalg
from .._core.hierarchy import Hierarchy
from .._core.latent import Panel, Prior
from .model import Design, Observed, model


class Transport(NamedTuple):
    """Pooled, `matrix` and `vector` are the likelihood's H and h; else a root and the mode."""

    matrix: Array
    vector: Array
    log_spread: Array
    spread_sd: Array
    concentration: Hierarchy
    converged: Bool[Array, ""]


def _prior(design: Design) -> Prior:
    """The model's prior, for the basis (1, days): two shared components, then two local."""
    priors = design.priors
    whole = jnp.array([priors["level"], priors["growth"]]) / 2**0.5
    spreads = jnp.array([priors["level_spread"], priors["growth_spread"]]) / 2**0.5
    # Without pooling only the sum of the two levels matters, so each takes half the variance.
    scales = jnp.append(whole, spreads) if design.pooled else jnp.tile(whole, 2) / 2**0.5
    noise = (
        jnp.log(priors["concentration"]),
        priors["concentration_sd"],
        priors["concentration_spread"],
    )
    return Prior(
        jnp.asarray(np.array([np.diag([1.0, 0]), np.diag([0, 1.0])] * 2)),
        jnp.array([True, True, False, False]),
        jnp.log(scales),
        jnp.array([0, 0, 1.0, 1.0]) * priors["spread_sd"] * design.pooled,
        jnp.array(noise),
    )


def approximate(panel: Panel, design: Design) -> Transport:
    prior, noise = _prior(design), "dirichlet" if design.overdispersion else "none"
    mode = latent.find_mode(panel, prior, noise, design.pooled, 1e-3)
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
    if not design.pooled:
        H, h = linalg.inverse_root(H[0] + precision), mode.local[0]
    return Transport(
        H, h, mode.log_scale[2:], mode.scale_sd[2:], mode.concentration, mode.converged
    )


def white_shapes(shape: tuple[int, int], design: Design) -> dict[str, tuple[int, ...]]:
    places, variants = shape
    size = 2 * (variants - 1)
    pooled: dict[str, tuple[int, ...]] = {"shared": (size,), "spread": (2,)}
    noisy: dict[str, tuple[int, ...]] = {"typical": (1,), "concentration": (places, 1)}
    return {
        "local": (places, size),
        **(pooled if design.pooled else {}),
        **(noisy if design.overdispersion else {}),
    }


def _one_draw(gaussian: Hierarchy, shared: Array, local: Array) -> tuple[Array, Array]:
    shared, local = gaussian.colour(shared[None], local[:, None])
    return shared[0], local[:, 0]


def colour(
    white: dict[str, Array], transport: Transport, design: Design
) -> tuple[dict[str, Array], Float[Array, ""]]:
    """The model's sample sites, and the log Jacobian up to a constant."""
    Z = latent.contrasts(white["local"].shape[1] // 2 + 1)
    sites, log_jacobian, prior = {}, jnp.zeros(()), _prior(design)

    def put(kind: str, theta: Array) -> None:
        level, growth = jnp.split(theta, 2, axis=-1)
        sites[f"{kind}_level"], sites[f"{kind}_growth"] = level @ Z.T, growth @ Z.T

    if design.pooled:
        log_spread = transport.log_spread + transport.spread_sd * white["spread"]
        log_scale = prior.centre.at[2:].set(log_spread)
        gaussian = latent.posterior(transport.matrix, transport.vector, prior, log_scale)
        shared, local = _one_draw(gaussian, white["shared"], white["local"])
        put("pooled", shared)
        put("local", local - shared[None])
        sites["level_spread"], sites["growth_spread"] = jnp.exp(log_spread) * 2**0.5
        log_jacobian += gaussian.log_jacobian() + log_spread.sum()
    else:
        put("local", transport.vector[None] + white["local"] @ transport.matrix.T)
    if design.overdispersion:
        typical, own = _one_draw(transport.concentration, white["typical"], white["concentration"])
        sites["typical_log_concentration"] = prior.concentration[0] + typical
        sites["concentration"] = jnp.exp(prior.concentration[0] + own[:, 0])
        log_jacobian += own.sum()
    return sites, log_jacobian


def potential(
    white: dict[str, Array], transport: Transport, data: Observed, design: Design
) -> Float[Array, ""]:
    sites, log_jacobian = colour(white, transport, design)
    density: Any = log_density(model, (data, design), {}, sites)[0]
    return -(density + log_jacobian)

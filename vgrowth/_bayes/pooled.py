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

from .._core import laplace, linalg
from .._core.designs.curves import Curves, contrasts
from .._core.hierarchy import Hierarchy
from .._core.laplace import Locations, Prior
from .._core.model import Model
from .._core.observations.counts import Multinomial
from .._core.observations.overdispersed import DirichletMultinomial
from .model import Specification
from .problems import Panel

# The spreads are the first of the whitened values.
SPREADS = 2


class Pooled(NamedTuple):
    """`H` and `h` are the likelihood's, as in `Hierarchy`."""

    H: Float[Array, "location curve curve"]
    h: Float[Array, "location curve"]
    log_spread: Float[Array, "2"]
    spread_sd: Float[Array, "2"]
    concentration: Hierarchy
    converged: Bool[Array, ""]

    def unwhiten(
        self, whitened: Float[Array, "parameter"], spec: Specification
    ) -> tuple[dict[str, Array], Float[Array, ""]]:
        """The model's sample sites, and the log Jacobian up to a constant."""
        places, size = self.h.shape
        shapes = _shapes(places, size // 2 + 1, spec)
        ends = np.cumsum([math.prod(shape) for shape in shapes])
        spread, shared, local, *noise = (
            part.reshape(shape)
            for part, shape in zip(jnp.split(whitened, ends[:-1]), shapes, strict=True)
        )
        prior, log_spread = _prior(spec), self.log_spread + self.spread_sd * spread
        gaussian = laplace.posterior(self.H, self.h, prior, prior.centre.at[2:].set(log_spread))
        shared, local = _one_draw(gaussian, shared, local)
        sites, Z = {}, contrasts(size // 2 + 1)
        for kind, theta in (("pooled", shared), ("local", local - shared[None])):
            level, growth = jnp.split(theta, 2, axis=-1)
            sites[f"{kind}_level"], sites[f"{kind}_growth"] = level @ Z.T, growth @ Z.T
        sites["level_spread"], sites["growth_spread"] = jnp.exp(log_spread) * 2**0.5
        log_jacobian = gaussian.log_jacobian() + log_spread.sum()
        if spec.overdispersion:
            typical, own = _one_draw(self.concentration, *noise)
            sites["typical_log_concentration"] = prior.concentration[0] + typical
            sites["concentration"] = jnp.exp(prior.concentration[0] + own[:, 0])
            log_jacobian += own.sum()
        return sites, log_jacobian


def _shapes(places: int, variants: int, spec: Specification) -> list[tuple[int, ...]]:
    """Those of the spreads, the shared and local curves, and the typical and local log φ."""
    size = 2 * (variants - 1)
    noise: list[tuple[int, ...]] = [(1,), (places, 1)] if spec.overdispersion else []
    return [(SPREADS,), (size,), (places, size), *noise]


def parameters(places: int, variants: int, spec: Specification) -> int:
    return sum(math.prod(shape) for shape in _shapes(places, variants, spec))


def _one_draw(gaussian: Hierarchy, shared: Array, local: Array) -> tuple[Array, Array]:
    shared, local = gaussian.unwhiten(shared[None], local[:, None])
    return shared[0], local[:, 0]


def _prior(spec: Specification) -> Prior:
    """The model's prior, for the basis (1, days): two shared components, then two local."""
    priors = spec.priors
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
def approximate(panel: Panel, spec: Specification) -> Pooled:
    family = DirichletMultinomial if spec.overdispersion else lambda _: Multinomial()
    prior, locations = _prior(spec), Locations(Curves(panel.basis, panel.active), family, panel.x)
    theta, converged, scales = laplace.find_mode(locations, prior, 1e-3)
    H, h = locations.quadratic(theta, scales.log_phi(prior))
    if spec.overdispersion:
        # The exact curvature serves wherever it leaves the posterior proper.
        variances = jnp.exp(2 * scales.log_scale)
        precision = jnp.diag(jnp.repeat(1 / (variances[:2] + variances[2:]), h.shape[1] // 2))
        exact = -locations.each(Model.hessian, theta, scales.log_phi(prior))
        roots = jax.vmap(linalg.inverse_root)(exact + precision[None])
        exact = jnp.where(jnp.isfinite(roots.sum(axis=(1, 2), keepdims=True)), exact, H)
        H, h = exact, h + jnp.einsum("lpq,lq->lp", exact - H, theta)
    return Pooled(H, h, scales.log_scale[2:], scales.sd[2:], scales.noise, converged)

"""With partial pooling, a change of variables under which the posterior is nearly standard normal.

It is built from the mode and the Hessian, and follows the two spreads: at every value of them, the
curves are whitened by their conditional Gaussian. That removes the funnel for locations with much
data and for those with none alike.
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from .._compile import jitted
from .._core import dense_curves, laplace, linalg
from .._core.dense_curves import DenseCurves, Prior
from .._core.designs.curves import Curves, contrasts
from .._core.hierarchy import Hierarchy
from .._core.model import Observation
from .._core.observations.counts import Multinomial
from .._core.observations.overdispersed import DirichletMultinomial
from .._core.observations.reported import Reported
from .._core.observations.shares import Shares
from .model import Specification
from .problems import Panel

# The spreads are the first of the whitened values.
SPREADS = 2
_TOLERANCE = 1e-3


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
        gaussian = dense_curves.posterior(
            self.H, self.h, prior, prior.centre.at[2:].set(log_spread)
        )
        shared, local = _one_draw(gaussian, shared, local)
        sites, Z = {}, contrasts(size // 2 + 1)
        for kind, theta in (("pooled", shared), ("local", local - shared[None])):
            level, growth = jnp.split(theta, 2, axis=-1)
            sites[f"{kind}_level"], sites[f"{kind}_growth"] = level @ Z.T, growth @ Z.T
        sites["level_spread"], sites["growth_spread"] = jnp.exp(log_spread) * 2**0.5
        log_jacobian = gaussian.log_jacobian() + log_spread.sum()
        if spec.overdispersion:
            typical, own = _one_draw(self.concentration, *noise)
            sites["typical_log_concentration"] = jnp.log(spec.priors["concentration"]) + typical
            sites["concentration"] = jnp.exp(jnp.log(spec.priors["concentration"]) + own[:, 0])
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
    return Prior(
        jnp.asarray(np.array([np.diag([1.0, 0]), np.diag([0, 1.0])] * 2)),
        jnp.array([True, True, False, False]),
        jnp.log(jnp.append(whole, spreads)),
        jnp.array([0, 0, 1.0, 1.0]) * priors["spread_sd"],
    )


@partial(jitted, small=True)
def approximate(panel: Panel, spec: Specification) -> Pooled:
    def family(phi: Array, _: object = None) -> Observation:
        inner: Observation = DirichletMultinomial(phi) if spec.overdispersion else Multinomial()
        inner = inner if panel.precision is None else Shares(panel.precision[:, None] - 1)
        return Reported(inner, panel.counted_as)

    median, *widths = (spec.priors[f"concentration{end}"] for end in ("", "_sd", "_spread"))
    noise_prior = jnp.array([jnp.log(median), *widths])[:, None]
    solver = DenseCurves(Curves(panel.basis, panel.active), panel.x, _prior(spec))
    theta, converged, learned = laplace.find_mode(solver, family, panel.x, noise_prior, _TOLERANCE)
    observation, scales = family(learned.phi(noise_prior)), learned.scales
    H, h = solver.quadratic(theta, observation)
    if spec.overdispersion or not observation.concave:
        # The exact curvature serves wherever it leaves the posterior proper.
        def gradient(change: Array) -> Array:
            return solver.gradient(theta + jnp.tile(change, len(H) + 1), observation)

        exact, variances = -jax.jacfwd(gradient)(0 * h[0]), jnp.exp(2 * scales.log_scale)
        precision = jnp.diag(jnp.repeat(1 / (variances[:2] + variances[2:]), h.shape[1] // 2))
        roots = jax.vmap(linalg.inverse_root)(exact + precision[None])
        exact = jnp.where(jnp.isfinite(roots.sum(axis=(1, 2), keepdims=True)), exact, H)
        H, h = exact, h + jnp.einsum("lpq,lq->lp", exact - H, solver.local(theta))
    return Pooled(H, h, scales.log_scale[2:], scales.sd[2:], learned.noise, converged)

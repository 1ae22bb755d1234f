"""For one location, a change of variables under which the posterior is nearly a standard normal.

It is built from the mode and the Hessian. With overdispersion it also widens the curves as the
concentration falls, which removes the funnel between them. Laplace's approximation is this map
applied to standard normal draws.

The Hessian is found by differencing the compiled gradient, since compiling its own would take
longer than all the sampling.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from .._compile import jitted
from .._core.designs.curves import contrasts
from .._core.newton import Point, newton
from .model import Observed, Specification, potential

Vectors = Float[np.ndarray, "chain parameter"]
# For a map, the potential, its gradient and its Hessian, where the whitened values are zero.
Derivatives = Callable[["Single"], tuple[np.ndarray, Vectors, np.ndarray]]

# These two are in posterior standard deviations.
_DIFFERENCE = 1e-4
_TOLERANCE = 1e-3
_LOG_PHI_DIFFERENCE = 0.05


class Single(NamedTuple):
    """`centre + root white` is the curves' coordinates, then any two of the noise.

    Those are the typical and the own log φ; or with autocorrelation, the logit of the correlation
    and the log precision, which plays the part of log φ. A coordinate moves the model's parameters,
    and any persistent noise, from `anchor` along its column of `basis`.
    `noise_share` is the part of its variance that is overdispersion at `log_phi`.
    """

    centre: Float[Any, "*chain parameter"]
    root: Float[Any, "*chain parameter parameter"]
    anchor: Float[Any, "*chain curve"]
    basis: Float[Any, "*chain curve curve"]
    noise_share: Float[Any, "*chain curve"]
    log_phi: Float[Any, "*chain 1"]
    converged: Bool[Any, "*chain"]

    def unwhiten(self, whitened: Any, spec: Specification) -> tuple[dict[str, Any], Any]:
        """The model's sample sites, and the log Jacobian up to a constant.

        `whitened` is a JAX or a NumPy array, with parameters on its last axis.
        """
        xp, size, lead = whitened.__array_namespace__(), len(self.anchor), whitened.shape[:-1]
        variants = spec.variants

        def spread(values: Any) -> Any:
            return values[(None,) * len(lead)]

        values = spread(self.centre) + whitened @ self.root.T
        curves, sites, log_jacobian = values[..., :size], {}, 0
        if spec.overdispersion or spec.autocorrelation:
            own = values[..., -1:]
            # The effect levels off: at the sampling error above, and at the prior below.
            fall = 2 * xp.tanh((spread(self.log_phi) - own) / 2)
            log_sd = spread(self.noise_share) * fall / 2
            curves = curves * xp.exp(log_sd)
            first, log_jacobian = values[..., -2:-1], log_sd.sum(axis=-1)
            if spec.overdispersion:
                sites = {"typical_log_concentration": first, "concentration": xp.exp(own)}
            else:
                sites = {"correlation_logit": first, "noise_sd": xp.exp(-own / 2)}
            log_jacobian += own[..., 0] * (1 if spec.overdispersion else -1 / 2)
        theta, count = spread(self.anchor) + curves @ self.basis.T, own_parameters(spec)
        if spec.autocorrelation:
            sites["local_noise"] = theta[..., count:].reshape(*lead, -1, variants - 1)
        if spec.design is not None:
            return {**sites, "params": theta[..., None, :count]}, log_jacobian
        both = theta[..., :count].reshape(*lead, 2, -1) @ contrasts(variants).T
        sites |= {"local_level": both[..., :1, :], "local_growth": both[..., 1:, :]}
        return sites, log_jacobian


def own_parameters(spec: Specification) -> int:
    return 2 * (spec.variants - 1) if spec.design is None else len(spec.design.start)


def parameters(rows: int, spec: Specification) -> int:
    noise = 2 + rows * (spec.variants - 1) if spec.autocorrelation else 2 * spec.overdispersion
    return own_parameters(spec) + noise


@partial(jitted, small=False)
@partial(jax.vmap, in_axes=(0, 0, None))
def derivatives(at: "Single", data: Observed, spec: Specification) -> tuple[Array, Array, Array]:
    size = len(at.centre)
    points = _DIFFERENCE * jnp.eye(size + 1, size, -1)
    values, slopes = jax.lax.map(
        lambda one: jax.value_and_grad(potential)(one, at, data, spec), points
    )
    hessian = jnp.nan_to_num((slopes[1:] - slopes[:1]) / _DIFFERENCE)
    return values[0], slopes[0], (hessian + hessian.T) / 2


def approximate(density: Derivatives, data: Observed, spec: Specification) -> Single:
    """The map for each problem in `data`. No one's result depends on the others."""
    problems, rows, _ = data.x.shape
    size, count = parameters(rows, spec), own_parameters(spec)
    curves = size - 2 * (spec.overdispersion or spec.autocorrelation)
    identity, zero = np.tile(np.eye(size), (problems, 1, 1)), np.zeros((problems, curves))
    centre, anchor = np.zeros((problems, size)), zero.copy()
    noise = 0, -2 * np.log(spec.priors["noise"])
    centre[:, curves:] = noise if spec.autocorrelation else np.log(spec.priors["concentration"])
    basis = identity[:, :curves, :curves].copy()
    if spec.design is None:
        # At first a unit is one of log odds, at the furthest date.
        basis[:, count // 2 : count] /= np.maximum(np.abs(data.days).max(axis=1), 1)[:, None, None]
    else:
        anchor[:, :count] = spec.design.start
    start = Single(centre, identity, anchor, basis, zero, centre[:, -1:], np.zeros(problems, bool))
    found = _centred(density, start)
    if curves == size:
        return found

    # Whiten the curves given φ; the curvature that they gain at a higher φ is their noise share.
    given = np.linalg.qr(np.linalg.inv(found.root)[:, :, :curves], mode="r")
    centre = np.concatenate([zero, found.centre[:, curves:]], axis=1)
    again = start._replace(
        centre=centre,
        anchor=anchor + _times(basis, found.centre[:, :curves]),
        basis=basis @ np.linalg.inv(given),
        log_phi=centre[:, -1:],
    )
    higher = again._replace(centre=centre + _LOG_PHI_DIFFERENCE * identity[:, -1])
    gain, axes = np.linalg.eigh(density(higher)[2][:, :curves, :curves])
    share = np.clip(np.log(np.maximum(gain, 1)) / _LOG_PHI_DIFFERENCE, 0, 1)
    return _centred(density, again._replace(basis=again.basis @ axes, noise_share=share))


def _times(matrix: Float[np.ndarray, "chain parameter parameter"], vector: Vectors) -> Vectors:
    return (matrix @ vector[..., None])[..., 0]


def _centred(density: Derivatives, at: Single) -> Single:
    """Move the centre to the mode, whitening by each round's Hessian before the next."""

    def evaluate(centre: np.ndarray, root: np.ndarray) -> Point:
        here = at._replace(centre=centre.T, root=root.T)
        value, gradient, hessian = density(here)
        curvature, axes = np.linalg.eigh(hessian)
        # Taking sizes turns a step towards a saddle into one away from it. The root is the
        # symmetric one, since near the identity the axes themselves turn with rounding error.
        whiten = axes / np.sqrt(np.maximum(np.abs(curvature), 1e-4))[:, None] @ axes.mT
        whitened, next_root = -_times(whiten.mT, gradient), here.root @ whiten
        remaining = np.maximum(np.abs(whitened), 2 * _TOLERANCE * np.abs(curvature - 1)).max(axis=1)
        uphill = -np.linalg.solve(here.root.mT, gradient[..., None])[..., 0]
        return Point(-value, uphill.T, _times(next_root, whitened).T, next_root.T, remaining)

    with np.errstate(all="ignore"):
        centre, converged, root = newton(
            evaluate,
            at.centre.T,
            lambda step: np.abs(step).max(axis=0),
            carried=at.root.T,
            concave=False,
            tolerance=_TOLERANCE,
        )
    return at._replace(centre=centre.T, root=root.T, converged=converged)

"""For one location, a change of variables under which the posterior is nearly a standard normal.

It is built from the mode and the Hessian. With overdispersion it also widens the curves as the
concentration falls, which removes the funnel between them. Laplace's approximation is this map
applied to standard normal draws.

The search runs in NumPy and differences the compiled gradient, since compiling a
Hessian would take longer than all the sampling.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from .._core.designs.curves import contrasts
from .._core.newton import Point, newton
from .model import Form, Observed

Lanes = Float[np.ndarray, "lane parameter"]
# For a map, the potential and its gradient as a function of white values.
Density = Callable[["Single"], Callable[[Lanes], tuple[np.ndarray, Lanes]]]

# These two are in posterior standard deviations.
_DIFFERENCE = 1e-4
_TOLERANCE = 1e-3
_LOG_PHI_DIFFERENCE = 0.05


class Single(NamedTuple):
    """`centre + root white` is the curves' coordinates, then the typical and the own log φ.

    A coordinate moves the levels and growth rates from `anchor` along its column of `basis`.
    `noise_share` is the part of its variance that is overdispersion at `log_phi`.
    """

    centre: Float[Any, "*lane parameter"]
    root: Float[Any, "*lane parameter parameter"]
    anchor: Float[Any, "*lane curve"]
    basis: Float[Any, "*lane curve curve"]
    noise_share: Float[Any, "*lane curve"]
    log_phi: Float[Any, "*lane 1"]
    converged: Bool[Any, "*lane"]

    def colour(self, white: Any, form: Form) -> tuple[dict[str, Any], Any]:
        """The model's sample sites, and the log Jacobian up to a constant.

        `white` is a JAX or a NumPy array, with parameters on its last axis.
        """
        xp, size, lead = white.__array_namespace__(), len(self.anchor), white.shape[:-1]

        def spread(values: Any) -> Any:
            return values[(None,) * len(lead)]

        values = spread(self.centre) + white @ self.root.T
        curves, sites, log_jacobian = values[..., :size], {}, 0
        if form.overdispersion:
            own = values[..., -1:]
            # The effect levels off: at the sampling error above, and at the prior below.
            fall = 2 * xp.tanh((spread(self.log_phi) - own) / 2)
            log_sd = spread(self.noise_share) * fall / 2
            curves = curves * xp.exp(log_sd)
            sites = {"typical_log_concentration": values[..., -2:-1], "concentration": xp.exp(own)}
            log_jacobian = own[..., 0] + log_sd.sum(axis=-1)
        theta = (spread(self.anchor) + curves @ self.basis.T).reshape(*lead, 2, -1)
        both = theta @ contrasts(size // 2 + 1).T
        sites |= {"local_level": both[..., :1, :], "local_growth": both[..., 1:, :]}
        return sites, log_jacobian


def parameters(variants: int, form: Form) -> int:
    return 2 * (variants - 1 + form.overdispersion)


def approximate(density: Density, data: Observed, form: Form) -> Single:
    """The map for each lane of `data`. No lane's result depends on the others."""
    lanes, _, variants = data.x.shape
    size, curves = parameters(variants, form), 2 * (variants - 1)
    identity, zero = np.tile(np.eye(size), (lanes, 1, 1)), np.zeros((lanes, curves))
    centre = np.zeros((lanes, size))
    centre[:, curves:] = np.log(form.priors["concentration"])
    # At first a unit is one of log odds, at the furthest date.
    basis = identity[:, :curves, :curves].copy()
    basis[:, curves // 2 :] /= np.maximum(np.abs(data.days).max(axis=1), 1)[:, None, None]
    start = Single(centre, identity, zero, basis, zero, centre[:, -1:], np.zeros(lanes, bool))
    found = _centred(density, start)
    if not form.overdispersion:
        return found

    # Whiten the curves given φ; the curvature that they gain at a higher φ is their noise share.
    given = np.linalg.qr(np.linalg.inv(found.root)[:, :, :curves], mode="r")
    centre = np.concatenate([zero, found.centre[:, curves:]], axis=1)
    again = start._replace(
        centre=centre,
        anchor=_times(basis, found.centre[:, :curves]),
        basis=basis @ np.linalg.inv(given),
        log_phi=centre[:, -1:],
    )
    higher = again._replace(centre=centre + _LOG_PHI_DIFFERENCE * identity[:, -1])
    gain, axes = np.linalg.eigh(_derivatives(density, higher)[2][:, :curves, :curves])
    share = np.clip(np.log(np.maximum(gain, 1)) / _LOG_PHI_DIFFERENCE, 0, 1)
    return _centred(density, again._replace(basis=again.basis @ axes, noise_share=share))


def _times(matrix: Float[np.ndarray, "lane parameter parameter"], vector: Lanes) -> Lanes:
    return (matrix @ vector[..., None])[..., 0]


def _derivatives(
    density: Density, at: Single
) -> tuple[Float[np.ndarray, "lane"], Lanes, Float[np.ndarray, "lane parameter parameter"]]:
    """The potential, its gradient and its Hessian, where the white values are zero."""
    evaluate, zero = density(at), np.zeros_like(at.centre)
    value, gradient = evaluate(zero)
    moved = [evaluate(zero + _DIFFERENCE * unit)[1] for unit in np.eye(zero.shape[1])]
    hessian = np.nan_to_num((np.stack(moved, axis=1) - gradient[:, None]) / _DIFFERENCE)
    return value, gradient, (hessian + hessian.mT) / 2


def _centred(density: Density, at: Single) -> Single:
    """Move the centre to the mode, whitening by each round's Hessian before the next."""

    def evaluate(centre: np.ndarray, root: np.ndarray) -> Point:
        here = at._replace(centre=centre.T, root=root.T)
        value, gradient, hessian = _derivatives(density, here)
        curvature, axes = np.linalg.eigh(hessian)
        # Taking sizes turns a step towards a saddle into one away from it.
        whiten = axes / np.sqrt(np.maximum(np.abs(curvature), 1e-4))[:, None]
        white, whiter = -_times(whiten.mT, gradient), here.root @ whiten
        unsettled = np.maximum(np.abs(white), 2 * _TOLERANCE * np.abs(curvature - 1)).max(axis=1)
        uphill = -np.linalg.solve(here.root.mT, gradient[..., None])[..., 0]
        return Point(-value, uphill.T, _times(whiter, white).T, whiter.T, unsettled)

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

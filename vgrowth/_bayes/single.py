"""For one location, a change of variables under which the posterior is nearly a standard normal.

It is built from the mode and the Hessian. With overdispersion it also widens the curves as the
concentration falls, which removes the funnel between them. Laplace's approximation is this map
applied to standard normal draws.

The search runs in NumPy and differences the sampler's own compiled gradient, since compiling a
Hessian would take longer than all the sampling.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from .._core.latent import contrasts
from .model import Design, Observed
from .transitions import Chain

Lanes = Float[np.ndarray, "lane parameter"]
# For a map, the potential and its gradient as a function of white values.
Density = Callable[["Single"], Callable[[Lanes], Chain]]

_MOST_ROUNDS = 200
_FIRST_REACH = 8.0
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

    def colour(self, white: Any, design: Design) -> tuple[dict[str, Any], Any]:
        """The model's sample sites, and the log Jacobian up to a constant.

        `white` is a JAX or a NumPy array, with parameters on its last axis.
        """
        xp, size, lead = white.__array_namespace__(), len(self.anchor), white.shape[:-1]

        def spread(values: Any) -> Any:
            return values[(None,) * len(lead)]

        values = spread(self.centre) + white @ self.root.T
        curves, sites, log_jacobian = values[..., :size], {}, 0
        if design.overdispersion:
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


def parameters(variants: int, design: Design) -> int:
    return 2 * (variants - 1 + design.overdispersion)


def approximate(density: Density, data: Observed, design: Design) -> Single:
    """The map for each lane of `data`. No lane's result depends on the others."""
    lanes, _, variants = data.x.shape
    size, curves = parameters(variants, design), 2 * (variants - 1)
    identity, zero = np.tile(np.eye(size), (lanes, 1, 1)), np.zeros((lanes, curves))
    centre = np.zeros((lanes, size))
    centre[:, curves:] = np.log(design.priors["concentration"])
    # At first a unit is one of log odds, at the furthest date.
    basis = identity[:, :curves, :curves].copy()
    basis[:, curves // 2 :] /= np.maximum(np.abs(data.days).max(axis=1), 1)[:, None, None]
    start = Single(centre, identity, zero, basis, zero, centre[:, -1:], np.zeros(lanes, bool))
    found = _newton(density, start)
    if not design.overdispersion:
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
    return _newton(density, again._replace(basis=again.basis @ axes, noise_share=share))


def _times(matrix: Float[np.ndarray, "lane parameter parameter"], vector: Lanes) -> Lanes:
    return (matrix @ vector[..., None])[..., 0]


def _derivatives(
    density: Density, at: Single
) -> tuple[Float[np.ndarray, "lane"], Lanes, Float[np.ndarray, "lane parameter parameter"]]:
    """The potential, its gradient and its Hessian, where the white values are zero."""
    evaluate, zero = density(at), np.zeros_like(at.centre)
    _, gradient, value, _ = evaluate(zero)
    moved = [evaluate(zero + _DIFFERENCE * unit).gradient for unit in np.eye(zero.shape[1])]
    hessian = np.nan_to_num((np.stack(moved, axis=1) - gradient[:, None]) / _DIFFERENCE)
    return value, gradient, (hessian + hessian.mT) / 2


def _newton(density: Density, at: Single) -> Single:
    """Move the centre to the mode, whitening by each round's Hessian before the next."""
    done: Bool[np.ndarray, "lane"] = np.zeros(len(at.centre), bool)
    for count in range(_MOST_ROUNDS):
        value, gradient, hessian = _derivatives(density, at)
        curvature, axes = np.linalg.eigh(hessian)
        # Taking sizes turns a step towards a saddle into one away from it.
        whiten = axes / np.sqrt(np.maximum(np.abs(curvature), 1e-4))[:, None]
        white = -_times(whiten.mT, gradient)
        step = _times(whiten, white)
        reach = np.abs(_times(at.root, step)).max(axis=1)
        size = _FIRST_REACH / np.maximum(reach, _FIRST_REACH) if count < 4 else np.ones(len(done))
        evaluate = density(at)
        for _ in range(60):
            lower = evaluate(size[:, None] * step).potential <= value + 1e-11 * np.abs(value)
            if (lower | done).all():
                break
            size = np.where(lower, size, size / 2)
        at = at._replace(
            centre=at.centre + _times(at.root, np.where(lower & ~done, size * step.T, 0).T),
            root=np.where(done[:, None, None], at.root, at.root @ whiten),
        )
        done |= (np.abs(white) < _TOLERANCE).all(axis=1) & (np.abs(curvature - 1) < 0.5).all(axis=1)
        if done.all():
            break
    return at._replace(converged=done)

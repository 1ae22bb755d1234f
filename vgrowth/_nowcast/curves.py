"""Draws from Laplace's approximation to the nowcast's curves, and their run beyond the knots."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from .._core.by_variant import Gaussian, Parts
from .._core.feature_curves import Posterior
from .._core.laplace import Learned
from .._core.variant_curves import LOCAL, SHARED, Prior
from .._errors import DataError
from .._results.paths import Paths
from . import local, process
from .process import Days

Squares = Float[Any, "*batch knot knot"]
_MOST_NUMBERS = 100_000_000
# The lead that fades in a forecast is that of this many last days.
_LEAD_DAYS = 14
# Rounding can leave a covariance just short of positive definite, so its diagonal gains this part.
_JITTER = 1e-10


class Mode(NamedTuple):
    parts: Parts
    gaussian: Gaussian
    learned: Learned
    variances: Float[Any, "component node"]
    phi: Float[Any, "location stream"]
    converged: Bool[Any, ""]
    effects: Posterior | None = None


class Trend(NamedTuple):
    """Draws, less the mode: of the common normaliser, of growth, and of any features' effects."""

    centre: Float[np.ndarray, "draw knot"]
    growth: Float[np.ndarray, "node draw"]
    effects: Float[np.ndarray, "effect draw"]


def _root(covariance: Squares, seed: list[int] | None) -> Squares:
    """The mode, which has no seed, needs none."""
    if seed is None:
        return np.zeros_like(covariance)
    inflated = 1 + _JITTER * np.eye(covariance.shape[-1])
    return np.linalg.cholesky((covariance + covariance.mT) / 2 * inflated)


def _stream(seed: list[int] | None, *names: int) -> list[int] | None:
    return None if seed is None else [*seed, *names]


class Curves:
    """The arrays of `mode` are padded beyond these `places`, and the variants with a `speed`."""

    def __init__(
        self, mode: Mode, prior: Prior, knots: Days, places: int, speed: Float[Any, "variant"]
    ) -> None:
        variants, self._pace = len(speed), np.interp(speed, process.FAST, [1, process.FAST_FADE])
        self.mode, self.tree, self.knots, self.variants = mode, prior.tree, knots, variants
        self.line = np.asarray(prior.line)
        self._fade_days = (
            process.FADE_DAYS_IN_A_FAMILY if self.tree.depth.any() else process.FADE_DAYS
        )
        noise = mode.learned.noise
        own = noise.root[:places, 0, 0]
        self.log_concentration = np.log(mode.phi[:places, 0])
        self.concentration_sd = np.hypot(
            own, own**2 * noise.precision[0, 0] * noise.shared_root[0, 0]
        )
        self._kept: dict[bool, tuple[Any, local.Shared]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_kept": {}}

    def trend(
        self, n: int, seed: list[int] | None, *shapes: tuple[int, ...]
    ) -> tuple[Trend, list[np.ndarray]]:
        """The same as in `draw` with this seed; and the next standard normals, of these shapes."""
        gaussian, posterior = self.mode.gaussian, self.mode.effects
        tree, effects = gaussian.tree, np.zeros((0, n))
        shapes = (n, len(self.line)), (len(tree.own), n), *shapes
        of_centre, of_growth, *more = local.normal_on_host([_stream(seed, 0)], *shapes)
        centre = of_centre[0] @ _root(gaussian.common, seed).mT
        growth = np.pad(np.sqrt(tree.own)[:, None] * of_growth[0], ((0, 1), (0, 0)))
        for depth in range(1, self.tree.depth.max() + 1):
            (at,) = np.nonzero(self.tree.depth == depth)
            growth[at] += tree.keep[at, None] * growth[self.tree.parent[at]]
        if posterior is not None:
            normal = local.normal_on_host([_stream(seed, 3)], (len(posterior.mean), n))[0][0]
            centre += (posterior.centre @ normal).T
            growth[:-1] += posterior.growth @ normal
            effects = posterior.root @ normal
        return Trend(centre, growth[:-1] + tree.mean @ centre.T, effects), more

    def _shared(self, days: Days, n: int, seed: list[int] | None, rates: bool) -> local.Shared:
        """Each stretch of locations needs the same, so the latest is kept."""
        key, kept = (days.tobytes(), n, seed, rates), self._kept.get(seed is None)
        if kept is not None and kept[0] == key:
            return kept[1]
        fade = self._fade(days, n, seed, rates) if (days > 0).any() else None
        days = np.r_[days, -_LEAD_DAYS, 0] if fade else days
        if self.variants * (len(days) * (1 + rates)) ** 2 > _MOST_NUMBERS or len(days) > 2000:
            raise DataError(f"{len(days):,} dates are too many for one trajectory. Ask for fewer.")
        (parts, gaussian, _, variances, *_), real = self.mode, slice(self.variants)
        knots = len(self.line)
        shared, own = (
            process.extension(np.asarray(variances[:, real]), part, self.knots, days, rates, knots)
            for part in (SHARED, LOCAL)
        )
        line, each = self.line, (self.variants, n)
        shapes = (*each, knots), (*each, shared[1].shape[1])
        (centre, growth, _), (of_curve, beyond) = self.trend(n, seed, *shapes)
        growth = growth[real, :, None]
        moved = centre + (growth * line - centre) @ gaussian.sensitivity[real].mT
        moved += of_curve[0] @ _root(gaussian.shared[real], seed).mT

        growth = growth + parts.growth[real, None, None]
        curve = parts.shared[real, None] + moved - growth * line
        values = local.extended(curve[None], beyond, shared)
        slope = np.stack([process.line(days), np.ones_like(days)])[: 1 + rates]
        values += growth.mT[:, None] * slope[..., None]
        found = local.Shared(moved, values, own, fade)
        self._kept[seed is None] = key, found
        return found

    def _fade(self, days: Days, n: int, seed: list[int] | None, rates: bool) -> local.Fade:
        """For these days, followed by the two between which the lead is measured."""
        ahead = np.r_[days.clip(0), 0, 0]
        gone = -np.expm1(-ahead / self._fade_days)
        lost = np.stack([ahead - self._fade_days * gone, gone])[: 1 + rates] / _LEAD_DAYS
        (noise,) = local.normal_on_host([_stream(seed, 2)], (n, self.variants))
        return local.Fade(len(days), lost, (self._pace * (1 + process.FADE_SPREAD * noise[0])).T)

    def draw(
        self, places: np.ndarray | None, days: Days, n: int, seed: list[int] | None, rates: bool
    ) -> Paths:
        """A location's draws are the same whichever others are asked for with it."""
        shared, gaussian = self._shared(days, n, seed, rates), self.mode.gaussian
        if places is None:
            drawn = local.faded(shared.values.copy(), shared.fade)
        else:
            at = places, slice(self.variants)
            roots = _root(gaussian.local[at], seed), _root(gaussian.normaliser[places], seed)
            own = local.Local(
                self.mode.parts.local[at], gaussian.weight[at], gaussian.regression[at], *roots
            )
            drawn = local.draw([_stream(seed, 1, place) for place in places], shared, own)
        log_share, *rate = drawn[:, :, :, : len(days)].transpose(2, 4, 0, 3, 1)
        return Paths(log_share, rate[0] if rates else np.zeros_like(log_share[:, :, :1]))

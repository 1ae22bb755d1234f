"""Draws from Laplace's approximation to the nowcast's curves, and their run beyond the knots."""

from typing import Any

import numpy as np
from jaxtyping import Float

from .._core.variant_curves import LOCAL, SHARED, Mode, Prior
from .._errors import DataError
from .._results.paths import Paths, log_softmax
from . import process
from .process import Days

AtKnots = Float[np.ndarray, "variant draw knot"]
# With the draws adjacent in memory, sums over variants and sorting are several times faster.
Values = Float[np.ndarray, "variant value draw"]
_MOST_NUMBERS = 100_000_000
# The lead that fades in a forecast is that of this many last days.
_LEAD_DAYS = 14


class _Noise:
    """Standard normals from a seed, or zeros without one."""

    def __init__(self, seed: list[int] | None, *stream: int) -> None:
        self._rng = None if seed is None else np.random.default_rng([*seed, *stream])

    def __call__(self, *shape: int) -> np.ndarray:
        return np.zeros(shape) if self._rng is None else self._rng.standard_normal(shape)

    def like(self, covariance: np.ndarray, n: int) -> np.ndarray:
        """Draws `[..., draw, knot]` with these covariances."""
        white = self(*covariance.shape[:-2], n, covariance.shape[-1])
        if self._rng is None:
            return white
        faint = 1e-10 * np.einsum("...ii->...i", covariance)[..., None] * np.eye(white.shape[-1])
        return np.asarray(white @ np.linalg.cholesky((covariance + covariance.mT) / 2 + faint).mT)


class Curves:
    """The arrays of `mode` are padded beyond these `places` and `variants`."""

    def __init__(self, mode: Mode, prior: Prior, knots: Days, places: int, variants: int) -> None:
        self.mode, self.tree, self.knots, self.variants = mode, prior.tree, knots, variants
        self._fade_days = (
            process.FADE_DAYS_IN_A_FAMILY if self.tree.depth.any() else process.FADE_DAYS
        )
        noise = mode.learned.noise
        own = noise.root[:places, 0, 0]
        self.log_concentration = prior.concentration[0] + noise.local[:places, 0]
        self.concentration_sd = np.hypot(
            own, own**2 * noise.precision[0, 0] * noise.shared_root[0, 0]
        )
        self._kept: dict[bool, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_kept": {}}

    def _common(
        self, days: Days, n: int, seed: list[int] | None, rates: bool
    ) -> tuple[AtKnots, Values, Any]:
        """The shared curves' deviations from the mode, their values, and the local extension.

        Each stretch of locations needs the same, so the latest is kept.
        """
        key, kept = (days.tobytes(), n, seed, rates), self._kept.get(seed is None)
        if kept is not None and kept[0] == key:
            return kept[1]
        if self.variants * (len(days) * (1 + rates)) ** 2 > _MOST_NUMBERS or len(days) > 2000:
            raise DataError(f"{len(days):,} dates are too many for one trajectory. Ask for fewer.")
        (parts, gaussian, _, variances, _), noise, real = (
            self.mode,
            _Noise(seed, 0),
            slice(self.variants),
        )
        centre, tree = noise.like(np.asarray(gaussian.common), n), gaussian.tree
        growth = np.pad(np.sqrt(tree.own)[:, None] * noise(len(tree.own), n), ((0, 1), (0, 0)))
        for depth in range(1, self.tree.depth.max() + 1):
            (at,) = np.nonzero(self.tree.depth == depth)
            growth[at] += tree.keep[at, None] * growth[self.tree.parent[at]]
        growth = (growth[real] + tree.mean[real] @ centre.T)[..., None]
        line = process.line(self.knots)
        moved = centre + (growth * line - centre) @ gaussian.follow[real].mT
        moved += noise.like(np.asarray(gaussian.shared[real]), n)

        growth = growth + parts.growth[real, None, None]
        shared, local = (
            process.extension(np.asarray(variances[:, real]), part, self.knots, days, rates)
            for part in (SHARED, LOCAL)
        )
        values = _extended(parts.shared[real, None] + moved - growth * line, shared, noise)
        values += growth.mT * np.r_[process.line(days), np.ones(len(days) * rates)][:, None]
        self._kept[seed is None] = key, (moved, values, local)
        return moved, values, local

    def draw(
        self, places: np.ndarray | None, days: Days, n: int, seed: list[int] | None, rates: bool
    ) -> Paths:
        """A location's draws are the same whichever others are asked for with it."""
        ahead = bool((days > 0).any())
        every = np.r_[days, -_LEAD_DAYS, 0] if ahead else days
        moved, shared, extension = self._common(every, n, seed, rates)
        values = np.repeat(shared[None], 1 if places is None else len(places), axis=0)
        gaussian, real = self.mode.gaussian, slice(self.variants)
        flat = moved.transpose(1, 0, 2).reshape(n, -1)
        for i, place in enumerate(() if places is None else places):
            noise, normaliser = _Noise(seed, 1, place), np.asarray(gaussian.normaliser[place])
            centre = flat @ gaussian.weight[place, real].reshape(-1, len(normaliser)) @ normaliser
            gap = moved - centre - noise.like(normaliser, n)
            own = (
                noise.like(np.asarray(gaussian.local[place, real]), n)
                - gap @ gaussian.pull[place, real].mT
            )
            own += self.mode.parts.local[place, real, None]
            values[i] += _extended(own, extension, noise)
        values = values.transpose(3, 0, 2, 1)
        z, rate = values[:, :, : len(every)], values[:, :, len(every) :]
        if ahead:
            fading = _fading(z[:, :, -2:-1], z[:, :, -1:])
            fading *= 1 + process.FADE_SPREAD * _Noise(seed, 2)(n, 1, 1, self.variants)
            h = days[days > 0, None]
            gone = -np.expm1(-h / self._fade_days)
            z, rate, future = z[:, :, :-2], rate[:, :, :-2], days > 0
            z[:, :, future] -= fading * (h - self._fade_days * gone)
            if rates:
                rate[:, :, future] -= fading * gone
        return Paths(log_softmax(z), rate if rates else np.zeros_like(z[:, :, :1]))


def _fading(before: np.ndarray, now: np.ndarray) -> np.ndarray:
    """Each rare variant's lead a day over the average."""
    share, slope = np.exp(log_softmax(now)), (now - before) / _LEAD_DAYS
    lead = slope - (share * slope).sum(axis=-1, keepdims=True)
    return np.asarray(np.maximum(lead, 0) * (1 - share))


def _extended(at_knots: AtKnots, extension: tuple[np.ndarray, np.ndarray], noise: _Noise) -> Values:
    mean, root = extension
    given = np.concatenate([at_knots, noise(*at_knots.shape[:2], root.shape[1])], axis=2)
    return np.asarray(np.concatenate([mean, root], axis=1).mT @ given.mT)

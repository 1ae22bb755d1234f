"""The smooth trend beneath noisy log loads: an integrated random walk, on a grid of days.

Its mean is a smoothing spline, and its posterior gives intervals (Wahba 1983, "Bayesian confidence
intervals for the cross-validated smoothing spline"). The walk's roughness and the samples' noise
are averaged over, so steady growth comes out steady and a turn is followed.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

ByDay = Float[np.ndarray, "draw day"]
BySample = Float[np.ndarray, "sample"]

# The grid: the noise's deviation on the log scale, and the ratio to it of the walk's daily step.
_NOISES = np.geomspace(0.01, 3, 48)
_RATIOS = np.geomspace(1e-4, 1, 25)
# Log-normal priors, as a median and a deviation. Roughness is the deviation of a week's change in
# weekly growth. Its median is near that of European cases, 0.16, and was raised until the fastest
# waves of scripts/measure_load.py were covered. The prior of the noise spans 10% to 160%.
_ROUGHNESS, _NOISE = (0.2, 1.3), (0.4, 0.7)
# Samples this many deviations from the trend lose weight, which is about 1% of normal ones.
_FAR = 2.5
# Weights settle within these rounds, to this tolerance.
_MOST_ROUNDS, _TOLERANCE = 20, 1e-2


class Samples(NamedTuple):
    """One a day at most, in order. The `log` of one that was not `detected` is of its limit."""

    day: Int[np.ndarray, "sample"]
    log: BySample
    detected: Bool[np.ndarray, "sample"]

    def take(self, chosen: np.ndarray) -> "Samples":
        return Samples(*(part[chosen] for part in self))


class _Spline:
    """The posterior for one ratio. Its precision is banded, in units of the noise's."""

    def __init__(self, at: Int[np.ndarray, "sample"], weight: BySample, ratio: float) -> None:
        from scipy.linalg import cholesky_banded

        self._at, self._weight, self._ratio = at, weight, ratio
        # D'D, where D takes second differences: the second and first bands, and the diagonal.
        steps = np.ones(at[-1] - 1)
        bands = np.array([np.convolve(steps, one) for one in ([0, 0, 1], [0, -2, -2], [1, 4, 1])])
        bands /= ratio**2
        bands[-1, at] += weight
        self._root = cholesky_banded(bands)

    def mean(self, values: Float[np.ndarray, "draw sample"]) -> ByDay:
        from scipy.linalg import cho_solve_banded

        influence = np.zeros((self._root.shape[1], len(values)))
        influence[self._at] = (self._weight * values).T
        return np.asarray(cho_solve_banded((self._root, False), influence).T)

    def errors(self, normals: ByDay) -> ByDay:
        from scipy.linalg import solve_banded

        return np.asarray(solve_banded((0, 2), self._root, normals.T).T)

    def log_evidence(self, values: BySample, size: float) -> Float[np.ndarray, "noise"]:
        """The restricted likelihood of `size` samples."""
        (mean,) = self.mean(values[None])
        bends = np.diff(mean, 2) / self._ratio
        squares = self._weight @ (values - mean[self._at]) ** 2 + bends @ bends
        volume = np.log(self._root[-1]).sum() + len(bends) * np.log(self._ratio)
        return np.asarray(-volume - (size - 2) * np.log(_NOISES) - squares / (2 * _NOISES**2))


def _log_prior() -> Float[np.ndarray, "ratio noise"]:
    roughness = np.outer(_RATIOS, _NOISES) * 7**1.5
    squares = (
        (np.log(values / median) / deviation) ** 2
        for values, (median, deviation) in ((roughness, _ROUGHNESS), (_NOISES, _NOISE))
    )
    return np.asarray(-sum(squares) / 2)


def _working_values(
    limits: BySample, detected: np.ndarray, fitted: BySample, noise: float
) -> tuple[BySample, BySample]:
    """Values and weights for the next round. A non-detect's are Newton's, for a censored normal."""
    from scipy.special import erfcx

    z = (limits - fitted) / noise
    hazard = np.sqrt(2 / np.pi) / erfcx(-z / np.sqrt(2))
    weight = np.where(detected, (_FAR / np.maximum(np.abs(z), _FAR)) ** 2, hazard * (z + hazard))
    return np.where(detected, limits, fitted - noise / (z + hazard)), weight


def smooth(samples: Samples, known: ByDay, rng: np.random.Generator) -> ByDay:
    """The trend in the log load less a `known` part, from the first sample's day to the last's.

    In both, the first row is the estimate, and the others are draws.
    """
    at, detected = samples.day - samples.day[0], samples.detected
    centre = samples.log.mean()
    logs = samples.log - centre - known[0, at]
    working = logs, np.ones(len(at))
    for _ in range(_MOST_ROUNDS):
        values, weight = working
        splines = [_Spline(at, weight, ratio) for ratio in _RATIOS]
        size = np.where(detected, 1, weight).sum()
        log_chance = _log_prior() + [one.log_evidence(values, size) for one in splines]
        chance = np.exp(log_chance - np.logaddexp.reduce(log_chance, axis=None))
        mean = chance.sum(axis=1) @ np.concatenate([one.mean(values[None]) for one in splines])
        working = _working_values(logs, detected, mean[at], chance.sum(axis=0) @ _NOISES)
        if np.abs(working[1] - weight).max() < _TOLERANCE:
            break
    cells = rng.choice(chance.size, len(known) - 1, p=chance.ravel())
    ratio, noise = np.unravel_index(cells, chance.shape)
    draws = rng.standard_normal(known[1:].shape) * _NOISES[noise, None]
    shifted = values + known[0, at] - known[1:, at]
    for one in np.unique(ratio):
        own = ratio == one
        draws[own] = splines[one].mean(shifted[own]) + splines[one].errors(draws[own])
    return np.asarray(centre + np.vstack([mean, draws]))

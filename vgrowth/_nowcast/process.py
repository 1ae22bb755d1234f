"""The Gaussian processes behind the nowcast's logits, in days, with 0 at the last sequences."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

Kernel = Callable[[np.ndarray, np.ndarray], np.ndarray]
Days = Float[np.ndarray, "day"]

# Knots as fractions of the window before its end: close where the forecast starts from.
KNOTS = np.array([1, 0.75, 0.55, 0.4, 0.3, 0.2, 0.15, 0.1, 0.05, 0])
_PIVOT_DAY = -30


def _level(s: np.ndarray, t: np.ndarray) -> np.ndarray:
    return np.ones(np.broadcast_shapes(s.shape, t.shape))


def _slope(s: np.ndarray, t: np.ndarray) -> np.ndarray:
    return (s - _PIVOT_DAY) * (t - _PIVOT_DAY)


def _wandering_level(days: float) -> Kernel:
    """An Ornstein-Uhlenbeck process of unit deviation that forgets in this many days."""
    return lambda s, t: np.exp(-np.abs(s - t) / days)


def _wandering_slope(days: float) -> Kernel:
    """The integral of one, so that it is the growth rate that wanders."""

    def spread(gap: np.ndarray) -> np.ndarray:
        return days**2 * (np.abs(gap) / days + np.expm1(-np.abs(gap) / days))

    return lambda s, t: spread(s - _PIVOT_DAY) + spread(t - _PIVOT_DAY) - spread(s - t)


class Component(NamedTuple):
    """Its scale, for one variant's logit, is log-normal with this median and log deviation."""

    name: str
    shared: bool
    kernel: Kernel
    smooth: bool
    median: float
    width: float


COMPONENTS = (
    Component("shared level", True, _level, True, 7.0, 0.0),
    Component("shared growth", True, _slope, True, 0.04, 0.7),
    Component("shared drift in level", True, _wandering_level(60), False, 0.1, 1.0),
    Component("shared drift in growth", True, _wandering_slope(60), True, 0.01, 1.0),
    Component("local level", False, _level, True, 0.3, 1.0),
    Component("local growth", False, _slope, True, 0.003, 1.0),
    Component("local drift in level", False, _wandering_level(60), False, 0.2, 1.0),
    Component("local drift in growth", False, _wandering_slope(60), True, 0.004, 1.0),
)
# The mean and deviation of the typical log concentration, and the locations' spread about it.
CONCENTRATION = np.array([np.log(400), 2.0, 1.0])


def interpolation(days: Days, knots: Days) -> Float[np.ndarray, "day knot"]:
    return np.column_stack([np.interp(days, knots, unit) for unit in np.eye(len(knots))])


def extension(
    scales: Float[np.ndarray, "component"], shared: bool, knots: Days, days: Days
) -> tuple[Float[np.ndarray, "2*day knot"], Float[np.ndarray, "2*day noise"]]:
    """A curve's values on these days, and then its growth rates, as A × knot values + B × noise.

    Between knots the value is the line that was fitted. Beyond them the process runs on, so bands
    widen. The growth rate is that of the smooth components: passing swings in level are not growth.
    """
    points = np.concatenate([knots, days, days + 0.5, days - 0.5])
    known, valued = len(knots), len(knots) + len(days)
    joint = np.zeros((valued + len(days),) * 2)

    def differenced(matrix: np.ndarray) -> np.ndarray:
        later, earlier = np.split(matrix[valued:], 2)
        return np.concatenate([matrix[:valued], later - earlier])

    for component, scale in zip(COMPONENTS, scales, strict=True):
        if component.shared == shared:
            full = scale**2 * component.kernel(points[:, None], points[None])
            size = len(joint) if component.smooth else valued
            joint[:size, :size] += differenced(differenced(full).T)[:size, :size]
    mean = np.linalg.solve(joint[:known, :known], joint[:known, known:]).T
    left = joint[known:, known:] - mean @ joint[:known, known:]
    (inside,) = np.nonzero((days >= knots[0]) & (days <= knots[-1]))
    mean[inside], left[inside], left[:, inside] = interpolation(days[inside], knots), 0, 0
    values, vectors = np.linalg.eigh(left)
    kept = values > 1e-9 * max(values[-1], 1e-3)
    return mean, vectors[:, kept] * np.sqrt(values[kept])

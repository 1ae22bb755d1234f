"""How fast each variant plainly rises, so that the prior does not hold back a very fast one."""

import numpy as np
from jaxtyping import Float
from scipy.special import expit, log_expit

from .._core.newton import Point, newton
from .process import Days

# Faint priors keep the line of a variant finite if it was seen only on the last date.
_LEVEL_SD, _SLOPE_SD = 30.0, 0.5
_RECENT_DAYS, _LEAST_SHARE = 15, 0.015


def least_speed(x: Float[np.ndarray, "period variant"], days: Days) -> Float[np.ndarray, "variant"]:
    """The slope of its log odds against all the rest, less a quasi-binomial standard error.

    It is zero unless the variant was seen on two recent dates, and is no longer rare. In Europe,
    one that came all at once was a mislabelled batch each time. In England, imports made Delta
    seem twice as fast as it was until it passed 1%.
    """
    n, basis = x.sum(axis=1, keepdims=True), np.c_[np.ones(len(days)), days]
    precision = np.array([_LEVEL_SD, _SLOPE_SD]) ** -2

    def information(theta: np.ndarray) -> Float[np.ndarray, "variant 2 2"]:
        share = expit(basis @ theta)
        weight = n * share * (1 - share)
        return np.asarray(np.einsum("tv,ta,tb->vab", weight, basis, basis) + np.diag(precision))

    def evaluate(theta: np.ndarray, _: None) -> Point:
        z = basis @ theta
        value = (x * z + n * log_expit(-z)).sum(axis=0) - precision @ theta**2 / 2
        gradient = basis.T @ (x - n * expit(z)) - precision[:, None] * theta
        step = np.linalg.solve(information(theta), gradient.T[..., None])[..., 0]
        return Point(value, gradient, step.T)

    def length(step: np.ndarray) -> np.ndarray:
        return np.asarray(np.abs(basis[[0, -1]] @ step).max(axis=0))

    theta = newton(evaluate, np.zeros((2, x.shape[1])), length, tolerance=0.01)[0]
    share = expit(basis @ theta)
    variance = n * share * (1 - share)
    # Periods that expect next to none of a variant count for little, unless they have many.
    pearson = ((x - n * share) ** 2 / (variance + 1)).sum(axis=0)
    dispersion = np.maximum(pearson / np.maximum((variance / (variance + 1)).sum(axis=0), 1), 1)
    least = theta[1] - np.sqrt(dispersion * np.linalg.inv(information(theta))[:, 1, 1])
    repeated = (x[days >= -_RECENT_DAYS] > 0).sum(axis=0) > 1
    return np.where(repeated & (share[-1] > _LEAST_SHARE), least, 0)

"""A few sequences long before a variant was about, or long after."""

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import pdtrc

Cube = Float[np.ndarray, "location period variant"]

# The chance of so many so far out: in the fit that they bent, and in that without them.
SUSPICIOUS, DAMNING = 2e-3, 1e-4
_MOST, _MOST_SHARE = 5, 0.05


def find_strays(
    x: Cube, expected: Cube, chance: float
) -> Bool[np.ndarray, "location period variant"]:
    """The cells of either tail, while its sequences are few and less likely than `chance`."""

    def tail(x: Cube, expected: Cube) -> np.ndarray:
        seen, mean, total = x.cumsum(axis=1), expected.cumsum(axis=1), x.sum(axis=1, keepdims=True)
        few = (seen <= np.maximum(_MOST, _MOST_SHARE * total)) | (seen == x)
        ends = (x > 0) & few & (seen < total / 2) & (mean < seen / 20)
        ends[ends] = pdtrc(np.ceil(seen[ends]) - 1, mean[ends]) < chance
        return np.logical_or.accumulate(ends[:, ::-1], axis=1)[:, ::-1] & (x > 0)

    return tail(x, expected) | tail(x[:, ::-1], expected[:, ::-1])[:, ::-1]


def pull(strays: Cube, expected: Cube, days: np.ndarray) -> Float[np.ndarray, "2 location variant"]:
    """The size of their score for each variant's growth, and its standard error from that location.

    The product is roughly how many standard errors they move it.
    """
    weight = expected * (1 - expected / np.maximum(expected.sum(axis=2, keepdims=True), 1e-300))
    middle = np.einsum("ltv,t->lv", weight, days) / np.maximum(weight.sum(axis=1), 1e-300)
    lever = days[None, :, None] - middle[:, None]
    information = np.maximum((weight * lever**2).sum(axis=1), 1e-300)
    return np.stack([np.abs((strays * lever).sum(axis=1)), information**-0.5])

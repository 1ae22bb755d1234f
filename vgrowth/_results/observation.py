"""The counts that will be observed, given draws of the shares."""

from typing import Any

import numpy as np
from jaxtyping import Float, Int

from .._errors import DataError
from .paths import Band


def sample_sizes(sequences: Any, shape: tuple[int, int]) -> Int[np.ndarray, "location date"]:
    try:
        n = np.broadcast_to(np.asarray(sequences, float), shape)
        if np.isfinite(n).all() and ((n >= 0) & (n % 1 == 0)).all() and n.any():
            return n.astype(np.int64)
    except (TypeError, ValueError):
        pass
    raise DataError(
        f"sequences must be a whole number above zero, or an array of them of shape {shape}, "
        "for [location, date]."
    )


def observe(
    shares: Float[np.ndarray, "draw location date variant"],
    sequences: Int[np.ndarray, "location date"],
    concentration: Float[np.ndarray, "#draw location"] | None,
    rng: np.random.Generator,
) -> Float[np.ndarray, "draw location date variant"]:
    """Counts drawn from the shares, by way of a Dirichlet if there is overdispersion."""
    weight = np.nan_to_num(shares)
    if concentration is not None:
        noisy = rng.gamma(weight * np.nan_to_num(concentration, nan=1)[..., None, None])
        weight = np.where(noisy.any(axis=-1, keepdims=True), noisy, weight)
    total = weight.sum(axis=-1, keepdims=True)
    drawn = rng.multinomial(sequences, weight / np.where(total > 0, total, 1))
    return np.where(np.isnan(shares) | (total == 0), np.nan, drawn)


def count_band(draws: Float[np.ndarray, "draw *rest"], level: float) -> Band:
    """Whole-number quantiles, so the interval holds at least `level` of the draws."""
    levels = (0.5, 0.5 - level / 2, 0.5 + level / 2)
    return Band(*np.quantile(draws, levels, axis=0, method="inverted_cdf"))

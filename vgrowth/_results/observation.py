"""The sizes of the samples to predict, and the bands of their counts."""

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


def count_band(draws: Float[np.ndarray, "draw *rest"], level: float) -> Band:
    """Whole-number quantiles, so the interval holds at least `level` of the draws."""
    levels = (0.5, 0.5 - level / 2, 0.5 + level / 2)
    return Band(*np.quantile(draws, levels, axis=0, method="inverted_cdf"))

"""The sizes of the samples to predict, and the bands of their counts."""

from typing import Any

import numpy as np
from jaxtyping import Float, Int

from .._data.counts import MOST_CELLS
from .._errors import DataError
from .paths import Band

_MOST_IN_A_LOCATION = 40_000_000


def sample_sizes(sequences: Any, shape: tuple[int, int]) -> Int[np.ndarray, "location date"]:
    if sequences is None:
        raise DataError(
            "predict needs the size of the sample, as in sequences=200. For the true share, which "
            "needs none, use forecast."
        )
    try:
        n = np.broadcast_to(np.asarray(sequences, float), shape)
        if ((n >= 0) & (n <= 1e15)).all() and (n % 1 == 0).all() and n.any():
            return n.astype(np.int64)
    except (TypeError, ValueError, OverflowError):
        pass
    raise DataError(
        f"sequences must be a whole number from 1 to 10**15, or an array of them of shape {shape}, "
        "for [location, date]."
    )


def room_for_draws(n: int, places: int, dates: int, variants: int) -> np.ndarray:
    """One location's draws need several times their own size to be worked out."""
    if n * places * dates * variants > MOST_CELLS or n * dates * variants > _MOST_IN_A_LOCATION:
        raise DataError(
            f"{n:,} draws for {places:,} locations, {dates:,} dates and {variants:,} variants "
            "would not fit in memory. Ask for fewer draws or dates at a time."
        )
    return np.empty((n, places, dates, variants))


def count_band(draws: Float[np.ndarray, "draw *rest"], level: float) -> Band:
    """Whole-number quantiles, so the interval holds at least `level` of the draws."""
    levels = (0.5, 0.5 - level / 2, 0.5 + level / 2)
    return Band(*np.quantile(draws, levels, axis=0, method="inverted_cdf"))

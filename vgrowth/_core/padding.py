"""The sizes to which axes are padded, so that similar data share one compilation."""

import numpy as np
from jaxtyping import ArrayLike


def _round_up(sizes: ArrayLike, least_step: int) -> np.ndarray:
    """Round up to one of four sizes an octave, which wastes under a quarter."""
    size = np.arange(1, np.max(sizes, initial=1) + 1)
    step = np.maximum(least_step, 2 ** np.maximum(np.frexp(size - 1)[1] - 3, 0))
    return np.asarray((-(-size // step) * step)[np.asarray(sizes) - 1])


def padded_periods(periods: ArrayLike) -> np.ndarray:
    return _round_up(np.maximum(periods, 32), 8)


def padded_variants(variants: ArrayLike) -> np.ndarray:
    """The cost is cubic in the variants, so there are never more than seven of padding."""
    return np.asarray(np.minimum(_round_up(variants, 1), -(-np.asarray(variants) // 8) * 8))


def padded_count(count: int, least_step: int) -> int:
    return int(_round_up(count, least_step))

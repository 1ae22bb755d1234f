"""The sizes to which axes are padded, so that similar data share one compilation."""

import numpy as np


def _round_up(sizes: np.ndarray, least_step: int) -> np.ndarray:
    """Round up to one of four sizes an octave, which wastes under a quarter."""
    size = np.arange(1, sizes.max(initial=1) + 1)
    step = np.maximum(least_step, 2 ** np.maximum(np.frexp(size - 1)[1] - 3, 0))
    return (-(-size // step) * step)[sizes - 1]


def padded_periods(periods: np.ndarray | int) -> np.ndarray:
    return np.maximum(32, _round_up(np.asarray(periods), 8))


def padded_variants(variants: np.ndarray | int) -> np.ndarray:
    """From 17 up the cost is cubic in the padding, so the steps are finer."""
    size = np.asarray(variants)
    return np.where(
        size <= 16, _round_up(size, 1), np.minimum(_round_up(size, 1), -(-size // 8) * 8)
    )

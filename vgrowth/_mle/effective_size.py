"""What a sample of shares is worth, for an estimator that needs counts."""

import numpy as np
from jaxtyping import Float

from .._data.counts import Counts
from .lines import Lines
from .options import Options

# Variants rarer than this on average have no say, and locations with no estimate get this worth.
_RARE, _UNMEASURED = 0.02, 5.0


def effective_sizes(
    data: Counts, pooled: bool
) -> tuple[Float[np.ndarray, "location"], Float[np.ndarray, "location"]]:
    """The independent sequences that would pin the growth down as well as a sample does, and the
    concentration of one sample.
    """
    share = data.x.sum(axis=(0, 1)) / data.x.sum()
    options = Options(
        "small-sample", 0.0, "parzen", "newton", None, "complete" if pooled else "none"
    )
    solution = Lines(data, data, int(share.argmax()), 1, options).solution
    ratio, variance = np.zeros((2, len(data.x)))
    for block in solution.blocks:
        free, place = block.fallback.shape[1], solution.groups.location[block.group]
        own, plain = (np.einsum("sii->si", one)[:, free:] for one in (block.cov, block.fisher))
        counted = (block.variants >= 0) * share[block.variants]
        common = counted[:, 1:] >= np.minimum(_RARE, counted[:, 1:].max(axis=1, keepdims=True))
        np.fmax.at(ratio, place, np.where(common, own / np.maximum(plain, 1e-300), 0).max(axis=1))
        np.fmax.at(variance, place, (block.noise * counted).sum(axis=1) / counted.sum(axis=1))
    if pooled:
        ratio[:], variance[:] = ratio.max(), variance.max()
    effective_size, precision = (
        np.where(one > 0, 1 / one.clip(1e-7), _UNMEASURED) for one in (ratio, variance)
    )
    return effective_size, np.maximum(precision - 1, 0.1)

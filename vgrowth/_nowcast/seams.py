"""Pass from one window's curves to the next one's, over the dates that both were fitted to."""

import numpy as np
from jaxtyping import Float

from .._results.paths import Paths, log_softmax


def crossfaded(newer: Paths, older: Paths, weight: Float[np.ndarray, "date"]) -> Paths:
    """`weight` is the older window's, strictly between 0 and 1.

    An estimate is the weighted mean of the two. A draw is one or the other, since the mean of two
    independent draws would be too sure; but a variant that only one window saw fades out.
    """
    n, w = len(newer.log_share), weight[:, None]
    a = np.where(np.isnan(newer.log_share), older.log_share, newer.log_share)
    b = np.where(np.isnan(older.log_share), a, older.log_share)
    rate_a, rate_b = _lead(a, newer.rate), _lead(b, older.rate)
    if n > 1:
        drawn = (np.arange(n)[:, None, None, None] + 0.5) / n < w
        w = np.where(np.isfinite(a + b), drawn, w)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_share = np.logaddexp(a + np.log1p(-w), b + np.log(w))
        from_older = np.nan_to_num(np.exp(b + np.log(w) - log_share))
    return Paths(log_softmax(log_share), rate_a + from_older * (rate_b - rate_a))


def _lead(log_share: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Each window measures rates from a zero of its own, so they are taken above their mean."""
    return np.asarray(rate - np.nansum(np.exp(log_share) * rate, axis=-1, keepdims=True))

"""Whether summing groups changes an advantage, as it does when sampling shifts between them."""

import numpy as np
from jaxtyping import Float, Int

SPANS = 4
MOST_VARIANTS = 6


def span_of(day: Int[np.ndarray, "row"], days: int) -> Int[np.ndarray, "row"]:
    """Which of `SPANS` equal stretches of the dates each position lies in."""
    return day.astype(np.int64) * min(SPANS, days) // days


def summing_misleads(
    x: Float[np.ndarray, "group span variant"], whole: Int[np.ndarray, "group"]
) -> bool:
    """`whole` says which groups are summed together.

    The odds ratio from one span to the next is pooled by Mantel and Haenszel's method, within the
    groups and within their sums. The two must differ by a tenth, and by a standard error.
    """
    summed = np.zeros((whole.max() + 1, *x.shape[1:]))
    np.add.at(summed, whole, x)
    reference, *others = np.argsort(-x.sum(axis=(0, 1)), kind="stable")[:MOST_VARIANTS]
    for variant in others:
        (apart, variance), (together, _) = (
            _log_odds_ratio(one[..., variant], one[..., reference]) for one in (x, summed)
        )
        if abs(together - apart) > max(variance**0.5, abs(apart) / 10, 0.02):
            return True
    return False


def _log_odds_ratio(
    new: Float[np.ndarray, "group span"], old: Float[np.ndarray, "group span"]
) -> tuple[float, float]:
    both = new + old
    size = np.maximum(both[:, 1:] + both[:, :-1], 1e-300)
    rises = (new[:, 1:] * old[:, :-1] / size).sum()
    falls = (new[:, :-1] * old[:, 1:] / size).sum()
    return (np.log(rises / falls), 1 / rises + 1 / falls) if rises and falls else (np.nan, np.nan)

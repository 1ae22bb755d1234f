"""Whether summing groups changes an advantage or the latest shares, as when sampling shifts."""

import numpy as np
from jaxtyping import Float, Int

SPANS = 4
MOST_VARIANTS = 6
# The groups' shares are compared over so many of the latest weeks, in so many rounds of fitting.
WEEKS, _ROUNDS = 8, 30
# A latest share is moved if it is out by three points, by a quarter in its log odds, and by three
# standard errors. Less than that is within a nowcast's usual interval.
_LEAST_GAP, _LEAST_LOG_ODDS, _ERRORS = 0.03, 0.25, 3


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


def weeks_back(days: Int[np.ndarray, "date"]) -> Int[np.ndarray, "date"]:
    """How many sampled weeks each date lies before the latest, up to `WEEKS`."""
    return np.minimum(np.unique((days[-1] - days) // 7, return_inverse=True)[1], WEEKS)


def latest_shares_moved(
    x: Float[np.ndarray, "group week variant"], whole: Int[np.ndarray, "group"]
) -> tuple[int, float, float] | None:
    """A variant's share in the latest week, and at the groups' usual mix, if the two are far apart.

    The weeks are by `weeks_back`, and `whole` says which groups are summed together. A group may be
    missing from the latest week, so its shares there come from the log-linear model with no
    three-way interaction, by iterative proportional fitting.
    """

    def summed(values: np.ndarray) -> np.ndarray:
        sums = np.zeros((whole.max() + 1, *values.shape[1:]))
        np.add.at(sums, whole, values)
        return sums

    usual = _parts(x.sum(axis=(1, 2)), summed(x.sum(axis=(1, 2)))[whole])
    x = x[:, :WEEKS]
    n, together = x.sum(axis=2, keepdims=True), summed(x)
    by_week, by_group = np.ones_like(together), np.ones_like(x[:, :1])

    def shares() -> Float[np.ndarray, "group week variant"]:
        odds = by_week[whole] * by_group
        return _parts(odds, odds.sum(axis=2, keepdims=True))

    for _ in range(_ROUNDS):
        by_week *= _parts(together, summed(n * shares()))
        by_group *= ((x.sum(axis=1) + 0.5) / ((n * shares()).sum(axis=1) + 0.5))[:, None]
    size = together[:, 0].sum(axis=1)
    counted, standard = together[:, 0], size[:, None] * summed(usual[:, None] * shares()[:, 0])
    spread = size + size**2 * summed(usual**2 / (n.sum(axis=(1, 2)) + 1))
    # Each whole, and then all of them together.
    counted, standard, size, spread = (
        np.concatenate([one, one.sum(axis=0, keepdims=True)])
        for one in (counted, standard, size[:, None], spread[:, None])
    )
    seen, expected = _parts(counted, size), _parts(standard, size)
    middle, gap = (seen + expected) / 2, np.abs(seen - expected)
    variance = middle * (1 - middle)
    beyond_chance = (gap * size) ** 2 > (_ERRORS**2 + 2 * np.log(len(size) - 1)) * variance * spread
    gap *= beyond_chance & (gap > np.maximum(_LEAST_GAP, _LEAST_LOG_ODDS * variance))
    if not gap.any():
        return None
    # Of variants that are moved alike, the one that gains is named.
    at = np.unravel_index((gap * np.where(seen > expected, 2, 1)).argmax(), gap.shape)
    return int(at[1]), float(seen[at]), float(expected[at])


def _parts(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.asarray(part / np.maximum(whole, 1e-300))

"""Find the series that are exact sums of others."""

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

# These bound the search, so that it takes milliseconds on a table of any size: the cells that it
# looks at, the largest series that may be sums, and the series that may be their parts.
_PROBE_CELLS, _MOST_WHOLES, _MOST_SERIES = 128, 24, 400
# Up to this many parts every subset is tried, and up to that many they are found by least squares.
_EVERY_SUBSET, _MOST_PARTS = 10, 80
# Series with fewer sequences than this can match by chance.
FEWEST_SEQUENCES = 30


def find_sums(
    x: Float[np.ndarray, "series cell"], suspected: Bool[np.ndarray, "series"]
) -> dict[int, list[int]]:
    """Each series that is the sum of two or more others, with those parts.

    The search is on the fullest cells, and what it finds is checked on all. A match could be
    chance where there are few counts, or where the parts are copies of one another at different
    scales, so those count only for a series that is `suspected` by its name.
    """
    if len(x) < 3:
        return {}
    fullest = np.argpartition(-x.sum(axis=0), min(_PROBE_CELLS, x.shape[1] - 1))[:_PROBE_CELLS]
    probe = x[:, fullest]
    size = probe.sum(axis=1)
    order = np.argsort(-size, kind="stable")[: np.count_nonzero(size)]
    found: dict[int, list[int]] = {}
    if len(order) > _MOST_SERIES and _equal(probe.sum(axis=0), 2 * probe[order[0]]):
        return {int(order[0]): order[1:].tolist()}
    # From the smallest up, so that a sum of sums is made of their parts.
    for rank in reversed(range(min(len(order) - 2, _MOST_WHOLES))):
        whole = int(order[rank])
        smaller = order[rank + 1 :][:_MOST_SERIES]
        smaller = smaller[~np.isin(smaller, list(found))] if found else smaller
        smaller = smaller[(probe[smaller] <= probe[whole] * (1 + 1e-9)).all(axis=1)]
        parts = _parts(probe, whole, smaller)
        if len(parts) < 2 or not _equal(x[parts].sum(axis=0), x[whole]):
            continue
        if suspected[whole] or _beyond_chance(probe[parts]):
            found[whole] = parts.tolist()
            # Districts too many to search may add up to the same whole as their regions do.
            rest = np.setdiff1d(order, [*found, *parts])
            if len(rest) > len(parts) and _equal(x[rest].sum(axis=0), x[whole]):
                return found | {int(part): rest.tolist() for part in parts}
    return found


def copies_among(x: Float[np.ndarray, "series cell"], suspected: list[bool]) -> dict[int, int]:
    """Each series that is the same as another, with that other: the first that is not suspected."""
    size, first = pd.Series(x.sum(axis=1)), dict[bytes, int]()
    alike = size.index[size.duplicated(keep=False) & (size >= FEWEST_SEQUENCES)]
    order = sorted(alike, key=suspected.__getitem__)
    return {i: j for i in order if (j := first.setdefault(x[i].tobytes(), i)) != i}


def _equal(a: np.ndarray, b: np.ndarray) -> bool:
    return bool(np.allclose(a, b, rtol=1e-9, atol=1e-9))


def _parts(
    x: Float[np.ndarray, "series cell"], whole: int, smaller: Int[np.ndarray, "part"]
) -> Int[np.ndarray, "chosen"]:
    spare = x[smaller].sum(axis=0) - x[whole]
    if len(smaller) < 2 or spare.min() < -1e-6:
        return smaller[:0]
    if spare.max() < 1e-6:
        return smaller
    if len(smaller) <= _EVERY_SUBSET:
        subsets = np.arange(1 << len(smaller))[:, None] >> np.arange(len(smaller)) & 1
        chosen = subsets[np.abs(subsets @ x[smaller].sum(axis=1) - x[whole].sum()) < 1e-6]
        chosen = chosen[np.abs(chosen @ x[smaller] - x[whole]).max(axis=1) < 1e-6]
        return smaller[chosen[0] == 1] if len(chosen) else smaller[:0]
    smaller = smaller[:_MOST_PARTS]
    gram = x[smaller] @ x[smaller].T
    ridge = 1e-13 * np.trace(gram) * np.eye(len(gram))
    parts = smaller[np.linalg.solve(gram + ridge, x[smaller] @ x[whole]) > 0.5]
    return parts if _equal(x[parts].sum(axis=0), x[whole]) else smaller[:0]


def _beyond_chance(parts: Float[np.ndarray, "part cell"]) -> bool:
    shared = (parts > 0).sum(axis=0) > 1
    enough = np.count_nonzero(parts.any(axis=0)) >= 3 and shared.sum() >= 2
    proportional = _equal(parts * parts.sum(), np.outer(parts.sum(axis=1), parts.sum(axis=0)))
    return bool(enough and parts.sum() >= FEWEST_SEQUENCES and not proportional)

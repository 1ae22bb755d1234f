"""What features, such as mutations, add to growth, and which of them are behind a variant's."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float
from scipy.special import ndtr

ByEffect = Float[np.ndarray, "effect"]
Parts = Float[np.ndarray, "part effect"]

# A feature is named beside a variant if it is this sure to favour it, and is among the first few.
_SURE, _MOST_NAMED = 0.8, 3
# It must also set the variant apart from what is circulating, by this part of its range.
_APART = 0.1
# Each of these halves the range in which a quantile lies.
_BISECTIONS = 50


class Effects(NamedTuple):
    """Each effect is the growth a day that one unit adds. Its posterior is a mixture of normals.

    Attributes:
        names: The features that share each effect, since they always occur together.
        is_number: Marks those that are not just present or absent.
        x: Each variant's values, up to a constant for each effect.
    """

    names: list[list[str]]
    is_number: Bool[np.ndarray, "effect"]
    x: Float[np.ndarray, "variant effect"]
    weight: Parts
    mean: Parts
    sd: Parts

    def expected(self) -> ByEffect:
        return np.asarray((self.weight * self.mean).sum(axis=0))

    def above(self, value: ByEffect | float) -> ByEffect:
        """The probability that each effect exceeds this."""
        return np.asarray((self.weight * ndtr((self.mean - value) / self.sd)).sum(axis=0))

    def quantile(self, probability: float) -> ByEffect:
        low, high = (self.mean - 9 * self.sd).min(axis=0), (self.mean + 9 * self.sd).max(axis=0)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_higher = self.above(middle) > 1 - probability
            low, high = np.where(is_higher, middle, low), np.where(is_higher, high, middle)
        return np.asarray((low + high) / 2)


def effects_table(effects: Effects, days: float, level: float) -> pd.DataFrame:
    """The largest advantage comes first. The index is each effect's position."""
    with np.errstate(over="ignore"):
        columns = {
            "feature": pd.Series([" + ".join(names) for names in effects.names], dtype=str),
            "advantage": np.exp(days * effects.expected()),
            "lower": np.exp(days * effects.quantile((1 - level) / 2)),
            "upper": np.exp(days * effects.quantile((1 + level) / 2)),
            "probability": effects.above(0),
        }
    return pd.DataFrame(columns).sort_values("advantage", ascending=False, kind="stable")


def briefly(names: list[str]) -> str:
    return " + ".join(names if len(names) <= 3 else [*names[:2], f"{len(names) - 2} more"])


def behind(effects: Effects, share: Float[np.ndarray, "variant"]) -> list[str]:
    """For each variant, the features that add most to its lead over this mix of variants.

    A feature that the variant lacks is named too, if it holds the others back.
    """
    excess = effects.x - share @ effects.x / max(share.sum(), 1e-300)
    helps = effects.above(0)
    sure = np.where(excess > 0, helps, 1 - helps) >= _SURE
    apart = np.abs(excess) >= _APART * np.ptp(effects.x, axis=0)
    gains = excess * effects.expected() * (sure & apart)

    def named(variant: int, effect: int) -> str:
        less, more = ("low ", "high ") if effects.is_number[effect] else ("no ", "")
        return (more if excess[variant, effect] > 0 else less) + briefly(effects.names[effect])

    leading = np.argsort(-gains, axis=1, kind="stable")[:, :_MOST_NAMED]
    return [
        ", ".join(named(variant, one) for one in row if gains[variant, one] > 0)
        for variant, row in enumerate(leading)
    ]

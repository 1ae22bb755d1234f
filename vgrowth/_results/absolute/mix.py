"""The mix of variants within a window of cases.

About any date, each variant's cases are taken to grow at its own steady rate. A window's mean is
then the value at its middle times sinh(x)/x, where x is half of the growth across it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from ..._data.calendar import day_numbers
from ..fitted import Fitted
from ..paths import Paths, log_sum_exp

ByVariant = Float[np.ndarray, "draw date variant"]
DRAWS = 1000
_MOST_NUMBERS = 8_000_000
# A variant has no R more than this long before it was seen: days, and periods.
_LEAD = 21, 2


class Mix(NamedTuple):
    """`log_share` is −inf for a variant with no estimate, and `lead` is growth a day above the
    average.
    """

    log_share: ByVariant
    lead: ByVariant

    @staticmethod
    def of(paths: Paths) -> "Mix":
        log_share = np.where(np.isnan(paths.log_share[:, 0]), -np.inf, paths.log_share[:, 0])
        rate = np.where(np.isfinite(log_share), paths.rate[:, 0], 0)
        return Mix(log_share, rate - (np.exp(log_share) * rate).sum(axis=-1, keepdims=True))

    def later(self, days: Float[np.ndarray, "date"]) -> ByVariant:
        """Each variant's log cases so many days on, if the average's growth were to stop."""
        return self.log_share + self.lead * days[:, None]

    def push(self, days: Float[np.ndarray, "date"], weight: ByVariant | float = 0) -> ByVariant:
        return log_sum_exp(self.later(days) + weight)


def mixes(fitted: Fitted, place: int, dates: pd.DatetimeIndex) -> tuple[Mix, Mix]:
    """The estimate, and draws."""
    rows = slice(place, place + 1)
    return Mix.of(fitted.estimate(rows, dates)), Mix.of(fitted.paths(rows, dates, DRAWS, 0, True))


def stretches_of(fitted: Fitted, dates: int) -> Iterator[slice]:
    step = max(1, _MOST_NUMBERS // (DRAWS * len(fitted.counts.variants)))
    return (slice(begin, begin + step) for begin in range(0, dates, step))


def averaging(rate: ByVariant, days: Float[np.ndarray, "date"], smoothed: float) -> ByVariant:
    """The log of the mean over `days`, against that over the `smoothed` days in the shares."""

    def log_mean(length: np.ndarray | float) -> np.ndarray:
        x = np.maximum(np.abs(np.nan_to_num(rate)) * length / 2, 1e-8)
        return np.asarray(x + np.log(-np.expm1(-2 * x) / (2 * x)))

    return log_mean(days[:, None]) - log_mean(smoothed)


def first_known(fitted: Fitted) -> Float[np.ndarray, "location variant"]:
    """The day from which a variant counts as present; where locations are pooled, in any."""
    sightings, day = fitted.sightings, day_numbers(fitted.counts.dates)
    first = np.where(sightings.seen, day.take(sightings.first, mode="clip"), np.inf)
    first = np.broadcast_to(first.min(axis=0), first.shape) if fitted.pools else first
    return np.asarray(first - max(_LEAD[0], _LEAD[1] * fitted.counts.period))

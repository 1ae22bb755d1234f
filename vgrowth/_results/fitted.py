"""What every estimator provides. Questions, figures, exports and backtests read nothing else."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import pandas as pd

from .._core.model import Observation
from .._core.observations.counts import Multinomial
from .._data.calendar import as_dates, dates_after, period_days, period_name, time_index
from .._data.counts import Counts
from .._errors import DataError, check_number, listing, warn
from .paths import Band, Paths, Rates, log_softmax, quantile_band

_CELLS_AT_ONCE = 1 << 21


def chunks(places: int, cells: int) -> Iterator[slice]:
    """Stretches of locations that fit in memory, given the cells that each has."""
    step = max(1, _CELLS_AT_ONCE // cells)
    return (slice(begin, min(begin + step, places)) for begin in range(0, places, step))


class Fitted(ABC):
    """The protocol of a fitted model. Bands come from draws, unless it has a closed form.

    Attributes:
        counts, generation_time: As in `Result`.
        pivot: The position of the reference.
        name: The estimator's, as in `--model`.
        drifts: Whether advantages may change over time.
        band_draws: The number of draws behind a band that has no closed form.
        search_step: A search over dates works out the band every so many days, and interpolates.
    """

    name: str
    drifts = False
    band_draws = 2000
    search_step = 7

    def __init__(self, counts: Counts, pivot: int, generation_time: float) -> None:
        self.counts, self.generation_time, self.pivot = counts, generation_time, pivot

    @property
    def reference(self) -> str:
        return str(self.counts.variants[self.pivot])

    @abstractmethod
    def title(self) -> str:
        """The estimator, in a few words."""

    @abstractmethod
    def interval(self) -> str:
        """The kind of interval, in a few words."""

    @abstractmethod
    def rates(self, reference: int) -> Rates:
        """The advantages against this variant."""

    @abstractmethod
    def paths(self, rows: slice, dates: pd.DatetimeIndex, n: int, seed: int) -> Paths:
        """Draws for a stretch of locations."""

    def cautions(self) -> list[str]:
        """What a reader must know before trusting the numbers."""
        return []

    def second_opinion(self) -> Self | None:
        """The same estimates with an interval that is more to be trusted, to print beside these."""
        return None

    def pooled_rates(self) -> Rates | None:
        """The advantages that the locations have in common, if the model has them."""
        return None

    def observation(self, rows: slice, n: int, seed: int) -> Observation:
        """How data arise from the shares of `paths`. Its arrays are `[draw, location, 1]`."""
        return Multinomial()

    def band_chunks(self, dates: pd.DatetimeIndex) -> Iterator[slice]:
        """The stretches of locations in which to ask for the two bands below."""
        return self.chunks(len(dates) * self.band_draws)

    def log_odds_centre(self, rows: slice, dates: pd.DatetimeIndex, paths: Paths) -> np.ndarray:
        """The shares at the mean of the logits. Unlike medians, they sum to one."""
        mean = log_softmax(paths.log_share.mean(axis=0, keepdims=True))
        return paths._replace(log_share=mean).log_odds()[0]

    def log_odds_band(self, rows: slice, dates: pd.DatetimeIndex, level: float) -> Band:
        paths = self.paths(rows, dates, self.band_draws, 0)
        centre = self.log_odds_centre(rows, dates, paths)
        _, lower, upper = quantile_band(paths.log_odds(), level)
        # A share that is 0 or 1 because no rival was seen has no interval.
        bounded = np.where(np.isinf(centre), np.nan, centre)
        return Band(centre, np.minimum(lower, bounded), np.maximum(upper, bounded))

    def growth_band(self, rows: slice, dates: pd.DatetimeIndex, level: float) -> Band:
        """log(R_j / R)."""
        paths = self.paths(rows, dates, self.band_draws, 0)
        return quantile_band(paths.log_growth(self.generation_time), level)

    # What the questions share.

    def chunks(self, cells: int) -> Iterator[slice]:
        """Stretches of locations that fit in memory, given the cells per location and variant."""
        return chunks(len(self.counts.locations), cells * len(self.counts.variants))

    def observe(self, rows: slice, paths: Paths, size: np.ndarray, seed: int) -> np.ndarray:
        """Draws of the data, `[draw, location, date, variant]`, for `paths` with this seed."""
        observation = self.observation(rows, len(paths.log_share), seed)
        rng = np.random.default_rng([seed, rows.start, 1])
        return observation.draw(np.exp(paths.log_share), size, rng)

    def unit(self, per: str | float) -> tuple[float, str]:
        if isinstance(per, str) and per == "generation":
            return self.generation_time, f"generation of {self.generation_time:g} days"
        days = period_days(per, "per")
        return days, period_name(days)

    def dates(self, days: float, dates: Any) -> pd.DatetimeIndex:
        if dates is None:
            if check_number("days", days) > 36_500:
                raise DataError(f"days is {days:g}, which is over a century. Ask for fewer.")
            return dates_after(self.counts.dates[-1], self.counts.period, days)
        if not len(when := as_dates(dates)):
            raise DataError("dates is empty. Give one or more, or leave it out.")
        return when

    def times(self, dates: pd.DatetimeIndex) -> np.ndarray:
        return time_index(dates, self.counts.dates[0], self.counts.period)

    def axes(self, dates: pd.DatetimeIndex) -> dict[str, pd.Index]:
        return {"location": self.counts.locations, "date": dates, "variant": self.counts.variants}

    def warn_if_partial(self, values: np.ndarray) -> None:
        missing = np.isnan(values)
        partial = (missing.any(axis=2) & np.isfinite(values).any(axis=2)).any(axis=1)
        if partial.any():
            variants = self.counts.variants[missing[partial].any(axis=(0, 1))]
            warn(
                f"There is no estimate of {listing(variants, 3)} in "
                f"{listing(self.counts.locations[partial], 3)}, so the shares there are among the "
                "other variants. penalty='firth' or nowcast gives every variant seen a share."
            )

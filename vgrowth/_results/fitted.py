"""What an estimator provides, and the steps that the questions about it share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import pandas as pd

from .._data.calendar import as_dates, dates_after, period_days, period_name, time_index
from .._data.counts import Counts
from .._data.tables import tidy
from .._errors import DataError, check_number, check_whole, listing, warn
from .observation import observe
from .paths import Band, Paths, Rates, log_softmax, quantile_band

_CELLS_AT_ONCE = 1 << 21


def chunks(places: int, cells: int) -> Iterator[slice]:
    """Stretches of locations that fit in memory, given the cells that each has."""
    step = max(1, _CELLS_AT_ONCE // cells)
    return (slice(begin, min(begin + step, places)) for begin in range(0, places, step))


class Fitted(ABC):
    """The private half of `Result`. Bands come from draws, unless a subclass has a closed form."""

    _model: str
    # The number of draws behind a band that has no closed form.
    _band_draws = 2000
    # A search over dates works out the band every so many days, and interpolates.
    _search_step = 7

    def __init__(self, counts: Counts, reference: int, generation_time: float) -> None:
        self.counts, self.generation_time, self._reference = counts, generation_time, reference

    @abstractmethod
    def _title(self) -> str:
        """The estimator, in a few words."""

    @abstractmethod
    def _interval(self) -> str:
        """The kind of interval, in a few words."""

    @abstractmethod
    def _rates(self, reference: int) -> Rates:
        """The advantages against this variant."""

    @abstractmethod
    def _paths(self, rows: slice, dates: pd.DatetimeIndex, n: int, seed: int) -> Paths:
        """Draws for a stretch of locations."""

    def _cautions(self) -> list[str]:
        """What a reader must know before trusting the numbers."""
        return []

    def _second_opinion(self) -> Self | None:
        """The same estimates with an interval that is more to be trusted, to print beside these."""
        return None

    def _pooled_rates(self) -> Rates | None:
        """The advantages that the locations have in common, if the model has them."""
        return None

    def _concentration(self, rows: slice, n: int, seed: int) -> np.ndarray | None:
        """The Dirichlet concentration of a period's shares about λ, for the draws of `_paths`."""
        return None

    def _band_chunks(self, dates: pd.DatetimeIndex) -> Iterator[slice]:
        """The stretches of locations in which to ask for the two bands below."""
        return self._chunks(len(dates) * self._band_draws)

    def _log_odds_centre(self, rows: slice, dates: pd.DatetimeIndex, paths: Paths) -> np.ndarray:
        """The shares at the mean of the logits. Unlike medians, they sum to one."""
        mean = log_softmax(paths.log_share.mean(axis=0, keepdims=True))
        return paths._replace(log_share=mean).log_odds()[0]

    def _log_odds_band(self, rows: slice, dates: pd.DatetimeIndex, level: float) -> Band:
        paths = self._paths(rows, dates, self._band_draws, 0)
        centre = self._log_odds_centre(rows, dates, paths)
        _, lower, upper = quantile_band(paths.log_odds(), level)
        # A share that is 0 or 1 because no rival was seen has no interval.
        bounded = np.where(np.isinf(centre), np.nan, centre)
        return Band(centre, np.minimum(lower, bounded), np.maximum(upper, bounded))

    def _growth_band(self, rows: slice, dates: pd.DatetimeIndex, level: float) -> Band:
        """log(R_j / R)."""
        paths = self._paths(rows, dates, self._band_draws, 0)
        return quantile_band(paths.log_growth(self.generation_time), level)

    # What the questions share.

    def _chunks(self, cells: int) -> Iterator[slice]:
        """Stretches of locations that fit in memory, given the cells per location and variant."""
        return chunks(len(self.counts.locations), cells * len(self.counts.variants))

    def _observations(
        self, rows: slice, dates: pd.DatetimeIndex, sequences: np.ndarray, n: int, seed: int
    ) -> np.ndarray:
        """Draws of the counts, `[draw, location, date, variant]`."""
        shares = np.exp(self._paths(rows, dates, n, check_whole("seed", seed, 0)).log_share)
        rng = np.random.default_rng([seed, rows.start, 1])
        return observe(shares, sequences, self._concentration(rows, n, seed), rng)

    def _unit(self, per: str | float) -> tuple[float, str]:
        if isinstance(per, str) and per == "generation":
            return self.generation_time, f"generation of {self.generation_time:g} days"
        days = period_days(per, "per")
        return days, period_name(days)

    def _dates(self, days: float, dates: Any) -> pd.DatetimeIndex:
        if dates is None:
            if check_number("days", days) > 36_500:
                raise DataError(f"days is {days:g}, which is over a century. Ask for fewer.")
            return dates_after(self.counts.dates[-1], self.counts.period, days)
        if not len(when := as_dates(dates)):
            raise DataError("dates is empty. Give one or more, or leave it out.")
        return when

    def _times(self, dates: pd.DatetimeIndex) -> np.ndarray:
        return time_index(dates, self.counts.dates[0], self.counts.period)

    def _axes(self, dates: pd.DatetimeIndex) -> dict[str, pd.Index]:
        return {"location": self.counts.locations, "date": dates, "variant": self.counts.variants}

    def _table(self, dates: pd.DatetimeIndex, name: str, band: Band) -> pd.DataFrame:
        return tidy(self._axes(dates), dict(zip((name, "lower", "upper"), band, strict=True)))

    def _described(self, table: pd.DataFrame, level: float, **facts: Any) -> pd.DataFrame:
        table.attrs = {"model": self._model, "interval": self._interval(), "level": level, **facts}
        return table

    def _warn_if_partial(self, values: np.ndarray) -> None:
        missing = np.isnan(values)
        partial = (missing.any(axis=2) & np.isfinite(values).any(axis=2)).any(axis=1)
        if partial.any():
            variants = self.counts.variants[missing[partial].any(axis=(0, 1))]
            warn(
                f"There is no estimate of {listing(variants, 3)} in "
                f"{listing(self.counts.locations[partial], 3)}, so the shares there are among the "
                "other variants. penalty='firth' or nowcast gives every variant seen a share."
            )

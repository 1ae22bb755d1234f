"""The lines that maximum likelihood fitted."""

from collections.abc import Iterator
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from .._data.counts import Counts
from .._results.fitted import Fitted
from .._results.paths import Band, Paths, Rates, normal_band
from . import diagnostics
from .options import Options, solve
from .projection import Projection

_LONG_SERIES = 100


class Lines(Fitted):
    name = "mle"
    search_step = 1

    def __init__(self, counts: Counts, pivot: int, generation: float, options: Options) -> None:
        super().__init__(counts, pivot, generation)
        self.options, self.solution = options, solve(counts, pivot, options)

    def with_cov(self, cov: str, bandwidth: float = 0) -> Self:
        options = self.options._replace(cov=cov, bandwidth=float(bandwidth))
        return type(self)(self.counts, self.pivot, self.generation_time, options)

    def _project(self, rows: slice, dates: pd.DatetimeIndex) -> Projection:
        return Projection(self.solution, self.times(self.counts.dates), rows, self.times(dates))

    def log_shares(self) -> np.ndarray:
        dates = self.counts.dates
        return np.concatenate(
            [self._project(rows, dates).log_shares() for rows in self.chunks(len(dates))]
        )

    def interval(self) -> str:
        return f"{self.options.interval()} confidence"

    def title(self) -> str:
        penalty = ", Firth's penalty" if self.options.penalty else ""
        pooled = ", one advantage for all locations" if self.options.pool == "complete" else ""
        return f"Maximum likelihood{penalty}{pooled}"

    def cautions(self) -> list[str]:
        return diagnostics.cautions(self.counts, self.solution)

    def second_opinion(self) -> Self | None:
        periods = self.solution.sightings.periods
        short = ((periods > 1) & (periods < _LONG_SERIES)).any()
        wanted = short and self.options.cov != "small-sample" and self.options.pool == "none"
        return self._small_sample if wanted else None

    @cached_property
    def _small_sample(self) -> Self:
        return self.with_cov("small-sample")

    def log_odds_centre(self, rows: slice, dates: pd.DatetimeIndex, paths: Paths) -> np.ndarray:
        return self._project(rows, dates).log_odds()[0]

    def rates(self, reference: int) -> Rates:
        estimate, error, status = self.solution.against(reference)
        period = self.counts.period
        return Rates(self.counts.locations, status, estimate[1] / period, error[1] / period)

    def pooled_rates(self) -> Rates | None:
        return self.rates(self.pivot).last() if self.options.pool == "complete" else None

    def paths(self, rows: slice, dates: pd.DatetimeIndex, n: int, seed: int) -> Paths:
        rng = np.random.default_rng([seed, rows.start])
        return self._project(rows, dates).paths(n, rng, self.counts.period)

    def band_chunks(self, dates: pd.DatetimeIndex) -> Iterator[slice]:
        return self.chunks(len(dates))

    def log_odds_band(self, rows: slice, dates: pd.DatetimeIndex, level: float) -> Band:
        return normal_band(*self._project(rows, dates).log_odds(), level)

    def growth_band(self, rows: slice, dates: pd.DatetimeIndex, level: float) -> Band:
        lag = self.generation_time / self.counts.period
        return normal_band(*self._project(rows, dates).log_growth(lag), level)

"""The lines that maximum likelihood fitted."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from .._core.model import Observation
from .._core.observations.counts import Multinomial
from .._core.observations.logit_normal import LogitNormal
from .._core.observations.overdispersed import DirichletMultinomial
from .._core.observations.shares import Shares
from .._data.counts import Counts
from .._results.check import Check
from .._results.fitted import Fitted
from .._results.paths import Band, MeanRates, Paths, Rates, normal_band
from . import diagnostics
from .options import Options, effective_size, solve
from .projection import Projection
from .solution import Solution

# HAC holds once this many periods inform an advantage.
_LONG_SERIES = 90


class Lines(Fitted):
    name = "mle"
    search_step = 1
    posterior = False

    def __init__(
        self,
        counts: Counts,
        data: Counts,
        pivot: int,
        generation: float,
        options: Options,
        fisher: Solution | None = None,
    ) -> None:
        super().__init__(counts, data, pivot, generation)
        self.options, self.pools = options, options.pool == "complete"
        self._unscaled = solve(data, self.times(data.dates), pivot, options, fisher)
        self.solution, self.sightings = self._unscaled, self._unscaled.sightings
        if data.kind == "shares" and options.cov == "fisher":
            self.solution = self.solution.scaled(
                effective_size(data, options) * diagnostics.dispersion(self, self.solution)
            )

    def with_cov(self, cov: str, bandwidth: float = 0, widest_bandwidth: float = 0) -> "Lines":
        options = self.options._replace(
            cov=cov, bandwidth=float(bandwidth), widest_bandwidth=widest_bandwidth
        )
        fisher = self._unscaled.by_fisher()
        return Lines(self.counts, self.data, self.pivot, self.generation_time, options, fisher)

    def refit(self, data: Counts) -> "Lines":
        return Lines(data, data, self.pivot, self.generation_time, self.options)

    def _project(self, rows: slice | np.ndarray, dates: pd.DatetimeIndex) -> Projection:
        places = np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows
        return Projection(self.solution, self.times(self.data.dates), places, self.times(dates))

    def log_shares(self, places: np.ndarray, dates: pd.DatetimeIndex) -> np.ndarray:
        return self._project(places, dates).log_shares()

    def interval(self) -> str:
        widened = any(one.widened.any() for one in self.solution.blocks)
        floor = " or wider Fisher" if widened else ""
        if self.data.kind == "shares" and self.options.cov == "fisher":
            return "quasi-likelihood confidence"
        return f"{self.options.interval()}{floor} confidence"

    def title(self) -> str:
        penalty = ", Firth's penalty" if self.options.penalty else ""
        pooled = ", one advantage for all locations" if self.options.pool == "complete" else ""
        return (
            f"Maximum likelihood{penalty}{pooled}{', overdispersed' * self.options.overdispersion}"
        )

    def coefficients(self, level: float) -> tuple[list[str], Band, np.ndarray]:
        estimate, error, _ = self.solution.against(self.pivot)
        value, se = (np.hstack([*np.delete(one, self.pivot, axis=2)]) for one in (estimate, error))
        return self.line_terms(), normal_band(value, se**2, level), se

    def own_checks(self) -> list[Check]:
        return diagnostics.own_checks(self.counts, self.solution)

    def suspects(self) -> np.ndarray:
        if self.pools or self.data.kind == "shares":
            return super().suspects()
        location = self.solution.groups.location
        return np.unique(
            [i for one in self.solution.blocks for i in location[one.group[one.suspect]]]
        ).astype(int)

    def short_advantages(self) -> np.ndarray:
        if self.options.cov == "small-sample" or self.options.overdispersion:
            return super().short_advantages()
        return np.broadcast_to(self._informative_periods < _LONG_SERIES, self.counts.x[:, 0].shape)

    @cached_property
    def _informative_periods(self) -> np.ndarray:
        return diagnostics.informative_periods(self)

    @cached_property
    def _small_sample(self) -> "Lines":
        if self.options.cov == "small-sample" or self.options.overdispersion:
            return self
        return self.with_cov("small-sample")

    def with_small_sample_cov(self) -> "Lines":
        return self._small_sample

    def predictive(self) -> "Lines":
        plain = self.options.cov == "fisher" and self.data.kind == "sequences"
        return self if plain else self._small_sample

    def observation(
        self, rows: slice, paths: Paths, dates: pd.DatetimeIndex, seed: int
    ) -> Observation:
        if self.options.cov != "small-sample" and not self.options.overdispersion:
            return Multinomial()
        variance = self._project(rows, dates).noise()
        if self.options.overdispersion:
            return DirichletMultinomial(1 / variance.max(axis=-1).clip(1e-12) - 1)
        if self.data.kind == "sequences":
            return LogitNormal(variance)
        typical = (np.nan_to_num(np.exp(paths.log_share[0])) * variance).sum(axis=-1)
        return Shares(1 / typical.clip(1e-12, 0.9) - 1)

    def log_odds_centre(self, rows: slice, dates: pd.DatetimeIndex, paths: Paths) -> np.ndarray:
        return self._project(rows, dates).log_odds()[0]

    def rates(self, reference: int) -> Rates:
        estimate, error, status = self.solution.against(reference)
        period = self.counts.period
        return Rates(self.counts.locations, status, estimate[1] / period, error[1] / period)

    def pooled_rates(self) -> Rates | None:
        return self.rates(self.pivot).last() if self.options.pool == "complete" else None

    def mean_rates(self, weight: np.ndarray, reference: int) -> MeanRates:
        if not self.pools:
            return super().mean_rates(weight, reference)
        rates = self.rates(reference)
        return MeanRates(rates.mean[0], rates.sd[0])

    def paths(
        self, rows: slice, dates: pd.DatetimeIndex, n: int, seed: int, rates: bool = False
    ) -> Paths:
        return self._project(rows, dates).paths(n, seed, self.counts.period)

    def estimate(self, rows: slice, dates: pd.DatetimeIndex) -> Paths:
        return self._project(rows, dates).paths(1, None, self.counts.period)

    def band_chunks(self, dates: pd.DatetimeIndex) -> Iterator[slice]:
        return self.chunks(len(dates))

    def log_odds_band(self, rows: slice, dates: pd.DatetimeIndex, level: float) -> Band:
        return normal_band(*self._project(rows, dates).log_odds(), level)

    def bands_from(
        self, paths: Paths, rows: slice, dates: pd.DatetimeIndex, levels: list[float]
    ) -> list[Band]:
        moments = self._project(rows, dates).log_odds()
        return [normal_band(*moments, level) for level in levels]

    def growth_band(self, rows: slice, dates: pd.DatetimeIndex, level: float) -> Band:
        lag = self.generation_time / self.counts.period
        return normal_band(*self._project(rows, dates).log_growth(lag), level)

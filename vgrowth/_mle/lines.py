"""The lines that maximum likelihood fitted."""

from functools import cached_property

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from .._core.curved import RIDGE_WITH_A_FLOOR
from .._core.observations.shares import SEQUENCES_IN_A_SAMPLE
from .._data.counts import Counts
from .._results.check import Check
from .._results.paths import Band, MeanRates, Paths, Rates, line_terms, normal_band
from .._results.status import Status
from . import diagnostics
from .estimator import Cube, MaximumLikelihood
from .options import Options, solve
from .projection import Projection
from .replicates import are_replicates, with_scatter
from .solution import Contrasts, Solution

# A slope has no estimate if the ridge, and not the data, holds this part of it.
_HELD_BY_RIDGE = 0.1
# Nor has it if the variant's reported share stays under 5% and never trebles, as a floor may do.
_SMALL_SHARE, _CLEAR_RISE = 0.05, 3


class Lines(MaximumLikelihood):
    def __init__(
        self,
        counts: Counts,
        data: Counts,
        pivot: int,
        generation: float,
        options: Options,
        fisher: Solution | None = None,
    ) -> None:
        super().__init__(counts, data, pivot, generation, options)
        self._unscaled = solve(data, self.times(data.dates), pivot, options, fisher)
        self.solution, self.sightings = self._unscaled, self._unscaled.sightings
        if data.kind == "shares" and options.cov == "fisher":
            self.solution = self.solution.scaled(diagnostics.dispersion(self, self.solution))
        self._scattered = self.pools and options.cov in ("auto", "small-sample")
        self._scattered = self._scattered and are_replicates(counts)
        if self._scattered:
            alone = options._replace(pool="none", cov="fisher")
            apart = solve(data, self.times(data.dates), pivot, alone).against(pivot)
            self.solution = with_scatter(self.solution, apart)

    def interval(self) -> str:
        return "between-replicate or " * self._scattered + super().interval()

    def with_options(self, options: Options) -> "Lines":
        fisher = self._unscaled.by_fisher()
        return Lines(self.counts, self.data, self.pivot, self.generation_time, options, fisher)

    def refit(self, data: Counts) -> "Lines":
        return Lines(data, data, self.pivot, self.generation_time, self.options)

    def _project(self, rows: slice | np.ndarray, dates: pd.DatetimeIndex) -> Projection:
        places = np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows
        return Projection(self.solution, self.times(self.data.dates), places, self.times(dates))

    def log_shares(self, places: np.ndarray, dates: pd.DatetimeIndex) -> np.ndarray:
        return self._project(places, dates).log_shares()

    def is_widened(self) -> bool:
        return any(one.widened.any() or one.fallback.any() for one in self.solution.blocks)

    def contrasts(self, reference: int) -> Contrasts:
        """A variant that never leaves its floor has none."""
        found = self.solution.against(reference)
        if not self.options.floor:
            return found
        error = self._unscaled.by_fisher().against(reference).error[1]
        ridge = RIDGE_WITH_A_FLOOR / (SEQUENCES_IN_A_SAMPLE if self.data.kind == "shares" else 1)
        lost = ridge * (error * np.ptp(self.times(self.data.dates)) / 2) ** 2 > _HELD_BY_RIDGE
        lost |= (self._on_floor | self._on_floor[:, [reference]]) & (found.status == Status.OK)
        lost[:, reference] = False
        status = np.where(lost, Status.UNIDENTIFIED, found.status)
        return Contrasts(np.where(lost, np.nan, found[0]), np.where(lost, np.nan, found[1]), status)

    @cached_property
    def _on_floor(self) -> Bool[np.ndarray, "location variant"]:
        """Whether a share stays small, and never rises clearly. If pooled, on average."""
        each = (
            np.exp(self.log_shares(np.arange(rows.start, rows.stop), self.data.dates))
            for rows in self.chunks(len(self.data.dates))
        )
        ends = np.hstack([np.nan_to_num([one.min(axis=1), one.max(axis=1)]) for one in each])
        ends += np.nan_to_num(self.floor_estimates()[0])
        low, high = ends.mean(axis=1, keepdims=True) if self.pools else ends
        return np.asarray((high < _SMALL_SHARE) & (high < _CLEAR_RISE * low))

    def coefficients(self, level: float) -> tuple[list[str], Band, np.ndarray]:
        value, se = (
            np.hstack([*np.delete(one, self.pivot, 2)]) for one in self.contrasts(self.pivot)[:2]
        )
        return self.with_floors(
            line_terms(self.counts.variants.delete(self.pivot)), value, se, level
        )

    def floor_estimates(self) -> Float[np.ndarray, "2 location variant"]:
        floors = np.full((2, *self.counts.x[:, 0].shape), np.nan)
        for block in self.solution.blocks:
            series, slot = np.nonzero((block.variants >= 0) & block.converged[:, None])
            place = self.solution.groups.location[block.group[series]]
            floors[:, place, block.variants[series, slot]] = block.floor[series, :, slot].T
        return floors

    def own_checks(self) -> list[Check]:
        return [
            *diagnostics.own_checks(self.counts, self.solution),
            *diagnostics.floor_checks(self),
        ]

    def suspects(self) -> np.ndarray:
        if self.pools or self.data.kind == "shares":
            return super().suspects()
        location = self.solution.groups.location
        return np.unique(
            [i for one in self.solution.blocks for i in location[one.group[one.suspect]]]
        ).astype(int)

    def noise(self, rows: slice, dates: pd.DatetimeIndex) -> Cube:
        return self._project(rows, dates).noise()

    def log_odds(self, rows: slice, dates: pd.DatetimeIndex) -> tuple[Cube, Cube]:
        return self._project(rows, dates).log_odds()

    def rates(self, reference: int) -> Rates:
        estimate, error, status = self.contrasts(reference)
        period = self.counts.period
        return Rates(self.counts.locations, status, estimate[1] / period, error[1] / period)

    def pooled_rates(self) -> Rates | None:
        return self.rates(self.pivot).last() if self.pools else None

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

    def growth_band(self, rows: slice, dates: pd.DatetimeIndex, level: float) -> Band:
        lag = self.generation_time / self.counts.period
        return normal_band(*self._project(rows, dates).log_growth(lag), level)

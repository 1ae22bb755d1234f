"""The result of maximum likelihood."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Self

import jax
import numpy as np
import pandas as pd

from .._core import trend
from .._data.counts import Counts
from .._data.tables import tidy
from .._errors import DataError, unknown
from .._results.base import Result
from .._results.paths import Band, Paths, Rates, normal_band
from .._results.status import status_column
from . import diagnostics
from .independent import gather_series
from .options import Options, solve
from .projection import Projection
from .solution import Block, Solution

_LONG_SERIES = 100


class Fit(Result):
    """What `fit` returns. Beside every result's methods, it has the estimator's own workings."""

    _model = "mle"
    _search_step = 1

    def __init__(
        self,
        counts: Counts,
        reference: int,
        generation: float,
        options: Options,
        solution: Solution,
    ) -> None:
        super().__init__(counts, reference, generation)
        self._options, self._solution = options, solution

    @cached_property
    def params(self) -> pd.DataFrame:
        """The paper's α and β (per period, with t = 1 at the first date) and their errors."""
        estimate, error, status = self._solution.against(self._reference)
        others = np.arange(len(self.counts.variants)) != self._reference
        axes = {"location": self.counts.locations, "variant": self.counts.variants[others]}
        names = ("alpha", "beta", "se_alpha", "se_beta")
        columns = {n: v[:, others] for n, v in zip(names, [*estimate, *error], strict=True)}
        return tidy(axes, {**columns, "status": status_column(status[:, others])})

    def scores(self, location: str | None = None) -> pd.DataFrame:
        """Each period's score at the estimate, by autodiff: a row a date, a column a parameter."""
        values, labels = self._derivative(trend.scores, location)
        return pd.DataFrame(values, self.counts.dates.rename("date"), labels)

    def hessian(self, location: str | None = None) -> pd.DataFrame:
        """The Hessian of one location's log-likelihood at the estimate, by autodiff."""
        values, labels = self._derivative(trend.hessian, location)
        return pd.DataFrame(values, labels, labels)

    def covariance(self, location: str | None = None) -> pd.DataFrame:
        """The covariance of one location's estimates, of the kind chosen by `cov`."""
        block, labels = self._series(location)
        return pd.DataFrame(block.cov[0], labels, labels)

    def residuals(self) -> pd.DataFrame:
        """The `count`, its `fitted` value and the Pearson `residual`, where there are sequences."""
        return diagnostics.residuals(self.counts, self._fitted())

    def diagnostics(self) -> pd.DataFrame:
        """For each location: `sequences`, `periods`, `loglik`, `df` and Pearson's `dispersion`.

        The log-likelihood is the paper's, without combinatorial constants. A dispersion well
        above 1 means that Fisher's intervals are too narrow.
        """
        return diagnostics.by_location(self.counts, self._fitted(), self._solution)

    def sensitivity(self, per: str | float = "generation", level: float = 0.95) -> pd.DataFrame:
        """The paper's sensitivity table: `summary` by Fisher, White, and HAC with K = 1 to 6."""
        choices = [("fisher", 0), ("white", 0), *(("hac", lags) for lags in range(1, 7))]
        tables = []
        for cov, bandwidth in choices:
            table = self._with(cov, bandwidth).summary(per, level)
            table.insert(0, "bandwidth", np.nan if cov == "fisher" else bandwidth)
            table.insert(0, "cov", cov)
            tables.append(table)
        return pd.concat(tables, ignore_index=True)

    def _with(self, cov: str, bandwidth: float = 0) -> Self:
        options = self._options._replace(cov=cov, bandwidth=float(bandwidth))
        solution = solve(self.counts, self._reference, options)
        return type(self)(self.counts, self._reference, self.generation_time, options, solution)

    def _series(self, location: str | None) -> tuple[Block, pd.MultiIndex]:
        """The reference's group in one location, without padding, and its parameters' names."""
        places = self.counts.locations
        if location is None and len(places) > 1:
            raise DataError(f"Name one of the {len(places):,} locations, such as {places[0]!r}.")
        name = places[0] if location is None else location
        if name not in places:
            raise unknown("location", name, places)
        for block in self._solution.blocks:
            here = self._solution.groups.location[block.group] == places.get_loc(name)
            one = block.take(here & (block.variants[:, 0] == self._reference) & block.converged)
            if len(one.group):
                real = one.variants[0] >= 0
                kept = np.tile(real[1:], 2)
                one = one._replace(
                    variants=one.variants[:, real],
                    theta=one.theta[:, kept],
                    cov=one.cov[:, kept][:, :, kept],
                )
                names = [["alpha", "beta"], self.counts.variants[one.variants[0, 1:]]]
                return one, pd.MultiIndex.from_product(names, names=["parameter", "variant"])
        raise DataError(f"{name!r} has no estimate. The status in `params` says why.")

    def _derivative(
        self, function: Callable[..., jax.Array], location: str | None
    ) -> tuple[np.ndarray, pd.MultiIndex]:
        block, labels = self._series(location)
        t, place = self._times(self.counts.dates), self._solution.groups.location[block.group]
        x, _ = gather_series(self.counts.x, t, place, block.variants, len(t))
        with jax.enable_x64(True):
            series = trend.Series(*jax.device_put((x[0].T, t, block.variants[0] >= 0)))
            return np.asarray(jax.jit(function)(block.theta[0], series)), labels

    def _project(self, rows: slice, dates: pd.DatetimeIndex) -> Projection:
        return Projection(self._solution, self._times(self.counts.dates), rows, self._times(dates))

    def _fitted(self) -> np.ndarray:
        dates = self.counts.dates
        return np.concatenate(
            [self._project(rows, dates).log_shares() for rows in self._chunks(len(dates))]
        )

    def _interval(self) -> str:
        return f"{self._options.interval()} confidence"

    def _title(self) -> str:
        penalty = ", Firth's penalty" if self._options.penalty else ""
        pooled = ", one advantage for all locations" if self._options.pool == "complete" else ""
        return f"Maximum likelihood{penalty}{pooled}"

    def _cautions(self) -> list[str]:
        return diagnostics.cautions(self.counts, self._solution)

    def _second_opinion(self) -> Self | None:
        periods = self._solution.sightings.periods
        short = ((periods > 1) & (periods < _LONG_SERIES)).any()
        wanted = short and self._options.cov != "small-sample" and self._options.pool == "none"
        return self._small_sample if wanted else None

    @cached_property
    def _small_sample(self) -> Self:
        return self._with("small-sample")

    def _log_odds_centre(self, rows: slice, dates: pd.DatetimeIndex, paths: Paths) -> np.ndarray:
        return self._project(rows, dates).log_odds()[0]

    def _rates(self, reference: int) -> Rates:
        estimate, error, status = self._solution.against(reference)
        period = self.counts.period
        return Rates(self.counts.locations, status, estimate[1] / period, error[1] / period)

    def _pooled_rates(self) -> Rates | None:
        return self._rates(self._reference).last() if self._options.pool == "complete" else None

    def _paths(self, rows: slice, dates: pd.DatetimeIndex, n: int, seed: int) -> Paths:
        rng = np.random.default_rng([seed, rows.start])
        return self._project(rows, dates).paths(n, rng, self.counts.period)

    def _band_chunks(self, dates: pd.DatetimeIndex) -> Iterator[slice]:
        return self._chunks(len(dates))

    def _log_odds_band(self, rows: slice, dates: pd.DatetimeIndex, level: float) -> Band:
        return normal_band(*self._project(rows, dates).log_odds(), level)

    def _growth_band(self, rows: slice, dates: pd.DatetimeIndex, level: float) -> Band:
        lag = self.generation_time / self.counts.period
        return normal_band(*self._project(rows, dates).log_growth(lag), level)

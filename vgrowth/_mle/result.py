"""The result of maximum likelihood."""

from collections.abc import Callable
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from .._core.designs.line import Line
from .._core.general import Series
from .._core.model import Model
from .._core.observations.counts import Multinomial
from .._core.observations.overdispersed import DirichletMultinomial
from .._core.observations.reported import Reported
from .._data.labels import counted_as
from .._data.tables import tidy
from .._errors import DataError, unknown
from .._result import Result
from .._results.checks.relabelled import with_relabelled
from .._results.spread import mean_log_shares
from .._results.status import status_column
from . import diagnostics
from .gather import Panel
from .lines import Lines
from .solution import Block


class Fit(Result):
    """What `fit` returns. Beside every result's methods, it has the estimator's own workings."""

    _fitted: Lines

    @cached_property
    def params(self) -> pd.DataFrame:
        """The paper's α and β (per period, with t = 1 at the first date) and their errors."""
        estimate, error, status = self._fitted.contrasts(self._fitted.pivot)
        status = with_relabelled(self._fitted, status, self._fitted.pivot)
        others = np.arange(len(self.counts.variants)) != self._fitted.pivot
        axes = {"location": self.counts.locations, "variant": self.counts.variants[others]}
        names = ("alpha", "beta", "se_alpha", "se_beta")
        columns = {n: v[:, others] for n, v in zip(names, [*estimate, *error], strict=True)}
        return tidy(axes, {**columns, "status": status_column(status[:, others])})

    def scores(self, location: str | None = None) -> pd.DataFrame:
        """Each period's score at the estimate, by autodiff: a row a date, a column a parameter."""
        values, labels = self._derivative(Model.scores, location)
        return pd.DataFrame(
            values, self._fitted.clock.shown(self.counts.dates).rename("date"), labels
        )

    def hessian(self, location: str | None = None) -> pd.DataFrame:
        """The Hessian of one location's log-likelihood at the estimate, by autodiff."""
        values, labels = self._derivative(Model.hessian, location)
        return pd.DataFrame(values, labels, labels)

    def covariance(self, location: str | None = None) -> pd.DataFrame:
        """The covariance of one location's estimates, of the kind chosen by `cov`."""
        block, labels = self._series(location)
        return pd.DataFrame(block.cov[0], labels, labels)

    def residuals(self) -> pd.DataFrame:
        """The `count`, its `fitted` value and the Pearson `residual`, where there are sequences."""
        return diagnostics.residuals(self.counts, mean_log_shares(self._fitted))

    def diagnostics(self) -> pd.DataFrame:
        """For each location: `sequences`, `periods`, `loglik`, `df` and Pearson's `dispersion`.

        The log-likelihood is the paper's, without combinatorial constants. A dispersion well
        above 1 means that Fisher's intervals are too narrow. With `overdispersion=True`, there is
        also the `concentration` φ, and the log-likelihood is the Dirichlet-multinomial's.
        """
        fitted = self._fitted
        return diagnostics.by_location(fitted, fitted.solution, fitted.options.overdispersion)

    def sensitivity(self, per: str | float = "generation", level: float = 0.95) -> pd.DataFrame:
        """The paper's sensitivity table: `summary` by Fisher, White, and HAC with K = 1 to 6."""
        choices = [("fisher", 0), ("white", 0), *(("hac", lags) for lags in range(1, 7))]
        tables = []
        for cov, bandwidth in choices:
            options = self._fitted.options._replace(
                cov=cov, bandwidth=float(bandwidth), widest_bandwidth=6
            )
            table = Fit(self._fitted.with_options(options)).summary(per, level)
            table.insert(0, "bandwidth", np.nan if cov == "fisher" else bandwidth)
            table.insert(0, "cov", cov)
            tables.append(table)
        return pd.concat(tables, ignore_index=True)

    def _series(self, location: str | None) -> tuple[Block, pd.MultiIndex]:
        """The reference's group in one location, without padding, and its parameters' names."""
        places = self.counts.locations
        if location is None and len(places) > 1:
            raise DataError(f"Name one of the {len(places):,} locations, such as {places[0]!r}.")
        name = places[0] if location is None else location
        if name not in places:
            raise unknown("location", name, places)
        for block in self._fitted.solution.blocks:
            here = self._fitted.solution.groups.location[block.group] == places.get_loc(name)
            one = block.take(here & (block.variants[:, 0] == self._fitted.pivot) & block.converged)
            if len(one.group):
                real = one.variants[0] >= 0
                kept = np.tile(real[1:], 2)
                one = one._replace(
                    variants=one.variants[:, real],
                    theta=one.theta[:, kept],
                    cov=one.cov[:, kept][:, :, kept],
                    floor=one.floor[..., real[: one.floor.shape[2]]],
                )
                names = [["alpha", "beta"], self.counts.variants[one.variants[0, 1:]]]
                return one, pd.MultiIndex.from_product(names, names=["parameter", "variant"])
        raise DataError(f"{name!r} has no estimate. The status in `params` says why.")

    def _derivative(
        self, function: Callable[..., jax.Array], location: str | None
    ) -> tuple[np.ndarray, pd.MultiIndex]:
        block, labels = self._series(location)
        fitted, place = self._fitted, self._fitted.solution.groups.location[block.group]
        t = fitted.times(fitted.data.dates)
        panel = Panel(fitted.data.x, t, counted_as(fitted.data))
        series = jax.tree.map(lambda one: one[0], panel.gather(place, block.variants, len(t))[0])

        def at(theta: jax.Array, series: Series, t: jax.Array) -> jax.Array:
            noise = DirichletMultinomial(1 / jnp.asarray(block.noise[0, 0]) - 1)
            inner = noise if fitted.options.overdispersion else Multinomial()
            floor = jnp.asarray(block.floor[0, 0]) if fitted.options.floor else None
            observation = Reported(inner, series.counted_as, floor)
            return function(Model(Line(t, series.active), observation, series.x), theta)

        with jax.enable_x64(True):
            return np.asarray(jax.jit(at)(block.theta[0], series, t)), labels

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
from .._progress import methods_with_progress
from .._result import Result
from .._results.checks.relabelled import with_relabelled
from .._results.spread import mean_log_shares
from .._results.status import status_column
from .._results.units import PER_GENERATION, settled_per
from . import diagnostics
from .gather import Panel
from .lines import Lines
from .solution import Block


def one_location(places: pd.Index, location: str | None) -> str:
    """The one that was named, or the only one."""
    if location is None and len(places) > 1:
        raise DataError(f"Name one of the {len(places):,} locations, such as {places[0]!r}.")
    name = places[0] if location is None else location
    if name not in places:
        raise unknown("location", name, places)
    return name


@methods_with_progress
class Fit(Result):
    """What `fit` returns: a `Result` that also has the workings of maximum likelihood.

    Examples
    --------
    >>> import vgrowth as vg
    >>> result = vg.fit(vg.datasets.load("alpha"))
    >>> result.params.round(3)
      location variant  alpha   beta  se_alpha  se_beta status
    0      all   alpha -8.749  0.619     0.129    0.009     ok
    """

    _fitted: Lines

    @cached_property
    def params(self) -> pd.DataFrame:
        """The paper's α and β, as a table with a row for each `location` and `variant`.

        `beta` is the slope of the log odds per period, and `alpha` is their value at t = 0, one
        period before the first date. `se_alpha` and `se_beta` are the standard errors, and `status`
        is as in `summary`.
        """
        estimate, error, status = self._fitted.contrasts(self._fitted.pivot)
        status = with_relabelled(self._fitted, status, self._fitted.pivot)
        others = np.arange(len(self.counts.variants)) != self._fitted.pivot
        axes = {"location": self.counts.locations, "variant": self.counts.variants[others]}
        names = ("alpha", "beta", "se_alpha", "se_beta")
        columns = {n: v[:, others] for n, v in zip(names, [*estimate, *error], strict=True)}
        return tidy(axes, {**columns, "status": status_column(status[:, others])})

    def scores(self, location: str | None = None) -> pd.DataFrame:
        """Give each period's score, the gradient of its log-likelihood at the estimate.

        Parameters
        ----------
        location : str, optional
            The location. It is needed if there are several.

        Returns
        -------
        DataFrame
            A row for each date, and a column for each parameter, labelled by "alpha" or "beta" and
            by the variant.

        Examples
        --------
        >>> import vgrowth as vg
        >>> result = vg.fit(vg.datasets.load("alpha"))
        >>> result.scores().head(2).round(1)
        parameter  alpha  beta
        variant    alpha alpha
        date
        2020-11-09   3.6   3.6
        2020-11-16   1.9   3.9
        """
        values, labels = self._derivative(Model.scores, location)
        return pd.DataFrame(
            values, self._fitted.clock.shown(self.counts.dates).rename("date"), labels
        )

    def hessian(self, location: str | None = None) -> pd.DataFrame:
        """Give the second derivatives of one location's log-likelihood at the estimate.

        Parameters
        ----------
        location : str, optional
            The location. It is needed if there are several.

        Returns
        -------
        DataFrame
            A row and a column for each parameter, labelled by "alpha" or "beta" and by the variant.

        Examples
        --------
        >>> import vgrowth as vg
        >>> result = vg.fit(vg.datasets.load("alpha"))
        >>> result.hessian().round()
        parameter            alpha      beta
        variant              alpha     alpha
        parameter variant
        alpha     alpha    -4066.0  -54570.0
        beta      alpha   -54570.0 -763896.0
        """
        values, labels = self._derivative(Model.hessian, location)
        return pd.DataFrame(values, labels, labels)

    def covariance(self, location: str | None = None) -> pd.DataFrame:
        """Give the covariance matrix of one location's estimates, of the kind that `cov` chose.

        Parameters
        ----------
        location : str, optional
            The location. It is needed if there are several.

        Returns
        -------
        DataFrame
            A row and a column for each parameter, labelled by "alpha" or "beta" and by the variant.

        Examples
        --------
        >>> import vgrowth as vg
        >>> result = vg.fit(vg.datasets.load("alpha"))
        >>> result.covariance().round(5)
        parameter            alpha     beta
        variant              alpha    alpha
        parameter variant
        alpha     alpha    0.01652 -0.00113
        beta      alpha   -0.00113  0.00008
        """
        block, labels = self._series(location)
        return pd.DataFrame(block.cov[0], labels, labels)

    def residuals(self) -> pd.DataFrame:
        """Compare each count with its fitted value.

        Returns
        -------
        DataFrame
            A row for each `location`, `date` with sequences, and `variant`. It has the observed
            `count`, the `fitted` count, and the Pearson `residual`, which is their difference in
            binomial standard deviations.

        Examples
        --------
        >>> import vgrowth as vg
        >>> result = vg.fit(vg.datasets.load("alpha"))
        >>> result.residuals().set_index("date").tail(2).round(1)
                   location variant   count  fitted  residual
        date
        2021-03-08      all   other   217.0   242.2      -1.7
        2021-03-08      all   alpha  2657.0  2631.8       1.7
        """
        return diagnostics.residuals(self.counts, mean_log_shares(self._fitted))

    def diagnostics(self) -> pd.DataFrame:
        """Say how well the model fits each location.

        Returns
        -------
        DataFrame
            A row for each `location`.

            - `sequences` (for shares, `samples`) and `periods` say how much data it has.
            - `loglik` is the log-likelihood, without the combinatorial constants, as in the paper.
            - `df` is the residual degrees of freedom.
            - `dispersion` is Pearson's χ² divided by `df`. A value well above 1 means that Fisher's
              intervals are too narrow.
            - `concentration`, only with ``overdispersion=True``, is the φ of the
              Dirichlet-multinomial, whose log-likelihood `loglik` then is.

        Examples
        --------
        >>> import vgrowth as vg
        >>> result = vg.fit(vg.datasets.load("alpha"))
        >>> result.diagnostics().round(1)
          location  sequences  periods   loglik  df  dispersion
        0      all    54760.0       18 -13360.2  16         5.5
        """
        fitted, concentration = self._fitted, None
        if fitted.options.overdispersion:
            concentration = diagnostics.line_concentration(self.counts, fitted.solution)
        parameters = diagnostics.line_parameters(self.counts, fitted.solution)
        return diagnostics.by_location(fitted, parameters, concentration)

    def sensitivity(self, per: str | float = PER_GENERATION, level: float = 0.95) -> pd.DataFrame:
        """Show how the intervals depend on the choice of covariance, as the paper does.

        Parameters
        ----------
        per : str or float, default "generation"
            The unit of time of the advantage: "generation", "day", "week", "fortnight", "month",
            "quarter", "year" or a number of days.
        level : float, default 0.95
            The level of the intervals, between 0 and 1.

        Returns
        -------
        DataFrame
            The rows of `summary` for Fisher's covariance, for White's, and for HAC with bandwidths
            from 1 to 6. The first two columns, `cov` and `bandwidth`, say which.

        Examples
        --------
        >>> import vgrowth as vg
        >>> result = vg.fit(vg.datasets.load("alpha"))
        >>> result.sensitivity()[["cov", "bandwidth", "lower", "upper"]].iloc[[0, 1, 5]].round(3)
              cov  bandwidth  lower  upper
        0  fisher        NaN  1.504  1.526
        1   white        0.0  1.499  1.531
        5     hac        4.0  1.497  1.533
        """
        choices = [("fisher", 0), ("white", 0), *(("hac", lags) for lags in range(1, 7))]
        per, tables = settled_per(self.counts, self.generation_time, per), []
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
        name = one_location(places, location)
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

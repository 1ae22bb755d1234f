"""The result of maximum likelihood for a user's model."""

import numpy as np
import pandas as pd

from .._errors import DataError
from .._progress import methods_with_progress
from .._result import Result
from .._results.spread import mean_log_shares
from . import diagnostics
from .own import OwnFit
from .result import one_location


@methods_with_progress
class ModelFit(Result):
    """What `fit` returns for a `Model` of your own: a `Result` that also says how well it fits."""

    _fitted: OwnFit

    def diagnostics(self) -> pd.DataFrame:
        """Say how well your model fits each location.

        Returns
        -------
        DataFrame
            The columns of `Fit.diagnostics`. The log-likelihood `loglik` leaves out the same
            constants, so it can be compared with the straight line's.

        Examples
        --------
        >>> import vgrowth as vg
        >>> def log_odds(params, t):
        ...     return (params["a"] + params["b"] * t + params["c"] * t**2)[:, None]
        >>> model = vg.Model(log_odds, init={"a": 0.0, "b": 0.0, "c": 0.0})
        >>> result = vg.fit(vg.datasets.load("alpha"), model=model)
        >>> result.diagnostics()["df"].tolist()
        [15]
        """
        fitted, concentration = self._fitted, None
        if fitted.options.overdispersion:
            concentration = 1 / np.where(fitted.ok, fitted.found.noise[:, 0], np.nan) - 1
        return diagnostics.by_location(fitted, len(fitted.design.terms), concentration)

    def covariance(self, location: str | None = None) -> pd.DataFrame:
        """Give the covariance matrix of one location's estimates, of the kind that `cov` chose.

        Parameters
        ----------
        location : str, optional
            The location. It is needed if there are several.

        Returns
        -------
        DataFrame
            A row and a column for each of your model's parameters, labelled by its `term` in
            `coefficients`.

        Examples
        --------
        >>> import vgrowth as vg
        >>> def log_odds(params, t):
        ...     return (params["a"] + params["b"] * t + params["c"] * t**2)[:, None]
        >>> model = vg.Model(log_odds, init={"a": 0.0, "b": 0.0, "c": 0.0})
        >>> result = vg.fit(vg.datasets.load("alpha"), model=model)
        >>> result.covariance().columns.tolist()
        ['a', 'b', 'c']
        """
        name = one_location(self.counts.locations, location)
        place = self.counts.locations.get_loc(name)
        if not self._fitted.ok[place]:
            raise DataError(f"{name!r} has no estimate. The status in `summary` says why.")
        terms = pd.Index(self._fitted.design.terms, name="term")
        return pd.DataFrame(self._fitted.cov[place], terms, terms, copy=True)

    def residuals(self) -> pd.DataFrame:
        """Compare each count with its fitted value.

        Returns
        -------
        DataFrame
            The columns of `Fit.residuals`.

        Examples
        --------
        >>> import vgrowth as vg
        >>> def log_odds(params, t):
        ...     return (params["a"] + params["b"] * t + params["c"] * t**2)[:, None]
        >>> model = vg.Model(log_odds, init={"a": 0.0, "b": 0.0, "c": 0.0})
        >>> result = vg.fit(vg.datasets.load("alpha"), model=model)
        >>> result.residuals().columns.tolist()
        ['location', 'date', 'variant', 'count', 'fitted', 'residual']
        """
        return diagnostics.residuals(self.counts, mean_log_shares(self._fitted))

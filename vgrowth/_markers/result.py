"""Let an estimator take markers, and their result."""

import inspect
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from .._data.cells import ABSENCE, assayed
from .._data.markers import Markers, check_reference, not_for_markers, refusal, series_of
from .._errors import DataError, EstimateWarning, listing
from .._progress import methods_with_progress
from .._result import Result
from .._results.checks import warn_of_checks
from .._results.questions import fitted_of
from .._results.setup import counts_or_markers
from .._results.units import PER_GENERATION, settled_per
from .joined import Joined, Part

Estimator = TypeVar("Estimator", bound=Callable[..., Any])


def taking_markers(estimate: Estimator) -> Estimator:
    """Markers are fitted in one batch, with a series for each in each location.

    Where the locations are pooled, each marker is fitted alone, so that no two are pooled.
    """
    signature = inspect.signature(estimate)

    @wraps(estimate)
    def either(counts: Any, *arguments: Any, **options: Any) -> Any:
        bound = signature.bind(counts, *arguments, **options)
        if not isinstance(counts := counts_or_markers(counts), Markers):
            return estimate(counts, *arguments, **options)
        given = {name: one for name, one in bound.arguments.items() if name != "counts"}
        check_reference(given.get("reference"))
        if len(never := counts.variants[~assayed(counts).any(axis=(0, 1))]):
            raise DataError(
                f"No sample here was assayed for {listing(never)}. Keep the other markers with "
                "select (--variants)."
            )
        # An estimator with no choice of pooling always pools.
        apart = "pool" in signature.parameters and given.get("pool", "none") == "none"
        every = np.arange(len(counts.variants))
        batches = [every] if apart else list(every[:, None])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EstimateWarning)  # They are given below, by marker.
            results = [estimate(series_of(counts, some), **given) for some in batches]
        fitted = Joined(counts, list(map(Part, map(fitted_of, results), batches)))
        warn_of_checks(fitted)
        return MarkerResult(fitted, results)

    return cast(Estimator, either)


@methods_with_progress
class MarkerResult(Result):
    """What `fit`, `sample` and `nowcast` return for markers.

    Each marker is a `variant` in the tables, and its `reference` is its own "absence". The methods
    that need shares which sum to one raise `DataError`. For those, fit ``counts.marker(name)``.
    """

    _fitted: Joined

    emerging = refusal("The watch-list", "summary() (vgrowth fit) says which markers are rising.")
    combined = refusal("Combining locations by weights")
    reproduction = refusal("R by variant")
    incidence = refusal("Incidence by variant")
    to_nextstrain = refusal("Nextstrain's format", "Write forecast() as a table instead.")
    to_hub = refusal("The hub's format", "Write forecast() as a table instead.")
    scores = hessian = covariance = refusal("A matrix over all the parameters")
    to_arviz = refusal("The export to ArviZ")

    def __init__(self, fitted: Joined, results: list[Any]) -> None:
        super().__init__(fitted)
        self._results = results

    @property
    def idata(self) -> Any:
        raise not_for_markers("The export to ArviZ")

    @property
    def params(self) -> pd.DataFrame:
        """The paper's α and β for each marker, as in `Fit.params`."""
        table, keys = self._table_of(lambda one: one.params), ["location", "variant"]
        status = self.summary("generation")[[*keys, "status"]]
        return status.merge(table.drop(columns="status"))[table.columns]

    def diagnostics(self) -> pd.DataFrame:
        """Give the estimator's diagnostics for each marker.

        Returns
        -------
        DataFrame
            The estimator's own `diagnostics`, with a column `variant` that names the marker.

        Examples
        --------
        >>> import vgrowth as vg
        >>> import pandas as pd
        >>> table = pd.DataFrame({"year": [2021, 2022, 2023], "x": [95, 81, 52], "n": 300})
        >>> result = vg.fit(vg.read_counts(table.assign(marker="K76T"), markers=True))
        >>> result.diagnostics()[["variant", "periods", "dispersion"]].round(1)
          variant  periods  dispersion
        0    K76T        3         1.1
        """
        return self._table_of(lambda one: one.diagnostics())

    def residuals(self) -> pd.DataFrame:
        """Compare each marker's count with its fitted value, after `fit`.

        Returns
        -------
        DataFrame
            The columns of `Fit.residuals`, with the markers as the variants.

        Examples
        --------
        >>> import vgrowth as vg
        >>> import pandas as pd
        >>> table = pd.DataFrame({"year": [2021, 2022, 2023], "x": [95, 81, 52], "n": 300})
        >>> result = vg.fit(vg.read_counts(table.assign(marker="K76T"), markers=True))
        >>> result.residuals()[["variant", "count", "fitted"]].round()
          variant  count  fitted
        0    K76T   95.0    98.0
        1    K76T   81.0    75.0
        2    K76T   52.0    55.0
        """
        return self._table_of(lambda one: one.residuals())

    def sensitivity(self, per: str | float = PER_GENERATION, level: float = 0.95) -> pd.DataFrame:
        """Show how each marker's interval depends on the choice of covariance, after `fit`.

        Parameters
        ----------
        per : str or float, default "generation"
            The unit of time of the advantage, as in `summary`.
        level : float, default 0.95
            The level of the intervals, between 0 and 1.

        Returns
        -------
        DataFrame
            The columns of `Fit.sensitivity`, with the markers as the variants.

        Examples
        --------
        >>> import vgrowth as vg
        >>> import pandas as pd
        >>> table = pd.DataFrame({"year": [2021, 2022, 2023], "x": [95, 81, 52], "n": 300})
        >>> result = vg.fit(vg.read_counts(table.assign(marker="K76T"), markers=True))
        >>> result.sensitivity(per="year")[["cov", "variant", "lower", "upper"]].head(1).round(2)
              cov variant  lower  upper
        0  fisher    K76T   0.56   0.82
        """
        per = settled_per(self.counts, self.generation_time, per)
        return self._table_of(lambda one: one.sensitivity(per, level))

    def _table_of(self, ask: Callable[[Any], pd.DataFrame]) -> pd.DataFrame:
        """The parts' own tables, with the real locations and the markers."""
        tables = []
        for result, (part, markers) in zip(self._results, self._fitted.parts, strict=True):
            table, marker = ask(result), 0
            if len(markers) > 1:
                series = part.counts.locations.get_indexer(table["location"])
                place, marker = np.divmod(series, len(markers))
                table = table.assign(location=self.counts.locations[place])
            if "variant" not in table:
                table.insert(int("location" in table), "variant", "")
            present = table["variant"] != ABSENCE
            tables.append(table.assign(variant=self.counts.variants[markers[marker]])[present])
        return pd.concat(tables, ignore_index=True)

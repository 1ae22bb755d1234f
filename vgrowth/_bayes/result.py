"""The result of the Bayesian model."""

from functools import cached_property
from typing import Any

import pandas as pd

from .._result import Result
from .posterior import Draws

_MOST_NUMBERS_IN_IDATA = 30_000_000


class Posterior(Result):
    """What `sample` returns. Advantages and R are posterior medians, and intervals are central."""

    _fitted: Draws

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ. It is `to_arviz()`, less any group that would be very large."""
        size = self._fitted.size * self._fitted.sightings.periods.sum()
        return self.to_arviz(
            log_likelihood=size <= _MOST_NUMBERS_IN_IDATA,
            posterior_predictive=size * len(self.counts.variants) <= _MOST_NUMBERS_IN_IDATA,
        )

    def to_arviz(self, *, log_likelihood: bool = True, posterior_predictive: bool = True) -> Any:
        """An `InferenceData` under ArviZ 0.x, and a `DataTree` under 1.x."""
        from .inference_data import to_arviz

        return to_arviz(self._fitted, log_likelihood, posterior_predictive)

    def diagnostics(self) -> pd.DataFrame:
        """For each location: the worst `r_hat`, `ess_bulk` and `ess_tail`, and its `divergences`.

        With partial pooling the locations are sampled together, and share one row of figures.
        """
        table = pd.DataFrame(
            {"location": self.counts.locations, **self._fitted.sampled.checks._asdict()}
        )
        return table.assign(divergences=(table["divergences"] * self._fitted.size).round())

"""The result of the Bayesian model."""

from functools import cached_property
from typing import Any

import pandas as pd

from .._progress import methods_with_progress
from .._result import Result
from .posterior import Draws

_MOST_NUMBERS_IN_IDATA = 30_000_000


@methods_with_progress
class Posterior(Result):
    """What `sample` returns: a `Result` that also has the draws and their diagnostics.

    Advantages and reproduction numbers are posterior medians, and intervals are central.
    """

    _fitted: Draws

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ, as `to_arviz` gives them.

        The pointwise log-likelihood and the posterior predictive draws are each left out if they
        would hold over 30 million numbers.
        """
        size = self._fitted.size * self._fitted.sightings.periods.sum()
        return self.to_arviz(
            log_likelihood=size <= _MOST_NUMBERS_IN_IDATA,
            posterior_predictive=size * len(self.counts.variants) <= _MOST_NUMBERS_IN_IDATA,
        )

    def to_arviz(self, *, log_likelihood: bool = True, posterior_predictive: bool = True) -> Any:
        """Give the draws in the form that ArviZ takes.

        Parameters
        ----------
        log_likelihood : bool, default True
            Include the log-likelihood of each location and date, which ``az.loo`` needs. There is
            none for shares, or with ``autocorrelation=True``.
        posterior_predictive : bool, default True
            Include counts that are simulated from each draw. There are none for shares.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            The first under ArviZ 0.x, and the second under 1.x. The group `posterior` holds the
            paper's `alpha` and `beta` for every variant but the reference, or `params` for a model
            of your own. Where the model has them, it also holds `concentration`, `noise_sd`,
            `correlation`, `pooled_beta`, `level_spread` and `growth_spread`.

        Notes
        -----
        All the counts of one date have one joint log-likelihood. So ``az.loo_pit``, which ranks
        single numbers, takes one variant at a time: ``az.loo_pit(idata.sel(variant="alpha"))``,
        with ``y="counts"`` before ArviZ 1.

        Examples
        --------
        >>> import vgrowth as vg
        >>> posterior = vg.sample(vg.datasets.load("alpha"))
        >>> idata = posterior.to_arviz(log_likelihood=False, posterior_predictive=False)
        >>> idata.posterior["beta"].dims
        ('chain', 'draw', 'location', 'variant')
        """
        from .inference_data import to_arviz

        return to_arviz(self._fitted, log_likelihood, posterior_predictive)

    def diagnostics(self) -> pd.DataFrame:
        """Say how well the chains have converged.

        Returns
        -------
        DataFrame
            A row for each `location`. With partial pooling the locations are sampled together, so
            their rows are the same.

            - `r_hat` is the largest split R-hat of any parameter. It should be under 1.01.
            - `ess_bulk` and `ess_tail` are the smallest effective sample sizes, for the centre and
              for the tails of the posterior. They should be over 400.
            - `divergences` is the number of divergent draws.

        Examples
        --------
        >>> import vgrowth as vg
        >>> table = vg.sample(vg.datasets.load("alpha")).diagnostics()
        >>> bool(table["r_hat"].max() < 1.01)
        True
        """
        table = pd.DataFrame(
            {"location": self.counts.locations, **self._fitted.sampled.checks._asdict()}
        )
        return table.assign(divergences=(table["divergences"] * self._fitted.size).round())

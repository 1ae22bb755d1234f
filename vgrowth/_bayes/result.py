"""The result of the Bayesian model."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._data.counts import Counts
from .._data.sightings import find_sightings, label_groups
from .._errors import listing
from .._results.base import Result
from .._results.paths import Paths, Rates, log_softmax, pooled_label
from .._results.status import Status, reasons
from .draw import Sampled
from .model import Design, active_variants, centred_days

_MOST_NUMBERS_IN_IDATA = 30_000_000
_REMEDY = "Try more draws, target_accept=0.99, lumping rare variants, or a shorter span of dates."


class Posterior(Result):
    """What `sample` returns. Advantages and R are posterior medians, and intervals are central."""

    _model = "bayes"

    def __init__(
        self,
        counts: Counts,
        reference: int,
        generation: float,
        design: Design,
        method: str,
        sampled: Sampled,
    ) -> None:
        super().__init__(counts, reference, generation)
        self._design, self._method, self._sampled = design, method, sampled
        self._band_draws = max(2000, len(self._flat("growth")))
        self._sightings = find_sightings(counts.x)
        self._active = active_variants(counts, design.pooled) | (method == "prior")
        periods = self._sightings.periods
        if design.pooled:
            periods = np.full_like(periods, counts.x.any(axis=(0, 2)).sum())
        self._enough = (periods > 1) | (method == "prior")

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ. It is `to_arviz()`, less any group that would be very large."""
        size = len(self._flat("growth")) * self._sightings.periods.sum()
        return self.to_arviz(
            log_likelihood=size <= _MOST_NUMBERS_IN_IDATA,
            posterior_predictive=size * len(self.counts.variants) <= _MOST_NUMBERS_IN_IDATA,
        )

    def to_arviz(self, *, log_likelihood: bool = True, posterior_predictive: bool = True) -> Any:
        """An `InferenceData` under ArviZ 0.x, and a `DataTree` under 1.x."""
        from .inference_data import to_arviz

        return to_arviz(self, log_likelihood, posterior_predictive)

    def diagnostics(self) -> pd.DataFrame:
        """For each location: the worst `r_hat`, `ess_bulk` and `ess_tail`, and its `divergences`.

        With partial pooling the locations are sampled together, and share one row of figures.
        """
        table = pd.DataFrame({"location": self.counts.locations, **self._sampled.checks._asdict()})
        return table.assign(divergences=(table["divergences"] * len(self._flat("growth"))).round())

    def _flat(self, name: str) -> np.ndarray:
        value = self._sampled.sites[name]
        return value.reshape(-1, *value.shape[2:])

    def _chosen(self, n: int, seed: int) -> np.ndarray:
        """Draws in random order. None repeats until all have been used."""
        return np.resize(np.random.default_rng(seed).permutation(len(self._flat("growth"))), n)

    def _title(self) -> str:
        kind = {"laplace": "Laplace approximation", "prior": "Prior"}
        noise = "overdispersed" if self._design.overdispersion else "no overdispersion"
        return (
            f"{kind.get(self._method, 'Posterior')}, "
            f"{noise}{', partly pooled' if self._design.pooled else ''}"
        )

    def _interval(self) -> str:
        return {"laplace": "approximate ", "prior": "prior "}.get(self._method, "") + "credible"

    def _cautions(self) -> list[str]:
        checks, failed, places = self._sampled.checks, self._sampled.failed, self.counts.locations
        notes = []
        for rows, verdict in (
            (failed, "failed, so there is no estimate"),
            (checks.doubtful() & ~failed, "is imprecise"),
        ):
            if rows.any() and self._method == "laplace":
                notes.append(f"No mode was found in {listing(places[rows], 3)}. Try method='auto'.")
            elif rows.any():
                notes.append(
                    f"Sampling in {listing(places[rows], 3)} {verdict}: R-hat up to "
                    f"{checks.r_hat[rows].max():.3f}, bulk ESS down to "
                    f"{checks.ess_bulk[rows].min():.0f}, tail ESS down to "
                    f"{checks.ess_tail[rows].min():.0f}, and up to "
                    f"{checks.divergences[rows].max():.1%} of draws divergent. {_REMEDY}"
                )
        labels = label_groups(self._sightings)
        apart = (labels != labels[:, [self._reference]]) & (
            self._status(self._reference) == Status.OK
        )
        if apart.any() and not self._design.pooled and self._method != "prior":
            notes.append(
                f"In {listing(places[apart.any(axis=1)], 3)}, a variant was seen only before or "
                "only after the reference, so the size of its advantage comes from the prior."
            )
        return notes

    def _status(self, reference: int) -> np.ndarray:
        status = np.where(self._sampled.failed, Status.NOT_CONVERGED, Status.OK)[:, None]
        return reasons(status, self._active, self._enough, reference)

    def _rates(self, reference: int) -> Rates:
        growth, status, places = (
            self._flat("growth"),
            self._status(reference),
            self.counts.locations,
        )
        if self._design.pooled:
            growth = np.concatenate([growth, self._flat("pooled_growth")[:, None]], axis=1)
            status, places = (
                np.concatenate([status, status[:1]]),
                places.append(pooled_label(places)),
            )
        return Rates.of_draws(places, status, growth - growth[..., [reference]])

    def _pooled_rates(self) -> Rates | None:
        return self._rates(self._reference).last() if self._design.pooled else None

    def _paths(self, rows: slice, dates: pd.DatetimeIndex, n: int, seed: int) -> Paths:
        level, growth = (
            self._flat(name)[self._chosen(n, seed), rows, None] for name in ("level", "growth")
        )
        line = level + growth * centred_days(self.counts, dates)[:, None]
        known = (self._enough & ~self._sampled.failed)[rows, None, None]
        log_share = log_softmax(np.where(self._active[rows, None], line, -np.inf))
        return Paths(np.where(known, log_share, np.nan), growth)

    def _concentration(self, rows: slice, n: int, seed: int) -> np.ndarray | None:
        noisy = self._design.overdispersion
        return self._flat("concentration")[self._chosen(n, seed), rows] if noisy else None

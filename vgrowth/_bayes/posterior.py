"""The draws of the Bayesian model, as a fitted model."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.model import Observation
from .._core.observations.counts import Multinomial
from .._core.observations.overdispersed import DirichletMultinomial
from .._core.observations.shares import Shares
from .._data.counts import Counts
from .._data.sightings import label_groups
from .._errors import listing
from .._mle.worth import worth_of_shares
from .._results.check import Check
from .._results.checks.scarce import prior_checks
from .._results.fitted import Fitted
from .._results.paths import Paths, Rates, log_softmax, pooled_label
from .._results.status import Status, reasons
from . import draw
from .lanes import Run
from .model import Form, active_variants, centred_days

_REMEDY = "Try more draws, target_accept=0.99, lumping rare variants, or a shorter span of dates."


class Draws(Fitted):
    name = "bayes"

    def __init__(
        self,
        counts: Counts,
        data: Counts,
        pivot: int,
        generation: float,
        form: Form,
        method: str,
        run: Run,
    ) -> None:
        super().__init__(counts, data, pivot, generation)
        self.form, self.method, self.pools, self._run = form, method, form.pooled, run
        self._noise = None
        if data.kind == "shares":
            worth, self._noise = worth_of_shares(data, form.pooled)
            data = replace(data, x=data.x * worth[:, None, None])
        if method == "prior":
            self.sampled = draw.from_prior(data, form, (run.chains, run.draws), run.seed)
        else:
            self.sampled = draw.from_posterior(data, form, method, run)
        self.band_draws = max(2000, len(self.flat("growth")))
        self.active = active_variants(counts, form.pooled) | (method == "prior")
        periods = self.sightings.periods
        if form.pooled:
            periods = np.full_like(periods, counts.x.any(axis=(0, 2)).sum())
        self._enough = (periods > 1) | (method == "prior")

    def flat(self, name: str) -> np.ndarray:
        value = self.sampled.sites[name]
        return value.reshape(-1, *value.shape[2:])

    def _chosen(self, n: int, seed: int) -> np.ndarray:
        """Draws in random order. None repeats until all have been used."""
        return np.resize(np.random.default_rng(seed).permutation(len(self.flat("growth"))), n)

    def title(self) -> str:
        kind = {"laplace": "Laplace approximation", "prior": "Prior"}
        noise = "overdispersed" if self.form.overdispersion else "no overdispersion"
        noise = noise if self._noise is None else "noise from the residuals"
        return (
            f"{kind.get(self.method, 'Posterior')}, "
            f"{noise}{', partly pooled' if self.form.pooled else ''}"
        )

    def interval(self) -> str:
        return {"laplace": "approximate ", "prior": "prior "}.get(self.method, "") + "credible"

    def refit(self, data: Counts) -> "Draws":
        return Draws(data, data, self.pivot, self.generation_time, self.form, "laplace", self._run)

    def suspects(self) -> np.ndarray:
        return np.arange(0 if self.method == "prior" else len(self.counts.locations))

    def log_shares(self, places: np.ndarray, dates: pd.DatetimeIndex) -> np.ndarray:
        level, growth = (self.flat(name)[:, places].mean(axis=0) for name in ("level", "growth"))
        return self._shares(level[:, None], growth[:, None], places, dates)

    def _shares(
        self, level: np.ndarray, growth: np.ndarray, rows: Any, dates: pd.DatetimeIndex
    ) -> np.ndarray:
        line = level + growth * centred_days(self.data, dates)[:, None]
        known = (self._enough & ~self.sampled.failed)[rows, None, None]
        return np.where(
            known, log_softmax(np.where(self.active[rows, None], line, -np.inf)), np.nan
        )

    def own_checks(self) -> Iterator[Check]:
        yield from (Check("sampling", None, None, note) for note in self._sampling_notes())
        if self.method == "prior":
            return
        labels = label_groups(self.sightings)
        apart = (labels != labels[:, [self.pivot]]) & (not self.pools)
        yield from prior_checks(
            self, self.form.priors["growth"], "priors=Priors(growth=...)", apart
        )

    def _sampling_notes(self) -> list[str]:
        checks, failed, places = self.sampled.checks, self.sampled.failed, self.counts.locations
        notes = []
        for rows, verdict in (
            (failed, "failed, so there is no estimate"),
            (checks.doubtful() & ~failed, "is imprecise"),
        ):
            if rows.any() and self.method == "laplace":
                notes.append(f"No mode was found in {listing(places[rows], 3)}. Try method='auto'.")
            elif rows.any():
                notes.append(
                    f"Sampling in {listing(places[rows], 3)} {verdict}: R-hat up to "
                    f"{checks.r_hat[rows].max():.3f}, bulk ESS down to "
                    f"{checks.ess_bulk[rows].min():.0f}, tail ESS down to "
                    f"{checks.ess_tail[rows].min():.0f}, and up to "
                    f"{checks.divergences[rows].max():.1%} of draws divergent. {_REMEDY}"
                )
        return notes

    def _status(self, reference: int) -> np.ndarray:
        status = np.where(self.sampled.failed, Status.NOT_CONVERGED, Status.OK)[:, None]
        return reasons(status, self.active, self._enough, reference)

    def rates(self, reference: int) -> Rates:
        growth, status, places = (
            self.flat("growth"),
            self._status(reference),
            self.counts.locations,
        )
        if self.form.pooled:
            growth = np.concatenate([growth, self.flat("pooled_growth")[:, None]], axis=1)
            status, places = (
                np.concatenate([status, status[:1]]),
                places.append(pooled_label(places)),
            )
        return Rates.of_draws(places, status, growth - growth[..., [reference]])

    def pooled_rates(self) -> Rates | None:
        return self.rates(self.pivot).last() if self.form.pooled else None

    def paths(
        self, rows: slice, dates: pd.DatetimeIndex, n: int, seed: int, rates: bool = False
    ) -> Paths:
        level, growth = (
            self.flat(name)[self._chosen(n, seed), rows, None] for name in ("level", "growth")
        )
        return Paths(self._shares(level, growth, rows, dates), growth)

    def observation(
        self, rows: slice, paths: Paths, dates: pd.DatetimeIndex, seed: int
    ) -> Observation:
        if self._noise is not None:
            return Shares(self._noise[rows, None])
        if not self.form.overdispersion:
            return Multinomial()
        return DirichletMultinomial(
            self.flat("concentration")[self._chosen(len(paths.log_share), seed), rows, None]
        )

"""The draws of the Bayesian model, as a fitted model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from .._core.model import Observation
from .._core.observations.counts import Multinomial
from .._core.observations.logit_normal import LogitNormal
from .._core.observations.overdispersed import DirichletMultinomial
from .._core.observations.shares import Shares
from .._data.counts import Counts
from .._data.labels import counted_as
from .._data.sightings import label_groups
from .._errors import listing
from .._mle.effective_size import effective_sizes
from .._results.check import Check
from .._results.checks.scarce import prior_checks
from .._results.fitted import Fitted
from .._results.paths import (
    Band,
    Paths,
    Rates,
    along_lines,
    line_terms,
    log_softmax,
    pooled_label,
    quantile_band,
)
from .._results.status import Status, reasons
from . import draw
from .batches import Run
from .model import Data, Specification, active_variants, centred_days, paper_parameters

_DRAWS_FOR_A_MEAN = 200
_REMEDY = "Try more draws, target_accept=0.99, lumping rare variants, or a shorter span of dates."


class Draws(Fitted):
    name = "bayes"

    def __init__(
        self,
        counts: Counts,
        data: Counts,
        pivot: int,
        generation: float,
        spec: Specification,
        method: str,
        run: Run,
    ) -> None:
        super().__init__(counts, data, pivot, generation)
        self.spec, self.method, self.pools, self._run = spec, method, spec.pooled, run
        self._noise = precision = None
        if data.kind == "shares":
            precision, self._noise = effective_sizes(data, spec.pooled)
            precision = 1 + self._noise if spec.autocorrelation else precision
        self.active = active_variants(counts, spec) | (method == "prior")
        times, period = centred_days(data), data.period
        if spec.design is not None:
            times, period = self.times(data.dates), 1
        self.given = Data(data.x, times, self.active, counted_as(data), precision)
        if method == "prior":
            self.sampled = draw.from_prior(data, spec, (run.chains, run.draws), run.seed)
        else:
            self.sampled = draw.from_posterior(self.given, period, spec, method, run)
        self.size = run.chains * run.draws
        self.band_draws = max(2000, self.size)
        periods = self.sightings.periods
        if spec.pooled:
            periods = np.full_like(periods, counts.x.any(axis=(0, 2)).sum())
        self._enough = (periods > 1) | (method == "prior")

    def flat(self, name: str) -> np.ndarray:
        value = self.sampled.sites[name]
        return value.reshape(-1, *value.shape[2:])

    def _chosen(self, n: int, seed: int) -> np.ndarray:
        """Draws in random order. None repeats until all have been used."""
        return np.resize(np.random.default_rng(seed).permutation(self.size), n)

    def title(self) -> str:
        kind = {"laplace": "Laplace approximation", "prior": "Prior"}
        noise = "overdispersed" if self.spec.overdispersion else "no overdispersion"
        noise = noise if self._noise is None else "noise from the residuals"
        noise = "AR(1) noise" if self.spec.autocorrelation else noise
        own = ", own model" * (self.spec.design is not None)
        return f"{kind.get(self.method, 'Posterior')}{own}, {noise}{', partly pooled' * self.pools}"

    def interval(self) -> str:
        return {"laplace": "approximate ", "prior": "prior "}.get(self.method, "") + "credible"

    def refit(self, data: Counts) -> "Draws":
        given = data, data, self.pivot, self.generation_time, self.spec
        return type(self)(*given, "laplace", self._run)

    def parameters(self) -> tuple[list[str], Float[np.ndarray, "draw location term"]]:
        paper = paper_parameters(self.flat("level"), self.flat("growth"), self.counts, self.pivot)
        known = np.delete(self._status(self.pivot), self.pivot, axis=1) == Status.OK
        return line_terms(self.counts.variants.delete(self.pivot)), np.dstack(
            [np.where(known, one, np.nan) for one in paper.values()]
        )

    def coefficients(self, level: float) -> tuple[list[str], Band, np.ndarray]:
        terms, draws = self.parameters()
        return terms, quantile_band(draws, level), draws.std(axis=0)

    def suspects(self) -> np.ndarray:
        return np.arange(0 if self.method == "prior" else len(self.counts.locations))

    def log_shares(self, places: np.ndarray, dates: pd.DatetimeIndex) -> np.ndarray:
        level, growth = (self.flat(name)[:, places].mean(axis=0) for name in ("level", "growth"))
        return self._shares(level, growth, places, dates)

    def _shares(
        self, level: np.ndarray, growth: np.ndarray, rows: Any, dates: pd.DatetimeIndex
    ) -> np.ndarray:
        line = along_lines(level, growth, centred_days(self.data, dates))
        known = (self._enough & ~self.sampled.failed)[rows, None, None]
        return np.where(
            known, log_softmax(np.where(self.active[rows, None], line, -np.inf)), np.nan
        )

    def own_checks(self) -> Iterator[Check]:
        yield from (Check("sampling", None, None, note) for note in self._sampling_notes())
        if self.method == "prior" or self.spec.design is not None:
            return
        labels = label_groups(self.sightings)
        apart = (labels != labels[:, [self.pivot]]) & (not self.pools)
        yield from prior_checks(
            self, self.spec.priors["growth"], "priors=Priors(growth=...)", apart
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
        if self.spec.pooled:
            growth = np.concatenate([growth, self.flat("pooled_growth")[:, None]], axis=1)
            status, places = (
                np.concatenate([status, status[:1]]),
                places.append(pooled_label(places)),
            )
        return Rates.of_draws(places, status, growth - growth[..., [reference]])

    def pooled_rates(self) -> Rates | None:
        return self.rates(self.pivot).last() if self.spec.pooled else None

    def paths(
        self, rows: slice, dates: pd.DatetimeIndex, n: int, seed: int, rates: bool = False
    ) -> Paths:
        level, growth = (
            self.flat(name)[self._chosen(n, seed), rows] for name in ("level", "growth")
        )
        return Paths(self._shares(level, growth, rows, dates), growth[:, :, None])

    def observation(
        self, rows: slice, paths: Paths, dates: pd.DatetimeIndex, seed: int
    ) -> Observation:
        if self._noise is not None:
            return Shares(self._noise[rows, None])
        chosen = self._chosen(len(paths.log_share), seed)
        if self.spec.autocorrelation:
            return LogitNormal(self.flat("noise_sd")[chosen, rows, None, None] ** 2 / 2)
        if not self.spec.overdispersion:
            return Multinomial()
        return DirichletMultinomial(self.flat("concentration")[chosen, rows, None])


class OwnDraws(Draws):
    """Of a user's model."""

    drifts = True

    def title(self) -> str:
        return f"{super().title()}, with advantages as of {self.clock.text(self.data.dates[-1])}"

    def parameters(self) -> tuple[list[str], Float[np.ndarray, "draw location term"]]:
        assert self.spec.design is not None
        known = self._enough & ~self.sampled.failed
        return self.spec.design.terms, np.where(known[:, None], self.flat("params"), np.nan)

    def _paths(self, chosen: np.ndarray, rows: Any, dates: pd.DatetimeIndex) -> Paths:
        assert self.spec.design is not None
        theta = self.flat("params")[chosen][:, rows]
        known = (self._enough & ~self.sampled.failed)[rows, None, None]
        logits, slopes = np.where(known, self.spec.design.curves(theta, self.times(dates)), np.nan)
        return Paths(log_softmax(logits), slopes / self.counts.period)

    def paths(
        self, rows: slice, dates: pd.DatetimeIndex, n: int, seed: int, rates: bool = False
    ) -> Paths:
        return self._paths(self._chosen(n, seed), rows, dates)

    def log_shares(self, places: np.ndarray, dates: pd.DatetimeIndex) -> np.ndarray:
        """The curve at the mean parameters can lie far from the mean curve."""
        paths = self._paths(self._chosen(_DRAWS_FOR_A_MEAN, 0), places, dates)
        return log_softmax(paths.log_share.mean(axis=0))

    def rates(self, reference: int) -> Rates:
        every, last = np.arange(self.size), self.data.dates[-1:]
        parts = [
            self._paths(every, rows, last).rate[:, :, 0] for rows in self.chunks(32 * self.size)
        ]
        rate = np.concatenate(parts, axis=1)
        status = self._status(reference)
        return Rates.of_draws(self.counts.locations, status, rate - rate[..., [reference]])

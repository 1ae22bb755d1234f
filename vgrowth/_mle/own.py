"""A user's model, fitted by maximum likelihood. Its intervals are by the delta method."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
from jaxtyping import Float

from .._core.model import Observation
from .._core.observations.counts import Multinomial
from .._core.observations.overdispersed import DirichletMultinomial
from .._core.observations.shares import Shares
from .._core.own import OwnEstimate, fit_own
from .._core.padding import padded_periods
from .._data.counts import Counts
from .._errors import listing
from .._model import OwnDesign
from .._progress import progress
from .._results.check import Check
from .._results.fitted import Fitted
from .._results.paths import Band, Paths, Rates, log_softmax, log_sum_exp, normal_band, normal_draws
from .._results.status import Status, reasons
from .devices import compiled, run_blocks
from .independent import block_size
from .options import Options

# Up to this many locations, compiling is nearly all of the wait.
_FEW_LOCATIONS = 64


class OwnFit(Fitted):
    name = "mle"
    drifts = True
    posterior = False
    search_step = 1

    def __init__(
        self,
        counts: Counts,
        data: Counts,
        pivot: int,
        generation: float,
        options: Options,
        design: OwnDesign,
    ) -> None:
        super().__init__(counts, data, pivot, generation)
        self.options, self.design, t = options, design, self.times(data.dates)
        rows, small = np.arange(int(padded_periods(len(t)))), len(data.x) <= _FEW_LOCATIONS
        settings = options.settings(t, data.kind == "shares")._replace(logits=design)
        function = compiled(fit_own, settings, (0, None, None, None), small)

        def arguments(places: np.ndarray) -> tuple[np.ndarray | float, ...]:
            x = np.pad(data.x[places], ((0, 0), (0, len(rows) - len(t)), (0, 0)))
            return x, t.take(rows, mode="clip").astype(float), design.start, options.bandwidth

        size = block_size(len(rows) * len(data.variants) * len(design.start), small)
        with progress("Fitting", len(data.x), "locations", long=not small) as bar:
            self.found = OwnEstimate._make(
                run_blocks(function, arguments, len(data.x), size, bar.update)
            )
        self.ok = np.asarray(self.found.converged & self.found.identified)
        self.theta = np.where(self.ok[:, None], self.found.theta, np.nan)
        self.cov = np.where(self.ok[:, None, None], self.found.cov, 0)

    def refit(self, data: Counts) -> "OwnFit":
        return OwnFit(data, data, self.pivot, self.generation_time, self.options, self.design)

    def title(self) -> str:
        return f"Maximum likelihood, own model{', overdispersed' * self.options.overdispersion}"

    def interval(self) -> str:
        if self.data.kind == "shares" and self.options.cov == "fisher":
            return "quasi-likelihood confidence"
        floor = " or wider Fisher" * (self.options.cov == "auto")
        return f"{self.options.interval()}{floor} confidence"

    def coefficients(self, level: float) -> tuple[list[str], Band, np.ndarray]:
        variance = np.where(self.ok[:, None], np.einsum("lpp->lp", self.cov), np.nan)
        return self.design.terms, normal_band(self.theta, variance, level), np.sqrt(variance)

    def own_checks(self) -> Iterator[Check]:
        messages = {
            "unidentified": "the data cannot tell the model's parameters apart, or one has no "
            "finite estimate. Use fewer parameters, another init, or a prior with sample.",
            "not_converged": "the search found no maximum. Start from another init.",
            "noise_unmeasured": "there are no more counts than parameters, so the intervals are "
            "Fisher's, which allow for sampling error alone.",
        }
        identified = np.asarray(self.found.identified)
        unmeasured = self.ok & self.found.fallback & (self.options.cov != "fisher")
        for kind, where in zip(
            messages, (~identified, identified & ~self.ok, unmeasured), strict=True
        ):
            if where.any():
                places = listing(self.counts.locations[where], 3)
                yield Check(kind, None, None, f"In {places}, {messages[kind]}")

    def status(self, reference: int) -> np.ndarray:
        failure = np.where(self.found.identified, Status.NOT_CONVERGED, Status.UNIDENTIFIED)
        why = reasons(failure[:, None], self.sightings.seen, self.sightings.periods > 1, reference)
        return np.where(self.ok[:, None], Status.OK, why)

    def _linearised(self, rows: slice, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The logits and their slopes per day, and the derivatives of both in θ."""
        value, jacobian = (self.design.curves(self.theta[rows], t, one) for one in (False, True))
        value = np.where(self.ok[rows, None, None], value, np.nan)
        per_day = np.array([1, self.counts.period]).reshape(2, 1, 1, 1)
        return value / per_day, jacobian / per_day[..., None]

    def _variance(
        self, rows: slice, gradient: Float[np.ndarray, "location time variant parameter"]
    ) -> Float[np.ndarray, "location time variant"]:
        return np.asarray(((gradient @ self.cov[rows, None]) * gradient).sum(axis=-1).clip(0))

    def rates(self, reference: int) -> Rates:
        every = slice(None)
        (_, rate), (_, slope) = self._linearised(every, self.times(self.data.dates[-1:]))
        sd = np.sqrt(self._variance(every, slope - slope[:, :, [reference]]))
        mean = (rate - rate[..., [reference]])[:, 0]
        return Rates(self.counts.locations, self.status(reference), mean, sd[:, 0] + 0 * mean)

    def log_shares(self, places: np.ndarray, dates: pd.DatetimeIndex) -> np.ndarray:
        logits = self.design.curves(self.theta[places], self.times(dates))[0]
        return log_softmax(np.where(self.ok[places, None, None], logits, np.nan))

    def estimate(self, rows: slice, dates: pd.DatetimeIndex) -> Paths:
        logits, rate = self._linearised(rows, self.times(dates))[0]
        return Paths(log_softmax(logits)[None], rate[None])

    def paths(
        self, rows: slice, dates: pd.DatetimeIndex, n: int, seed: int, rates: bool = False
    ) -> Paths:
        value, jacobian = self._linearised(rows, self.times(dates))
        errors = normal_draws(self.cov[rows], n, np.random.default_rng([seed, rows.start]))
        logits, rate = value[:, None] + np.einsum(
            "kltvp,nlp->knltv", jacobian, errors, optimize=True
        )
        return Paths(log_softmax(logits), rate)

    def log_odds_band(self, rows: slice, dates: pd.DatetimeIndex, level: float) -> Band:
        (z, _), (slope, _) = self._linearised(rows, self.times(dates))
        rivals = np.where(np.eye(z.shape[-1], dtype=bool), -np.inf, z[..., None, :])
        gradient = slope - np.exp(log_softmax(rivals)) @ slope
        return normal_band(z - log_sum_exp(rivals)[..., 0], self._variance(rows, gradient), level)

    def bands_from(
        self, paths: Paths, rows: slice, dates: pd.DatetimeIndex, levels: list[float]
    ) -> list[Band]:
        return [self.log_odds_band(rows, dates, level) for level in levels]

    def observation(
        self, rows: slice, paths: Paths, dates: pd.DatetimeIndex, seed: int
    ) -> Observation:
        concentration = np.asarray(self.found.concentration)[rows, None]
        if self.data.kind == "shares":
            return Shares(concentration.clip(0.1, 1e12))
        return DirichletMultinomial(concentration) if self.options.overdispersion else Multinomial()

    def predictive(self) -> "OwnFit":
        """Unless the fit allows for sampling error alone, predictions allow for overdispersion."""
        if (
            self.options.cov == "fisher"
            or self.options.overdispersion
            or self.data.kind == "shares"
        ):
            return self
        return self._overdispersed

    @cached_property
    def _overdispersed(self) -> "OwnFit":
        options = self.options._replace(overdispersion=True)
        return OwnFit(
            self.counts, self.data, self.pivot, self.generation_time, options, self.design
        )

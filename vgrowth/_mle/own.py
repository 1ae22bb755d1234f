"""A user's model, fitted by maximum likelihood."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from .._core.own import OwnEstimate, fit_own
from .._core.padding import padded_periods
from .._data.counts import Counts
from .._data.labels import counted_as
from .._errors import listing
from .._model import OwnDesign
from .._progress import progress
from .._results.check import Check
from .._results.paths import Band, Paths, Rates, log_softmax, log_sum_exp, normal_draws
from .._results.status import Status, reasons
from .devices import compiled, run_blocks
from .estimator import Cube, MaximumLikelihood
from .gather import Panel
from .independent import block_size
from .options import Options

# Up to this many locations, compiling is nearly all of the wait.
_FEW_LOCATIONS = 64


class OwnFit(MaximumLikelihood):
    drifts = True

    def __init__(
        self,
        counts: Counts,
        data: Counts,
        pivot: int,
        generation: float,
        options: Options,
        design: OwnDesign,
    ) -> None:
        super().__init__(counts, data, pivot, generation, options)
        self.design, t = design, self.times(data.dates)
        periods, small = int(padded_periods(len(t))), len(data.x) <= _FEW_LOCATIONS
        panel, scale = Panel(data.x, t, counted_as(data)), options.time_scale(data, t)
        settings = options.settings(t, data.kind == "shares")._replace(logits=design)
        function = compiled(fit_own, settings, (0, None, None, None), small)

        def arguments(places: np.ndarray) -> tuple[Any, ...]:
            every = np.tile(np.arange(len(data.variants)), (len(places), 1))
            series, times = panel.gather(places, every, periods)
            return series, times[0], design.start, scale

        size = block_size(periods * len(data.variants) * len(design.start), small)
        with progress("Fitting", len(data.x), "locations") as bar:
            self.found = OwnEstimate._make(
                run_blocks(function, arguments, len(data.x), size, bar.update)
            )
        self.ok = np.asarray(self.found.converged & self.found.identified)
        self.theta = np.where(self.ok[:, None], self.found.theta, np.nan)
        self.cov = np.where(self.ok[:, None, None], self.found.cov, 0)

    def refit(self, data: Counts) -> "OwnFit":
        return OwnFit(data, data, self.pivot, self.generation_time, self.options, self.design)

    def with_options(self, options: Options) -> "OwnFit":
        given = self.counts, self.data, self.pivot, self.generation_time
        return OwnFit(*given, options, self.design)

    def coefficients(self, level: float) -> tuple[list[str], Band, np.ndarray]:
        variance = np.where(self.ok[:, None], np.einsum("lpp->lp", self.cov), np.nan)
        return self.with_floors(self.design.terms, self.theta, np.sqrt(variance), level)

    def floor_estimates(self) -> Float[np.ndarray, "2 location variant"]:
        return np.where(self.ok[:, None], np.swapaxes(self.found.floor, 0, 1), np.nan)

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

    def log_odds(self, rows: slice, dates: pd.DatetimeIndex) -> tuple[Cube, Cube]:
        (z, _), (slope, _) = self._linearised(rows, self.times(dates))
        rivals = np.where(np.eye(z.shape[-1], dtype=bool), -np.inf, z[..., None, :])
        gradient = slope - np.exp(log_softmax(rivals)) @ slope
        return z - log_sum_exp(rivals)[..., 0], self._variance(rows, gradient)

    def noise(self, rows: slice, dates: pd.DatetimeIndex) -> Cube:
        return np.nan_to_num(self.found.noise[rows, None])

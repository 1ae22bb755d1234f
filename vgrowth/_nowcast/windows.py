"""The nowcast over all dates, as a chain of windows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._core.model import Observation
from .._core.observations.counts import Multinomial
from .._core.observations.overdispersed import Discounted
from .._data.calendar import day_numbers, tempo
from .._data.counts import Counts
from .._results.check import Check
from .._results.checks.scarce import prior_checks
from .._results.fitted import Fitted
from .._results.paths import Paths, Rates, pooled_label
from .._results.status import Status, reasons
from .window import Window

_WINDOW_DAYS = 140
_WINDOW_PERIODS = 10


class Windows(Fitted):
    """The latest window is fitted at once, and earlier ones when they are asked for."""

    name = "nowcast"
    drifts = True
    pools = True
    band_draws = 1000

    def __init__(self, counts: Counts, data: Counts, pivot: int, generation: float) -> None:
        super().__init__(counts, data, pivot, generation)
        self._day = day_numbers(data.dates)
        sampled = self._day[counts.x.any(axis=(0, 2))]
        self._first, self._last = int(sampled[0]), int(sampled[-1])
        self._length = max(_WINDOW_DAYS, round(_WINDOW_PERIODS * counts.period))
        self._windows: dict[int, Window] = {}
        self._rates_against: dict[int, Rates] = {}
        self.window(0)

    def periods(self, age: int) -> np.ndarray:
        """The periods of the window this many before the latest. The earliest is still whole."""
        end = min(self._last, max(self._last - age * self._length, self._first + self._length))
        return (self._day >= end - self._length) & (self._day <= end)

    def window(self, age: int) -> Window:
        if age not in self._windows:
            chosen = self.periods(age)
            self._windows[age] = Window(
                self.data.x[:, chosen], self._day[chosen], tempo(self.counts.period)
            )
        return self._windows[age]

    def title(self) -> str:
        return f"Nowcast, with advantages as of {np.datetime64(self._last, 'D')}"

    def interval(self) -> str:
        return "approximate credible"

    def refit(self, data: Counts) -> "Windows":
        return Windows(data, data, self.pivot, self.generation_time)

    def described(self) -> np.ndarray:
        return self.periods(0)

    def log_shares(self, places: np.ndarray, dates: pd.DatetimeIndex) -> np.ndarray:
        return self.window(0).mean(places, day_numbers(dates))

    def own_checks(self) -> Iterator[Check]:
        if not self.window(0).converged:
            message = (
                "The nowcast did not converge, so there is no estimate. Try lumping rare variants."
            )
            yield Check("not_converged", None, None, message)
        else:
            yield from prior_checks(
                self, 0.06 / tempo(self.counts.period), "fit, which has no prior"
            )

    def _current(self, places: pd.Index, rows: slice | None, reference: int) -> Rates:
        window = self.window(0)
        rate = window.draw(rows, np.array([self._last]), 4000, [0]).rate[:, :, 0]
        status = reasons(
            Status.OK if window.converged else Status.NOT_CONVERGED,
            np.broadcast_to(window.seen, rate.shape[1:]),
            np.full(len(places), window.periods > 1),
            reference,
        )
        rates = Rates.of_draws(places, status, rate - rate[..., [reference]])
        # The rates are normal, and their moments carry less Monte Carlo error than their quantiles.
        return rates._replace(draws=None)

    def rates(self, reference: int) -> Rates:
        if reference not in self._rates_against:
            places = self.counts.locations
            parts = [self._current(places[rows], rows, reference) for rows in self.chunks(40_000)]
            joined = (np.concatenate([part[i] for part in parts]) for i in (1, 2, 3))
            self._rates_against[reference] = Rates(places, *joined)
        return self._rates_against[reference]

    def pooled_rates(self) -> Rates | None:
        places = self.counts.locations
        return self._current(pooled_label(places), None, self.pivot) if len(places) > 1 else None

    def paths(self, rows: slice, dates: pd.DatetimeIndex, n: int, seed: int) -> Paths:
        day = day_numbers(dates)
        ages = np.maximum(self._last - np.maximum(day, self._first) - 1, 0) // self._length
        if not ages.any():
            return self.window(0).draw(rows, day, n, [seed, 0])
        shape = (n, rows.stop - rows.start, len(day), len(self.counts.variants))
        log_share, rate = np.empty(shape), np.empty(shape)
        for age in map(int, np.unique(ages)):
            here = ages == age
            log_share[:, :, here], rate[:, :, here] = self.window(age).draw(
                rows, day[here], n, [seed, age]
            )
        return Paths(log_share, rate)

    def observation(
        self, rows: slice, paths: Paths, dates: pd.DatetimeIndex, seed: int
    ) -> Observation:
        if (curves := self.window(0).curves) is None:
            return Multinomial()
        normal = np.random.default_rng([seed, 2]).standard_normal((len(paths.log_share), 1))
        log_phi = curves.log_concentration[rows] + curves.concentration_sd[rows] * normal
        return Discounted(np.exp(log_phi)[..., None])

"""The entry point for the nowcast, and its result."""

from typing import Any

import numpy as np
import pandas as pd

from .._data.calendar import day_numbers
from .._data.counts import Counts
from .._errors import warn
from .._results.base import Result
from .._results.paths import Paths, Rates, pooled_label
from .._results.setup import reference_index, set_up
from .._results.status import Status, reasons
from .process import COMPONENTS
from .window import Window

_WINDOW_DAYS = 140
_WINDOW_PERIODS = 10


def nowcast(counts: Any, reference: str | None = None, generation_time: float = 4.7) -> "Nowcast":
    """Fit the model for forecasting, whose variances are learned from the counts.

    Its logits are a trend shared by all locations, each location's shrunken deviation from it,
    and drift in both. `summary` is the advantage on the last date with sequences.

    It uses the last 140 days, or ten periods if that is longer. A variant unseen in them has no
    share, and the default reference is chosen among them. Earlier dates are answered from earlier
    windows, fitted when they are asked for.

    Args:
        counts, reference, generation_time: As in `fit`.
    """
    data, index, generation = set_up(counts, reference, generation_time)
    result = Nowcast(data, index, generation)
    if reference is None:
        result._reference = reference_index(
            data.select(start=data.dates[result._periods(0)][0]), None
        )
    for note in result._cautions():
        warn(note)
    return result


class Nowcast(Result):
    """What `nowcast` returns."""

    _model = "nowcast"
    _band_draws = 1000

    def __init__(self, counts: Counts, reference: int, generation: float) -> None:
        super().__init__(counts, reference, generation)
        self._day = day_numbers(counts.dates)
        sampled = self._day[counts.x.any(axis=(0, 2))]
        self._first, self._last = int(sampled[0]), int(sampled[-1])
        self._length = max(_WINDOW_DAYS, round(_WINDOW_PERIODS * counts.period))
        self._windows: dict[int, Window] = {}
        self._rates_against: dict[int, Rates] = {}
        self._window(0)

    def diagnostics(self) -> pd.DataFrame:
        """The `scale` learned for each `component` of one variant's logit, and the concentration.

        Levels are in log odds, and growth in log odds a day. The concentration is the median over
        locations; a period of N sequences has (N + φ) / (1 + φ) times the multinomial's variance.
        """
        curves, names = self._window(0).curves, [one.name for one in COMPONENTS]
        scales = (
            np.nan
            if curves is None
            else [*curves.scales, np.exp(np.median(curves.log_concentration))]
        )
        return pd.DataFrame({"component": [*names, "concentration"], "scale": scales})

    def _periods(self, age: int) -> np.ndarray:
        """The periods of the window this many before the latest. The earliest is still whole."""
        end = min(self._last, max(self._last - age * self._length, self._first + self._length))
        return (self._day >= end - self._length) & (self._day <= end)

    def _window(self, age: int) -> Window:
        if age not in self._windows:
            chosen = self._periods(age)
            self._windows[age] = Window(self.counts.x[:, chosen], self._day[chosen])
        return self._windows[age]

    def _title(self) -> str:
        return f"Nowcast, with advantages as of {np.datetime64(self._last, 'D')}"

    def _interval(self) -> str:
        return "approximate credible"

    def _cautions(self) -> list[str]:
        if self._window(0).converged:
            return []
        return ["The nowcast did not converge, so there is no estimate. Try lumping rare variants."]

    def _current(self, places: pd.Index, rows: slice | None, reference: int) -> Rates:
        window = self._window(0)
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

    def _rates(self, reference: int) -> Rates:
        if reference not in self._rates_against:
            places = self.counts.locations
            parts = [self._current(places[rows], rows, reference) for rows in self._chunks(40_000)]
            joined = (np.concatenate([part[i] for part in parts]) for i in (1, 2, 3))
            self._rates_against[reference] = Rates(places, *joined)
        return self._rates_against[reference]

    def _pooled_rates(self) -> Rates | None:
        places = self.counts.locations
        return (
            self._current(pooled_label(places), None, self._reference) if len(places) > 1 else None
        )

    def _paths(self, rows: slice, dates: pd.DatetimeIndex, n: int, seed: int) -> Paths:
        day = day_numbers(dates)
        ages = np.maximum(self._last - np.maximum(day, self._first) - 1, 0) // self._length
        if not ages.any():
            return self._window(0).draw(rows, day, n, [seed, 0])
        shape = (n, rows.stop - rows.start, len(day), len(self.counts.variants))
        log_share, rate = np.empty(shape), np.empty(shape)
        for age in map(int, np.unique(ages)):
            here = ages == age
            log_share[:, :, here], rate[:, :, here] = self._window(age).draw(
                rows, day[here], n, [seed, age]
            )
        return Paths(log_share, rate)

    def _concentration(self, rows: slice, n: int, seed: int) -> np.ndarray | None:
        if (curves := self._window(0).curves) is None:
            return None
        normal = np.random.default_rng([seed, 2]).standard_normal((n, 1))
        return np.exp(curves.log_concentration[rows] + curves.concentration_sd[rows] * normal)

"""The nowcast over all dates, as a chain of windows."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float

from .._core.model import Observation
from .._core.observations.counts import Multinomial
from .._core.observations.overdispersed import Discounted
from .._core.observations.reported import Reported
from .._core.observations.shares import Shares
from .._data.calendar import day_numbers, from_day_numbers
from .._data.counts import Counts
from .._data.timing import tempo
from .._errors import listing
from .._results.check import Check
from .._results.checks.scarce import prior_checks
from .._results.effects import Effects
from .._results.fitted import Fitted
from .._results.paths import MeanRates, Paths, Rates, pooled_label
from .._results.status import Status, reasons
from .._threads import each_of
from .features.estimates import effects_of, feature_checks
from .features.lineages import Lineages
from .seams import crossfaded
from .streams import Stream, useful_days, window_days
from .window import Window

# Each window shares this part of its length with the one before.
_OVERLAP = 0.2
# Among so many variants, the draws may move this much of the estimate's shares to others.
_CROWD, _MOST_MOVED = 30, 0.4


class Windows(Fitted):
    """The latest window is fitted at once, and earlier ones when they are asked for."""

    name = "nowcast"
    drifts = True
    pools = True

    def __init__(
        self,
        counts: Counts,
        data: Counts,
        pivot: int,
        generation: float,
        family: Mapping[str, list[str]],
        floor: bool,
        streams: Sequence[Stream],
        lineages: Lineages | None = None,
        notes: Sequence[Check] = (),
    ) -> None:
        super().__init__(counts, data, pivot, generation)
        self.family, self.has_floor, self.streams, self.notes = family, floor, streams, notes
        self.lineages = lineages
        self.band_draws = 1000 if counts.x[:, 0].size < 5000 else 400
        self._rate_draws = int(np.clip(1e6 / counts.x[:, 0].size, 300, 4000))
        self._day = day_numbers(data.dates)
        self._first, (_, furthest) = int(self._day[counts.x.any(axis=(0, 2))][0]), useful_days(data)
        self._all = [
            one.between(self._first - window_days(data), furthest)
            for one in (Stream.of(data, floor), *streams)
        ]
        self._last, self._length = (
            max(int(one.day[-1]) for one in self._all),
            window_days(data),
        )
        self._stride = round(self._length * (1 - _OVERLAP))
        self._windows: dict[int, Window] = {}
        self._rates_against: dict[int, Rates] = {}
        self.window(0)

    def _span(self, age: int) -> tuple[int, int]:
        """The days of the window this many before the latest. The earliest is still whole."""
        end = min(self._last, max(self._last - age * self._stride, self._first + self._length))
        return end - self._length, end

    def window(self, age: int) -> Window:
        if age not in self._windows:
            streams = [one.between(*self._span(age)) for one in self._all]
            self._windows[age] = self._fit(streams)
        return self._windows[age]

    def _fit(self, streams: list[Stream]) -> Window:
        features = None if self.lineages is None else self.lineages.table.values
        return Window(streams, self.data.variants, self.family, tempo(self.data), features)

    def _last_text(self) -> str:
        return self.clock.text(from_day_numbers(np.array([self._last]))[0])

    def title(self) -> str:
        helped = f" informed by {listing(one.name for one in self.streams)}" * bool(self.streams)
        helped += ", using features" * (self.lineages is not None)
        helped += ", above a fitted floor" * self.has_floor
        return f"Nowcast{helped}, with advantages as of {self._last_text()}"

    def interval(self) -> str:
        return "approximate credible"

    def refit(self, data: Counts) -> "Windows":
        options = self.family, self.has_floor, self.streams, self.lineages
        return Windows(data, data, self.pivot, self.generation_time, *options)

    def floors(self) -> Float[np.ndarray, "location variant"] | None:
        window = self.window(0)
        if not self.has_floor or window.curves is None:
            return None
        floors = np.zeros(self.data.x[:, 0].shape)
        floors[:, window.seen] = np.asarray(window.curves.mode.learned.floor)[
            0, : window.seen.sum()
        ]
        return floors

    def effects(self) -> Effects | None:
        return None if self.lineages is None else effects_of(self.window(0))

    def described(self) -> np.ndarray:
        first, last = self._span(0)
        return (self._day >= first) & (self._day <= last)

    def log_shares(self, places: np.ndarray, dates: pd.DatetimeIndex) -> np.ndarray:
        return self._joined(places, dates, 1, None, False).log_share[0]

    def described_log_shares(self, places: np.ndarray, dates: pd.DatetimeIndex) -> np.ndarray:
        return self.window(0).draw(places, day_numbers(dates), 1, None, False).log_share[0]

    def own_checks(self) -> Iterator[Check]:
        yield from self.notes
        if self.lineages is not None:
            yield from feature_checks(self.lineages.table, self.window(0), self.data.variants)
        if not self.window(0).converged:
            message = (
                "The nowcast did not converge, so there is no estimate. Try lumping rare variants."
            )
            yield Check("not_converged", None, None, message)
        elif self.window(0).periods < 2 <= self.sightings.periods.max():
            message = (
                f"The last date with data, {self._last_text()}, is the only one in "
                f"the nowcast's window of {self.clock.length_name(self._length)}, so there is "
                "no estimate. If it is misdated, leave it out with select (--end)."
            )
            yield Check("stray", None, None, message)
        else:
            yield from self._noise_checks()
            yield from self._crowding_checks()
            yield from prior_checks(self, 0.06 / tempo(self.counts), "fit, which has no prior")

    def _noise_checks(self) -> Iterator[Check]:
        curves = self.window(0).curves
        if curves is not None and np.median(curves.log_concentration) < 0:
            message = (
                "The nowcast takes the data for almost pure noise, as when locations have wholly "
                "different variants, so its intervals are very wide. Nowcast them apart."
            )
            yield Check("misfit", None, None, message)

    def _crowding_checks(self) -> Iterator[Check]:
        """Laplace's approximation overstates the barely seen, and hundreds swamp its draws."""
        window, today = self.window(0), np.array([self._last])
        if window.seen.sum() < _CROWD:
            return
        largest = np.argsort(-self.data.x[:, self.described()].sum(axis=(1, 2)))[:3]
        mode, mean = (
            np.exp(window.draw(largest, today, n, seed, False).log_share).mean(axis=0)
            for n, seed in ((1, None), (100, [0]))
        )
        if np.abs(mode - mean).sum(axis=2).min() / 2 > _MOST_MOVED:
            message = (
                f"The data cannot tell {window.seen.sum():,} variants apart, so the latest shares "
                "follow single samples and their intervals are unsound. Fold or lump the rare "
                "ones (--fold 5 --aliases alias_key.json, or --lump 5)."
            )
            yield Check("misfit", None, None, message)

    def status(self, reference: int) -> np.ndarray:
        window, places = self.window(0), len(self.counts.locations)
        return reasons(
            Status.OK if window.converged else Status.NOT_CONVERGED,
            np.broadcast_to(window.seen, (places, len(window.seen))),
            np.full(places, window.periods > 1),
            reference,
        )

    def _current(self, places: np.ndarray | None, reference: int) -> np.ndarray:
        """The mean and deviation of the rates, which are normal."""
        window, today = self.window(0), np.array([self._last])
        mode, drawn = (
            window.draw(places, today, n, seed, True).rate[:, :, 0]
            for n, seed in ((1, None), (self._rate_draws, [0]))
        )
        mode, drawn = (one - one[..., [reference]] for one in (mode, drawn))
        moments = np.stack([mode[0], np.sqrt(((drawn - mode) ** 2).mean(axis=0))])
        return np.where(self.status(reference)[0] == Status.OK, moments, np.nan)

    def rates(self, reference: int) -> Rates:
        if reference not in self._rates_against:
            every = np.arange(len(self.counts.locations))
            stretches = [every[rows] for rows in self.chunks(10 * self._rate_draws)]
            mean, sd = np.concatenate(list(each_of(self._current, stretches, reference)), axis=1)
            self._rates_against[reference] = Rates(
                self.counts.locations, self.status(reference), mean, sd
            )
        return self._rates_against[reference]

    def mean_rates(self, weight: np.ndarray, reference: int) -> MeanRates:
        window, today, every = self.window(0), np.array([self._last]), np.arange(len(weight))

        def part(rows: slice, n: int, seed: list[int] | None) -> np.ndarray:
            rate = window.draw(every[rows], today, n, seed, True).rate[:, :, 0]
            return np.asarray(((rate - rate[..., [reference]]) * weight[rows]).sum(axis=1))

        def mean(n: int, seed: list[int] | None) -> np.ndarray:
            return np.asarray(sum(each_of(part, list(self.chunks(10 * n)), n, seed)))

        mode = mean(1, None)[0]
        return MeanRates(mode, np.sqrt(((mean(self._rate_draws, [0]) - mode) ** 2).mean(axis=0)))

    def pooled_rates(self) -> Rates | None:
        if len(self.counts.locations) == 1:
            return None
        mean, sd = self._current(None, self.pivot)
        return Rates(pooled_label(self.counts.locations), self.status(self.pivot)[:1], mean, sd)

    def paths(
        self, rows: slice, dates: pd.DatetimeIndex, n: int, seed: int, rates: bool = False
    ) -> Paths:
        return self._joined(np.arange(rows.start, rows.stop), dates, n, seed, rates)

    def estimate(self, rows: slice, dates: pd.DatetimeIndex) -> Paths:
        return self._joined(np.arange(rows.start, rows.stop), dates, 1, None, True)

    def _joined(
        self, places: np.ndarray, dates: pd.DatetimeIndex, n: int, seed: int | None, rates: bool
    ) -> Paths:
        day = day_numbers(dates)
        ages, fading = self._ages(day)

        def of(age: int, at: np.ndarray) -> Paths:
            stream = None if seed is None else [seed, age]
            return self.window(age).draw(places, day[at], n, stream, rates)

        if not ages.any() and not fading.any():
            return of(0, ages == 0)
        log_share, rate = np.empty((2, n, len(places), len(day), len(self.counts.variants)))
        for age in map(int, np.unique(ages)):
            log_share[:, :, ages == age], rate[:, :, ages == age] = of(age, ages == age)
            if (at := (ages == age) & (fading > 0)).any():
                newer = Paths(log_share[:, :, at], rate[:, :, at])
                log_share[:, :, at], rate[:, :, at] = crossfaded(newer, of(age + 1, at), fading[at])
        return Paths(log_share, rate)

    def _ages(self, day: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The latest window that holds each day, and the weight of the one before it there."""
        back = self._last - np.maximum(day, self._first)
        ages = np.maximum(-((self._length - back) // self._stride), 0)
        into = (back - (ages + 1) * self._stride) / (self._length - self._stride + 1)
        has_older = ages * self._stride + self._length < self._last - self._first
        return ages, np.maximum(into, 0) * has_older

    def observation(
        self, rows: slice, paths: Paths, dates: pd.DatetimeIndex, seed: int
    ) -> Observation:
        if (curves := self.window(0).curves) is None:
            return Multinomial()
        normal = np.random.default_rng([seed, 2]).standard_normal((len(paths.log_share), 1))
        log_phi = curves.log_concentration[rows] + curves.concentration_sd[rows] * normal
        noise = (Shares if self.data.kind == "shares" else Discounted)(np.exp(log_phi)[..., None])
        return noise if (floors := self.floors()) is None else Reported(noise, floor=floors[0])

"""Each variant's growth from its own cases: the cases of two windows, split by their own shares."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from ..._cases.course import Course, Growth, growth_of
from ..._cases.dating import align
from ..._cases.noise import noise_of
from ..._cases.tables import Cases
from ..._data.calendar import day_numbers, from_day_numbers
from ..._data.counts import Counts
from ..fitted import Fitted
from .mix import DRAWS, ByVariant, Mix, averaging

Sides = Float[np.ndarray, "2 pair"]
_ROUNDS = 8


class _Pairs(NamedTuple):
    """The earlier and the later window. Their `middles` are in days from the `anchors` between."""

    anchors: pd.DatetimeIndex
    middles: Sides
    lengths: Sides
    log_ratio: Float[np.ndarray, "pair"]
    smoothed: float

    @staticmethod
    def of(counts: Counts, course: Course, growth: Growth, dated: str) -> "_Pairs":
        shift, smoothed = align(counts, course, dated)
        steps = np.stack([growth.before, growth.now])
        middles = (day_numbers(course.dates) + shift - (course.cycle - 1) / 2)[steps]
        anchors, lengths = np.floor(middles.mean(axis=0)), course.days[steps] * course.cycle
        return _Pairs(
            from_day_numbers(anchors),
            middles - anchors,
            lengths,
            growth.rate * growth.gap,
            smoothed,
        )

    def take(self, pairs: Int[np.ndarray, "chosen"]) -> "_Pairs":
        sides = self.middles[:, pairs], self.lengths[:, pairs]
        return _Pairs(self.anchors[pairs], *sides, self.log_ratio[pairs], self.smoothed)

    def rates(self, mix: Mix, roughly: ByVariant) -> ByVariant:
        """Growth a day. That within a window is taken from `roughly`."""
        before, now = (
            mix.push(middle, averaging(roughly, length, self.smoothed))
            for middle, length in zip(self.middles, self.lengths, strict=True)
        )
        common = (self.log_ratio[:, None] - now + before) / np.diff(self.middles, axis=0).T
        return np.where(np.isfinite(mix.log_share), common + mix.lead, np.nan)

    def consistent_rates(self, mix: Mix) -> ByVariant:
        rates = mix.lead
        for _ in range(_ROUNDS):
            rates = self.rates(mix, rates)
        return rates


def _foreseen(mix: Mix, rates: ByVariant, growth: Growth) -> Float[np.ndarray, "pair"]:
    """The change in overall growth since the pair before that is no change in any variant's."""
    earlier = np.searchsorted(growth.now, growth.before).clip(max=len(growth.now) - 1)
    own = np.nansum(np.exp(mix.log_share[0]) * (rates[0] - rates[0, earlier]), axis=1)
    known = np.isfinite(rates[0]).any(axis=1) & np.isfinite(rates[0, earlier]).any(axis=1)
    return np.where(known, growth.rate - growth.rate[earlier] - own, 0)


class OwnCases:
    """One location, on dates that have an overall R."""

    def __init__(self, fitted: Fitted, cases: Cases, place: int, dates: pd.DatetimeIndex) -> None:
        self._fitted, self._rows, course = fitted, slice(place, place + 1), cases.courses[place]
        self._growth = growth = growth_of(course)
        self._chosen = course.dates[growth.now].get_indexer(dates)
        self._pairs = _Pairs.of(fitted.counts, course, growth, cases.dated)
        mix = Mix.of(fitted.estimate(self._rows, self._pairs.anchors))
        self._estimate = self._pairs.consistent_rates(mix)
        self.noise = noise_of(course, growth, _foreseen(mix, self._estimate, growth))

    def error(self) -> Float[np.ndarray, "draw date 1"]:
        """Draws of the error in the overall growth a day."""
        drawn = self.noise.draw(DRAWS, np.random.default_rng(3)) / self._growth.gap
        return np.asarray(drawn[:, self._chosen, None])

    def rates(self, some: slice) -> tuple[ByVariant, ByVariant]:
        """The estimate, and draws for the uncertainty in the shares."""
        pairs, estimate = (
            self._pairs.take(self._chosen[some]),
            self._estimate[:, self._chosen[some]],
        )
        drawn = self._fitted.paths(self._rows, pairs.anchors, DRAWS, 0, rates=True)
        return estimate, pairs.rates(Mix.of(drawn), estimate)

"""Many locations as one: the weighted mean of their shares, draw by draw."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from .._data.calendar import day_numbers
from .._data.counts import Counts
from .._errors import listing
from .._threads import each_of
from .check import Check
from .checks import checks_of
from .checks.scarce import stale_locations
from .fitted import Fitted
from .layout import chunks
from .paths import Paths, Rates, log_softmax, log_sum_exp
from .status import Status
from .weights import Weights

_CENTRING_DRAWS = 400
# A variant with this combined share is missed where it was never seen.
_NOTABLE_SHARE = 0.05


def _tilted(paths: Paths, by: np.ndarray | float) -> Paths:
    if not np.any(by):
        return paths
    z = paths.log_share + by
    return paths._replace(log_share=z - log_sum_exp(np.where(np.isnan(z), -np.inf, z)))


class Combined(Fitted):
    """An advantage is the weighted mean of the locations' log advantages, so that locations at
    different stages of one sweep do not flatten it.

    A location with no estimate gives its weight to the rest. So does a stale one after its last
    data, unless the model carries it along with the others.
    """

    def __init__(self, base: Fitted, weights: Weights) -> None:
        self.base, self.weights, self._weight = base, weights, weights.values / weights.values.sum()
        counts, data = (self._summed(one) for one in (base.counts, base.data))
        super().__init__(counts, data, base.pivot, base.generation_time)
        self.name, self.drifts, self.band_draws = base.name, base.drifts, min(base.band_draws, 1000)
        self._rates: dict[int, Rates] = {}
        self._ends = np.full(len(self._weight), np.inf)
        if not base.drifts:
            stale, day = stale_locations(base), day_numbers(base.data.dates)
            ends = day[base.sightings.last.max(axis=1)]
            self._ends[stale] = np.where(
                ends[stale] < ends[self._weight > 0].max(), ends[stale], np.inf
            )

    def _summed(self, counts: Counts) -> Counts:
        some = (
            counts
            if self._weight.all()
            else counts.select(locations=counts.locations[self._weight > 0])
        )
        return replace(some.sum_locations(), report=counts.report)

    def title(self) -> str:
        places = np.count_nonzero(self._weight)
        if places == 1:
            return f"{self.base.title()}, for {self.base.counts.locations[self._weight.argmax()]}"
        return f"{self.base.title()}, for {places:,} locations weighted by {self.weights.words}"

    def interval(self) -> str:
        return self.base.interval()

    def members(self) -> Fitted:
        return self.base

    def observed(self) -> Counts:
        """Each location's sequences are scaled to its weight, and each date keeps its total."""
        x = self.base.counts.x
        mixed = np.tensordot(self._weight / np.maximum(x.sum(axis=(1, 2)), 1e-300), x, 1)
        mixed /= np.maximum(mixed.sum(axis=1, keepdims=True), 1e-300)
        return replace(self.counts, x=mixed * self.counts.x.sum(axis=2, keepdims=True))

    def rates(self, reference: int) -> Rates:
        if reference not in self._rates:
            self._rates[reference] = self._mean_rates(reference)
        return self._rates[reference]

    def _mean_rates(self, reference: int) -> Rates:
        status = self.base.status(reference)[: len(self._weight)]
        weight = self._weight[:, None] * (status == Status.OK)
        known = weight.any(axis=0)
        weight /= np.where(known, weight.sum(axis=0), 1)
        status = np.where(known, Status.OK, status[self._weight.argmax()])[None]
        mean, sd, draws = self.base.mean_rates(weight, reference)
        if draws is not None:
            return Rates.of_draws(self.counts.locations, status, draws[:, None])
        return Rates(self.counts.locations, status, *np.where(known, [[mean], [sd]], np.nan))

    def _parts(self, cells: int) -> Iterator[slice]:
        stretches = chunks(len(self._weight), cells * len(self.counts.variants))
        return (rows for rows in stretches if self._weight[rows].any())

    def _weights(self, rows: slice, dates: pd.DatetimeIndex) -> Float[np.ndarray, "location date"]:
        return np.asarray(self._weight[rows, None] * (day_numbers(dates) <= self._ends[rows, None]))

    def _growth(self, rows: slice, dates: pd.DatetimeIndex) -> Float[np.ndarray, "location date"]:
        """That of the weights, a day."""
        return np.zeros((len(self._weight[rows]), len(dates)))

    def _sums(
        self, rows: slice, draw: Callable[[slice], Paths], dates: pd.DatetimeIndex, rates: bool
    ) -> tuple[Any, ...]:
        """The weighted shares and their growth, and the weight that has no estimate."""
        paths, weight = draw(rows), self._weights(rows, dates)
        share, gain = np.exp(paths.log_share), 0
        unknown = np.einsum("ldv,ld->dv", np.isnan(share[0]), weight)
        share[np.isnan(share)] = 0
        if rates:
            growth = share * np.nan_to_num(paths.rate)
            rest = self._growth(rows, dates)[..., None] - growth.sum(axis=3, keepdims=True)
            gain = np.einsum("nldv,ld->ndv", growth + share * rest, weight)
        return np.einsum("nldv,ld->ndv", share, weight), gain, unknown

    def _mean(
        self, draw: Callable[[slice], Paths], dates: pd.DatetimeIndex, n: int, rates: bool
    ) -> Paths:
        """A variant's rate is the growth of its combined share."""
        parts = each_of(self._sums, list(self._parts(len(dates) * n)), draw, dates, rates)
        total, gain, unknown = reduce(lambda a, b: tuple(map(np.add, a, b)), parts)
        with np.errstate(divide="ignore", invalid="ignore"):
            log_share = np.where((total == 0) & (unknown > 0), np.nan, log_softmax(np.log(total)))
        return Paths(log_share[:, None], (gain / np.maximum(total, 1e-300))[:, None])

    def _drawn(self, dates: pd.DatetimeIndex, n: int, seed: int, rates: bool) -> Paths:
        return self._mean(lambda one: self.base.paths(one, dates, n, seed, rates), dates, n, rates)

    def _recentring(self, dates: pd.DatetimeIndex) -> np.ndarray | float:
        """Draws about each location's estimate lean towards a half, and in a mean of many that
        lean outlasts their spread. A posterior is right to lean; a confidence interval is not.
        """
        if self.base.posterior:
            return 0
        middle = np.median(self._drawn(dates, _CENTRING_DRAWS, 0, False).log_share, axis=0)
        with np.errstate(invalid="ignore"):
            gap = self.log_shares(np.arange(1), dates) - middle
        return np.where(np.isfinite(gap), gap, 0)

    def paths(
        self, rows: slice, dates: pd.DatetimeIndex, n: int, seed: int, rates: bool = False
    ) -> Paths:
        return _tilted(self._drawn(dates, n, seed, rates), self._recentring(dates))

    def estimate(self, rows: slice, dates: pd.DatetimeIndex) -> Paths:
        return self._mean(lambda one: self.base.estimate(one, dates), dates, self.band_draws, True)

    def log_shares(self, places: np.ndarray, dates: pd.DatetimeIndex) -> np.ndarray:
        def point(rows: slice) -> Paths:
            return Paths(
                self.base.log_shares(np.arange(rows.start, rows.stop), dates)[None], np.zeros(())
            )

        return self._mean(point, dates, 1, False).log_share[0]

    def observe(
        self, rows: slice, paths: Paths, dates: pd.DatetimeIndex, size: np.ndarray, seed: int
    ) -> np.ndarray:
        """Sequences are taken from the locations by their weights; shares, one from each."""
        n, of_shares = len(paths.log_share), self.counts.kind == "shares"
        known = np.isfinite(self.base.log_shares(np.arange(len(self._weight)), dates)).any(axis=2)
        weight = self._weights(slice(None), dates) * known
        weight /= np.maximum(weight.sum(axis=0), 1e-300)
        sizes = np.diff(np.rint(weight.cumsum(axis=0) * size).astype(int), axis=0, prepend=0)
        total, tilt = np.zeros_like(paths.log_share), self._recentring(dates)
        for one in self._parts(len(dates) * n):
            own = np.ones_like(sizes[one]) if of_shares else sizes[one]
            beneath = _tilted(self.base.paths(one, dates, n, seed), tilt)
            drawn = self.base.observe(one, beneath, dates, own, seed)
            total[:, 0] += (np.nan_to_num(drawn) * (weight[one, :, None] if of_shares else 1)).sum(
                1
            )
        return np.where(np.isnan(paths.log_share), np.nan, total)

    def refit(self, data: Counts) -> Fitted:
        return self.base.refit(data)

    def suspects(self) -> np.ndarray:
        return np.arange(0)

    def own_checks(self) -> Iterator[Check]:
        places = self.base.counts.locations
        left_out = set(places[self._weight == 0])
        yield from (
            one
            for one in checks_of(self.base)
            if one.kind != "input" and one.location not in left_out
        )
        last = self.base.data.dates[[self.base.sightings.last.max()]]
        log_share = self.base.log_shares(np.arange(len(places)), last)[:, 0]
        weight = self._weights(slice(None), last)[:, 0] * np.isfinite(log_share).any(axis=1)
        lacking = (weight[:, None] > 0) & ~np.isfinite(log_share)
        notable = self.log_shares(np.arange(1), last)[0, 0] > np.log(_NOTABLE_SHARE)
        for j in np.flatnonzero(notable & lacking.any(axis=0)):
            message = (
                f"{self.counts.variants[j]!r} has no share in {listing(places[lacking[:, j]], 4)}, "
                f"with {weight[lacking[:, j]].sum() / weight.sum():.0%} of the weight, so it "
                "counts as 0 there, in the forecast too. nowcast gives every location a share."
            )
            yield Check("few_sequences", None, self.counts.variants[j], message)
        silent = (self._weight > 0) & (weight == 0)
        if silent.any():
            message = (
                f"{listing(places[silent], 4)}, with {self._weight[silent].sum():.0%} of the "
                "weight, have no recent data or no estimate, so today's combined shares are those "
                "of the rest. nowcast gives every location a share."
            )
            yield Check("stale", None, None, message)

    def described(self) -> np.ndarray:
        return self.base.described()

    def short_advantages(self) -> np.ndarray:
        return np.asarray(self.base.short_advantages().any(axis=0, keepdims=True))

    def interval_chosen(self) -> bool:
        return self.base.interval_chosen()

    def with_small_sample_cov(self) -> Fitted:
        return Combined(self.base.with_small_sample_cov(), self.weights)

    def predictive(self) -> Fitted:
        return Combined(self.base.predictive(), self.weights)

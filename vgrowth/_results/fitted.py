"""What every estimator provides. Questions, figures, exports and backtests read nothing else."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from .._core.model import Observation
from .._core.observations.counts import Multinomial
from .._data.calendar import as_dates, dates_after, period_days, period_name, time_index
from .._data.counts import Counts, last_sampled
from .._data.sightings import Sightings, find_sightings
from .._errors import DataError, check_number, listing, warn
from .._threads import each_of
from .check import Check
from .paths import (
    Band,
    MeanRates,
    Paths,
    Rates,
    in_order,
    log_odds,
    log_softmax,
    quantile,
    quantile_band,
)

Cubes = tuple[Float[np.ndarray, "location date variant"], ...]

_CELLS_AT_ONCE = 1 << 21
_MOST_DATES = 200
_MOST_ROWS = 200_000_000


def chunks(places: int, cells: int) -> Iterator[slice]:
    """Stretches of locations that fit in memory, given the cells that each has."""
    step = max(1, _CELLS_AT_ONCE // cells)
    return (slice(begin, min(begin + step, places)) for begin in range(0, places, step))


def time_unit(per: str | float, generation_time: float) -> tuple[float, str]:
    """Its length in days, and its name."""
    if isinstance(per, str) and per == "generation":
        return generation_time, f"generation of {generation_time:g} days"
    days = period_days(per, "per")
    return days, period_name(days)


def _concatenated(parts: Iterable[Cubes], axis: int) -> Cubes:
    return tuple(np.concatenate(side, axis) for side in zip(*parts, strict=True))


class Fitted(ABC):
    """The protocol of a fitted model. Bands come from draws, unless it has a closed form.

    Attributes:
        counts, generation_time: As in `Result`.
        data: What the model was fitted to. It differs from the counts after `aggregate`.
        pivot: The position of the reference.
        name: The estimator's, as in `--model`.
        drifts: Whether advantages may change over time.
        pools: Whether the locations borrow from one another.
        band_draws: The number of draws behind a band that has no closed form.
        search_step: A search over dates works out the band every so many days, and interpolates.
    """

    name: str
    drifts = False
    pools = False
    band_draws = 2000
    # Whether its draws are from a posterior, and not spread about an estimate.
    posterior = True
    search_step = 7

    def __init__(self, counts: Counts, data: Counts, pivot: int, generation_time: float) -> None:
        self.counts, self.data = counts, data
        self.pivot, self.generation_time = pivot, generation_time

    @cached_property
    def sightings(self) -> Sightings:
        return find_sightings(self.counts.x)

    @property
    def reference(self) -> str:
        return str(self.counts.variants[self.pivot])

    @abstractmethod
    def title(self) -> str:
        """The estimator, in a few words."""

    @abstractmethod
    def interval(self) -> str:
        """The kind of interval, in a few words."""

    @abstractmethod
    def rates(self, reference: int) -> Rates:
        """The advantages against this variant."""

    @abstractmethod
    def paths(
        self, rows: slice, dates: pd.DatetimeIndex, n: int, seed: int, rates: bool = False
    ) -> Paths:
        """Draws for a stretch of locations. `rates` that are not asked for may be zero."""

    @abstractmethod
    def log_shares(self, places: np.ndarray, dates: pd.DatetimeIndex) -> np.ndarray:
        """The point estimate of log λ at these positions, `[location, date, variant]`."""

    @abstractmethod
    def refit(self, data: Counts) -> "Fitted":
        """The same model on other data, as quickly as it can be had."""

    def status(self, reference: int) -> np.ndarray:
        """That of `rates`, where it can be had more cheaply."""
        return self.rates(reference).status

    def estimate(self, rows: slice, dates: pd.DatetimeIndex) -> Paths:
        """The point estimate of the shares and rates, as one draw."""
        log_share, rate = self.paths(rows, dates, self.band_draws, 0, rates=True)
        return Paths(log_softmax(log_share.mean(axis=0))[None], rate.mean(axis=0)[None])

    def coefficients(self, level: float) -> tuple[list[str], Band, np.ndarray]:
        """The parameters' names, and their bands and standard errors, `[location, term]`."""
        raise DataError("This result has no coefficients. Use summary() for its advantages.")

    def line_terms(self) -> list[str]:
        others = self.counts.variants.delete(self.pivot)
        return [f"{name}[{variant}]" for name in ("alpha", "beta") for variant in others]

    def own_checks(self) -> Iterable[Check]:
        """Those that only this estimator can make."""
        return ()

    def suspects(self) -> np.ndarray:
        """The positions of the locations that the checks must look at."""
        return np.arange(len(self.counts.locations))

    def described_log_shares(self, places: np.ndarray, dates: pd.DatetimeIndex) -> np.ndarray:
        """`log_shares` within the `described` periods, by the part of the model fitted to them."""
        return self.log_shares(places, dates)

    def described(self) -> np.ndarray:
        """Marks the periods on which the advantages rest."""
        return np.ones(len(self.counts.dates), bool)

    def short_advantages(self) -> Bool[np.ndarray, "location variant"]:
        """Marks those that too few periods inform for these intervals to hold."""
        return np.zeros(self.counts.x[:, 0].shape, bool)

    def is_short(self) -> bool:
        return bool(self.short_advantages().any())

    def with_small_sample_cov(self) -> "Fitted":
        """The same estimates, with intervals that hold in a short series."""
        return self

    def predictive(self) -> "Fitted":
        """The model that predicts data, if it must allow for more than this one does."""
        return self

    def pooled_rates(self) -> Rates | None:
        """The advantages that the locations have in common, if the model has them."""
        return None

    def mean_rates(
        self, weight: Float[np.ndarray, "location variant"], reference: int
    ) -> MeanRates:
        """The weighted mean of the locations' rates. Without draws, they are independent."""
        _, _, mean, sd, draws = self.rates(reference)

        def weighted(values: np.ndarray) -> np.ndarray:
            return np.asarray(np.where(weight > 0, weight * values[..., : len(weight), :], 0))

        drawn = None if draws is None else weighted(draws).sum(axis=1)
        return MeanRates(weighted(mean).sum(axis=0), np.linalg.norm(weighted(sd), axis=0), drawn)

    def members(self) -> "Fitted":
        """The model with a result for each location, if this one combines them."""
        return self

    def observed(self) -> Counts:
        """The data to draw beside the fitted shares."""
        return self.counts

    def observation(
        self, rows: slice, paths: Paths, dates: pd.DatetimeIndex, seed: int
    ) -> Observation:
        """How data arise from the shares of `paths`. Its arrays broadcast against those."""
        return Multinomial()

    def band_chunks(self, dates: pd.DatetimeIndex) -> Iterator[slice]:
        """The stretches of locations in which to ask for the two bands below."""
        return self.chunks(len(dates) * self.band_draws)

    def log_odds_centre(self, rows: slice, dates: pd.DatetimeIndex, paths: Paths) -> np.ndarray:
        """The shares at the mean of the logits. Unlike medians, they sum to one."""
        mean = log_softmax(paths.log_share.mean(axis=0, keepdims=True))
        return paths._replace(log_share=mean).log_odds()[0]

    def log_odds_band(self, rows: slice, dates: pd.DatetimeIndex, level: float) -> Band:
        return self.bands_from(self.paths(rows, dates, self.band_draws, 0), rows, dates, [level])[0]

    def bands_from(
        self, paths: Paths, rows: slice, dates: pd.DatetimeIndex, levels: list[float]
    ) -> list[Band]:
        """`log_odds_band` at several levels, from the draws that it would make."""
        centre, ordered = self.log_odds_centre(rows, dates, paths), in_order(paths.log_share)
        # A share that is 0 or 1 because no rival was seen has no interval.
        bounded = np.where(np.isinf(centre), np.nan, centre)
        sides = (
            [quantile(ordered, 0.5 + sign * level / 2, log_odds) for sign in (-1, 1)]
            for level in levels
        )
        return [
            Band(centre, np.minimum(low, bounded), np.maximum(high, bounded)) for low, high in sides
        ]

    def growth_band(self, rows: slice, dates: pd.DatetimeIndex, level: float) -> Band:
        """log(R_j / R)."""
        paths = self.paths(rows, dates, self.band_draws, 0, rates=True)
        return quantile_band(paths.log_growth(self.generation_time), level)

    # What the questions share.

    def chunks(self, cells: int) -> Iterator[slice]:
        """Stretches of locations that fit in memory, given the cells per location and variant."""
        return chunks(len(self.counts.locations), cells * len(self.counts.variants))

    def joined(
        self, dates: pd.DatetimeIndex, band: Callable[[slice, slice], Band], drawn: bool = False
    ) -> Band:
        return Band(*self.in_pieces(dates, band, drawn))

    def in_pieces(
        self, dates: pd.DatetimeIndex, piece: Callable[[slice, slice], Cubes], drawn: bool = False
    ) -> Cubes:
        """Arrays from their pieces, each for a stretch of the locations and one of the dates."""
        step = min(
            _MOST_DATES, max(1, 8 * _CELLS_AT_ONCE // (self.band_draws * len(self.counts.variants)))
        )
        parts = []
        for some in (slice(begin, begin + step) for begin in range(0, len(dates), step)):
            cells = len(dates[some]) * self.band_draws
            rows = self.chunks(cells) if drawn else self.band_chunks(dates[some])
            parts.append(_concatenated(each_of(piece, list(rows), some), 0))
        return _concatenated(parts, 1)

    def place(self, position: int, *, pooled: bool = False) -> tuple[str | None, str]:
        """A location's name for a check, and the words for it in a message."""
        names = self.counts.locations
        if len(names) == 1:
            return names[0], ""
        return (
            (None, " over all locations")
            if pooled
            else (names[position], f" in {names[position]!r}")
        )

    def observe(
        self, rows: slice, paths: Paths, dates: pd.DatetimeIndex, size: np.ndarray, seed: int
    ) -> np.ndarray:
        """Draws of the data, `[draw, location, date, variant]`, for `paths` with this seed."""
        observation = self.observation(rows, paths, dates, seed)
        rng = np.random.default_rng([seed, rows.start, 1])
        return observation.draw(np.exp(paths.log_share), size, rng)

    def unit(self, per: str | float) -> tuple[float, str]:
        return time_unit(per, self.generation_time)

    def dates(self, days: float, dates: Any) -> pd.DatetimeIndex:
        if dates is None:
            if check_number("days", days) > 36_500:
                raise DataError(f"days is {days:g}, which is over a century. Ask for fewer.")
            dates = dates_after(last_sampled(self.counts), self.counts.period, days)
        if not len(when := as_dates(dates)):
            raise DataError("dates is empty. Give one or more, or leave it out.")
        if len(when) * self.counts.x[:, 0].size > _MOST_ROWS:
            raise DataError(
                f"{len(when):,} dates would make a table of over {_MOST_ROWS:,} rows. Ask for "
                "fewer."
            )
        return when

    def times(self, dates: pd.DatetimeIndex) -> np.ndarray:
        return time_index(dates, self.counts.dates[0], self.counts.period)

    def axes(self, dates: pd.DatetimeIndex) -> dict[str, pd.Index]:
        return {"location": self.counts.locations, "date": dates, "variant": self.counts.variants}

    def warn_if_partial(self, values: np.ndarray) -> None:
        missing = np.isnan(values)
        partial = (missing.any(axis=2) & np.isfinite(values).any(axis=2)).any(axis=1)
        if partial.any():
            variants = self.counts.variants[missing[partial].any(axis=(0, 1))]
            warn(
                f"There is no estimate of {listing(variants, 3)} in "
                f"{listing(self.counts.locations[partial], 3)}, so the shares there are among the "
                "other variants. In a fit, penalty='firth' gives every variant seen a share."
            )

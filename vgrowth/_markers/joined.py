"""The fits of markers against their own absence, as one model whose variants are the markers."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from .._data.cells import ABSENCE, assayed
from .._data.counts import Counts
from .._data.markers import PRESENCE, Markers, check_reference, series_of
from .._data.sightings import Sightings, find_sightings
from .._results.check import Check
from .._results.checks import checks_of
from .._results.checks.scarce import stale, stale_locations
from .._results.fitted import Fitted
from .._results.layout import Layout
from .._results.paths import Band, Paths, Rates
from .._results.status import Status


class Part(NamedTuple):
    """A model of `series_of` these markers."""

    fitted: Fitted
    markers: Int[np.ndarray, "marker"]

    def series(self, rows: slice) -> slice:
        return slice(rows.start * len(self.markers), rows.stop * len(self.markers))

    def by_marker(self, values: np.ndarray, axis: int = 0) -> np.ndarray:
        """From an `axis` of series and a last one of the pair, to locations and markers."""
        present = values[..., 0]
        shape = (*present.shape[:axis], -1, len(self.markers), *present.shape[axis + 1 :])
        return np.moveaxis(present.reshape(shape), axis + 1, -1)


class _Rates(Rates):
    """Each model has its own kind of interval."""

    bands: Callable[[float], Band]

    def band(self, level: float) -> Band:
        return self.bands(level)


class Joined(Fitted):
    """The shares do not sum to one, and the draws of different markers are independent.

    No variant is the reference, so `pivot` lies past the last.
    """

    def __init__(self, counts: Counts, parts: list[Part]) -> None:
        self.parts, first = parts, parts[0].fitted
        super().__init__(counts, counts, len(counts.variants), first.generation_time)
        self.name, self.drifts, self.pools = first.name, first.drifts, first.pools
        self.posterior, self.closed_form = first.posterior, first.closed_form
        self.band_draws = first.band_draws

    def _join(self, of: Callable[[Part], np.ndarray], axis: int = 0) -> Any:
        return np.concatenate([one.by_marker(of(one), axis) for one in self.parts], axis=-1)

    def _join_bands(self, bands: list[Band]) -> Band:
        sides = (
            Band(*map(one.by_marker, band)) for one, band in zip(self.parts, bands, strict=True)
        )
        return Band.join(sides, axis=-1)

    def _with(self, change: Callable[[Part], Fitted], counts: Counts | None = None) -> Fitted:
        parts = [Part(change(one), one.markers) for one in self.parts]
        return Joined(counts or self.counts, parts)

    def _seed(self, part: Part, seed: int) -> int:
        return seed * len(self.counts.variants) + int(part.markers[0])

    @cached_property
    def sightings(self) -> Sightings:
        return find_sightings(assayed(self.counts))

    @property
    def reference(self) -> str:
        return ABSENCE

    def against(self, reference: str | None) -> tuple[int, str]:
        check_reference(reference)
        return self.pivot, ABSENCE

    def title(self) -> str:
        titles = {one.fitted.title() for one in self.parts}
        if len(titles) > 1:
            return f"{self.name.title()}, for each marker, with advantages on its own last date"
        return f"{titles.pop()}, for each marker"

    def interval(self) -> str:
        """The longest wording covers the rest, as "HAC or wider Fisher" does."""
        return max((one.fitted.interval() for one in self.parts), key=len)

    def rates(self, reference: int) -> Rates:
        each = [one.fitted.rates(1) for one in self.parts]

        def joined(name: str, axis: int = 0) -> Any:
            pairs = zip(self.parts, each, strict=True)
            return np.concatenate([a.by_marker(getattr(b, name), axis) for a, b in pairs], axis=-1)

        places = each[0].locations if self.pools else self.counts.locations
        draws = None if each[0].draws is None else joined("draws", 1)
        status = joined("status")
        own = status[: len(self.counts.locations)]  # A pooled row may follow.
        own[(own != Status.OK) & ~self.sightings.seen] = Status.NOT_ASSAYED
        rates = _Rates(places, status, joined("mean"), joined("sd"), draws)
        rates.bands = lambda level: self._join_bands([one.band(level) for one in each])
        return rates

    def paths(
        self, rows: slice, dates: pd.DatetimeIndex, n: int, seed: int, rates: bool = False
    ) -> Paths:
        """A marker's rate is against its absence."""
        parts = []
        for one in self.parts:
            share, rate = one.fitted.paths(one.series(rows), dates, n, self._seed(one, seed), rates)
            rate = np.broadcast_to(rate, share.shape)
            parts.append([one.by_marker(side, 1) for side in (share, rate - rate[..., 1:])])
        return Paths(*(np.concatenate(side, axis=-1) for side in zip(*parts, strict=True)))

    def log_shares(self, places: np.ndarray, dates: pd.DatetimeIndex) -> np.ndarray:
        def of(part: Part) -> np.ndarray:
            series = places[:, None] * len(part.markers) + np.arange(len(part.markers))
            return part.fitted.log_shares(series.ravel(), dates)

        return self._join(of)

    def log_odds_bands(
        self, rows: slice, dates: pd.DatetimeIndex, levels: list[float], paths: Paths | None = None
    ) -> list[Band]:
        each = [one.fitted.log_odds_bands(one.series(rows), dates, levels) for one in self.parts]
        return [self._join_bands(list(bands)) for bands in zip(*each, strict=True)]

    def observe(
        self, rows: slice, paths: Paths, dates: pd.DatetimeIndex, size: np.ndarray, seed: int
    ) -> np.ndarray:
        """Each marker is assayed in all `size` samples."""

        def of(part: Part) -> np.ndarray:
            series, own = part.series(rows), self._seed(part, seed)
            beneath = part.fitted.paths(series, dates, len(paths.log_share), own)
            return part.fitted.observe(
                series, beneath, dates, size.repeat(len(part.markers), 0), own
            )

        return self._join(of, 1)

    def coefficients(self, level: float) -> tuple[list[str], Band, np.ndarray]:
        terms, columns = [], []
        for part in self.parts:
            own, band, se = part.fitted.coefficients(level)
            pair = f"[{part.fitted.counts.variants[0]}]"
            names = self.counts.variants[part.markers]
            terms += [f"{term.removesuffix(pair)}[{name}]" for name in names for term in own]
            columns.append(np.reshape([*band, se], (4, len(self.counts.locations), -1)))
        *sides, se = np.concatenate(columns, axis=2)
        return terms, Band(*sides), se

    def refit(self, data: Counts) -> Fitted:
        assert isinstance(data, Markers)
        return self._with(lambda one: one.fitted.refit(series_of(data, one.markers)), data)

    def short_advantages(self) -> Bool[np.ndarray, "location variant"]:
        return self._join(lambda one: one.fitted.short_advantages())

    def interval_chosen(self) -> bool:
        return self.parts[0].fitted.interval_chosen()

    @cached_property
    def _small_sample(self) -> Fitted:
        return self._with(lambda one: one.fitted.with_small_sample_cov())

    def with_small_sample_cov(self) -> Fitted:
        return self._small_sample

    def predictive(self) -> Fitted:
        return self._with(lambda one: one.fitted.predictive())

    def suspects(self) -> np.ndarray:
        return np.arange(0)

    def own_checks(self) -> Iterator[Check]:
        for part in self.parts:
            found = (one for one in checks_of(part.fitted) if one.kind not in ("input", "stale"))
            yield from (self._named(one, part.fitted, part.markers) for one in found)
        # A marker goes stale where the others are still assayed.
        assert isinstance(self.counts, Markers)
        every = np.arange(len(self.counts.variants))
        series = series_of(self.counts, every)
        layout, gone = Layout(series, series, 1, 1), self.counts.locations[stale_locations(self)]
        found = (self._named(one, layout, every) for one in stale(layout))
        yield from (one for one in found if one.location not in gone)

    def _named(self, check: Check, part: Layout, markers: np.ndarray) -> Check:
        """A check on a part's series, in terms of the real location and the marker."""
        message, location, marker = check.message, check.location, 0
        if len(markers) > 1 and location is None:
            return check._replace(variant=None)
        if len(markers) > 1:
            place, marker = divmod(part.counts.locations.get_loc(location), len(markers))
            message = message.replace(f" in {location!r}", self.place(place)[1])
            location = self.counts.locations[place]
        name = self.counts.variants[markers[marker]]
        message = message.replace(repr(PRESENCE), repr(name))
        message = message.replace(repr(ABSENCE), repr(f"{ABSENCE} of {name}"))
        message = message if name in message else f"For {name!r}: {message}"
        return Check(check.kind, location, name, message, check.grave)

"""The axes of a fitted model, and the pieces in which its tables are worked out."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from .._data.calendar import time_index
from .._data.cells import clock_of
from .._data.clock import Clock
from .._data.counts import Counts
from .._data.markers import Markers
from .._data.sightings import Sightings, find_sightings
from .._errors import DataError, listing, warn
from .._threads import each_of
from .setup import variant_index
from .units import chosen_dates, suitable_per, time_unit

Cubes = tuple[Float[np.ndarray, "location date variant"], ...]

_CELLS_AT_ONCE = 1 << 21
_MOST_DATES = 200
_MOST_ROWS = 200_000_000


def chunks(places: int, cells: int) -> Iterator[slice]:
    """Stretches of locations that fit in memory, given the cells that each has."""
    step = max(1, _CELLS_AT_ONCE // cells)
    return (slice(begin, min(begin + step, places)) for begin in range(0, places, step))


def _concatenated(parts: Iterable[Cubes], axis: int) -> Cubes:
    return tuple(np.concatenate(side, axis) for side in zip(*parts, strict=True))


class Layout:
    """
    Attributes:
        counts, generation_time: As in `Result`.
        data: What the model was fitted to. It differs from the counts after `aggregate`.
        pivot: The position of the reference.
        band_draws: The number of draws behind a band.
        closed_form: Whether the bands of the shares need no draws.
    """

    band_draws = 2000
    closed_form = False

    def __init__(self, counts: Counts, data: Counts, pivot: int, generation_time: float) -> None:
        self.counts, self.data = counts, data
        self.pivot, self.generation_time = pivot, generation_time

    @cached_property
    def sightings(self) -> Sightings:
        return find_sightings(self.counts.x)

    @property
    def clock(self) -> Clock:
        return clock_of(self.counts)

    @property
    def reference(self) -> str:
        return str(self.counts.variants[self.pivot])

    def against(self, reference: str | None) -> tuple[int, str]:
        """The position and the name of the variant to measure against, by default the model's."""
        index = self.pivot if reference is None else variant_index(self.counts, reference)
        return index, str(self.counts.variants[index])

    @property
    def search_step(self) -> int:
        """A search over dates works out the band every so many days, and interpolates."""
        return 1 if self.closed_form else max(7, int(self.counts.period // 7))

    def chunks(self, cells: int) -> Iterator[slice]:
        """Stretches of locations that fit in memory, given the cells per location and variant."""
        return chunks(len(self.counts.locations), cells * len(self.counts.variants))

    def band_chunks(self, dates: pd.DatetimeIndex) -> Iterator[slice]:
        return self.chunks(len(dates) * (1 if self.closed_form else self.band_draws))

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

    def unit(self, per: str | float | None) -> tuple[float, str]:
        """Its length in days, and its name. With None, it suits the data."""
        return time_unit(self.counts, self.generation_time, self.suitable(per))

    def suitable(self, per: str | float | None = None) -> str | float:
        return suitable_per(self.counts, self.generation_time, per)

    def dates(self, days: float | None, dates: Any, periods: int | None = None) -> pd.DatetimeIndex:
        when = chosen_dates(self.counts, days, periods, dates)
        if len(when) * self.counts.x[:, 0].size > _MOST_ROWS:
            raise DataError(
                f"{len(when):,} dates would make a table of over {_MOST_ROWS:,} rows. Ask for "
                "fewer."
            )
        return when

    def times(self, dates: pd.DatetimeIndex) -> np.ndarray:
        return time_index(dates, self.counts.dates[0], self.counts.period)

    def axes(self, dates: pd.DatetimeIndex) -> dict[str, pd.Index]:
        shown = self.clock.shown(dates)
        return {"location": self.counts.locations, "date": shown, "variant": self.counts.variants}

    def warn_if_partial(self, values: np.ndarray) -> None:
        missing = np.isnan(values) & (not isinstance(self.counts, Markers))
        partial = (missing.any(axis=2) & np.isfinite(values).any(axis=2)).any(axis=1)
        if partial.any():
            variants = self.counts.variants[missing[partial].any(axis=(0, 1))]
            warn(
                f"There is no estimate of {listing(variants, 3)} in "
                f"{listing(self.counts.locations[partial], 3)}, so the shares there are among the "
                "other variants. In a fit, penalty='firth' gives every variant seen a share."
            )

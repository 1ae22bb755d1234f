"""Counts of markers, each of which is x of its own n and no rival of the others.

They are prepared as ordinary counts that have a column for each marker and one for its absence.
Those are never fitted, and no step sums two of their columns.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from jaxtyping import Float

from .._errors import DataError, check_number, listing
from .axes import positions
from .cells import ABSENCE, assayed
from .counts import Counts, origin
from .origin import Samples
from .tables import tidy

# In counts whose locations are the series of several markers, the variant that stands for them.
PRESENCE = "presence"
_ONE_AT_A_TIME = (
    "In Python, counts.marker(name) gives one marker and its absence as ordinary counts, which "
    "serve for this."
)


def not_for_markers(what: str, remedy: str = _ONE_AT_A_TIME) -> DataError:
    return DataError(
        f"{what} is for variants whose shares sum to one, but these are markers, of which a sample "
        f"may carry several. {remedy}"
    )


def refusal(what: str, remedy: str = _ONE_AT_A_TIME) -> Callable[..., Any]:
    """A method that markers lack."""

    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise not_for_markers(what, remedy)

    refuse.__doc__ = str(not_for_markers(what, remedy))
    return refuse


def with_absences(markers: Iterable[str]) -> list[str]:
    names = list(markers)
    return names + [f"{ABSENCE} of {name}" for name in names]


_SELECT = "Two markers are never summed. Choose some with select (--variants)."


class Markers(Counts):
    """The counts that ``read_counts(..., markers=True)`` returns.

    Their `variants` are markers, such as resistance mutations, and `x` is the number of samples
    that carry each. Every marker keeps its own number of samples assayed through `select`,
    `aggregate` and the other steps. The steps that would sum two markers raise `DataError`.
    """

    lump = refusal("Lumping", _SELECT)
    fold_lineages = refusal("Folding", _SELECT)
    families = refusal("Grouping into families", _SELECT)
    first_reported = last_reported = refusal(
        "The history of a label", "Leave a marker's cells empty where it was not assayed."
    )

    @staticmethod
    def of(both: Counts) -> "Markers":
        """From counts whose variants are as `with_absences` lists them."""
        present, absent = np.split(both.x, 2, axis=2)
        known = replace(origin(both), absent=absent)
        fields = {"x": present, "variants": both.variants[: present.shape[2]], "_origin": known}
        return Markers(**vars(both) | fields)

    def _both(self) -> Counts:
        known = origin(self)
        x, names = np.dstack([self.x, self._absent]), pd.Index(with_absences(self.variants))
        fields = {"x": x, "variants": names, "_origin": replace(known, absent=None)}
        return Counts(**vars(self) | fields)

    @property
    def _absent(self) -> Float[np.ndarray, "location period marker"]:
        return np.asarray(origin(self).absent)

    def marker(self, name: str) -> Counts:
        """Give one marker and its absence as ordinary counts of two variants.

        Whatever needs shares that sum to one, such as a backtest or a stacked figure, works on
        these.

        Parameters
        ----------
        name : str
            The marker.

        Returns
        -------
        Counts
            Counts whose variants are the marker and "absence".

        Examples
        --------
        >>> import vgrowth as vg
        >>> import pandas as pd
        >>> table = pd.DataFrame({"year": [2022, 2023], "marker": "K76T", "x": [81, 62], "n": 300})
        >>> list(vg.read_counts(table, markers=True).marker("K76T").variants)
        ['K76T', 'absence']
        """
        return series_of(self, positions("marker", str(name), self.variants))

    def to_frame(self) -> pd.DataFrame:
        """Give the markers' counts as a long table.

        Returns
        -------
        DataFrame
            A row for each `location`, `date` and marker, which is named in `variant`. `assayed` is
            the number of samples that were tested for the marker, and `count` is the number that
            carry it, or NaN if none was tested.

        Examples
        --------
        >>> import vgrowth as vg
        >>> import pandas as pd
        >>> table = pd.DataFrame({"year": [2022, 2023], "marker": "K76T", "x": [81, 62], "n": 300})
        >>> vg.read_counts(table, markers=True).to_frame()
          location       date variant  count  assayed
        0      all 2022-01-01    K76T   81.0    300.0
        1      all 2023-01-01    K76T   62.0    300.0
        """
        dates = self._origin.clock.shown(self.dates)
        axes = {"location": self.locations, "date": dates, "variant": self.variants}
        n = assayed(self)
        return tidy(axes, {"count": np.where(n > 0, self.x, np.nan), "assayed": n})

    def select(
        self,
        variants: Iterable[str] | str | None = None,
        locations: Iterable[str] | str | None = None,
        start: Any = None,
        end: Any = None,
    ) -> "Markers":
        names = with_absences(self.variants[positions("marker", variants, self.variants)])
        return Markers.of(self._both().select(names, locations, start, end))

    def aggregate(self, period: str = "week") -> "Markers":
        return Markers.of(self._both().aggregate(period))

    def rename_locations(self, mapping: Mapping[str, str]) -> "Markers":
        return Markers.of(self._both().rename_locations(mapping))

    def sum_locations(self) -> "Markers":
        summed = self._both().sum_locations()
        report = self.report.noting(summed.report.notes[-1])
        for name in self.variants:
            for caution in self.marker(name).sum_locations().report.cautions:
                if caution not in self.report.cautions:
                    report = report.cautioning(f"For {name!r}: {caution}")
        return Markers.of(replace(summed, report=report))

    def drop_thin_locations(self, min_count: float) -> "Markers":
        most = assayed(self).sum(axis=1).max(axis=1)
        keep = most >= check_number("min_count", min_count, zero=True)
        if not keep.any():
            raise DataError(f"No marker was assayed that often; the most is {most.max():,.0f}.")
        if keep.all():
            return self
        note = f"Dropped locations with too few assays: {listing(self.locations[~keep])}."
        return replace(self, report=self.report.noting(note)).select(locations=self.locations[keep])

    def rename(self, mapping: Mapping[str, str]) -> "Markers":
        names = {str(old): str(new) for old, new in mapping.items()}
        positions("marker", list(names), self.variants)
        check_names([names.get(name, name) for name in self.variants])
        both = dict(zip(with_absences(names), with_absences(names.values()), strict=True))
        report = self.report.noting(f"Renamed: {listing(names)}.")
        return Markers.of(replace(self._both().rename(both), report=report))


def check_reference(reference: object) -> None:
    if reference not in (None, ABSENCE):
        raise DataError(
            f"Each marker is measured against its own absence, and not against {reference!r}. "
            "Leave out reference (--reference)."
        )


def check_names(markers: list[str]) -> None:
    names = pd.Index([ABSENCE, *with_absences(markers)])
    if names.has_duplicates:
        raise DataError(
            f"The name {names[names.duplicated()][0]!r} would stand for two markers, or for one "
            "and an absence. Two markers are never summed, so give each a name of its own."
        )


def series_of(counts: Markers, chosen: np.ndarray) -> Counts:
    """Counts of two variants, with a location for each location and each of these markers.

    The markers move fastest. One marker alone keeps its name, and the locations keep theirs.
    """
    pairs = np.stack([counts.x[..., chosen], counts._absent[..., chosen]], axis=3)
    x = np.ascontiguousarray(pairs.swapaxes(1, 2)).reshape(-1, len(counts.dates), 2)
    known, names, places = origin(counts), counts.variants[chosen], counts.locations
    if samples := known.samples:
        y = samples.y.reshape(len(samples.y), 2, -1)[..., chosen].swapaxes(1, 2)
        row, marker = np.nonzero(y.any(axis=2))
        series = samples.location[row] * len(chosen) + marker
        samples = Samples(series, samples.period[row], samples.day[row], y[row, marker])
    known = replace(known, absent=None, samples=samples, with_wholes=None, lacks_variants=False)
    pair = replace(Counts(**vars(counts)), x=x, _origin=known)
    if len(chosen) == 1:
        return replace(pair, variants=pd.Index([names[0], ABSENCE]))
    if len(places) > 1:
        names = pd.Index([f"{name} in {place}" for place in places for name in names])
    return replace(pair, locations=names, variants=pd.Index([PRESENCE, ABSENCE]), cases=None)

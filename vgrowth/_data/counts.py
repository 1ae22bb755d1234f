"""Counts of sequences by location, date and variant."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from .._errors import DataError, check_choice, check_number, listing, unknown
from . import pango
from .calendar import MONTH, as_dates, day_numbers, infer_period, period_days, period_name
from .ledger import Ledger
from .tables import tidy

ALL = "all"
OTHER = "other"
MOST_CELLS = 500_000_000


def other_among(names: Iterable[str]) -> str:
    """The name "other" as these names spell it, or as vgrowth does if they lack it."""
    return next((name for name in names if name.casefold() == OTHER), OTHER)


def check_size(locations: int, dates: int, variants: int) -> None:
    if locations * dates * variants > MOST_CELLS:
        raise DataError(
            f"{locations:,} locations × {dates:,} dates × {variants:,} variants is more than the "
            f"limit of {MOST_CELLS:,} cells. Check that the right columns were used; then keep "
            "fewer rows with where= (--where), or use coarser locations or variants."
        )


@dataclass(frozen=True, eq=False, repr=False)
class Counts:
    """Counts of sequences. Make them with `read_counts` or `Counts.from_array`.

    Counts never change: each method returns new ones.

    Attributes:
        x: The counts, `x[location, period, variant]`.
        locations, dates, variants: The labels of the axes. Dates rise, and may have gaps.
        period: The length in days of the period that β and the HAC bandwidth refer to.
        cases: A table of `location, date, cases` and perhaps `tested`, or None.
        report: What was read, merged and dropped, and why.
    """

    x: Float[np.ndarray, "location period variant"]
    locations: pd.Index
    dates: pd.DatetimeIndex
    variants: pd.Index
    period: float
    cases: pd.DataFrame | None = None
    report: Ledger = field(default_factory=Ledger)
    # Locations that include others. They are on no axis, but `select` can ask for them by name.
    _wholes: dict[str, Float[np.ndarray, "period variant"]] = field(default_factory=dict)
    # Whether "other" is the rest of a total, as in the paper, and not a lump of the table's own.
    _has_remainder: bool = False
    # Why the cases that came with the counts could not be read.
    _fault_in_cases: str = ""

    def __post_init__(self) -> None:
        self.x.flags.writeable = False

    @classmethod
    def from_array(
        cls,
        x: Any,
        dates: Iterable[Any],
        variants: Iterable[Any] | None = None,
        locations: Iterable[Any] | None = None,
        *,
        period: str | float | None = None,
    ) -> "Counts":
        """Counts from `x[location, period, variant]`, or `x[period, variant]` for one location.

        Labels that are not given are numbered from "0". `period` is a number of days or "day",
        "week" or "month"; by default it comes from the spacing of the dates.
        """
        try:
            values = np.array(
                np.ma.filled(x, np.nan) if np.ma.is_masked(x) else x, float, order="C"
            )
        except (TypeError, ValueError) as error:
            raise DataError(f"x must be an array of numbers with no gaps: {error}") from None
        if values.ndim not in (2, 3) or not values.size:
            raise DataError(f"x must be x[location, period, variant], not of shape {values.shape}.")
        values = values.reshape(-1, *values.shape[-2:])
        check_size(*values.shape)
        if locations is None and len(values) == 1:
            locations = [ALL]
        places = _labels("locations", locations, values.shape[0])
        names = _labels("variants", variants, values.shape[2])
        days = as_dates(dates)
        _check_axis("dates", days, values.shape[1])
        if not (values.min() >= 0 and math.isfinite(values.max())):
            i, j, k = np.argwhere(~np.isfinite(values) | (values < 0))[0]
            raise DataError(
                f"The count of {names[k]!r} in {places[i]!r} on {days[j]:%Y-%m-%d} is "
                f"{values[i, j, k]:g}. Counts must be finite and not negative; where one is "
                "unknown, set all of that location's counts on that date to zero."
            )
        if not days.is_monotonic_increasing:
            values, days = np.take(values, days.argsort(), axis=1), days.sort_values()
        length = spacing(values, days) if period is None else period_days(period)
        return cls(values, places, days, names, length)

    def to_frame(self) -> pd.DataFrame:
        """A row for each location, date and variant, with its `count`. Zeros are included."""
        axes = {"location": self.locations, "date": self.dates, "variant": self.variants}
        return tidy(axes, {"count": self.x})

    def select(
        self,
        variants: Iterable[str] | str | None = None,
        locations: Iterable[str] | str | None = None,
        start: Any = None,
        end: Any = None,
    ) -> "Counts":
        """Keep these variants and locations, and the dates from `start` to `end` inclusive.

        Other variants are left out, not lumped, which does not bias the advantages of those kept.
        Cases are kept for all dates, since R is wanted beyond the last sequences.
        """
        keep = np.ones(len(self.dates), bool)
        if start is not None:
            keep &= self.dates >= as_dates(start, "start")[0]
        if end is not None:
            keep &= self.dates <= as_dates(end, "end")[0]
        if not keep.any():
            raise DataError(f"No date lies between start and end. The counts cover {span(self)}.")
        if self._wholes and locations is not None:
            every = self.locations.append(pd.Index(list(self._wholes)))
            stacked = np.concatenate([self.x, list(self._wholes.values())])
            chosen = positions("location", locations, every)
            if chosen.max() >= len(self.locations):
                both = replace(self, x=stacked[chosen], locations=every[chosen], _wholes={})
                return both.select(variants, None, start, end)
        rows = positions("location", locations, self.locations)
        columns = positions("variant", variants, self.variants)
        x, places, cases = self.x[np.ix_(rows, keep, columns)], self.locations[rows], self.cases
        if cases is not None:
            cases = cases[cases["location"].isin(places)].reset_index(drop=True)
        left_out = self.x.sum() - x.sum() if x.size < self.x.size else None
        return replace(
            self,
            x=x,
            locations=places,
            dates=self.dates[keep],
            variants=self.variants[columns],
            cases=cases,
            _wholes=self._each_whole(lambda whole: whole[np.ix_(keep, columns)]),
            report=self.report
            if left_out is None
            else self.report.noting(f"The selection leaves out {left_out:,.0f} sequences."),
        )

    def aggregate(self, period: str = "week") -> "Counts":
        """Sum to weeks, dated by their Monday, or to months, dated by their first day."""
        check_choice("period", period, ("week", "month"))
        days = period_days(period)
        if self.period > days:
            raise DataError(f"Counts by {period_name(self.period)} cannot be split into {period}s.")
        unit = "M" if days == MONTH else "W-SUN"
        starts = as_dates(self.dates.to_period(unit).start_time)
        first = np.flatnonzero(~starts.duplicated())
        return replace(
            self,
            x=np.add.reduceat(self.x, first, axis=1),
            dates=starts[first],
            period=days,
            _wholes=self._each_whole(lambda whole: np.add.reduceat(whole, first)),
            report=self.report.noting(f"Summed to {period}s, each dated by its first day."),
        )

    def sum_locations(self) -> "Counts":
        """Sum all locations into one, "all".

        Where sampling shifts between locations this invents an advantage; `pool="complete"` does
        not. Cases are summed on the dates for which every location has them.
        """
        cases = self.cases
        if cases is not None:
            own = cases[cases["location"].isin(self.locations)]
            by_date = own.drop(columns="location").groupby("date")
            cases = by_date.sum(min_count=len(self.locations)).reset_index().assign(location=ALL)
        return replace(
            self,
            x=self.x.sum(axis=0, keepdims=True),
            locations=pd.Index([ALL]),
            cases=cases,
            report=self.report.noting(f"Summed {len(self.locations):,} locations."),
        )

    def drop_thin_locations(self, min_count: float) -> "Counts":
        """Keep the locations that have at least `min_count` sequences."""
        totals = self.x.sum(axis=(1, 2))
        keep = totals >= check_number("min_count", min_count, zero=True)
        if not keep.any():
            raise DataError(
                f"No location has {min_count:,g} sequences; the most is {totals.max():,.0f}."
            )
        if keep.all():
            return self
        note = f"Dropped locations with under {min_count:,g} sequences: "
        noted = replace(self, report=self.report.noting(f"{note}{listing(self.locations[~keep])}."))
        return noted.select(locations=self.locations[keep])

    def rename(self, mapping: Mapping[str, str]) -> "Counts":
        """Rename variants. Those given one name are summed, and those not mentioned stay."""
        names = {str(old): str(new) for old, new in mapping.items()}
        if not self.variants.isin(names).any():
            raise unknown("variant", next(iter(names), ""), self.variants)
        unused = [name for name in names if name not in self.variants]
        extra = f" The counts do not have {listing(unused)}." if unused else ""
        return self._regroup([names.get(name, name) for name in self.variants], "Renamed", extra)

    def lump(self, min_count: float | None = None, *, keep: Iterable[str] | str = ()) -> "Counts":
        """Sum into "other" the variants with fewer than `min_count` sequences in all.

        Variants in `keep` always stay; without `min_count`, only they do.
        """
        stay = self.variants.isin(self._kept(keep))
        if min_count is not None:
            stay |= self.x.sum(axis=(0, 1)) >= check_number("min_count", min_count, zero=True)
        elif not stay.any():
            raise DataError("Say what to lump: give min_count, or the variants to keep.")
        other = other_among(self.variants)
        names = [name if own else other for name, own in zip(self.variants, stay, strict=True)]
        return self._regroup(names, f"Lumped into {other!r}")

    def fold_lineages(
        self, min_count: float, aliases: Any = None, *, keep: Iterable[str] | str = ()
    ) -> "Counts":
        """Fold each Pango lineage with fewer than `min_count` sequences into its parent.

        `aliases` is Pango's `alias_key.json`, as a path or a mapping; it says, for one, that the
        parent of BA.1 is B.1.1.529. A lineage with no parent, or in `keep`, stays.
        """
        totals = dict(zip(self.variants, self.x.sum(axis=(0, 1)), strict=True))
        least = check_number("min_count", min_count, zero=True)
        names = pango.fold(totals, least, pango.read_aliases(aliases), self._kept(keep))
        return self._regroup(names, "Folded into their parents")

    def _kept(self, keep: Iterable[str] | str) -> list[str]:
        names = [keep] if isinstance(keep, str) else list(keep)
        return list(self.variants[positions("variant", names, self.variants)]) if names else []

    def _regroup(self, names: list[str], verb: str, extra: str = "") -> "Counts":
        changed = [old for old, new in zip(self.variants, names, strict=True) if old != new]
        if not changed:
            return self
        codes, variants = pd.Index(names).factorize()
        order = np.argsort(codes, kind="stable")
        first = np.searchsorted(codes[order], np.arange(len(variants)))
        x = np.add.reduceat(np.take(self.x, order, axis=2), first, axis=2)
        report = self.report.noting(f"{verb}: {listing(changed)}.{extra}")
        wholes = self._each_whole(lambda whole: np.add.reduceat(whole[:, order], first, axis=1))
        return replace(self, x=x, variants=variants, report=report, _wholes=wholes)

    def _each_whole(self, change: Callable[[np.ndarray], np.ndarray]) -> dict[str, np.ndarray]:
        return {name: change(whole) for name, whole in self._wholes.items()}

    def __repr__(self) -> str:
        places, dates, variants = self.x.shape
        lines = [
            f"Counts: {self.x.sum():,.0f} sequences on {dates:,} dates, {span(self)} "
            f"(period: {period_name(self.period)})",
            f"Locations ({places:,}): {listing(self.locations)}",
            f"Variants ({variants:,}): {listing(self.variants)}",
        ]
        return "\n".join([*lines, *self.report.lines()])


def last_sampled(counts: Counts) -> pd.Timestamp:
    """The last date with sequences. A hub's table runs on beyond it, with zeros."""
    return counts.dates[counts.x.any(axis=(0, 2))][-1]


def span(counts: Counts) -> str:
    return f"{counts.dates[0]:%Y-%m-%d} to {counts.dates[-1]:%Y-%m-%d}"


def spacing(x: Float[np.ndarray, "location period variant"], dates: pd.DatetimeIndex) -> float:
    """The period. Locations that report weekly, each on its own weekday, are still weekly."""
    period, days = infer_period(dates), day_numbers(dates)
    if period >= 7:
        return period
    gaps = []
    for series in x:
        gaps.append(np.diff(days[series.any(axis=1)]))
        if (gaps[-1] % 7).any():
            return period
    within = np.concatenate(gaps)
    return float(np.gcd.reduce(within)) if len(within) else period


def _labels(name: str, labels: Iterable[Any] | None, length: int) -> pd.Index:
    labels = [labels] if isinstance(labels, str) else labels
    index = pd.Index([str(label) for label in (range(length) if labels is None else labels)])
    _check_axis(name, index, length)
    return index


def _check_axis(name: str, index: pd.Index, length: int) -> None:
    if len(index) != length:
        raise DataError(
            f"There are {len(index)} {name}, but x has {length} on that axis. "
            "Its axes must be x[location, period, variant]."
        )
    if index.has_duplicates:
        repeated = listing(index[index.duplicated()].unique().astype(str))
        raise DataError(f"The {name} repeat {repeated}. Sum those entries, or tell them apart.")


def positions(kind: str, wanted: Iterable[str] | str | None, known: pd.Index) -> np.ndarray:
    if wanted is None:
        return np.arange(len(known))
    names = [wanted] if isinstance(wanted, str) else list(dict.fromkeys(map(str, wanted)))
    if not names:
        raise DataError(f"The list of {kind}s is empty. Name one or more, or leave it out.")
    found = known.get_indexer(names)
    if (found < 0).any():
        raise unknown(kind, names[int(np.argmin(found))], known)
    return found

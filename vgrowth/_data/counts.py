"""Counts of sequences by location, date and variant."""

import html
import math
from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from .._errors import DataError, check_choice, check_number, listing, unknown
from . import descent, labels, pango
from .axes import as_labels, as_names, check_axis, positions
from .calendar import (
    MONTH,
    as_dates,
    day_numbers,
    period_days,
    period_name,
    spacing,
)
from .cells import Cells, amount, clock_of, early_end, other_among, span
from .clock import NUMBERED, Clock, numbered_period
from .ledger import wrapped
from .mixing import SPANS, span_of, summing_misleads
from .origin import Origin, Samples, Step
from .tables import merge_rows, tidy

ALL = "all"
# The sequences that a sample of shares is roughly worth, for a caution that needs a size.
_SAMPLE_SIZE = 20
MOST_CELLS = 500_000_000
_SHOWN_DATES, _SHOWN_VARIANTS = 5, 10


def check_size(locations: int, dates: int, variants: int) -> None:
    if locations * dates * variants > MOST_CELLS:
        raise DataError(
            f"{locations:,} locations × {dates:,} dates × {variants:,} variants is more than the "
            f"limit of {MOST_CELLS:,} cells. Check that the right columns were used; then keep "
            "fewer rows with where= (--where), or use coarser locations or variants."
        )


@dataclass(frozen=True, eq=False, repr=False)
class Counts(Cells):
    """Counts of sequences, or shares, by location, date and variant.

    Make them with `read_counts` or `Counts.from_array`. Counts never change: each method that
    prepares them returns new counts, and notes what it did in their `report`.

    Attributes
    ----------
    x : numpy.ndarray
        The counts, as ``x[location, period, variant]``.
    locations, variants : pandas.Index
        The names of the locations and of the variants.
    dates : pandas.DatetimeIndex
        The date of each period, in order. There may be gaps. Where time is a number of generations,
        `dates` and `period` are stand-ins, and `to_frame` gives the real numbers.
    period : float
        The length of one period in days. The slope β and the HAC bandwidth are in periods.
    cases : DataFrame or None
        The cases that were read with the counts, with the columns `location`, `date`, `cases` and
        perhaps `tested`.
    report : object
        An account of the reading and of the preparation, to print. It has the numbers `rows_read`
        and `rows_merged`, the dict `rows_dropped` by reason, all the `notes`, and the `cautions`,
        which are those notes that may make a result wrong.
    kind : {"sequences", "shares"}
        "shares" means that there is no sample size, as in wastewater. `x` is then the sum of the
        samples' shares, so a threshold such as that of `lump` is in samples: 0.5 is reached by a
        variant that made up 10% of five samples.

    Examples
    --------
    >>> import vgrowth as vg
    >>> counts = vg.datasets.load("alpha")
    >>> list(counts.variants), counts.x.shape
    (['other', 'alpha'], (1, 18, 2))
    """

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
        """Make counts from an array.

        Parameters
        ----------
        x : array_like
            The counts, as ``x[location, period, variant]``, or as ``x[period, variant]`` for one
            location. They must be finite and not negative. Where a location has no data on a date,
            give zeros for all its variants.
        dates : list of dates
            The date of each period.
        variants, locations : list of str, optional
            Their names. By default they are numbered from "0", and a single location is "all".
        period : str or float, optional
            The length of one period: "day", "week", "month", "quarter", "year" or a number of days.
            By default it is the spacing of the dates. With "generation" or "passage", the `dates`
            are numbers of those.

        Returns
        -------
        Counts

        Examples
        --------
        >>> import vgrowth as vg
        >>> dates = ["2024-01-01", "2024-01-08"]
        >>> vg.Counts.from_array([[90, 10], [70, 30]], dates, ["old", "new"]).to_frame()
          location       date variant  count
        0      all 2024-01-01     old   90.0
        1      all 2024-01-01     new   10.0
        2      all 2024-01-08     old   70.0
        3      all 2024-01-08     new   30.0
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
        numbered = period in NUMBERED
        if locations is None and len(values) == 1:
            locations = [ALL]
        places = as_labels("locations", locations, values.shape[0])
        names = as_labels("variants", variants, values.shape[2])
        clock = Clock.counting(str(period), np.array(dates, float)) if numbered else Clock()
        days = clock.read(dates)
        check_axis("dates", days, values.shape[1])
        if not (values.min() >= 0 and math.isfinite(values.max())):
            i, j, k = np.argwhere(~np.isfinite(values) | (values < 0))[0]
            raise DataError(
                f"The count of {names[k]!r} in {places[i]!r} on {clock.text(days[j])} is "
                f"{values[i, j, k]:g}. Counts must be finite and not negative; where one is "
                "unknown, set all of that location's counts on that date to zero."
            )
        if not days.is_monotonic_increasing:
            values, days = np.take(values, days.argsort(), axis=1), days.sort_values()
        if numbered:
            length = numbered_period(days)
        else:
            length = spacing(values, days) if period is None else period_days(period)
        return cls(values, places, days, names, length, _origin=Origin(clock=clock))

    @property
    def reading(self) -> dict[str, Any]:
        """The arguments with which `read_counts` gives these counts again, guessing nothing.

        Use ``read_counts(file, **counts.reading)`` in a job that runs every week. It takes new
        rows, but stops with an error if the columns change. The dict does not include later steps
        such as `lump`, and is empty for counts that were made from an array.
        """
        return {
            name: deepcopy(value) if isinstance(value, list | dict) else value
            for name, value in self._origin.reading.items()
        }

    def to_frame(self) -> pd.DataFrame:
        """Give the counts as a long table.

        Returns
        -------
        DataFrame
            A row for each `location`, `date` and `variant`, with its `count`. Zeros are included.
            The count is NaN on dates when the variant was counted within another label. For shares,
            the column `share` takes the place of `count`, and each sample has its own rows.

        Examples
        --------
        >>> import vgrowth as vg
        >>> vg.datasets.load("alpha").to_frame().head(4)
          location       date variant   count
        0      all 2020-11-09   other  1482.0
        1      all 2020-11-09   alpha     4.0
        2      all 2020-11-16   other  1938.0
        3      all 2020-11-16   alpha     3.0
        """
        history, dates = labels.counted_as(self), clock_of(self).shown(self.dates)
        hidden = np.broadcast_to(history is not None and labels.hidden(history), self.x.shape)
        if self.kind == "shares" and (samples := self._origin.samples):
            rows = {"sample": pd.RangeIndex(len(samples.y)), "variant": self.variants}
            y = np.where(hidden[samples.location, samples.period], np.nan, samples.y)
            table = tidy(rows, {"share": y})
            at = table.pop("sample")
            table.insert(0, "date", dates[samples.period[at]])
            table.insert(0, "location", self.locations[samples.location[at]])
            return table
        axes = {"location": self.locations, "date": dates, "variant": self.variants}
        return tidy(axes, {"count": np.where(hidden, np.nan, self.x)})

    def select(
        self,
        variants: Iterable[str] | str | None = None,
        locations: Iterable[str] | str | None = None,
        start: Any = None,
        end: Any = None,
    ) -> "Counts":
        """Keep some of the variants, locations or dates.

        The other variants are left out, which does not bias the advantages of those that are kept.
        To sum them into "other" instead, as reproduction numbers require, use `lump`. Cases are
        kept for all dates, since R is often wanted beyond the last sequences.

        Parameters
        ----------
        variants, locations : str or list of str, optional
            The names to keep. By default all are kept.
        start, end : date, optional
            The first and the last date to keep.

        Returns
        -------
        Counts

        Examples
        --------
        >>> import vgrowth as vg
        >>> january = vg.datasets.load("alpha").select(start="2021-01-01", end="2021-01-31")
        >>> len(january.dates)
        4
        """
        keep = np.ones(len(self.dates), bool)
        if start is not None:
            keep &= self.dates >= clock_of(self).read(start, "start")[0]
        if end is not None:
            keep &= self.dates <= clock_of(self).read(end, "end")[0]
        if not keep.any():
            raise DataError(f"No date lies between start and end. The counts cover {span(self)}.")
        places = None if locations is None else as_names(locations)
        whole, named = self._origin.with_wholes, set(places or ())
        if whole and not named <= set(self.locations) and named <= set(whole.locations):
            steps = [Step(one.method, _without(one, "locations")) for one in self._origin.steps]
            return replay(steps, whole).select(variants, places, start, end)
        rows = positions("location", places, self.locations)
        columns = positions("variant", variants, self.variants)
        x, cases, samples = self.x[np.ix_(rows, keep, columns)], self.cases, self._origin.samples
        if cases is not None:
            cases = cases[cases["location"].isin(self.locations[rows])].reset_index(drop=True)
        names = None if variants is None else list(self.variants[columns])
        known = self._origin
        if names and _matters(self.x[np.ix_(rows, keep)].sum(axis=(0, 2)), x.sum(axis=(0, 2))):
            known = replace(known, lacks_variants=True)
        chosen = replace(self, _origin=known)._after(
            Step("select", {"variants": names, "locations": places, "start": start, "end": end}),
            f"The selection leaves out {amount(self, self.x.sum() - x.sum())}."
            if x.size < self.x.size
            else "",
            samples and samples.select(rows, keep, columns),
            x=x,
            locations=self.locations[rows],
            dates=self.dates[keep],
            variants=self.variants[columns],
            cases=cases,
        )
        kept = rows, np.flatnonzero(keep), columns
        return labels.carried(self, chosen, *map(labels.new_positions, kept, self.x.shape))

    def first_reported(self, label: str, date: Any, *, within: str | None = None) -> "Counts":
        """Say that before some date, a variant was counted under another label.

        When an agency starts to report a sublineage, its share leaps from nothing, which looks like
        very fast growth. After this call, the estimators take the earlier counts of `within` to be
        the sum of the two variants, and the leap is no longer taken for growth.

        Parameters
        ----------
        label : str
            The variant that was not reported at first.
        date : date
            The first date on which it was reported. Any sequences that it has before then are moved
            into `within`.
        within : str, optional
            The label under which it was counted until then. The default is "other".

        Returns
        -------
        Counts

        Examples
        --------
        >>> import vgrowth as vg
        >>> dates = ["2024-02-26", "2024-03-04"]
        >>> counts = vg.Counts.from_array([[100, 0], [65, 35]], dates, ["K", "K.1"])
        >>> counts.first_reported("K.1", "2024-03-04", within="K").to_frame()
          location       date variant  count
        0      all 2024-02-26       K  100.0
        1      all 2024-02-26     K.1    NaN
        2      all 2024-03-04       K   65.0
        3      all 2024-03-04     K.1   35.0
        """
        return labels.declare(self, "first_reported", label, date, within)

    def last_reported(self, label: str, date: Any, *, within: str | None = None) -> "Counts":
        """Say that after some date, a variant was counted under another label.

        This is the mirror of `first_reported`, for a label that was retired or merged.

        Parameters
        ----------
        label : str
            The variant that ceased to be reported.
        date : date
            The last date on which it was reported. Any sequences that it has after then are moved
            into `within`.
        within : str, optional
            The label under which it was counted afterwards. The default is "other".

        Returns
        -------
        Counts

        Examples
        --------
        >>> import vgrowth as vg
        >>> dates = ["2024-02-26", "2024-03-04"]
        >>> counts = vg.Counts.from_array([[65, 35], [100, 0]], dates, ["K", "K.1"])
        >>> counts.last_reported("K.1", "2024-02-26", within="K").to_frame()["count"].tolist()
        [65.0, 35.0, 100.0, nan]
        """
        return labels.declare(self, "last_reported", label, date, within)

    def aggregate(self, period: str = "week") -> "Counts":
        """Sum the counts to weeks or to months.

        The estimators still know the days on which the sequences were sampled, and allow for them,
        so summing does not flatten a fast rise.

        Parameters
        ----------
        period : {"week", "month"}, default "week"
            Weeks are dated by their Monday, and months by their first day.

        Returns
        -------
        Counts

        Examples
        --------
        >>> import vgrowth as vg
        >>> daily = vg.datasets.load("omicron")
        >>> len(daily.dates), len(daily.aggregate("week").dates)
        (31, 5)
        """
        check_choice("period", period, ("week", "month"))
        clock_of(self).need_calendar("aggregate")
        days = period_days(period)
        if self.period > days:
            raise DataError(f"Counts by {period_name(self.period)} cannot be split into {period}s.")
        unit = "M" if days == MONTH else "W-SUN"
        starts = as_dates(self.dates.to_period(unit).start_time)
        first = np.flatnonzero(~starts.duplicated())
        samples = self._origin.samples or Samples.of(self.x, day_numbers(self.dates))
        codes = starts.factorize()[0]
        summed = self._after(
            Step("aggregate", {"period": period}),
            f"Summed to {period}s, each dated by its first day.",
            samples._replace(period=codes[samples.period]),
            x=np.add.reduceat(self.x, first, axis=1),
            dates=starts[first],
            period=days,
        )
        return labels.carried(self, summed, periods=codes)

    def sum_locations(self) -> "Counts":
        """Sum all the locations into one, which is named "all".

        If sampling shifts over time between locations whose shares differ, the sum shows an
        advantage that is not there, and the counts' report has a caution. ``fit(counts,
        pool="complete")`` gives one advantage for all locations without that fault.

        Returns
        -------
        Counts
            The summed counts. Cases are summed on the dates for which every location has them.

        Examples
        --------
        >>> import vgrowth as vg
        >>> counts = vg.simulate(locations=["Ohio", "Texas"])
        >>> list(counts.sum_locations().locations)
        ['all']
        """
        report = self.report
        day = day_numbers(self.dates) - day_numbers(self.dates)[0]
        spans = span_of(day, day[-1] + 1)[:, None] == np.arange(SPANS)
        effective_size = _SAMPLE_SIZE if self.kind == "shares" else 1
        if len(self.x) > 1 and summing_misleads(
            spans.T @ self.x * effective_size, np.zeros(len(self.x), int)
        ):
            report = report.cautioning(
                "Summing the locations changes the advantage, because their mix shifts over time "
                "and their shares differ. Keep them apart, and fit with pool='complete' (--pool "
                "complete)."
            )
        names, note = dict.fromkeys(self.locations, ALL), f"Summed {len(self.x):,} locations."
        return replace(self, report=report)._merge_locations(names, Step("sum_locations", {}), note)

    def drop_thin_locations(self, min_count: float) -> "Counts":
        """Leave out the locations that have few sequences.

        Parameters
        ----------
        min_count : float
            The least number of sequences, over all dates and variants, that a location must have.
            For markers, some marker must have been assayed this many times.

        Returns
        -------
        Counts

        Examples
        --------
        >>> import vgrowth as vg
        >>> counts = vg.simulate(locations=["Ohio", "Guam"], periods=10, sequences=[[500], [2]])
        >>> list(counts.drop_thin_locations(50).locations)
        ['Ohio']
        """
        totals = self.x.sum(axis=(1, 2))
        keep = totals >= check_number("min_count", min_count, zero=True)
        if not keep.any():
            raise DataError(
                f"No location has {amount(self, min_count)}; the most is {totals.max():,.0f}."
            )
        if keep.all():
            return self
        note = f"Dropped locations with under {amount(self, min_count)}: "
        noted = replace(self, report=self.report.noting(f"{note}{listing(self.locations[~keep])}."))
        return noted.select(locations=self.locations[keep])

    def rename(self, mapping: Mapping[str, str]) -> "Counts":
        """Rename variants, summing those that are given the same name.

        Parameters
        ----------
        mapping : dict
            Maps old names to new ones. Variants that are not mentioned keep their names. Markers
            are never summed, so each needs a name of its own.

        Returns
        -------
        Counts

        Examples
        --------
        >>> import vgrowth as vg
        >>> list(vg.datasets.load("alpha").rename({"alpha": "B.1.1.7"}).variants)
        ['other', 'B.1.1.7']
        """
        names = {str(old): str(new) for old, new in mapping.items()}
        if not self.variants.isin(names).any():
            raise unknown("variant", next(iter(names), ""), self.variants)
        unused = [name for name in names if name not in self.variants]
        extra = f" The counts do not have {listing(unused)}." if unused else ""
        return self._regroup([names.get(name, name) for name in self.variants], "Renamed", extra)

    def rename_locations(self, mapping: Mapping[str, str]) -> "Counts":
        """Rename locations, summing those that are given the same name.

        Parameters
        ----------
        mapping : dict
            Maps old names to new ones. Locations that are not mentioned keep their names.

        Returns
        -------
        Counts

        Examples
        --------
        >>> import vgrowth as vg
        >>> counts = vg.simulate(locations=["Ohio", "Iowa", "Texas"])
        >>> list(counts.rename_locations({"Ohio": "Midwest", "Iowa": "Midwest"}).locations)
        ['Midwest', 'Texas']
        """
        names = {str(old): str(new) for old, new in mapping.items()}
        if not self.locations.isin(names).any():
            raise unknown("location", next(iter(names), ""), self.locations)
        changed = [old for old in self.locations if names.get(old, old) != old]
        if not changed:
            return self
        note = f"Renamed the locations {listing(changed)}."
        if len({names.get(old, old) for old in self.locations}) < len(self.locations):
            note += " Those of one name were summed."
        if unused := [name for name in names if name not in self.locations]:
            note += f" The counts do not have {listing(unused)}."
        return self._merge_locations(names, Step("rename_locations", {"mapping": names}), note)

    def _merge_locations(self, names: dict[str, str], step: Step, note: str) -> "Counts":
        """Cases are summed on the dates for which every part of a location has them."""
        codes, places = pd.Index([names.get(name, name) for name in self.locations]).factorize()
        order, samples = np.argsort(codes, kind="stable"), self._origin.samples
        x = np.add.reduceat(self.x[order], np.searchsorted(codes[order], range(len(places))))
        new = dict(zip(self.locations, places[codes], strict=True))
        first = self._origin.merged or dict(zip(new, new, strict=True))
        merged = {old: new[now] for old, now in first.items() if now in new}
        known = replace(self._origin, with_wholes=None, merged=merged)
        summed = replace(self, _origin=known)._after(
            step,
            note,
            samples and samples._replace(location=codes[samples.location]),
            x=x,
            locations=places,
            cases=None if self.cases is None else merge_rows(self.cases, new),
        )
        return labels.carried(self, summed, locations=codes)

    def lump(self, min_count: float | None = None, *, keep: Iterable[str] | str = ()) -> "Counts":
        """Sum the rare variants into one, which is named "other".

        A rare variant that was once counted within a label that stays (see `first_reported`) joins
        that label instead, so that the label has one meaning on all dates.

        Parameters
        ----------
        min_count : float, optional
            Variants with fewer sequences than this, over all locations and dates, are lumped.
        keep : str or list of str, optional
            Variants that are never lumped. Without `min_count`, all the others are.

        Returns
        -------
        Counts

        Examples
        --------
        >>> import vgrowth as vg
        >>> x, dates = [[80, 17, 2, 1], [60, 36, 1, 3]], ["2024-01-01", "2024-01-08"]
        >>> counts = vg.Counts.from_array(x, dates, ["A", "B", "C", "D"])
        >>> list(counts.lump(10).variants)
        ['A', 'B', 'other']
        """
        stay = self.variants.isin(self._kept(keep))
        if min_count is not None:
            stay |= self.x.sum(axis=(0, 1)) >= check_number("min_count", min_count, zero=True)
        elif not stay.any():
            raise DataError("Say what to lump: give min_count, or the variants to keep.")
        other = other_among(self.variants)
        names = [name if own else other for name, own in zip(self.variants, stay, strict=True)]
        extra = ""
        for label, host in labels.holders(self, among=stay & (self.variants != other)).items():
            if not stay[self.variants.get_loc(label)]:
                names[self.variants.get_loc(label)] = host
                extra += f" But {label!r} joined {host!r}, within which it had been counted."
        return self._regroup(names, f"Lumped into {other!r}", extra)

    def fold_lineages(
        self, min_count: float, aliases: Any = None, *, keep: Iterable[str] | str = ()
    ) -> "Counts":
        """Add each rare Pango lineage to its parent.

        A lineage's parent comes from its name: that of BA.5.2 is BA.5, and that of "X-like", or of
        a haplotype "X:135K-189R", is X. A lineage that has no known parent stays as it is.

        Parameters
        ----------
        min_count : float
            Lineages with fewer sequences than this, over all locations and dates, are folded.
        aliases : path or dict, optional
            Pango's ``alias_key.json``, which gives the parents that a name does not show. It says,
            for example, that the parent of BA.1 is B.1.1.529.
        keep : str or list of str, optional
            Lineages that are never folded.

        Returns
        -------
        Counts

        Examples
        --------
        >>> import vgrowth as vg
        >>> x, dates = [[80, 18, 2], [60, 37, 3]], ["2022-06-06", "2022-06-13"]
        >>> counts = vg.Counts.from_array(x, dates, ["BA.2", "BA.5", "BA.5.2"])
        >>> list(counts.fold_lineages(10).variants)
        ['BA.2', 'BA.5']
        """
        totals = dict(zip(self.variants, self.x.sum(axis=(0, 1)), strict=True))
        least = check_number("min_count", min_count, zero=True)
        key, kept = pango.read_aliases(aliases), self._kept(keep)
        folded = self._regroup(pango.fold(totals, least, key, kept), "Folded into their parents")
        rare = folded.variants[folded.x.sum(axis=(0, 1)) < least]
        left = pango.orphans(rare.difference([*kept, other_among(rare)], sort=False), key)
        note = f"No parent is known for {listing(left)}, which could not be folded."
        if left and note not in folded.report.notes:
            return replace(folded, report=folded.report.noting(note))
        return folded

    def families(self, families: Iterable[str] | str, aliases: Any = None) -> "Counts":
        """Sum lineages into families, each of which is a lineage with all its descendants.

        A lineage goes to the most specific family that it belongs to, and those in no family are
        summed into "other". A recombinant belongs to neither of its parents' families.

        Parameters
        ----------
        families : str or list of str
            The families, such as "BA.5*" for BA.5 and its descendants. A name with no star stands
            for that label alone.
        aliases : path or dict, optional
            Pango's ``alias_key.json``. Without it, BQ.1 is not known to descend from BA.5.

        Returns
        -------
        Counts

        Examples
        --------
        >>> import vgrowth as vg
        >>> x, dates = [[70, 10, 18, 2], [50, 10, 31, 9]], ["2022-06-06", "2022-06-13"]
        >>> counts = vg.Counts.from_array(x, dates, ["BA.2", "BA.2.12.1", "BA.5", "BA.5.2"])
        >>> list(counts.families(["BA.2*", "BA.5*"]).variants)
        ['BA.2*', 'BA.5*']
        """
        asked, key = as_names(families), pango.read_aliases(aliases)
        names, report = descent.assign(self.variants, asked, key), self.report
        rest = self.variants[~np.isin(names, asked)]
        doubtful = descent.doubtful(rest, asked, key)
        if doubtful:
            report = report.cautioning(
                f"The descent of {listing(doubtful)} is not known, so they are in no family. If "
                "they belong to one, give an up-to-date alias_key.json as aliases= (--aliases)."
            )
        unnamed = [one for one in rest if not pango.is_lineage(one) and one != other_among(rest)]
        if left := pango.orphans(unnamed, key):
            report = report.noting(f"No parent is known for {listing(left)}.")
        if empty := [one for one in asked if one not in names]:
            report = report.noting(f"No variant belongs to {listing(empty)}.")
        return replace(self, report=report)._regroup(names, "Grouped into families")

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
        samples = self._origin.samples
        summed = self._after(
            Step("rename", {"mapping": dict(zip(self.variants, names, strict=True))}),
            f"{verb}: {listing(changed)}.{extra}",
            samples and samples._replace(y=np.add.reduceat(samples.y[:, order], first, axis=1)),
            x=np.add.reduceat(np.take(self.x, order, axis=2), first, axis=2),
            variants=variants,
        )
        return labels.carried(self, summed, variants=codes)

    def __repr__(self) -> str:
        return "\n".join(map(wrapped, self._lines()))

    def _lines(self) -> list[str]:
        places, dates, variants = self.x.shape
        columns = "Variants" if self._origin.absent is None else "Markers"
        lines = [
            f"Counts: {amount(self)} on {dates:,} dates, {span(self)} "
            f"(period: {clock_of(self).length_name(self.period)})",
            f"Locations ({places:,}): {listing(self.locations)}",
            f"{columns} ({variants:,}): {listing(self.variants)}",
            *(f"There are {words}." for words in early_end(self)),
        ]
        return [*lines, *labels.describe(self), *self.report.lines()]

    def _repr_html_(self) -> str:
        """The first dates of the first location, with its commonest variants, and the reading."""
        x = self.x[0]
        days = np.flatnonzero(x.any(axis=1))[:_SHOWN_DATES]
        columns = np.sort(np.argsort(-x.sum(axis=0), kind="stable")[:_SHOWN_VARIANTS])
        index = [self.locations[:1], [clock_of(self).typed(one) for one in self.dates[days]]]
        rows = pd.MultiIndex.from_product(index, names=["location", "date"])
        first = pd.DataFrame(x[np.ix_(days, columns)], rows, self.variants[columns])
        title, places, variants, *report = map(html.escape, self._lines())
        options = ", ".join(
            f"{name}={'…' if isinstance(value, pd.DataFrame | pd.Series) else repr(value)}"
            for name, value in self.reading.items()
        )
        parts = [
            f"<p><b>{title}</b><br>{places}<br>{variants}</p>",
            first.to_html(float_format=lambda value: f"{round(value, 3):,.10g}", border=0),
            f"<p>Reading: <code>{html.escape(options)}</code></p>" if options else "",
            f"<p><small>{'<br>'.join(report)}</small></p>" if report else "",
        ]
        return f"<div>{''.join(parts)}</div>"


def origin(counts: Counts) -> Origin:
    return counts._origin


def replay(steps: Iterable[Step], counts: Counts) -> Counts:
    for step in steps:
        counts = getattr(counts, step.method)(**step.arguments)
    return counts


def _matters(every: Float[np.ndarray, "period"], kept: Float[np.ndarray, "period"]) -> bool:
    """Whether over 1% was left out in some quarter of the dates."""
    return any(one[1].sum() < 0.99 * one[0].sum() for one in np.array_split([every, kept], 4, 1))


def _without(step: Step, argument: str) -> dict[str, Any]:
    return {name: value for name, value in step.arguments.items() if name != argument}

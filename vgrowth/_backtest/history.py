"""What was known on each past date, and what turned out to be true."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._data.calendar import as_dates
from .._data.cells import clock_of, other_among
from .._data.counts import Counts
from .._data.counts import origin as origin_of
from .._data.labels import NOWHERE, carried, counted_as, hidden, holders, joined, moved
from .._data.ledger import Ledger
from .._data.markers import Markers, not_for_markers
from .._data.timing import sampling_dates
from .._errors import DataError
from .._read import reader
from .._read.files.sources import open_table
from .._read.reading import Reading
from .scoring import Target

# Where past counts are revised, a forecast is scored this many days back, as the hub's are.
_REVISED_DAYS = 32


class History:
    """Counts that may come in vintages, carry dates of submission, or be final."""

    def __init__(
        self, source: Any, read: Mapping[str, Any], prepare: Callable[[Counts], Counts] | None
    ) -> None:
        self.prepare, self._built = prepare or (lambda counts: counts), dict[Any, Counts]()
        self._as_of: pd.Timestamp | None = None
        if isinstance(source, Counts):
            if read:
                raise DataError("read= is for a file or a table, but these are Counts already.")
            self.vintages, self.revised, self._latest = None, False, source
            self.final = self.prepare(_of_rivals(source))
            return
        self._read = reader.read(source, Reading.of({**read, "by_round": True}))
        self.vintages, self._latest = self._read.vintages(), _of_rivals(self._read.counts)
        self.revised = self.vintages is not None or self._read.reading.submitted is not None
        if read.get("as_of") is not None:
            self._as_of = as_dates(read["as_of"], "as_of")[0]
        if self.vintages is not None:
            self.vintages = self.vintages[self.vintages <= (self._as_of or self.vintages[-1])]
            self._latest = self._vintage(self.vintages[-1])
        self.final = self.prepare(self._latest)

    @property
    def report(self) -> Ledger:
        return self.final.report

    @classmethod
    def of_truth(cls, source: Any, prepare: Callable[[Counts], Counts] | None) -> "History":
        """A hub's oracle marks the rows that count in a column `scored`."""
        scored = False
        if not isinstance(source, Counts):
            with open_table(source, Reading()) as table:
                scored = "scored" in table.header
        return cls(source, {"where": {"scored": True}} if scored else {}, prepare)

    def _vintage(self, date: pd.Timestamp) -> Counts:
        """By the date of its round: an oracle's `as_of` dates are months later."""
        if date not in self._built:
            self._built[date] = self._read.known_on(date)
        return self._built[date]

    def lookback(self, delay: float) -> float:
        return max(delay, _REVISED_DAYS) if self.revised else delay

    def default_origins(self) -> pd.DatetimeIndex:
        """Every vintage; or a date each week, or each longer period, from the fourth."""
        if self.vintages is not None:
            return self.vintages
        step = 1 if clock_of(self.final).unit else max(1, round(7 / self.final.period))
        return self.final.dates[max(3, 2 * step - 1) : -1 : step]

    def known(self, origin: pd.Timestamp, delay: float, window: float | None) -> Counts:
        """The counts as they were then, before they are prepared."""
        if self._as_of is not None and origin > self._as_of:
            raise DataError(f"Nothing after as_of, {self._as_of:%Y-%m-%d}, may be used.")
        end = origin - pd.Timedelta(days=delay)
        if self.vintages is not None:
            counts = self._vintage(origin)
        else:
            counts = self._read.known_on(origin) if self.revised else self._latest
        start = None if window is None else end - pd.Timedelta(days=window - 1)
        # The cut comes first, or summing to weeks and lumping would draw on later days.
        return replace(counts.select(start=start, end=end), cases=None)

    def truth(self, origin: pd.Timestamp, known: Counts, own: bool) -> Counts | None:
        """The counts to score against, unprepared. If they are the forecast's `own`, the latest do.

        Vintages may lump variants differently, so the latest is the latest that still has them all.
        """
        if self.vintages is None:
            return self._latest
        if not own:
            return self._vintage(origin) if origin in self.vintages else None
        kept = self.prepare(known).variants
        for date in self.vintages[self.vintages > origin][::-1]:
            counts = self._vintage(date)
            reaches = max(origin - pd.Timedelta(days=_REVISED_DAYS - 1), known.dates[0])
            alike = known.variants.isin(counts.variants).all()
            if counts.dates[0] <= reaches and (
                alike or kept.isin(self.prepare(counts).variants).all()
            ):
                return counts
        return None

    def prepared_alike(self, truth: Counts, known: Counts) -> Counts:
        """The truth, lumped, folded and selected as the `known` counts were, on their totals."""
        variants = known.variants.union(truth.variants, sort=False)
        done, marked = len(origin_of(known).steps), known.select()
        steps = origin_of(self.prepare(_with_variants(marked, variants))).steps
        if len(steps) <= done or steps[done] is not origin_of(marked).steps[-1]:
            return self.prepare(truth)  # The preparation made its counts anew.
        truth = _with_variants(truth, variants)
        for method, arguments in steps[done + 1 :]:
            if method == "select":
                places = truth.locations.intersection(arguments["locations"] or truth.locations)
                arguments = {"variants": arguments["variants"], "locations": places}
            truth = getattr(truth, method)(**arguments)
        return truth


def _of_rivals(counts: Counts) -> Counts:
    if isinstance(counts, Markers):
        raise not_for_markers("A backtest")
    return counts


def _with_variants(counts: Counts, variants: pd.Index) -> Counts:
    """With zeros for those that it lacks."""
    at, known = counts.variants.get_indexer(variants), origin_of(counts)
    samples = known.samples and known.samples._replace(y=known.samples.y[:, at] * (at >= 0))
    x = counts.x[:, :, at] * (at >= 0)
    wider = replace(counts, x=x, variants=variants, _origin=replace(known, samples=samples))
    return carried(counts, wider, variants=variants.get_indexer(counts.variants))


def align(truth: Counts, known: Counts, first: pd.Timestamp, last: pd.Timestamp) -> Target:
    """The true counts after `first` and up to `last`, by the known locations and variants.

    A variant that was unknown then joins "other" if there is one, and else comes last.
    """
    dates = as_dates(truth.dates[(truth.dates > first) & (truth.dates <= last)])
    other = other_among(known.variants)
    lumps = other in known.variants
    names = [other if lumps and name not in known.variants else name for name in truth.variants]
    variants = known.variants.append(pd.Index(names).difference(known.variants))
    rows, periods = truth.locations.get_indexer(known.locations), truth.dates.get_indexer(dates)
    chosen = truth.x[np.ix_(rows, periods)] * (rows >= 0)[:, None, None]
    x = np.zeros((*chosen.shape[:2], len(variants)))
    np.add.at(x.T, variants.get_indexer(names), chosen.T)
    history = _told_apart(truth, known, (rows, periods, variants.get_indexer(names)), x.shape)
    x = x if history is None else moved(x, history)
    return Target(x, dates, sampling_dates(truth)[truth.dates.isin(dates)], variants, history)


def _told_apart(
    truth: Counts, known: Counts, at: tuple[np.ndarray, ...], shape: tuple[int, ...]
) -> np.ndarray | None:
    """The history of the labels that are scored: those that both sides count apart.

    `at` has the target's locations and dates in the truth, and the truth's variants in the target.
    """
    hosts = np.zeros(shape, int) + np.arange(shape[2])
    # What was yet to be reported was forecast as a part of the label that held it.
    seen = known.x.sum(axis=(0, 1)) > 0
    for label, host in holders(known, among=seen).items():
        if not seen[known.variants.get_loc(label)]:
            hosts[..., known.variants.get_loc(label)] = known.variants.get_loc(host)
    links = [(*np.nonzero(hidden(hosts)), hosts[hidden(hosts)])]
    if (history := counted_as(truth)) is not None:
        own = np.broadcast_to(history, truth.x.shape)[np.ix_(*at[:2])]
        place, day, variant = np.nonzero(hidden(own))
        column = np.append(at[2], NOWHERE)
        links.append((place, day, column[variant], column[own[place, day, variant]]))
    *cells, within = map(np.concatenate, zip(*links, strict=True))
    return joined(shape, tuple(cells), within)

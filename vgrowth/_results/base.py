"""The questions that every result answers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._data.calendar import as_dates, dates_after, period_days, period_name, time_index
from .._data.counts import Counts
from .._data.tables import labelled, tidy
from .._errors import (
    DataError,
    check_choice,
    check_fraction,
    check_number,
    check_whole,
    listing,
    warn,
)
from . import derived, display
from .paths import Band, Paths, Rates, expit, log_softmax, quantile_band
from .reproduction import overall, variant_reproduction
from .setup import variant_index
from .status import status_column

if TYPE_CHECKING:
    import xarray as xr

_CELLS_AT_ONCE = 1 << 21


def chunks(places: int, cells: int) -> Iterator[slice]:
    """Stretches of locations that fit in memory, given the cells that each has."""
    step = max(1, _CELLS_AT_ONCE // cells)
    return (slice(begin, min(begin + step, places)) for begin in range(0, places, step))


class Result(ABC):
    """What `fit`, `sample` and `nowcast` return.

    Attributes:
        counts: The counts that were fitted.
        generation_time: In days.

    Each table's `attrs` state its unit, its reference and its kind of interval.
    """

    _model: str
    # The number of draws behind a band that has no closed form.
    _band_draws = 2000
    # A search over dates works out the band every so many days, and interpolates.
    _search_step = 7

    def __init__(self, counts: Counts, reference: int, generation_time: float) -> None:
        self.counts, self.generation_time, self._reference = counts, generation_time, reference

    @property
    def reference(self) -> str:
        """The variant that the others are measured against."""
        return str(self.counts.variants[self._reference])

    def summary(
        self, per: str | float = "generation", level: float = 0.95, *, reference: str | None = None
    ) -> pd.DataFrame:
        """Each variant's advantage γ, a ratio that is 1 for no advantage, with its interval.

        Args:
            per: "generation", "week", "day" or a number of days.
            level: Of the interval.
            reference: Measure against this variant instead, without refitting.
        """
        index = self._reference if reference is None else variant_index(self.counts, reference)
        rates, (days, unit) = self._rates(index), self._unit(per)
        band = rates.band(check_fraction("level", level))
        others = np.arange(len(self.counts.variants)) != index
        status, name = rates.status[:, others], self.counts.variants[index]
        with np.errstate(over="ignore"):
            centre, lower, upper = (np.exp(side[:, others] * days) for side in band)
        table = tidy(
            {"location": rates.locations, "variant": self.counts.variants[others]},
            {
                "reference": labelled([name], np.zeros_like(status)),
                "advantage": centre,
                "lower": lower,
                "upper": upper,
                "status": status_column(status),
            },
        )
        return self._described(table, level, per=unit, reference=name)

    def forecast(self, days: float = 28, level: float = 0.95, *, dates: Any = None) -> pd.DataFrame:
        """Each variant's share λ, with its interval.

        Args:
            days: Forecast each period for this many days after the last date of the counts.
            level: Of the interval, which is for λ itself; `predict` covers the observed share.
            dates: Use these dates instead, past ones too.
        """
        when, level = self._dates(days, dates), check_fraction("level", level)
        band = Band.join(self._log_odds_band(rows, when, level) for rows in self._band_chunks(when))
        self._warn_if_partial(band.centre)
        return self._described(self._table(when, "share", Band(*map(expit, band))), level)

    def predict(
        self,
        sequences: Any,
        days: float = 28,
        level: float = 0.95,
        *,
        dates: Any = None,
        seed: int = 0,
    ) -> pd.DataFrame:
        """The share that will be observed among this many `sequences`, with its interval.

        `sequences` is one number, or an array `[location, date]`. Beside the median `share` and
        its bounds, the table has the same as `count`, `count_lower` and `count_upper`.
        """
        when, level = self._dates(days, dates), check_fraction("level", level)
        n = derived.sample_sizes(sequences, (len(self.counts.locations), len(when)))
        band = Band.join(
            derived.count_band(
                self._observations(rows, when, n[rows], self._band_draws, seed), level
            )
            for rows in self._chunks(len(when) * self._band_draws)
        )
        self._warn_if_partial(band.centre)
        total = np.where(n > 0, n, np.nan)[..., None]
        table = self._table(when, "share", Band(*(side / total for side in band)))
        for name, side in zip(("count", "count_lower", "count_upper"), band, strict=True):
            table[name] = side.ravel()
        return self._described(table, level, interval="predictive")

    def draws(self, dates: Any = None, n: int = 100, seed: int = 0) -> "xr.DataArray":
        """Whole trajectories of the shares, with dimensions (draw, location, date, variant).

        Without `dates`, they cover the same dates as `forecast()`.
        """
        import xarray as xr

        when, n, seed = self._dates(28, dates), check_whole("n", n), check_whole("seed", seed, 0)
        parts = [self._paths(rows, when, n, seed).log_share for rows in self._chunks(len(when) * n)]
        shares = np.exp(np.concatenate(parts, axis=1))
        self._warn_if_partial(shares[0])
        axes = {"draw": pd.RangeIndex(n), **self._axes(when)}
        coords = {name: labels.to_numpy() for name, labels in axes.items()}
        return xr.DataArray(shares, coords, list(axes), name="share")

    def reproduction(
        self,
        cases: Any = None,
        R: Any = None,
        *,
        level: float = 0.95,
        dates: Any = None,
        exponent: float = 0.7,
        share: str = "fitted",
        R_sd: float = 0,
        generation_time_sd: float = 0,
        probability: bool = False,
    ) -> pd.DataFrame:
        """Each variant's reproduction number, R_j = R γ_j Σ_k λ_k / γ_k, with its interval.

        It needs no sequences on its dates, only the overall R. The interval carries the joint
        uncertainty in λ and γ, and that in R and the generation time only where it is given.

        Args:
            cases: A file or table of `date, cases` and perhaps `location` and `tested`, or a
                Series by date. By default, the cases that came with the counts.
            R: The overall R instead: a number, a Series by date, or a file or table of `date, R`
                and perhaps `location` and `sd`.
            level: Of the interval.
            dates: Keep only these dates. With one number for R, the default is the counts' dates.
            exponent: Cases are divided by tests to this power; 0 leaves them as they are.
            share: "fitted" uses the model's λ, and "observed" uses X/N as the paper's figure does.
            R_sd: The standard deviation of the overall R.
            generation_time_sd: The standard deviation of the mean generation time, in days.
            probability: Add `p_growing`, the probability that R_j > 1.
        """
        check_choice("share", share, ("fitted", "observed"))
        check_fraction("level", level)
        total = overall(self.counts, self.generation_time, cases, R, dates, exponent, R_sd)
        spread = check_number("generation_time_sd", generation_time_sd, zero=True)
        band, growing = variant_reproduction(self, total, level, share, spread, probability)
        table = self._table(total.dates, "R", band)
        if growing is not None:
            table["p_growing"] = growing.ravel()
        return self._described(table, level, per=self._unit("generation")[1], source=total.source)

    def crossing(self, share: float = 0.5, level: float = 0.95) -> pd.DataFrame:
        """The `date` on which each variant's λ passes `share`, with its interval.

        It is the first rise through `share` or, failing that, the fall; `direction` says which.
        The interval is the dates around it on which the band holds `share`. The search covers the
        counts and a year on either side, and whatever lies beyond is NaT.
        """
        share, level = check_fraction("share", share), check_fraction("level", level)
        return self._described(
            derived.crossing(self, share, level, self._search_step), level, share=share
        )

    def probability_faster(self, *, reference: str | None = None) -> pd.DataFrame:
        """The `probability` that γ > 1. For `fit`, this is one minus the one-sided p-value."""
        index = self._reference if reference is None else variant_index(self.counts, reference)
        table = self.summary(reference=reference).drop(columns=["advantage", "lower", "upper"])
        chance = derived.probability_positive(self._rates(index))
        table.insert(3, "probability", np.delete(chance, index, axis=1).ravel())
        return table

    def herd_immunity(self, baseline: float, level: float = 0.95) -> pd.DataFrame:
        """The immune share at which each variant stops growing: 1 − (1 − baseline) / γ.

        `baseline` is the reference's own threshold, 1 − 1/R0. This reads γ as a ratio of basic
        reproduction numbers, which is wrong where the advantage comes from escaping immunity.
        """
        table = self.summary(level=level)
        susceptible = 1 - check_fraction("baseline", baseline)
        for name in ("advantage", "lower", "upper"):
            table[name] = (1 - susceptible / table[name]).clip(lower=0)
        return table.rename(columns={"advantage": "threshold"})

    def boundary(self, shares: Any = None, level: float = 0.95) -> pd.DataFrame:
        """The overall `R` at which R_B = 1, for each `share` λ: 1 / (λ + γ(1 − λ)), with its band.

        Above it the variant grows. Each variant is taken to compete with the reference alone.
        """
        return derived.boundary(self.summary(level=level), shares)

    def plot(self, kind: str = "shares", *, ax: Any = None, **options: Any) -> Any:
        """Draw a figure, and return its Axes, or an array of them if there is a panel a location.

        Args:
            kind: "shares", "stacked", "log-odds", "progression", "crude", "fan", "advantage",
                "reproduction" or "contour".
            ax: Draw here, on one Axes or one for each panel, instead of in a new figure.
            options: `locations` and `variants` to show, `colors` by variant, and `level`; `days` to
                forecast, for the first three and "fan"; `per`, for "advantage" and "crude";
                `observed`, the counts to mark on a "fan"; and `cases`, `R` and `exponent`, as in
                `reproduction`.
        """
        from .._output.figures import plot

        return plot(self, kind, ax, options)

    def report(self, path: Any, *, title: str | None = None, **reproduction: Any) -> Path:
        """Write one self-contained HTML page, for a reader who is no statistician.

        It has reproduction numbers if the counts carry cases, or given `cases=` or `R=`.
        """
        from .._output.report import write_report

        return write_report(self, path, title, reproduction)

    def to_nextstrain(self, path: Any = None, *, days: float = 28) -> dict[str, Any]:
        """The results JSON that Nextstrain's `evofr-viz` reads, written to `path` if given."""
        from .._output.nextstrain import to_nextstrain

        return to_nextstrain(self, path, days)

    def to_hub(
        self,
        nowcast_date: Any,
        path: Any = None,
        *,
        name: str = "vgrowth-nowcast",
        clades: Sequence[str] | None = None,
        seed: int = 0,
    ) -> pd.DataFrame:
        """A submission to the Variant Nowcast Hub, written to `path` if given.

        Args:
            nowcast_date: The round's Wednesday.
            path: A Parquet file, or a folder in which to write `YYYY-MM-DD-team-model.parquet`.
            name: The "team-model" of that name.
            clades: The round's clades, if the counts lack some. Those get a share of zero.
            seed: Fixes the samples.
        """
        from .._output.hub import to_hub

        return to_hub(self, nowcast_date, path, name, clades, seed)

    def __repr__(self) -> str:
        return display.text(self)

    def _repr_html_(self) -> str:
        return display.html(self)

    # What an estimator provides.

    @abstractmethod
    def _title(self) -> str:
        """The estimator, in a few words."""

    @abstractmethod
    def _interval(self) -> str:
        """The kind of interval, in a few words."""

    @abstractmethod
    def _rates(self, reference: int) -> Rates:
        """The advantages against this variant."""

    @abstractmethod
    def _paths(self, rows: slice, dates: pd.DatetimeIndex, n: int, seed: int) -> Paths:
        """Draws for a stretch of locations."""

    def _cautions(self) -> list[str]:
        """What a reader must know before trusting the numbers."""
        return []

    def _second_opinion(self) -> "Result | None":
        """The same estimates with an interval that is more to be trusted, to print beside these."""
        return None

    def _pooled_rates(self) -> Rates | None:
        """The advantages that the locations have in common, if the model has them."""
        return None

    def _concentration(self, rows: slice, n: int, seed: int) -> np.ndarray | None:
        """The Dirichlet concentration of a period's shares about λ, for the draws of `_paths`."""
        return None

    def _band_chunks(self, dates: pd.DatetimeIndex) -> Iterator[slice]:
        """The stretches of locations in which to ask for the two bands below."""
        return self._chunks(len(dates) * self._band_draws)

    def _log_odds_centre(self, rows: slice, dates: pd.DatetimeIndex, paths: Paths) -> np.ndarray:
        """The shares at the mean of the logits. Unlike medians, they sum to one."""
        mean = log_softmax(paths.log_share.mean(axis=0, keepdims=True))
        return paths._replace(log_share=mean).log_odds()[0]

    def _log_odds_band(self, rows: slice, dates: pd.DatetimeIndex, level: float) -> Band:
        paths = self._paths(rows, dates, self._band_draws, 0)
        centre = self._log_odds_centre(rows, dates, paths)
        _, lower, upper = quantile_band(paths.log_odds(), level)
        # A share that is 0 or 1 because no rival was seen has no interval.
        bounded = np.where(np.isinf(centre), np.nan, centre)
        return Band(centre, np.minimum(lower, bounded), np.maximum(upper, bounded))

    def _growth_band(self, rows: slice, dates: pd.DatetimeIndex, level: float) -> Band:
        """log(R_j / R)."""
        paths = self._paths(rows, dates, self._band_draws, 0)
        return quantile_band(paths.log_growth(self.generation_time), level)

    # What the questions share.

    def _chunks(self, cells: int) -> Iterator[slice]:
        """Stretches of locations that fit in memory, given the cells per location and variant."""
        return chunks(len(self.counts.locations), cells * len(self.counts.variants))

    def _observations(
        self, rows: slice, dates: pd.DatetimeIndex, sequences: np.ndarray, n: int, seed: int
    ) -> np.ndarray:
        """Draws of the counts, `[draw, location, date, variant]`."""
        shares = np.exp(self._paths(rows, dates, n, check_whole("seed", seed, 0)).log_share)
        rng = np.random.default_rng([seed, rows.start, 1])
        return derived.observe(shares, sequences, self._concentration(rows, n, seed), rng)

    def _unit(self, per: str | float) -> tuple[float, str]:
        if isinstance(per, str) and per == "generation":
            return self.generation_time, f"generation of {self.generation_time:g} days"
        days = period_days(per, "per")
        return days, period_name(days)

    def _dates(self, days: float, dates: Any) -> pd.DatetimeIndex:
        if dates is None:
            if check_number("days", days) > 36_500:
                raise DataError(f"days is {days:g}, which is over a century. Ask for fewer.")
            return dates_after(self.counts.dates[-1], self.counts.period, days)
        if not len(when := as_dates(dates)):
            raise DataError("dates is empty. Give one or more, or leave it out.")
        return when

    def _times(self, dates: pd.DatetimeIndex) -> np.ndarray:
        return time_index(dates, self.counts.dates[0], self.counts.period)

    def _axes(self, dates: pd.DatetimeIndex) -> dict[str, pd.Index]:
        return {"location": self.counts.locations, "date": dates, "variant": self.counts.variants}

    def _table(self, dates: pd.DatetimeIndex, name: str, band: Band) -> pd.DataFrame:
        return tidy(self._axes(dates), dict(zip((name, "lower", "upper"), band, strict=True)))

    def _described(self, table: pd.DataFrame, level: float, **facts: Any) -> pd.DataFrame:
        table.attrs = {"model": self._model, "interval": self._interval(), "level": level, **facts}
        return table

    def _warn_if_partial(self, values: np.ndarray) -> None:
        missing = np.isnan(values)
        partial = (missing.any(axis=2) & np.isfinite(values).any(axis=2)).any(axis=1)
        if partial.any():
            variants = self.counts.variants[missing[partial].any(axis=(0, 1))]
            warn(
                f"There is no estimate of {listing(variants, 3)} in "
                f"{listing(self.counts.locations[partial], 3)}, so the shares there are among the "
                "other variants. penalty='firth' or nowcast gives every variant seen a share."
            )

"""The questions that every result answers."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._data.counts import Counts
from .._data.tables import labelled, tidy
from .._errors import (
    check_choice,
    check_fraction,
    check_number,
    check_whole,
)
from . import derived
from .absolute import by_load
from .absolute.generation import Generations
from .absolute.incidence import incidence
from .absolute.overall import overall
from .absolute.reproduction import Request, from_first_sightings, variant_reproduction
from .by_cases import among_cases
from .checks import checks_of
from .checks.relabelled import with_relabelled
from .emerging import watch_list
from .fitted import Fitted
from .observation import count_band, room_for_draws, sample_sizes
from .paths import Band, expit
from .status import status_column
from .units import generation_days, named_scale, on_scale, warn_if_assumed

if TYPE_CHECKING:
    import xarray as xr


class Questions:
    """Each table's `attrs` state its unit, its reference and its kind of interval."""

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted

    @property
    def counts(self) -> Counts:
        """The counts that were fitted."""
        return self._fitted.counts

    @property
    def generation_time(self) -> float:
        """In days."""
        return self._fitted.generation_time

    @generation_time.setter
    def generation_time(self, days: float) -> None:
        self._fitted.generation_time = generation_days(self.counts, days)

    @property
    def reference(self) -> str:
        """The variant that the others are measured against."""
        return self._fitted.reference

    def summary(
        self,
        per: str | float = "generation",
        level: float = 0.95,
        *,
        reference: str | None = None,
        scale: str = "ratio",
    ) -> pd.DataFrame:
        """Each variant's advantage γ, a ratio that is 1 for no advantage, with its interval.

        Args:
            per: "generation", "day", "week", "fortnight", "month", "quarter", "year" or a number of
                days.
            level: Of the interval.
            reference: Measure against this variant instead, without refitting.
            scale: "log" gives log γ, the selection coefficient, which is 0 for no advantage.
        """
        index, name = self._fitted.against(reference)
        rates, (days, unit) = self._fitted.rates(index), self._fitted.unit(per)
        band = rates.band(check_fraction("level", level))
        others = np.arange(len(self.counts.variants)) != index
        status = with_relabelled(self._fitted, rates.status, index)[:, others]
        centre, lower, upper = (on_scale(side[:, others] * days, scale) for side in band)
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
        return self._described(table, level, per=unit, reference=name, **named_scale(scale))

    def coefficients(self, level: float = 0.95) -> pd.DataFrame:
        """Each location's parameters: the `estimate` of each `term`, its `se` and its interval.

        The terms are those of a `Model`, or else the paper's α and β. From `sample`, they are the
        posterior's median, standard deviation and central interval.
        """
        terms, band, se = self._fitted.coefficients(check_fraction("level", level))
        columns = {"estimate": band.centre, "se": se, "lower": band.lower, "upper": band.upper}
        axes = {"location": self.counts.locations, "term": pd.Index(terms)}
        return self._described(tidy(axes, columns), level, reference=self.reference)

    def checks(self) -> pd.DataFrame:
        """What a reader must know before trusting the result; no rows if there is nothing.

        Each `message` says what is wrong and what to do. The main `kind`s are "misfit", "stray",
        "relabelled", "stale", "few_sequences" and "prior". `location` or `variant` is empty where a
        check is on them all.
        """
        rows = [one[:4] for one in checks_of(self._fitted)]
        return pd.DataFrame(rows, columns=["kind", "location", "variant", "message"])

    def emerging(
        self, per: str | float = "generation", level: float = 0.95, *, by_location: bool = False
    ) -> pd.DataFrame:
        """The watch-list: the variants that have a share, in order of the `lower` bound.

        `advantage` is over what is circulating on the last date with data, and `probability` is
        that the variant's share is rising. One with under three `sequences` comes after the rest.
        Locations weigh by their last four weeks of data, unless they are stale. It is meant for
        `nowcast`. The labels that a "relabelled" check names are left out, and so are those that
        name no lineage, such as "None" or "Unassigned". After `nowcast(features=)`, a last column
        `features` names up to three that add most to each variant's advantage.

        Args:
            per, level: As in `summary`.
            by_location: Give each location's own list, with a column `location`.
        """
        (days, unit), level = self._fitted.unit(per), check_fraction("level", level)
        return self._described(watch_list(self._fitted, by_location, days, level), level, per=unit)

    def forecast(
        self,
        days: float | None = None,
        level: float = 0.95,
        *,
        dates: Any = None,
        periods: int | None = None,
    ) -> pd.DataFrame:
        """Each variant's share λ, with its interval.

        Args:
            days: Forecast each period for this many days after the last date with data: by
                default 28, and at least one period.
            level: Of the interval, which is for λ itself; `predict` covers the observed share.
            dates: Use these dates instead, past ones too.
            periods: Forecast this many periods, in place of `days`.
        """
        fitted = self._fitted
        when, level = fitted.dates(days, dates, periods), check_fraction("level", level)
        band = Band(
            *fitted.in_pieces(
                when, lambda rows, at: fitted.log_odds_bands(rows, when[at], [level])[0]
            )
        )
        fitted.warn_if_partial(band.centre)
        return self._described(self._table(when, "share", Band(*map(expit, band))), level)

    def predict(
        self,
        sequences: Any = None,
        days: float | None = None,
        level: float = 0.95,
        *,
        dates: Any = None,
        periods: int | None = None,
        seed: int = 0,
    ) -> pd.DataFrame:
        """The share that will be observed among this many `sequences`, with its interval.

        `sequences` is one number, or an array `[location, date]`. Beside the median `share` and
        its bounds, the table has the same as `count`, `count_lower` and `count_upper`. It allows
        for overdispersion, unless the model has none: cov="fisher", or overdispersion=False.

        For shares it is the share in one sample. Then there are no counts, and `sequences` is
        unused.
        """
        when, level = self._fitted.dates(days, dates, periods), check_fraction("level", level)
        of_shares = self.counts.kind == "shares"
        n = sample_sizes(1 if of_shares else sequences, (len(self.counts.locations), len(when)))
        fitted, seed = self._fitted.predictive(), check_whole("seed", seed, 0)

        def piece(rows: slice, some: slice) -> Band:
            paths = fitted.paths(rows, when[some], fitted.band_draws, seed)
            return count_band(fitted.observe(rows, paths, when[some], n[rows, some], seed), level)

        band = Band(*fitted.in_pieces(when, piece, drawn=True))
        fitted.warn_if_partial(band.centre)
        total = np.where(n > 0, n, np.nan)[..., None]
        table = self._table(when, "share", Band(*(side / total for side in band)))
        for name, side in zip(
            () if of_shares else ("count", "count_lower", "count_upper"), band, strict=False
        ):
            table[name] = side.ravel()
        return self._described(table, level, interval="predictive")

    def draws(self, dates: Any = None, n: int = 100, seed: int = 0) -> "xr.DataArray":
        """Whole trajectories of the shares, with dimensions (draw, location, date, variant).

        Without `dates`, they cover the same dates as `forecast()`.
        """
        import xarray as xr

        fitted, n, seed = self._fitted, check_whole("n", n), check_whole("seed", seed, 0)
        when = fitted.dates(None, dates)
        shares = room_for_draws(n, len(self.counts.locations), len(when), len(self.counts.variants))
        for rows in fitted.chunks(len(when) * n):
            np.exp(fitted.paths(rows, when, n, seed).log_share, out=shares[:, rows])
        fitted.warn_if_partial(shares[0])
        axes = {"draw": pd.RangeIndex(n), **self._fitted.axes(when)}
        coords = {name: labels.to_numpy() for name, labels in axes.items()}
        return xr.DataArray(shares, coords, list(axes), name="share")

    def reproduction(
        self,
        cases: Any = None,
        R: Any = None,
        *,
        load: Any = None,
        level: float = 0.95,
        dates: Any = None,
        exponent: float = 0.7,
        share: str = "fitted",
        R_sd: float = 0,
        generation_time_sd: float = 0,
        probability: bool = False,
        generation_time: Any = None,
        generation_spread: Any = 0,
    ) -> pd.DataFrame:
        """Each variant's reproduction number, with its interval.

        From cases, it is the growth of the variant's own: the cases times its share. Given `R`, it
        is the paper's R γ_j Σ_k λ_k / γ_k. It needs no sequences on its dates. The interval
        carries the uncertainty in λ and γ, and the noise in the cases.

        Args:
            cases: A file or table of `date, cases` and perhaps `location` and `tested`, or a
                Series by date. By default, the cases that came with the counts.
            R: The overall R instead: a number, a Series by date, or a file or table of `date, R`
                and perhaps `location` and `sd`.
            load: The viral load in wastewater instead, in any unit: a Series by date, or a file or
                table of `date, load` and perhaps `location`. R is then for each day of its trend.
            level: Of the interval.
            dates: Keep only these dates. With one number for R, the default is the counts' dates.
            exponent: Cases are divided by tests to this power; 0 leaves them as they are.
            share: "fitted" uses the model's λ, and "observed" uses X/N in the paper's
                formula, as its figure does.
            R_sd: The standard deviation of the overall R. From cases it is otherwise estimated.
            generation_time_sd: The standard deviation of the mean generation time, in days.
            probability: Add `p_growing`, the probability that R_j > 1.
            generation_time: The mean in days, or a mapping from variants to theirs. By default,
                and for variants not named, the result's.
            generation_spread: Likewise, the standard deviation of a gamma-distributed interval.
        """
        check_choice("share", share, ("fitted", "observed"))
        self._fitted.clock.need_calendar("R")
        if generation_time is None:
            warn_if_assumed(self.counts, self.generation_time)
        fitted, level = self._fitted, check_fraction("level", level)
        generations = Generations.of(fitted, generation_time, generation_spread)
        unsure = check_number("generation_time_sd", generation_time_sd, zero=True)
        asked = Request(level, share, generations, unsure)
        if load is not None:
            by_load.refuse_with_load(cases=cases is not None, R=R is not None, R_sd=R_sd != 0)
            by_load.refuse_with_load(exponent=exponent not in (0, 0.7), share=share != "fitted")
            found, source = by_load.load_reproduction(fitted, load, dates, asked), by_load.SOURCE
        else:
            total = overall(self.counts, self.generation_time, cases, R, dates, exponent, R_sd)
            fitted = fitted if total.cases is None else among_cases(fitted, cases)
            found, source = variant_reproduction(fitted, total, asked, probability), total.source
            if dates is None and total.cases is not None:
                found = from_first_sightings(fitted, found)
        table = self._table(found.dates, "R", found.band)
        if probability:
            table["p_growing"] = found.growing.ravel()
        return self._described(table, level, per=generations.words, source=source)

    def incidence(
        self, cases: Any = None, days: float = 28, level: float = 0.95, *, load: Any = None
    ) -> pd.DataFrame:
        """Each variant's `cases`, and their sum as the variant "total", at the cases' own spacing.

        Up to the last report the total is as reported, and the interval is for the level beneath
        the noise. Beyond it, the total is a forecast of what will be reported.

        Args:
            cases: As in `reproduction`. They are not adjusted for tests.
            days: Run on for this many days after each location's last cases.
            level: Of the interval.
            load: As in `reproduction`. The column `load`, in place of `cases`, is then the trend
                beneath the samples' noise on each day, in their own unit.
        """
        self._fitted.clock.need_calendar("incidence")
        days, level = check_number("days", days, zero=True), check_fraction("level", level)
        if load is not None:
            by_load.refuse_with_load(cases=cases is not None)
            table = by_load.load_incidence(self._fitted, load, days, level)
        else:
            table = incidence(among_cases(self._fitted, cases), cases, days, level)
        return self._described(table, level, **table.attrs)

    def crossing(self, share: float = 0.5, level: float = 0.95) -> pd.DataFrame:
        """The `date` on which each variant's λ passes `share`, with its interval.

        It is the first rise through `share` within the counts or, failing that, the fall; then one
        after the counts, and last one before them. `direction` says whether it rises.
        The interval is the dates around it on which the band holds `share`. The search covers the
        counts and a year, or ten periods, on either side. Whatever lies beyond is NaT.
        """
        share, level = check_fraction("share", share), check_fraction("level", level)
        days = derived.search_days(self._fitted)
        table = derived.crossing(self._fitted, share, level, days, days)
        return self._described(table, level, share=share)

    def probability_faster(self, *, reference: str | None = None) -> pd.DataFrame:
        """The `probability` that γ > 1. For `fit`, this is one minus the one-sided p-value."""
        index, _ = self._fitted.against(reference)
        table = self.summary(reference=reference).drop(columns=["advantage", "lower", "upper"])
        chance = derived.probability_positive(self._fitted.rates(index))
        table.insert(3, "probability", chance[:, np.arange(chance.shape[1]) != index].ravel())
        return table

    def herd_immunity(self, baseline: float, level: float = 0.95) -> pd.DataFrame:
        """The immune share at which each variant stops growing: 1 − (1 − baseline) / γ.

        `baseline` is the reference's own threshold, 1 − 1/R0. This reads γ as a ratio of basic
        reproduction numbers, which is wrong where the advantage comes from escaping immunity.
        """
        warn_if_assumed(self.counts, self.generation_time)
        table = self.summary(level=level)
        susceptible = 1 - check_fraction("baseline", baseline)
        for name in ("advantage", "lower", "upper"):
            table[name] = (1 - susceptible / table[name]).clip(lower=0)
        return table.rename(columns={"advantage": "threshold"})

    def boundary(self, shares: Any = None, level: float = 0.95) -> pd.DataFrame:
        """The overall `R` at which R_B = 1, for each `share` λ: 1 / (λ + γ(1 − λ)), with its band.

        Above it the variant grows. Each variant is taken to compete with the reference alone.
        """
        warn_if_assumed(self.counts, self.generation_time)
        return derived.boundary(self.summary(level=level), shares)

    def _table(self, dates: pd.DatetimeIndex, name: str, band: Band) -> pd.DataFrame:
        return tidy(
            self._fitted.axes(dates), dict(zip((name, "lower", "upper"), band, strict=True))
        )

    def _described(self, table: pd.DataFrame, level: float, **facts: Any) -> pd.DataFrame:
        table.attrs = {
            "model": self._fitted.name,
            "interval": self._fitted.interval(),
            "level": level,
            **facts,
        }
        return table


def fitted_of(result: Questions) -> Fitted:
    """The one way from a public result to its model."""
    return result._fitted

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
from .._progress import methods_with_progress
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
from .units import PER_GENERATION, generation_days, named_scale, on_scale, warn_if_assumed

if TYPE_CHECKING:
    import xarray as xr


@methods_with_progress
class Questions:
    """Each table's `attrs` state its unit, its reference and its kind of interval."""

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted

    @property
    def counts(self) -> Counts:
        """The `Counts` that were fitted."""
        return self._fitted.counts

    @property
    def generation_time(self) -> float:
        """The mean generation time in days. You may set it to another, with no need to refit."""
        return self._fitted.generation_time

    @generation_time.setter
    def generation_time(self, days: float) -> None:
        self._fitted.generation_time = generation_days(self.counts, days)

    @property
    def reference(self) -> str:
        """The name of the variant that the others are measured against."""
        return self._fitted.reference

    def summary(
        self,
        per: str | float = PER_GENERATION,
        level: float = 0.95,
        *,
        reference: str | None = None,
        scale: str = "ratio",
    ) -> pd.DataFrame:
        """Give each variant's growth advantage over the reference, with its interval.

        The advantage, γ in the paper, is the factor by which a variant's odds against the reference
        are multiplied in one unit of time. So 1 means no advantage, and 1.5 per generation means
        that its reproduction number is 1.5 times the reference's, if their generation times are the
        same. For a nowcast, or a model of your own, it is the advantage on the last date.

        Parameters
        ----------
        per : str or float, default "generation"
            The unit of time of the advantage: "generation", "day", "week", "fortnight", "month",
            "quarter", "year" or a number of days.
        level : float, default 0.95
            The level of the intervals, between 0 and 1.
        reference : str, optional
            Measure against this variant instead of the result's reference, without refitting.
        scale : {"ratio", "log"}, default "ratio"
            "log" gives the logarithm of the advantage. That is the selection coefficient, for which
            0 means no advantage.

        Returns
        -------
        DataFrame
            A row for each `location` and each `variant` but the reference.

            - `reference` is the variant that it is measured against.
            - `advantage` is the estimate, and `lower` and `upper` are the ends of its interval.
              After `fit`, the interval is the one that `cov` chose.
            - `status` is "ok", or says why the numbers are NaN: "separated", "absent",
              "reference_absent", "not_assayed", "too_few_periods", "not_converged" or
              "unidentified". With "relabelled" the numbers are kept, but are not sound.

        Examples
        --------
        >>> import vgrowth as vg
        >>> result = vg.fit(vg.datasets.load("alpha"), cov="small-sample")
        >>> result.summary(per="week").round(2)
          location variant reference  advantage  lower  upper status
        0      all   alpha     other       1.86   1.72    2.0     ok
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
        """Give the parameters of a result of `fit` or `sample`, with their standard errors.

        Parameters
        ----------
        level : float, default 0.95
            The level of the intervals, between 0 and 1.

        Returns
        -------
        DataFrame
            A row for each `location` and term.

            - `term` names the parameter: the intercept α and the slope β per period of each
              variant's log odds, any floors, or the parameters of a `Model` of your own. Those of
              a dict come in alphabetical order.
            - `estimate` and `se` are the estimate and its standard error. After `sample`, they are
              the posterior's median and standard deviation.
            - `lower` and `upper` are the ends of its interval.

        Examples
        --------
        >>> import vgrowth as vg
        >>> result = vg.fit(vg.datasets.load("alpha"))
        >>> result.coefficients().round(2)
          location          term  estimate    se  lower  upper
        0      all  alpha[alpha]     -8.75  0.13   -9.0  -8.50
        1      all   beta[alpha]      0.62  0.01    0.6   0.64
        """
        terms, band, se = self._fitted.coefficients(check_fraction("level", level))
        columns = {"estimate": band.centre, "se": se, "lower": band.lower, "upper": band.upper}
        axes = {"location": self.counts.locations, "term": pd.Index(terms)}
        return self._described(tidy(axes, columns), level, reference=self.reference)

    def checks(self) -> pd.DataFrame:
        """List what a reader must know before trusting the result.

        Returns
        -------
        DataFrame
            A row for each problem, the worst first. It is empty if none was found.

            - `kind` is the kind of problem. The main ones are "misfit" (the curve does not describe
              the data), "stray" (a few odd sequences move an estimate), "relabelled" (a label seems
              to have changed), "stale" (a location has stopped reporting), "few_sequences", "prior"
              (the prior decides an estimate) and "input" (a caution from reading the data).
            - `location` and `variant` say where it lies. Either is empty if it concerns them all.
            - `message` says what is wrong and what to do.

        Examples
        --------
        >>> import vgrowth as vg
        >>> result = vg.fit(vg.datasets.load("alpha"))
        >>> result.checks().empty
        True
        """
        rows = [one[:4] for one in checks_of(self._fitted)]
        return pd.DataFrame(rows, columns=["kind", "location", "variant", "message"])

    def emerging(
        self, per: str | float = PER_GENERATION, level: float = 0.95, *, by_location: bool = False
    ) -> pd.DataFrame:
        """Rank the variants by how surely they are gaining on what is circulating now.

        This watch-list is meant for a `nowcast`. Each variant is compared with the average of all
        the variants, weighted by their shares on the last date with data. Locations are weighted by
        their last four weeks of data, and one that has stopped reporting has no weight.

        Parameters
        ----------
        per : str or float, default "generation"
            The unit of time of the advantage: "generation", "day", "week", "fortnight", "month",
            "quarter", "year" or a number of days.
        level : float, default 0.95
            The level of the intervals, between 0 and 1.
        by_location : bool, default False
            Give each location its own list, with a first column `location`.

        Returns
        -------
        DataFrame
            A row for each `variant` that has a share, with the highest `lower` first. Variants with
            under three sequences come last. Labels that a "relabelled" check names are left out,
            and so are those that name no lineage, such as "None" or "Unassigned".

            - `sequences` is the number of its sequences on the dates that were fitted.
            - `share` is its fitted share on the last date with data.
            - `advantage` is its advantage over what is circulating, and `lower` and `upper` are the
              ends of the interval.
            - `probability` is the probability that its share is rising.
            - `features`, only for a nowcast that was given features, names up to three that add
              most to its advantage.

        Examples
        --------
        >>> import vgrowth as vg
        >>> counts = vg.simulate([-3, -1], [0.4, 0.1], periods=10, locations=["Ohio", "Texas"])
        >>> vg.nowcast(counts).emerging(per="week")["variant"].tolist()
        ['v1', 'v2', 'v0']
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
        """Forecast each variant's share, with its interval.

        The interval is for the true share. For the share that you will observe in a sample of
        sequences, which varies more, use `predict`.

        Parameters
        ----------
        days : float, optional
            How many days to forecast after the last date with data. There is one date for each
            period, and always at least one. The default is 28 days.
        level : float, default 0.95
            The level of the intervals, between 0 and 1.
        dates : date or list of dates, optional
            Use these dates in place of `days`. They may lie in the past.
        periods : int, optional
            Forecast this many periods, in place of `days`.

        Returns
        -------
        DataFrame
            A row for each `location`, `date` and `variant`, with its `share` between 0 and 1 and
            the interval from `lower` to `upper`.

        Examples
        --------
        >>> import vgrowth as vg
        >>> result = vg.fit(vg.datasets.load("alpha"))
        >>> result.forecast(days=14).set_index("date").round(3)
                   location variant  share  lower  upper
        date
        2021-03-15      all   other  0.047  0.043  0.052
        2021-03-15      all   alpha  0.953  0.948  0.957
        2021-03-22      all   other  0.026  0.023  0.029
        2021-03-22      all   alpha  0.974  0.971  0.977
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
        """Predict the share and the count that will be observed in a sample of sequences.

        The interval adds the noise of sampling to the uncertainty of the forecast. It allows for
        overdispersion too, unless the model has none, as after ``fit(cov="fisher")`` or
        ``sample(overdispersion=False)``.

        Parameters
        ----------
        sequences : int or array_like
            The number of sequences in the sample: one number, or an array ``[location, date]``. If
            the data are shares it is not needed, and the prediction is of the share in one sample.
        days : float, optional
            How many days to forecast after the last date with data. There is one date for each
            period, and always at least one. The default is 28 days.
        level : float, default 0.95
            The level of the intervals, between 0 and 1.
        dates : date or list of dates, optional
            Use these dates in place of `days`. They may lie in the past.
        periods : int, optional
            Forecast this many periods, in place of `days`.
        seed : int, default 0
            The seed of the random draws.

        Returns
        -------
        DataFrame
            A row for each `location`, `date` and `variant`.

            - `share` is the median of the observed share, and `lower` and `upper` are the ends of
              its prediction interval.
            - `count`, `count_lower` and `count_upper` are the same in sequences. They are left out
              if the data are shares.

        Examples
        --------
        >>> import vgrowth as vg
        >>> result = vg.fit(vg.datasets.load("alpha"))
        >>> result.predict(sequences=200, dates="2021-02-15")[["variant", "share"]].round(1)
          variant  share
        0   other    0.4
        1   alpha    0.6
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
        """Draw whole trajectories of the shares, to carry their uncertainty into your own work.

        Parameters
        ----------
        dates : date or list of dates, optional
            The dates of the trajectories. By default they are those of ``forecast()``.
        n : int, default 100
            The number of draws.
        seed : int, default 0
            The seed of the random draws.

        Returns
        -------
        xarray.DataArray
            The true shares, with the dimensions `draw`, `location`, `date` and `variant`.

        Examples
        --------
        >>> import vgrowth as vg
        >>> result = vg.fit(vg.datasets.load("alpha"))
        >>> dict(result.draws(n=500).sizes)
        {'draw': 500, 'location': 1, 'date': 4, 'variant': 2}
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
        """Give each variant's reproduction number R, which says whether its cases are growing.

        A share can rise while the variant's cases fall, so this needs one of `cases`, `R` and
        `load`, unless the counts were read with cases. From cases, a variant's R comes from the
        growth of its own cases, which are all cases times its share. The interval carries the
        uncertainty in the shares and advantages, and the noise in the cases. No sequences are
        needed on the dates of R.

        Parameters
        ----------
        cases : path, DataFrame or Series, optional
            New cases of all variants: a file or table with the columns `date` and `cases`, and
            perhaps `location` and `tested`, or a Series by date. The default is the cases that were
            read with the counts.
        R : float, path, DataFrame or Series, optional
            The overall R, in place of cases: a number, a Series by date, or a file or table with
            the columns `date` and `R`, and perhaps `location` and `sd`. Variant j then has the
            paper's R γ_j Σ_k λ_k / γ_k, where λ are the shares and γ the advantages per generation.
        load : path, DataFrame or Series, optional
            The viral load in wastewater, in any unit, in place of cases: a Series by date, or a
            file or table with the columns `date` and `load`, and perhaps `location`. R is then
            given for each day of the load's smoothed trend.
        level : float, default 0.95
            The level of the intervals, between 0 and 1.
        dates : date or list of dates, optional
            Give only these dates. If `R` is one number, the default is the dates of the counts.
        exponent : float, default 0.7
            To allow for changes in testing, cases are divided by the number of tests to this power.
            0 leaves them as they are.
        share : {"fitted", "observed"}, default "fitted"
            "fitted" uses the model's shares. "observed" puts the observed shares into the paper's
            formula, as the paper's figure does.
        R_sd : float, default 0
            The standard deviation of the overall R. If it is 0, a given `R` is taken to be exact,
            and the error of one from cases is estimated.
        generation_time_sd : float, default 0
            How uncertain the mean generation time is, as a standard deviation in days.
        probability : bool, default False
            Add the column `p_growing`.
        generation_time : float or dict, optional
            The mean generation time in days, or a mapping from variants to their own. The default,
            also for variants that are not named, is the result's.
        generation_spread : float or dict, default 0
            How much the generation interval varies between infections, as the standard deviation in
            days of a gamma distribution. It too may be given by variant.

        Returns
        -------
        DataFrame
            A row for each `location`, `date` and `variant`, with its `R` and the interval from
            `lower` to `upper`. If it was asked for, `p_growing` is the probability that R is above
            1.

        Examples
        --------
        >>> import vgrowth as vg
        >>> result = vg.fit(vg.datasets.load("alpha"))  # These counts carry their cases.
        >>> result.reproduction(dates="2021-02-01")[["variant", "R"]].round(2)
          variant     R
        0   other  0.79
        1   alpha  1.20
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
        """Split the cases among the variants, and forecast them.

        Up to the last report, the total is as reported, and the interval is for the level beneath
        the noise of reporting. Beyond it, the total is a forecast of what will be reported, in
        which the latest growth gradually fades.

        Parameters
        ----------
        cases : path, DataFrame or Series, optional
            New cases of all variants, as in `reproduction`. They are not adjusted for the number of
            tests. The default is the cases that were read with the counts.
        days : float, default 28
            How many days to forecast after each location's last cases.
        level : float, default 0.95
            The level of the intervals, between 0 and 1.
        load : path, DataFrame or Series, optional
            The viral load in wastewater, in place of cases, as in `reproduction`.

        Returns
        -------
        DataFrame
            A row for each `location`, `date` and `variant`, with its `cases` and the interval from
            `lower` to `upper`. The variant "total" is their sum, and the dates have the cases' own
            spacing. From a viral load, the column `load` takes the place of `cases`. It is the
            smoothed trend on each day, in the samples' own unit.

        Examples
        --------
        >>> import vgrowth as vg
        >>> result = vg.fit(vg.datasets.load("alpha"))
        >>> table = result.incidence(days=14)
        >>> table.loc[table["date"] == "2021-02-01", ["variant", "cases"]].round(-1)
           variant   cases
        36   other  2070.0
        37   alpha  1020.0
        38   total  3100.0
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
        """Find the date on which each variant's share passes a threshold.

        The search covers the dates of the counts and a year on either side, or ten periods if that
        is longer. If a share passes the threshold more than once, a crossing within the counts is
        preferred to one after them, and that to one before them. Among those, it is the first rise
        or, failing that, the fall.

        Parameters
        ----------
        share : float, default 0.5
            The threshold, between 0 and 1.
        level : float, default 0.95
            The level of the intervals, between 0 and 1.

        Returns
        -------
        DataFrame
            A row for each `location` and `variant`. A date that lies beyond the search is NaT.

            - `direction` is "rises", "falls" or "none".
            - `date` is the first day on which the fitted share is past the threshold.
            - `lower` and `upper` bound the days around it on which the share's interval includes
              the threshold.

        Examples
        --------
        >>> import vgrowth as vg
        >>> result = vg.fit(vg.datasets.load("alpha"))
        >>> result.crossing(0.5)
          location variant direction       date      lower      upper
        0      all   other     falls 2021-02-10 2021-02-09 2021-02-10
        1      all   alpha     rises 2021-02-10 2021-02-09 2021-02-10
        """
        share, level = check_fraction("share", share), check_fraction("level", level)
        days = derived.search_days(self._fitted)
        table = derived.crossing(self._fitted, share, level, days, days)
        return self._described(table, level, share=share)

    def probability_faster(self, *, reference: str | None = None) -> pd.DataFrame:
        """Give the probability that each variant grows faster than the reference.

        Parameters
        ----------
        reference : str, optional
            Compare with this variant instead of the result's reference.

        Returns
        -------
        DataFrame
            The `location`, `variant`, `reference` and `status` of `summary`, with the `probability`
            that the advantage is above 1. After `fit`, this is one minus the one-sided p-value.

        Examples
        --------
        >>> import vgrowth as vg
        >>> result = vg.fit(vg.datasets.load("alpha"))
        >>> result.probability_faster().round(3)
          location variant reference  probability status
        0      all   alpha     other          1.0     ok
        """
        index, _ = self._fitted.against(reference)
        table = self.summary("generation", reference=reference)
        table = table.drop(columns=["advantage", "lower", "upper"])
        chance = derived.probability_positive(self._fitted.rates(index))
        table.insert(3, "probability", chance[:, np.arange(chance.shape[1]) != index].ravel())
        return table

    def herd_immunity(self, baseline: float, level: float = 0.95) -> pd.DataFrame:
        """Give the share of people who must be immune for each variant to stop growing.

        The threshold is 1 − (1 − baseline) / γ, where γ is the advantage per generation. This takes
        γ to be a ratio of basic reproduction numbers, which is wrong if the advantage comes from
        escaping immunity.

        Parameters
        ----------
        baseline : float
            The reference's own threshold, 1 − 1/R0, between 0 and 1.
        level : float, default 0.95
            The level of the intervals, between 0 and 1.

        Returns
        -------
        DataFrame
            The `location`, `variant`, `reference` and `status` of `summary`, with the `threshold`
            and its interval from `lower` to `upper`.

        Examples
        --------
        >>> import vgrowth as vg
        >>> result = vg.fit(vg.datasets.load("alpha"))
        >>> result.herd_immunity(baseline=0.6)[["variant", "threshold"]].round(2)
          variant  threshold
        0   alpha       0.74
        """
        warn_if_assumed(self.counts, self.generation_time)
        table = self.summary("generation", level)
        susceptible = 1 - check_fraction("baseline", baseline)
        for name in ("advantage", "lower", "upper"):
            table[name] = (1 - susceptible / table[name]).clip(lower=0)
        return table.rename(columns={"advantage": "threshold"})

    def boundary(self, shares: Any = None, level: float = 0.95) -> pd.DataFrame:
        """Give the overall reproduction number above which each variant's own cases grow.

        A variant with the share λ and the advantage γ per generation has an R of 1 when the overall
        R is 1 / (λ + γ(1 − λ)). Each variant is taken to compete with the reference alone.

        Parameters
        ----------
        shares : float or list of float, optional
            The variant's shares, from 0 to 1. The default is 0, 0.01, …, 1.
        level : float, default 0.95
            The level of the intervals, between 0 and 1.

        Returns
        -------
        DataFrame
            A row for each `location`, `variant` and `share`, with the `reference`, the overall `R`
            at the boundary, and its interval from `lower` to `upper`.

        Examples
        --------
        >>> import vgrowth as vg
        >>> result = vg.fit(vg.datasets.load("alpha"))
        >>> result.boundary([0.1, 0.5])[["variant", "share", "R"]].round(2)
          variant  share     R
        0   alpha    0.1  0.68
        1   alpha    0.5  0.80
        """
        warn_if_assumed(self.counts, self.generation_time)
        return derived.boundary(self.summary("generation", level), shares)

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

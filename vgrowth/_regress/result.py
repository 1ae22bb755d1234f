"""The result of a regression."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._data.calendar import as_dates, time_index
from .._data.cells import amount, clock_of, span
from .._errors import DataError, check_fraction, unknown
from .._progress import methods_with_progress
from .._result import Result
from .._results import display
from .._results.across import Conditional
from .._results.paths import expit
from .._results.units import (
    PER_GENERATION,
    chosen_dates,
    generation_days,
    measure,
    named_scale,
    on_scale,
    suitable_per,
    time_unit,
)
from .lines import Estimates, Lines
from .values import check_rows, counts_at, values_at

# What a screen shows at a glance: a table's rows, its notes, and the values along an axis.
_MOST_ROWS, MOST_NOTES, _MOST_DRAWN = 40, 5, 30


@methods_with_progress
class Regression(Conditional):
    """What `regress` returns. Its effects are associations, which need not be causes.

    Attributes
    ----------
    counts : Counts
        The data by location and date, with the account of their reading.
    reference : str
        The variant that the others are measured against.
    generation_time : float
        The mean generation time in days.

    Examples
    --------
    >>> import vgrowth as vg
    >>> counts = vg.simulate(-3, [[0.4], [0.2]], locations=["young", "old"], sequences=50_000)
    >>> table = counts.to_frame().rename(columns={"location": "age"})
    >>> model = vg.regress(table, growth="age")
    >>> model.reference
    'v0'
    """

    def __init__(self, model: Estimates, generation: float) -> None:
        self.counts = model.units.counts
        self.generation_time = generation_days(self.counts, generation)
        names = self.counts.variants[model.order]
        self.reference, self._others = str(names[0]), pd.DataFrame({"variant": names[1:]})
        self._model, self._terms, self._contrasts = model, model.terms, model.contrasts
        self._data, self._each = model.units.covariates, np.eye(len(self._others))[None]
        every = sparse.eye_array(len(self._terms.names), format="csr")
        self._coefficients = self._contrasts.of(every, self._each)

    def at(self, values: Any = None) -> Result:
        """Give an ordinary `Result` for chosen values of the covariates.

        Parameters
        ----------
        values : dict or DataFrame, optional
            Maps each covariate to a value or a list of values, of which every combination is taken.
            A table gives the combinations as its rows. A categorical covariate that is left out
            takes each of its values, and a numeric one takes its mean.

        Returns
        -------
        Result
            A result with a location for each combination. It is named as in "region=north, age=40",
            or by the value alone if one categorical covariate tells the combinations apart.

        Examples
        --------
        >>> import vgrowth as vg
        >>> counts = vg.simulate(-3, [[0.4], [0.2]], locations=["young", "old"], sequences=50_000)
        >>> table = counts.to_frame().rename(columns={"location": "age"})
        >>> model = vg.regress(table, growth="age")
        >>> model.at({"age": "young"}).crossing(0.5)[["location", "variant", "direction"]]
          location variant direction
        0    young      v0     falls
        1    young      v1     rises
        """
        categories = self._terms.categories
        table = values_at(self._data, list(self._data), values, categories)
        named = [*categories, *(() if values is None else values)]
        held = [name for name in table if name not in named]
        table = table.drop_duplicates(ignore_index=True)
        counts = counts_at(self._model.units, table.drop(columns=held), categories)
        return Result(Lines(self._model, table, held, counts, self.generation_time))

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

        This is ``at().predict(...)``. For other values of the covariates, call `at` yourself.

        Parameters
        ----------
        sequences : int or array_like
            The number of sequences in the sample. If the data are shares, it is not needed.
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
            The columns of `Result.predict`, with a `location` for each combination of the
            categories.

        Examples
        --------
        >>> import vgrowth as vg
        >>> counts = vg.simulate(-3, [[0.4], [0.2]], locations=["young", "old"], sequences=50_000)
        >>> table = counts.to_frame().rename(columns={"location": "age"})
        >>> model = vg.regress(table, growth="age")
        >>> model.predict(sequences=200, days=7)[["location", "variant", "share"]].round(1)
          location variant  share
        0      old      v0    0.2
        1      old      v1    0.8
        2    young      v0    0.0
        3    young      v1    1.0
        """
        return self.at().predict(sequences, days, level, dates=dates, periods=periods, seed=seed)

    def report(self, path: Any, **options: Any) -> Path:
        """Write a report in plain words, for a reader who is no statistician.

        This is ``at().report(...)``. For other values of the covariates, call `at` yourself.

        Parameters
        ----------
        path : str or Path
            The HTML file to write.
        **options
            The page's `title`, and any of `cases`, `R`, `load`, `exponent`, `generation_time` and
            `generation_spread`, as in `Result.report`.

        Returns
        -------
        pathlib.Path
            The file that was written.

        Examples
        --------
        >>> import vgrowth as vg
        >>> counts = vg.simulate(-3, [[0.4], [0.2]], locations=["young", "old"], sequences=50_000)
        >>> table = counts.to_frame().rename(columns={"location": "age"})
        >>> model = vg.regress(table, growth="age")
        >>> model.report("by_age.html").name
        'by_age.html'
        """
        return self.at().report(path, **options)

    def coefficients(self, per: str | float | None = None, level: float = 0.95) -> pd.DataFrame:
        """Give the regression's coefficients, in log odds against the reference.

        Parameters
        ----------
        per : str or float, optional
            The unit of time of the growth's coefficients, as in `summary`. The default is a week,
            or one generation or passage where time is a number of those.
        level : float, default 0.95
            The level of the intervals, between 0 and 1.

        Returns
        -------
        DataFrame
            A row for each `variant` and `term`.

            - `part` is "level" for a term of the log odds at t = 0, one period before the first
              date, and "growth" for a term of their slope.
            - `estimate` and `se` are the coefficient and its standard error.
            - `lower` and `upper` are the ends of its interval.

        Examples
        --------
        >>> import vgrowth as vg
        >>> counts = vg.simulate(-3, [[0.4], [0.2]], locations=["young", "old"], sequences=50_000)
        >>> table = counts.to_frame().rename(columns={"location": "age"})
        >>> model = vg.regress(table, growth="age")
        >>> table = model.coefficients(per="week")
        >>> table.loc[table["part"] == "growth", ["variant", "term", "estimate"]].round(1)
          variant          term  estimate
        2      v1     Intercept       0.2
        3      v1  age[T.young]       0.2
        """
        if per is None:
            per = clock_of(self.counts).unit or "week"
        found = self._contrasts.found(self._coefficients, check_fraction("level", level))
        (days, unit), terms = time_unit(self.counts, self.generation_time, per), self._terms
        table = pd.DataFrame({"part": terms.parts, "term": terms.names})
        table = table.merge(self._others, "cross")
        scale = np.where(table["part"] == "growth", days / self.counts.period, 1)
        centre, lower, upper = (side * scale for side in found.band())
        table = table[["variant", "part", "term"]].assign(
            estimate=centre, se=found.se * scale, lower=lower, upper=upper
        )
        by_variant = np.arange(len(table)).reshape(len(terms.names), -1).T.ravel()
        what = f"Log odds against {self.reference!r}, with growth per {unit}"
        return self._described(table.iloc[by_variant].reset_index(drop=True), level, what, per=unit)

    def summary(
        self,
        at: Any = None,
        per: str | float = PER_GENERATION,
        level: float = 0.95,
        *,
        scale: str = "ratio",
    ) -> pd.DataFrame:
        """Give each variant's advantage over the reference, at chosen values of the covariates.

        Parameters
        ----------
        at : dict or DataFrame, optional
            The covariates' values, such as ``{"age": [20, 70]}``, of which every combination gets
            rows. A table gives the combinations as its rows. A categorical covariate of the growth
            that is left out takes each of its values, and a numeric one takes its mean.
        per : str or float, default "generation"
            The unit of time of the advantage: "generation", "day", "week", "fortnight", "month",
            "quarter", "year" or a number of days.
        level : float, default 0.95
            The level of the intervals, between 0 and 1.
        scale : {"ratio", "log"}, default "ratio"
            On the scale "ratio", 1 means no advantage. "log" gives the selection coefficient, for
            which 0 means none.

        Returns
        -------
        DataFrame
            The covariates' columns, followed by the `variant`, the `reference`, the `advantage` and
            its interval from `lower` to `upper`. The `status` is "ok", or "separated" where there
            is no estimate.

        Examples
        --------
        >>> import vgrowth as vg
        >>> counts = vg.simulate(-3, [[0.4], [0.2]], locations=["young", "old"], sequences=50_000)
        >>> table = counts.to_frame().rename(columns={"location": "age"})
        >>> model = vg.regress(table, growth="age")
        >>> model.summary({"age": "young"}, per="week")[["age", "variant", "advantage"]].round(1)
             age variant  advantage
        0  young      v1        1.5
        """
        values = values_at(self._data, self._terms.growth.variables, at, self._terms.categories)
        days, unit = time_unit(self.counts, self.generation_time, per)
        contrasts = self._contrasts.of(self._terms.slopes(values), self._each)
        found = self._contrasts.found(contrasts, check_fraction("level", level))
        sides = on_scale(np.array(found.band()) * days / self.counts.period, scale)
        table = values.merge(self._others, "cross").assign(
            reference=self.reference,
            **dict(zip(("advantage", "lower", "upper"), sides, strict=True)),
            status=np.where(np.isnan(found.se), "separated", "ok"),
        )
        facts = {"per": unit, **named_scale(scale)}
        return self._described(
            table, level, measure({"reference": self.reference, **facts}), **facts
        )

    def forecast(
        self,
        days: float | None = None,
        at: Any = None,
        level: float = 0.95,
        *,
        dates: Any = None,
        periods: int | None = None,
    ) -> pd.DataFrame:
        """Forecast each variant's share, at chosen values of the covariates.

        Parameters
        ----------
        days : float, optional
            How many days to forecast after the last date with data. There is one date for each
            period, and always at least one. The default is 28 days.
        at : dict or DataFrame, optional
            The covariates' values, as in the method `at`. By default a categorical covariate takes
            each of its values, and a numeric one takes its mean.
        level : float, default 0.95
            The level of the intervals, between 0 and 1.
        dates : date or list of dates, optional
            Use these dates in place of `days`. They may lie in the past.
        periods : int, optional
            Forecast this many periods, in place of `days`.

        Returns
        -------
        DataFrame
            The covariates' columns, followed by the `date`, the `variant`, its `share` between 0
            and 1, and the interval from `lower` to `upper`.

        Examples
        --------
        >>> import vgrowth as vg
        >>> counts = vg.simulate(-3, [[0.4], [0.2]], locations=["young", "old"], sequences=50_000)
        >>> table = counts.to_frame().rename(columns={"location": "age"})
        >>> model = vg.regress(table, growth="age")
        >>> model.forecast(days=7, at={"age": "old"})[["age", "variant", "share"]].round(1)
           age variant  share
        0  old      v0    0.2
        1  old      v1    0.8
        """
        counts, level = self.counts, check_fraction("level", level)
        values = values_at(self._data, list(self._data), at, self._terms.categories)
        when, each = chosen_dates(counts, days, periods, dates), np.eye(len(counts.variants))[:, 1:]
        check_rows(len(values) * len(when) * len(each))
        table = values.merge(pd.DataFrame({"date": when}), "cross", suffixes=("_as_covariate", ""))
        t = time_index(as_dates(table["date"]), counts.dates[0], counts.period)
        rows = self._terms.matrix(
            values.loc[values.index.repeat(len(when))].reset_index(drop=True), t
        )
        band = self._contrasts.log_odds(rows, self._contrasts.logits(rows, each), each, level)
        table = table.merge(pd.DataFrame({"variant": counts.variants[self._model.order]}), "cross")
        table["share"], table["lower"], table["upper"] = (expit(side.ravel()) for side in band)
        table["date"] = clock_of(counts).shown(table["date"])
        return self._described(table, level, "Share of each variant (0 to 1)")

    def test(self, covariate: str | None = None) -> pd.DataFrame:
        """Test whether a covariate has any effect on any variant, by Wald's joint test.

        Parameters
        ----------
        covariate : str, optional
            The covariate to test. By default each is tested in turn.

        Returns
        -------
        DataFrame
            A row for each covariate, which is named in `term`, and each `part` that it is in:
            "growth" or "level". It has the χ² `statistic`, its degrees of freedom `df`, and the
            `p_value`. If the covariate is in both parts, the test of the level is at t = 0. For
            markers, each has its own tests, and is named in a column `variant`.

        Examples
        --------
        >>> import vgrowth as vg
        >>> counts = vg.simulate(-3, [[0.4], [0.2]], locations=["young", "old"], sequences=50_000)
        >>> table = counts.to_frame().rename(columns={"location": "age"})
        >>> model = vg.regress(table, growth="age")
        >>> model.test("age")[["term", "part", "df", "p_value"]].head(1).round(3)
          term    part  df  p_value
        0  age  growth   1      0.0
        """
        if covariate is not None and covariate not in self._data:
            raise unknown("covariate", covariate, self._data)
        terms, rows = self._terms, []
        for name in self._data if covariate is None else [covariate]:
            for part in ("growth", "level"):
                chosen = [
                    name in of and part == one
                    for of, one in zip(terms.sources, terms.parts, strict=True)
                ]
                if any(chosen):
                    contrasts = self._coefficients[np.repeat(chosen, len(self._others))]
                    rows.append((name, part, *self._contrasts.wald(contrasts)))
        table = pd.DataFrame(rows, columns=["term", "part", "statistic", "df", "p_value"])
        return self._described(table, None, "Wald's tests that a covariate has no effect")

    def checks(self) -> pd.DataFrame:
        """List what a reader must know before trusting the regression.

        Returns
        -------
        DataFrame
            A row for each problem, with its `kind`, `location`, `variant` and `message`, as in
            `Result.checks`. The kinds that only a regression has are "separated", "few_clusters",
            "lonely_clusters" and "overdispersed".

        Examples
        --------
        >>> import vgrowth as vg
        >>> counts = vg.simulate(-3, [[0.4], [0.2]], locations=["young", "old"], sequences=50_000)
        >>> table = counts.to_frame().rename(columns={"location": "age"})
        >>> model = vg.regress(table, growth="age")
        >>> model.checks().empty
        True
        """
        rows = [one[:4] for one in self._model.checks]
        return pd.DataFrame(rows, columns=["kind", "location", "variant", "message"])

    def plot(
        self,
        covariate: str | None = None,
        *,
        ax: Any = None,
        per: str | float | None = None,
        level: float = 0.95,
    ) -> Any:
        """Draw each variant's advantage against a covariate of the growth.

        The other covariates are held at their mean or at their commonest value.

        Parameters
        ----------
        covariate : str, optional
            The covariate. The default is the first in the formula `growth`.
        ax : matplotlib.axes.Axes, optional
            Draw on these Axes, instead of in a new figure.
        per : str or float, optional
            The unit of time of the advantage, as in `summary`. The default suits the data.
        level : float, default 0.95
            The level of the intervals, between 0 and 1.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import vgrowth as vg
        >>> counts = vg.simulate(-3, [[0.4], [0.2]], locations=["young", "old"], sequences=50_000)
        >>> table = counts.to_frame().rename(columns={"location": "age"})
        >>> model = vg.regress(table, growth="age")
        >>> ax = model.plot("age", per="week")
        """
        from .._output.effects import plot_effects

        covariate, at = self._drawn_at(covariate)
        per = suitable_per(self.counts, self.generation_time, per)
        return plot_effects(self.summary(at, per, level), covariate, self.counts, ax)

    def _drawn_at(self, covariate: str | None) -> tuple[str, dict[str, Any]]:
        names = self._terms.growth.variables
        if not names:
            raise DataError("The growth has no covariate to draw. Give growth=, such as 'age'.")
        if (covariate := covariate or names[0]) not in names:
            raise unknown("covariate of the growth", covariate, names)
        column = self._data[covariate]
        at = {name: self._data[name].mode()[:1] for name in names if name in self._terms.categories}
        if column.dtype == "category":
            at[covariate] = list(column.cat.categories)
        else:
            distinct = np.unique(column)
            few = len(distinct) <= _MOST_DRAWN or covariate in self._terms.categories
            at[covariate] = (
                distinct if few else np.linspace(distinct[0], distinct[-1], 2 * _MOST_DRAWN)
            )
        return covariate, at

    def _described(
        self, table: pd.DataFrame, level: float | None, what: str, **facts: str
    ) -> pd.DataFrame:
        table.attrs = {
            "model": "regression",
            "interval": self._model.interval,
            "level": level,
            "reference": self.reference,
            "measure": what,
            **facts,
        }
        return table

    def __repr__(self) -> str:
        per = suitable_per(self.counts, self.generation_time)
        table = self.coefficients(None if per == "generation" else per)
        notes = list(self.checks()["message"][:MOST_NOTES])
        if len(table) > _MOST_ROWS:
            notes.insert(0, f"coefficients() has all {len(table):,} rows.")
            table = table[table["part"] == "growth"].head(_MOST_ROWS)
        return display.as_text(display.View(heading(self, table), display.rounded(table), notes))


def heading(model: Regression, table: pd.DataFrame) -> list[str]:
    level, what, kind = (table.attrs[name] for name in ("level", "measure", "interval"))
    how = (
        f"with {display.percent(level)} {kind} intervals"
        if level
        else kind.removesuffix(" confidence")
    )
    return [f"Regression: {amount(model.counts)}, {span(model.counts)}", f"{what}, {how}"]

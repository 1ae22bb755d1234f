"""The result of a regression."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._data.calendar import as_dates, time_index
from .._data.cells import amount, clock_of
from .._data.counts import span
from .._errors import DataError, check_fraction, unknown
from .._result import Result
from .._results import display
from .._results.across import Conditional
from .._results.paths import expit
from .._results.units import (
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


class Regression(Conditional):
    """What `regress` returns. Its effects are associations, which need not be causes.

    `at` maps covariates to values, and each combination gets rows; it may be a table too. A
    category that it leaves out takes each of its values, and a number takes its mean.

    Attributes:
        counts: The data by location and date, with the account of their reading.
        reference: The variant that the others are measured against.
        generation_time: In days.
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
        """An ordinary `Result`, with a location for each combination of these covariates' values.

        `values` is as the other methods' `at`.
        """
        categories = self._terms.categories
        table = values_at(self._data, list(self._data), values, categories)
        named = [*categories, *(() if values is None else values)]
        held = [name for name in table if name not in named]
        table = table.drop_duplicates(ignore_index=True)
        counts = counts_at(self._model.units, table.drop(columns=held), categories)
        return Result(Lines(self._model, table, held, counts, self.generation_time))

    def predict(self, *arguments: Any, **options: Any) -> pd.DataFrame:
        """`at().predict`: the share that will be observed among so many `sequences`."""
        return self.at().predict(*arguments, **options)

    def report(self, path: Any, **options: Any) -> Path:
        """`at().report`: one HTML page, for a reader who is no statistician."""
        return self.at().report(path, **options)

    def coefficients(self, per: str | float | None = None, level: float = 0.95) -> pd.DataFrame:
        """In log odds against the reference. The `part` "level" is at t = 0, a period before the
        first date, and "growth" is `per` unit of time, by default a week.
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
        per: str | float = "generation",
        level: float = 0.95,
        *,
        scale: str = "ratio",
    ) -> pd.DataFrame:
        """Each variant's advantage γ, a ratio that is 1 for no advantage, at these covariates."""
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
        """Each variant's share λ at these covariates, on dates as in `Result.forecast`."""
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
        """Wald's joint test that a covariate, or each, has no effect on any variant.

        There is a row for each `part` that it is in: its χ² `statistic`, `df` and `p_value`. Beside
        an effect on the growth, that on the level is the one at t = 0.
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
        """As `Result.checks`. The kinds include "separated" and "few_clusters"."""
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
        """Draw each advantage against a covariate of the growth, and return the Axes.

        Other covariates are held at their mean or their commonest value.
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

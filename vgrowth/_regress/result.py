"""The result of a regression."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._data.calendar import as_dates, dates_after, period_days, period_name, time_index
from .._data.counts import Counts, amount, last_sampled, span
from .._errors import DataError, check_fraction, check_number, listing, unknown
from .._results import display
from .._results.check import Check
from .._results.paths import expit, log_softmax, log_sum_exp
from .contrasts import Contrasts
from .terms import Terms
from .values import values_at

# What a screen shows at a glance: the rows of a table, and the distinct values along an axis.
_MOST_ROWS, _MOST_DRAWN = 40, 30
# A separated variant whose log odds are below this is absent, and not about to take over.
_ABSENT = -10


class Regression:
    """What `regress` returns. Its effects are associations, which need not be causes.

    `at` maps covariates to values, and each combination gets rows; it may be a table too. A
    category that it leaves out takes each of its values, and a number takes its mean.

    Attributes:
        counts: The data by location and date, with the account of their reading.
        reference: The variant that the others are measured against.
        generation_time: In days.
    """

    def __init__(
        self,
        counts: Counts,
        order: np.ndarray,
        generation: float,
        terms: Terms,
        data: pd.DataFrame,
        contrasts: Contrasts,
        interval: str,
        checks: list[Check],
    ) -> None:
        self.counts, self.generation_time = counts, generation
        self.reference, self._others = str(counts.variants[order[0]]), counts.variants[order[1:]]
        self._terms, self._data, self._contrasts = terms, data, contrasts
        self._interval, self._checks = interval, checks
        self._each = np.eye(len(self._others))[None]
        self._coefficients = contrasts.of(
            sparse.eye_array(len(terms.names), format="csr"), self._each
        )

    def coefficients(self, per: str | float = "week", level: float = 0.95) -> pd.DataFrame:
        """In log odds against the reference. The `part` "level" is at t = 0, a period before the
        first date, and "growth" is `per` unit of time.
        """
        found = self._contrasts.found(self._coefficients, check_fraction("level", level))
        (days, unit), terms = self._unit(per), self._terms
        table = pd.DataFrame({"part": terms.parts, "term": terms.names}).merge(
            self._variants(), "cross"
        )
        scale = np.where(table["part"] == "growth", days / self.counts.period, 1)
        centre, half = (
            np.where(np.isnan(found.se), np.nan, found.estimate) * scale,
            found.half * scale,
        )
        table = table[["variant", "part", "term"]].assign(
            estimate=centre, se=found.se * scale, lower=centre - half, upper=centre + half
        )
        by_variant = np.arange(len(table)).reshape(len(terms.names), -1).T.ravel()
        what = f"Log odds against {self.reference!r}, with growth per {unit}"
        return self._described(table.iloc[by_variant].reset_index(drop=True), level, what, per=unit)

    def summary(
        self, at: Any = None, per: str | float = "generation", level: float = 0.95
    ) -> pd.DataFrame:
        """Each variant's advantage γ, a ratio that is 1 for no advantage, at these covariates."""
        values, (days, unit) = (
            values_at(self._data, self._terms.growth.variables, at, self._terms.categories),
            self._unit(per),
        )
        contrasts = self._contrasts.of(self._terms.slopes(values), self._each)
        estimate, _, half = self._contrasts.found(contrasts, check_fraction("level", level))
        sides = np.exp((estimate + np.outer([0, -1, 1], half)) * days / self.counts.period)
        table = values.merge(self._variants(), "cross").assign(
            reference=self.reference,
            **dict(zip(("advantage", "lower", "upper"), sides, strict=True)),
            status=np.where(np.isnan(half), "separated", "ok"),
        )
        what = f"Advantage over {self.reference!r} per {unit} (1 = none)"
        return self._described(table, level, what, per=unit)

    def forecast(
        self, days: float = 28, at: Any = None, level: float = 0.95, *, dates: Any = None
    ) -> pd.DataFrame:
        """Each variant's share λ at these covariates, for `days` after the data or on `dates`."""
        counts, level = self.counts, check_fraction("level", level)
        if dates is None:
            dates = dates_after(
                last_sampled(counts), counts.period, min(check_number("days", days), 36_500)
            )
        values = values_at(self._data, list(self._data), at, self._terms.categories)
        table = values.merge(
            pd.DataFrame({"date": as_dates(dates)}), "cross", suffixes=("_as_covariate", "")
        )
        if not len(table):
            raise DataError("dates is empty. Give one or more, or leave it out.")
        t = time_index(as_dates(table["date"]), counts.dates[0], counts.period)
        rows = self._terms.matrix(
            values.loc[values.index.repeat(len(table) // len(values))].reset_index(drop=True), t
        )
        logits = self._contrasts.of(rows, self._each) @ self._contrasts.theta
        z = np.pad(logits.reshape(len(table), -1), ((0, 0), (1, 0)))
        # Each variant against the rest, by the delta method.
        rivals = np.where(np.eye(z.shape[1], dtype=bool), -np.inf, z[:, None])
        odds, mix = (
            z - log_sum_exp(rivals)[..., 0],
            np.eye(z.shape[1]) - np.exp(log_softmax(rivals)),
        )
        half = self._contrasts.found(self._contrasts.of(rows, mix[..., 1:]), level).half
        share = expit(odds.ravel())
        limit = np.where(np.abs(odds.ravel()) > -_ABSENT, share.round(), np.nan)
        table = table.merge(
            pd.DataFrame({"variant": [self.reference, *self._others]}), "cross"
        ).assign(
            share=np.where(np.isnan(half), limit, share),
            lower=expit(odds.ravel() - half),
            upper=expit(odds.ravel() + half),
        )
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
        found, contrasts = list(self._checks), self._contrasts._replace(variances=[])
        lost = np.isnan(contrasts.found(self._coefficients, 0.5).se).reshape(
            len(self._terms.names), -1
        )
        for j in np.flatnonzero(lost.any(axis=0)):
            names = [
                f"{self._terms.parts[i]}: {self._terms.names[i]}"
                for i in np.flatnonzero(lost[:, j])
            ]
            message = (
                f"{self._others[j]!r} is separated, so these have no estimate: "
                f"{listing(names, 4)}. In some group it or the reference was never seen, or only "
                "before or after the other. The other estimates hold. Merge small groups, or leave "
                "out rare variants."
            )
            found.append(Check("separated", None, self._others[j], message))
        return pd.DataFrame(
            [one[:4] for one in found], columns=["kind", "location", "variant", "message"]
        )

    def plot(
        self,
        covariate: str | None = None,
        *,
        ax: Any = None,
        per: str | float = "generation",
        level: float = 0.95,
    ) -> Any:
        """Draw each advantage against a covariate of the growth, and return the Axes.

        Other covariates are held at their mean or their commonest value.
        """
        from .._output.effects import plot_effects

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
        return plot_effects(self.summary(at, per, level), covariate, self.counts, ax)

    def _variants(self) -> pd.DataFrame:
        return pd.DataFrame({"variant": self._others})

    def _unit(self, per: str | float) -> tuple[float, str]:
        if isinstance(per, str) and per == "generation":
            return self.generation_time, f"generation of {self.generation_time:g} days"
        return period_days(per, "per"), period_name(period_days(per, "per"))

    def _described(
        self, table: pd.DataFrame, level: float | None, what: str, **facts: str
    ) -> pd.DataFrame:
        table.attrs = {
            "model": "regression",
            "interval": self._interval,
            "level": level,
            "reference": self.reference,
            "measure": what,
            **facts,
        }
        return table

    def __repr__(self) -> str:
        table, notes = self.coefficients(), list(self.checks()["message"][:5])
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

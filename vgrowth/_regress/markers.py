"""A regression for each marker, among the rows on which it was assayed."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._data.counts import Counts
from .._data.markers import Markers, check_reference, with_absences
from .._errors import DataError, EstimateWarning, warn
from .._markers.joined import Joined, Part
from .._markers.result import MarkerResult
from .._progress import methods_with_progress
from .._read.units import Units
from .._result import Result
from .._results.questions import fitted_of
from .._results.units import PER_GENERATION, settled_per
from .result import MOST_NOTES, Regression


@contextmanager
def _naming(marker: str) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"For the marker {marker!r}: {error}") from None


def by_marker(regress: Callable[[Units], Regression], units: Units, reference: Any) -> Regression:
    counts, models, left_out = units.counts, {}, []
    assert isinstance(counts, Markers)
    check_reference(reference)
    for j, name in enumerate(counts.variants):
        y = units.y[:, j :: len(counts.variants)]
        if not y.any(axis=0).all():
            left_out.append(name)
            continue
        with warnings.catch_warnings(), _naming(name):
            warnings.simplefilter("ignore", EstimateWarning)  # They are given below, by marker.
            models[name] = regress(units._replace(y=y, counts=counts.marker(name)))
    if not models:
        raise DataError("Every marker is always present or always absent, so none can be fitted.")
    model = MarkerRegression(counts, models, left_out)
    for message in model.checks()["message"][:MOST_NOTES]:
        warn(message)
    return model


@methods_with_progress
class MarkerRegression(Regression):
    """Its tables are those of a `Regression`, with the markers as the variants."""

    def __init__(self, counts: Counts, models: dict[str, Regression], left_out: list[str]) -> None:
        first = next(iter(models.values()))
        self.counts, self._models, self._left_out = counts, models, left_out
        self.reference, self.generation_time = first.reference, first.generation_time

    def _current(self) -> dict[str, Regression]:
        for model in self._models.values():
            model.generation_time = self.generation_time
        return self._models

    def _table(self, method: str, *arguments: Any, **options: Any) -> pd.DataFrame:
        tables = []
        for name, model in self._current().items():
            with _naming(name):
                table = getattr(model, method)(*arguments, **options)
            if "variant" not in table:
                table.insert(0, "variant", name)
            tables.append(table[table["variant"] == name])
        joined = pd.concat(tables, ignore_index=True)
        kinds = dict.fromkeys(one.attrs["interval"] for one in tables)
        joined.attrs = {**tables[0].attrs, "interval": " or ".join(kinds)}
        return joined

    def coefficients(self, per: str | float | None = None, level: float = 0.95) -> pd.DataFrame:
        return self._table("coefficients", per, level)

    def summary(
        self,
        at: Any = None,
        per: str | float = PER_GENERATION,
        level: float = 0.95,
        *,
        scale: str = "ratio",
    ) -> pd.DataFrame:
        per = settled_per(self.counts, self.generation_time, per)
        return self._table("summary", at, per, level, scale=scale)

    def forecast(
        self,
        days: float | None = None,
        at: Any = None,
        level: float = 0.95,
        *,
        dates: Any = None,
        periods: int | None = None,
    ) -> pd.DataFrame:
        return self._table("forecast", days, at, level, dates=dates, periods=periods)

    def test(self, covariate: str | None = None) -> pd.DataFrame:
        return self._table("test", covariate)

    def checks(self) -> pd.DataFrame:
        rows: list[tuple[Any, ...]] = [
            ("input", None, None, one) for one in self.counts.report.cautions
        ]
        message = "{!r} is always present or always absent, so it has no regression and no rows."
        rows += [("separated", None, name, message.format(name)) for name in self._left_out]
        for name, model in self._models.items():
            for kind, place, _, said in model.checks().itertuples(index=False):
                said = said if repr(name) in said else f"For {name!r}: {said}"
                rows += [(kind, place, name, said)] * (kind != "input")
        return pd.DataFrame(rows, columns=["kind", "location", "variant", "message"])

    def _drawn_at(self, covariate: str | None) -> tuple[str, dict[str, Any]]:
        first = next(iter(self._models.values()))
        covariate, at = first._drawn_at(covariate)
        if first._data[covariate].dtype == "category":
            del at[covariate]  # Each marker is drawn in the groups where it was assayed.
        return covariate, at

    def at(self, values: Any = None) -> Result:
        results = [model.at(values) for model in self._current().values()]
        pairs = [one.counts for one in results]
        if any(not one.locations.equals(pairs[0].locations) for one in pairs):
            raise DataError(
                "The markers were not all assayed in the same groups. Name the values that all "
                "have, or keep fewer markers with variants= (--variants)."
            )
        x = np.stack([one.x for one in pairs], axis=3).reshape(*pairs[0].x.shape[:2], -1)
        both = replace(pairs[0], x=x, variants=pd.Index(with_absences(self._models)))
        parts = [Part(fitted_of(one), np.array([j])) for j, one in enumerate(results)]
        return MarkerResult(Joined(Markers.of(both), parts), results)

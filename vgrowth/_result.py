"""What an estimator returns: the questions, and the ways to show and export their answers."""

from pathlib import Path
from typing import Any

import pandas as pd

from ._results import display
from ._results.combined import Combined
from ._results.questions import Questions
from ._results.weights import as_weights


class Result(Questions):
    """What `fit`, `sample` and `nowcast` return.

    Each table's `attrs` state its unit, its reference and its kind of interval.
    """

    def combined(self, weights: Any) -> "Result":
        """The result for one location, "all", whose shares are the locations' weighted mean.

        Its intervals keep what the locations' errors have in common. Its advantages are the
        weighted geometric means of theirs.

        Args:
            weights: A number for every location, such as its population: a dict, a Series, or a
                table or file of two columns. "cases" takes the counts' cases of the last four
                weeks.
        """
        return Result(Combined(self._fitted, as_weights(self.counts, weights)))

    def plot(self, kind: str = "shares", *, ax: Any = None, **options: Any) -> Any:
        """Draw a figure, and return its Axes, or an array of them if there is a panel a location.

        Args:
            kind: "shares", "stacked", "log-odds", "progression", "crude", "fan", "advantage",
                "emerging", "reproduction", "incidence" or "contour".
            ax: Draw here, on one Axes or one for each panel, instead of in a new figure.
            options: `locations` and `variants` to show, `colors` by variant, and `level`; `days` or
                `periods` to forecast, for the first three and "fan"; `per`, for "advantage",
                "emerging" and "crude"; `top`, the rows of "emerging"; `observed`, the counts to
                mark on a "fan"; and `cases`, `R`, `load` and `exponent`, as in `reproduction`.
        """
        from ._output.figures import plot

        return plot(self._fitted, kind, ax, options)

    def report(self, path: Any, *, title: str | None = None, **reproduction: Any) -> Path:
        """Write one self-contained HTML page, for a reader who is no statistician.

        It has reproduction numbers if the counts carry cases, or given `cases=`, `R=` or `load=`.
        Many locations are weighted by their recent data; `combined(weights).report(path)` uses
        yours.
        """
        from ._output.report.page import write_report

        return write_report(self._fitted, path, title, reproduction)

    def to_nextstrain(self, path: Any = None, *, days: float = 28) -> dict[str, Any]:
        """The results JSON that Nextstrain's `evofr-viz` reads, written to `path` if given."""
        from ._output.nextstrain import to_nextstrain

        self._fitted.clock.need_calendar("Nextstrain's JSON")
        return to_nextstrain(self._fitted, path, days)

    def to_hub(
        self,
        nowcast_date: Any,
        path: Any = None,
        *,
        name: str = "vgrowth-nowcast",
        clades: Any = None,
        seed: int = 0,
    ) -> pd.DataFrame:
        """A submission to the Variant Nowcast Hub, written to `path` if given.

        States' names become their codes.

        Args:
            nowcast_date: The round's Wednesday.
            path: A Parquet file, or a folder in which to write `YYYY-MM-DD-team-model.parquet`.
            name: The "team-model" of that name.
            clades: The round's JSON file, or its list of clades. Unlisted variants go into "other",
                and a clade that the counts lack gets a share of zero.
            seed: Fixes the samples.
        """
        from ._output.hub import to_hub

        self._fitted.clock.need_calendar("A submission")
        return to_hub(self._fitted, nowcast_date, path, name, clades, seed)

    def __repr__(self) -> str:
        return display.text(self._fitted)

    def _repr_html_(self) -> str:
        return display.html(self._fitted)

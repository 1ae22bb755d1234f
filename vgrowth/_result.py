"""What an estimator returns: the questions, and the ways to show and export their answers."""

from pathlib import Path
from typing import Any

import pandas as pd

from ._progress import methods_with_progress
from ._results import display
from ._results.combined import Combined
from ._results.questions import Questions
from ._results.weights import as_weights


@methods_with_progress
class Result(Questions):
    """A fitted model, as `fit`, `sample` and `nowcast` return it.

    Print a result to see its advantages and warnings. Its methods answer the same questions
    whichever estimator made it, mostly as long tables. A table's `attrs` state its unit, its
    reference and its kind of interval. A result can be pickled, to be opened by the same version of
    vgrowth.

    Examples
    --------
    >>> import vgrowth as vg
    >>> result = vg.fit(vg.datasets.load("alpha"))
    >>> result.reference
    'other'
    >>> result.summary().attrs["per"]
    'generation of 4.7 days'
    """

    def combined(self, weights: Any = None) -> "Result":
        """Combine the locations into one, such as a country from its regions.

        The shares are the weighted means of the locations' shares, and the advantages are the
        weighted geometric means of theirs. The intervals allow for what the locations' errors have
        in common.

        Parameters
        ----------
        weights : dict, Series, DataFrame, path or "cases"
            A number for every location, such as its population. A table or file has a column of
            names and one of numbers. "cases" takes each location's cases in the last four weeks,
            from the counts. They must be given. For one advantage alone, which needs no weights,
            use ``fit(pool="complete")``.

        Returns
        -------
        Result
            A result for the one location "all", which answers the usual questions.

        Examples
        --------
        >>> import vgrowth as vg
        >>> counts = vg.simulate([-3, -1], [0.4, 0.1], periods=10, locations=["Ohio", "Texas"])
        >>> both = vg.nowcast(counts, reference="v0").combined({"Ohio": 11.9, "Texas": 31.3})
        >>> both.summary(per="week")[["location", "variant", "advantage"]].round(1)
          location variant  advantage
        0      all      v1        1.5
        1      all      v2        1.1
        """
        return Result(Combined(self._fitted, as_weights(self.counts, weights)))

    def plot(self, kind: str = "shares", *, ax: Any = None, **options: Any) -> Any:
        """Draw a figure of the result.

        By default a figure shows the nine most prominent variants and the twelve largest locations,
        and says so. A variant's colour depends on the counts alone, so it is the same in every
        figure of those counts.

        Parameters
        ----------
        kind : str, default "shares"
            The figure to draw. Each takes `locations`, `variants` and `colors`, and the options in
            brackets.

            - `"shares"`: the observed shares with error bars, the fit and the forecast (`days`,
              `periods`, `level`).
            - `"stacked"`: the fitted shares, stacked (`days`, `periods`).
            - `"log-odds"`: the observed and fitted log odds against the reference (`days`,
              `periods`, `level`).
            - `"progression"`: each period's share against that of the period before (`level`).
            - `"crude"`: the odds ratios between consecutive dates (`per`, `level`).
            - `"fan"`: the forecast, with bands at 2 and 4 standard deviations (`days`, `periods`,
              `observed`).
            - `"advantage"`: a forest plot of the advantages, by variant and location (`per`,
              `level`).
            - `"emerging"`: the top of the watch-list (`per`, `level`, `top`).
            - `"reproduction"`: each variant's R over time (`cases`, `R`, `load`, `exponent`,
              `generation_time`, `generation_spread`, `level`).
            - `"incidence"`: each variant's cases or viral load and their total, with the forecast
              (`cases`, `load`, `days`, `level`).
            - `"contour"`: the fastest variant's R as a function of its share and the overall R,
              with the boundary at which it is 1 and the path that was observed. It is for one
              location (`cases`, `R`, `exponent`, `level`).
        ax : matplotlib.axes.Axes or array of them, optional
            Draw on these, one for each panel, instead of in a new figure.
        **options
            Those of the following that the figure takes.

        Other Parameters
        ----------------
        locations, variants : list of str, optional
            The locations and the variants to show.
        colors : dict, optional
            Colours by variant, such as ``{"alpha": "C3"}``, to keep them the same across data sets.
        days, periods : float, optional
            How far to forecast. The default is 28 days, or three periods for monthly or slower
            data.
        per : str or float, optional
            The unit of time of the advantage, as in `summary`. The default suits the data.
        level : float, default 0.95
            The level of the intervals, between 0 and 1.
        top : int, default 15
            The number of rows of the watch-list.
        observed : Counts, path or DataFrame, optional
            Later counts, to mark on the fan.
        cases, R, load, exponent, generation_time, generation_spread : optional
            As in `reproduction`.

        Returns
        -------
        matplotlib.axes.Axes or array of them
            It is an array if the figure has a panel for each of several locations. Either way,
            ``matplotlib.pyplot.savefig`` saves the new figure.

        Examples
        --------
        >>> import vgrowth as vg
        >>> result = vg.fit(vg.datasets.load("alpha"))
        >>> ax = result.plot("shares", days=14)
        >>> import matplotlib.pyplot as plt
        >>> plt.savefig("alpha.png")
        """
        from ._output.figures import plot

        return plot(self._fitted, kind, ax, options)

    def report(self, path: Any, *, title: str | None = None, **reproduction: Any) -> Path:
        """Write a report in plain words, for a reader who is no statistician.

        The report is one HTML page that needs no other file. It has reproduction numbers if the
        counts carry cases, or if you give `cases`, `R` or `load`. For a short series by `fit`, it
        uses the small-sample interval, unless you chose an interval. Several locations are weighted
        by their recent data; to use your own weights, call ``combined(weights).report(path)``.

        Parameters
        ----------
        path : str or Path
            The file to write.
        title : str, optional
            The page's heading.
        **reproduction
            Any of `cases`, `R`, `load`, `exponent`, `generation_time` and `generation_spread`, as
            in the method `reproduction`.

        Returns
        -------
        pathlib.Path
            The file that was written.

        Examples
        --------
        >>> import vgrowth as vg
        >>> result = vg.fit(vg.datasets.load("alpha"))
        >>> result.report("report.html", title="Alpha in Denmark").name
        'report.html'
        """
        from ._output.report.page import write_report

        return write_report(self._fitted, path, title, reproduction)

    def to_nextstrain(self, path: Any = None, *, days: float = 28) -> dict[str, Any]:
        """Export the shares and advantages as the JSON that Nextstrain's viewer, evofr-viz, reads.

        Parameters
        ----------
        path : str or Path, optional
            The file to write. By default nothing is written.
        days : float, default 28
            How many days to forecast after the last date with data.

        Returns
        -------
        dict
            The content of the file.

        Examples
        --------
        >>> import vgrowth as vg
        >>> result = vg.fit(vg.datasets.load("alpha"))
        >>> sorted(result.to_nextstrain("results.json"))
        ['data', 'metadata']
        """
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
        """Make a submission to the US SARS-CoV-2 Variant Nowcast Hub.

        It holds the mean and 100 trajectories of each clade's share in each state, on every day
        from 31 days before the round to 10 days after. The locations must be states, and their
        names become their two-letter codes.

        Parameters
        ----------
        nowcast_date : date
            The round's Wednesday.
        path : str or Path, optional
            A Parquet file to write, or a folder in which to write
            ``YYYY-MM-DD-team-model.parquet``. By default nothing is written.
        name : str, default "vgrowth-nowcast"
            The "team-model" in that file's name. Each part has at most 16 characters.
        clades : path or list of str, optional
            The round's JSON file of clades, or a list of them. Variants that are not listed go into
            "other", and a listed clade that the counts lack gets a share of zero. By default the
            counts' variants are the clades.
        seed : int, default 0
            The seed of the random draws.

        Returns
        -------
        DataFrame
            The submission, in the hub's columns: `nowcast_date`, `target_date`, `location`,
            `clade`, `output_type` ("mean" or "sample"), `output_type_id` (which names the
            trajectory) and `value` (the share).

        Examples
        --------
        >>> import vgrowth as vg
        >>> counts = vg.simulate([-3, -1], [0.4, 0.1], periods=10, locations=["Ohio", "Texas"])
        >>> now = vg.nowcast(counts.rename({"v0": "23I", "v1": "24A", "v2": "other"}))
        >>> table = now.to_hub("2024-03-13", ".", name="team-model")
        >>> sorted(set(table["location"]))
        ['OH', 'TX']
        """
        from ._output.hub import as_frame, submit

        return as_frame(submit(self._fitted, nowcast_date, path, name, clades, seed))

    def __repr__(self) -> str:
        return display.text(self._fitted)

    def _repr_html_(self) -> str:
        return display.html(self._fitted)

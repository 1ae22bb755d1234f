"""Figures that set models side by side."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from .._errors import check_choice
from .._progress import with_progress
from .._results.across import as_results, compare, default_names
from .._results.display import percent
from .._results.paths import Band, expit
from .._results.questions import fitted_of
from .._results.units import horizon
from .canvas import DASHES, FAINT, GREY, PALETTE, Canvas, Styles, percent_axis
from .figures import draw_panels
from .forest import MARKERS, forest
from .panels import Drawing, curves, log_odds_at, share_axes, timeline

_SCORE_NAMES = {
    "absolute_error": "Mean absolute error of the share",
    "energy": "Mean energy score",
    "brier": "Mean Brier score",
    "coverage": "Coverage of predictive intervals",
}


@with_progress
def plot_compare(
    *results: Any,
    kind: str = "advantage",
    ax: Any = None,
    names: list[str] | None = None,
    locations: Any = None,
    variants: Any = None,
    per: str | float | None = None,
    days: float | None = None,
    periods: int | None = None,
    level: float = 0.95,
) -> Any:
    """Draw the advantages, or the shares, of several results side by side.

    Parameters
    ----------
    *results : Result or Regression
        Two or more results.
    kind : {"advantage", "shares"}, default "advantage"
        A forest plot of the advantages, or the fitted and forecast shares over time.
    ax : matplotlib.axes.Axes or array of them, optional
        Draw on these, one for each panel, instead of in a new figure.
    names : list of str, optional
        A name for each result. By default they are named after their estimators.
    locations, variants : list of str, optional
        The locations and the variants to show. By default they are the largest.
    per : str or float, optional
        The unit of time of the advantages, as in `Result.summary`. The default suits the data.
    days, periods : float, optional
        How far to forecast the shares. The default is 28 days, or three periods for monthly or
        slower data.
    level : float, default 0.95
        The level of the intervals, between 0 and 1.

    Returns
    -------
    matplotlib.axes.Axes or array of them

    Examples
    --------
    >>> import vgrowth as vg
    >>> counts = vg.datasets.load("alpha")
    >>> paper, careful = vg.fit(counts), vg.fit(counts, cov="small-sample")
    >>> ax = vg.plot_compare(paper, careful, names=["paper", "careful"])
    """
    check_choice("kind", kind, ("advantage", "shares"))
    results = as_results(results, per)
    first = fitted_of(results[0])
    table = compare(*results, per=first.suitable(per), level=level, names=names)
    styles = Styles(first.counts, variants)
    labels = [
        f"{name}\n{fitted_of(one).interval()}"
        for name, one in zip(names or default_names(results), results, strict=True)
    ]
    if kind == "advantage":
        marks: list[tuple[str, dict[str, Any]]] = [
            (
                label,
                {
                    "color": GREY,
                    "linewidth": 1,
                    "marker": MARKERS[i % 6],
                    "mfc": "white" if i % 2 else GREY,
                },
            )
            for i, label in enumerate(labels)
        ]
        return forest(
            table, styles, locations, ax, f"Advantages with {percent(level)} intervals", marks
        )
    days = horizon(first.counts, days, periods, shown=True)
    dates = timeline(first, days)

    def panel(axes: Axes, place: int) -> None:
        for i, result in enumerate(map(fitted_of, results)):
            (row,) = result.counts.locations.get_indexer(first.counts.locations[[place]])
            columns = result.counts.variants.get_indexer(styles.names[styles.featured])
            if row >= 0:
                band = Band(*map(expit, log_odds_at(result, int(row), dates, level)))
                for j, column in zip(styles.featured, columns, strict=True):
                    if column >= 0:
                        curves(
                            axes,
                            dates,
                            band,
                            column,
                            {"color": styles.color(j), "linestyle": DASHES[i % 4]},
                        )
        share_axes(axes, first, days)

    lines: list[tuple[str, dict[str, Any]]] = [
        (label, {"color": "black", "linewidth": 1, "linestyle": DASHES[i % 4]})
        for i, label in enumerate(labels)
    ]
    entries = styles.entries(styles.featured, False) + lines
    drawing = Drawing(panel, f"Shares with {percent(level)} bands", ("", "Share"), entries)
    return draw_panels(first.counts, drawing, locations, ax)


def plot_scores(summary: pd.DataFrame, level: float, score: str, unit: str, ax: Any) -> Any:
    check_choice("score", score, _SCORE_NAMES)
    canvas, entries = Canvas(ax), []
    (axes,) = canvas.axes
    for i, (model, rows) in enumerate(summary.groupby("model")):
        color = dict(zip(("nowcast", "mle", "bayes"), PALETTE, strict=False)).get(model, GREY)
        style: dict[str, Any] = {
            "color": color,
            "marker": MARKERS[i],
            "markersize": 4,
            "linewidth": 1.5,
        }
        axes.plot(rows["horizon"], rows[score], **style)
        entries.append((model, style))
    title = "Backtest: lower is better"
    if score == "coverage":
        axes.axhline(level, color=FAINT, zorder=0)
        percent_axis(axes.yaxis)
        title = f"Backtest: the intervals should cover {percent(level)}"
    else:
        axes.set_ylim(bottom=0)
    return canvas.finish(
        title, (f"{unit.capitalize()}s after the forecast was made", _SCORE_NAMES[score]), entries
    )

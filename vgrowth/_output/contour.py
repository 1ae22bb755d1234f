"""The paper's map of R_B over the share λ and the overall R."""

from typing import Any

import numpy as np

from .._data.axes import positions
from .._errors import DataError
from .._results.absolute.overall import overall
from .._results.crude import wilson
from .._results.derived import boundary
from .._results.display import percent
from .._results.fitted import Fitted
from .._results.questions import Questions
from .canvas import GREY, Canvas, Styles, largest_locations, percent_axis


def contour(
    fitted: Fitted,
    styles: Styles,
    locations: Any,
    ax: Any,
    *,
    cases: Any = None,
    R: Any = None,
    exponent: float = 0.7,
    level: float = 0.95,
) -> Any:
    """For one location, and the fastest of the featured variants."""
    counts = fitted.counts
    places = (
        largest_locations(counts, 1)
        if locations is None
        else positions("location", locations, counts.locations)
    )
    if len(places) > 1:
        raise DataError("A 'contour' figure shows one location. Draw one for each.")
    place, summary = counts.locations[places[0]], Questions(fitted).summary("generation", level)
    rows = summary[
        (summary["location"] == place) & summary["variant"].isin(counts.variants[styles.featured])
    ]
    if not rows["advantage"].notna().any():
        raise DataError(
            f"No variant chosen has an estimate in {place!r}. Choose others with variants=."
        )
    row = rows.nlargest(1, "advantage")
    name, edge = row["variant"].item(), boundary(row, None)
    j = counts.variants.get_loc(name)
    path = None
    if cases is not None or R is not None or counts.cases is not None:
        total = overall(counts, fitted.generation_time, cases, R, None, exponent, 0)
        x, index = counts.x[places[0]], counts.dates.get_indexer(total.dates)
        share = wilson(x[:, j], x.sum(axis=1), level).centre[index]
        known = (index >= 0) & np.isfinite(share + total.R[places[0]])
        path = share[known], total.R[places[0]][known], total.dates[known]

    canvas, color = Canvas(ax), styles.color(j)
    (axes,) = canvas.axes
    heights = np.r_[edge["R"], () if path is None else path[1]]
    grid = np.linspace(0.85 * heights.min(), 1.12 * heights.max(), 100)
    values = grid[:, None] / edge["R"].to_numpy()
    axes.clabel(
        axes.contour(edge["share"], grid, values, 10, colors="#AAAAAA", linewidths=0.6),
        fontsize="x-small",
    )
    axes.fill_between(edge["share"], edge["lower"], edge["upper"], color=color, alpha=0.25, lw=0)
    axes.plot(edge["share"], edge["R"], color=color, linewidth=2)
    entries: list[tuple[str, dict[str, Any]]] = [("its R = 1", {"color": color})]
    if path is not None and len(path[0]):
        style: dict[str, Any] = {"color": GREY, "marker": "o", "markersize": 4, "linewidth": 1}
        axes.plot(*path[:2], **style, clip_on=False)
        entries.append(("observed", style))
        last = np.full(2, np.inf)
        for *point, date in zip(*path, strict=True):
            if np.hypot(*((point - last) / [1, np.ptp(grid)])) > 0.12:  # Labels must not crowd.
                last = np.array(point)
                axes.annotate(
                    f"{date.day} {date:%b}",
                    tuple(point),
                    (4, 4),
                    textcoords="offset points",
                    fontsize="x-small",
                )
    axes.set_ylim(grid[0], grid[-1])
    percent_axis(axes.xaxis)
    title = (
        f"R of {name} beside “{fitted.reference}”: it grows above the line, shown with its "
        f"{percent(level)} {fitted.interval()} band"
    )
    return canvas.finish(
        title, (f"Share of {name}", f"Overall R per {summary.attrs['per']}"), entries, [place]
    )

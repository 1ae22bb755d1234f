"""The figures of growth in absolute terms: each variant's R, and its cases."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from .._data.calendar import infer_period, period_name
from .._results.display import percent
from .._results.fitted import Fitted
from .._results.paths import Band
from .._results.questions import Questions
from .canvas import GREY, Styles, date_axis, limits, ratio_axis
from .panels import Drawing, curves

_TOTAL = {"color": "black", "linestyle": "-"}


def reproduction(
    fitted: Fitted,
    styles: Styles,
    *,
    cases: Any = None,
    R: Any = None,
    load: Any = None,
    exponent: float = 0.7,
    level: float = 0.95,
    generation_time: Any = None,
    generation_spread: Any = 0,
) -> Drawing:
    table = Questions(fitted).reproduction(
        cases,
        R,
        load=load,
        exponent=exponent,
        level=level,
        generation_time=generation_time,
        generation_spread=generation_spread,
    )
    dates, (places, _, variants) = table["date"].unique(), fitted.counts.x.shape
    cubes = [
        table[name].to_numpy().reshape(places, -1, variants) for name in ("R", "lower", "upper")
    ]

    if load is not None:  # A line breaks at a gap, and has no points, since it is a smooth trend.
        days = pd.date_range(dates.min(), dates.max())
        at, dates = pd.DatetimeIndex(dates).get_indexer(days), days
        cubes = [np.where(at[:, None] < 0, np.nan, cube[:, at]) for cube in cubes]

    def panel(ax: Axes, place: int) -> None:
        ax.axhline(1, color="black", linewidth=0.8)
        for j in styles.featured:
            style = {**styles.line(j), "marker": "o", "markersize": 2.5 if load is None else 0}
            curves(ax, dates, Band(*(cube[place] for cube in cubes)), j, style)
        ratio_axis(ax, "y", *limits(*(cube[..., styles.featured] for cube in cubes)))
        date_axis(ax, fitted.clock)

    title = f"R by variant, from {table.attrs['source']}, with {percent(level)} bands"
    return Drawing(
        panel, title, ("", f"R per {table.attrs['per']}"), styles.entries(styles.featured, False)
    )


def incidence(
    fitted: Fitted,
    styles: Styles,
    *,
    cases: Any = None,
    load: Any = None,
    days: float = 28,
    level: float = 0.95,
) -> Drawing:
    """On a log scale, steady growth is a straight line however few the cases are."""
    table, tops = Questions(fitted).incidence(cases, days, level, load=load), list[float]()
    width, column = len(styles.names) + 1, "cases" if load is None else "load"

    def panel(ax: Axes, place: int) -> None:
        name = fitted.counts.locations[place]
        rows = table[table["location"] == name]
        date_axis(ax, fitted.clock)
        if not len(rows):
            return
        dates = pd.DatetimeIndex(rows["date"][::width])
        band = Band(
            *(rows[one].to_numpy().reshape(-1, width) for one in (column, "lower", "upper"))
        )
        for j in styles.featured:
            curves(ax, dates, band, j, styles.line(j))
        curves(ax, dates, band, -1, {**_TOTAL, "linewidth": 1.2})
        ax.axvline(pd.Timestamp(table.attrs["reported_to"][name]), color=GREY, linestyle=":", lw=1)
        if load is not None:  # A load has no natural floor, and may be tiny in its unit.
            tops.append(np.nanmax(band.centre))
            ax.set(yscale="log", ylim=(min(tops) / 1000, 4 * max(tops)))
            return
        tops.append(max(np.nanmax(band.centre), 2))
        ax.set(yscale="log", ylim=(max(min(tops) / 1000, 0.8), 4 * max(tops)))
        ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
        ax.yaxis.set_minor_formatter(ticker.NullFormatter())

    what = "Cases" if load is None else "Viral load"
    title = f"{what} by variant, forecast beyond the dotted line, with {percent(level)} bands"
    entries = [("total", _TOTAL), *styles.entries(styles.featured, False)]
    step = period_name(infer_period(pd.DatetimeIndex(table["date"].unique()).sort_values()))
    label = f"Cases per {step}" if load is None else "Smoothed load, in the unit given"
    return Drawing(panel, title, ("", f"{label} (log scale)"), entries)

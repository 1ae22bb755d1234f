"""Forest plots of advantages."""

from typing import Any

import pandas as pd
from matplotlib.collections import LineCollection

from .._data.axes import positions
from .._errors import DataError, check_whole
from .._results.display import percent
from .._results.fitted import Fitted
from .._results.questions import Questions
from .canvas import AS_TYPED, FAINT, GREY, PALETTE, Canvas, Styles, limits, ratio_axis, shorten
from .words import share

MARKERS = "osD^vP"
_MOST_LABELS = 45


def advantage(
    fitted: Fitted,
    styles: Styles,
    locations: Any,
    ax: Any,
    *,
    per: str | float | None = None,
    level: float = 0.95,
) -> Any:
    table = Questions(fitted).summary(fitted.suitable(per), level)
    title = f"Advantages with {percent(level)} {fitted.interval()} intervals"
    return forest(table.assign(model=""), styles, locations, ax, title, [])


def emerging(
    fitted: Fitted,
    styles: Styles,
    locations: Any,
    ax: Any,
    *,
    per: str | float | None = None,
    level: float = 0.95,
    top: int = 15,
) -> Any:
    per = fitted.suitable(per)
    table, place = Questions(fitted).emerging(per, level, by_location=locations is not None), []
    if locations is not None:
        place = list(
            fitted.counts.locations[positions("location", locations, fitted.counts.locations)]
        )
        if len(place) > 1:
            raise DataError("An 'emerging' figure shows one location, or all together. Name one.")
        table = table[table["location"] == place[0]]
    rows = table[table["variant"].isin(styles.names[styles.featured + styles.rest])].head(
        check_whole("top", top)
    )
    canvas = Canvas(ax, size=(7.6, max(2.3, 1.5 + 0.24 * len(rows))))
    (axes,), y = canvas.axes, range(len(rows))
    colors = [PALETTE[1] if low > 1 else GREY for low in rows["lower"]]
    axes.hlines(y, rows["lower"], rows["upper"], color=colors)
    axes.scatter(rows["advantage"], y, color=colors, zorder=3)
    axes.axvline(1, color=FAINT, linewidth=1, zorder=0)
    labels = [
        f"{shorten(name)} ({share(part)})"
        for name, part in zip(rows["variant"], rows["share"], strict=True)
    ]
    axes.set_yticks(y, labels, fontsize="small", **AS_TYPED)
    axes.set_ylim(len(rows) - 0.3, -0.7)
    ratio_axis(axes, "x", *limits(*rows[["advantage", "lower", "upper"]].to_numpy(float).T))
    _mark_cut_intervals(axes)
    title = (
        f"The watch-list with shares now, and {percent(level)} {fitted.interval()} intervals; in "
        "orange, clearly gaining"
    )
    return canvas.finish(
        title,
        (f"Advantage over what is circulating, per {table.attrs['per']} (1 = none)", ""),
        (),
        place,
    )


def _mark_cut_intervals(axes: Any) -> None:
    """An arrowhead where an interval runs off the axis."""
    low, high = axes.get_xlim()
    for lines in [one for one in axes.collections if isinstance(one, LineCollection)]:
        for (left, y), (right, _) in (one for one in lines.get_segments() if len(one) == 2):
            for edge, head, cut in (
                (low, "<", left < 0.99 * low),
                (high, ">", right > 1.01 * high),
            ):
                if cut:
                    axes.plot(edge, y, marker=head, ms=5, color=GREY, clip_on=False, scalex=False)


def forest(
    table: pd.DataFrame,
    styles: Styles,
    locations: Any,
    ax: Any,
    title: str,
    entries: list[tuple[str, dict[str, Any]]],
) -> Any:
    """A stripe for each variant, holding its locations in order of advantage, and each `model`."""
    measure = f"Advantage over “{table.attrs['reference']}” per {table.attrs['per']} (1 = none)"
    if locations is not None:
        known = pd.Index(table["location"].unique())
        table = table[table["location"].isin(known[positions("location", locations, known)])]
    places, models = table["location"].unique(), list(table["model"].unique())
    shown = styles.featured + (styles.rest if len(places) == 1 else [])
    table = table[table["variant"].isin(styles.names[shown[:_MOST_LABELS]])]
    found = table[table["status"] == "ok"]
    if missing := len(table) - len(found):
        title += f"; {missing:,} of {len(table):,} have no estimate"
    rows = len(found.drop_duplicates(["location", "variant"]))
    labelled = rows <= _MOST_LABELS
    height = 1.7 + min(rows, _MOST_LABELS) * (0.14 + 0.06 * len(models)) if labelled else 6.5
    canvas = Canvas(ax, size=(7.6, max(height, 2.3)))
    (axes,), ticks, top = canvas.axes, dict[float, str](), 0.0
    for j in shown:
        own = found[found["variant"] == styles.names[j]]
        order = own.groupby("location")["advantage"].mean().sort_values(ascending=False).index
        if not len(order):
            continue
        color = styles.color(j) if j in styles.featured else "#999999"
        step = 1 if labelled else 1 / len(order)
        for i, model in enumerate(models):
            one = own[own["model"] == model]
            y = top + step * (
                order.get_indexer(one["location"]) + 0.6 * ((i + 0.5) / len(models) - 0.5)
            )
            faint: dict[str, Any] = {} if labelled else {"linewidth": 0.6, "alpha": 0.35}
            axes.hlines(y, one["lower"], one["upper"], color=color, **faint)
            face = "white" if i % 2 else color
            axes.plot(
                one["advantage"],
                y,
                MARKERS[i % 6],
                color=color,
                mfc=face,
                ms=5 if labelled else 1.8,
            )
        name = shorten(styles.names[j])
        if labelled:
            ticks |= {
                top + i: name if len(places) == 1 else f"{shorten(place)}: {name}"
                for i, place in enumerate(order)
            }
        else:
            ticks[top + 0.5] = f"{name}\n{len(order):,} locations"
        top += step * len(order) + (0.2 if not labelled else 0 if len(places) == 1 else 0.5)
    axes.axvline(1, color=FAINT, linewidth=1, zorder=0)
    axes.set_yticks(list(ticks), list(ticks.values()), fontsize="small", **AS_TYPED)
    axes.set_ylim(*((max(ticks, default=0) + 0.7, -0.7) if labelled else (top, -0.2)))
    ratio_axis(axes, "x", *limits(*found[["advantage", "lower", "upper"]].to_numpy(float).T))
    if labelled:
        _mark_cut_intervals(axes)
    return canvas.finish(title, (measure, ""), entries, list(places) if len(places) == 1 else [])

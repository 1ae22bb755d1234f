"""A regression's advantages against one covariate."""

from typing import Any

import pandas as pd

from .._data.counts import Counts
from .._results.display import percent
from .canvas import AS_TYPED, FAINT, Canvas, Styles, limits, ratio_axis, shorten


def plot_effects(table: pd.DataFrame, covariate: str, counts: Counts, ax: Any) -> Any:
    canvas, styles = Canvas(ax), Styles(counts)
    (axes,), grouped = canvas.axes, table[covariate].dtype == "category"
    shown = [j for j in styles.featured if (table["variant"] == styles.names[j]).any()]
    groups = pd.Index(table[covariate].unique())
    for i, j in enumerate(shown):
        rows, color = table[table["variant"] == styles.names[j]], styles.color(j)
        if grouped:
            x = groups.get_indexer(rows[covariate]) + 0.5 * ((i + 0.5) / len(shown) - 0.5)
            axes.vlines(x, rows["lower"], rows["upper"], color=color)
            axes.plot(x, rows["advantage"], "o", color=color)
            names = [shorten(name, 20) for name in groups]
            slant: dict[str, Any] = (
                {"rotation": 45, "ha": "right"} if len("".join(names)) > 60 else {}
            )
            axes.set_xticks(range(len(groups)), names, **slant, **AS_TYPED)
        else:
            axes.fill_between(
                rows[covariate], rows["lower"], rows["upper"], color=color, alpha=0.18, lw=0
            )
            axes.plot(rows[covariate], rows["advantage"], **styles.line(j))
    axes.axhline(1, color=FAINT, linewidth=1, zorder=0)
    ratio_axis(axes, "y", *limits(*table[["advantage", "lower", "upper"]].to_numpy(float).T))
    facts = table.attrs
    title = (
        f"Advantage by {covariate}, with {percent(facts['level'])} {facts['interval']} intervals"
    )
    measure = f"Advantage over “{facts['reference']}”\nper {facts['per']}"
    return canvas.finish(title, (covariate, measure), styles.entries(shown, False))

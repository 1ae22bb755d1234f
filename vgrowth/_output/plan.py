"""The words and the figure for a sequencing plan."""

from typing import Any

import pandas as pd

from .._errors import DataError
from .._results.display import percent

_COLUMNS = {"week", "detected", "shown_faster"}


def heading(table: pd.DataFrame) -> list[str]:
    facts = table.attrs
    return [
        f"A variant that starts at {percent(facts['share'])}, with an advantage of "
        f"{facts['advantage']:g} per week over the rest",
        f"It is shown faster when the {percent(facts['level'])} {facts['interval']} interval lies "
        "above 1",
    ]


def plot_plan(table: pd.DataFrame, ax: Any = None) -> Any:
    """Draw the chances of a `plan` by week, in one colour for each number of sequences.

    Parameters
    ----------
    table : DataFrame
        What `plan` returned, or some of its rows.
    ax : matplotlib.axes.Axes, optional
        Draw on these Axes, instead of in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import vgrowth as vg
    >>> ax = vg.plot_plan(vg.plan(sequences=[100, 1000], weeks=4))
    """
    from matplotlib.ticker import MaxNLocator

    from .canvas import GREY, PALETTE, Canvas, percent_axis

    is_plan = isinstance(table, pd.DataFrame) and "sequences" in table.attrs
    if not is_plan or not _COLUMNS.issubset(table):
        raise DataError("plot_plan draws the table that plan returns. Give it that, as it came.")
    if "sequences" not in table:
        table = table.assign(sequences=table.attrs["sequences"][0])
    canvas = Canvas(ax, size=(8.6, 4.4))
    axes = canvas.axes[0]
    entries: list[tuple[str, dict[str, Any]]] = []
    for i, (size, rows) in enumerate(table.groupby("sequences")):
        color = PALETTE[i % len(PALETTE)]
        axes.plot(rows["week"], rows["detected"], color=color, linestyle=":")
        axes.plot(rows["week"], rows["shown_faster"], color=color)
        entries.append((f"{size:,} a week", {"color": color}))
    entries += [
        ("Detected", {"color": GREY, "linestyle": ":", "linewidth": 1.5}),
        ("Shown faster", {"color": GREY, "linewidth": 1.5}),
    ]
    axes.set_ylim(-0.02, 1.02)
    axes.grid(axis="y", alpha=0.3)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    percent_axis(axes.yaxis)
    return canvas.finish("\n".join(heading(table)), ("Week", "Chance by that week"), entries)

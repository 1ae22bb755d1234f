"""The report's figures, drawn by matplotlib and embedded."""

import base64
import io
import textwrap
from html import escape
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from ..._results.absolute.by_load import is_of_the_whole
from ..._results.fitted import Fitted
from ..canvas import Styles
from ..figures import plot

_MOST_ADVANTAGES = 12
# In inches. Shrunk to a phone's width, 10-point text is still 11 pixels high.
_WIDTH = 4.4
_LETTERS_IN_A_LABEL = 36


def key(styles: Styles) -> str:
    entries = (
        f'<span><i style="background:{style["color"]}"></i>{escape(name)}</span>'
        for name, style in styles.entries(styles.featured, True)
    )
    return f'<p class="key">{"".join(entries)}</p>'


def figures(fitted: Fitted, styles: Styles, reproduction: dict[str, Any] | None) -> str:
    colors = {styles.names[j]: styles.color(j) for j in styles.featured}

    def one(kind: str, caption: str, height: float = 3.5, **options: Any) -> str:
        return _embedded(fitted, kind, caption, height, {"colors": colors, **options})

    few = len(styles.names) <= _MOST_ADVANTAGES
    rows = len(styles.names if few else styles.featured)
    drawn = [
        one("shares", "Shares"),
        one(
            "advantage",
            "Advantages: to the right of 1 is faster",
            1.5 + 0.2 * rows,
            variants=None if few else styles.names[styles.featured],
        ),
    ]
    if reproduction is not None:
        drawn.append(one("reproduction", "Reproduction numbers: above 1 is growth", **reproduction))
        if (load := reproduction.get("load")) is not None:
            if fitted.members() is fitted or is_of_the_whole(fitted, load):
                drawn.append(one("incidence", "Viral load, with the total in black", load=load))
        elif reproduction.get("R") is None:
            drawn.append(
                one("incidence", "Cases, with the total in black", cases=reproduction.get("cases"))
            )
    return _gallery(styles, drawn)


def of_markers(fitted: Fitted, styles: Styles, places: pd.Index) -> str:
    """The shares in each of these locations, and the advantages in all."""
    drawn, several = [], len(fitted.counts.locations) > 1
    for place in places:
        caption = f"Shares in {place}" if several else "Shares"
        drawn.append(_embedded(fitted, "shares", caption, 3.5, {"locations": place}))
    caption, rows = "Advantages: to the right of 1 is rising", len(styles.featured) * len(places)
    options = {"variants": styles.names[styles.featured]}
    drawn.append(_embedded(fitted, "advantage", caption, min(1.5 + 0.2 * rows, 9), options))
    return _gallery(styles, drawn)


def _gallery(styles: Styles, drawn: list[str]) -> str:
    return (
        "<p>Dots are observed and lines are fitted; shading is the plausible range. Right of the "
        f'dotted line is forecast.</p>{key(styles)}<div class="figures">{"".join(drawn)}</div>'
    )


def _embedded(
    fitted: Fitted, kind: str, caption: str, height: float, options: dict[str, Any]
) -> str:
    figure = Figure((_WIDTH, height), layout="constrained")
    ax = plot(fitted, kind, figure.subplots(), options)
    ax.set_title("")
    if ax.get_legend():
        ax.get_legend().remove()
    for label in (ax.xaxis.label, ax.yaxis.label):
        text = label.get_text().replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}")
        label.set(text=textwrap.fill(text, _LETTERS_IN_A_LABEL), fontsize="medium")
    ax.tick_params(labelsize="medium")
    image = io.BytesIO()
    # Text stays text, so the browser supplies any letter that matplotlib's font lacks.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "vgrowth"}):
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
    return (
        f'<figure><figcaption>{escape(caption)}</figcaption><img alt="{escape(caption)}" '
        f'src="{source}"></figure>'
    )

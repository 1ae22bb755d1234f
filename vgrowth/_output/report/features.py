"""The report's section on the features behind the leading lineages."""

from html import escape

import numpy as np
import pandas as pd

from ..._results.display import percent
from ..._results.effects import briefly, effects_table
from ..._results.fitted import Fitted
from ..words import chance, ratio, with_range
from .facts import LEVEL
from .tables import html_table

_MOST_ROWS = 10
# A feature is listed if the chance that it helps, or that it hinders, is at least this.
_SURE = 0.9


def section(fitted: Fitted, watch: pd.DataFrame) -> str:
    """Empty if the model has no features."""
    if (effects := fitted.members().effects()) is None:
        return ""
    leading = watch.head(_MOST_ROWS)
    behind = html_table(
        ["Variant", "Features behind its advantage"],
        list(zip(leading["variant"], leading["features"].replace("", "none clear"), strict=True)),
    )
    days, unit = fitted.unit(None)
    table = effects_table(effects, days, LEVEL)
    clear = table[np.maximum(table["probability"], 1 - table["probability"]) >= _SURE]
    largest = np.log(clear["advantage"]).abs().nlargest(_MOST_ROWS).index
    rows = [
        (
            briefly(effects.names[i]) + " (each unit)" * bool(effects.is_number[i]),
            with_range(row, "advantage", ratio),
            chance(row["probability"]),
        )
        for i, row in clear[clear.index.isin(largest)].to_dict("index").items()
    ]
    header = ["Feature", f"Advantage per {unit}", "Chance that it helps"]
    words = (
        f"Of {len(table):,} features, {len(clear):,} have a chance of {percent(_SURE)} or more of "
        "helping, or of hindering. A feature's advantage multiplies that of a variant which has "
        "it, so 1 means no effect. Features joined by + always occur together, and count as one. "
        "These are associations, and need not be causes."
    )
    return f'{behind}<p class="quiet">{escape(words)}</p>{html_table(header, rows) if rows else ""}'

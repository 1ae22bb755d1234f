"""`vgrowth plan`, which reads no data."""

import io
import sys
from argparse import Namespace
from pathlib import Path

import pandas as pd

from .. import _plan
from .._errors import DataError
from .._output.files import write_whole
from .._output.plan import heading, plot_plan
from .inputs import given
from .outputs import chosen_format, emit

_PICTURES = (".png", ".svg", ".pdf")


def plan(arguments: Namespace) -> None:
    kind, figure = chosen_format(arguments), arguments.figure and Path(arguments.figure)
    if figure and figure.suffix.lower() not in _PICTURES:
        raise DataError(f"Cannot tell the format of {str(figure)!r}. End it in .png, .svg or .pdf.")
    options = given(arguments, "advantage", "share", "sequences", "weeks", "level")
    if len(options.get("sequences", ())) == 1:
        (options["sequences"],) = options["sequences"]
    table = _plan.plan(**options)
    if figure:
        print(f"Wrote {write_whole(figure, _picture(table, figure.suffix[1:]))}", file=sys.stderr)
    sizes = " or ".join(f"{size:,}" for size in table.attrs["sequences"])
    what = f"Its share, and the chances by each week (0 to 1), with {sizes} sequences a week"
    emit(arguments, kind, table, [*heading(table), what])


def _picture(table: pd.DataFrame, kind: str) -> bytes:
    from matplotlib import pyplot as plt

    figure, picture = plot_plan(table).figure, io.BytesIO()
    figure.savefig(picture, format=kind.lower(), dpi=150)
    plt.close(figure)
    return picture.getvalue()

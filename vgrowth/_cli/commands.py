"""One function for each command."""

import sys
import warnings
from argparse import Namespace
from contextlib import suppress

import pandas as pd

from .._errors import EstimateWarning
from .._models import estimator
from .._output.files import format_of, render, write_whole
from .._results import display
from .._results.base import Result
from .inputs import given, load_counts, model_options, split

_MOST_PRINTED_ROWS = 400


def _result(arguments: Namespace) -> Result:
    options = model_options(arguments)
    return estimator(arguments.model)(load_counts(arguments), **options)


def _format(arguments: Namespace) -> str:
    """Asked before the work starts, so that a bad path fails at once."""
    return arguments.format or (format_of(arguments.output) if arguments.output else "table")


def _send(arguments: Namespace, content: str | bytes) -> None:
    if arguments.output:
        write_whole(arguments.output, content)
    elif isinstance(content, bytes) and hasattr(sys.stdout, "buffer"):
        sys.stdout.buffer.write(content)
    else:
        sys.stdout.write(content if isinstance(content, str) else content.decode())


def _emit(arguments: Namespace, kind: str, table: pd.DataFrame, heading: list[str]) -> None:
    """Data go out with their columns as they are, and what they mean goes to standard error."""
    if kind != "table":
        print(*heading, sep="\n", file=sys.stderr)
        _send(arguments, render(table, kind))
        return
    notes = []
    if len(table) > _MOST_PRINTED_ROWS:
        notes = [f"These are the first 40 of {len(table):,} rows; --format csv gives them all."]
        table = table.head(40)
    shown = table.assign(
        **{name: table[name].map(display.number) for name in table.select_dtypes("float")}
    )
    _send(arguments, display.as_text(display.View(heading, shown, notes)) + "\n")


def _intervals(table: pd.DataFrame) -> str:
    return f"with {display.percent(table.attrs['level'])} {table.attrs['interval']} intervals"


def fit(arguments: Namespace) -> None:
    kind = _format(arguments)
    with warnings.catch_warnings():
        if kind == "table":
            warnings.simplefilter("ignore", EstimateWarning)  # The table's notes say the same.
        result = _result(arguments)
    if kind == "table":
        _send(
            arguments, display.as_text(display.view(result, arguments.per, arguments.level)) + "\n"
        )
    else:
        table = result.summary(arguments.per, arguments.level)
        _emit(arguments, kind, table, display.heading(result, table))


def forecast(arguments: Namespace) -> None:
    kind, result = _format(arguments), _result(arguments)
    when = {"days": arguments.days, "level": arguments.level, "dates": split(arguments.dates)}
    if arguments.sequences is None:
        table, what = result.forecast(**when), "Share of each variant (0 to 1)"
    else:
        table = result.predict(arguments.sequences, **when, **given(arguments, "seed"))
        what = f"Share and count of each variant among {arguments.sequences:,} sequences"
    _emit(arguments, kind, table, [display.title(result), f"{what}, {_intervals(table)}"])


def reproduction(arguments: Namespace) -> None:
    kind, result = _format(arguments), _result(arguments)
    options = given(arguments, "R", "level", "exponent", "share", "R_sd", "generation_time_sd")
    with suppress(KeyError, ValueError):
        options["R"] = float(options["R"])
    table = result.reproduction(dates=split(arguments.dates), **options)
    what = (
        f"R of each variant per {table.attrs['per']} (above 1 = growing), from "
        f"{table.attrs['source']}"
    )
    _emit(arguments, kind, table, [display.title(result), f"{what}, {_intervals(table)}"])

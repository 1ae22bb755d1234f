"""From flags to a result, with its checks, and from a table to the output."""

import sys
import warnings
from argparse import Namespace

import pandas as pd

from .._data.counts import Counts
from .._errors import EstimateWarning
from .._models import estimator
from .._output.files import format_of, render, write_whole
from .._result import Result
from .._results import display
from .._results.checks import briefly, checks_of
from .._results.questions import fitted_of
from .inputs import (
    load_counts,
    model_options,
)

_MOST_PRINTED_ROWS = 400


def result_of(arguments: Namespace, *, noted: bool = False, counts: Counts | None = None) -> Result:
    """The checks go to standard error, unless the output has `noted` them itself."""
    options, counts = model_options(arguments), counts or load_counts(arguments)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EstimateWarning)
        result = estimator(arguments.model)(counts, **options)
    if arguments.weights is not None:
        result = result.combined(arguments.weights)
    found = [] if noted else checks_of(fitted_of(result))
    for label, grave in (("Warning", True), ("Note", False)):
        for message in briefly([one for one in found if one.grave == grave]):
            print(f"{label}: {message}", file=sys.stderr)
    for message in display.short_series(fitted_of(result)) if arguments.command != "report" else ():
        print(f"Note: {message}", file=sys.stderr)
    return result


def chosen_format(arguments: Namespace) -> str:
    """Asked before the work starts, so that a bad path fails at once."""
    return arguments.format or (format_of(arguments.output) if arguments.output else "table")


def send(arguments: Namespace, content: str | bytes) -> None:
    if arguments.output:
        write_whole(arguments.output, content)
    elif isinstance(content, bytes) and hasattr(sys.stdout, "buffer"):
        sys.stdout.buffer.write(content)
    else:
        sys.stdout.write(content if isinstance(content, str) else content.decode())


def emit(arguments: Namespace, kind: str, table: pd.DataFrame, heading: list[str]) -> None:
    """Data go out with their columns as they are, and what they mean goes to standard error."""
    if kind != "table":
        print(*heading, sep="\n", file=sys.stderr)
        send(arguments, render(table, kind))
        return
    notes = []
    if len(table) > _MOST_PRINTED_ROWS:
        notes = [f"These are the first 40 of {len(table):,} rows; --format csv gives them all."]
        table = table.head(40)
    send(arguments, display.as_text(display.View(heading, display.rounded(table), notes)) + "\n")

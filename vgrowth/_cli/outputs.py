"""From flags to a result, with its checks, and from a table to the output."""

import os
import sys
import warnings
from argparse import Namespace
from dataclasses import replace

import pandas as pd

from .._data.counts import Counts
from .._errors import EstimateWarning
from .._models import estimator
from .._output.files import format_of, render, write_whole
from .._result import Result
from .._results import display
from .._results.check import Check
from .._results.checks import briefly, checks_of
from .._results.questions import fitted_of
from .inputs import (
    load_counts,
    model_options,
)

_MOST_PRINTED_ROWS = 400
# Enough of a caution's opening words to find it by, among the lines of the reading.
_OPENING_WORDS = 4


def result_of(arguments: Namespace, *, noted: bool = False, counts: Counts | None = None) -> Result:
    """The checks go to standard error, unless the output has `noted` them itself."""
    options, counts = model_options(arguments), counts or load_counts(arguments)
    # `load_counts` has printed a file's reading, with its cautions.
    pointer = _pointer(counts.report.cautions) if arguments.file else counts.report.cautions
    if arguments.file and noted and _follows_the_reading(arguments):
        counts = replace(counts, report=replace(counts.report, cautions=pointer, rows_dropped={}))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EstimateWarning)
        result = estimator(arguments.model)(counts, **options)
    checked = tuple(one.message for one in checks_of(fitted_of(result)))
    for message in dict.fromkeys(str(one.message) for one in caught):
        if not message.startswith(checked):
            print(f"Warning: {message}", file=sys.stderr)
    if arguments.weights is not None:
        result = result.combined(arguments.weights)
    fitted = fitted_of(result)
    if not noted:
        read = [Check("input", None, None, one) for one in pointer]
        for one in briefly(read + [one for one in checks_of(fitted) if one.kind != "input"]):
            print(f"{'Warning' if one.grave else 'Note'}: {one.message}", file=sys.stderr)
    # The report and the tables of `fit` and `checks` say this themselves.
    if arguments.command != "report" and not noted:
        for message in display.short_series(fitted, getattr(arguments, "level", 0.95)):
            print(f"Note: {message}", file=sys.stderr)
    return result


def _follows_the_reading(arguments: Namespace) -> bool:
    """Whether the output is shown below it. Output that is kept apart must stand on its own."""
    if arguments.output or chosen_format(arguments) != "table":
        return False
    try:
        return os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except (OSError, ValueError):
        return False  # Streams that are no files may be kept anywhere.


def _pointer(cautions: tuple[str, ...]) -> tuple[str, ...]:
    """One line in place of the cautions, since the reading does not mark them among its notes."""
    if not cautions:
        return ()
    openings = (" ".join(one.split()[:_OPENING_WORDS]).rstrip(".,:;") for one in cautions)
    quoted = " and ".join(f'"{one}..."' for one in dict.fromkeys(openings))
    return (f"The result may be wrong: see {quoted} in the reading above.",)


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

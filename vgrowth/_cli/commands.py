"""One function for each command."""

import sys
import textwrap
import warnings
from argparse import Namespace
from contextlib import suppress
from typing import Any

import pandas as pd

from .._data.counts import rows_word
from .._errors import DataError, EstimateWarning
from .._models import estimator
from .._output.files import format_of, render, write_whole
from .._result import Result
from .._results import display
from .._results.checks import briefly, checks_of
from .._results.questions import fitted_of
from .inputs import given, load_counts, model_options, prepare, reading, source, split, values_at

_MOST_PRINTED_ROWS = 400


def _result(arguments: Namespace, *, noted: bool = False) -> Result:
    """The checks go to standard error, unless the output has `noted` them itself."""
    options, counts = model_options(arguments), load_counts(arguments)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EstimateWarning)
        result = estimator(arguments.model)(counts, **options)
    found = [] if noted else checks_of(fitted_of(result))
    for label, grave in (("Warning", True), ("Note", False)):
        for message in briefly([one for one in found if one.grave == grave]):
            print(f"{label}: {message}", file=sys.stderr)
    for message in display.short_series(fitted_of(result)) if arguments.command != "report" else ():
        print(f"Note: {message}", file=sys.stderr)
    return result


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
    _send(arguments, display.as_text(display.View(heading, display.rounded(table), notes)) + "\n")


def _intervals(table: pd.DataFrame) -> str:
    return f"with {display.percent(table.attrs['level'])} {table.attrs['interval']} intervals"


def fit(arguments: Namespace) -> None:
    kind = _format(arguments)
    result = _result(arguments, noted=kind == "table")
    if kind == "table":
        _send(
            arguments,
            display.as_text(display.view(fitted_of(result), arguments.per, arguments.level)) + "\n",
        )
    else:
        table = result.summary(arguments.per, arguments.level)
        _emit(arguments, kind, table, display.heading(fitted_of(result), table))


def checks(arguments: Namespace) -> None:
    kind, result = _format(arguments), _result(arguments, noted=True)
    table, title = result.checks(), display.title(fitted_of(result))
    if kind != "table":
        return _emit(arguments, kind, table, [title])
    lines = [f"{row.kind}: {row.message}" for row in table.itertuples()] or ["Nothing was found."]
    wrapped = (textwrap.fill(line, 100, subsequent_indent="  ") for line in lines)
    _send(arguments, "\n".join([title, "", *wrapped, ""]))


def emerging(arguments: Namespace) -> None:
    kind, result = _format(arguments), _result(arguments)
    table = result.emerging(arguments.per, arguments.level, by_location=arguments.by_location)
    what = f"Advantage over what is circulating, per {table.attrs['per']} (1 = none)"
    if kind == "table":
        table["sequences"] = table["sequences"].map(lambda n: f"{round(n, 1):,.10g}")
        table = table.rename(columns={"sequences": rows_word(result.counts)})
    _emit(
        arguments, kind, table, [display.title(fitted_of(result)), f"{what}, {_intervals(table)}"]
    )


def forecast(arguments: Namespace) -> None:
    kind, result = _format(arguments), _result(arguments)
    when = {"days": arguments.days, "level": arguments.level, "dates": split(arguments.dates)}
    if arguments.sequences is None:
        table, what = result.forecast(**when), "Share of each variant (0 to 1)"
    else:
        table = result.predict(arguments.sequences, **when, **given(arguments, "seed"))
        what = f"Share and count of each variant among {arguments.sequences:,} sequences"
        what = "Share of each variant in one sample" if result.counts.kind == "shares" else what
    _emit(
        arguments, kind, table, [display.title(fitted_of(result)), f"{what}, {_intervals(table)}"]
    )


def _overall_r(arguments: Namespace) -> dict[str, Any]:
    options = given(arguments, "R", "exponent")
    with suppress(KeyError, ValueError):
        options["R"] = float(options["R"])
    return options


def reproduction(arguments: Namespace) -> None:
    kind, result = _format(arguments), _result(arguments)
    options = _overall_r(arguments) | given(
        arguments, "level", "share", "R_sd", "generation_time_sd"
    )
    table = result.reproduction(dates=split(arguments.dates), **options)
    what = (
        f"R of each variant per {table.attrs['per']} (above 1 = growing), from "
        f"{table.attrs['source']}"
    )
    _emit(
        arguments, kind, table, [display.title(fitted_of(result)), f"{what}, {_intervals(table)}"]
    )


def report(arguments: Namespace) -> None:
    path = _result(arguments).report(
        arguments.output, title=arguments.title, **_overall_r(arguments)
    )
    print(f"Wrote {path}", file=sys.stderr)


def backtest(arguments: Namespace) -> None:
    from .._backtest.backtest import backtest, heading

    kind, others = _format(arguments), split(arguments.against) or []
    options = model_options(arguments, *others)
    options |= given(arguments, "days", "delay", "window", "truth", "per", "level", "seed")
    result = backtest(
        source(arguments),
        [arguments.model, *others],
        origins=split(arguments.origins),
        read=reading(arguments),
        prepare=lambda counts: prepare(counts, arguments),
        **options,
    )
    print(result.report, file=sys.stderr)
    if arguments.table != "summary":
        _emit(arguments, kind, getattr(result, arguments.table), heading(result, arguments.table))
    elif kind == "table":
        _send(arguments, f"{result!r}\n")
    else:
        _emit(arguments, kind, result.summary(), heading(result, "summary"))


def regress(arguments: Namespace) -> None:
    from .._regress.regress import regress
    from .._regress.result import heading

    kind, level = _format(arguments), arguments.confidence
    options = given(
        arguments,
        "level",
        "growth",
        "reference",
        "weight",
        "cluster",
        "strata",
        "cov",
        "generation_time",
    )
    model = regress(source(arguments), **options, **reading(arguments))
    print(model.counts.report, file=sys.stderr)
    at, per = values_at(arguments), given(arguments, "per")
    tables = {
        "coefficients": lambda: model.coefficients(level=level, **per),
        "summary": lambda: model.summary(at, level=level, **per),
        "forecast": lambda: model.forecast(arguments.days, at, level),
        "test": model.test,
    }
    table = tables[arguments.table]()
    _emit(arguments, kind, table, heading(model, table))


def export(arguments: Namespace) -> None:
    others = ("days",) if arguments.to == "hub" else ("nowcast_date", "name", "clades")
    for name in given(arguments, *others):
        raise DataError(f"--to {arguments.to} takes no --{name.replace('_', '-')}. Leave it out.")
    if arguments.to == "nextstrain":
        _result(arguments).to_nextstrain(arguments.output, **given(arguments, "days"))
    else:
        rounds = reading(arguments)["where"].get("nowcast_date", [None])
        if not (date := arguments.nowcast_date or rounds[0] or arguments.as_of):
            raise DataError("Give the round's Wednesday with --nowcast-date.")
        options = given(arguments, "name", "seed")
        _result(arguments).to_hub(date, arguments.output, clades=split(arguments.clades), **options)
    print(f"Wrote to {arguments.output}", file=sys.stderr)

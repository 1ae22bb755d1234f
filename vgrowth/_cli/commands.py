"""One function for each command."""

import sys
import textwrap
from argparse import Namespace
from contextlib import suppress
from typing import Any

import pandas as pd

from .._data.cells import amount, rows_word
from .._data.counts import Counts
from .._errors import DataError
from .._results import display
from .._results.questions import fitted_of
from .._results.units import horizon, is_slow, suitable_per
from .inputs import (
    days_by_variant,
    given,
    model_options,
    prepare,
    reading,
    source,
    split,
    values_at,
)
from .outputs import chosen_format, emit, result_of, send


def _intervals(table: pd.DataFrame) -> str:
    return f"with {display.percent(table.attrs['level'])} {table.attrs['interval']} intervals"


def _per(arguments: Namespace, model: Any) -> str | float:
    """A printed table suits the data. A saved one has the library's default."""
    if chosen_format(arguments) == "table":
        return suitable_per(model.counts, model.generation_time, arguments.per)
    return str(arguments.per or "generation")


def _horizon(arguments: Namespace, counts: Counts) -> dict[str, Any]:
    asked = given(arguments, "days", "periods")
    if asked or chosen_format(arguments) != "table" or not is_slow(counts):
        return asked
    return {"days": horizon(counts, None, None, shown=True)}


def fit(arguments: Namespace) -> None:
    kind = chosen_format(arguments)
    result = result_of(arguments, noted=kind == "table")
    fitted, scale = fitted_of(result), arguments.scale
    if kind == "table":
        shown = display.view(fitted, arguments.per, arguments.level, scale)
        send(arguments, display.as_text(shown) + "\n")
    else:
        table = result.summary(_per(arguments, fitted), arguments.level, scale=scale)
        emit(arguments, kind, table, display.heading(fitted, table))


def checks(arguments: Namespace) -> None:
    kind, result = chosen_format(arguments), result_of(arguments, noted=True)
    table, title = result.checks(), display.title(fitted_of(result))
    notes = [f"Note: {one}" for one in display.short_series(fitted_of(result), arguments.level)]
    if kind != "table":
        return emit(arguments, kind, table, [title, *notes])
    lines = [f"{row.kind}: {row.message}" for row in table.itertuples()] + notes
    lines = lines or ["Nothing was found."]
    wrapped = (textwrap.fill(line, 100, subsequent_indent="  ") for line in lines)
    send(arguments, "\n".join([title, "", *wrapped, ""]))


def emerging(arguments: Namespace) -> None:
    kind, result = chosen_format(arguments), result_of(arguments)
    table = result.emerging(
        _per(arguments, result), arguments.level, by_location=arguments.by_location
    )
    what = f"Advantage over what is circulating, per {table.attrs['per']} (1 = none)"
    if kind == "table":
        table["sequences"] = table["sequences"].map(lambda n: f"{round(n, 1):,.10g}")
        table = table.rename(columns={"sequences": rows_word(result.counts)})
    emit(arguments, kind, table, [display.title(fitted_of(result)), f"{what}, {_intervals(table)}"])


def forecast(arguments: Namespace) -> None:
    kind, result = chosen_format(arguments), result_of(arguments)
    when = {"level": arguments.level, "dates": split(arguments.dates)}
    when |= _horizon(arguments, result.counts)
    if arguments.sequences is None:
        table, what = result.forecast(**when), "Share of each variant (0 to 1)"
    else:
        table = result.predict(arguments.sequences, **when, **given(arguments, "seed"))
        what = f"Share and count of each variant among {amount(result.counts, arguments.sequences)}"
        what = "Share of each variant in one sample" if result.counts.kind == "shares" else what
    emit(arguments, kind, table, [display.title(fitted_of(result)), f"{what}, {_intervals(table)}"])


def _load(arguments: Namespace) -> dict[str, Any]:
    if arguments.load is not None and arguments.cases is not None:
        raise DataError("Give --cases or --load, not both: the load takes the place of cases.")
    return given(arguments, "load")


def _overall_r(arguments: Namespace) -> dict[str, Any]:
    options = given(arguments, "R", "exponent") | _load(arguments)
    with suppress(KeyError, ValueError):
        options["R"] = float(options["R"])
    return options


def reproduction(arguments: Namespace) -> None:
    kind, result = chosen_format(arguments), result_of(arguments)
    options = _overall_r(arguments) | given(
        arguments, "level", "share", "R_sd", "generation_time_sd", "probability"
    )
    for name, flag in (("generation_time", "generation_times"), ("generation_spread",) * 2):
        if getattr(arguments, flag):
            options[name] = days_by_variant(getattr(arguments, flag), flag.replace("_", "-"))
    table = result.reproduction(dates=split(arguments.dates), **options)
    what = (
        f"R of each variant per {table.attrs['per']} (above 1 = growing), from "
        f"{table.attrs['source']}"
    )
    emit(arguments, kind, table, [display.title(fitted_of(result)), f"{what}, {_intervals(table)}"])


def incidence(arguments: Namespace) -> None:
    kind, result = chosen_format(arguments), result_of(arguments)
    table = result.incidence(days=arguments.days, level=arguments.level, **_load(arguments))
    last = max(table.attrs["reported_to"].values())
    column, words, style = "cases", "Cases", "{:,.0f}"
    if "load" in table:
        column, words, style = "load", "Smoothed viral load", "{:.3g}"
    what = (
        f"{words} of each variant, forecast after {last}, with {display.percent(arguments.level)} "
        "intervals"
    )
    if kind == "table":
        for name in (column, "lower", "upper"):
            table[name] = table[name].map(style.format).replace("nan", "–")
    emit(arguments, kind, table, [display.title(fitted_of(result)), what])


def report(arguments: Namespace) -> None:
    path = result_of(arguments).report(
        arguments.output, title=arguments.title, **_overall_r(arguments)
    )
    print(f"Wrote {path}", file=sys.stderr)


def backtest(arguments: Namespace) -> None:
    from .._backtest.backtest import backtest, heading

    kind, others = chosen_format(arguments), split(arguments.against) or []
    options = model_options(arguments, *others)
    options |= given(
        arguments, "days", "periods", "delay", "window", "truth", "per", "level", "seed"
    )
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
        emit(arguments, kind, getattr(result, arguments.table), heading(result, arguments.table))
    elif kind == "table":
        send(arguments, f"{result!r}\n")
    else:
        emit(arguments, kind, result.summary(), heading(result, "summary"))


def regress(arguments: Namespace) -> None:
    from .._regress.regress import regress
    from .._regress.result import heading

    kind, level = chosen_format(arguments), arguments.confidence
    options = given(arguments, "level", "growth", "reference", "generation_time")
    options |= given(arguments, "weight", "cluster", "strata", "cov", "bandwidth")
    options |= given(arguments, "estimator", "seed")
    model = regress(source(arguments), **options, **reading(arguments))
    print(model.counts.report, file=sys.stderr)
    at, per = values_at(arguments), given(arguments, "per")
    if (suitable := _per(arguments, model)) != "generation":
        per = {"per": suitable}
    tables = {
        "coefficients": lambda: model.coefficients(level=level, **per),
        "summary": lambda: model.summary(at, _per(arguments, model), level, scale=arguments.scale),
        "forecast": lambda: model.forecast(at=at, level=level, **_horizon(arguments, model.counts)),
        "test": model.test,
    }
    table = tables[arguments.table]()
    emit(arguments, kind, table, heading(model, table))

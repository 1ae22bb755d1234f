"""The report's lists and tables, as HTML."""

import json
from collections.abc import Callable, Collection, Iterable, Sequence
from html import escape

import numpy as np
import pandas as pd

from ..._data.cells import counted
from ..words import chance, day, on, ratio, share, with_range
from .facts import Facts

_MOST_ROWS = 400
_MOST_WATCHED = 10


def bullets(lines: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in lines) + "</ul>"


def _headings_for_phones(header: Iterable[str]) -> str:
    """The style sheet repeats these beside each cell, which spares the file a copy in every row."""
    quoted = (json.dumps(name, ensure_ascii=False) for name in header)
    return escape(";".join(f"--h{i}:{name}" for i, name in enumerate(quoted, 1)))


def html_table(header: Collection[str], rows: Sequence[Iterable[str]]) -> str:
    def line(tag: str, cells: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in rows[:_MOST_ROWS])
    more = f"<p>These are the first {_MOST_ROWS} of {len(rows):,} rows.</p>"
    return (
        f'<div class="scroll" tabindex="0"><table style="{_headings_for_phones(header)}">'
        f"<thead>{line('th', header)}</thead><tbody>{body}</tbody></table></div>"
        f"{more if len(rows) > _MOST_ROWS else ''}"
    )


def _unit(facts: Facts) -> str:
    return facts.fitted.unit(None)[1].partition(" of ")[0]


def estimates(facts: Facts, variants: Sequence[str], places: Sequence[str]) -> pd.DataFrame:
    """The cells for each of these pairs of a variant and a location."""
    index = pd.MultiIndex.from_arrays([variants, places], names=["Variant", "Location"])

    def column(table: pd.DataFrame, name: str, show: Callable[[float], str]) -> list[str]:
        rows = table[[name, "lower", "upper"]].reindex(index).to_dict("records")
        return [with_range(row, name, show) for row in rows]

    status = facts.advantage["status"].reindex(index).fillna("reference").str.replace("_", " ")
    table = index.to_frame(index=False)
    table[f"Advantage per {_unit(facts)}"] = np.where(
        status == "ok", column(facts.advantage, "advantage", ratio), status
    )
    for date, shares in zip(facts.dates, (facts.today, facts.later), strict=True):
        table[f"Share {on(facts.fitted.counts, date)}"] = np.where(
            index.isin(facts.live, "Location"), column(shares, "share", share), "no recent data"
        )
    if facts.reproduction is not None:
        table["Latest R"] = column(facts.reproduction, "R", ratio)
    return table


def shown(table: pd.DataFrame, without: str) -> str:
    return html_table(table.columns.drop(without), table.drop(columns=without).to_numpy().tolist())


def of_variants(facts: Facts, names: pd.Index, passes: pd.DataFrame) -> str:
    table = estimates(facts, names, facts.fitted.counts.locations.repeat(len(names)))
    table["Dominant from"] = [
        "the start"
        if row.at_first
        else day(facts.fitted.counts, row.date)
        if row.direction == "rises"
        else "–"
        for row in passes.loc[names].itertuples()
    ]
    return shown(table, "Location")


def by_location(facts: Facts, names: pd.Index) -> str:
    places = facts.fitted.counts.locations
    return "".join(
        f"<details><summary>{escape(name)}, by location</summary>"
        f"{shown(estimates(facts, [name] * len(places), places), 'Variant')}</details>"
        for name in names
    )


def watch_list(facts: Facts, watch: pd.DataFrame) -> str:
    counts = facts.fitted.counts
    size = (
        "Its shares, summed over the samples"
        if counts.kind == "shares"
        else counted(counts).title()
    )
    header = [
        "Variant",
        size,
        "Share now",
        "Advantage over what is circulating",
        "Chance of rising",
    ]
    rows = [
        (
            row["variant"],
            f"{round(row['sequences'], 1):,.10g}",
            share(row["share"]),
            with_range(row, "advantage", ratio),
            chance(row["probability"]),
        )
        for row in watch.head(_MOST_WATCHED).to_dict("records")
    ]
    return (
        '<p class="quiet">The surest gains come first. Here each variant is set against the '
        "average of all, itself included, so one that is already dominant is near 1, which means "
        f"no advantage. Advantages are per {_unit(facts)}.</p>{html_table(header, rows)}"
    )

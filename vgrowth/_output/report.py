"""One self-contained HTML page about a result."""

import base64
import io
import textwrap
import warnings
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .. import __version__
from .._data.calendar import period_name
from .._data.counts import amount, last_sampled
from .._errors import DataError, EstimateWarning, listing
from .._results.checks import briefly, checks_of
from .._results.fitted import Fitted
from .._results.reproduction import overall
from .._results.status import MEANINGS
from . import findings
from .canvas import Styles, largest_locations
from .figures import plot
from .files import write_whole
from .findings import Facts, day, ratio, share, with_range

_MOST_FINDINGS = 6
_NOTABLE_SHARE = 0.005
_MOST_PANELS = 6
_MOST_ROWS = 400


def write_report(
    fitted: Fitted, path: Any, title: str | None, reproduction: dict[str, Any]
) -> Path:
    if extra := set(reproduction) - {"cases", "R", "exponent"}:
        raise DataError(
            f"A report has no option {listing(extra)}. It takes title, cases, R and exponent."
        )
    counts, styles = fitted.counts, Styles(fitted.counts)
    problems = briefly(checks_of(fitted))
    asked = any(reproduction.get(name) is not None for name in ("cases", "R"))
    options: dict[str, Any] | None = reproduction if asked or counts.cases is not None else None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EstimateWarning)
        if options is not None and not asked:
            try:
                overall(counts, fitted.generation_time, None, None, None, 0, 0)
            except DataError as error:
                options, problems = None, [*problems, f"There are no reproduction numbers. {error}"]
        facts = findings.gather(fitted, options)
        figures = _figures(facts.intervals, styles, options)
    problems += [str(one.message) for one in caught if one.category is EstimateWarning]
    statuses = facts.advantage["status"].value_counts().drop("ok", errors="ignore")
    problems += [
        f"{n:,} of {len(facts.advantage):,} advantages have no estimate: {MEANINGS[why]}."
        for why, n in statuses.items()
    ]
    if not fitted.drifts:
        problems.append(
            "This model takes each advantage to be constant, so its forecasts tend to be too "
            "confident. The nowcast model (--model nowcast) allows for change."
        )
    page = Template(Path(__file__).with_name("report.html").read_text("utf-8")).substitute(
        title=escape(title or "How the variants are spreading"),
        scope=escape(_scope(fitted)),
        findings=_findings(fitted, facts, styles),
        reading=escape(findings.how_to_read(fitted, facts)),
        figures=figures,
        tables=_tables(fitted, facts, styles),
        warnings=_bullets(list(dict.fromkeys(problems)) or ["None."]),
        data=_bullets(
            counts.report.lines() or ["The counts were given as an array; none was dropped."]
        ),
        settings=_bullets(_settings(fitted, facts)),
    )
    return write_whole(path, page)


def _scope(fitted: Fitted) -> str:
    counts = fitted.counts
    places = counts.locations
    where = (
        f" in {len(places):,} locations"
        if len(places) > 1
        else ""
        if places[0] == "all"
        else f" in {places[0]}"
    )
    return (
        f"From {amount(counts)} of {len(counts.variants):,} variants{where}, "
        f"{day(counts.dates[0])} to {day(last_sampled(counts))}."
    )


def _bullets(lines: list[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in lines) + "</ul>"


def _findings(fitted: Fitted, facts: Facts, styles: Styles) -> str:
    """The variants that will matter most come first."""
    today, later = (
        one[one.index.isin(facts.live, "location")] for one in (facts.today, facts.later)
    )
    ahead = later["share"].groupby("variant").mean().fillna(0)
    order = sorted(styles.featured, key=lambda j: -ahead[styles.names[j]])
    level = pd.concat([today, later])["share"].groupby("variant").mean().fillna(0)
    order = [j for i, j in enumerate(order) if i < 2 or level[styles.names[j]] >= _NOTABLE_SHARE]
    sections = [
        f'<section style="border-color:{styles.color(j)}"><h3>{escape(styles.names[j])}</h3>'
        f"{_bullets(findings.sentences(fitted, facts, styles.names[j]))}</section>"
        for j in order[:_MOST_FINDINGS]
    ]
    if more := len(styles.names) - len(sections):
        sections.append(f"<p>{more:,} more variants are in the tables.</p>")
    return "".join(sections)


def _figure(fitted: Fitted, kind: str, caption: str, height: float = 3.5, **options: Any) -> str:
    figure = Figure((4.8, height), layout="constrained")
    ax = plot(fitted, kind, figure.subplots(), options)
    ax.set_title("")
    if ax.get_legend() and kind != "contour":
        ax.get_legend().remove()
    ax.xaxis.label.set(text=textwrap.fill(ax.get_xlabel(), 45), fontsize="small")
    image = io.BytesIO()
    # Text stays text, so the browser supplies any letter that matplotlib's font lacks.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "vgrowth"}):
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
    return (
        f'<figure><figcaption>{escape(caption)}</figcaption><img alt="{escape(caption)}" '
        f'src="{source}"></figure>'
    )


def _figures(fitted: Fitted, styles: Styles, reproduction: dict[str, Any] | None) -> str:
    places = fitted.counts.locations
    shown = places[largest_locations(fitted.counts, _MOST_PANELS)]
    key = [(name, style["color"]) for name, style in styles.entries(styles.featured, True)]
    legend = "".join(
        f'<span><i style="background:{color}"></i>{escape(name)}</span>' for name, color in key
    )
    figures = [
        _figure(
            fitted,
            "shares",
            "Shares" if len(places) == 1 else f"Shares in {place}",
            locations=place,
        )
        for place in shown
    ]
    rows = len(places) * (len(styles.names) - 1)
    figures.append(
        _figure(
            fitted,
            "advantage",
            "Advantages: to the right of 1 is faster",
            min(6.5, 1.6 + 0.2 * rows),
        )
    )
    if reproduction is not None:
        where = f" in {shown[0]}" if len(places) > 1 else ""
        caption = f"Reproduction numbers{where}: above 1 is growth"
        figures.append(_figure(fitted, "reproduction", caption, locations=shown[0], **reproduction))
    some = f" Shares are drawn for the {len(shown)} locations with most data."
    some = some if len(shown) < len(places) else ""
    return (
        "<p>Dots are observed and lines are fitted; shading is the plausible range. Right of the "
        f'dotted line is forecast.{some}</p><p class="key">{legend}</p><div '
        f'class="figures">{"".join(figures)}</div>'
    )


def _table(rows: pd.DataFrame) -> str:
    table = rows.head(_MOST_ROWS).to_html(index=False, border=0)
    more = f"<p>These are the first {_MOST_ROWS} of {len(rows):,} rows.</p>"
    return f'<div class="scroll" tabindex="0">{table}</div>{more if len(rows) > _MOST_ROWS else ""}'


def _tables(fitted: Fitted, facts: Facts, styles: Styles) -> str:
    def rows(index: pd.Index) -> pd.DataFrame:
        def column(table: pd.DataFrame, name: str, show: Any) -> list[str]:
            return [with_range(row, name, show) for _, row in table.reindex(index).iterrows()]

        status, passes = (
            facts.advantage["status"].reindex(index).fillna("reference"),
            facts.crossing.reindex(index),
        )
        advantages = zip(column(facts.advantage, "advantage", ratio), status, strict=True)
        table = index.to_frame(index=False).rename(columns=str.capitalize)
        table["Advantage per generation"] = [
            a if why == "ok" else why.replace("_", " ") for a, why in advantages
        ]
        for date, shares in zip(facts.dates, (facts.today, facts.later), strict=True):
            live = index.isin(facts.live, "location")
            table[f"Share on {day(date)}"] = np.where(
                live, column(shares, "share", share), "no recent data"
            )
        rises = passes["date"].where(passes["direction"] == "rises")
        table["Dominant from"] = [
            "the start" if first >= 0.5 else "–" if pd.isna(date) else day(date)
            for first, date in zip(facts.first["share"].reindex(index), rises, strict=True)
        ]
        if facts.reproduction is not None:
            table["Latest R"] = column(facts.reproduction, "R", ratio)
        return table

    places, names = fitted.counts.locations, styles.names
    if len(places) == 1:
        return _table(
            rows(
                pd.MultiIndex.from_product(
                    [names[styles.featured + styles.rest], places], names=["variant", "location"]
                )
            ).drop(columns="Location")
        )
    parts = []
    for name in names[styles.featured]:
        table = rows(pd.MultiIndex.from_product([[name], places], names=["variant", "location"]))
        parts.append(
            f"<details><summary>{escape(name)}, by "
            f"location</summary>{_table(table.drop(columns='Variant'))}</details>"
        )
    if styles.rest:
        found = (
            facts.advantage["advantage"]
            .groupby("variant")
            .agg(["count", "median"])
            .reindex(names[styles.rest])
        )
        table = pd.DataFrame(
            {
                "Variant": found.index,
                "Locations with an estimate": found["count"].fillna(0).astype(int),
                "Typical advantage per generation": found["median"].map(ratio),
            }
        )
        parts.append(
            f"<details><summary>{len(table):,} rarer variants</summary>{_table(table)}</details>"
        )
    return "".join(parts)


def _settings(fitted: Fitted, facts: Facts) -> list[str]:
    return [
        f"Model: {fitted.title()}.",
        f"Intervals: {findings.percent(findings.LEVEL)} {facts.intervals.interval()}.",
        f"Reference: {fitted.reference}. Generation time: {fitted.generation_time:g} days. "
        f"Period of the counts: {period_name(fitted.counts.period)}.",
        *(
            [
                f"R comes from {facts.reproduction.attrs['source']}; its ranges leave out any "
                "error in the overall R."
            ]
            if facts.reproduction is not None
            else []
        ),
        f"Made by vgrowth {__version__}, after Hansen (2022), Relative Contagiousness of Emerging "
        "Virus Variants.",
    ]

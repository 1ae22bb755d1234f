"""Results as text for a terminal and as HTML for Jupyter."""

import textwrap
from html import escape
from typing import NamedTuple

import pandas as pd

from .._data.calendar import period_name
from .._data.counts import amount, span
from .checks import briefly, checks_of
from .fitted import Fitted
from .questions import Questions
from .status import MEANINGS

_MOST_ROWS = 40
_MOST_VARIANTS = 12


class View(NamedTuple):
    heading: list[str]
    table: pd.DataFrame
    notes: list[str]


def number(value: float) -> str:
    if pd.isna(value):
        return "–"
    return f"{value:.3f}" if 0.01 <= abs(value) < 1000 or value == 0 else f"{value:.3g}"


def interval(table: pd.DataFrame) -> list[str]:
    pairs = zip(table["lower"], table["upper"], strict=True)
    return ["–" if pd.isna(low) else f"[{number(low)}, {number(high)}]" for low, high in pairs]


def rounded(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(**{name: table[name].map(number) for name in table.select_dtypes("float")})


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def title(fitted: Fitted) -> str:
    counts = fitted.counts
    return (
        f"{fitted.title()}: {amount(counts)}, {span(counts)} (period: {period_name(counts.period)})"
    )


def _measure(summary: pd.DataFrame) -> str:
    return f"Advantage over {summary.attrs['reference']!r} per {summary.attrs['per']} (1 = none)"


def heading(fitted: Fitted, summary: pd.DataFrame) -> list[str]:
    kind = f"{percent(summary.attrs['level'])} {summary.attrs['interval']}"
    return [title(fitted), f"{_measure(summary)}, with {kind} intervals"]


def short_series(fitted: Fitted) -> list[str]:
    """The caution for a table that has only the interval that was asked for."""
    if not fitted.is_short():
        return []
    return [
        "Few periods inform these advantages, so the intervals may be too narrow. "
        "cov='small-sample' (--cov small-sample) gives ones that hold in a short series."
    ]


def view(fitted: Fitted, per: str | float = "generation", level: float = 0.95) -> View:
    counts, summary = fitted.counts, Questions(fitted).summary(per, level)
    notes = [
        f"{status} ({count:,}): {MEANINGS[status]}."
        for status, count in summary["status"].value_counts().items()
        if status != "ok"
    ]
    notes += briefly(checks_of(fitted))
    if dropped := sum(counts.report.rows_dropped.values()):
        notes.append(
            f"{dropped:,} of the {counts.report.rows_read:,} rows read were dropped; the counts' "
            "report says why."
        )
    shown = summary if len(summary) <= _MOST_ROWS else summary[summary["status"] == "ok"]
    if len(shown) < len(summary):
        notes.insert(
            0,
            f"{(summary['status'] == 'ok').sum():,} of {len(summary):,} rows have an estimate. "
            "summary() or --format csv gives every row.",
        )
    if len(shown) > _MOST_ROWS and len(counts.locations) > 1:
        lines = [title(fitted), f"{_measure(summary)}: how the estimates spread over locations"]
        return View(lines, _digest(fitted, shown), notes)
    if len(shown) > _MOST_ROWS:
        shown = shown[shown["variant"].isin(_commonest(fitted, shown))]
        notes[:0] = [f"Shown are the {len(shown)} commonest variants; summary() has all."]
    table = shown[["location", "variant"]].assign(
        advantage=shown["advantage"].map(number), interval=interval(shown)
    )
    if fitted.is_short():
        table["small-sample"] = interval(
            Questions(fitted.careful()).summary(per, level).loc[shown.index]
        )
        notes.insert(0, "Trust the small-sample interval: the other is too narrow in short series.")
    return View(heading(fitted, summary), table.assign(status=shown["status"]), notes)


def _commonest(fitted: Fitted, rows: pd.DataFrame) -> pd.Index:
    totals = pd.Series(fitted.counts.x.sum(axis=(0, 1)), fitted.counts.variants)
    return totals[rows["variant"].unique()].nlargest(_MOST_VARIANTS).index


def _digest(fitted: Fitted, rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each of the commonest variants."""
    by_variant = rows.groupby("variant")["advantage"]
    quantiles = {"10th percentile": 0.1, "median": 0.5, "90th percentile": 0.9}
    table = pd.DataFrame(
        {name: by_variant.quantile(q).map(number) for name, q in quantiles.items()}
    )
    table.insert(0, "locations", by_variant.size())
    return table.loc[_commonest(fitted, rows)].rename_axis("variant").reset_index()


def as_text(shown: View) -> str:
    body = shown.table.to_string(index=False) if len(shown.table) else "No estimates."
    notes = [textwrap.fill(note, 100, subsequent_indent="  ") for note in shown.notes]
    lines = [textwrap.fill(line, 110, subsequent_indent="  ") for line in shown.heading]
    return "\n".join([*lines, "", body, *([""] if notes else []), *notes])


def text(fitted: Fitted) -> str:
    return as_text(view(fitted))


def html(fitted: Fitted) -> str:
    lines, table, notes = view(fitted)
    return (
        f"<p><b>{escape(lines[0])}</b><br>{escape(lines[1])}</p>"
        + table.to_html(index=False, border=0)
        + "".join(f"<p><small>{escape(note)}</small></p>" for note in notes)
    )

"""Results as text for a terminal and as HTML for Jupyter."""

import textwrap
from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._data.cells import amount, span
from .check import Check
from .checks import briefly, checks_of
from .fitted import Fitted
from .questions import Questions
from .status import MEANINGS
from .units import measure, on_scale

_MOST_ROWS = 40
_MOST_VARIANTS = 12
# Small-sample intervals for 10,000 locations double the time of their fit. A caution needs only one
# example, so it is sought in as many locations as a printed table can hold.
_MOST_COMPARED = _MOST_ROWS
_OTHER_INTERVAL = (
    "This interval suits a short series. summary() and --format csv give Hansen's HAC interval, or "
    "Fisher's if that is wider, unless you set cov='small-sample' (--cov small-sample). To print "
    "HAC, set cov='hac' (--cov hac)."
)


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
    period = fitted.clock.length_name(counts.period)
    return f"{fitted.title()}: {amount(counts)}, {span(counts)} (period: {period})"


def heading(fitted: Fitted, summary: pd.DataFrame) -> list[str]:
    kind = f"{percent(summary.attrs['level'])} {summary.attrs['interval']}"
    return [title(fitted), f"{measure(summary.attrs)}, with {kind} intervals"]


def _excludes_one(summary: pd.DataFrame) -> pd.Series:
    return (summary["lower"] > 1) | (summary["upper"] < 1)


def _positions(fitted: Fitted, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    return (
        fitted.counts.locations.get_indexer(rows["location"]),
        fitted.counts.variants.get_indexer(rows["variant"]),
    )


def _doubted(fitted: Fitted) -> set[tuple[str | None, str | None]]:
    """The locations and variants that a check has put in doubt, whichever interval is used.

    The reference stands for all the variants. So does a misfit: the shares sum to one, so it bends
    every line in its location, and the remedy is another fit and not a wider interval.
    """
    return {
        (
            None if fitted.pools else one.location,
            fitted.reference if one.kind == "misfit" else one.variant,
        )
        for one in checks_of(fitted)
        if one.kind in ("misfit", "stray", "few_sequences")
    }


def _verdicts(fitted: Fitted, summary: pd.DataFrame) -> pd.DataFrame:
    """The rows that call a variant faster or slower on few periods, and are not yet in doubt."""
    summary = summary[summary["status"] == "ok"]
    rows = summary[_excludes_one(summary) & fitted.short_advantages()[_positions(fitted, summary)]]
    doubted = _doubted(fitted)
    places = [None] * len(rows) if fitted.pools else rows["location"]
    sound = [
        doubted.isdisjoint({(place, variant), (place, fitted.reference)})
        for place, variant in zip(places, rows["variant"], strict=True)
    ]
    return rows[np.array(sound, bool)]


def _overturned(fitted: Fitted, verdicts: pd.DataFrame, small_sample: pd.DataFrame) -> list[str]:
    """The caution, if a small-sample interval includes 1 where the one asked for does not."""
    keys = ["location", "variant"]
    rows = small_sample.merge(verdicts[keys], on=keys).dropna(subset="lower")
    rows = rows[~_excludes_one(rows)]
    if rows.empty:
        return []
    totals = fitted.counts.x.sum(axis=1)[_positions(fitted, rows)]
    row, alone = rows.iloc[int(totals.argmax())], len(fitted.counts.locations) == 1 or fitted.pools
    where = "" if alone else f" in {row['location']!r}"
    pace = "faster" if row["advantage"] > 1 else "slower"
    others = rows["variant"].nunique() > 1 if alone else len(rows) > 1
    return [
        f"{row['variant']!r}{where} is not clearly {pace} than {fitted.reference!r}: its "
        f"small-sample interval includes 1{', as do others' if others else ''}. Trust that one, "
        "which cov='small-sample' (--cov small-sample) gives: the narrower one needs more periods."
    ]


def short_series(fitted: Fitted, level: float = 0.95) -> list[str]:
    """The caution for output that has only the interval that was asked for."""
    if not fitted.short_advantages().any():
        return []
    verdicts, compared = _verdicts(fitted, Questions(fitted).summary("generation", level)), fitted
    if verdicts.empty:
        return []
    if len(fitted.counts.locations) > _MOST_COMPARED and not fitted.pools:
        # The nearer an interval comes to 1 for its width, the likelier a wider one includes it.
        lower, upper = (np.log(verdicts[side]) for side in ("lower", "upper"))
        margin = ((upper + lower).abs() / (upper - lower)).groupby(verdicts["location"]).min()
        places = list(margin.nsmallest(_MOST_COMPARED).index)
        compared = fitted.refit(fitted.data.select(locations=places))
    return _overturned(
        fitted, verdicts, Questions(compared.with_small_sample_cov()).summary("generation", level)
    )


def quotable(fitted: Fitted) -> Fitted:
    """The result to show a reader: in a short series, that with small-sample intervals.

    An interval that the user chose is always shown as it is.
    """
    if fitted.interval_chosen() or not fitted.short_advantages().any():
        return fitted
    return fitted.with_small_sample_cov()


def shown_checks(fitted: Fitted, quoted: Fitted) -> list[Check]:
    """The worst checks. One that ends by naming an interval loses that end if another is quoted."""
    return [
        one._replace(message=f"{one.message.rpartition(', so ')[0]}.")
        if one.kind == "noise_unmeasured" and quoted is not fitted
        else one
        for one in briefly(checks_of(fitted))
    ]


def view(
    fitted: Fitted, per: str | float | None = None, level: float = 0.95, scale: str = "ratio"
) -> View:
    """The notes run from the worst caution to what the table leaves out."""
    counts, per = fitted.counts, fitted.suitable(per)
    summary = Questions(fitted).summary(per, level, scale=scale)
    notes = [
        f"{status} ({count:,}): {MEANINGS[status]}."
        for status, count in summary["status"].value_counts().items()
        if status != "ok"
    ]
    if dropped := sum(counts.report.rows_dropped.values()):
        notes.append(
            f"{dropped:,} of the {counts.report.rows_read:,} rows read were dropped; the counts' "
            "report says why."
        )
    same = _prints_as_one(fitted, summary)
    if same:
        summary = summary.drop_duplicates("variant")
    shown = summary if len(summary) <= _MOST_ROWS else summary[summary["status"] == "ok"]
    if len(shown) < len(summary):
        notes.insert(
            0,
            f"{(summary['status'] == 'ok').sum():,} of {len(summary):,} rows have an estimate. "
            "summary() or --format csv gives every row.",
        )
    if len(shown) > _MOST_ROWS and len(counts.locations) > 1 and not same:
        lines = [
            title(fitted),
            f"{measure(summary.attrs)}: how the estimates spread over locations",
        ]
        cautions = [one.message for one in shown_checks(fitted, fitted)]
        return View(lines, _digest(fitted, shown, per, level, scale), cautions + notes)
    if len(shown) > _MOST_ROWS:
        shown = shown[shown["variant"].isin(_commonest(fitted, shown))]
        notes[:0] = [f"Shown are the {len(shown)} commonest variants; summary() has all."]
    quoted = quotable(fitted)
    cautions = [one.message for one in shown_checks(fitted, quoted)]
    if quoted is not fitted:
        summary = Questions(quoted).summary(per, level, scale=scale)
        shown = summary.loc[shown.index]
        notes += [_OTHER_INTERVAL] if shown["lower"].notna().any() else []
    elif fitted.short_advantages().any():
        verdicts = _verdicts(
            fitted, Questions(fitted).summary("generation", level).loc[shown.index]
        )
        if len(verdicts):
            wider = Questions(fitted.with_small_sample_cov()).summary("generation", level)
            cautions += _overturned(fitted, verdicts, wider)
    table = shown[["location", "variant"]].assign(
        advantage=shown["advantage"].map(number), interval=interval(shown)
    )
    if same:
        table["location"] = f"all {len(counts.locations):,}"
    return View(heading(fitted, summary), table.assign(status=shown["status"]), cautions + notes)


def _prints_as_one(fitted: Fitted, summary: pd.DataFrame) -> bool:
    """Whether the locations share each advantage. A short table is kept if their statuses vary."""
    if not fitted.pools or len(fitted.counts.locations) == 1:
        return False
    shared = ["advantage"] if len(summary) > _MOST_ROWS else ["advantage", "status"]
    return bool((summary.groupby("variant")[shared].nunique() <= 1).all(axis=None))


def _commonest(fitted: Fitted, rows: pd.DataFrame) -> pd.Index:
    totals = pd.Series(fitted.counts.x.sum(axis=(0, 1)), fitted.counts.variants)
    return totals[rows["variant"].unique()].nlargest(_MOST_VARIANTS).index


def _digest(
    fitted: Fitted, rows: pd.DataFrame, per: str | float, level: float, scale: str
) -> pd.DataFrame:
    """A row for each of the commonest variants, with any advantage that the locations share."""
    by_variant = rows.groupby("variant")["advantage"]
    quantiles = {"10th percentile": 0.1, "median": 0.5, "90th percentile": 0.9}
    table = pd.DataFrame(
        {name: by_variant.quantile(q).map(number) for name, q in quantiles.items()}
    )
    table.insert(0, "locations", by_variant.size())
    if pooled := fitted.pooled_rates():
        sides = on_scale(np.array(pooled.band(level))[:, 0] * fitted.unit(per)[0], scale)
        shared = pd.DataFrame(sides.T, fitted.counts.variants, ["pooled", "lower", "upper"])
        shared = shared.loc[table.index]
        table = table.assign(pooled=shared["pooled"].map(number), interval=interval(shared))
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

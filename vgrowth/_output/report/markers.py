"""The sections of a report on markers, which are told one by one and never as a whole."""

from collections.abc import Iterator
from html import escape

import numpy as np
import pandas as pd

from ..._data.cells import assayed
from ..._results.checks import checks_of
from ..._results.display import percent
from ..canvas import Styles, largest_locations
from ..words import on, ratio, share, with_range
from . import pictures, tables
from .facts import LEVEL, Facts

_MOST_DRAWN, _MOST_NAMED = 12, 4


def sections(facts: Facts) -> dict[str, str]:
    fitted, styles = facts.fitted, Styles(facts.fitted.counts)
    told = [
        f'<section style="border-color:{styles.color(j)}"><h3>{escape(styles.names[j])}</h3>'
        f"{tables.bullets(_sentences(facts, j))}</section>"
        for j in styles.featured
    ]
    if styles.rest:
        told.append(f"<p>The table has {len(styles.rest):,} more.</p>")
    constant = " Each advantage is taken to be constant, so forecasts tend to be too confident."
    reading = (
        "Each marker is counted among the samples that were assayed for it, and is measured "
        "against its own absence. A sample may carry several, so the shares do not sum to 100%, "
        "and a marker may rise only because it travels with another. Ranges in brackets are "
        f"{percent(LEVEL)} {fitted.interval()} intervals. “Clearly” means that the whole range "
        f"agrees.{constant * (not fitted.drifts)}"
    )
    places = fitted.counts.locations[largest_locations(fitted.counts, _MOST_DRAWN)]
    some = f"<p>Shares are drawn for the {len(places)} locations with the most data.</p>"
    some *= len(places) < len(fitted.counts.locations)
    return {
        "Findings": f'{"".join(told)}<p class="quiet">{escape(reading)}</p>',
        "Warnings": "",
        "Figures": some + pictures.of_markers(fitted, styles, places),
        "Tables": _table(facts),
    }


def _sentences(facts: Facts, j: int) -> Iterator[str]:
    counts = facts.fitted.counts
    name, x, n = counts.variants[j], counts.x[..., j].sum(), assayed(counts)[..., j].sum()
    yield f"It was found in {x:,.0f} of the {n:,.0f} samples that were assayed for it."
    rows, per = facts.advantage.loc[name].dropna(subset="advantage"), facts.advantage.attrs["per"]
    if rows.empty:
        yield "These counts cannot say how fast it spreads."
    elif len(counts.locations) > 1:
        yield from _by_location(rows, len(counts.locations), per)
    else:
        row, (today, later) = rows.iloc[0], facts.dates
        yield (
            f"It is {_trends(rows).iloc[0]}: the odds that a sample carries it are multiplied by "
            f"{with_range(row, 'advantage', ratio)} per {per}."
        )
        now, then = (one.loc[name].iloc[0] for one in (facts.today, facts.later))
        if (counts.locations[0], name) not in _stale(facts):
            yield (
                f"Its share was {with_range(now, 'share', share)} {on(counts, today)}, the latest "
                "date with data. If the trend holds, it will be "
                f"{with_range(then, 'share', share)} {on(counts, later)}."
            )


def _trends(rows: pd.DataFrame) -> pd.Series:
    clear = [rows["lower"] > 1, rows["upper"] < 1]
    words = np.select(clear, ["rising", "falling"], "not clearly rising or falling")
    return pd.Series(words, rows.index)


def _by_location(rows: pd.DataFrame, places: int, per: str) -> Iterator[str]:
    for trend, own in rows.groupby(_trends(rows)).groups.items():
        named = f": {', '.join(own)}" if len(own) <= _MOST_NAMED else ""
        yield f"It is {trend} in {len(own):,} of the {places:,} locations{named}."
    low, high = (ratio(one) for one in rows["advantage"].agg(["min", "max"]))
    if len(rows[["advantage", "lower", "upper"]].round(6).drop_duplicates()) == 1:
        pace = f"{with_range(rows.iloc[0], 'advantage', ratio)} per {per}"
    else:
        pace = f"{low} to {high} per {per}, depending on the location"
    yield f"The odds that a sample carries it are multiplied by {pace}."


def _stale(facts: Facts) -> set[tuple[str | None, str | None]]:
    return {(one.location, one.variant) for one in checks_of(facts.fitted) if one.kind == "stale"}


def _table(facts: Facts) -> str:
    counts, stale = facts.fitted.counts, _stale(facts)
    pairs = pd.MultiIndex.from_product([counts.variants, counts.locations])
    table = tables.estimates(facts, pairs.get_level_values(0), pairs.get_level_values(1))
    table.loc[[pair[::-1] in stale for pair in pairs], table.columns[-2:]] = "no recent data"
    found, tried = (one.sum(axis=1).T.ravel() for one in (counts.x, assayed(counts)))
    table.insert(2, "Found", [f"{x:,.0f} of {n:,.0f}" for x, n in zip(found, tried, strict=True)])
    table.loc[tried == 0, table.columns[3:]] = "not assayed"
    table = table.rename(columns={"Variant": "Marker"})
    if len(counts.locations) == 1:
        return tables.shown(table, "Location")
    return tables.html_table(table.columns, table.to_numpy().tolist())

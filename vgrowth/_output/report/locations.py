"""A panel for every location, of which the reader chooses one.

The page has no script: a style rule shows the panel of the option that is selected. The charts are
plain SVG, because matplotlib would take a minute over a few hundred of them.
"""

from html import escape

import numpy as np
import pandas as pd
from jaxtyping import Float

from ..._data.calendar import day_numbers
from ..._data.cells import amount, clock_of
from ..._data.counts import Counts
from ..._data.timing import sampling_dates
from ..._results.checks import checks_of
from ..canvas import FAINT, GREY, Styles, largest_locations
from ..words import day
from . import tables
from .facts import Facts

Shares = Float[np.ndarray, "date variant"]

_MOST_CHARTS, _MOST_VARIANTS, _MOST_CHECKS, _POINTS = 1000, 10, 4, 40
_LEFT, _WIDTH, _TOP, _HEIGHT = 50, 426, 10, 210


def _chart(
    counts: Counts,
    styles: Styles,
    dates: pd.DatetimeIndex,
    fitted: Shares,
    when: np.ndarray,
    x: Shares,
    today: pd.Timestamp,
) -> str:
    """The fitted shares on `dates`, and the observed ones on the days `when`."""
    days, n = day_numbers(dates), x.sum(axis=1)

    def across(values: np.ndarray) -> np.ndarray:
        return np.rint(_LEFT + _WIDTH * (values - days[0]) / (days[-1] - days[0])).astype(int)

    def down(shares: np.ndarray | float) -> np.ndarray:
        return np.round(_TOP + _HEIGHT * (1 - shares), 1)

    parts = [
        f'<path d="M{_LEFT} {down(level)}h{_WIDTH}" stroke="#e5e5e5"/>'
        f'<text x="{_LEFT - 5}" y="{down(level) + 4}" text-anchor="end">{level:.0%}</text>'
        for level in (0, 0.5, 1)
    ]
    now, foot = across(day_numbers(pd.DatetimeIndex([today])))[0], _TOP + _HEIGHT + 18
    parts.append(
        f'<path d="M{now} {_TOP}v{_HEIGHT}" stroke="{GREY}" stroke-dasharray="2 3"/>'
        f'<text x="{_LEFT}" y="{foot}">{day(counts, dates[0])}</text>'
        f'<text x="{_LEFT + _WIDTH}" y="{foot}" text-anchor="end">{day(counts, dates[-1])}</text>'
    )
    notable = np.nan_to_num(fitted).max(axis=0) >= 0.02
    for j in (j for j in styles.rest + styles.featured if notable[j]):
        color, known = styles.color(j) if j in styles.featured else FAINT, np.isfinite(fitted[:, j])
        line = " ".join(map("{},{}".format, across(days[known]), down(fitted[known, j])))
        seen = (x[:, j] > 0) & (j in styles.featured)
        dots = map(
            '<circle cx="{}" cy="{}" r="{:.1f}"/>'.format,
            across(when[seen]),
            down(x[seen, j] / n[seen]),
            1.2 + 2.3 * np.sqrt(n[seen] / max(n.max(), 1e-300)),
        )
        parts.append(
            f'<g><title>{escape(styles.names[j])}</title><polyline points="{line}" fill="none" '
            f'stroke="{color}" stroke-width="2"/>'
            f'<g fill="{color}" opacity=".55">{"".join(dots)}</g></g>'
        )
    return f'<svg viewBox="0 0 480 246" role="img" aria-label="Shares">{"".join(parts)}</svg>'


def _dots(counts: Counts) -> Counts:
    """Few enough periods to tell apart."""
    for period, days in (("week", 7), ("month", 28)):
        if len(counts.dates) > 60 and counts.period < days and not clock_of(counts).unit:
            counts = counts.aggregate(period)
    return counts


def chooser(facts: Facts, styles: Styles, key: str) -> str:
    fitted, counts = facts.fitted, facts.fitted.counts
    places, dots = counts.locations, _dots(counts)
    dates = pd.date_range(counts.dates[0], facts.dates[1], periods=_POINTS).normalize().unique()
    when, charts = day_numbers(sampling_dates(dots)), {}
    for some in np.array_split(
        drawn := largest_locations(counts, _MOST_CHARTS), 1 + len(drawn) // 50
    ):
        for i, shares in zip(some, np.exp(fitted.log_shares(some, dates)), strict=True):
            charts[i] = _chart(counts, styles, dates, shares, when, dots.x[i], facts.dates[0])
    size = np.fmax(facts.today["share"], facts.later["share"]).fillna(0)
    top = size.sort_values(ascending=False, kind="stable").groupby("location").head(_MOST_VARIANTS)
    cells = tables.estimates(facts, *map(top.index.get_level_values, range(2)))
    rows, checks = cells.groupby("Location"), dict[str | None, list[str]]()
    for check in checks_of(fitted):
        checks.setdefault(check.location, []).append(check.message)
    first, options, rules, panels = counts.x.sum(axis=(1, 2)).argmax(), [], [], []
    for i in np.argsort(places.str.casefold()):
        name = escape(places[i])
        options.append(f'<option id="o{i}"{" selected" * int(i == first)}>{name}</option>')
        rules.append(f"body:has(#o{i}:checked) #p{i}{{display:block}}")
        last = counts.dates[fitted.sightings.last[i].max()]
        scope = (
            f"{amount(counts, counts.x[i].sum())}, up to {day(counts, last)}."
            if counts.x[i].any()
            else "No data of its own."
        )
        panels.append(
            f'<div class="place" id="p{i}"><h3>{name}</h3><p class="quiet">{scope}</p>'
            f"{charts.get(i, '')}{tables.shown(rows.get_group(places[i]), 'Location')}"
            f"{tables.bullets(checks.get(places[i], [])[:_MOST_CHECKS])}</div>"
        )
    borrowed = (
        " The locations borrow from one another, so their agreement is no further evidence."
        if fitted.pools
        else ""
    )
    return (
        f'<style>{"".join(rules)}</style><p class="pick"><label>Choose a location: '
        f'<select>{"".join(options)}</select></label></p><p class="quiet">Lines are fitted, and '
        f"larger dots rest on more data.{borrowed}</p>{key}{''.join(panels)}"
    )

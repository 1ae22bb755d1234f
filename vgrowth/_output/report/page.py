"""Put the report together. Many locations are told as one first, and then each on request."""

import warnings
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import pandas as pd

from ... import __version__
from ..._data.cells import amount
from ..._data.markers import Markers, not_for_markers
from ..._data.timing import last_sampled
from ..._errors import DataError, EstimateWarning, listing
from ..._results.absolute.by_load import is_of_the_whole
from ..._results.combined import Combined
from ..._results.display import percent, quotable, short_series, shown_checks
from ..._results.fitted import Fitted
from ..._results.questions import Questions
from ..._results.status import MEANINGS
from ..._results.weights import by_recent_data
from ..canvas import FAINT, Styles
from ..files import write_whole
from ..words import day
from . import features, findings, markers, pictures, tables
from .facts import LEVEL, Facts, gather
from .locations import chooser
from .tables import bullets

_OPTIONS = ("cases", "R", "load", "exponent", "generation_time", "generation_spread")
_MOST_FINDINGS = 6
_NOTABLE_SHARE = 0.005
# With fewer variants in one location, each one's findings say all that a watch-list would.
_WATCHED_FROM = 4


def write_report(
    fitted: Fitted, path: Any, title: str | None, reproduction: dict[str, Any]
) -> Path:
    if extra := set(reproduction) - set(_OPTIONS):
        raise DataError(
            f"A report has no option {listing(extra)}. It takes {listing(['title', *_OPTIONS])}."
        )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EstimateWarning)
        sections, problems, missing = _sections(fitted, reproduction)
    problems += [str(one.message) for one in caught if one.category is EstimateWarning]
    sections["Warnings"] = bullets(dict.fromkeys(problems + missing) or ["None."])
    page = Template(Path(__file__).with_name("page.html").read_text("utf-8")).substitute(
        title=escape(title or f"How the {_subject(fitted)} are spreading"),
        scope=escape(_scope(fitted.members())),
        sections="\n".join(f"<h2>{name}</h2>\n{body}" for name, body in sections.items() if body),
    )
    return write_whole(path, page)


def _sections(
    given: Fitted, reproduction: dict[str, Any]
) -> tuple[dict[str, str], list[str], list[str]]:
    """The sections in order, with the warnings' still to be filled; the problems so far, worst
    first; and the estimates that are missing.
    """
    fitted = quotable(given)
    members, checks = fitted.members(), shown_checks(given, fitted)
    overturned = short_series(fitted, LEVEL)
    problems = [one.message for one in checks] + overturned
    if isinstance(fitted.counts, Markers):
        if any(one is not None for one in reproduction.values()):
            raise not_for_markers("R by variant")
        each = gather(fitted, None)
        return markers.sections(each) | _records(each, each), problems, _missing(each)
    many, styles = len(members.counts.locations) > 1, Styles(members.counts)
    whole = Combined(members, by_recent_data(members)) if many and fitted is members else fitted
    asked = any(reproduction.get(name) is not None for name in ("cases", "R", "load"))
    options = reproduction if asked or members.counts.cases is not None else None
    if whole is not members and is_of_the_whole(members, reproduction.get("load")):
        each, facts = gather(members, None), gather(whole, options)
    else:
        each, options = _with_reproduction(members, options, problems, strict=asked)
        facts = each
        if whole is not members:
            facts, options = _with_reproduction(whole, options, problems, strict=False)
    passes = findings.dominance(whole)
    variants = _variants(facts, passes, styles)
    reading = f'<p class="quiet">{escape(findings.how_to_read(whole))}</p>'
    details = {
        "Figures": pictures.figures(whole, styles, options),
        "Locations": chooser(each, styles, pictures.key(styles)) if many else "",
        "Tables": tables.of_variants(facts, styles.names[styles.featured + styles.rest], passes)
        + (tables.by_location(each, styles.names[styles.featured]) if many else ""),
    }
    if many or len(styles.names) >= _WATCHED_FROM or members.effects() is not None:
        watch = Questions(whole).emerging(whole.suitable(), LEVEL)
        lead = f'<div class="lead">{bullets(findings.lead(facts, watch))}</div>'
        sections = {
            "Findings": lead + _weighting(whole) + reading,
            "Watch-list": tables.watch_list(facts, watch),
            "Features": features.section(whole, watch),
            "Warnings": "",
            "The main variants": variants,
            **details,
        }
    elif overturned or any(one.grave for one in checks):
        sections = {"Findings": variants + reading, "Warnings": "", **details}
    else:
        sections = {"Findings": variants + reading, **details, "Warnings": ""}
    return sections | _records(each, facts), problems, _missing(each)


def _records(each: Facts, whole: Facts) -> dict[str, str]:
    return {
        "What was read": bullets(_account(each.fitted)),
        "Settings": bullets(_settings(each, whole)),
    }


def _account(fitted: Fitted) -> list[str]:
    """Without the reader's cautions, which are among the warnings."""
    report = fitted.counts.report
    return [line for line in report.lines() if line not in report.cautions] or [
        "The counts were given as an array; none was dropped."
    ]


def _with_reproduction(
    fitted: Fitted, options: dict[str, Any] | None, problems: list[str], strict: bool
) -> tuple[Facts, dict[str, Any] | None]:
    """Unless it is `strict`, cases that give no R are only a problem to be listed."""
    try:
        return gather(fitted, options), options
    except DataError as error:
        if strict or options is None:
            raise
        where = "" if fitted.members() is fitted else " for the locations as one"
        problems.append(f"There are no reproduction numbers{where}. {error}")
        return gather(fitted, None), None


def _subject(fitted: Fitted) -> str:
    return "markers" if isinstance(fitted.counts, Markers) else "variants"


def _scope(fitted: Fitted) -> str:
    counts, (first, *others) = fitted.counts, fitted.counts.locations
    where = (
        f" in {1 + len(others):,} locations" if others else "" if first == "all" else f" in {first}"
    )
    return (
        f"From {amount(counts)} of {len(counts.variants):,} {_subject(fitted)}{where}, "
        f"{day(counts, counts.dates[0])} to {day(counts, last_sampled(counts))}."
    )


def _weighting(whole: Fitted) -> str:
    if not isinstance(whole, Combined):
        return ""
    places, counted = whole.base.counts.locations, whole.weights.values > 0
    rest = "" if counted.all() else f" They leave out {listing(places[~counted], 4)}."
    said = (
        f"{counted.sum():,} locations combined, weighted by {whole.weights.words}"
        if counted.sum() > 1
        else f"{places[counted][0]} alone"
    )
    return f"<p>These figures are for {escape(said)}.{escape(rest)}</p>"


def _variants(facts: Facts, passes: pd.DataFrame, styles: Styles) -> str:
    """The variants that will matter most come first."""
    today, later = (
        one["share"].droplevel("location").fillna(0) for one in (facts.today, facts.later)
    )
    order = later.sort_values(ascending=False, kind="stable").index[:_MOST_FINDINGS]
    names = [
        name
        for i, name in enumerate(order)
        if i < 2 or today[name] + later[name] >= 2 * _NOTABLE_SHARE
    ]
    sections = [
        f'<section style="border-color:{styles.color(j) if j in styles.featured else FAINT}">'
        f"<h3>{escape(name)}</h3>"
        f"{bullets(findings.sentences(facts, passes.loc[name], name))}</section>"
        for name, j in zip(names, styles.names.get_indexer(names), strict=True)
    ]
    if more := len(styles.names) - len(sections):
        sections.append(f"<p>The tables have {more:,} more.</p>")
    return "".join(sections)


def _missing(facts: Facts) -> list[str]:
    statuses = facts.advantage["status"].value_counts().drop("ok", errors="ignore")
    return [
        f"{n:,} of {len(facts.advantage):,} advantages have no estimate: {MEANINGS[why]}."
        for why, n in statuses.items()
    ]


def _settings(each: Facts, whole: Facts) -> list[str]:
    fitted, R = each.fitted, whole.reproduction if each.reproduction is None else each.reproduction
    return [
        f"Model: {fitted.title()}.",
        f"Intervals: {percent(LEVEL)} {fitted.interval()}.",
        f"Reference: {fitted.reference}. Advantages are per {fitted.unit(None)[1]}. "
        f"Period of the counts: {fitted.clock.length_name(fitted.counts.period)}.",
        *([] if R is None else [f"R comes from {R.attrs['source']}, per {R.attrs['per']}."]),
        f"Made by vgrowth {__version__}, after Hansen (2022), Relative Contagiousness of Emerging "
        "Virus Variants.",
    ]

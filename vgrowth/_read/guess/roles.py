"""The roles that a column's name gives it, and the numbers that only describe a row."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

from ..._data.cells import OTHER
from ..._errors import listing
from ..apply.columns import used_columns
from ..questions import Question
from .draft import DESCRIBE, RUNNING, Draft
from .fields import TIME, Field, listed, names_in

_LAYOUTS = tomllib.loads(Path(__file__).with_name("layouts.toml").read_text("utf-8"))["layout"]
# A label with this many words is a description, as GISAID's "Variant" is.
_PROSE_WORDS = 5
# Fewer steps than this can match a calendar, or another column, by chance.
FEWEST_STEPS = 4


def known_layout(draft: Draft) -> None:
    for layout in _LAYOUTS:
        if all(map(draft.table.has, layout["columns"])):
            draft.layout = layout
            draft.note(f"Recognised {layout['name']}.")
            for option, value in layout["reading"].items():
                if isinstance(value, str):
                    draft.choose(option, [one for one in draft.named(value) if one in draft.free()])
                elif getattr(draft.asked, option) is None:
                    draft.set(**{option: value})
            return


def variant(draft: Draft) -> None:
    numbers, texts = draft.free("number"), draft.free("text")
    # Beside only totals and other variants, a column "variant" holds one variant's counts.
    words = ("variant", "total", "sequenced", "cases", "tests")
    counted = len(numbers) > 1 and all(one.has(*words) or one.words.a_variant for one in numbers)
    found = [one for one in draft.matching("variant") if not (counted and one in numbers)]
    found += [one for one in draft.matching("variant_if_text") if one not in numbers]
    found.sort(key=lambda one: all(len(cell.split()) >= _PROSE_WORDS for cell in one.examples))
    if not found and (spread := sum(one.words.a_variant for one in numbers)) < 2:
        found = [
            one
            for one in texts
            if (one.has("variant") and not one.has("id", "published"))
            or (one.names_variants and not spread)
            if not one.has("parent", "describes", "place") and "version" not in one.key
            if not (one.known_as("sequence_id") and one.names_each_row)
            # A column of parents has only labels that the column of variants has too.
            if not any(set(one.examples) < set(other.examples) for other in texts)
        ]
        found.sort(key=lambda one: (not one.names_variants, not one.has("variant")))
    # The first rows of a large table may all be of one variant.
    found.sort(key=lambda one: one.stands_still and draft.table.small)
    if not lists_columns(draft):
        draft.choose("variant", [one for one in found if one.name not in draft.covariates])


def lists_columns(draft: Draft) -> bool:
    """Whether the variants that the user listed are columns, and not labels in one."""
    return any(draft.table.has(name) for name in draft.asked.variants or () if name != OTHER)


def well_known(draft: Draft) -> None:
    draft.choose("location", draft.matching("location"))
    for role in ("cases", "tested"):
        if role == "cases" or draft.role("cases"):
            draft.choose(role, [f for f in draft.matching(role) if f.name not in draft.covariates])
    named = [f for f in draft.matching("sequence_id") if f.names_each_row or not f.names_variants]
    counts = draft.reading.count or draft.asked.wants_numbers or draft.matching("count")
    if draft.reading.variant and named and not counts:
        draft.set(count=False)


def load(draft: Draft) -> None:
    wanted = draft.fields
    if draft.line_list and draft.reading.variant and not draft.table.small:
        about = (*TIME, "pathogen", "place" if draft.reading.location is None else "")
        wanted = [one for one in wanted if one.kind == "date" or one.has(*about)]
        wanted = wanted + draft.matching("date") or draft.fields
    columns = [*used_columns(draft.table, draft.reading), *names_in(wanted)]
    draft.table.load(columns)
    draft.look_at(columns)


def written_once(draft: Draft) -> None:
    """A pivot table writes a label on the first of its rows, and never on two rows running."""
    found = []
    for one in [] if draft.line_list or draft.reading.fill_down else draft.fields:
        if (
            one.kind in ("text", "date")
            and one.has(*TIME, "place", "variant")
            and not one.has("year")
        ):
            column = draft.table[one.name]
            filled = column.filled()
            repeats = (np.diff(column.codes[filled].astype(int)) == 0).any()
            if filled[0] and 1 < filled.sum() <= len(filled) / 2 and not repeats:
                found += [one.name] * (one.name not in (draft.reading.exclude or ()))
    if found and draft.free("number"):
        raise Question(
            f"Most cells of {listing(found)} are empty.",
            ("each means the one above it", {"fill_down": found}),
            ("those rows are to be left out", {"exclude": dict.fromkeys(found, "")}),
        )


def descriptions(draft: Draft) -> None:
    numbers = draft.free("number")
    if weights := [one for one in numbers if one.has("weight")]:
        draft.caution(f"The weights in {listed(weights)} were not used.")
    settled = draft.line_list or draft.layout.get("complete")
    draft.set_aside([one for one in numbers if one.describes or settled], DESCRIBE)
    draft.set_aside(draft.named(*draft.layout.get("others", ())), "they are other things")
    given = draft.named(draft.asked.count, draft.asked.total)
    needed = (1 if draft.reading.variant else 2) - len(given)
    for one in draft.free("number"):
        unnamed = (draft.unvouched(one) or one.key in ("x", "i", "w")) and not one.known_as("count")
        if unnamed and len(draft.free("number")) > needed and _is_index(draft, one):
            draft.set_aside([one], DESCRIBE)
    # Running totals are wanted only where they are asked for, or are all that there is.
    numbers = draft.free("number")
    running = [one for one in numbers if one.has("cumulative") or _sums_up(draft, one, numbers)]
    own = [one for one in numbers if one not in running]
    if not draft.reading.cumulative:
        draft.set_aside(running, RUNNING)
    elif running:
        draft.set_aside(own, "they are no running totals")


def _sums_up(draft: Draft, field: Field, others: list[Field]) -> bool:
    """Whether it rises by another column's count from each row of a series to the next."""
    series = draft.groups(draft.role("location"), draft.role("variant"), dated=False)
    order = np.lexsort((draft.rows.days[draft.rows.keep], series))
    same = np.diff(series[order]) == 0
    steps = np.diff(field.values[order])[same]
    if np.count_nonzero(steps > 0) < FEWEST_STEPS or (steps < 0).any():
        return False
    # One that doubles each time rises by its own half, which may well be another variant's count.
    others = [one for one in others if not np.array_equal(field.values, 2 * one.values)]
    return any(np.array_equal(steps, one.values[order][1:][same]) for one in others)


def _is_index(draft: Draft, field: Field) -> bool:
    """Whether a column numbers the rows or the dates, or repeats a part of the date."""
    values, (day, dates) = field.values, draft.rows.periods()
    by_date = np.zeros(len(dates))
    by_date[day] = values
    dated = len(dates) >= FEWEST_STEPS and (by_date[day] == values).all()
    first = field.position == 0 and field.key in ("x", "x1", "1", "no", "nr")
    for counted in (values, by_date)[: 1 + dated]:
        if (first or len(counted) > FEWEST_STEPS + 1) and (np.diff(counted) == 1).all():
            return True
    # CDC's weeks start a day before ISO's.
    weeks = [one.isocalendar() for one in (dates, dates + pd.Timedelta(days=1))]
    parts = [dates.year, dates.month, *(one[name] for one in weeks for name in ("year", "week"))]
    return dated and any((by_date == np.asarray(part, float)).all() for part in parts)

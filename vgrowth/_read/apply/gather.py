"""Lay out the numbers of a wide table, a long one or a line list as a Sheet."""

import re

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from ..._data.cells import OTHER
from ..._data.counts import check_size
from ..._errors import DataError, unknown
from ..cells.words import folded, words_of
from ..questions import MARKERS, Question
from ..table import Column
from .checks import check_unlabelled
from .columns import variant_columns
from .rows import Rows
from .sheet import NOT_CHOSEN, UNCHOSEN, Sheet

_IN_JSON = re.compile(r'^[\[{].*?"lineage": ?"([^"]*)".*')


def gather(rows: Rows) -> Sheet:
    return _wide(rows) if rows.reading.variant is None else _long(rows, rows.reading.variant)


def empty_sheet(rows: Rows, labels: list[str], label: Column | None) -> Sheet:
    """An empty one, with each kept row assigned to its sample."""
    reading, table = rows.reading, rows.table
    (place, locations), (day, dates) = rows.locations(), rows.periods()
    check_size(len(locations), len(dates), len(labels))
    cell = place * len(dates) + day
    apart = [table.spelling(name) for name in reading.covariates if table.has(name)]
    apart += reading.sample_id or ()
    in_order = reading.shares and reading.total is None and not reading.sample_id
    if label is None:
        sample, cells = np.arange(len(cell)), cell
    elif apart or in_order:
        sample = rows.divided(cell.astype(np.int64), apart)
        if in_order:
            # A variant's second share on a date starts the next sample.
            own = pd.Series(rows.divided(sample, [label.name]))
            sample = pd.factorize(sample * len(own) + own.groupby(own).cumcount())[0]
        cells = cell[np.unique(sample, return_index=True)[1]]
        check_size(1, len(cells), len(labels))
    else:
        seen = np.zeros(len(locations) * len(dates), bool)
        seen[cell] = True
        sample, cells = (seen.cumsum(dtype=np.int32) - 1)[cell], np.flatnonzero(seen)
    by_row = np.full(len(rows.keep), -1, np.int32)
    by_row[rows.keep] = sample
    x, full = np.zeros((len(cells), len(labels))), np.zeros(len(cells), bool)
    blank = np.zeros(x.shape, bool)
    place, day = np.divmod(cells.astype(np.int64), len(dates))
    return Sheet(rows, x, labels, None, blank, full, place, day, locations, dates, by_row, label)


def _wide(rows: Rows) -> Sheet:
    labels, total = variant_columns(rows.table, rows.reading), rows.reading.total
    values = rows.numbers([*labels, *filter(None, [total])])
    x = np.column_stack(values[: len(labels)])
    if usual := rows.usual_spellings(labels, np.nansum(x, axis=0)):
        codes, distinct = pd.factorize(np.array([usual.get(one, one) for one in labels], object))
        x = pd.DataFrame(x.T).groupby(codes).sum(min_count=1).to_numpy().T
        labels = list(distinct)
    sheet = empty_sheet(rows, labels, None)
    sheet.x, sheet.blank = np.nan_to_num(x), np.isnan(x)
    sheet.total, sheet.parents = values[-1] if total else None, _parents_by_name(labels)
    return sheet


def _long(rows: Rows, variant: str) -> Sheet:
    reading, table = rows.reading, rows.table
    label = labelled(rows, table[variant])
    parents = _parents(rows, label)
    total = reading.total if table.has(reading.total) else None
    summary = None if total else reading.total
    if summary is not None and summary not in label.texts:
        raise unknown("column or variant", summary, [*table.header, *rows.present(label)])
    label = chosen_labels(rows, label, summary)
    code, found = rows.labels(label)
    sheet = empty_sheet(rows, list(found), label)
    sheet.parents, sample = parents, sheet.sample[rows.keep]
    flat = sample * len(found) + code  # The limit on cells keeps this within 32 bits.
    if not reading.count:
        np.add.at(sheet.x.reshape(-1), flat, 1.0)
        rows.notes.append("Each row was counted as one sequence.")
        return sheet
    values, *totals = rows.numbers([reading.count, *filter(None, [total])])
    np.add.at(sheet.x.reshape(-1), flat, np.nan_to_num(values))
    # Without totals, the sequences whose variant is not known take no part.
    optional = [summary] if reading.total else rows.unknowns(found, "variant")
    sheet.blank.flat[flat[np.isnan(values) & ~found.isin(optional)[code]]] = True
    if sheet.blank.any():
        sheet.written = np.zeros_like(sheet.blank)
        sheet.written.flat[flat[~np.isnan(values)]] = True
    if totals:
        sheet.total = _one_total_each(sheet, sample, totals[0])
    elif summary in found:
        is_total = code == found.get_loc(summary)
        given = np.bincount(sample[is_total & np.isfinite(values)], minlength=len(sheet.x))
        sheet.total = np.where(given > 0, sheet.x[:, found.get_loc(summary)], np.nan)
        sheet.leave_out([str(summary)])
        rows.notes.append(f"Read the {is_total.sum():,} rows of {summary!r} as totals.")
    return sheet


def labelled(rows: Rows, column: Column) -> Column:
    """Drop the rows with no variant. A line list has no totals, so its unassigned ones go too."""
    reading, blank = rows.reading, ~column.filled()
    # RKI gives each lineage within a record of JSON.
    column = rows.spelled_alike(column.relabelled(_IN_JSON.sub(r"\1", one) for one in column.texts))
    unknowns = rows.unknowns(filter(None, rows.present(column)), "variant")
    lost = (blank | column.where(unknowns.__contains__))[rows.keep]
    if lost.any() and not reading.shares:
        size = np.nan_to_num(rows.rough_numbers(reading.count)) if reading.count else 1
        size *= ~column.where(lambda name: name == reading.total)[rows.keep]
        check_unlabelled(rows, size * lost, size)
    rows.drop(blank, "no variant")
    if not reading.count:
        rows.drop_unknown(column, unknowns, "variant")
    return column


def chosen_labels(rows: Rows, label: Column, summary: str | None) -> Column:
    """Beside totals or shares no row is dropped, since a date with none of them still counts."""
    reading = rows.reading
    if reading.variants is None:
        return label
    has_totals = bool(reading.total or reading.percent or reading.shares)
    present = rows.present(label)
    spelled = {folded(name): name for name in present}
    wanted = {one if one in present else spelled.get(folded(one), one) for one in reading.variants}
    for name in wanted.difference(present, [OTHER] * has_totals):
        raise unknown("variant", name, present)
    if not has_totals:
        rows.drop(~label.where(wanted.__contains__), NOT_CHOSEN)
    wanted |= {*rows.unknowns(present, "variant"), summary or ""}
    return label.relabelled(name if name in wanted else UNCHOSEN for name in label.texts)


def _one_total_each(
    sheet: Sheet, sample: Int[np.ndarray, "kept"], total: Float[np.ndarray, "kept"]
) -> Float[np.ndarray, "sample"]:
    each, known = np.full(len(sheet.x), np.nan), ~np.isnan(total)
    each[sample[known]] = total[known]
    if (differs := known & (each[sample] != total)).any():
        name = sheet.rows.reading.total
        raise Question(
            f"{sheet.rows.first(differs)}: rows of one location and date have different totals.",
            (f"{name!r} is no total", {"total": None, "ignore": [name]}),
            MARKERS,
        )
    return each


def _parents(rows: Rows, own: Column) -> dict[str, str]:
    if (name := rows.reading.parent) is None:
        return _parents_by_name(list(dict.fromkeys(own.texts)))
    spelled = {folded(one): one for one in rows.present(own)}
    if spelled.keys().isdisjoint(map(folded, rows.table[name].texts)):
        raise DataError(f"No parent in {name!r} is among the variants. Spell the two alike.")
    pairs = [(child, spelled.get(folded(up), up)) for child, up in own.pairs(rows.table[name])]
    return {child: up for child, up in pairs if up and child != up}


def _parents_by_name(labels: list[str]) -> dict[str, str]:
    """The label "of which BA.2" is within the one before it, and BA.2.75 is within "BA.2*"."""
    parents, last = {}, None
    starred = {name.rstrip(".*"): name for name in labels if name.endswith("*")}
    for name in labels:
        if last is not None and words_of(name).has("part"):
            parents[name] = last
            continue
        last, parts = name, name.rstrip(".*").split(".")
        above = (".".join(parts[:n]) for n in range(len(parts) - 1, 0, -1))
        if parent := next((starred[one] for one in above if one in starred), None):
            parents[name] = parent
    return parents

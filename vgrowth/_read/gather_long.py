"""Gather the numbers of a table that has a row for each count, or for each sequence."""

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from .._data.counts import OTHER
from .._errors import DataError, listing, unknown
from . import names
from .gather import EMPTY, Grid, drop_cells, first_row, implied_totals, parents_by_name, said_by
from .layout import Field
from .remedies import remedy
from .rows import Rows
from .rules.evidence import DESCRIBE, TELL_APART, Evidence, upstream
from .rules.header import named_share
from .rules.splitting import summed_over
from .rules.totals import strength
from .sheet import NOT_CHOSEN, UNCHOSEN, Sheet
from .table import Column
from .words import folded, words_of


def _parents(rows: Rows) -> dict[str, str]:
    own = rows.role("variant")
    if "parent" not in rows.layout.roles:
        return parents_by_name(list(dict.fromkeys(own.texts)))
    theirs, spelled = rows.role("parent"), {folded(name): name for name in rows.present(own)}
    pairs = pd.DataFrame({"own": own.codes, "theirs": theirs.codes}).drop_duplicates().to_numpy()
    found = {
        own.texts[i]: spelled.get(folded(theirs.texts[j]), theirs.texts[j])
        for i, j in pairs
        if theirs.texts[j]
    }
    return {child: parent for child, parent in found.items() if child != parent}


def _total_label(evidence: Evidence, labels: Column, source: Field) -> str | None:
    """The label whose rows are totals. Those of cases, tests and lesser totals are dropped."""
    rows, asked = evidence.rows, evidence.options.total
    present = [name for name in rows.present(labels) if name not in (rows.options.variants or ())]
    words = {name: words_of(name) for name in present}
    known = [name for name in present if names.TOTALS_LABEL.fullmatch(name)]
    named = [name for name in present if not words[name].rest and not words[name].has("lump")]
    named = [
        n
        for n in named
        if strength(words[n]) > 2 or upstream(words[n]) or words[n].has("describes")
    ]
    if asked is not None and "total" not in rows.layout.roles:
        if asked not in present:
            raise unknown(
                "column or variant", asked, [*filter(None, rows.layout.table.header), *present]
            )
        known = [asked]
    if not named and not known:
        return None
    code, distinct = rows.labels(labels)
    size = pd.Series(np.bincount(code, np.nan_to_num(evidence.numbers(source))), distinct)
    rest = size.drop([*named, *known], errors="ignore")
    # "Positive" may be a variant, but not one that outnumbers all the others.
    above = [
        n
        for n in named
        if len(rest) and (size[n] >= 0.99 * rest.sum() or words[n].has("describes"))
    ]
    above = [n for n in above if len(rest) > 1 or not upstream(words[n]) or len(above) > 1]
    totals = [
        name
        for name in dict.fromkeys([*known, *above])
        if name in known or strength(words[name]) > 2
    ]
    best = max(totals, key=lambda name: (name == asked, strength(words[name])), default=None)
    if others := [name for name in dict.fromkeys([*known, *above]) if name != best]:
        rows.drop(labels.where(others.__contains__), f"{listing(others)}, which is no variant")
    return best


def _chosen(rows: Rows, keep: set[str], has_totals: bool) -> Column:
    """The variants. Beside totals no row is dropped, since even a date with none of the chosen
    variants is an observation. Labels in `keep` stay as they are.
    """
    labels, asked = rows.role("variant"), rows.options.variants
    if asked is None:
        return labels
    present = rows.present(labels)
    spelled = {folded(name): name for name in present}
    wanted = {name if name in present else spelled.get(folded(name), name) for name in asked}
    for name in wanted.difference(present, [OTHER] * has_totals):
        raise unknown("variant", name, present)
    if not has_totals:
        rows.drop(~labels.where(wanted.__contains__), NOT_CHOSEN)
    return labels.relabelled(name if name in wanted | keep else UNCHOSEN for name in labels.texts)


def _labelled_rows(rows: Rows) -> Column:
    rows.drop(~rows.role("variant").filled(), "no variant")
    rows.spell_alike("variant")
    return rows.role("variant")


def _samples(evidence: Evidence) -> Int[np.ndarray, "kept"]:
    """Shares of one place and day are told apart by a column that does so, and else by order."""
    others = [
        *evidence.free(),
        *evidence.aside(DESCRIBE, TELL_APART, "as asked", "their rows were summed"),
    ]
    keys = evidence.keys().max()
    apart = [one for one in others if one.kind != "number" or one.words.has("id", "samples")]
    apart = [one for one in apart if evidence.keys(one).max() > keys]
    finer = [one for one in apart if one.words.has("variant") or named_share(one) >= 0.5]
    whole = evidence.cells(*(one for one in apart if one not in finer))
    turn = pd.Series(whole).groupby(evidence.keys(*apart)).cumcount().to_numpy()
    return np.asarray(pd.factorize(whole * (turn.max() + 1) + turn)[0])


def gather_sequences(
    evidence: Evidence,
) -> tuple[Float[np.ndarray, "unit variant"], Grid, pd.Index]:
    """A line list, which has no totals or sums to look for."""
    rows = evidence.rows
    _labelled_rows(rows)
    for role, kind in (("variant", "variant"), ("location", "place")):
        if role in rows.layout.roles and (markers := rows.unknown(rows.role(role), kind)):
            rows.drop_unknown(rows.role(role).where(markers.__contains__), role, markers)
    variant, variants = rows.labels(_chosen(rows, set(), has_totals=False))
    grid = Grid.of(rows, len(variants), evidence.cells() if rows.layout.keys else None)
    rows.notes.append("Each row was counted as one sequence.")
    return grid.sum(variant, len(variants), None), grid, variants


def gather_long(evidence: Evidence) -> Sheet:
    rows, roles = evidence.rows, evidence.layout.roles
    source = roles.get("count") or roles["share"]
    labels = _labelled_rows(rows)
    summary = _total_label(evidence, labels, source)
    parents, markers = _parents(rows), rows.unknown(labels, "variant")
    is_total, total = labels.where(lambda name: name == summary), None
    if evidence.layout.percents:
        cells = evidence.cells()
        counted = np.where(is_total[rows.keep], 0, np.nan_to_num(evidence.numbers(source)))
        if (
            summary is None
            and (total := implied_totals(evidence, cells, np.bincount(cells, counted))) is not None
        ):
            total = total[drop_cells(rows, np.isnan(total), "no percentage gives its total")]
    has_totals = "total" in roles or summary is not None or total is not None
    decimals = evidence.like_share(source) and said_by(evidence, [source], False) != "count"
    asked = rows.options.shares
    sampled = not has_totals and ("share" in roles or decimals if asked is None else asked)
    labels = _chosen(rows, {*markers, summary or ""}, has_totals or sampled)
    numbers, *rest = rows.numbers([rows.columns[f] for f in (source, roles.get("total")) if f])
    values, total = numbers.values, rest[0].values if rest else total
    missing = np.isnan(values) & ~is_total[rows.keep]
    if not has_totals:
        missing &= ~labels.where(markers.__contains__)[rows.keep]
    elif total is not None and "share" in roles:
        missing |= np.isnan(total)
    stay = drop_cells(rows, missing, EMPTY)
    values, total, is_total = (
        values[stay],
        None if total is None else total[stay],
        is_total[rows.keep],
    )

    code, found = rows.labels(labels)
    unit = _samples(evidence) if sampled else evidence.cells() if rows.layout.keys else None
    grid = Grid.of(rows, len(found), unit)
    x = grid.sum(code, len(found), np.nan_to_num(values))
    whole = None if total is None else _totals_by_unit(evidence, grid, total)
    if summary in found:
        rows.notes.append(
            f"Read the {is_total.sum():,} rows of {summary!r} as totals, not as a variant."
        )
        if whole is None and "count" in roles:
            given = np.bincount(grid.unit[is_total & np.isfinite(values)], minlength=len(x))
            whole = np.where(given > 0, x[:, found.get_loc(summary)], np.nan)
        x = x[:, found != summary]
    variants = [name for name in found if name != summary]
    return Sheet(
        *(rows, x, variants, whole, grid.locations, grid.dates, grid.cells),
        *(np.flatnonzero(rows.keep), grid.unit, pd.Categorical.from_codes(code, found)),
        said_by(evidence, [source], numbers.percent),
        parents,
    )


def _totals_by_unit(
    evidence: Evidence, grid: Grid, total: Float[np.ndarray, "kept"]
) -> Float[np.ndarray, "cell"]:
    rows, whole, known = evidence.rows, np.full(len(grid.cells), np.nan), ~np.isnan(total)
    whole[grid.unit[known]] = total[known]
    differs = known & (whole[grid.unit] != total)
    strata = [one for one in summed_over(evidence) if differs.any() or one.words.has("stratum")]
    strata += [f for f in evidence.layout.matching(names.STRATA) if evidence.varies(f)]
    for field in strata:
        keep = remedy(where={field.name: evidence.labels(field)[0]})
        each = (
            ""
            if "location" in evidence.layout.roles
            else f", or fit each with {remedy(location=field.name)}"
        )
        raise DataError(
            f"Each {field.name!r} may have a total of its own. Keep one with {keep}{each}."
        )
    if differs.any():
        name = evidence.layout.roles["total"].name
        raise DataError(
            f"{first_row(rows, differs)}: rows of one location and date have different totals. "
            f"Correct them; or, if {name!r} is no total, give {remedy(ignore=[name])}."
        )
    return whole

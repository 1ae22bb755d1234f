"""Gather the numbers of a table that has a column for each variant."""

import numpy as np
import pandas as pd

from .._errors import DataError
from .gather import EMPTY, Grid, drop_cells, implied_totals, parents_by_name, said_by
from .layout import names_of
from .rules.evidence import Evidence, is_fractional
from .sheet import Sheet


def gather_wide(evidence: Evidence) -> Sheet:
    rows, layout = evidence.rows, evidence.layout
    extra = [rows.role("total")] if "total" in layout.roles else []
    parsed = rows.numbers([rows.columns[one] for one in layout.wide] + extra)
    total = parsed.pop().values if extra else None
    found = dict(zip(layout.wide, parsed, strict=True))
    empty = [one for one, numbers in found.items() if np.isnan(numbers.values).all()]
    if len(empty) == len(found):
        raise DataError(f"The columns {names_of(empty)} are empty. Check the step that wrote them.")
    layout.wide = fields = [one for one in found if one not in empty]
    layout.set_aside(empty, "they have no numbers")
    x = np.column_stack([found[one].values for one in fields])
    signed = [one for one in fields if found[one].percent]
    if signed and np.nansum(x[:, [one not in signed for one in fields]]):
        raise DataError(
            f"{names_of(signed)} hold percentages, but the other columns do not. Write them all as "
            "counts, or all as percentages."
        )
    if (
        total is None
        and np.isnan(x).any()
        and is_fractional(x)
        and np.nansum(x, axis=1).max() < 110
    ):
        # Among shares that are whole without it, an empty cell is a zero.
        whole = 1 if np.nanmax(x) <= 1 else 100
        x = np.where(np.nansum(x, axis=1, keepdims=True) >= 0.9 * whole, np.nan_to_num(x), x)
    if total is not None:
        # So it is where the other counts make up the total.
        x = np.where(((np.nansum(x, axis=1) == total) & (total > 0))[:, None], np.nan_to_num(x), x)
    if (implied := implied_totals(evidence, np.arange(len(x)), x.sum(axis=1))) is not None:
        stay = drop_cells(rows, np.isnan(implied), "no percentage gives its total")
        x, total = x[stay], implied[stay]
    stay = drop_cells(rows, np.isnan(x.sum(axis=1) + (0 if total is None else total)), EMPTY)
    x, total = x[stay], None if total is None else total[stay]
    labels = [one.name for one in fields]
    if usual := rows.spellings(labels, x.sum(axis=0)):
        codes, distinct = pd.factorize(np.array([usual.get(one, one) for one in labels], object))
        x, labels = x @ np.eye(len(distinct))[codes], list(distinct)
    grid, said = Grid.of(rows, len(labels)), said_by(evidence, fields, bool(signed))
    row, unit = np.flatnonzero(rows.keep), np.arange(len(x))
    parents = parents_by_name(labels)
    return Sheet(
        rows,
        x,
        labels,
        total,
        grid.locations,
        grid.dates,
        grid.cell,
        row,
        unit,
        None,
        said,
        parents,
    )

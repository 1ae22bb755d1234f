"""Lay out markers as a Sheet, with a column for each and one for its absence."""

import numpy as np
from jaxtyping import Bool, Float

from ..._data.markers import check_names, with_absences
from ..._errors import DataError, listing, unknown
from ..reading import remedy
from .columns import variant_columns
from .gather import chosen_labels, empty_sheet, labelled
from .rows import Rows
from .sheet import NOT_CHOSEN, UNCHOSEN, Sheet

Cells = Float[np.ndarray, "kept column"]


def gather_markers(rows: Rows) -> Sheet:
    """An empty cell was not assayed, so it adds nothing to its marker's n."""
    reading = rows.reading
    if reading.count is False or reading.percent or reading.nested or reading.parent:
        raise DataError(
            "A marker needs its count and the number assayed, or a 0 or 1 for each sample. Name "
            "them with count= and total= (--count, --total), and give no percent, parent or nested."
        )
    if reading.shares and (reading.total is None or reading.out_of == "total"):
        raise DataError("Markers' shares need the numbers assayed. Give total= (--total).")
    sheet = _wide(rows) if reading.variant is None else _long(rows, reading.variant)
    sheet.drop(sheet.sums == 0, "not assayed")
    rows.notes.append("Each marker is counted among the samples that were assayed for it.")
    return sheet


def _wide(rows: Rows) -> Sheet:
    names, total = variant_columns(rows.table, rows.reading), rows.reading.total
    values = np.column_stack(rows.numbers([*names, *filter(None, [total])]))
    check_names(names)
    sheet, x = empty_sheet(rows, with_absences(names), None), values[:, : len(names)]
    sheet.x = np.hstack(_present_and_absent(rows, x, values[:, -1:] if total else None))
    if genotypes := rows.reading.count:
        if total:
            raise DataError("count says how many samples each row stands for, so leave out total.")
        sheet.x *= np.nan_to_num(rows.numbers([genotypes])[0])[:, None]
    if (blank := np.isnan(x)).any():
        rows.notes.append(
            f"{blank.sum():,} empty cells of {listing(np.array(names)[blank.any(axis=0)])} were "
            f"read as not assayed. If they mean none, give {remedy(fill={'': 0})}."
        )
    return sheet


def _long(rows: Rows, variant: str) -> Sheet:
    reading, table = rows.reading, rows.table
    label = labelled(rows, table[variant])
    total = _totals(rows, variant)
    label = chosen_labels(rows, label, None)
    rows.drop(label.where(UNCHOSEN.__eq__), NOT_CHOSEN)
    rows.drop_unknown(label, rows.unknowns(rows.present(label), "variant"), "variant")
    x = rows.numbers([str(reading.count)])[0][:, None]
    n = None if total is None else total[rows.keep, None]
    present, absent = np.hstack(_present_and_absent(rows, x, n)).T
    (code, names), before = rows.labels(label), rows.keep
    rows.drop(_among_all(rows, present + absent) == 0, "not assayed")
    kept = rows.keep[before]
    sheet = empty_sheet(rows, with_absences(names), label)
    check_names(list(names))
    np.add.at(sheet.x, (sheet.sample[rows.keep], code[kept]), present[kept])
    np.add.at(sheet.x, (sheet.sample[rows.keep], code[kept] + len(names)), absent[kept])
    carriers, others = np.split(sheet.x, 2, axis=1)
    if (carriers + others == 0).any() and not (x == 0).any() and np.nanmin(x) <= 2:
        rows.cautions.append(
            "Some markers have no count on some dates, and were taken not to be assayed. But no "
            "zero is written. If they were assayed and not found, add those rows, or their growth "
            "will seem too slow."
        )
    return sheet


def _among_all(rows: Rows, values: Float[np.ndarray, "kept"]) -> Float[np.ndarray, "row"]:
    every = np.full(len(rows.keep), np.nan)
    every[rows.keep] = values
    return every


def _totals(rows: Rows, variant: str) -> Float[np.ndarray, "row"] | None:
    """Each row's, from a column or from the row of totals for its location and date."""
    reading, label = rows.reading, rows.table[variant]
    if reading.total is None:
        return None
    if rows.table.has(reading.total):
        return _among_all(rows, rows.numbers([reading.total])[0])
    if reading.total not in label.texts:
        raise unknown("column or marker", reading.total, [*rows.table.header, *rows.present(label)])
    sample = empty_sheet(rows, [], label).sample[rows.keep].astype(np.int64)
    if rows.divided(sample, [variant]).max() + 1 < len(sample):
        raise DataError(
            f"Rows repeat a marker and a date, so it is not plain which {reading.total!r} is "
            "theirs. Tell them apart with sample_id= (--sample-id), or give each row its total."
        )
    is_total, each = label.where(reading.total.__eq__), np.full(sample.max() + 1, np.nan)
    each[sample[is_total[rows.keep]]] = rows.numbers([str(reading.count)])[0][is_total[rows.keep]]
    totals = _among_all(rows, each[sample])
    rows.drop(is_total, "read as the total of the other rows")
    return totals


def _present_and_absent(
    rows: Rows, x: Cells, n: Float[np.ndarray, "kept 1"] | None
) -> tuple[Cells, Cells]:
    """Without totals, each row is one sample."""
    if n is None:
        filled = [one for one in (rows.reading.fill or {}).values() if one and one < 1]
        if (odd := ~np.isin(x, [0, 1, *filled]) & ~np.isnan(x)).any():
            raise DataError(
                f"{_first(rows, odd)} has {x[odd][0]:g} for a marker, but with no total "
                "each must be 0 or 1. Correct the cell, list the markers with variants= "
                "(--variants), or name the numbers assayed with total= (--total)."
            )
        n = np.ones((len(x), 1))
    if rows.reading.shares:
        x = x * n / float(rows.reading.out_of or 1)
    n = np.broadcast_to(n, x.shape)
    if (over := x > n * (1 + 1e-9)).any():
        raise DataError(
            f"{_first(rows, over)}: a marker's count of {x[over][0]:.10g} is more than the "
            f"{n[over][0]:.10g} assayed. Correct the row, or name the right total= (--total)."
        )
    if (lacking := np.isnan(n) & ~np.isnan(x)).any():
        rows.cautions.append(
            f"{_first(rows, lacking)} has a count but no total. Such counts were left out, as not "
            f"assayed: {lacking.sum():,} in all."
        )
    known = ~np.isnan(x + n)
    return np.where(known, x, 0), np.where(known, np.maximum(n - x, 0), 0)


def _first(rows: Rows, cells: Bool[np.ndarray, "kept column"]) -> str:
    return rows.first(np.asarray(cells.any(axis=1)))

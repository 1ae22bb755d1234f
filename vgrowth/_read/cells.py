"""Sum the kept rows into counts by location, date and variant."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from .._data.counts import OTHER, check_size, other_among
from .._errors import DataError, listing, unknown
from . import names
from .numerals import Numbers
from .rows import Rows
from .table import Column, key

_UNKNOWN = "a count on that location and date is empty, so its shares are unknown"


class Cells(NamedTuple):
    x: Float[np.ndarray, "location date variant"]
    locations: pd.Index
    dates: pd.DatetimeIndex
    variants: pd.Index
    merged: int


class _Grid(NamedTuple):
    """Each kept row's location and date, as one number."""

    cell: Int[np.ndarray, "kept"]
    locations: pd.Index
    dates: pd.DatetimeIndex

    @property
    def size(self) -> int:
        return len(self.locations) * len(self.dates)


def _grid(rows: Rows, variants: int) -> _Grid:
    (place, locations), (day, dates) = rows.locations(), rows.dates()
    check_size(len(locations), len(dates), variants)
    return _Grid(place.astype(np.int32) * len(dates) + day, locations, dates)


def _row(rows: Rows, kept: np.ndarray) -> str:
    """The first of the kept rows that is marked."""
    return rows.where(int(np.flatnonzero(rows.keep)[kept.argmax()]))


def _drop_unknown(rows: Rows, unknown: np.ndarray, variants: int) -> np.ndarray:
    """Drop every row of a location and date with an unknown count. Returns which kept rows stay."""
    if not unknown.any():
        return ~unknown
    cell = _grid(rows, variants).cell
    lost, everywhere = np.isin(cell, cell[unknown]), np.zeros_like(rows.keep)
    everywhere[rows.keep] = lost
    rows.notes.append(
        f"{_row(rows, unknown)} has the first empty count. Write 0 where none was found."
    )
    rows.drop(everywhere, _UNKNOWN)
    return ~lost


def _needs_totals(rows: Rows, what: str) -> DataError:
    return DataError(
        f"{_row(rows, np.ones(1))} and those below: {what} shares, which carry no sample size. "
        "Give counts, or add the number of sequences in a column 'total', or name it with total= "
        "(--total)."
    )


def _in_percent(rows: Rows, name: str, values: np.ndarray) -> bool:
    """Whether a column's name says so. A spreadsheet stores the 40% that it shows as 0.4."""
    said = bool(re.search("percent|pct", key(name)))
    if (
        said
        and rows.layout.table.separator is None
        and 0 < values.max() <= 1
        and "total" in rows.layout.roles
    ):
        raise DataError(
            f"{name!r} is never above 1, so it may hold percentages or fractions. Give counts; or "
            "name it 'share' for fractions, or save it as CSV for percentages."
        )
    return said


def _share_unit(values: np.ndarray, sums: np.ndarray, percent: bool, named: bool) -> float | None:
    """What the whole is, 1 or 100, if the values are shares; None if they are counts."""
    if percent:
        return 100.0
    if named:
        return 1.0 if values.max() <= 1 else 100.0
    sums = sums[sums > 0]
    if (values % 1 == 0).all():
        return None
    return 1.0 if sums.max() <= 1.02 else 100.0 if (np.abs(sums - 100) <= 0.5).all() else None


def _with_remainder(
    rows: Rows,
    x: np.ndarray,
    variants: list[str],
    total: np.ndarray,
    cell: np.ndarray,
    slack: float,
) -> tuple[np.ndarray, list[str]]:
    """Add to "other" whatever the totals have beyond the variants. `cell` maps rows to x's rows."""
    remainder = np.where(np.isnan(total), 0, total - x.sum(axis=1))
    if (over := remainder < -slack * np.maximum(total, 1))[cell].any():
        at = cell[over[cell].argmax()]
        raise DataError(
            f"{_row(rows, over[cell])}: the counts of {listing(np.array(variants)[x[at] > 0])} "
            f"come to {x[at].sum():.10g}, more than the total of {total[at]:.10g}. Correct the "
            "row; or, if a column is no variant, list those that are with variants= (--variants)."
        )
    remainder = np.maximum(remainder, 0)
    if len(variants) > 1 and not (remainder > slack * total).any():
        return x, variants
    same = [i for i, name in enumerate(variants) if name.casefold() == OTHER]
    rows.notes.append(
        f"The rest of each total is counted as {variants[same[0]] if same else OTHER!r}."
    )
    if same:
        x[:, same[0]] += remainder
        return x, variants
    return np.column_stack([remainder, x]), [OTHER, *variants]


def _cells(grid: _Grid, x: np.ndarray, variants: list[str], merged: int) -> Cells:
    cube = x.reshape(len(grid.locations), len(grid.dates), -1)
    return Cells(cube, grid.locations, grid.dates, pd.Index(variants), merged)


def sum_wide(rows: Rows) -> Cells:
    roles, columns = rows.layout.roles, [rows.columns[i] for i in rows.layout.wide]
    parsed = rows.numbers(columns + ([rows.role("total")] if "total" in roles else []))
    total = parsed.pop().values if "total" in roles else None
    found = {
        c.name: one
        for c, one in zip(columns, parsed, strict=True)
        if not np.isnan(one.values).all()
    }
    if empty := [column.name for column in columns if column.name not in found]:
        if not found:
            raise DataError(
                f"The columns {listing(empty)} are empty. Check the step that wrote them."
            )
        rows.notes.append(f"Ignored columns with no numbers: {listing(empty)}.")
    variants, values = list(found), np.column_stack([one.values for one in found.values()])
    stay = _drop_unknown(
        rows, np.isnan(values.sum(axis=1) + (0 if total is None else total)), len(variants)
    )
    values, total = values[stay], None if total is None else total[stay]
    chosen = rows.options.variants is not None
    if total is None and not chosen and len(variants) > 2 and len(values) > 2:
        sums = np.isclose(2 * values, values.sum(axis=1, keepdims=True), rtol=1e-9).all(axis=0)
        if sums.sum() == 1:
            rows.notes.append(
                f"Left out {variants.pop(sums.argmax())!r}, the sum of the other columns."
            )
            values = values[:, ~sums]

    named, signed = (
        all(names.SHARE.search(key(name)) for name in variants),
        [v for v in variants if found[v].percent],
    )
    if 0 < len(signed) < len(variants):
        raise DataError(
            f"{listing(signed)} hold percentages, but the other columns do not. List the columns "
            "of counts with variants= (--variants)."
        )
    percent = bool(signed) or (named and _in_percent(rows, variants[0], values))
    unit = _share_unit(values, values.sum(axis=1), percent, named)
    if unit is None and total is not None and not chosen and len(variants) > 1 and len(values) > 1:
        # Whole numbers that come to 100 on every row, whatever its total, are percentages.
        unit = (
            100.0 if (np.abs(values.sum(axis=1) - 100) <= 1).all() and np.ptp(total) > 2 else None
        )
    if unit and (percent or named or total is not None or not chosen):
        if total is None:
            raise _needs_totals(rows, f"{listing(variants)} hold")
        rows.notes.append(
            f"Read {listing(variants)} as shares of {unit:g}, and multiplied by the total."
        )
        values = values * total[:, None] / unit
        if named:
            bare = [
                re.sub(rf"[\W_]*(?:{names.SHARE.pattern}|%)[\W_]*", "", v, flags=re.I)
                for v in variants
            ]
            variants = bare if all(bare) and len(set(bare)) == len(bare) else variants
    if total is not None:
        each = np.arange(len(total))
        values, variants = _with_remainder(
            rows, values, variants, total, each, 0.01 if unit else 1e-9
        )
    grid = _grid(rows, len(variants))
    x = np.zeros((grid.size, len(variants)))
    np.add.at(x, grid.cell, values)
    return _cells(grid, x, variants, len(values) - len(pd.unique(grid.cell)))


def _is_total(label: str) -> bool:
    return bool(names.TOTALS_LABEL.fullmatch(label))


def _chosen_labels(rows: Rows, has_totals: bool) -> Column:
    """The variants. Beside totals no row is dropped, since even a date with none of the chosen
    variants is an observation: rows of other variants, and rows of totals, become "other".
    """
    labels, wanted = rows.role("variant"), rows.options.variants
    present = rows.present(labels)
    other = other_among(present)
    for name in set(wanted or ()).difference(present, [OTHER] * has_totals):
        raise unknown("variant", name, present)
    if not has_totals:
        if wanted is not None:
            rows.drop(~labels.where(set(wanted).__contains__), "not one of the chosen variants")
        return labels
    own = {name for name in (wanted or present) if not _is_total(name)}
    return labels._replace(
        values=np.array([n if n in own else other for n in labels.texts()], object)
    )


def _amounts(rows: Rows, source: str, is_total: np.ndarray) -> tuple[Numbers, np.ndarray | None]:
    """The kept rows' counts or shares, and their totals, from a column or from rows of totals."""
    counts, *rest = rows.numbers(
        [rows.role(role) for role in (source, "total") if role in rows.layout.roles]
    )
    summary, total = is_total[rows.keep], rest[0].values if rest else None
    missing = np.isnan(counts.values) & ~summary
    if total is not None and source == "share":
        missing |= np.isnan(total)
    stay = _drop_unknown(rows, missing, 1)
    values, summary, total = (
        counts.values[stay],
        summary[stay],
        None if total is None else total[stay],
    )
    if summary.any() and total is None and source == "count":
        cell = _grid(rows, 1).cell
        total = (
            pd.Series(values[summary])
            .groupby(cell[summary])
            .sum(min_count=1)
            .reindex(cell)
            .to_numpy()
        )
    if summary.any():
        rows.notes.append(f"Read {summary.sum():,} rows as totals, not as a variant.")
    return counts._replace(values=np.where(summary, 0, values)), total


def sum_long(rows: Rows) -> Cells:
    """A row for each count, or for each sequence."""
    roles, labels = rows.layout.roles, rows.role("variant")
    rows.drop(~labels.filled(), "no variant")
    source = next((role for role in ("count", "share") if role in roles), None)
    is_total, had_other = labels.where(_is_total), OTHER in rows.present(labels)
    labels = _chosen_labels(
        rows, source is not None and ("total" in roles or bool((is_total & rows.keep).any()))
    )
    counts, total = (None, None) if source is None else _amounts(rows, source, is_total)

    variant, found = rows.labels(labels)
    variants, grid = list(found), _grid(rows, len(found))
    flat = grid.cell.astype(np.int64)
    flat *= len(variants)
    flat += variant
    x: np.ndarray = np.zeros(grid.size * len(variants))
    np.add.at(x, flat, 1.0 if counts is None else counts.values)
    merged = len(flat) - (np.count_nonzero(x) if counts is None else len(pd.unique(flat)))
    x = x.reshape(grid.size, -1)
    if counts is None or source is None:
        rows.notes.append("Each row was counted as one sequence.")
        return _cells(grid, x, variants, int(merged))

    name = rows.role(source).name
    percent = counts.percent or (source == "share" and _in_percent(rows, name, counts.values))
    unit = None
    if percent or source == "share" or key(name) == "value":
        unit = _share_unit(counts.values, x.sum(axis=1), percent, source == "share")
    if unit and total is None:
        raise _needs_totals(rows, f"{name!r} holds")
    if total is not None:
        whole, known = np.full(grid.size, np.nan), ~np.isnan(total)
        whole[grid.cell[known]] = total[known]
        if (differs := known & (whole[grid.cell] != total)).any():
            raise DataError(
                f"{_row(rows, differs)}: rows of one location and date have different totals. Name "
                "the column that tells them apart with location= (--location), or keep one set of "
                "rows with where= (--where)."
            )
        strata = [rows.filter_column(one) for one in names.STRATA]
        for column in (one for one in strata if one is not None and len(rows.present(one)) > 1):
            raise DataError(
                f"Each {column.name!r} may have a total of its own. Keep one with where= "
                f"(--where), or fit each with location={column.name!r}."
            )
        if unit:
            rows.notes.append(f"Read {name!r} as shares of {unit:g}, and multiplied by the total.")
            x *= np.nan_to_num(whole)[:, None] / unit
        x, variants = _with_remainder(rows, x, variants, whole, grid.cell, 0.01 if unit else 1e-9)
    if (
        not had_other
        and OTHER in variants
        and len(variants) > 2
        and not x[:, variants.index(OTHER)].any()
    ):
        x, variants = (
            np.delete(x, variants.index(OTHER), axis=1),
            [v for v in variants if v != OTHER],
        )
    return _cells(grid, x, variants, int(merged))

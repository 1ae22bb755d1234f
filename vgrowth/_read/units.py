"""Read a table for a regression: rows of counts or shares, each with its covariates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from .._data.calendar import from_day_numbers
from .._data.counts import Counts, origin
from .._errors import DataError
from .gather_long import gather_sequences
from .layout import Field
from .options import Options
from .reader import load, period_of, settled_sheet, weighed
from .rows import Rows
from .rules.evidence import Evidence
from .sheet import Sheet


class Units(NamedTuple):
    """`counts` has the same data by location and date, and the account of the reading."""

    y: Float[np.ndarray, "unit variant"]
    location: np.ndarray
    dates: pd.DatetimeIndex
    covariates: pd.DataFrame
    counts: Counts


def read_units(source: Any, names: Sequence[str], read: dict[str, Any]) -> Units:
    """`names` are the covariates' columns; "date" and "location" serve for those roles."""
    if isinstance(source, Counts):
        source, read = _by_day(source), {"period": source.period, "exact_labels": True, **read}
    try:
        options = Options(**read, keys=tuple(names))
    except TypeError as error:
        raise DataError(f"The further arguments are those of read_counts: {error}.") from None
    evidence = weighed(load(source, options), options.as_of)
    rows = evidence.rows
    for field in rows.layout.keys.values():
        # The location "NA" is Namibia.
        blank = ("",) if field is rows.layout.roles.get("location") else ("", "NA", "N/A", "NaN")
        lacking = rows.columns[field].where(blank.__contains__) & rows.keep
        if lacking.any():
            rows.cautions.append(
                f"{lacking.sum():,} of {rows.keep.sum():,} rows have no {field.name!r}, and were "
                "dropped. That biases the result unless they are like the rest."
            )
        rows.drop(lacking, f"no {field.name}")
    sheet, counts = _listed(evidence) if rows.layout.line_list else settled_sheet(evidence)
    kept = rows.keep[sheet.row] & (sheet.by_unit[sheet.unit] > 0)
    units, first = np.unique(sheet.unit[kept], return_index=True)
    first = rows.keep.cumsum()[sheet.row[kept][first]] - 1
    place, day = np.divmod(sheet.cell[units], len(sheet.dates))
    columns = {"date": sheet.dates[day], "location": sheet.locations[place]}
    for name, field in rows.layout.keys.items():
        role = next((role for role, one in rows.layout.roles.items() if one is field), None)
        given = source[name] if isinstance(source, pd.DataFrame) and name in source else None
        columns[name] = columns["date"] if role == "date" else _values(rows, field, given)[first]
    rows.notes[:0] = rows.layout.account()
    counts = replace(counts, period=period_of(rows, counts), report=rows.ledger(0))
    covariates = pd.DataFrame({name: columns[name] for name in names}, pd.RangeIndex(len(units)))
    return Units(sheet.x[units], place, sheet.dates[day], covariates, counts)


def _by_day(counts: Counts) -> pd.DataFrame:
    """After `aggregate`, with the days of sampling."""
    if (samples := origin(counts).samples) is None:
        return counts.to_frame()
    at = np.repeat(np.arange(len(samples.y)), len(counts.variants))
    return pd.DataFrame(
        {
            "location": counts.locations[samples.location[at]],
            "date": from_day_numbers(samples.day[at]),
            "variant": np.tile(counts.variants, len(samples.y)),
            "share" if counts.kind == "shares" else "count": samples.y.ravel(),
        }
    )


def _listed(evidence: Evidence) -> tuple[Sheet, Counts]:
    x, grid, variants = gather_sequences(evidence)
    rows, axes = evidence.rows, (grid.locations, grid.dates)
    sheet = Sheet(
        rows,
        x,
        list(variants),
        None,
        *axes,
        grid.cells,
        np.flatnonzero(rows.keep),
        grid.unit,
        None,
        "count",
    )
    return sheet, Counts(sheet.cube(), *axes, variants, 1)


def _values(rows: Rows, field: Field, given: pd.Series | None) -> Any:
    """Numbers, or else categories. Codes such as "01" are no numbers, nor is a DataFrame's text."""
    column = rows.columns[field]
    coded = any(cell[:1] == "0" and cell[1:2].isdigit() for cell in field.examples)
    worded = given is not None and not pd.api.types.is_numeric_dtype(given)
    if field.kind == "number" and not coded and not worded:
        values = rows.numbers([column], signed=True)[0].values
        if np.isnan(values).any():
            raise DataError(
                f"{field.name!r} has cells that are no numbers. Leave them empty, to drop their "
                "rows."
            )
        return values
    codes, labels = rows.labels(column)
    values = pd.Categorical.from_codes(codes, labels.astype(object))
    order = [] if given is None or given.dtype != "category" else given.cat.categories.astype(str)
    known = [name for name in order if name in labels]
    return values.reorder_categories(known) if len(known) == len(labels) else values

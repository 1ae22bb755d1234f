"""Read a table for a regression: rows of counts or shares, each with its covariates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from .._data.calendar import from_day_numbers
from .._data.cells import clock_of
from .._data.counts import Counts, origin
from .._data.labels import counted_as, hidden
from .._data.markers import Markers
from .._data.origin import Samples
from .._errors import DataError
from .apply.rows import Rows
from .cells.numerals import mostly_numbers
from .reader import read
from .reading import Reading, as_list


class Units(NamedTuple):
    """`counts` has the same data by location and date, and the account of the reading."""

    y: Float[np.ndarray, "unit variant"]
    location: np.ndarray
    dates: pd.DatetimeIndex
    covariates: pd.DataFrame
    counts: Counts


def read_units(source: Any, names: Sequence[str], options: dict[str, Any]) -> Units:
    """`names` are the covariates' columns; "date" and "location" serve for those roles."""
    if isinstance(source, Counts):
        period = clock_of(source).unit or source.period
        options = {"period": period, "exact_labels": True, **options}
        options["markers"] = isinstance(source, Markers)
    asked = Reading.of({**options, "covariates": tuple(names), "for_regression": True})
    counts, sheet, table, reading, *_ = read(
        _by_day(source) if isinstance(source, Counts) else source, asked
    )
    if isinstance(source, Counts) and counts.cases is None:
        was = origin(source)
        known = replace(
            origin(counts), counted=was.counted, dated=was.dated, cases_dated=was.cases_dated
        )
        counts = replace(counts, cases=source.cases, _origin=known)
    if isinstance(source, Counts) and counted_as(source) is not None:
        caution = "Dates on which a label lay within another were left out of the regression."
        counts = replace(counts, report=counts.report.cautioning(caution))
    rows = sheet.rows
    kept = sheet.sample[rows.keep]
    units, first = np.unique(kept, return_index=True)
    units, first = (one[sheet.sums[units] > 0] for one in (units, first))
    place, dates = sheet.place[units], sheet.dates[sheet.day[units]]
    columns = {"date": dates, "location": sheet.locations[place]}
    for name in filter(table.has, names):
        given = source[name] if isinstance(source, pd.DataFrame) and name in source else None
        column = table.spelling(name)
        is_date = column == as_list(reading.date)[:2][-1]
        columns[name] = dates if is_date else _values(rows, column, given)[first]
    covariates = pd.DataFrame({name: columns[name] for name in names}, pd.RangeIndex(len(units)))
    return Units(sheet.x[units], place, dates, covariates, counts)


def _by_day(counts: Counts) -> pd.DataFrame:
    """After `aggregate`, with the days of sampling. Only where every label was counted apart."""
    if isinstance(counts, Markers):
        return _markers_by_day(counts)
    history = counted_as(counts)
    apart = np.broadcast_to(history is None or ~hidden(history).any(axis=2), counts.x.shape[:2])
    if (samples := origin(counts).samples) is None:
        return counts.to_frame()[apart.repeat(len(counts.variants))]
    samples = Samples(*(one[apart[samples.location, samples.period]] for one in samples))
    at = np.repeat(np.arange(len(samples.y)), len(counts.variants))
    return pd.DataFrame(
        {
            "location": counts.locations[samples.location[at]],
            "date": clock_of(counts).shown(from_day_numbers(samples.day[at])),
            "variant": np.tile(counts.variants, len(samples.y)),
            "share" if counts.kind == "shares" else "count": samples.y.ravel(),
        }
    )


def _markers_by_day(counts: Markers) -> pd.DataFrame:
    tables = []
    for name in counts.variants:
        rows = _by_day(counts.marker(name))
        pairs = rows["count"].to_numpy().reshape(-1, 2)
        tables.append(rows[::2].assign(assayed=pairs.sum(axis=1))[pairs.any(axis=1)])
    return pd.concat(tables, ignore_index=True)


def _values(rows: Rows, name: str, given: pd.Series | None) -> Any:
    """Numbers, or else categories. Codes such as "01" are no numbers, nor is a DataFrame's text."""
    examples = rows.table.examples(name)
    column = rows.place if name == rows.reading.location else rows.table[name]
    coded = any(cell[:1] == "0" and cell[1:2].isdigit() for cell in examples)
    worded = given is not None and not pd.api.types.is_numeric_dtype(given)
    if mostly_numbers(examples) and not coded and not worded:
        values = rows.numbers([name], signed=True)[0]
        if np.isnan(values).any():
            raise DataError(
                f"{name!r} has cells that are no numbers. Leave them empty, to drop their rows."
            )
        return values
    codes, labels = rows.labels(column)
    values = pd.Categorical.from_codes(codes, labels.astype(object))
    order = [] if given is None or given.dtype != "category" else given.cat.categories.astype(str)
    known = [one for one in order if one in labels]
    return values.reorder_categories(known) if len(known) == len(labels) else values

"""The covariates' values at which a regression is asked a question."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from .._data.calendar import day_numbers
from .._data.counts import ALL, Counts, check_size, origin
from .._data.origin import Samples
from .._errors import DataError, unknown
from .._read.units import Units

# The contrasts behind a table of this many rows take gigabytes.
_MOST_ROWS = 5_000_000
# The distance between two categories, in standard deviations of a number: beyond any extrapolation.
_APART = 1e6


def check_rows(rows: int) -> None:
    if rows > _MOST_ROWS:
        raise DataError(f"{rows:,} rows would not fit in memory. Ask for fewer values or dates.")


def values_at(
    data: pd.DataFrame, needed: list[str], at: Any, categories: list[str]
) -> pd.DataFrame:
    """Each combination in `at`, a mapping or a table.

    Other `categories` that are `needed` take the combinations that were seen, and other numbers
    take their mean within those.
    """
    if isinstance(at, Mapping):
        lists = [np.atleast_1d(np.array(one, object)) for one in at.values()]
        check_rows(math.prod(map(len, lists)))
        given = pd.DataFrame(list(product(*lists)), columns=list(at))
    elif isinstance(at, pd.DataFrame | None):
        given = pd.DataFrame(index=[0]) if at is None else at.reset_index(drop=True)
    else:
        raise DataError("at must map covariates to values, such as {'age': [20, 70]}.")
    if not len(given):
        raise DataError("at has no values. Give one or more, or leave it out.")
    for name in given:
        if name not in data:
            raise unknown("covariate", name, data)
        given[name] = _like(given[name], data[name])
    rest = [name for name in needed if name not in given]
    free, fixed = ([name for name in categories if name in names] for names in (rest, given))
    numbers = [name for name in rest if name not in categories]
    if rest and free + fixed:
        seen = data.groupby(free + fixed, observed=True)[numbers].mean().reset_index()
        check_rows(len(given) * (max(seen.value_counts(fixed)) if fixed else len(seen)))
        joined = given.merge(seen, on=fixed) if fixed else given.merge(seen, how="cross")
        if len(joined[list(given)].drop_duplicates()) < len(given.drop_duplicates()):
            raise DataError(f"The data have no such combination. Give {rest} in at= too.")
        return joined
    return given.assign(**data[numbers].mean())


def counts_at(units: Units, chosen: pd.DataFrame, categories: list[str]) -> Counts:
    """A location for each chosen combination, with the rows of its categories.

    Those are the rows that have its numbers too or, if none has, those to which it is nearest.
    """
    counts, both = units.counts, pd.concat([chosen, units.covariates[list(chosen)]])
    check_size(len(chosen), *counts.x.shape[1:])
    axes = (
        _APART * pd.factorize(one)[0] if name in categories else one / (one.std() or 1)
        for name, one in both.items()
    )
    points = np.column_stack([np.zeros(len(both)), *axes])
    distance, place = KDTree(points[: len(chosen)]).query(points[len(chosen) :])
    kept = np.where(np.isin(place, place[distance == 0]), distance == 0, distance < _APART)
    if not kept.any():
        raise DataError(
            "No row has these values, and a result needs data. Add a combination that was seen, or "
            "give these as at= to summary or forecast."
        )
    columns = place, counts.dates.get_indexer(units.dates), day_numbers(units.dates), units.y
    rows = Samples(*(one[kept] for one in columns))
    x, names = np.zeros((len(chosen), *counts.x.shape[1:])), _names(chosen, counts)
    np.add.at(x, (rows.location, rows.period), rows.y)
    known = replace(origin(counts), samples=rows if counts.kind == "shares" else None)
    return replace(counts, x=x, locations=names, _origin=known)


def _names(chosen: pd.DataFrame, counts: Counts) -> pd.Index:
    """One category's values stand alone, so that they match the locations of a `fit`."""
    if not len(chosen.columns):
        return counts.locations if len(counts.locations) == 1 else pd.Index([ALL])
    if len(chosen.columns) == 1 and chosen.dtypes.iloc[0] == "category":
        return pd.Index(list(chosen.iloc[:, 0]))
    cells = (name + "=" + one.astype(str).str.removesuffix(".0") for name, one in chosen.items())
    return pd.Index(list(map(", ".join, zip(*cells, strict=True))))


def _like(values: pd.Series, column: pd.Series) -> Any:
    if isinstance(column.dtype, pd.CategoricalDtype):
        for value in set(values.astype(str)).difference(column.cat.categories):
            raise unknown(f"{column.name!r} of", value, column.cat.categories)
        return values.astype(str).astype(column.dtype)
    with suppress(TypeError, ValueError):
        if np.isfinite(converted := values.astype(column.dtype)).all():
            return converted
    raise DataError(f"{column.name!r} takes numbers, not {list(values)[:3]}.")

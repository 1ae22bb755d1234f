"""The covariates' values at which a regression is asked a question."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, unknown


def values_at(
    data: pd.DataFrame, needed: list[str], at: Any, categories: list[str]
) -> pd.DataFrame:
    """Each combination in `at`, a mapping or a table.

    Other `categories` that are `needed` take the combinations that were seen, and other numbers
    take their mean within those.
    """
    if isinstance(at, Mapping):
        lists = [np.atleast_1d(np.array(one, object)) for one in at.values()]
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
        joined = given.merge(seen, on=fixed) if fixed else given.merge(seen, how="cross")
        if len(joined[list(given)].drop_duplicates()) < len(given.drop_duplicates()):
            raise DataError(f"The data have no such combination. Give {rest} in at= too.")
        return joined
    return given.assign(**data[numbers].mean())


def _like(values: pd.Series, column: pd.Series) -> Any:
    if isinstance(column.dtype, pd.CategoricalDtype):
        for value in set(values.astype(str)).difference(column.cat.categories):
            raise unknown(f"{column.name!r} of", value, column.cat.categories)
        return values.astype(str).astype(column.dtype)
    try:
        return values.astype(column.dtype)
    except (TypeError, ValueError):
        raise DataError(f"{column.name!r} takes numbers, not {list(values)[:3]}.") from None

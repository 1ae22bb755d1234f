"""Tidy DataFrames from arrays with labelled axes."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd


def tidy(axes: Mapping[str, pd.Index], columns: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each combination of the axes' labels, the last axis moving fastest."""
    shape = tuple(len(labels) for labels in axes.values())
    data = {}
    for axis, (name, labels) in enumerate(axes.items()):
        if len(labels) == math.prod(shape):
            data[name] = labels.array.copy()
            continue
        position = np.arange(len(labels)).reshape(-1, *[1] * (len(shape) - axis - 1))
        data[name] = labels.array.take(np.broadcast_to(position, shape).ravel())
    for name, values in columns.items():
        data[name] = np.broadcast_to(values, shape).flatten() if np.ndim(values) > 1 else values
    return pd.DataFrame(data, copy=False)


def labelled(names: list[str], codes: np.ndarray) -> Any:
    """A flat text column, from codes into a few names."""
    return _text(*names).take(codes.ravel())


@lru_cache(64)
def _text(*names: str) -> Any:
    return pd.Index(names).array


def merge_rows(table: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    """Rename the locations of a table by date, and sum those of one name. Others are left out.

    A sum that lacks one of its parts is unknown.
    """
    own = table[table["location"].isin(names)]
    groups = own.assign(location=own["location"].map(names)).groupby(["location", "date"])
    sums, parts = groups.sum(), pd.Series(names).value_counts()
    whole = groups.count().ge(parts[sums.index.get_level_values(0)].to_numpy(), axis=0)
    return sums.where(whole).reset_index()

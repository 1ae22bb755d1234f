"""Read each variant's features, from a long or a wide table, a mapping or a line list."""

import os
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from ..._errors import DataError, listing
from ..._read.cells.names import KNOWN
from ..._read.files.sources import open_table
from ..._read.reading import Reading
from ..._read.table import Column, Table, key, text
from .nextclade import SUBSTITUTIONS, consensus, split

_FORMS = (
    "Give the columns variant, feature and perhaps value; or a row for each variant, with its name "
    "first and then a column of numbers for each feature."
)
_FEATURE = ("feature", "features", "mutation", "mutations")
_WORDS = {"true": "1", "yes": "1", "false": "0", "no": "0"}
_UNKNOWN = ("", "na", "n/a", "nan", "null", "?")
_MOST_CELLS = 200_000_000


class FeatureTable(NamedTuple):
    """
    Attributes:
        values: A row for each variant and a column for each feature, with NaN where it is unknown.
        label: The column of lineages, if they came from a line list.
        notes: What was assumed, or left out.
    """

    values: pd.DataFrame
    label: str | None = None
    notes: tuple[str, ...] = ()


def is_number(values: pd.DataFrame) -> pd.Series:
    """Marks the features that are scores or amounts, and not just present or absent."""
    return (values.notna() & (values != 0) & (values != 1)).any()


def read_features(source: Any, variants: Collection[str], label: str | None) -> FeatureTable:
    """`variants` and `label` help to find the column of lineages in a line list."""
    if isinstance(source, Mapping):
        return FeatureTable(_from_lists(source))
    if not isinstance(source, pd.DataFrame | pd.Series | str | os.PathLike) and not hasattr(
        source, "read"
    ):
        raise DataError(f"features must be a table or a file, not {source!r:.60}. {_FORMS}")
    # With no column of dates to look for, the header is the first row.
    with open_table(source, Reading(date="")) as table:
        if table.has(SUBSTITUTIONS):
            lists, label, note = consensus(table, variants, label)
            return FeatureTable(_from_lists(lists), label, (note,))
        table.load(table.header)
    if len(table.header) < 2 or not len(table[table.header[0]].codes):
        raise DataError(f"The table of features is empty, or has one column. {_FORMS}")
    feature = next((name for name in table.header if key(name) in _FEATURE), None)
    others = [name for name in table.header if name != feature]
    variant = next((name for name in others if key(name) in KNOWN["variant"]), others[0])
    if not (named := table[variant].filled()).all():
        raise DataError(
            f"Row {table.first_row + named.argmin():,} of the features has no {variant!r}. Name "
            "its variant, or remove it."
        )
    others.remove(variant)
    if feature is None:
        return FeatureTable(_wide(table, variant, others))
    return _long(table, variant, feature, others)


def _texts(column: Column) -> np.ndarray:
    return np.asarray(column.texts[column.codes])


def _numbers(column: Column, first_row: int) -> Float[np.ndarray, "row"]:
    cells = [_WORDS.get(cell.lower(), cell.lower()) for cell in column.texts]
    values = np.asarray(pd.to_numeric(cells, errors="coerce"), float)
    if (bad := (~np.isfinite(values) & ~np.isin(cells, _UNKNOWN))[column.codes]).any():
        row = int(bad.argmax())
        raise DataError(
            f"Row {first_row + row:,} of the features has {column.at(row)!r} for {column.name!r}, "
            f"which is not a finite number. {_FORMS}"
        )
    return values[column.codes]


def _wide(table: Table, variant: str, features: list[str]) -> pd.DataFrame:
    written = pd.Index([table.written[name] for name in features])
    if written.has_duplicates or "" in written:
        raise DataError("A column of features has no name, or another's. Name it, or remove it.")
    columns = {name: _numbers(table[name], table.first_row) for name in features}
    values = pd.DataFrame(columns, _texts(table[variant]))
    if (twice := values.index.duplicated()).any():
        raise DataError(f"The features have two rows for {values.index[twice][0]!r}. {_FORMS}")
    return values


def _long(table: Table, variant: str, feature: str, others: list[str]) -> FeatureTable:
    value = next((name for name in others if key(name) == "value"), None)
    unused = [name for name in others if name != value and table.written[name]]
    if unused:
        raise DataError(
            f"The features have more columns, {listing(unused, 4)}, which may change what a row "
            "means. Remove them, or join a gene to its mutation as in 'S:E484K', or name the "
            "column of numbers 'value'."
        )
    rows = pd.DataFrame(
        {
            "variant": _texts(table[variant]),
            "feature": [split(cell) for cell in _texts(table[feature])],
            "value": 1.0 if value is None else _numbers(table[value], table.first_row),
        }
    )
    variants = pd.Index(rows["variant"].unique())
    rows = rows.explode("feature").dropna(subset="feature").drop_duplicates()
    if (twice := rows.duplicated(["variant", "feature"])).any():
        name, of, _ = rows[twice].iloc[0]
        raise DataError(f"The features give {name!r} two values of {of!r}. Keep one.")
    values = _spread(rows, variants)
    values.loc[~variants.isin(rows["variant"])] = np.nan
    listed = rows["feature"].value_counts()
    partial = is_number(values) & (listed[values.columns] < rows["variant"].nunique())
    note = (
        f"Features: where a variant has no row for {listing(values.columns[partial], 4)}, its "
        "value is taken as 0. If it is unknown, give it a row with an empty value."
    )
    return FeatureTable(values, notes=(note,) if partial.any() else ())


def _from_lists(lists: Mapping[Any, Any]) -> pd.DataFrame:
    pairs = []
    for variant, names in lists.items():
        if isinstance(names, Mapping) or not isinstance(names, Collection):
            raise DataError(f"The features of {variant!r} must be a list of names. Or use a table.")
        each = split(names) if isinstance(names, str) else names
        pairs += [(text(variant), text(name), 1.0) for name in each]
    rows = pd.DataFrame(pairs, columns=["variant", "feature", "value"])
    return _spread(rows, pd.Index(map(text, lists)).unique())


def _spread(rows: pd.DataFrame, variants: pd.Index) -> pd.DataFrame:
    """A pair that is not among the rows has the value 0."""
    column, features = pd.factorize(rows["feature"], sort=True)
    if len(variants) * len(features) > _MOST_CELLS:
        raise DataError(
            f"{len(variants):,} variants with {len(features):,} features would not fit in memory. "
            "Keep the lineages that are in the counts, or the features of fewer genes."
        )
    values = np.zeros((len(variants), len(features)))
    values[variants.get_indexer(rows["variant"]), column] = rows["value"]
    return pd.DataFrame(values, variants, features.astype(str))

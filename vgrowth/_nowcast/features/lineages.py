"""The features of the variants in the counts, and of their ancestors."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.tree import Tree
from ..._data.counts import Counts
from ..._errors import DataError, listing
from .table import FeatureTable, read_features

# Parents come before their children.
Family = Mapping[str, list[str]]


class Lineages(NamedTuple):
    """`family_of` gives the family of any names, since new lineages may be asked about."""

    table: FeatureTable
    family_of: Callable[[Sequence[str]], Family]


def read_lineages(
    source: Any, counts: Counts, family: Family, family_of: Callable[[Sequence[str]], Family]
) -> Lineages:
    label = counts.reading.get("variant")
    table = read_features(source, counts.variants, label if isinstance(label, str) else None)
    values = table.values[table.values.index.isin(list(family))].dropna(how="all")
    if values.empty:
        raise DataError(
            f"No variant in the counts, such as {listing(counts.variants, 3)}, has features. The "
            f"features are for {listing(table.values.index, 3) or 'none'}. Spell the names alike, "
            "and give each a feature or more."
        )
    return Lineages(table._replace(values=values), family_of)


def inherited(values: pd.DataFrame, family: Family) -> pd.DataFrame:
    """A row for each of the family. A value that is unknown is the mean of the parents'.

    A lineage with no ancestor to take it from takes the mean of its children's, and failing that
    it stays unknown.
    """
    names = pd.Index(list(family))
    x = values.reindex(names).to_numpy(float, copy=True)
    parents = [names.get_indexer(own) for own in family.values()]
    children: list[list[int]] = [[] for _ in names]
    for child, own in enumerate(parents):
        for parent in own:
            children[parent].append(child)

    def fill(order: range, relatives: Sequence[Any]) -> None:
        for i in order:
            if (unknown := np.isnan(x[i])).any() and len(relatives[i]):
                theirs = x[relatives[i]][:, unknown]
                with np.errstate(invalid="ignore"):
                    x[i, unknown] = np.nansum(theirs, axis=0) / np.isfinite(theirs).sum(axis=0)

    downwards = range(len(names))
    fill(downwards, parents)
    fill(downwards[::-1], children)
    fill(downwards, parents)
    return pd.DataFrame(x, names, values.columns)


def node_names(tree: Tree, family: Family, variants: Sequence[str]) -> list[str | None]:
    """The unseen ancestors are named by climbing from the variants. Padding has no name."""
    names: list[str | None] = [*variants, *[None] * (len(tree.depth) - len(variants))]
    for node, name in (queue := list(enumerate(variants))):
        first, second, own = tree.parent[node], tree.second[node], family[name]
        if tree.depth[node] and (first != second or len(own) == 1):
            for above, parent in ((first, own[0]), (second, own[-1])):
                if names[above] is None:
                    names[above] = parent
                    queue.append((above, parent))
    return names

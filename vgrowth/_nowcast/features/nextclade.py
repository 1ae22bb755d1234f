"""Each lineage's mutations, from a line list with Nextclade's columns."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np
import pandas as pd

from ..._errors import DataError, listing
from ..._read.cells.names import KNOWN
from ..._read.table import Table, key

SUBSTITUTIONS, _DELETIONS = "aaSubstitutions", "aaDeletions"
_LABELS = {*KNOWN["variant"], "subclade", "shortclade"}


def split(cell: str) -> list[str]:
    """The names in a list such as "S:R346T,S:K444T", or in one as Python writes it."""
    if re.fullmatch(r"\s*[\[({].*[\])}]\s*", cell, re.DOTALL):
        return re.findall(r"['\"]([^'\"]+)['\"]", cell) or split(cell.strip()[1:-1])
    names = [name for part in re.split(r"[,;]| \+ ", cell) if (name := part.strip())]
    words = [word for name in names for word in name.split()]
    # Spaces part mutations, but not the words of a name such as "site 346".
    return words if all(re.search(r"[A-Za-z:]\d", word) for word in words) else names


def consensus(
    table: Table, variants: Collection[str], label: str | None
) -> tuple[dict[str, list[str]], str, str]:
    """The mutations that over half of a lineage's sequences have; the column of lineages; a note.

    Of several columns of lineages or clades, it takes the one that names most of the `variants`.
    `label` is one more column to consider, and wins a tie.
    """
    labels = [table.spelling(label)] if table.has(label) else []
    labels += [name for name in table.header if key(name) in _LABELS]
    if not labels:
        raise DataError(
            f"The features have {SUBSTITUTIONS}, but no column of lineages among "
            f"{listing(table.header)}. Name that column 'lineage'."
        )
    lists = [table.spelling(name) for name in (SUBSTITUTIONS, _DELETIONS) if table.has(name)]
    errors = [table.spelling("errors")] if table.has("errors") else []
    counts = [name for name in table.header if key(name) in KNOWN["count"]][:1]
    table.load([*labels, *lists, *errors, *counts])
    label = max(labels, key=lambda name: len(set(table[name].texts).intersection(variants)))

    # An empty list is that of a sequence like the reference, unless Nextclade failed on it.
    usable = table[label].filled() & ~table[lists[0]].where(lambda cell: cell == "?")
    for name in errors:
        usable &= ~table[name].filled()
    lineages = pd.Series(table[label].texts[table[label].codes])[usable]
    found, size = {}, np.ones(len(usable))
    for name in counts:  # Each row of a tally stands for so many sequences.
        size = np.asarray(pd.to_numeric(table[name].texts, errors="coerce"), float)
        if not ((size := size[table[name].codes]) >= 0).all():
            raise DataError(f"The features' column {name!r} must count sequences. Or remove it.")
    for lineage, rows in lineages.groupby(lineages).groups.items():
        tally: Counter[str] = Counter()
        for column in (table[name] for name in lists):
            codes, at = np.unique(column.codes[rows], return_inverse=True)
            times = np.bincount(at, size[rows])
            for cell, n in zip(column.texts[codes], times.tolist(), strict=True):
                tally.update(dict.fromkeys(split(cell), n))
        half = size[rows].sum() / 2
        found[lineage] = [name for name, n in tally.items() if n > half and name != "?"]
    note = (
        f"Features: each {label!r} has the {' and '.join(lists)} of most of its sequences, among "
        f"{size[usable].sum():,.0f}. {size[~usable].sum():,.0f} more had no lineage or no result "
        "from Nextclade."
    )
    return found, label, note

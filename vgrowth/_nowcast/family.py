"""The family tree of the variants in a window, as arrays."""

import csv
import json
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._core.tree import Tree
from .._data import pango
from .._errors import DataError, listing, warn
from .._read.cells.words import is_lump

ParentsOf = Callable[[str], list[str]]


def read_family(aliases: Any, parents: Any, variants: Sequence[str]) -> dict[str, list[str]]:
    """The parents of each variant and each ancestor. `parents` overrules `aliases`."""
    given = _read_parents(parents)
    if aliases is None and parents is None:
        return {name: [] for name in variants}
    by_name = pango.stem_of if aliases is None else pango.parents_by_name(aliases)
    family: dict[str, list[str]] = {}

    def visit(name: str, below: tuple[str, ...]) -> None:
        if name in below:
            raise DataError(f"{name!r} is its own ancestor. Check parents= and aliases=.")
        if name not in family:
            own = given[name] if name in given else by_name(name)
            for parent in own:
                visit(parent, (*below, name))
            family[name] = own

    for name in variants:
        visit(name, ())
    if not any(family.values()):
        raise DataError(
            f"No variant, such as {variants[0]!r}, has a parent in aliases= or parents=. Spell the "
            "names alike, or leave those out."
        )
    related = {one for name, own in family.items() if own for one in (name, *own)}
    alone = [one for one in variants if one not in related and one not in given]
    if alone := [one for one in alone if not (pango.is_root(one.rstrip(".*")) or is_lump(one))]:
        warn(
            f"No parent is known for {listing(alone)}, so no relative informs their growth. If "
            "they have one, give it in parents= (--parents)."
        )
    return family


def _read_parents(source: Any) -> dict[str, list[str]]:
    if source is not None and not isinstance(source, Mapping):
        try:
            text = Path(source).read_text("utf-8-sig")
            rows = csv.reader(text.splitlines(), delimiter="\t" if "\t" in text else ",")
            listed = {row[0].strip(): [one.strip() for one in row[1:]] for row in rows if row}
            source = json.loads(text) if text.lstrip().startswith("{") else listed
        except (OSError, TypeError, ValueError, csv.Error) as error:
            raise DataError(
                f"Cannot read the parents: {error}. Give a mapping from each child to its parent, "
                "or a file of that in JSON or with a child and its parents on each line."
            ) from None
    lists = {
        child: one if isinstance(one, list | tuple) else [one]
        for child, one in (source or {}).items()
    }
    return {str(child): [str(p) for p in one if p and p == p] for child, one in lists.items()}


def tree_of(
    family: Mapping[str, list[str]], variants: Sequence[str], width: int, pad: Callable[[int], int]
) -> Tree:
    """The variants come first, padded to `width`, and then their unseen ancestors.

    A trunk above all that branches is left out. A recombinant keeps its first and last parents.
    """
    names = dict.fromkeys(variants)
    for name in (queue := list(variants)):
        queue += [parent for parent in family[name] if parent not in names]
        names |= dict.fromkeys(family[name])
    parents = {name: list(family[name]) for name in names}
    children, seen = Counter(one for own in parents.values() for one in own), set(variants)
    for name in family:  # Parents come before their children.
        if name in parents:
            parents[name] = [one for one in parents[name] if one in parents]
            if name not in seen and not parents[name] and children[name] == 1:
                del parents[name]
    unseen = [name for name in parents if name not in seen]
    size = width + pad(len(unseen))
    position = {name: i for i, name in enumerate(variants)} | {
        name: width + i for i, name in enumerate(unseen)
    }
    first, second, depth = np.full(size, size), np.full(size, size), np.zeros(size, int)
    for name in (name for name in family if parents.get(name)):
        at = position[name]
        first[at], second[at] = position[parents[name][0]], position[parents[name][-1]]
        depth[at] = depth[first[at]] + 1
    return Tree(first, second, depth)

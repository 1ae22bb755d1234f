"""The family tree of lineages, as their names give it: Pango's, and those formed like them."""

import heapq
import json
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from .._errors import DataError

_LINEAGE = re.compile(r"[A-Z]+(\.\d+)+")
# Freyja's "BA.5.2-like" is the lineages that it cannot tell apart from BA.5.2, and influenza's
# "J.2.4:135K-189R" is J.2.4 with those mutations.
_MUTATION = r"[A-Z]?\d+[A-Z]"
_OFFSHOOT = re.compile(rf"(.+?)(?:-like(?:\d+|\(.*\))?|:{_MUTATION}(?:[-,+]{_MUTATION})*)")


def _read_key(source: Any) -> Mapping[str, Any]:
    if source is not None and not isinstance(source, Mapping):
        try:
            source = json.loads(Path(source).read_bytes())
        except (OSError, TypeError, ValueError) as error:
            raise DataError(
                f"Cannot read the aliases: {error}. Give Pango's alias_key.json."
            ) from None
        if not isinstance(source, Mapping):
            raise DataError('The aliases must be a JSON object such as {"BA": "B.1.1.529"}.')
    return source or {}


def read_aliases(source: Any) -> dict[str, str]:
    """Aliases for one parent. Recombinants, which list several, are roots."""
    return {key: full for key, full in _read_key(source).items() if full and isinstance(full, str)}


def stem_of(label: str) -> list[str]:
    """The parent of an "X-like" label or of a haplotype, which needs no aliases."""
    return [found[1]] if (found := _OFFSHOOT.fullmatch(label)) else []


def is_root(name: str) -> bool:
    """Whether it is one of the two first lineages, or a recombinant."""
    return name in ("A", "B") or bool(re.fullmatch(r"X[A-Z]*", name))


def is_lineage(label: str) -> bool:
    return bool(_LINEAGE.fullmatch((stem_of(label) or [_bare(label)])[0]))


def _bare(label: str) -> str:
    return label.removesuffix(".X").rstrip(".*")


def in_full(name: str, aliases: dict[str, str]) -> str:
    prefix, dot, rest = name.partition(".")
    return aliases.get(prefix, prefix) + dot + rest


def line_of(label: str, aliases: dict[str, str]) -> list[str]:
    """The label and its ancestors, nearest first and spelled in full, up to their bare prefix."""
    line = [_bare(label), *_ancestry(_bare(label), aliases, _shortened(aliases))]
    line = [in_full(name, aliases) for name in line]
    return line + [line[-1].partition(".")[0]] * is_lineage(line[-1])


def _shortened(aliases: dict[str, str]) -> dict[str, str]:
    return {full: alias for alias, full in aliases.items()}


def parents_by_name(source: Any) -> Callable[[str], list[str]]:
    """A lineage's parent, or a recombinant's parents. A final star is passed over."""
    key = _read_key(source)
    aliases = read_aliases(key)
    short = _shortened(aliases)

    def parents(name: str) -> list[str]:
        bare = name.rstrip(".*")
        if isinstance(mixed := key.get(bare), list):
            return list(dict.fromkeys(re.split(r"[/*]", str(one))[0].rstrip(".") for one in mixed))
        return (
            [bare]
            if bare != name and _LINEAGE.fullmatch(bare)
            else _ancestry(bare, aliases, short)[:1]
        )

    return parents


def ancestors_among(name: str, labels: Collection[str]) -> list[str]:
    """Those that its name alone puts above it, nearest first: K.1, K.1* or K.1.X above K.1.2."""
    parts = name.removesuffix(".X").rstrip(".*").split(".")
    stems = (".".join(parts[:n]) for n in range(len(parts), 0, -1))
    above = (stem + ending for stem in stems for ending in ("", "*", ".*", ".X"))
    return [one for one in above if one in labels and one != name]


def _ancestry(name: str, aliases: dict[str, str], short: dict[str, str]) -> list[str]:
    """The lineage's parent, grandparent and so on, under their usual names."""
    if line := stem_of(name):
        return line + _ancestry(line[0], aliases, short)
    while _LINEAGE.fullmatch(name):
        name = name.rpartition(".")[0]
        if name in aliases:
            name = aliases[name]
            # Alias files spell parents out in full; every fourth level has an alias of its own.
            parts = name.split(".")
            cut = 1 + 3 * ((len(parts) - 2) // 3)
            name = ".".join([short.get(head := ".".join(parts[:cut]), head), *parts[cut:]])
        elif "." not in name and not is_root(name):
            break  # An alias that was not given: the bare prefix is no lineage.
        if name in line:
            raise DataError(f"The aliases make {name!r} its own ancestor. Check the alias file.")
        line.append(name)
    return line


def orphans(labels: Collection[str], aliases: dict[str, str]) -> list[str]:
    """Those that have no parent, and are not known to be roots."""
    short = _shortened(aliases)
    return [one for one in labels if not is_root(one) and not _ancestry(one, aliases, short)]


def fold(
    totals: dict[str, float], least: float, aliases: dict[str, str], keep: Collection[str]
) -> list[str]:
    """Each lineage's new name. Descendants go first, so a parent counts what it has gained."""
    short = _shortened(aliases)
    held, moved = dict(totals), {}
    queue = [(-len(_ancestry(name, aliases, short)), name) for name in totals]
    heapq.heapify(queue)
    while queue:
        depth, name = heapq.heappop(queue)
        if depth == 0 or held[name] >= least or name in keep:
            continue
        moved[name] = parent = _ancestry(name, aliases, short)[0]
        if parent not in held:
            heapq.heappush(queue, (depth + 1, parent))
        held[parent] = held.get(parent, 0) + held[name]

    def destination(name: str) -> str:
        return destination(moved[name]) if name in moved else name

    return [destination(name) for name in totals]

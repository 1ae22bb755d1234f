"""Group lineages into families by descent."""

import re
from collections.abc import Iterable

from .._errors import DataError, listing
from . import pango
from .cells import other_among


def assign(labels: Iterable[str], families: list[str], aliases: dict[str, str]) -> list[str]:
    """Each label's family: that of its nearest ancestor which has one, or else "other".

    A name with no star is that label alone.
    """
    labels, heads = list(labels), dict[str, str]()
    for family in families:
        if "*" in family.removesuffix("*") or not family.strip(".* "):
            raise DataError(
                f"{family!r} is no family. Write a lineage and a final star, as in 'BA.5*', which "
                "takes BA.5 and all its descendants."
            )
        if family.endswith("*"):
            head = pango.in_full(family.rstrip(".*"), aliases)
            if heads.setdefault(head, family) != family:
                raise DataError(f"{heads[head]!r} and {family!r} are one family. Keep one of them.")
    other, names = other_among(labels), []
    for label in labels:
        line = [
            *_within_haplotype(pango.in_full(label, aliases), heads),
            *pango.line_of(label, aliases),
        ]
        nearest = (heads[one] for one in line if one in heads)
        names.append(label if label in families else next(nearest, other))
    if set(names).isdisjoint(families):
        raise DataError(
            f"No variant belongs to {listing(families)}. The counts have {listing(labels)}. Check "
            "the spelling and the final star, and give aliases= (--aliases)."
        )
    return names


def _within_haplotype(label: str, heads: Iterable[str]) -> list[str]:
    """The haplotypes of its clade whose mutations it has, the fullest first."""

    def parts(name: str) -> tuple[str, set[str]]:
        clade, _, mutations = name.partition(":")
        return clade, set(re.split("[-,+]", mutations))

    clade, own = parts(label)
    found = [one for one in heads if ":" in one and parts(one)[0] == clade and parts(one)[1] <= own]
    return sorted(found, key=lambda one: -len(parts(one)[1]))


def doubtful(labels: Iterable[str], families: list[str], aliases: dict[str, str]) -> list[str]:
    """The labels whose alias was not given, and so may hide their descent from a family.

    Aliases are given out in order, so none descends from itself or from a later one.
    """

    def order(label: str) -> tuple[int, str]:
        root = pango.line_of(label, aliases)[-1]
        return (0, "") if pango.is_root(root) else (len(root), root)

    earliest = min((order(one) for one in families if one.endswith("*")), default=None)
    return [one for one in labels if earliest and pango.is_lineage(one) and order(one) > earliest]

"""Which column is the total, in a long table or a wide one."""

from typing import Any

import numpy as np
from jaxtyping import Float

from .. import names
from ..layout import Field, names_of
from ..remedies import doubt, remedy
from ..words import Words
from .evidence import Evidence, bounds, upstream
from .percent import Implied


def strength(words: Words) -> int:
    """How surely a name means the number of all sequences, from 0 (not at all) to 4."""
    if words.a_variant or upstream(words) or words.has("unknown", "part"):
        return 0
    if words.has("sequenced"):
        return 4
    if words.has("total"):
        return 3
    if words.rest or words.has("variant"):
        return 0
    return 1 if words.has("samples") else 2 if words.has("count") else 0


def choose_total(
    evidence: Evidence,
    candidates: list[Field],
    summed: Float[np.ndarray, "kept"],
    implied: Implied | None,
    unit: np.ndarray,
    labels: list[Words],
) -> None:
    """Give the role to the best of the candidates, if to any, and set the rest aside.

    `summed` is what each row's total must hold, `unit` is its position in `implied`, and `labels`
    are the variants' names.
    """
    layout = evidence.layout

    def by_unit(field: Field) -> np.ndarray:
        values = np.full(unit.max() + 1, np.nan)
        values[unit] = evidence.numbers(field)
        return values

    proved = [one for one in candidates if implied is not None and implied.proves(by_unit(one))]
    equal = [one for one in candidates if _equals(evidence.numbers(one), summed)]
    if "total" not in layout.roles and (sure := proved or equal):
        layout.roles["total"] = max(sure, key=lambda one: strength(one.words))
    elif "total" not in layout.roles:
        told = implied is not None
        if (chosen := _by_name(evidence, candidates, summed, labels, told)) is not None:
            layout.roles["total"] = chosen
    total = layout.roles.get("total")
    layout.set_aside([one for one in candidates if one is not total], "they are not the total")
    if total is not None and implied is not None and not implied.proves(by_unit(total)):
        if evidence.options.total is None:
            evidence.rows.cautions.append(
                f"{total.name!r} was used as the total, but the percentages are not of it. If it "
                f"counts more than the sequences, give {remedy(ignore=[total.name])}."
            )
        layout.set_aside(layout.percents.values(), "they are not shares of the total")
        layout.percents.clear()


def _equals(values: np.ndarray, summed: np.ndarray) -> bool:
    return len(values) > 2 and bounds(values, summed) and bounds(summed, values)


def _by_name(
    evidence: Evidence, candidates: list[Field], summed: np.ndarray, labels: list[Words], told: bool
) -> Field | None:
    """`told` means that percentages give a total, which only a sure name overrules."""
    fitting = [one for one in candidates if bounds(evidence.numbers(one), summed, 0.9)]
    # One that is plainly called the total is it even if it is too small, so that the error says so.
    pool = fitting or [one for one in candidates if strength(one.words) > 2 and not one.words.rest]
    pool = [one for one in pool if strength(one.words) > 2] if told else pool
    if not pool:
        return None
    best = max(strength(one.words) for one in pool)
    pool = [one for one in pool if strength(one.words) == best]
    if known := [one for name in names.TOTAL for one in pool if one.key == name]:
        return known[0]
    first, *rivals = pool
    rivals = [one for one in rivals if not _equals(evidence.numbers(one), evidence.numbers(first))]
    complete = any(one.has("lump") for one in labels)
    vague = first.words.has("samples") or bool(first.words.rest)
    sure = best == 4 or (best > 1 and not (complete and vague)) or (best == 1 and len(labels) == 1)
    if first.words.has("samples") and best < 4 and len(labels) > 1:
        # Specimens may include those that tested negative, unless the variants nearly fill them.
        sure = sure and not bounds(0.8 * evidence.numbers(first), summed)
    if sure and not rivals:
        return first
    if best == 0 and complete:
        return None  # The variants include a lump, so nothing is left for a total to add.
    readings: list[tuple[str, dict[str, Any]]] = [
        (
            f"{one.name!r} is the total, and the variants are "
            f"{np.nansum(summed) / np.nansum(evidence.numbers(one)):.0%} of it",
            {"total": one.name},
        )
        for one in (first, *rivals)
    ]
    if not sure and len(labels) > 1:
        readings.append(("the variants are all there is", {"ignore": [f.name for f in fitting]}))
    if len(readings) == 1 and not evidence.wordless:
        return first
    if len(readings) == 1:
        readings.append(("it counts something else", {"ignore": [f.name for f in fitting]}))
    raise doubt(f"{names_of([first, *rivals])} may be the number of all sequences.", *readings)

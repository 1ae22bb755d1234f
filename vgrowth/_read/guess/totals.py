"""Which column is the total, in a long table or a wide one."""

from collections.abc import Iterable

import numpy as np
from jaxtyping import Float, Int

from ..apply.percent import MOST, Implied, implied_total
from ..cells import names
from ..cells.words import Words
from ..questions import Question, each
from ..reading import remedy
from .draft import Draft
from .fields import Field, bounds, listed, names_in, upstream

# How surely a name means the number of all sequences, by its word.
NO, SAMPLES, COUNT, TOTAL, SEQUENCED = range(5)
# Specimens may include those that tested negative, unless the variants are this much of them.
_NEARLY_FULL = 0.8

# The column of shares for each column of counts, and the totals that they give.
Paired = tuple[dict[Field, Field], Implied]


def sureness(words: Words) -> int:
    if words.a_variant or upstream(words) or words.has("unknown", "part"):
        return NO
    if words.has("sequenced", "total"):
        return SEQUENCED if words.has("sequenced") else TOTAL
    if words.rest or words.has("variant"):
        return NO
    return SAMPLES if words.has("samples") else COUNT if words.has("count") else NO


def implied_by(
    pairs: dict[Field, Field], sample: Int[np.ndarray, "kept"], totals: list[np.ndarray]
) -> Paired | None:
    """Shares that are never above 1 are fractions, unless their name says percent.

    The other scale is taken if it gives the sum of the counts, or one of these `totals`.
    """
    counts, shares = ([one.values for one in side] for side in (pairs, pairs.values()))
    scales = (100, 1) if any(one.says_percent for one in pairs.values()) else (1, 100)
    found = list(filter(None, (implied_total(counts, shares, sample, n) for n in scales)))
    proved = [one for one in found if any(map(one.proves, (one.summed, *totals)))]
    return (pairs, (proved or found)[0]) if found else None


def choose_total(
    draft: Draft,
    candidates: list[Field],
    summed: Float[np.ndarray, "kept"],
    labels: Iterable[Words],
    paired: Paired | None,
) -> None:
    """Give the role to the best of the candidates, or else to the percentages, if there are any.

    `summed` is what each row's total must hold, and `labels` are the variants' names.
    """
    if draft.reading.total is None and draft.reading.percent is None:
        sure = [one for one in candidates if paired and paired[1].proves(one.values)]
        sure = sure or [one for one in candidates if _equal(one.values, summed)]
        sure.sort(key=lambda one: -sureness(one.words))
        draft.choose("total", sure[:1] or _by_name(draft, candidates, summed, [*labels], paired))
    total = draft.role("total")
    draft.set_aside([one for one in candidates if one is not total], "they are not the total")
    if paired and draft.reading.total is None and draft.reading.percent is None:
        percent = {count.name: share.name for count, share in paired[0].items()}
        draft.set(percent=percent, out_of=draft.asked.out_of or paired[1].out_of)
    elif paired and total and not paired[1].proves(total.values) and draft.asked.total is None:
        draft.caution(
            f"{total.name!r} was used as the total, but the percentages are not of it. If it "
            f"counts more than the sequences, give {remedy(ignore=[total.name])}."
        )


def _equal(values: Float[np.ndarray, "kept"], summed: Float[np.ndarray, "kept"]) -> bool:
    return len(values) > 2 and bounds(values, summed) and bounds(summed, values)


def _by_name(
    draft: Draft, fields: list[Field], summed: np.ndarray, labels: list[Words], paired: object
) -> list[Field]:
    """Where percentages give a total, only a sure name overrules them."""
    fitting = [one for one in fields if bounds(one.values, summed, MOST)]
    # One that is plainly called the total is it even if it is too small, so that the error says so.
    pool = fitting or [one for one in fields if not one.words.rest]
    pool = [one for one in pool if sureness(one.words) >= TOTAL or (fitting and not paired)]
    best = max((sureness(one.words) for one in pool), default=NO)
    pool = [one for one in pool if sureness(one.words) == best]
    # Where the variants include a lump, nothing is left for a total to add.
    complete, alone = any(one.has("lump") for one in labels), len(labels) == 1
    known = [one for name in names.KNOWN["total"] for one in pool if one.key == name]
    if known or not pool or (best == NO and complete):
        return known[:1]
    first = pool[0]
    pool = [first] + [one for one in pool[1:] if not _equal(one.values, first.values)]
    sure = best > SAMPLES and not (complete and (first.has("samples") or first.words.rest))
    if first.has("samples") and not alone:
        sure = sure and not bounds(_NEARLY_FULL * first.values, summed)
    if len(pool) == 1 and (sure or best == SEQUENCED or (alone and not draft.wordless)):
        return pool
    none = [("the variants are all there is", {"ignore": names_in(fitting)})] * (not sure)
    doubt = f"{listed(pool)} may be the number of all sequences."
    raise Question(doubt, *each("total", names_in(pool)), *none)

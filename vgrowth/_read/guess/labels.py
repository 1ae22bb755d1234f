"""Which labels hold others, and so are no variants of their own."""

import re

import numpy as np

from ..._errors import listing
from ..apply.checks import BUNCHED, FEWEST_UNLABELLED, NOTICEABLE
from ..apply.sheet import UNCHOSEN, Sheet
from ..apply.totals import (
    DECONVOLUTION_ERROR,
    FEW,
    as_markers,
    children_of,
    no_total,
    scaled,
    without_children,
)
from ..cells.words import is_placeholder, is_unknown, words_of
from ..questions import Answer, Question, whether
from ..reading import remedy
from .curves import DECISIVE, compare
from .draft import Draft
from .fields import bounds, listed
from .marker_signs import name_mutations
from .roles import FEWEST_STEPS
from .sums import copies_among, find_sums

# A parent that holds its children falls short of them in at most this much of its counts.
_SLIPS = 0.02


def _without(draft: Draft, labels: list[str]) -> dict[str, object]:
    """The options that leave these labels out."""
    variant = draft.reading.variant
    return {"ignore": labels} if variant is None else {"exclude": {variant: labels}}


def _apart(draft: Draft, sheet: Sheet) -> Answer:
    options = {"nested": False} if draft.reading.variant else {"variants": sheet.labels}
    return "it is a variant of its own", options


def sums(draft: Draft) -> None:
    sheet = draft.sheet()
    complete = sheet.total is not None and np.allclose(sheet.sums, sheet.total, equal_nan=True)
    if draft.asked.variants is not None or sheet.parents or complete:
        return
    labels, words = sheet.labels, {name: words_of(name) for name in sheet.labels}
    worded = np.array([one.has("total") for one in words.values()])
    # A column that is the sum of all the others is rarely so by chance.
    half = np.isclose(2 * sheet.by_label, sheet.by_label.sum(), rtol=1e-12)
    found = find_sums(sheet.x.T, worded | (half & (sheet.label is None and len(sheet.x) > 2)))
    # A subtotal with one part is a copy of it. Two columns that stand still may well be alike.
    for copy, original in copies_among(
        sheet.x.T, [not w.a_variant for w in words.values()]
    ).items():
        if found or worded[copy]:
            found[copy] = [original]
        elif len(set(sheet.x[:, copy])) > FEWEST_STEPS:
            draft.caution(
                f"{labels[copy]!r} has the same numbers as {labels[original]!r}. If it includes "
                f"that one, give {remedy(**_without(draft, [labels[copy]]))}."
            )
    for whole, parts in found.items():
        draft.note(
            f"Left out {labels[whole]!r}, the sum of {listing(labels[i] for i in parts)}. To keep "
            "it in their place, list the variants with variants= (--variants)."
        )
    left_out = [sheet.labels[whole] for whole in found]
    if left_out and draft.reading.variant:
        draft.set(**_without(draft, left_out))
    elif left_out:
        percent = {a: b for a, b in (draft.reading.percent or {}).items() if a not in left_out}
        draft.set(variants=[name for name in draft.reading.variants or () if name not in left_out])
        draft.set(
            percent=percent or None, out_of=(draft.reading if percent else draft.asked).out_of
        )
    series = {n: x for n, x in zip(sheet.labels, sheet.x.T, strict=True) if n not in left_out}
    subtotals = [n for n in series if words[n].has("total") and not words[n].has("lump")]
    asking = 2 * len(subtotals) <= len(series) and draft.asked.nested is None
    for name in subtotals if asking else ():
        # Of two that WHO has named, neither is within the other.
        peers = [n for n in series if n.isalpha() and words[n].has("named")]
        others = [n for n in series if n != name and not (n in peers and words[name].has("named"))]
        if within := [n for n in others if series[n].any() and bounds(series[name], series[n])]:
            doubt = f"{name!r} may include others, such as {listing(within, 3)}."
            raise Question(doubt, ("it does", _without(draft, [name])), _apart(draft, sheet))


def nested(draft: Draft) -> None:
    if draft.reading.nested is not None or not draft.sheet().parents:
        return
    sheet = scaled(draft.sheet())
    (own, short), children = without_children(sheet), children_of(sheet)
    if short.sum() > _SLIPS * (held := np.count_nonzero(own != sheet.x)) or not held:
        return
    over = under = np.zeros(1, bool)
    if sheet.total is not None:
        excess = sheet.x[:, ~sheet.among([UNCHOSEN])].sum(axis=1) - sheet.total
        over, under = excess > sheet.slack * sheet.total, excess < -sheet.slack * sheet.total
    if over.sum() > 1 or over.mean() > FEW or any(words_of(n).has("part") for n in sheet.parents):
        return draft.set(nested=True)
    if sheet.total is not None and not under.any():
        return
    parent = max(children, key=lambda one: sheet.x[:, children[one]].sum())
    lead = compare(sheet, sheet.x[:, parent], sheet.x[:, children[parent]]).lead
    # Never falling below its children is itself a sign of nesting, which the shape must outweigh.
    if -3 * DECISIVE <= lead <= DECISIVE:
        doubt = f"{sheet.labels[parent]!r} never has fewer sequences than its children."
        raise Question(doubt, *whether("nested", "its count includes theirs", "it does not"))
    draft.set(nested=bool(lead > 0) or None)


def over_the_total(draft: Draft) -> None:
    if draft.reading.nested or not (draft.reading.total or draft.reading.out_of):
        return
    sheet, names = scaled(draft.sheet()), np.array(draft.sheet().labels)
    counted = ~sheet.among([UNCHOSEN, *sheet.rows.unknowns(sheet.labels, "variant")])
    x, slack = sheet.x[:, counted], DECONVOLUTION_ERROR if sheet.of_shares else sheet.slack
    excess = x.sum(axis=1) - (1 + slack) * (np.inf if sheet.total is None else sheet.total)
    if (over := excess > 0).mean() <= FEW or x.shape[1] < 2:
        return
    first = x[over][0].sum() / max(np.asarray(sheet.total)[over][0], 1e-9)
    # The likeliest leaves the least of the total unexplained.
    mending = [i for i in np.argsort(x.sum(axis=0)) if not (excess > x[:, i]).any()]
    suspects = names[counted][mending].tolist()
    answers = [(f"{name!r} is no variant", _without(draft, [name])) for name in suspects]
    hint = "If lineages include their children, add a column 'parent'." * (sheet.label is not None)
    if parents := [f for f in draft.fields if f.has("parent") and f.name != draft.reading.variant]:
        hint = f"The parents in {listed(parents)} cannot be matched to the variants, one to each."
    overlapping = as_markers(sheet, sheet.total)
    mutations = overlapping and name_mutations(names[counted].tolist())
    raise Question(
        f"{sheet.where(over)}: the variants come to {first:.0%} of the whole, and to more than the "
        f"total on {over.mean():.0%} of the dates. If one includes another, list the rest with "
        f"variants= (--variants). {hint}".strip(),
        *(overlapping if mutations else [*answers, *no_total(sheet), *overlapping]),
    )


def hidden_total(draft: Draft) -> None:
    reading, sheet = draft.reading, draft.sheet()
    said = draft.asked.variants or reading.total or reading.nested is not None or sheet.parents
    if said or len(sheet.labels) < 2 or len(sheet.dates) < 3 or reading.out_of in (1, 100):
        return
    largest, wide = int(sheet.by_label.argmax()), sheet.label is None
    name, large, small = sheet.labels[largest], sheet.x[:, largest], np.delete(sheet.x, largest, 1)
    others = [one for one in sheet.labels if one != name]
    kin = not is_placeholder(name) and any(_stem(name) == _stem(one) for one in others)
    if words_of(name).a_variant or is_unknown(name, "variant") or (kin and len(_stem(name)) > 2):
        return
    if not small.any() or not bounds(large, small.sum(axis=1)):
        return
    lead, steady, foreign = compare(sheet, large, small)
    unlike = all(words_of(one).a_variant for one in others) and lead >= -DECISIVE
    odd = (len(name) > 1 and (unlike or foreign or (lead > 0 and steady))) or is_placeholder(name)
    if lead > DECISIVE or (wide and (odd or draft.wordless)):
        answers = [("it is the total", {"total": name}), _apart(draft, sheet)]
        answers += [("it counts something else", _without(draft, [name]))] * (len(others) > 1)
        raise Question(f"{name!r} is never below the sum of {listing(others)}.", *answers)
    if wide and lead >= -DECISIVE:
        draft.note(f"If {name!r} is no variant but the total, give {remedy(total=name)}.")


def _stem(label: str) -> str:
    """What "RSV-A" and "RSV-B" have in common, or "VOC" and "non-VOC"."""
    return re.sub(r"^non[\W_]*|(?:[\W_][a-z]|\d+)$", "", label.casefold())


def unlabelled(draft: Draft) -> None:
    """Another column of variants may show that the sequences with no label are mostly of one."""
    variant, source = draft.role("variant"), draft.role("count")
    others = [one for one in draft.free("text") if one.names_variants or one.has("variant")]
    if variant is None or not others or draft.reading.shares or draft.reading.keep_unknown:
        return
    size = np.ones(len(draft)) if source is None else draft.sum(source)
    lacks = draft.table[variant.name].where(lambda name: not name or is_unknown(name, "variant"))
    lost = size * lacks[draft.rows.keep]
    for field in others if lost.sum() >= FEWEST_UNLABELLED else ():
        code, labels = draft.rows.labels(draft.table[field.name])
        top = code == np.bincount(code, lost).argmax()
        label, rate = labels[code[top][0]], lost[top].sum() / size[top].sum()
        bunched = lost[~top].sum() < min(lost[top].sum(), BUNCHED * rate * size[~top].sum())
        if label and not is_unknown(label, "variant") and bunched and rate >= NOTICEABLE:
            draft.caution(
                f"Of the {lost.sum():,.0f} sequences with no {variant.name!r}, most are {label!r} "
                f"in {field.name!r}. They were left out, so that variant seems rarer than it is; "
                f"{remedy(variant=field.name)} keeps them."
            )

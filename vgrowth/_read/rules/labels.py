"""The rules on labels: which are sums of others, and which are no variants."""

import re
from typing import Any

import numpy as np

from ..._data.counts import OTHER, other_among
from ..._errors import DataError, listing
from ..remedies import doubt, remedy
from ..sheet import UNCHOSEN, Sheet
from ..words import is_placeholder, is_unknown, words_of
from .curves import weigh
from .evidence import Evidence, bounds
from .shares import rest_of_shares
from .sums import find_sums, fullest


def sums(sheet: Sheet) -> None:
    if sheet.chosen or sheet.parents:
        return
    if sheet.total is not None and np.allclose(sheet.by_unit, sheet.total, equal_nan=True):
        return
    worded = np.array([words_of(name).has("total") for name in sheet.labels])
    if sheet.label is None and len(sheet.x) > 2:
        # A column that is the sum of all the others is rarely so by chance.
        worded |= np.isclose(2 * sheet.by_label, sheet.by_label.sum(), rtol=1e-12)
    found = find_sums(sheet.x.T, sheet.x[fullest(sheet.by_unit)].T, list(worded))
    for whole, parts in found.items():
        sheet.rows.notes.append(
            f"Left out {sheet.labels[whole]!r}, the sum of "
            f"{listing(sheet.labels[part] for part in parts)}. To keep it in their place, list the "
            "variants with variants= (--variants)."
        )
    if found:
        sheet.leave_out([sheet.labels[whole] for whole in found], "the sum of other variants")
    subtotals = [name for name in sheet.labels if words_of(name).has("total")]
    for name in subtotals if 2 * len(subtotals) <= len(sheet.labels) else ():
        column = sheet.x[:, sheet.labels.index(name)]
        within = [
            n
            for n, one in zip(sheet.labels, sheet.x.T, strict=True)
            if n != name and one.any() and bounds(column, one)
            if not (words_of(n).has("named") and n.isalpha() and words_of(name).has("named"))
        ]
        if within and not words_of(name).has("lump"):
            raise doubt(
                f"{name!r} may include others, such as {listing(within, 3)}.",
                ("it does; leave it out", {"variants": [n for n in sheet.labels if n != name]}),
                ("it is a variant of its own", {"variants": sheet.labels}),
            )


def _children(sheet: Sheet) -> dict[int, list[int]]:
    """Each label's nearest descendants among the labels that are there."""
    position = {name: i for i, name in enumerate(sheet.labels)}
    children: dict[int, list[int]] = {}
    for name, i in position.items():
        line = [name]
        while (parent := sheet.parents.get(line[-1])) and parent not in position:
            if parent in line:
                break
            line.append(parent)
        if parent in position:
            children.setdefault(position[parent], []).append(i)
    return children


def nested(sheet: Sheet) -> None:
    asked, children = sheet.rows.options.nested, _children(sheet)
    if asked and not sheet.parents:
        raise DataError("nested needs a column that names each lineage's parent. Add one.")
    if not children or asked is False:
        return
    own = sheet.x.copy()
    for parent, below in children.items():
        own[:, parent] -= sheet.x[:, below].sum(axis=1)
    short = own < -np.maximum(sheet.slack * sheet.x.sum(axis=1, keepdims=True), 1e-9)
    if asked is None and not _is_nested(sheet, children, own, short):
        return
    if short.any():
        name = sheet.labels[short[short.any(axis=1).argmax()].argmax()]
        raise DataError(
            f"{sheet.where(short.any(axis=1))}: {name!r} has fewer sequences than its children. "
            f"Correct it; or, if no count includes another, give {remedy(nested=False)}."
        )
    sheet.update(np.maximum(own, 0))
    sheet.rows.notes.append(
        f"The counts of {listing(sheet.labels[i] for i in children)} included their children's, "
        f"which were taken out; {remedy(nested=False)} leaves them."
    )


def _is_nested(
    sheet: Sheet, children: dict[int, list[int]], own: np.ndarray, short: np.ndarray
) -> bool:
    held = np.count_nonzero(own != sheet.x)
    if not held or short.sum() > 0.02 * held:
        return False
    if any(words_of(name).has("part") for name in sheet.parents):
        return True
    if sheet.total is not None:
        counted = [name != UNCHOSEN for name in sheet.labels]
        excess = sheet.x[:, counted].sum(axis=1) - sheet.total
        if (excess > sheet.slack * sheet.total).any():
            return True
        if not (excess < -sheet.slack * sheet.total).any():
            return False
    parent = max(children, key=lambda one: sheet.x[:, children[one]].sum())
    verdict = weigh(sheet, sheet.x[:, parent], sheet.x[:, children[parent]])
    # Never falling below its children is itself a sign of nesting, which the shape must outweigh.
    if verdict.whole or verdict.far_apart:
        return verdict.whole
    raise doubt(
        f"{sheet.labels[parent]!r} never has fewer sequences than its children.",
        (f"its count includes theirs, of {own.sum():,.0f} sequences in all", {"nested": True}),
        (f"it does not, of {sheet.x.sum():,.0f}", {"nested": False}),
    )


def hidden_total(sheet: Sheet) -> None:
    if sheet.chosen or sheet.parents or len(sheet.labels) < 2 or len(sheet.dates) < 3:
        return
    largest = int(sheet.by_label.argmax())
    name, wide = sheet.labels[largest], sheet.label is None
    if words_of(name).a_variant or is_unknown(name, "variant") or sheet.total is not None:
        return
    large = sheet.x[:, largest]
    if (large == sheet.by_unit).all() or not bounds(large, sheet.by_unit - large):
        return
    if not is_placeholder(name) and any(
        _siblings(name, one) for one in sheet.labels if one != name
    ):
        return
    small = np.delete(sheet.x, largest, axis=1)
    others = [one for one in sheet.labels if one != name]
    verdict = weigh(sheet, large, small)
    nameless = wide and (Evidence(sheet.rows).wordless or is_placeholder(name))
    unlike = wide and len(name) > 1 and all(words_of(one).a_variant for one in others)
    suspect = verdict.whole or (
        wide and len(name) > 1 and (verdict.foreign or (verdict.lead > 0 and verdict.steady))
    )
    if nameless or suspect or (unlike and not verdict.apart):
        counted = small.sum()
        readings: list[tuple[str, dict[str, Any]]] = [
            (f"it is the total: {large.sum():,.0f} sequences", {"total": name}),
            (f"it is a variant: {large.sum() + counted:,.0f}", {"variants": sheet.labels}),
        ]
        if len(others) > 1:
            readings.append((f"it counts something else: {counted:,.0f}", {"variants": others}))
        raise doubt(f"{name!r} is never below the sum of {listing(others)}.", *readings)
    if wide and not verdict.apart:
        sheet.rows.notes.append(
            f"{name!r} is never below the others, and was read as a variant. If it is the total, "
            f"give {remedy(total=name)}."
        )


def _siblings(a: str, b: str) -> bool:
    """As "RSV-A" and "RSV-B" are, or "VOC" and "non-VOC"."""
    stems = [re.sub(r"^non[\W_]*|(?:[\W_][a-z]|\d+)$", "", one.casefold()) for one in (a, b)]
    return stems[0] == stems[1] and len(stems[0]) > 2


def running_totals(sheet: Sheet) -> None:
    units = np.flatnonzero(sheet.by_unit[:10_000])
    units = units[np.argsort(sheet.cell[units], kind="stable")]
    same = np.diff(sheet.cell[units] // len(sheet.dates)) == 0
    if same.sum() < 7 or sheet.slack > 1e-9 or (np.diff(sheet.by_unit[units])[same] < 0).any():
        return
    x = sheet.x[units]
    if sheet.total is not None:
        x = np.column_stack([x, sheet.total[units] - sheet.by_unit[units]])
    steps = np.diff(x, axis=0)[same]
    if (steps >= 0).all() and np.count_nonzero(steps.any(axis=0)) > 1:
        sheet.rows.cautions.append(
            "No count ever falls from one date to the next. If they are running totals, the result "
            "is wrong: give each period's own counts."
        )


def remainder(sheet: Sheet) -> None:
    rows = sheet.rows
    markers = [
        name
        for name in sheet.labels
        if is_unknown(name, "variant") and name not in (rows.options.variants or ())
    ]
    if rows.options.keep_unknown or len(markers) == len(sheet.labels):
        markers = []
    if sheet.of_shares:
        return rest_of_shares(sheet, markers)
    if sheet.total is not None:
        _add_remainder(sheet, sheet.total, markers)
    if markers:
        lost = sheet.x[:, [name in markers for name in sheet.labels]].sum()
        rows.notes.append(
            f"Left out {lost:,.0f} sequences whose variant is not known ({listing(markers)}); "
            f"{remedy(keep_unknown=True)} keeps them."
        )
        sheet.leave_out(markers, "which means that the variant is not known")


def _add_remainder(sheet: Sheet, total: np.ndarray, markers: list[str]) -> None:
    x, labels = sheet.x, sheet.labels
    unchosen = x[:, [name == UNCHOSEN for name in labels]].sum(axis=1)
    x, labels = x[:, [name != UNCHOSEN for name in labels]], [n for n in labels if n != UNCHOSEN]
    allowed = -sheet.slack * np.maximum(total, 1)
    rest = total - x.sum(axis=1)
    if (rest < allowed).any():
        # The total may be of the sequences whose variant is known.
        rest = total - x[:, [name not in markers for name in labels]].sum(axis=1)
    if (over := rest < allowed).any():
        at = sheet.unit[over[sheet.unit].argmax()]
        raise DataError(
            f"{sheet.where(over)}: the counts of {listing(np.array(labels)[x[at] > 0])} come to "
            f"{x[at].sum():.10g}, more than the total of {total[at]:.10g}. Correct the row; or, if "
            "one is no variant or includes another, list the rest with variants= (--variants)."
            + (
                " If lineages include their children, add a column 'parent'."
                if sheet.label is not None
                else ""
            )
        )
    rest = np.where(np.isnan(total), unchosen, np.maximum(rest, 0))
    other = other_among(labels)
    if len(labels) - len(markers) < 2 or (rest > sheet.slack * np.nan_to_num(total)).any():
        sheet.rows.notes.append(f"The rest of each total is counted as {other!r}.")
        if other in labels:
            x[:, labels.index(other)] += rest
        else:
            at = (
                int(np.searchsorted(labels, OTHER))
                if sheet.label is not None and _had_other(sheet)
                else 0
            )
            x, labels = np.insert(x, at, rest, axis=1), [*labels[:at], OTHER, *labels[at:]]
            sheet.remainder = True
    sheet.update(x, labels)


def _had_other(sheet: Sheet) -> bool:
    """Whether rows of the table stand for "other", which then sorts among the labels."""
    assert sheet.label is not None
    return UNCHOSEN in sheet.labels or len(sheet.label.categories) > len(sheet.labels)

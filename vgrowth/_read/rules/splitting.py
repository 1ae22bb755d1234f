"""The rules on columns that tell apart rows which would otherwise be merged."""

import re

import numpy as np
import pandas as pd

from ..._errors import DataError, listing
from .. import names
from ..layout import Field
from ..remedies import doubt, remedy
from ..vintages import days_of, overlapping
from ..words import words_of
from .evidence import DESCRIBE, TELL_APART, Evidence, bounds, upstream
from .header import named_share
from .percent import implied_total
from .sums import find_sums, fullest

_STRATUM = re.compile(
    r"[<>≤≥]?\s*\d{1,2}\s*(?:[-–_]|to)\s*\d{1,3}\D*|[<>≤≥]\s*\d+|\d+\s*\+|[mf]|(fe)?male"
)


def _amounts(evidence: Evidence) -> list[Field]:
    roles = evidence.layout.roles
    return [roles[role] for role in ("count", "total") if role in roles] + evidence.free("number")


def _size(evidence: Evidence) -> np.ndarray:
    """One column of counts, to weigh the rows by."""
    found = evidence.layout.wide + _amounts(evidence)
    found.sort(key=lambda one: (evidence.like_share(one), one.key not in names.COUNT))
    return np.nan_to_num(evidence.numbers(found[0])) if found else np.ones(len(evidence))


def measures(evidence: Evidence) -> None:
    if evidence.layout.line_list:
        return
    for field in evidence.free("text"):
        if len(evidence.rows.columns[field].values) > 12:
            continue
        words = {label: words_of(label) for label in evidence.labels(field)}
        shares = [label for label, one in words.items() if one.has("share")]
        counts = [label for label, one in words.items() if label not in shares]
        if not shares or not counts or any(one.a_variant for one in words.values()):
            continue
        column, keep = evidence.rows.columns[field], evidence.rows.keep
        is_share = column.where(shares.__contains__)
        sums = np.bincount(evidence.cells(), _size(evidence) * is_share[keep])
        typical = np.median(sums[sums > 0]) if sums.any() else 0
        if len(counts) > 1 or not (abs(typical - 100) < 3 or abs(typical - 1) < 0.03):
            raise DataError(
                f"{field.name!r} says that rows hold different measures ({listing(words)}), which "
                "may be needed to tell the total. Give each measure a column of its own."
            )
        evidence.rows.drop(is_share, f"{field.name} is {listing(shares)}, not a count")
        evidence.layout.set_aside([field], "it says what each row measures")


def repeats(evidence: Evidence) -> None:
    if evidence.layout.line_list:
        return
    suspects = [
        one
        for one in evidence.free() + evidence.aside(DESCRIBE)
        if (one.kind == "date" or one.words.has("published") or one.words.only("source", "date"))
        and one.key not in names.OVERLAPPING
    ]
    for field in evidence.splitting(suspects):
        labels = evidence.labels(field)
        if field.words.has("source"):
            raise overlapping(field.name, labels, labels[0])
        column, keep = evidence.rows.columns[field], evidence.rows.keep
        order = (
            days_of(evidence.rows, column)[keep]
            if field.kind == "date"
            else evidence.numbers(field)
            if field.kind == "number"
            else evidence.rows.labels(column)[0]
        )
        others = [one for one in evidence.splitting(evidence.free("text")) if one is not field]
        size = pd.Series(_size(evidence)).groupby([evidence.keys(*others), order]).sum()
        steps = size.groupby(level=0).diff().dropna()
        if len(steps) and (steps >= 0).mean() >= 0.8:
            latest = column.at(int(np.flatnonzero(keep)[np.argmax(order)]))
            raise doubt(
                f"Rows of one date differ in {field.name!r}, and their counts do not fall with it.",
                ("each is a snapshot; keep the latest", {"where": {field.name: latest}}),
                ("each adds new sequences; sum them", {"ignore": [field.name]}),
            )
        evidence.layout.set_aside([field], "their rows were summed")


def _is_stratum(evidence: Evidence, field: Field) -> bool:
    labels = evidence.labels(field)
    bands = sum(bool(_STRATUM.fullmatch(label.casefold())) for label in labels[:20])
    return field.words.has("stratum") or 2 * bands > len(labels[:20])


def _could_be_variant(evidence: Evidence, field: Field) -> bool:
    about = field.words.has("place", "source", "id", "describes", "published", "parent")
    return not about and not _is_stratum(evidence, field)


def variant(evidence: Evidence) -> None:
    layout, options = evidence.layout, evidence.options
    if "variant" in layout.roles or layout.wide:
        return
    texts = [f for f in evidence.splitting(evidence.free("text")) if _could_be_variant(evidence, f)]
    if listed := [f for f in texts if set(options.variants or ()) & set(evidence.labels(f))]:
        layout.roles["variant"] = listed[0]
        return
    numbers = _amounts(evidence)
    if not texts or any(one.words.a_variant for one in numbers):
        return
    counts = [one for one in numbers if not evidence.like_share(one) and not upstream(one.words)]
    others = evidence.splitting(evidence.free("text"))
    found = []
    for field in texts:
        cells = evidence.cells(*(one for one in others if one is not field))
        level = [one for one in counts if evidence.is_level(one, cells)]
        moving = [one for one in counts if one not in level]
        if len(moving) > 1 or not (moving or len(counts) < len(numbers)):
            continue
        if level and moving:
            summed = np.bincount(cells, np.nan_to_num(evidence.numbers(moving[0])))[cells]
            totals = [one for one in level if bounds(evidence.numbers(one), summed)]
            if not totals:
                continue
            if any(evidence.varies(one) for one in totals):
                found = [field]
                break
            # One total throughout may be each location's own.
            raise doubt(
                f"{field.name!r} has values such as {evidence.labels(field)[0]!r}.",
                ("they are variants", {"variant": field.name}),
                ("they are locations", {"location": field.name}),
            )
        # Shares beside a count of their own row are of variants that have columns.
        if moving and len(numbers) > 1 and not _explained(evidence, moving[0], numbers, cells):
            continue
        found.append(field)
    if len(found) > 1:
        raise doubt(
            "More than one column could hold the variants.",
            *(
                (
                    f"it is {one.name!r}, with {listing(evidence.labels(one), 3)}",
                    {"variant": one.name},
                )
                for one in found
            ),
        )
    layout.recognise("variant", found, evidence.rows.notes)


def finer_variant(evidence: Evidence) -> None:
    """A column of lineages beside one of their groups, such as WHO's names."""
    layout, rows = evidence.layout, evidence.rows
    if "variant" not in layout.roles or layout.line_list or evidence.options.variant is not None:
        return
    chosen, texts = layout.roles["variant"], evidence.free("text")
    for field in (one for one in texts if named_share(one) >= 0.5 and not one.words.has("parent")):
        labels = set(evidence.labels(field))
        if "" in labels or len(labels) < len(evidence.labels(chosen)):
            continue
        parents = [one for one in texts if one is not field and labels & set(evidence.labels(one))]
        vague = (
            chosen.key not in names.VARIANT or chosen.key == "variantname"
        ) and field.words.has("variant")
        if (
            (vague and evidence.splitting([field]))
            or "" in evidence.labels(chosen)
            or any("" in evidence.labels(one) for one in parents)
        ):
            layout.roles["variant"] = field
            layout.set_aside([chosen], f"{field.name!r} names the variants more fully")
            rows.notes[:] = [note for note in rows.notes if repr(chosen.name) not in note]
            return
        if evidence.splitting([field]):
            rows.notes.append(
                f"The lineages in {field.name!r} were summed by {chosen.name!r}; "
                f"{remedy(variant=field.name)} keeps them apart."
            )


def _explained(evidence: Evidence, count: Field, numbers: list[Field], cells: np.ndarray) -> bool:
    shares = [one for one in numbers if one is not count and evidence.like_share(one)]
    return not shares or any(
        implied_total(evidence.numbers(count), evidence.numbers(one), cells, percent=True)
        for one in shares
    )


def _codes(evidence: Evidence, texts: list[Field]) -> list[Field]:
    """Numbers that only tell rows apart: a few values, each of which comes once on every date."""
    numbers = evidence.free("number")
    suspects = [one for one in numbers if not one.words.a_variant and evidence.varies(one)]
    if not suspects or len(numbers) <= (1 if "variant" in evidence.layout.roles else 2):
        return []
    if not 3 <= (keys := evidence.keys(*texts).max() + 1) < len(evidence):
        return []
    found = [
        one
        for one in suspects
        if evidence.keys(*texts, one).max() + 1 >= 0.8 * keys * len(evidence.labels(one))
    ]
    return found if len(found) < len(numbers) else []


def _find_parent(evidence: Evidence) -> None:
    """A column that gives each variant one value, which is another variant."""
    roles = evidence.layout.roles
    for field in evidence.free("text", "empty") if "variant" in roles else ():
        own, theirs = evidence.rows.role("variant"), evidence.rows.columns[field]
        if set(theirs.texts).isdisjoint(filter(None, own.texts)):
            continue
        pairs = pd.unique(own.codes.astype(np.int64) * len(theirs.values) + theirs.codes)
        children, parents = (
            own.texts[pairs // len(theirs.values)],
            theirs.texts[pairs % len(theirs.values)],
        )
        linked = np.isin(parents, own.texts) & (parents != children) & (parents != "")
        grouping = (parents == children).any() and not field.words.has("parent")
        if linked.any() and len(set(children[linked])) == linked.sum() and not grouping:
            roles["parent"] = field
            return


def location(evidence: Evidence) -> None:
    layout = evidence.layout
    if not layout.line_list:
        _find_parent(evidence)
    described = evidence.aside(DESCRIBE)
    worded = [
        one
        for one in evidence.free("text") + [one for one in described if one.words.has("id")]
        if one.words.has("place") and not one.words.has("stratum") and evidence.varies(one)
    ]
    # Of a table's places the finest merges nothing; of a line list's, the coarsest is enough.
    worded.sort(key=lambda one: len(evidence.labels(one)) * (1 if layout.line_list else -1))
    if "location" not in layout.roles and worded:
        layout.aside.pop(worded[0], None)
        layout.recognise("location", worded, evidence.rows.notes)
    if layout.line_list:
        return
    texts = evidence.splitting(evidence.free("text"))
    codes = _codes(evidence, texts)
    layout.set_aside(codes, TELL_APART)
    places = [
        one
        for one in texts
        if not _is_stratum(evidence, one)
        and not one.words.has("variant", "describes")
        and named_share(one) < 0.5
        # A name that comes on one date only is a sample's.
        and (evidence.groups(one).max() >= len(evidence.labels(one)) or not evidence.groups().any())
    ]
    places = places or codes + evidence.splitting(
        [one for one in described if one.words.has("place")]
    )
    if "location" in layout.roles or not places:
        return
    finest = max(places, key=lambda one: len(evidence.labels(one)))
    if evidence.keys(*places).max() > evidence.keys(finest).max():
        raise doubt(
            "More than one column tells apart the rows of a date.",
            *((f"{one.name!r} is the location", {"location": one.name}) for one in places),
        )
    layout.aside.pop(finest, None)
    layout.roles["location"] = finest
    evidence.rows.notes.append(
        f"Took {finest.name!r} for the location, since it tells apart the rows of a date. To sum "
        "over it, give ignore= (--ignore)."
    )


def summed_over(evidence: Evidence) -> list[Field]:
    """The columns with no role, whose rows are summed."""
    return evidence.splitting(evidence.free("text") + evidence.aside(DESCRIBE, TELL_APART))


def subtotals(evidence: Evidence) -> None:
    for field in [] if evidence.layout.line_list else summed_over(evidence):
        column = evidence.rows.columns[field]
        (value, labels), keys = evidence.rows.labels(column), evidence.keys()
        if len(labels) * (keys.max() + 1) > 20 * len(keys):
            continue  # Finer labels of the variants or places: each belongs to one key.
        x = np.zeros((len(labels), keys.max() + 1))
        np.add.at(x, (value, keys), _size(evidence))
        worded = [_is_whole(label) for label in labels]
        if sums := labels[list(find_sums(x, x[:, fullest(x.sum(axis=0))], worded))].tolist():
            why = f"{field.name} is {listing(sums)}, the sum of other rows"
            evidence.rows.drop(column.where(sums.__contains__), why)
        elif any(worded):
            raise overlapping(field.name, list(labels), labels[worded.index(True)])


def _is_whole(label: str) -> bool:
    words = words_of(label)
    return words.has("total", "country") and not words.has("lump")

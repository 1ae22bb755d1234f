"""Rows that hold the same sequences twice, and so must not be summed."""

import numpy as np
import pandas as pd
from jaxtyping import Float

from ..._errors import listing
from ..apply.percent import MOST
from ..cells.words import says_whole, words_of
from ..questions import MOST_REMEDIES, Question
from .draft import DESCRIBE, Draft
from .fields import Field, bounds, distinct, group_sums, near_a_whole
from .sums import find_sums

# A later snapshot has at least as many sequences on this much of the dates. Some are reassigned.
_RISING = 0.8
# Rounded percentages come this near to their whole.
_ROUNDING = 0.03
# A column whose values fill less of their grid than this has finer names of variants or places.
_SPARSE = 0.05


def _sizes(draft: Draft) -> Float[np.ndarray, "kept"]:
    """One column of counts, to weigh the rows by."""
    found = draft.named(draft.reading.count, *(draft.reading.variants or ())) + draft.free("number")
    found.sort(key=lambda one: (one.like_share, not one.known_as("count")))
    return draft.sum(found[0]) if found else np.ones(len(draft))


def _which(field: Field, labels: list[str]) -> Question:
    return Question(
        f"The table has {len(field.labels)} values of {field.name!r} ({listing(field.labels, 4)}), "
        "whose numbers may overlap and must not be summed.",
        *((f"only {label!r} is wanted", {"where": {field.name: label}}) for label in labels),
    )


def choices(draft: Draft) -> None:
    """A lone source or pathogen is pinned, so that next week's file cannot add one unseen."""
    table, places = not draft.line_list, [one for one in draft.free("text") if one.has("place")]
    for field in draft.free("text") + draft.set_aside_as(DESCRIBE):
        source = table and field.has("source") and field.words.only("source", "date")
        pathogen = field.words.only("pathogen") and draft.reading.variant is not None
        labels = field.labels if source or len(set(field.examples)) <= MOST_REMEDIES else []
        if (preferred := draft.layout.get("prefer", {}).get(field.key)) in map(str.lower, labels):
            draft.set(where={field.name: preferred})
        elif (source or pathogen) and len(labels) == 1 and labels[0]:
            draft.set(where={field.name: labels[0]})
        elif source and distinct(draft.cells(*places, field)) == distinct(draft.cells(*places)):
            days = pd.Series(draft.rows.days[draft.rows.keep])
            firsts = days.groupby(draft.groups(field, dated=False)).min()
            last = np.datetime64(int(firsts.max()), "D")
            draft.note(f"The values of {field.name!r} never overlap; the last starts on {last}.")
        elif len(labels) > 1 and (pathogen or source):
            raise _which(field, labels)
        elif len(labels) > 1 and table and field.kind == "text" and not field.names_variants:
            _measures(draft, field, labels)


def _measures(draft: Draft, field: Field, labels: list[str]) -> None:
    """Counts are taken in place of their shares only if those leave nothing out."""
    shares = [label for label in labels if words_of(label).has("share")]
    counts = [label for label in labels if label not in shares]
    if shares and len(counts) == 1:
        is_share = draft.table[field.name].where(shares.__contains__)[draft.rows.keep]
        if near_a_whole(group_sums(draft.cells(), _sizes(draft) * is_share), _ROUNDING):
            return draft.set(where={field.name: counts[0]})
    # Where no other column has the variants, a column of "indicators" may.
    labelled = draft.reading.variant is not None or len(draft.free("number")) > 1
    if (shares and counts) or (field.has("measure") and labelled and draft.splitting([field])):
        question = _which(field, counts + shares)
        for _, options in question.answers[len(counts) :]:
            options["shares"] = True
        raise question


def snapshots(draft: Draft) -> None:
    counted = draft.reading.count or draft.reading.variants or draft.free("number")
    others = draft.free() + draft.set_aside_as(DESCRIBE) if counted else []
    for field in draft.splitting(f for f in others if f.kind == "date" or f.has("published")):
        column, rows = draft.table[field.name], draft.rows
        order = field.values if field.kind == "number" else rows.labels(column)[0]
        order = rows.days_in(field.name)[rows.keep] if field.kind == "date" else order
        texts = [one for one in draft.splitting(draft.free("text")) if one is not field]
        size = pd.Series(_sizes(draft)).groupby([draft.cells(draft.role("variant"), *texts), order])
        steps = size.sum().groupby(level=0).diff().dropna()
        revised = field.has("published") and (steps % 1).any()
        if len(steps) and ((steps >= 0).mean() >= _RISING or revised):
            latest = column.at(int(np.flatnonzero(rows.keep)[np.argmax(order)]))
            raise Question(
                f"Rows of one date differ in {field.name!r}, and may repeat one another.",
                ("each is a snapshot; keep the latest", {"where": {field.name: latest}}),
                ("each adds new sequences; sum them", {"ignore": [field.name]}),
            )
        draft.set_aside([field], "their rows were summed")


def subtotals(draft: Draft) -> None:
    if draft.line_list:
        return
    for field in dict.fromkeys(draft.summed_over() + draft.matching("strata")):
        value, labels = draft.rows.labels(draft.table[field.name])
        keys = draft.cells(draft.role("variant"))
        if len(labels) < 2 or len(keys) < _SPARSE * len(labels) * distinct(keys):
            continue
        x = np.zeros((len(labels), distinct(keys)))
        np.add.at(x, (value, keys), _sizes(draft))
        worded = np.array([says_whole(label) for label in labels])
        if worded.sum() == 1 and bounds(x[worded][0], x[~worded].sum(axis=0), MOST):
            draft.note(f"{labels[worded][0]!r} includes the other values of {field.name!r}.")
            draft.set(where={field.name: labels[worded][0]})
        elif sums := labels[list(find_sums(x, worded))].tolist():
            draft.note(f"In {field.name!r}, {listing(sums)} is the sum of other rows.")
            draft.set(exclude={field.name: sums})
        elif worded.any():
            raise _which(field, labels[worded].tolist())
    # A city may be listed as a district, and again as a region.
    if draft.keys() < len(draft):
        keys, size = draft.cells(draft.role("variant")), _sizes(draft)
        times = np.bincount(keys)[keys]
        alike = np.allclose(group_sums(keys, size)[keys], size * times)
        if alike and len(set(size[times > 1])) > MOST_REMEDIES:
            draft.caution(
                f"{draft.rows.first(times > 1)} and {(times > 1).sum() - 1:,} more repeat one "
                "another's numbers, and were summed. If they are the same sequences, keep one set."
            )

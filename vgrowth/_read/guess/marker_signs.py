"""Signs that a table holds markers, where the user has not said whether it does."""

import re

import numpy as np

from ..._data.pango import stem_of
from ..questions import MARKERS, Question
from ..reading import remedy
from .draft import Draft
from .fields import Field, bounds, distinct, group_sums, listed
from .markers import is_flag, says_assayed, says_carriers, says_marker

# K76T, S:346T, pfk13_C580Y, del69-70 and cipro_R. A clade such as 21K has none of these forms.
_MUTATION = re.compile(
    r"(?:\w+[ _:.-])?[A-Z]\d{2,5}[A-Z]|[A-Za-z]\w*[ _:-]\d{2,5}[A-Z]|.*del\d.*|\w+_R"
)
# A line list has at least this many rows to a location and date.
_ROWS_TO_A_DATE = 2
# A column of 0 and 1 may have a slip. A column of small counts has more other numbers than that.
_BINARY = 0.99
_NONE = "they are no markers", {"markers": False}
_RIVALS = "no sample can have two of them", {"markers": False}


def name_mutations(labels: list[str]) -> bool:
    """Beside the clade K, "K:145N" is a haplotype."""
    named = [one for one in labels if _MUTATION.fullmatch(one)]
    named = [one for one in named if set(stem_of(one)).isdisjoint(labels)]
    return len(named) > max(1, len(labels) / 2)


def own_totals(draft: Draft) -> None:
    """A long table in which each row is x of n. It is of markers if it says so."""
    if draft.asked.markers is not None or draft.line_list:
        return
    texts = [one for one in draft.free("text") if one.varies and not one.has("place")]
    texts = draft.named(draft.reading.variant) or texts
    worded = [one for one in texts if says_marker(one)]
    column = next(iter(worded or [one for one in texts if name_mutations(one.labels)]), None)
    if not (column := column or draft.role("variant")) or not (pair := _x_of_n(draft)):
        return
    x, n = pair
    others = [one for one in draft.splitting(draft.free("text")) if one is not column]
    others = [one for one in others if not says_marker(one)]
    cells = draft.cells(*others)
    differ = distinct(cells) < distinct(draft.cells(*others, column)) and not n.is_level(cells)
    overlap = not bounds(n.values, group_sums(cells, x.values)[cells])
    if n.key == "assayed" or (worded and (differ or overlap)):
        draft.set(markers=True)
    elif worded or (differ and not n.known_as("total")) or (differ and column in draft.free()):
        doubt = f"Each {column.name!r} may be a marker, counted as {x.name!r} of {n.name!r}."
        raise Question(doubt, MARKERS, _NONE)


def _x_of_n(draft: Draft) -> tuple[Field, Field] | None:
    reading = draft.reading
    taken = draft.named(reading.count, reading.total, reading.cases, reading.tested)
    numbers = [one for one in draft.free("number") + taken if not one.like_share]
    totals = [f for f in numbers if says_assayed(f) or f.known_as("total") or f.key == "n"]
    counts = [one for one in numbers if says_carriers(one) or len(numbers) == 2]
    if not any(says_marker(one) for one in draft.fields):
        # Without that word, tests are those done for the pathogen, and "n" is a variant's count.
        totals = [f for f in totals if not f.has("tests") or f.key == "assayed"]
        counts = [one for one in counts if says_carriers(one) and not one.has("cases")]
    pairs = ((x, n) for n in totals for x in counts if x is not n)
    return next((pair for pair in pairs if bounds(pair[1].values, pair[0].values, 0.9)), None)


def flags(draft: Draft) -> None:
    """In a line list of rivals, each row has a 1 in just one column."""
    reading = draft.reading
    if draft.asked.markers is not None or reading.variant or draft.asked.wants_numbers:
        return
    chosen = draft.named(*reading.variants or ())
    found = [one for one in chosen or draft.free("number", "text") if is_flag(one)]
    numbers = [one for one in found if one.kind == "number"]
    counts = [one for one in chosen or draft.free("number") if one not in found]
    if len(found) <= len(counts) or len(draft) < _ROWS_TO_A_DATE * distinct(draft.cells()):
        return
    if any(one.words.a_variant or one.known_as("total") for one in counts):
        return
    cells = [np.isin(np.nan_to_num(one.values), (0, 1)).mean() for one in numbers]
    binary = min(cells, default=1) >= _BINARY
    if binary and (numbers or not counts) and (draft.sum(*numbers) != 1).any():
        doubt = f"{listed(found)} say yes or no on each row, and a row may have several or none."
        exclusive = bool(numbers and draft.sum(*numbers).max() <= 1)
        if not exclusive:
            doubt += " They are read as counts of rivals only with markers=False (--no-markers)."
        raise Question(doubt, MARKERS, *[_RIVALS] * exclusive)


def misused(draft: Draft) -> None:
    """A column of markers must not be summed over, or be taken for places or for rivals."""
    if draft.asked.markers is not None or draft.line_list:
        return
    reading = draft.reading
    chosen = draft.named(reading.location) * (draft.asked.location is None)
    fields = [] if reading.variant else draft.splitting(draft.free("text")) + chosen
    # Beside a prevalence, "n" is the number assayed.
    unused = [one for one in draft.free("number") if one.says_share and not reading.total]
    if unused and not (reading.percent or draft.asked.count):
        fields += draft.named(reading.variant)
    for one in fields:
        if says_marker(one) or (not one.has("place") and name_mutations(one.labels)):
            raise Question(f"{one.name!r} seems to name markers, which overlap.", MARKERS, _NONE)


def mutations(draft: Draft) -> None:
    """Counts that stay within their total may overlap all the same."""
    variant = draft.role("variant")
    labels = variant.labels if variant else list(draft.reading.variants or ())
    if draft.asked.markers is None and not draft.line_list and name_mutations(labels):
        draft.caution(
            "The variants are named as mutations, but were read as rivals. If a sample can carry "
            f"two of them, give {remedy(markers=True)}; if not, {remedy(markers=False)}."
        )

"""The columns that tell apart rows which would otherwise be merged: variants and locations."""

import re

from ..questions import Question, each
from ..reading import remedy
from .draft import DESCRIBE, Draft
from .fields import TIME, Field, bounds, distinct, group_sums, is_fractional, names_in, upstream
from .roles import lists_columns
from .totals import implied_by

_STRATUM = re.compile(
    r"[<>≤≥]?\s*\d{1,2}\s*(?:[-–_]|to)\s*\d{1,3}\D*|[<>≤≥]\s*\d+|\d+\s*\+|[mf]|(fe)?male"
)
# Each value of a code comes on this much of the dates, where a count would seldom come twice.
_EVERY_DATE = 0.8


def is_stratum(field: Field) -> bool:
    bands = [bool(_STRATUM.fullmatch(label.casefold())) for label in field.labels]
    return field.has("stratum") or 2 * sum(bands) > len(bands)


def _amounts(draft: Draft) -> list[Field]:
    """The numbers that could be counts, totals or shares. Those that describe a row come last."""
    named = draft.named(draft.reading.count, draft.reading.total) + draft.free("number")
    return named or [one for one in draft.set_aside_as(DESCRIBE) if not one.about_the_row]


def codes(draft: Draft, texts: list[Field]) -> list[Field]:
    """Numbers that only tell rows apart. One that is named as a code may come and go."""
    if not 3 <= (keys := draft.keys(*texts)) < len(draft):
        return []
    described = [one for one in draft.set_aside_as(DESCRIBE) if one.has("id", "place")]
    numbers = draft.free("number") + described
    found = []
    for one in draft.splitting(f for f in numbers if not f.words.a_variant and not f.has(*TIME)):
        named = one.has("variant", "id", "place") and not one.has("count", "share", "total")
        apart = draft.keys(*texts, one)
        if apart >= _EVERY_DATE * keys * len(one.labels) or (named and apart == len(draft)):
            found += [one] * (not is_fractional(one.values))
    return found if set(_amounts(draft)) - set(found) else []


def variant(draft: Draft) -> None:
    asked = set(draft.asked.variants or ())
    if draft.reading.variant is not None or lists_columns(draft):
        return
    if holding := [one for one in draft.free("text") if asked and asked & set(one.labels)]:
        return draft.choose("variant", holding[:1])
    texts = draft.splitting(draft.free("text"))
    apart = texts + codes(draft, texts)
    numbers = [one for one in _amounts(draft) if one not in apart]
    shares = [one for one in numbers if one.like_share]
    counts = [one for one in numbers if one not in shares and not upstream(one.words)]
    found = []
    for field in [] if any(one.words.a_variant for one in numbers) else apart:
        about = ("place", "source", "describes", "published", "parent", "id" * (field in texts))
        cells = draft.cells(*(one for one in apart if one is not field))
        moving = [one for one in counts if not one.is_level(cells)]
        if field.has(*about) or is_stratum(field) or len(moving) > 1:
            continue
        if not moving:
            # Shares in several columns are those of variants that have a column each.
            if len(counts) < len(numbers) and sum(not one.says_share for one in shares) < 2:
                found.append(field)
        elif len(counts) == 1:
            found += [field] * (not shares or bool(implied_by({moving[0]: shares[0]}, cells, [])))
        else:
            summed = group_sums(cells, moving[0].values)[cells]
            totals = [one for one in counts if one not in moving and bounds(one.values, summed)]
            if any(one.varies for one in totals):
                return draft.choose("variant", [field])
            if totals:  # One total throughout may be each location's own.
                answers = each("variant", [field.name]) + each("location", [field.name])
                raise Question(f"{field.name!r} has values such as {field.labels[0]!r}.", *answers)
    if len(found) > 1:
        doubt = "More than one column could hold the variants."
        raise Question(doubt, *each("variant", names_in(found)))
    draft.choose("variant", found)


def finer_variant(draft: Draft) -> None:
    """A column of lineages beside one of their groups, such as WHO's names."""
    chosen, texts = draft.role("variant"), draft.free("text")
    if chosen is None or draft.line_list or draft.asked.variant or not _amounts(draft):
        return
    for field in (one for one in texts if one.names_variants and not one.has("parent")):
        if "" in field.labels or len(field.labels) < len(chosen.labels):
            continue
        parents = [f for f in texts if f is not field and set(field.labels) & set(f.labels)]
        vague = not chosen.known_as("variant") or chosen.key == "variantname"
        gaps, splits = any("" in one.labels for one in (chosen, *parents)), draft.splitting([field])
        if gaps or (vague and splits and field.has("variant")):
            draft.remarks.notes[:] = [n for n in draft.remarks.notes if repr(chosen.name) not in n]
            draft.set_aside([chosen], f"{field.name!r} names the variants more fully")
            return draft.set(variant=field.name)
        if splits and draft.is_finer(field):
            apart = f"{remedy(variant=field.name)} keeps them apart"
            draft.note(f"The lineages in {field.name!r} were summed by {chosen.name!r}; {apart}.")


def one_variant(draft: Draft) -> None:
    chosen = draft.role("variant")
    if chosen and draft.line_list and not draft.asked.variant and chosen.stands_still:
        others = [f for f in draft.splitting(draft.free("text")) if not f.has("place", "stratum")]
        if others := sorted(others, key=lambda one: not one.has("variant")):
            doubt = f"{chosen.name!r} has hardly anything but {chosen.examples[0]!r}."
            raise Question(doubt, *each("variant", names_in([*others, chosen])))


def parent(draft: Draft) -> None:
    """Each variant has one value in it, and most of those that are written are other variants."""
    if (chosen := draft.role("variant")) is None or draft.line_list:
        return
    for field in draft.free("text", "empty"):
        written, worded = set(field.labels) - {""}, field.has("parent")
        known = written & set(draft.table[chosen.name].texts)
        if known and (worded or 2 * len(known) >= len(written)):
            pairs = [p for p in draft.table[chosen.name].pairs(draft.table[field.name]) if p[1]]
            linked = [child != above for child, above in pairs if above in known]
            if len(dict(pairs)) == len(pairs) and (any if worded else all)(linked):
                return draft.choose("parent", [field])


def location(draft: Draft) -> None:
    coded = [one for one in draft.set_aside_as(DESCRIBE) if one.has("id")]
    worded = [f for f in draft.free("text") + coded if f.has("place") and not f.has("stratum")]
    # Of a table's places the finest merges nothing; of a line list's, the coarsest is enough.
    worded.sort(key=lambda one: len(one.labels) * (1 if draft.line_list else -1))
    draft.choose("location", [one for one in worded if one.varies])
    if draft.line_list:
        return
    texts = draft.splitting(draft.free("text"))
    numbered = codes(draft, texts) if len(_amounts(draft)) > (not draft.reading.variant) else []
    draft.set_aside(numbered, DESCRIBE)
    places = [
        one
        for one in texts
        if not (is_stratum(one) or one.names_variants or one.has("variant", "describes", "parent"))
        # A name that comes on one date only is a sample's.
        if distinct(draft.groups(one)) > len(one.labels) or distinct(draft.groups()) == 1
    ] or numbered
    if draft.reading.location is None and places:
        finest = max(places, key=lambda one: len(one.labels))
        if draft.keys(*places) > draft.keys(finest):
            doubt = "More than one column tells apart the rows of a date."
            raise Question(doubt, *each("location", names_in(places)))
        draft.choose("location", [finest])
        lone = draft.reading.variant is None and len(_amounts(draft)) == 2
        draft.note(
            f"Took {finest.name!r} for the location, since it tells apart the rows of a date. To "
            "sum over it, give ignore= (--ignore)."
            + (f" If it names markers, give {remedy(markers=True)}." if lone else "")
        )

"""The rules that need only the names and the first rows."""

from ..._data.counts import OTHER
from ..._errors import DataError
from .. import names
from ..layout import Field, Layout
from ..options import Options
from ..remedies import doubt
from ..spellings import looks_like_date
from ..table import SAMPLE_ROWS
from ..words import folded, is_unknown, words_of
from .evidence import COVARIATE, describes

_TIME = ("date", "day", "week", "month", "quarter", "year")


def given(layout: Layout, options: Options) -> None:
    """The roles that the user gave. `total=` may name a label, and `cases=` a file."""
    keys = {one.key for one in layout.fields}
    layout.set_aside(map(layout.named, options.ignore or ()), "as asked")
    for role in ("date", "variant", "count", "location", "tested", "submitted"):
        layout.give(role, getattr(options, role))
    for role in ("total", "cases"):
        name = getattr(options, role)
        if isinstance(name, str) and Field(0, name, []).key in keys:
            layout.give(role, name)
    layout.filters = [layout.named(name) for name in options.where or ()]


def named_share(field: Field) -> float:
    """The fraction of a column's first labels that are variants' names."""
    labels = [label for label in dict.fromkeys(field.examples) if not is_unknown(label, "variant")]
    words = [words_of(label) for label in labels[:12]]
    if not any(one.a_variant and not one.has("lump") for one in words):
        return 0
    return sum(one.a_variant for one in words) / len(words)


def variant(layout: Layout, options: Options) -> None:
    numbers = layout.free("number")
    # Beside only totals and other variants, a column "variant" holds one variant's counts.
    counted = len(numbers) > 1 and all(
        one.words.has("variant", "total", "sequenced", "cases", "tests") or one.words.a_variant
        for one in numbers
    )
    found = [f for f in layout.matching(names.VARIANT) if not (counted and f.kind == "number")]
    found += [one for one in layout.matching(names.VARIANT_IF_TEXT) if one.kind != "number"]
    if layout.matching(["virusname", "accessionid"]) or any(
        map(_is_prose, layout.matching(["variant"]))
    ):
        found.sort(key=lambda one: one.key != "pangolineage")  # GISAID's own labels are coarse.
    spread = sum(one.words.a_variant for one in numbers)
    if not found and "variant" not in layout.roles and spread < 2:
        texts = [
            one
            for one in layout.free("text")
            if not one.words.has("parent", "published", "describes", "place")
            and (not one.words.has("id") or named_share(one) >= 0.5)
            and one.key not in names.SEQUENCE_ID[1:]
            and one.name not in options.keys
        ]
        found = [
            one
            for one in texts
            if (one.words.has("variant") or (not spread and named_share(one) >= 0.5))
            # A column of parents has only labels that the column of variants has too.
            and not any(set(one.examples) < set(other.examples) for other in texts)
        ]
        found.sort(key=lambda one: (named_share(one) < 0.5, not one.words.has("variant")))
    layout.recognise("variant", found, layout.table.notes)
    columns = {folded(one.name) for one in layout.fields} | {one.key for one in layout.fields}
    listed = [name for name in options.variants or () if name != OTHER or OTHER in columns]
    # "other" may name the remainder of a total, and labels may be in a column not yet recognised.
    labels = {label for one in layout.free("text") for label in one.examples}
    if "variant" not in layout.roles and labels.isdisjoint(listed):
        layout.wide = list(dict.fromkeys(map(layout.named, listed)))


def _is_prose(field: Field) -> bool:
    return all(cell.count(" ") >= 4 for cell in field.examples)


def _stands_still(field: Field) -> bool:
    return len(set(field.examples)) == 1 < len(field.examples)


def date(layout: Layout, options: Options) -> None:
    notes = layout.table.notes
    layout.recognise("submitted", layout.matching(names.SUBMITTED), notes)
    if "date" not in layout.roles:
        layout.recognise("date", _dates(layout), notes)
    if "date" not in layout.roles:
        raise _no_dates(layout)
    chosen = layout.roles["date"]
    late = [one for one in layout.free("date") if one.words.has("submitted")]
    layout.recognise("submitted", late[:1], notes)
    if _is_part_of_year(chosen):
        years = [one for one in layout.free("number") if one.words.has("year") and _has_years(one)]
        # A week's year is not always the calendar's.
        years.sort(key=lambda one: not (one.words.rest or one.words.has("mmwr")))
        layout.recognise("year", years[:1], notes)
        if "year" in layout.roles and chosen.words.has("month"):
            days = [one for one in layout.free("number") if one.words.only("day", "month")]
            layout.recognise("day", [one for one in days if one.words.has("day")], notes)


def _has_years(field: Field) -> bool:
    return 2 * sum(len(cell) == 4 for cell in field.examples) > len(field.examples)


def _is_part_of_year(field: Field) -> bool:
    short = [sum(map(str.isdigit, cell)) <= 2 for cell in field.examples]
    return field.words.has("week", "month", "quarter") and 2 * sum(short) > len(short)


def _dates(layout: Layout) -> list[Field]:
    """The columns that could be the date, best first."""
    spelled = [
        one
        for one in layout.fields
        if one.kind == "date"
        and one not in (*layout.roles.values(), *layout.aside)
        and one.key not in names.VINTAGE
        and not (one.words.has("published") and (_stands_still(one) or "version" in one.key))
    ]
    known = layout.matching(names.DATE)
    worded = [
        one
        for one in layout.free("number", "text")
        if one.words.has(*_TIME) and not one.words.has("count", "total", "cases", "tests", "share")
    ] + [one for one in layout.free("number") if one.key in ("weeknumber", "weeknum", "weekno")]
    fresh = [one for one in spelled if not one.words.has("published", "submitted")]
    if any(one.words.has("sampled") and not _stands_still(one) for one in fresh):
        fresh = [one for one in fresh if not _stands_still(one)]
    elif all(map(_stands_still, spelled)) and len(layout.table.sample) < SAMPLE_ROWS - 10:
        # In a table that is seen whole, one date throughout is not that of sampling.
        moving = [one for one in worded if one.kind == "number" and not _stands_still(one)]
        spelled, fresh = ([], []) if moving else (spelled, fresh)
        known = [one for one in known if one.kind != "date" or not moving]
    if found := [one for one in known if one in fresh]:
        return found
    if fresh:
        return _by_words(fresh)
    numbered = list(dict.fromkeys([*known, *worded]))
    if spelled and not any(map(_is_part_of_year, numbered)):
        return _by_words(spelled)
    if any(one.words.has("year") and _has_years(one) for one in layout.free("number")):
        return sorted(numbered, key=lambda one: _fineness(one, layout.fields))[:1]
    return numbered or spelled


def _fineness(field: Field, others: list[Field]) -> int:
    """Beside a year: a month that has its day, else the week, the month, the quarter."""
    if not _is_part_of_year(field):
        whole = not field.words.only("year", "mmwr", "day") and not _has_years(field)
        return 0 if whole and field.key in names.DATE else 5
    if field.words.has("month") and any(one.words.only("day") for one in others):
        return 1
    return 2 if field.words.has("week") else 3 if field.words.has("month") else 4


def _by_words(fields: list[Field]) -> list[Field]:
    def rank(field: Field) -> tuple[bool, ...]:
        words = field.words
        coarse = words.has("month", "quarter") and not words.has("week")
        return _stands_still(field), not words.has("sampled"), coarse, words.has("end")

    first, *rest = sorted(fields, key=rank)
    rivals = [one for one in rest if rank(one) == rank(first) and not _in_step(first, one)]
    if rivals:
        raise doubt(
            "More than one column could be the date of sampling.",
            *((f"it is {one.name!r}", {"date": one.name}) for one in (first, *rivals)),
        )
    return [first, *rest]


def _in_step(first: Field, second: Field) -> bool:
    """Whether each value of one goes with one value of the other, as a week's start and end do."""
    pairs = set(zip(first.examples, second.examples, strict=False))
    return len(pairs) == len(set(first.examples))


def _no_dates(layout: Layout) -> DataError:
    if layout.matching(("seqname", "taxon")):
        return DataError(
            "This is a table of sequences from Nextclade or pangolin, and it has no column of "
            "dates. Join each sequence's date of collection to it, as a column 'date'."
        )
    if sum(looks_like_date(one.name) for one in layout.fields) > 1:
        return DataError("The dates run across the header. Turn the table, so that they run down.")
    return layout.lacking("dates", "Name it with date= (--date).")


def well_known(layout: Layout, options: Options) -> None:
    notes, places = layout.table.notes, layout.matching(names.LOCATION)
    if layout.matching(["division"]):
        # In Nextstrain's metadata, "location" is a place within a division, and mostly empty.
        places.sort(key=lambda one: one.key != "country")
    layout.recognise("location", places, notes)
    if options.cases is None:
        layout.recognise("cases", layout.matching(names.CASES), notes)
    if "cases" in layout.roles:
        layout.recognise("tested", layout.matching(names.TESTED), notes)
    elif tested := layout.roles.pop("tested", None):
        layout.set_aside([tested], "tests, with no cases beside them")


def covariates(layout: Layout, options: Options) -> None:
    """A regression's columns count nothing. "date" and "location" may stand for those roles."""
    for name in options.keys:
        if name not in ("date", "location") or name in layout.table.header:
            layout.keys[name] = layout.named(name)
    for role, field in list(layout.roles.items()):
        if field in layout.keys.values() and role in ("cases", "tested", "submitted"):
            del layout.roles[role]
        elif field in layout.keys.values() and role not in ("date", "year", "location"):
            raise DataError(f"{field.name!r} is the {role}, so it cannot be a covariate too.")
    taken = layout.roles.values()
    layout.set_aside([one for one in layout.keys.values() if one not in taken], COVARIATE)


def line_list(layout: Layout, options: Options) -> None:
    if "variant" in layout.roles and not {"count"} & {*layout.roles}:
        numbers = [one for one in layout.free("number") if not describes(one)]
        named = layout.matching(names.SEQUENCE_ID) and not layout.matching(names.COUNT)
        bare = not numbers and "cases" not in layout.roles and not layout.matching(names.COUNT)
        layout.line_list = bool(options.count is False or named or bare)
    if not layout.line_list:
        layout.filters += layout.matching([*names.OVERLAPPING, *names.STRATA, "indicator"])


def spare(layout: Layout) -> list[Field]:
    """The columns with no role yet that the later rules must see."""
    if not layout.line_list:
        twice = {one.name for one in layout.fields if layout.table.header.count(one.name) > 1}
        return [one for one in layout.free() if one.name not in twice or one.kind == "number"]
    groups = [one for one in layout.free("text") if 2 * len(set(one.examples)) <= len(one.examples)]
    if layout.table.small:
        return groups
    return [] if "location" in layout.roles else [one for one in groups if one.words.has("place")]

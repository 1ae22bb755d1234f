"""Which column, or columns, give the date."""

import re
from collections.abc import Callable

from ..._data.clock import NUMBERED
from ..._errors import DataError
from ..apply.columns import lacking
from ..cells import names
from ..cells.years import start_again
from ..questions import Question, each
from ..reading import remedy
from .draft import Draft
from .fields import TIME, Field, names_in

# With one of these words, a name is that of an age, a duration or a count by the week.
_NO_TIME = ("count", "total", "cases", "tests", "share", "stratum", "describes", "named")
_NUMBERED = {
    "generation": re.compile(r"(n|num|numberof|time)?(generations?|gens)(n|no|nr|number)?"),
    "passage": re.compile(r"(n|num|numberof|time)?(passages?|transfers?)(n|no|nr|number)?"),
}
_REPLICATE = re.compile(r"(replicate|rep|population|pop|line|flask|culture|well)(id|no|number)?")


def date(draft: Draft) -> None:
    draft.choose("submitted", draft.matching("submitted"))
    counted = [one for one in draft.fields if _unit(one)]
    if draft.reading.date is None:
        dates = [] if counted and draft.reading.period in NUMBERED else _dates(draft)
        draft.choose("date", dates or counted)
    if (chosen := draft.role("date")) and chosen in counted and draft.reading.period is None:
        draft.set(period=_unit(chosen))
    _beside_the_time(draft, [one for one in counted if one in draft.free("number")])
    if draft.reading.date is None and draft.matching("called_sequence"):
        raise DataError(
            "This is a table of sequences from Nextclade or pangolin, and it has no column of "
            "dates. Join each sequence's date of collection to it, as a column 'date'."
        )
    if draft.reading.date is None:
        raise lacking(draft.table, "dates", "Name it with date= (--date).")
    draft.choose("submitted", [one for one in draft.free("date") if one.has("submitted")][:1])
    chosen, years = draft.role("date"), _years(draft)
    if chosen and years and _is_part_of_year(chosen) and draft.reading.year is None:
        days = [f for f in draft.free("number") if f.has("day") and f.words.only("day", "month")]
        joined = {"date": names_in([years[0], chosen, *days[: chosen.has("month")]])}
        numbers = [int(cell) for cell in draft.table[chosen.name].texts if cell.isdigit()]
        unit, (year, *others) = "week" if chosen.has("week") else "month", years[0].examples
        if year.isdigit() and set(others) == {year} and numbers and start_again(numbers, unit):
            season = {"date": chosen.name, "year": int(year)}
            doubt = f"{chosen.name!r} starts again, although {years[0].name!r} stays the same."
            raise Question(
                doubt, ("that is the season's first year", season), ("it is right", joined)
            )
        draft.set(**joined)


def _beside_the_time(draft: Draft, counted: list[Field]) -> None:
    """Other columns of generations are no variants, and an experiment's replicates stay apart."""
    draft.set_aside(counted, "they count time too")
    if draft.reading.period in NUMBERED:
        draft.choose("location", [f for f in draft.free() if _REPLICATE.fullmatch(f.key)])
    elif (named := [one for one in counted if _unit(one) == "generation"]) and draft.reading.date:
        draft.caution(
            f"Time is taken from the dates, so a generation in the results is not one of "
            f"{named[0].name!r}. To count time in those, give {remedy(date=named[0].name)}."
        )


def _unit(field: Field) -> str | None:
    """What a column of time is a number of, if its name says so."""
    return next((unit for unit, name in _NUMBERED.items() if name.fullmatch(field.key)), None)


def _years(draft: Draft) -> list[Field]:
    """First any that says more, as "ISO year" does, since a week's year is not the calendar's."""
    found = [
        one
        for one in draft.fields
        if one.name not in (draft.reading.ignore or ()) and not one.has("stratum")
        if one.kind == "season" or (one.has("year") and _mostly(one, names.YEAR.fullmatch))
    ]
    return sorted(found, key=lambda one: not (one.words.rest or one.has("mmwr")))


def _mostly(field: Field, test: Callable[[str], object]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in field.examples) >= len(field.examples) > 0


def _is_part_of_year(field: Field) -> bool:
    worded = field.has("week", "month", "quarter") or field.kind == "date"
    return worded and _mostly(field, lambda cell: sum(map(str.isdigit, cell)) <= 2)


def _is_edition(field: Field) -> bool:
    return field.has("published") and (field.stands_still or "version" in field.key)


def _dates(draft: Draft) -> list[Field]:
    """The columns that could be the date, best first."""
    free, years = [one for one in draft.fields if not one.written] + draft.free(), _years(draft)
    known = draft.matching("date")
    worded = [f for f in free if f.kind != "empty" and f.has(*TIME) and not f.has(*_NO_TIME)]
    dated = [one for one in free if one.kind == "date" and not one.has("stratum")]
    worded = list(dict.fromkeys([*known, *worded, *draft.matching("week_number"), *dated]))
    worded = [one for one in worded if not _is_edition(one)]
    # One date throughout is that of the file, and not of sampling.
    moving = [one for one in worded if not one.stands_still]
    whole = [one for one in moving or worded if one in dated and not _is_part_of_year(one)]
    if fresh := [one for one in whole if not one.has("published", "submitted")]:
        return [one for one in known if one in fresh] or _by_words(fresh)
    if years and (parts := [one for one in worded if _is_part_of_year(one)]):
        # A month that has its day is the finest; then the week, the month and the quarter.
        daily = any(one.words.only("day") for one in free)
        order = ("month", "week") if daily else ("week", "month")
        return sorted(parts, key=lambda one: [not one.has(unit) for unit in order])[:1]
    if whole:
        return _by_words(whole)
    numbered = sorted(moving or worded, key=lambda one: one in years or one.has("published"))
    return numbered or [f for f in draft.free("text") if _mostly(f, names.DATE_WITHIN.search)]


def _by_words(fields: list[Field]) -> list[Field]:
    def rank(field: Field) -> tuple[bool, ...]:
        coarse = field.has("month", "quarter") and not field.has("week")
        return not field.has("sampled"), coarse, field.has("end")

    def in_step(other: Field) -> bool:
        """As a week's start and its end are."""
        pairs = set(zip(first.examples, other.examples, strict=False))
        return len(pairs) == len(set(first.examples))

    first, *rest = sorted(fields, key=rank)
    if rivals := [one for one in rest if rank(one) == rank(first) and not in_step(one)]:
        doubt = "More than one column could be the date of sampling."
        raise Question(doubt, *each("date", names_in([first, *rivals])))
    return [first, *rest]

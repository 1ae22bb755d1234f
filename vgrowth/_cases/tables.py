"""From a table of cases or of R to the locations of the counts, and what was done to the cases."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._data.counts import Counts, origin
from .._data.tables import merge_rows
from .._errors import DataError, listing, warn
from .._read.apply.cases import spelled_as
from .._read.series import read_cases
from .course import Course, course_of
from .doubts import Doubt
from .mend import Mended

_MOST_STRETCHES = 4
_WORDS = {
    Mended.SPREAD: "Cases reported in batches were spread over the dates that they cover",
    Mended.UNREPORTED: "Cases are missing, or zero against the trend",
    Mended.NEGATIVE: "Negative cases were taken for corrections of the past, and set aside",
    Mended.BACKLOG: "Cases far above their neighbours were taken for a backlog, and set aside",
    Mended.INCOMPLETE: "The last cases look incomplete, and were set aside",
    Mended.FEW_TESTS: "The last tests look incomplete, and were set aside",
}


class Cases(NamedTuple):
    """`courses` are by position among the locations. `dated` is as in `Origin`."""

    courses: dict[int, Course]
    dated: str
    source: str


def told(table: pd.DataFrame, account: list[str]) -> pd.DataFrame:
    """Pass on the reader's account if it merged or dropped a row."""
    if not account[0].endswith(": 0 merged, 0 dropped."):
        warn(" ".join(account))
    return table


def located(table: pd.DataFrame, counts: Counts, what: str, *, shareable: bool) -> pd.DataFrame:
    """The rows of the counts' locations, up to the end that the counts were read with."""
    places, merged = counts.locations, origin(counts).merged or {}
    renamed = [old for old, new in merged.items() if old != new and len(merged) > 1]
    is_part = "location" in table and table["location"].isin(renamed).any()
    if "location" not in table:
        if len(places) > 1 and not shareable:
            raise DataError(
                f"The counts have {len(places):,} locations, but the {what} have none. Add a "
                "location column, or sum the locations."
            )
        table = table.merge(pd.DataFrame({"location": places}), how="cross")
    elif list(places) == ["all"] and table["location"].nunique() == 1 and not is_part:
        table = table.assign(location="all")
    elif is_part and not shareable:
        table = spelled_as(table, pd.Index(merged))
        if len(lacking := pd.Index(renamed).difference(table["location"])):
            warn(f"There are no {what} for {listing(lacking, 4)}, so their sum is unknown.")
        table = merge_rows(table, merged)
    table = spelled_as(table, places)
    missing = places.difference(table["location"].unique())
    if len(missing) == len(places):
        raise DataError(
            f"No location of the {what} ({listing(table['location'].unique(), 3)}) is one of the "
            f"counts' ({listing(places, 3)}). "
            + (f"Give the {what} of the whole." if list(places) == ["all"] else "Spell them alike.")
        )
    if len(missing):
        warn(f"The table of {what} has no row for {listing(missing)}, so there is no result there.")
    return table[table["location"].isin(places) & (table["date"] <= origin(counts).bounds[1])]


def cases_by_location(counts: Counts, places: pd.Index, cases: Any) -> Cases | None:
    """Those of these places, or None unless each has some. Faults are left to `gather_cases`."""
    table, dated = counts.cases, origin(counts).cases_dated
    if cases is not None:
        table, _, dated = read_cases(cases)
    if table is None or "location" not in table:
        return None
    table = spelled_as(table, counts.locations)
    if len(places.difference(table["location"])):
        return None
    table = table[table["location"].isin(places) & (table["date"] <= origin(counts).bounds[1])]
    return Cases(_courses(counts, table, 0), dated, "cases")


def _courses(counts: Counts, table: pd.DataFrame, exponent: float) -> dict[int, Course]:
    courses = {
        counts.locations.get_loc(name): course_of(rows, exponent)
        for name, rows in table.sort_values("date").groupby("location")
    }
    return dict(sorted(courses.items()))


def gather_cases(counts: Counts, cases: Any, exponent: float) -> Cases:
    table, dated = counts.cases, origin(counts).cases_dated
    if cases is not None:
        given, account, dated = read_cases(cases)
        table = told(given, account)
    if table is None and origin(counts).fault_in_cases:
        raise DataError(f"The cases or tests could not be read. {origin(counts).fault_in_cases}")
    if table is None:
        raise DataError(
            "These counts carry no cases. Give cases= (--cases), a table of date and cases. For "
            "reproduction numbers alone, R= (--R), the overall one, will also do."
        )
    table = located(table, counts, "cases", shareable=False)
    by_tests = exponent and "tested" in table and table["tested"].notna().any()
    source = f"cases adjusted for tests (exponent {exponent:g})" if by_tests else "cases"
    return Cases(_courses(counts, table, exponent), dated, source)


def stretches(dates: pd.DatetimeIndex, marked: np.ndarray) -> str:
    """The runs of marked dates, in words; the latest ones if there are many."""
    edges = np.flatnonzero(np.diff(np.r_[False, marked, False])).reshape(-1, 2)
    runs = [
        f"{dates[a]:%Y-%m-%d}" + (f" to {dates[b - 1]:%Y-%m-%d}" if b - a > 1 else "")
        for a, b in edges[-_MOST_STRETCHES:]
    ]
    more = len(edges) - len(runs)
    return ", ".join(runs) + (f" and {more:,} earlier stretches" if more else "")


def where_and_when(counts: Counts, marks: dict[int, tuple[pd.DatetimeIndex, np.ndarray]]) -> str:
    """The marked dates of the first location that has any, and the other such locations."""
    places = [place for place, (_, marked) in marks.items() if marked.any()]
    if not places:
        return ""
    when = stretches(*marks[places[0]])
    if len(counts.locations) == 1:
        return when
    others = listing(counts.locations[places[1:]], 4)
    return f"{when} in {counts.locations[places[0]]!r}" + (f"; also in {others}" if others else "")


def mendings(counts: Counts, cases: Cases, since: pd.Timestamp) -> Iterator[str]:
    for kind, words in _WORDS.items():
        marks = {
            place: (one.dates, (one.mended == kind) & (one.dates >= since))
            for place, one in cases.courses.items()
        }
        if said := where_and_when(counts, marks):
            filled = any(
                np.isfinite(cases.courses[place].cases[marked]).any()
                for place, (_, marked) in marks.items()
            )
            filled &= kind not in (Mended.SPREAD, Mended.FEW_TESTS)
            yield f"{words}: {said}." + (" Gaps of a few days were filled in." if filled else "")
    for doubt in Doubt:
        marks = {
            place: (one.dates, one.doubts[doubt] & (one.dates >= since))
            for place, one in cases.courses.items()
        }
        if said := where_and_when(counts, marks):
            yield f"{doubt.value}. This concerns {said}."
    if origin(counts).lacks_variants:
        yield (
            "Some variants were left out of the counts, so their cases are taken for those of the "
            "rest, which makes R and the cases by variant wrong. Keep them as 'other', with "
            "lump(keep=...) (--keep) in place of variants= (--variants)."
        )

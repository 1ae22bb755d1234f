"""The ways in which one date is written."""

import re
from functools import lru_cache
from typing import NamedTuple

from .numerals import is_missing
from .words import LEXICON, is_unknown, plain

_MONTHS = {
    spelling: number
    for number, names in enumerate((plain(one).split() for one in LEXICON["months"]), 1)
    for spelling in (names[0][:3], names[0][:4], *names)
}
_TIME = re.compile(
    r"(?:[t, ]| at )\s*\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?"  # The clock,
    r"\s*(?:[ap]m)?\s*(?:[a-z]{1,4})?\s*(?:[-+]\d\d:?(?:\d\d)?)?$"  # and the zone.
)
# No range of dates is longer, so prose need not be searched for one.
_LONGEST = 70
# Thailand counts years from 543 BC.
_BUDDHIST_YEAR, _BUDDHIST_ERA = re.compile(r"^25[5-9]\d(?=[-/ ])|(?<=[-/ ])25[5-9]\d$"), 543
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_GAP = r"\s*[-/. ]\s*"
_YMD = re.compile(rf"(\d{{4}}){_GAP}(\d\d?){_GAP}(\d\d?)\.?|(\d{{4}})(\d\d)(\d\d)(?:t\d{{4,6}}z?)?")
_YEAR_LAST = re.compile(rf"(\d\d?){_GAP}(\d\d?){_GAP}(\d{{4}}|\d\d)")
_W = r"(?:[wsvu]|wk|week|[ekc]w|sem?|semaine|semana|settimana|woche|vecka|u[gk]e|viikko)[ ._]*"
_WEEK = re.compile(rf"(?P<y>\d{{4}}),?[-_/ ]*{_W}-?(?P<w>\d\d?)(?:-(?P<d>[1-7]))?")
_WEEK_FIRST = re.compile(rf"{_W}(?P<w>\d\d?)(?:,?[-_/ ]+| of )(?P<y>\d{{4}})(?P<d>)")
_QUARTER = re.compile(r"(\d{4})[-_/ ]?[qtk]([1-4])")
_QUARTER_FIRST = re.compile(r"[qtk]([1-4])[-_/ ]?(\d{4})")
_IDEOGRAPHS = (
    (re.compile(r"(\d+) ?[年년] ?(\d+) ?[月월] ?(\d+) ?[日일](?: ?\(.\))?"), r"\1-\2-\3"),
    (re.compile(r"(\d+) ?[年년] ?(\d+) ?[月월]"), r"\1m\2"),
    (re.compile(r"(\d+) ?[月월] ?(\d+) ?[日일]"), r"\1/\2"),
    (re.compile(r"(\d+) ?[年년] ?第?(\d+) ?[週周주]차?"), r"\1w\2"),
    (re.compile(r"^第?(\d+) ?[週周주]차?"), r"w\1"),
)
_YEAR_PART = re.compile(r"(?P<y>\d{4})[-/_](?P<n>\d\d?)|(?P<n2>\d\d?)[-/](?P<y2>\d{4})")
_MONTH = re.compile(r"(\d{4})-?m(\d\d?)")
_WEEK_ALONE = re.compile(rf"(?![suv]\d){_W}(\d\d?)")
_NO_YEAR = re.compile(r"(\d\d?)/(\d\d?)|(\d\d?)\. ?(\d\d?)\.")
_LEAD = re.compile(
    r"^(?:week (?:of|starting|beginning|commencing|ending)|w/[cbe]|semaine du|semana del|from|du"
    r"|del|vom|year|vuosi|jahr):? +"
)
_BRACKETS = re.compile(r"(.*?)\s*\((.*)\)")
_UNTIL = re.compile(r"\s*(?:[-–—~〜/_]|\b(?:to|bis|au|al|a|til|t/m|through)\b)\s*")
_PARTIAL = re.compile(r"(?:\d{4}|\d{0,3}x+)(?:-(?:\d\d|xx|\?\?))?-(?:xx|\?\?|00)|\d{4}-xx-\d\d")


class Spelling(NamedTuple):
    """What kind of date a cell is, and its numbers, from the year down. A year of 0 is not written.

    The kinds are "day", "week", "month" and "quarter"; "either order" for a day and month, and
    "short" if the year could be first too; "week or month" for 2021-03; and "number", "partial",
    "missing" and "unreadable". A range of dates is spelled as its first, and has a `last`.
    """

    kind: str
    parts: tuple[float, ...] = ()
    last: "Spelling | None" = None

    @property
    def is_date(self) -> bool:
        return self.kind not in ("missing", "number", "unreadable")

    @property
    def lacks_year(self) -> bool:
        return self.is_date and self.parts[:1] == (0,)

    def in_year(self, year: float) -> "Spelling":
        return self._replace(parts=(year, *self.parts[1:]))


@lru_cache(1 << 13)
def spelling_of(cell: str) -> Spelling:
    """Case, accents, the weekday and the time of day are passed over."""
    cell = plain(cell)
    cell = _BUDDHIST_YEAR.sub(lambda year: str(int(year[0]) - _BUDDHIST_ERA), cell)
    for pattern, usual in () if cell.isascii() else _IDEOGRAPHS:
        cell = pattern.sub(usual, cell)
    cell = _WEEKDAY.sub("", _LEAD.sub("", _TIME.sub("", cell))).strip()
    if (found := _one_date(cell)).kind != "unreadable" or len(cell) > _LONGEST:
        return found
    if match := _BRACKETS.fullmatch(cell):
        # As in "Week 3 (15-21 January 2024)".
        both = [one for one in map(spelling_of, match.groups()) if one.is_date]
        return min(both, key=lambda one: one.lacks_year, default=found)
    cuts = (_range(cell[: gap.start()], cell[gap.end() :]) for gap in _UNTIL.finditer(cell))
    return next(filter(None, cuts), found)


def _range(left: str, right: str) -> Spelling | None:
    """Each end lends the other what it leaves out, as in "1-7 January 2024"."""
    first, last = _one_date(left), _one_date(right)
    if match := re.fullmatch(r"(\d\d?),? (\d{4})", right):  # January 1-7, 2024
        last = Spelling(first.kind, (int(match[2]), *first.parts[1:2], int(match[1])))
    if re.fullmatch(r"\d\d?\.?", left) and last.kind in ("day", "either order", "week"):
        at, parts = 2 if last.kind == "day" else 1, list(last.parts)
        parts[at] = int(left.rstrip("."))
        return Spelling(last.kind, tuple(parts), last)
    if not first.is_date or first.kind in ("partial", "week or month", "short"):
        return first._replace(last=last) if first.kind == last.kind and first.is_date else None
    if first.lacks_year:
        return first.in_year(last.parts[0])._replace(last=last) if first.kind == last.kind else None
    if last.kind == first.kind and not last.lacks_year:
        return first._replace(last=last)
    return first if last.lacks_year or re.fullmatch(r"\d\d?([-.]\d\d?)?", right) else None


def _one_date(cell: str) -> Spelling:
    if is_missing(cell) or cell == "nat" or is_unknown(cell, "date"):
        return Spelling("missing")
    if _PARTIAL.fullmatch(cell):
        return Spelling("partial")
    if match := _YMD.fullmatch(cell):
        return Spelling("day", tuple(int(part) for part in match.groups() if part))
    if match := _YEAR_LAST.fullmatch(cell):
        kind = "short" if len(match[3]) == 2 and "-" in cell else "either order"
        return Spelling(kind, (_year(match[3]), int(match[1]), int(match[2])))
    if match := _WEEK.fullmatch(cell) or _WEEK_FIRST.fullmatch(cell):
        return Spelling("week", (int(match["y"]), int(match["w"]), int(match["d"] or 1)))
    if match := _QUARTER.fullmatch(cell) or _QUARTER_FIRST.fullmatch(cell):
        quarter, year = sorted(map(int, match.groups()))
        return Spelling("quarter", (year, 3 * quarter - 2))
    if match := _MONTH.fullmatch(cell):
        return Spelling("month", tuple(map(int, match.groups())))
    if match := _YEAR_PART.fullmatch(cell):
        parts = match["y"] or match["y2"], match["n"] or match["n2"]
        return Spelling("week or month", tuple(map(int, parts)))
    if re.fullmatch(r"-?\d{1,19}([.,]\d+)?", cell, re.ASCII):
        return Spelling("number", (float(cell.replace(",", ".")),))
    if match := _WEEK_ALONE.fullmatch(cell):
        return Spelling("week", (0, int(match[1]), 1))
    if match := _NO_YEAR.fullmatch(cell):
        return Spelling("either order", (0, *(int(part) for part in match.groups() if part)))
    return _with_month_named(cell)


def _with_month_named(cell: str) -> Spelling:
    word = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b|[-\d\s.,'/_]", "", cell)
    digits = re.findall(r"[0-9]+", cell)
    if word not in _MONTHS or re.search(r"\d\s*[-–]\s*\d\d?\b", cell):
        return Spelling("unreadable")
    month, sizes = _MONTHS[word], [len(part) for part in digits]
    if sizes in ([], [4]):
        return Spelling("month", (int(digits[0]) if digits else 0, month))
    if sizes == [2] and re.fullmatch(r"[a-z]+([-/]| ?')\d\d", cell):  # As spreadsheets show months.
        return Spelling("month", (_year(digits[0]), month))
    if sizes in ([1], [2]):
        return Spelling("day", (0, month, int(digits[0])))
    if sizes in ([1, 2], [2, 2], [1, 4], [2, 4], [4, 1], [4, 2]):
        day, written = digits[::-1] if sizes[0] == 4 else digits
        return Spelling("day", (_year(written), month, int(day)))
    return Spelling("unreadable")


def _year(digits: str) -> int:
    """Two digits are read as POSIX has it."""
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 69 else 1900)


def looks_like_period(cell: str) -> bool:
    """A date, with or without its year."""
    return spelling_of(cell).is_date


def looks_like_date(cell: str) -> bool:
    return looks_like_period(cell) and not spelling_of(cell).lacks_year

"""The ways in which one date is written."""

import re
from functools import lru_cache
from typing import NamedTuple

from .numerals import is_missing
from .words import LEXICON, is_unknown, plain

_MONTHS = {
    spelling: number
    for number, names in enumerate(map(str.split, LEXICON["months"]), 1)
    for spelling in (names[0][:3], names[0][:4], *names)
}
_TIME = re.compile(
    r"(?:[t, ]| at )\s*\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?"  # The clock,
    r"\s*(?:[ap]m)?\s*(?:[a-z]{1,4})?\s*(?:[-+]\d\d:?(?:\d\d)?)?$"  # and the zone.
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_GAP = r"\s*[-/. ]\s*"
_YMD = re.compile(rf"(\d{{4}}){_GAP}(\d\d?){_GAP}(\d\d?)\.?|(\d{{4}})(\d\d)(\d\d)(?:t\d{{4,6}}z?)?")
_YEAR_LAST = re.compile(rf"(\d\d?){_GAP}(\d\d?){_GAP}(\d{{4}}|\d\d)")
_W = r"(?:w|wk|week|ew|kw|cw|s|se|sem|semaine|semana|settimana|woche|v|vecka|u|uge|uke)[ .]*"
_WEEK = re.compile(rf"(?P<y>\d{{4}}),?[-_/ ]*{_W}-?(?P<w>\d\d?)(?:-(?P<d>[1-7]))?")
_WEEK_FIRST = re.compile(rf"{_W}(?P<w>\d\d?),?[-/ ]+(?P<y>\d{{4}})(?P<d>)")
_QUARTER = re.compile(r"(\d{4})[-_/ ]?[qtk]([1-4])")
_QUARTER_FIRST = re.compile(r"[qtk]([1-4])[-_/ ]?(\d{4})")
_IDEOGRAPHS = (
    (re.compile(r"(\d+) ?[年년] ?(\d+) ?[月월] ?(\d+) ?[日일](?: ?\(.\))?"), r"\1-\2-\3"),
    (re.compile(r"(\d+) ?[年년] ?(\d+) ?[月월]"), r"\1m\2"),
    (re.compile(r"(\d+) ?[年년] ?第?(\d+) ?[週周주]"), r"\1w\2"),
)
_YEAR_PART = re.compile(r"(?P<y>\d{4})[-/_](?P<n>\d\d?)|(?P<n2>\d\d?)[-/](?P<y2>\d{4})")
_MONTH = re.compile(r"(\d{4})-?m(\d\d?)")
_PARTIAL = re.compile(r"(?:\d{4}|\d{0,3}x+)(?:-(?:\d\d|xx|\?\?))?-(?:xx|\?\?|00)|\d{4}-xx-\d\d")


class Form(NamedTuple):
    """One value's spelling, and its numbers."""

    kind: str
    parts: tuple[float, ...] = ()


def bare(cell: str) -> str:
    """Without case, accents, weekday or time of day."""
    spelled = plain(cell)
    for pattern, usual in () if spelled.isascii() else _IDEOGRAPHS:
        spelled = pattern.sub(usual, spelled)
    return _WEEKDAY.sub("", _TIME.sub("", spelled)).strip()


@lru_cache(1 << 12)
def form_of(cell: str) -> Form:
    if is_missing(cell) or cell == "nat" or is_unknown(cell, "date"):
        return Form("missing")
    if _PARTIAL.fullmatch(cell):
        return Form("partial")
    if match := _YMD.fullmatch(cell):
        return Form("day", tuple(int(part) for part in match.groups() if part))
    if match := _YEAR_LAST.fullmatch(cell):
        kind = "short" if len(match[3]) == 2 and "-" in cell else "year last"
        return Form(kind, (_year(match[3]), int(match[1]), int(match[2])))
    if match := _WEEK.fullmatch(cell) or _WEEK_FIRST.fullmatch(cell):
        return Form("week", (int(match["y"]), int(match["w"]), int(match["d"] or 1)))
    if match := _QUARTER.fullmatch(cell) or _QUARTER_FIRST.fullmatch(cell):
        quarter, year = sorted(map(int, match.groups()))
        return Form("quarter", (year, 3 * quarter - 2))
    if match := _MONTH.fullmatch(cell):
        return Form("month", tuple(map(int, match.groups())))
    if match := _YEAR_PART.fullmatch(cell):
        return Form("part", (int(match["y"] or match["y2"]), int(match["n"] or match["n2"])))
    if re.fullmatch(r"-?\d{1,19}([.,]\d+)?", cell, re.ASCII):
        return Form("number", (float(cell.replace(",", ".")),))
    words = re.findall(r"[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b", "", cell))
    digits = re.findall(r"[0-9]+", cell)
    if len(words) == 1 and words[0] in _MONTHS:
        month, sizes = _MONTHS[words[0]], [len(part) for part in digits]
        if sizes == [4]:
            return Form("month", (int(digits[0]), month))
        if sizes in ([1, 2], [2, 2], [1, 4], [2, 4], [4, 1], [4, 2]):
            day, written = digits[::-1] if sizes[0] == 4 else digits
            return Form("day", (_year(written), month, int(day)))
    return Form("unreadable")


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 69 else 1900)


@lru_cache(1 << 12)
def looks_like_date(cell: str) -> bool:
    return form_of(bare(cell)).kind not in ("missing", "number", "unreadable")

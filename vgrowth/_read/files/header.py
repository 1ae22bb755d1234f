"""Find the header among the first rows: below any title, and perhaps two rows deep."""

from itertools import pairwise, zip_longest
from typing import NamedTuple

from ..cells import names
from ..cells.numerals import is_amount
from ..cells.spellings import looks_like_date, looks_like_period
from ..cells.words import words_of
from ..table import key


class Header(NamedTuple):
    """The columns' names, and the number of rows up to the header's end.

    `sureness` is 2 if a name is a well-known one, 1 if dates follow the header or run across it,
    and 0 if it is only the widest row.
    """

    names: list[str]
    end: int
    sureness: int
    title: str = ""

    @property
    def notes(self) -> list[str]:
        passed = f"The header ends at row {self.end}; the rows above it were passed over."
        return [passed] if self.title else []


def find_header(rows: list[list[str]], known: list[str]) -> Header:
    """`known` are the names of the dates' columns, if given. [""] says that there are none."""
    if not rows or known == [""]:
        return Header(list(rows[0]) if rows else [], len(rows[:1]), 0)
    at, sureness = _main_row(rows, known)
    top, bottom = at, at
    if at + 2 < len(rows) and _continues(rows[at], rows[at + 1], rows[at + 2]):
        bottom += 1
    elif at and _spans(rows[at - 1], rows[at]):
        top -= 1
    title = " ".join(cell for row in rows[:top] for cell in row if cell)
    header = list(rows[at]) if top == bottom else _joined(rows[top], rows[bottom])
    return Header(header, bottom + 1, sureness, title)


def _main_row(rows: list[list[str]], known: list[str]) -> tuple[int, int]:
    wanted = {*map(key, known), *names.KNOWN["date"], "year", "abundances"}
    filled = [(i, cells) for i, row in enumerate(rows) if (cells := [cell for cell in row if cell])]
    widest = max((len(cells) for _, cells in filled), default=0)
    # A line of a title may have two cells, such as "Date, 2024-03-01".
    filled = [(i, cells) for i, cells in filled if len(cells) > 1] or filled
    named = [
        (len(cells), -i)
        for i, cells in filled
        if len(cells) > 1 and not wanted.isdisjoint(map(key, cells))
        if not any(map(looks_like_date, cells))
    ]
    if named:
        return -max(named)[1], 2
    for (i, cells), (_, below) in pairwise(filled):
        dated, follows = (any(map(looks_like_period, one)) for one in (cells, below))
        timed = _is_words(cells) and any(words_of(c).only("week", "month", "year") for c in cells)
        wide = len(cells) > 1 and (2 * len(cells) >= len(below) or len(below) < widest)
        if len(dates_across(cells)) > 1 and not follows:
            return i, 1
        # A heading over dates that run across is no header.
        across = len(dates_across(below)) > len(set(cells)) + 1
        if wide and (timed or (follows and not dated)) and not across:
            return i, 1
    return next((i for i, cells in filled if len(cells) == widest), 0), 0


def dates_across(header: list[str]) -> list[str]:
    """The names that are dates, weeks or years, if most of them are."""
    found = [name for name in header if looks_like_period(name) or names.YEAR.fullmatch(name)]
    return found if 2 * len(found) > len(header) else []


def _is_words(row: list[str]) -> bool:
    return sum(map(bool, row)) > 1 and not any(is_amount(c) or looks_like_period(c) for c in row)


def _continues(header: list[str], below: list[str], data: list[str]) -> bool:
    """Whether the row below has words, such as "n" and "%", above columns of numbers."""
    over_numbers = sum(bool(word) and is_amount(cell) for word, cell in zip(below, data))  # noqa: B905
    return _is_words(below) and over_numbers > 1 and below != header and not dates_across(header)


def _spans(above: list[str], header: list[str]) -> bool:
    """Whether the row above must be read too, to tell the header's names apart or to give one."""
    written = [name for name in header if name]
    named_above = any(top and not name for top, name in zip(above[1:], header[1:]))  # noqa: B905
    first_above = bool(above and above[0] and not header[0])
    lacking = len(set(written)) < len(written) or named_above or first_above
    return lacking and _is_words(above) and not dates_across(header)


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """A name in the upper row spans the columns up to the next. "Wren" over "n" is just "Wren"."""
    joined, group = [], ""
    for top, name in zip_longest(upper, lower, fillvalue=""):
        group = top or (group if name else "")
        parts = [one for one in dict.fromkeys([group, name]) if key(one) or one == "#"]
        telling = [one for one in parts if not words_of(one).only("count", "variant")]
        own = words_of(name)
        if lower.count(name) == 1 and own.a_variant and not words_of(group).meanings - {"named"}:
            telling = [name]
        joined.append(" ".join(telling or parts))
    return joined

"""Find the header among the first rows, below any title."""

from . import names
from .spellings import looks_like_date
from .table import key


def find_header(rows: list[list[str]], date: str | None) -> tuple[int, int]:
    """How sure the find is, from 0 (a guess) to 2, and the header's position.

    `date` names the column of dates, if that is known. It is "" for a table of weights.
    """
    wanted = {key(date)} if date is not None else {*names.DATE, "year", "abundances"}
    filled = [(i, cells) for i, row in enumerate(rows) if (cells := [cell for cell in row if cell])]
    dated = [date != "" and any(map(looks_like_date, cells)) for _, cells in filled]
    if date == "":
        wanted = {*names.LOCATION, *names.WEIGHTS}
    named = [
        (len(cells), -i)
        for (i, cells), has_date in zip(filled, dated, strict=True)
        if len(cells) > 1 and not has_date and not wanted.isdisjoint(map(key, cells))
    ]
    if named:
        return 2, -max(named)[1]
    for (i, cells), here, below in zip(filled, dated, dated[1:], strict=False):
        if len(cells) > 1 and below and not here:
            return 1, i
    return 0, -max(((len(cells), -i) for i, cells in filled), default=(0, 0))[1]

"""A table of viral load by date and location, in which some samples may be non-detects."""

import re
from typing import Any

import pandas as pd

from .._errors import DataError, listing
from .apply.cases import dating
from .apply.rows import Rows
from .cells.numerals import is_number, read_numbers
from .guess.draft import Draft
from .questions import Question
from .reading import Reading
from .series import find_columns, without_invented_location

_LOGARITHM = re.compile(r"(?<![a-z])(log|ln|lg)(?![a-z])|^log", re.I)
_UNDO = "Give the load itself, such as 10**x for a log10."
_NON_DETECT = re.compile(
    r"[<≤].*|n\.?d\.?|b[dq]l|(b|below )?l?lo[dq]|no[nt][ -]?detect(ed)?|undetect.*|neg(ative)?",
    re.I,
)
_LARGEST = 1e300


def read_load(source: Any) -> tuple[pd.DataFrame, list[str], str]:
    """`date, load, detected` and perhaps `location`; the reader's account; and the `dating`.

    The `load` of a non-detect is its limit of detection, or 0 if it has none. A blank's is NaN.
    """
    if isinstance(source, pd.Series) and _LOGARITHM.search(str(source.name)):
        raise DataError(f"The load is named {source.name!r}, like a logarithm. {_UNDO}")
    advice = f"Name it 'load'. It must not be a logarithm. {_UNDO}"
    rows, columns, draft = find_columns(source, ["load"], Reading(), advice)
    draft.set(location=rows.reading.location)
    _check_one_kind(draft)
    (place, locations), (day, dates) = rows.locations(), rows.periods()
    table = _values(rows, columns["load"]).assign(location=locations[place], date=dates[day])
    account = [f"Load: {line}" for line in rows.ledger(0).lines()]
    return without_invented_location(table, rows), account, dating(rows)


def _check_one_kind(draft: Draft) -> None:
    """Rows of one location and date will be averaged, so they must measure the same thing."""
    texts = draft.free("text")
    units = [one for one in texts if one.key.endswith(("unit", "units"))]
    if logs := [label for one in units for label in one.labels if _LOGARITHM.search(label)]:
        raise DataError(f"The load's unit is {logs[0]!r}, which is a logarithm. {_UNDO}")
    place = draft.role("location")
    places = draft.groups(place, dated=False).max()
    mixed = [one for one in units if draft.groups(place, one, dated=False).max() > places]
    others = [one for one in texts if not (one.key.startswith("rep") or one.has("id", "samples"))]
    for one in mixed + draft.splitting(others):
        raise DataError(
            f"The table of load has several values of {one.name!r} ({listing(one.labels, 4)}), "
            "which must not be averaged. Keep the rows of one or, if they are places, name the "
            "column 'location'. If they are replicates, remove the column."
        )


def _values(rows: Rows, name: str) -> pd.DataFrame:
    column = rows.table[name]
    below = column.where(_NON_DETECT.fullmatch)[rows.keep]
    if below.any():
        column = column.relabelled(map(_limit, column.texts))
    try:
        (load,), _ = read_numbers(
            [column], rows.keep, rows.reading, rows.table.separator, rows.where, True, _LARGEST
        )
    except Question as question:
        raise DataError(f"{question.doubt} Correct it, or write a non-detect as '<LOD'.") from None
    if (load < 0).any():
        raise DataError(
            f"{rows.first(load < 0)}: the load is negative, as a logarithm may be. {_UNDO} If it "
            "is a code, write '<LOD' for a non-detect, or leave the cell empty."
        )
    return pd.DataFrame({"load": load, "detected": ~below & (load > 0)})


def _limit(cell: str) -> str:
    """That of a non-detect, as in "<500". Other cells stay as they are."""
    if not _NON_DETECT.fullmatch(cell):
        return cell
    bound = cell.lstrip("<≤= ")
    return bound if is_number(bound) else "0"

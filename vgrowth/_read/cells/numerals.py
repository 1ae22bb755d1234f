"""Numbers as people write them."""

import numbers
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from ..._errors import DataError, listing
from ..questions import Question
from ..reading import Reading
from ..table import Column, narrow, text

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "-", "–", "—", ".", "..", "?"}
# Above this a float no longer holds every whole number.
_LARGEST = 1e15
# A count with its percentage, "12 (3.4%)", or with a footnote's mark, "12*".
_ANNOTATED = re.compile(r"(\d[\d,.' ]*?%?)\s*(?:\([\d.,<\s]+%?\)|[*†‡]+)")
# A count that is withheld because it is small: "<5", "≤4" or "1-4".
_WITHHELD = re.compile(r"([<≤]=?)\s*(\d+(?:[.,]\d+)?)\s*%?|1\s*(?:-|–|to)\s*([2-9])")
# More kinds of odd cell than this are no convention of the publisher's.
_MOST_ODD_CELLS = 4
# Published percentages keep no more decimal places than this, and estimated counts keep more.
ROUNDED = 3
# No table is rounded to more places, and this many values show how one is.
_MOST_PLACES, _ENOUGH_VALUES = 9, 5000


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    point, group = re.escape(decimal), f"[{re.escape(thousands)} '’\u202f\u2009]"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    unsigned = rf"(?:{whole})(?:{point}\d*)?|{point}\d+"
    return re.compile(rf"[-+−]?(?:{unsigned})(?:[eE][-+]?\d+)?\s*%?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: str) -> bool:
    return narrow(cell).casefold() in _MISSING


def is_number(cell: str) -> bool:
    cell = narrow(cell)
    return _digits(cell) or any(pattern.fullmatch(cell) for pattern in _PATTERNS.values())


def is_amount(cell: str) -> bool:
    """A number, perhaps with a remark beside it or withheld."""
    return is_number(_bare(cell)) or (cell[:1] in "<≤" and bool(_WITHHELD.fullmatch(cell)))


def _bare(cell: str) -> str:
    cell = narrow(cell)
    match = None if cell.isdigit() else _ANNOTATED.fullmatch(cell)
    return match[1] if match else cell


def _digits(cell: str) -> bool:
    return cell.isascii() and cell.isdigit()


def mostly_numbers(cells: list[str]) -> bool:
    known = [cell for cell in cells if not is_missing(cell)]
    return bool(known) and 2 * sum(map(is_amount, known)) >= len(known)


def _value(cell: str, decimal: str) -> float:
    if _digits(cell):
        return float(cell)
    bare = re.sub(rf"[^-+\deE{decimal}]", "", cell.replace("−", "-"))
    return float(bare.replace(",", "."))


def _is_real(cell: object) -> bool:
    return not isinstance(cell, str | bool) and isinstance(cell, numbers.Real)


def rough_numbers(column: Column, decimal: str | None) -> Float[np.ndarray, "value"]:
    """A column's distinct values, as evidence: whatever is not a number is NaN, not an error.

    Where nothing settles it, 1.234 has thousands, so that a column of counts is taken for one and
    `read_numbers` gets to ask.
    """
    if column.values.dtype != object:
        return column.values.astype(float)
    cells = [_bare(cell) for cell in column.texts]
    marked = [cell for cell in cells if "." in cell or "," in cell]
    mark = decimal or _settled_mark(marked) or ("," if any("." in c for c in marked) else ".")
    return np.array(
        [
            float(str(value))
            if _is_real(value)
            else _value(cell, mark)
            if _digits(cell) or _PATTERNS[mark].fullmatch(cell)
            else np.nan
            for value, cell in zip(column.values, cells, strict=True)
        ]
    )


def _settled_mark(cells: Iterable[str]) -> str | None:
    """Any number that reads only one way settles it; 1.234 alone does not."""
    for cell in cells:
        fits = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(cell)]
        if len(fits) == 1:
            return fits[0]
    return None


class Numbers(NamedTuple):
    """Each column's rows, NaN where unknown, and the decimal mark if any cell has one."""

    values: list[Float[np.ndarray, "row"]]
    decimal: str | None


class _Cell(NamedTuple):
    """A distinct value that is written as text: its column's position, its code and its text."""

    column: int
    code: int
    written: str


def read_numbers(
    columns: list[Column],
    rows: Bool[np.ndarray, "row"],
    reading: Reading,
    separator: str | None,
    where: Callable[[int], str],
    signed: bool = False,
    largest: float = _LARGEST,
) -> Numbers:
    """The chosen rows of these columns, which share one way of writing numbers."""

    def quoted(column: Column, code: int) -> str:
        row = int(np.argmax(rows & (column.codes == code)))
        return f"{where(row)}: {column.name!r} is {column.at(row)[:40]!r}"

    values, cells = _stored_and_written(columns, rows, reading)
    if odd := [one for one in cells if not is_number(one.written)]:
        raise _not_numbers(quoted(columns[odd[0].column], odd[0].code), odd)
    marked = [one for one in cells if "." in one.written or "," in one.written]
    mark = reading.decimal or (_decimal_mark(marked, cells, separator) if marked else ".")
    if mark is None:
        raise Question(
            f"{quoted(columns[marked[0].column], marked[0].code)}, which may have thousands or "
            "decimals.",
            *((f"the decimal mark is {one!r}", {"decimal": one}) for one in ".,"),
        )
    for column, code, written in cells:
        if not (_digits(written) or _PATTERNS[mark].fullmatch(written)):
            raise DataError(
                f"{quoted(columns[column], code)}, but the decimal mark is {mark!r}. Write all "
                "numbers one way."
            )
        values[column][code] = _value(written, mark)
    for one, parsed in zip(columns, values, strict=True):
        bad = (parsed > largest) | ((parsed < 0) & (not signed))
        if bad.any() and (found := bad[one.codes] & rows).any():
            code = one.codes[found.argmax()]
            problem = "negative" if parsed[code] < 0 else "impossibly large"
            raise Question(
                f"{quoted(one, code)}, which is {problem}.",
                ("it is unknown", {"fill": {str(cell): None for cell in one.texts[bad]}}),
            )
    by_row = [parsed[one.codes[rows]] for one, parsed in zip(columns, values, strict=True)]
    return Numbers(by_row, mark if marked else None)


def _stored_and_written(
    columns: list[Column], rows: Bool[np.ndarray, "row"], reading: Reading
) -> tuple[list[np.ndarray], list[_Cell]]:
    """Each column's distinct values where they are numbers already, and the cells that are text."""
    fill = {text(cell): np.nan if n is None else n for cell, n in (reading.fill or {}).items()}
    values, cells = [], []
    for position, column in enumerate(columns):
        if column.values.dtype != object and not fill:
            values.append(column.values.astype(float))
            continue
        values.append(np.full(len(column.values), np.nan))
        for code in np.flatnonzero(np.bincount(column.codes[rows])).tolist():
            written = str(column.texts[code])
            if written in fill or is_missing(written):
                values[-1][code] = fill.get(written, fill.get("", np.nan))
            elif _is_real(column.values[code]):
                values[-1][code] = float(str(column.values[code]))
            else:
                cells.append(_Cell(position, code, _bare(written)))
    return values, cells


def _not_numbers(first: str, odd: list[_Cell]) -> DataError:
    cells = list(dict.fromkeys(one.written for one in odd))
    if len(cells) > _MOST_ODD_CELLS:
        return DataError(f"{first}, which is not a number. Correct it, or leave it empty.")
    middles = {cell: _middle(cell) for cell in cells}
    small = "a small number, taken as the middle of its range" if any(middles.values()) else "zero"
    return Question(
        f"{first}, which is not a number.",
        (f"{listing(cells)} means {small}", {"fill": middles}),
        (f"{listing(cells)} is unknown, and its date is left out", {"fill": dict.fromkeys(cells)}),
    )


def _middle(cell: str) -> float:
    """Of the counts that a cell such as "<5" stands for, which exclude 0. Zero for other text."""
    if not (match := _WITHHELD.fullmatch(cell)):
        return 0
    bound = float((match[2] or match[3]).replace(",", "."))
    return bound / 2 if match[1] == "<" else (1 + bound) / 2


def _decimal_mark(marked: list[_Cell], cells: list[_Cell], separator: str | None) -> str | None:
    """Where every mark is followed by three digits, the separator and the other cells may tell."""
    if mark := _settled_mark(one.written for one in marked):
        return mark
    usual, first = "," if separator == ";" else ".", marked[0]
    whole = [one for one in cells if one.written.isdigit()]
    ungrouped = any(len(one.written) > 3 and one.column == first.column for one in whole)
    if usual not in first.written:
        return usual if not ungrouped or separator == "," else None
    # As a decimal, it would have exactly three places every time, which suggests thousands.
    zeros = all(one.written.endswith("000") for one in marked)
    all_marked = not any(int(one.written) for one in whole)
    return usual if ungrouped or (all_marked and (zeros or separator == ",")) else None


def decimal_places(values: Float[np.ndarray, "*any"]) -> int:
    """To which the values are rounded; `_MOST_PLACES` if they are not."""
    known = values[np.isfinite(values)][:_ENOUGH_VALUES]
    rounded = (n for n in range(_MOST_PLACES) if np.allclose(known.round(n), known, 1e-12, 0))
    return next(rounded, _MOST_PLACES)

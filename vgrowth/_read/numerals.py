"""Numbers as people write them."""

import numbers
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from .._errors import DataError
from .table import Column, narrow

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "-", "–", "—", ".", "..", "?"}
_LARGEST = 1e15


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    point, group = re.escape(decimal), f"[{re.escape(thousands)} '’\u202f\u2009]"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return re.compile(
        rf"[-+−]?(?:(?:{whole})(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?\s*%?", re.ASCII
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: str) -> bool:
    return narrow(cell).casefold() in _MISSING


def is_number(cell: str) -> bool:
    cell = narrow(cell)
    return _digits(cell) or any(pattern.fullmatch(cell) for pattern in _PATTERNS.values())


def _digits(cell: str) -> bool:
    return cell.isascii() and cell.isdigit()


def mostly_numbers(cells: list[str]) -> bool:
    known = [cell for cell in cells if not is_missing(cell)]
    return bool(known) and 2 * sum(map(is_number, known)) >= len(known)


def _value(cell: str, decimal: str) -> float:
    if _digits(cell):
        return float(cell)
    bare = re.sub(rf"[^-+\deE{decimal}]", "", cell.replace("−", "-"))
    return float(bare.replace(",", "."))


class Numbers(NamedTuple):
    """A column's rows as numbers, NaN where unknown, and whether any has a percent sign."""

    values: Float[np.ndarray, "row"]
    percent: bool


def _is_real(cell: object) -> bool:
    return not isinstance(cell, str | bool) and isinstance(cell, numbers.Real)


def rough_numbers(column: Column, decimal: str | None) -> Float[np.ndarray, "value"]:
    """A column's distinct values, as evidence: whatever is not a number is NaN, not an error.

    Where nothing settles it, 1.234 has thousands, so that a column of counts is taken for one and
    `read_numbers` gets to ask.
    """
    if column.values.dtype != object:
        return column.values.astype(float)
    cells = [narrow(cell) for cell in column.texts]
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


def read_numbers(
    columns: list[Column],
    rows: Bool[np.ndarray, "row"],
    separator: str | None,
    decimal: str | None,
    where: Callable[[int], str],
    notes: list[str],
    signed: bool = False,
) -> list[Numbers]:
    """The chosen rows of these columns, which share one way of writing numbers."""
    typed: list[dict[int, str]] = []
    values = []
    for column in columns:
        plain = column.values.dtype != object
        values.append(column.values.astype(float) if plain else np.full(len(column.values), np.nan))
        typed.append({})
        for code in () if plain else np.flatnonzero(np.bincount(column.codes[rows])).tolist():
            cell = column.values[code]
            if _is_real(cell):
                values[-1][code] = float(str(cell))
            elif not is_missing(written := narrow(column.texts[code])):
                typed[-1][code] = written

    def fault(index: int, code: int, problem: str) -> DataError:
        column = columns[index]
        row = int(np.argmax(rows & (column.codes == code)))
        return DataError(f"{where(row)}: {column.name!r} is {column.at(row)[:40]!r}, {problem}")

    for index, cells in enumerate(typed):
        for code, cell in cells.items():
            if not is_number(cell):
                remedy = "Correct it, or leave it empty if it is unknown."
                raise fault(index, code, f"which is not a number. {remedy}")
    mark = decimal or _decimal_mark(typed, separator, fault, notes)
    for index, (cells, parsed) in enumerate(zip(typed, values, strict=True)):
        for code, cell in cells.items():
            if not (_digits(cell) or _PATTERNS[mark].fullmatch(cell)):
                remedy = "Write all numbers one way."
                raise fault(index, code, f"but the decimal mark is {mark!r}. {remedy}")
            parsed[code] = _value(cell, mark)
        for bad, problem in (
            ((parsed < 0) & (not signed), "negative"),
            (parsed > _LARGEST, "impossibly large"),
        ):
            if bad.any() and (found := bad[columns[index].codes] & rows).any():
                remedy = "Correct it, or leave it empty if it is unknown."
                raise fault(
                    index, columns[index].codes[found.argmax()], f"which is {problem}. {remedy}"
                )
    return [
        Numbers(parsed[column.codes[rows]], any(cell.endswith("%") for cell in cells.values()))
        for column, parsed, cells in zip(columns, values, typed, strict=True)
    ]


def _decimal_mark(
    typed: list[dict[int, str]],
    separator: str | None,
    fault: Callable[[int, int, str], DataError],
    notes: list[str],
) -> str:
    marked = [
        (index, code, cell)
        for index, cells in enumerate(typed)
        for code, cell in cells.items()
        if "." in cell or "," in cell
    ]
    if mark := _settled_mark(cell for *_, cell in marked):
        return mark
    if not marked:
        return "."
    index, code, cell = marked[0]
    usual = "," if separator == ";" else "."
    whole = [int(one) for cells in typed for one in cells.values() if one.isdigit()]
    ungrouped = any(len(one) > 3 and one.isdigit() for one in typed[index].values())
    if usual in cell:
        # As a decimal, it would have exactly three places every time, which suggests thousands.
        zeros = all(one.endswith("000") for *_, one in marked)
        settled = ungrouped or (not any(whole) and (zeros or separator == ","))
    else:
        settled = not ungrouped or separator == ","
    if not settled:
        raise fault(
            index,
            code,
            "which may have thousands or decimals. Give the decimal mark: decimal='.' or "
            "decimal=',' (--decimal).",
        )
    notes.append(f"Read {cell!r} as {_value(cell, usual):g}; decimal= (--decimal) sets the mark.")
    return usual

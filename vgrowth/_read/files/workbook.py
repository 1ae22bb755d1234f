"""Spreadsheets."""

import datetime
import re
import zipfile
from typing import Any

import pandas as pd

from ..._errors import DataError, unknown
from ..table import SAMPLE_ROWS, Table, as_sample, from_frame
from .header import Header, find_header


def from_workbook(file: Any, chosen: list[str], names: list[str]) -> Table:
    """The first of the sheets that most surely hold a table. Its `sheets` has them all."""
    from python_calamine import CalamineWorkbook

    file.seek(0)
    try:
        book = CalamineWorkbook.from_filelike(file)
        wanted = [name for name in book.sheet_names if name in chosen or not chosen]
        cells = {name: _cells(book.get_sheet_by_name(name)) for name in wanted}
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # A panic in the Rust reader is not an Exception.
        raise OSError(error) from None
    if not cells:
        raise unknown("sheet", chosen[0], book.sheet_names)
    tops = {name: as_sample(rows[:SAMPLE_ROWS]) for name, rows in cells.items() if rows}
    headers = {name: find_header(rows, names) for name, rows in tops.items()}
    if not headers:
        raise DataError("The workbook is empty. Check the step that wrote it.")
    surest = 0 if chosen else max(one.sureness for one in headers.values())
    tables = {n: _table(cells[n], one) for n, one in headers.items() if one.sureness >= surest}
    from_1904 = _counts_from_1904(file)
    for name, table in tables.items():
        table.sheets = tables
        if from_1904:
            table.day_zero = datetime.date(1904, 1, 1)
        table.notes += [f"Used the sheet {name!r}."] * (len(book.sheet_names) > 1 >= len(chosen))
    return next(iter(tables.values()))


def _table(rows: list[list[Any]], header: Header) -> Table:
    frame = pd.DataFrame(rows[header.end :], columns=header.names, dtype=object)
    table = from_frame(frame, header.end + 1)
    table.title, table.notes = header.title, header.notes
    return table


def _cells(sheet: Any) -> list[list[Any]]:
    """A date or a label that is merged down a column belongs to each row. A number does not."""
    rows: list[list[Any]] = sheet.to_python(False)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        below = rows[top + 1 : bottom + 1]
        if below and left < len(rows[top]) and not isinstance(rows[top][left], int | float):
            for row in below:
                row[left] = rows[top][left]
    return rows


def _counts_from_1904(file: Any) -> bool:
    """Cells formatted as dates come converted; this is for those left as numbers."""
    if not zipfile.is_zipfile(file):
        return False
    with zipfile.ZipFile(file) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return False
        return bool(re.search(rb"date1904=.(1|true)", archive.read("xl/workbook.xml")))

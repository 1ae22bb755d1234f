"""Tables that must be reshaped before each column has one role."""

from copy import copy

import numpy as np
import pandas as pd

from ..._errors import DataError, listing, unknown
from ..cells.spellings import looks_like_date
from ..cells.words import words_of
from ..questions import Question
from ..reading import Reading, as_list
from ..table import Column, Table
from . import freyja
from .header import dates_across


def shaped(table: Table, reading: Reading) -> Table:
    table = _sheet(table, as_list(reading.sheet))
    if reading.fill_down:
        table.load(table.header)
        filled = {
            name: table[name].filled_down() for name in map(table.spelling, reading.fill_down)
        }
        table = copy(table)
        table.loaded = table.loaded | filled
    if freyja.is_freyja(table):
        return freyja.spread(table, reading)
    if reading.samples is not None or reading.min_coverage is not None:
        raise DataError(
            "samples= and min_coverage= are for Freyja's table, which has the columns 'lineages' "
            "and 'abundances'. Leave them out."
        )
    across = dates_across(list(filter(None, table.written.values())))
    if len(across) < 2 or any(looks_like_date(cell) for row in table.sample[:1] for cell in row):
        return table
    dates = [name for name, written in table.written.items() if written in across]
    sums = [name for name in table.header[1:] if words_of(name).has("total", "share", "describes")]
    frame, sums = table.as_frame(), [name for name in sums if name not in dates]
    rows = np.tile(np.arange(len(frame)), len(dates))
    long = frame.drop(columns=dates + sums).iloc[rows].reset_index(drop=True)
    long.insert(0, "date", np.repeat([table.written[one] for one in dates], len(frame)), True)
    long.insert(long.shape[1], "value", frame[dates].to_numpy().ravel("F"), True)
    note = f"Read the columns {listing(dates, 2)} as one 'date', with their cells as 'value'."
    melted = table.reshaped(long, rows, note + f" Ignored {listing(sums)}." * bool(sums))
    blank = ~np.any([table[name].filled() for name in dates], axis=0)
    melted.left_out = Column("", blank[rows].astype(np.uint8), np.array(["", "a note"], object))
    return melted


def _sheet(table: Table, chosen: list[str]) -> Table:
    """Several are stacked, with their names in a column "sheet"."""
    sheets = table.sheets
    if not chosen and len(sheets) > 1:
        alike = [name for name, one in sheets.items() if one.header == table.header]
        raise Question(
            f"The sheets {listing(sheets)} each hold a table.",
            *[("each is a part of one table", {"sheet": alike})] * (len(alike) > 1),
            *((f"it is {name!r}", {"sheet": name}) for name in sheets),
        )
    for name in set(chosen) - set(sheets):
        raise unknown("sheet", name, sheets)
    if len(chosen) < 2:
        return sheets[chosen[0]] if chosen else table
    frames = pd.concat({name: sheets[name].as_frame() for name in chosen}, names=["sheet", None])
    rows = frames.index.get_level_values(1).to_numpy()
    return table.reshaped(frames.reset_index(0), rows, f"Stacked the sheets {listing(chosen)}.")

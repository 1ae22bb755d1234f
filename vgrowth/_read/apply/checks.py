"""What must hold of the kept rows before they are counted."""

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from ..._data.calendar import from_day_numbers
from ..._errors import DataError, listing
from ..questions import Question
from ..reading import remedy
from .columns import used_columns, vintage_columns
from .rows import Rows

# A date is a stray if it lies this many days from the rest, and this many of their usual gaps. A
# mistyped year is 365 days out, and the first sequences of a place are rarely half a year early.
_FAR_DAYS, _FAR_GAPS = 180, 8
# A series may pause for as long as it has run, but not for more than two years.
_LONGEST_PAUSE = 730
# More dates than this, or than one in ten, are a series of their own.
_MOST_STRAYS = 3
# Sequences with no label are bunched if most of them fall among this much of all sequences. Then
# they matter if there are this many, and they are this much of the sequences around them.
BUNCHED, FEWEST_UNLABELLED, NOTICEABLE = 0.25, 10, 0.1


def check_rows(rows: Rows) -> None:
    table, reading = rows.table, rows.reading
    for name in used_columns(table, reading):
        if table[name].fault:
            raise DataError(table[name].fault)
    if rows.unreadable.any():
        error = rows.dates.fault(int(rows.unreadable.argmax()))
        cells = sorted(set(rows.date.texts[rows.date.codes[rows.unreadable]]))
        if (
            isinstance(error, Question)
            or len(cells) > _MOST_STRAYS
            or not table.has(rows.date.name)
        ):
            raise error
        raise Question(str(error), ("such rows hold no data", {"exclude": {rows.date.name: cells}}))
    # A table of cases is dated by the same options.
    if reading.cases is None or table.has(reading.cases):
        for name, used in (("origin", rows.dates.numbered), ("year", rows.dates.lacks_years)):
            if getattr(reading, name) is not None and not used:
                raise DataError(f"The dates are written in full, so leave out {name}= (--{name}).")
    check_vintages(rows)
    distinct = np.sort(pd.unique(rows.days[rows.keep]))
    for option, ordered in (("end", distinct[::-1]), ("start", distinct)):
        open_ended = getattr(reading, option) is None and not rows.dates.clock.unit
        if open_ended and (strays := _strays(ordered)):
            rest, far = from_day_numbers(ordered[[strays, 0]]).strftime("%Y-%m-%d")
            raise Question(
                f"{rows.first(rows.days[rows.keep] == ordered[0])}: this date lies "
                f"{abs(ordered[strays] - ordered[0]):,} days from the rest.",
                ("it is a slip, to be left out", {option: rest}),
                ("it is right", {option: far}),
            )


def check_vintages(rows: Rows) -> None:
    for name in vintage_columns(rows.table, rows.reading)[::-1]:
        if len(values := rows.present(rows.table[name])) > 1:
            other = " The latest is offered below, and as_of= (--as-of DATE) picks an earlier one."
            raise Question(
                f"The table has {len(values)} values of {name!r} ({listing(values, 4)}), whose "
                f"counts may overlap and must not be summed.{other * (rows.reading.as_of is None)}",
                ("the latest is wanted", {"where": {name: values[-1]}}),
            )


def _strays(days: Int[np.ndarray, "date"]) -> int:
    """How many of the first dates are parted by a long gap from a far more compact remainder."""
    gaps = np.abs(np.diff(days))
    for strays in range(1, min(len(gaps), _MOST_STRAYS + 1, 2 + len(days) // 10)):
        rest = gaps[strays:]
        usual = np.median(rest)
        pause = min(usual * len(rest), _LONGEST_PAUSE)
        if gaps[strays - 1] > max(_FAR_DAYS, _FAR_GAPS * usual, pause):
            return strays
    return 0


def check_unlabelled(rows: Rows, lost: Float[np.ndarray, "kept"], every: np.ndarray) -> None:
    """A variant that has no name yet is left out with the sequences that have no label."""
    if lost.sum() < FEWEST_UNLABELLED:
        return
    (day, dates), text = rows.periods(), rows.dates.clock.text
    lost, every = np.bincount(day, lost), np.bincount(day, every)
    all_by, lost_by = (np.concatenate([[0], one.cumsum()]) for one in (every, lost))
    ends = np.searchsorted(all_by, all_by[:-1] + BUNCHED * all_by[-1], "right") - 1
    first = int(np.argmax(lost_by[ends] - lost_by[:-1]))
    run = first + np.flatnonzero(lost[first : ends[first]])
    within = lost[run].sum()
    if 2 * within > lost.sum() and within >= max(FEWEST_UNLABELLED, NOTICEABLE * every[run].sum()):
        rows.cautions.append(
            f"Of the {lost.sum():,.0f} sequences with no label, {within:,.0f} are from "
            f"{text(dates[run[0]])} to {text(dates[run[-1]])}, where they are "
            f"{within / every[run].sum():.0%} of all. They were left out, so if they are mostly of "
            f"one variant, the shares are wrong. {remedy(keep_unknown=True)} keeps those that are "
            "called unassigned."
        )

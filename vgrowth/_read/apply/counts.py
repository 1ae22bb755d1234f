"""Apply a reading to a table."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._data.calendar import as_dates, day_numbers, period_days, spacing
from ..._data.clock import numbered_period
from ..._data.counts import Counts
from ..._data.origin import ALL_TIME, Origin, Samples
from ..._errors import DataError
from ..reading import Reading
from ..table import Table
from .cases import Cases, dating, own_cases, placed
from .checks import check_rows
from .columns import account, check_complete
from .gather import gather
from .markers import gather_markers
from .rows import Rows
from .running import differences
from .sheet import NOT_CHOSEN, Sheet
from .totals import settle
from .untracked import with_untracked

# Ranges of dates that are this many times as long as the step between them overlap.
_OVERLAPPING = 1.5
_COUNTED = ("sequences", "isolates", "specimens", "samples", "cells", "clones", "patients")


@dataclass
class Remarks:
    """What a guess adds to the report. `why` says what each ignored column was taken for."""

    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    why: dict[str, str] = field(default_factory=dict)


class Applied(NamedTuple):
    counts: Counts
    sheet: Sheet


def apply(table: Table, reading: Reading, remarks: Remarks, cases: Cases | None) -> Applied:
    """`cases` are those that came in a table of their own. Markers come with their absences."""
    check_complete(table, reading)
    rows = Rows(table, reading)
    check_rows(rows)
    rows.notes[:0] = [*account(table, reading, remarks.why), *remarks.notes]
    rows.cautions += remarks.cautions
    # Cases run ahead of sequences, so they are taken before the dates with no counts are dropped.
    beside = cases or own_cases(rows)
    rows.notes += beside.notes
    _drop_without_covariates(rows)
    if reading.markers:
        sheet = gather_markers(rows)
    else:
        settle(sheet := gather(rows))
    x = differences(sheet, sheet.cube()) if reading.cumulative else sheet.cube()
    if (clock := rows.dates.clock).unit:
        period = numbered_period(sheet.dates)
    elif reading.period is not None:
        period = period_days(reading.period)
    else:
        period = rows.dates.period or spacing(x, sheet.dates)
    if rows.dates.length > _OVERLAPPING * period:
        rows.cautions.append(
            f"The ranges of dates are {rows.dates.length:g} days long but {period:g} apart, so "
            "they count sequences more than once, and the intervals are too narrow."
        )
    days = day_numbers(sheet.dates)[sheet.day]
    origin = Origin(
        has_remainder=sheet.remainder,
        of_markers=bool(reading.markers),
        lacks_variants=NOT_CHOSEN in rows.dropped,
        fault_in_cases=beside.fault,
        with_wholes=_with_excluded_locations(table, reading, remarks, cases),
        samples=Samples(sheet.place, sheet.day, days, sheet.x) if sheet.of_shares else None,
        dated=dating(rows),
        cases_dated=beside.dated,
        bounds=ALL_TIME if clock.unit else _bounds(reading),
        clock=clock,
        counted=_counted(reading),
        # A table of cases may spell its dates and numbers in another way.
        reading=replace(reading, **({} if cases else rows.proved), guess=False).options(),
    )
    axes = sheet.locations, sheet.dates, pd.Index(sheet.labels)
    report, kind = rows.ledger(sheet.merged()), "shares" if sheet.of_shares else "sequences"
    counts = Counts(x, *axes, period, placed(beside.table, sheet.locations), report, kind, origin)
    return Applied(with_untracked(counts, sheet), sheet)


def _drop_without_covariates(rows: Rows) -> None:
    for name in map(rows.table.spelling, filter(rows.table.has, rows.reading.covariates)):
        # The location "NA" is Namibia.
        blank = ("",) if name == rows.reading.location else ("", "NA", "N/A", "NaN")
        if (lacking := rows.table[name].where(blank.__contains__) & rows.keep).any():
            rows.cautions.append(
                f"{lacking.sum():,} of {np.count_nonzero(rows.keep):,} rows have no {name!r}, and "
                "were dropped. That biases the result unless they are like the rest."
            )
            rows.drop(lacking, f"no {name}")


def _with_excluded_locations(
    table: Table, reading: Reading, remarks: Remarks, cases: Cases | None
) -> Counts | None:
    """A country that was left out, because its regions are there, can still be selected."""
    others = dict(reading.exclude or {})
    if others.pop(str(reading.location), None) is not None and not reading.covariates:
        with suppress(DataError):
            return apply(table, replace(reading, exclude=others or None), remarks, cases).counts
    return None


def _counted(reading: Reading) -> str:
    """What the name of the column of counts, or else of totals, says that they are of."""
    said = f"{reading.count} {reading.total}".casefold()
    return next((one for one in _COUNTED if one in said), _COUNTED[0])


def _bounds(reading: Reading) -> tuple[pd.Timestamp, pd.Timestamp]:
    starts, ends = (
        [as_dates(one)[0] for one in side if one is not None]
        for side in ([reading.start], [reading.end, reading.as_of])
    )
    return max([ALL_TIME[0], *starts]), min([ALL_TIME[1], *ends])

"""The entry point for reading."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._data.calendar import as_dates, day_numbers, period_days, spacing
from .._data.counts import Counts, origin
from .._data.origin import ALL_TIME, Origin, Samples
from .._errors import DataError, check_choice, check_whole, listing
from . import freyja, rules
from .gather_long import gather_long, gather_sequences
from .gather_wide import gather_wide
from .layout import Layout
from .options import Options
from .remedies import remedy
from .rows import Rows
from .rules import header, places
from .rules.evidence import Evidence
from .series import cases_beside, dating, placed_cases
from .sheet import NOT_CHOSEN, Sheet
from .sources import open_table
from .vintages import keep_known, refuse_overlap


def read_counts(
    source: Any,
    *,
    date: str | None = None,
    variant: str | None = None,
    count: str | Literal[False] | None = None,
    location: str | None = None,
    total: str | None = None,
    variants: Sequence[str] | None = None,
    cases: Any = None,
    tested: str | None = None,
    submitted: str | None = None,
    where: Mapping[str, Any] | None = None,
    start: Any = None,
    end: Any = None,
    as_of: Any = None,
    period: str | float | None = None,
    origin: Any = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    weeks: str | None = None,
    location_depth: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    ignore: Sequence[str] | None = None,
    shares: bool | None = None,
    nested: bool | None = None,
    keep_unknown: bool = False,
    exact_labels: bool = False,
    samples: Any = None,
    min_coverage: float | None = None,
) -> Counts:
    """Read counts or shares from a long table, a wide table or a line list.

    `Counts.report` accounts for every row.

    Args:
        source: A path, "-" for standard input, an open file or a DataFrame. CSV, TSV, xlsx,
            Parquet and JSON are read, compressed or not.
        date, variant, count, location: The columns, where they are not recognised. `count=False`
            says that each row is one sequence.
        total: The column, or the label, of all sequences. What the variants leave of it is
            "other".
        variants: In a wide table, the columns that are variants; in a long one, those to keep.
        cases: The column of cases, or a second file or table of `date, cases` and perhaps
            `location` and `tested`.
        tested, submitted: The columns of tests done, and of dates of submission.
        where: Keep only the rows whose column has this value, or one of these values.
        start, end: Keep only these dates, ends included.
        as_of: Keep only what was known on this date: the rows submitted by then, or the table's
            latest vintage.
        period: The length of a period: days, or "day", "week", "month", "quarter" or "year".
            Numbered periods need it. By default it comes from the dates.
        origin: The date of period number 1.
        dayfirst: Whether 01/02/2023 is 1 February, where no other date settles it.
        date_format: A `strptime` pattern, for a spelling that is not recognised.
        weeks: "iso", or "cdc" for weeks that start on Sunday. The default is "cdc" in a column
            named for MMWR, and else "iso".
        location_depth: Cut locations such as "Europe / Denmark / Zealand" to this many parts.
        decimal: The decimal mark, "." or ",", where no number settles it.
        encoding: That of a text file, if it is guessed wrongly.
        sheet: The sheet of a workbook.
        ignore: Columns to give no role. Rows that differ only in them are summed.
        shares: Whether the numbers are shares, where they could be counts.
        nested: Whether a lineage's count includes those of its children.
        keep_unknown: Keep labels such as "Unassigned" and "?" as variants and locations.
        exact_labels: Keep apart labels that differ only in case, width or a final full stop.
        samples: For Freyja's table, a file or table with each sample's name, date and site.
        min_coverage: For Freyja's table, keep the samples whose coverage is above this.
    """
    arguments = dict(locals())
    return build(load(arguments.pop("source"), Options(**arguments)), as_of)


def load(source: Any, options: Options) -> Rows:
    """Read the table once. `build` can then make the counts known on any date."""
    options = _checked(options)
    with open_table(source, options) as table:
        out = None
        if freyja.is_freyja(table):
            table, options, out = freyja.spread(table, options)
        elif options.samples is not None or options.min_coverage is not None:
            raise DataError(
                "samples= and min_coverage= are for Freyja's table, which has the columns "
                "'lineages' and 'abundances'. Leave them out."
            )
        layout = Layout.of(table)
        header.given(layout, options)
        for rule in rules.HEADER:
            rule(layout, options)
        return Rows(layout, options, header.spare(layout), out)


def _checked(options: Options) -> Options:
    check_choice("weeks", options.weeks, (None, "iso", "cdc"))
    check_choice("decimal", options.decimal, (None, ".", ","))
    for name in ("dayfirst", "shares", "nested", "keep_unknown", "exact_labels"):
        check_choice(name, getattr(options, name), (None, True, False))
    if options.where is not None and not isinstance(options.where, Mapping):
        raise DataError("where must map columns to values, such as {'country': 'Denmark'}.")
    if options.location_depth is not None:
        check_whole("location_depth", options.location_depth)
    for name in ("variants", "ignore"):
        if (listed := getattr(options, name)) is not None:
            listed = [listed] if isinstance(listed, str) else listed
            options = replace(options, **{name: [str(one) for one in listed]})  # type: ignore[arg-type]
    return options


def weighed(loaded: Rows, as_of: Any, by_round: bool = False) -> Evidence:
    """The rows known on a date, with every column's role decided."""
    rows = loaded.copy()
    if as_of is not None:
        keep_known(rows, as_of, by_round)
    refuse_overlap(rows)
    rows.settle_dates()
    evidence = Evidence(rows)
    for rule in rules.COLUMNS:
        rule(evidence)
    rows.settle_places()
    rows.refuse_stray_dates()
    return evidence


def period_of(rows: Rows, counts: Counts) -> float:
    named = None if rows.options.period is None else period_days(rows.options.period)
    return named or rows.period or spacing(counts.x, counts.dates)


def build(loaded: Rows, as_of: Any = None, *, by_round: bool = False) -> Counts:
    evidence = weighed(loaded, as_of, by_round)
    rows = evidence.rows
    cases, cases_dated, fault = cases_beside(rows)
    if rows.layout.line_list:
        counts, merged = _from_sequences(evidence)
    else:
        sheet, counts = settled_sheet(evidence)
        merged = sheet.merged()
    rows.notes[:0] = rows.layout.account(counts.kind == "shares")
    period = period_of(rows, counts)

    def completed(counts: Counts) -> Counts:
        whole = origin(counts).with_wholes
        known = replace(
            origin(counts),
            lacks_variants=rows.options.variants is not None and _lacks_variants(rows, counts),
            fault_in_cases=fault,
            dated=dating(rows),
            cases_dated=cases_dated,
            bounds=_bounds(rows.options, as_of),
            with_wholes=whole and completed(whole),
        )
        placed = placed_cases(cases, counts)
        return replace(
            counts, period=period, cases=placed, report=rows.ledger(merged), _origin=known
        )

    return completed(counts)


def _lacks_variants(rows: Rows, counts: Counts) -> bool:
    """Whether the choice of variants left out rows, or columns that may have been variants."""
    if origin(counts).has_remainder or counts.kind == "shares":
        return False
    unused = rows.layout.wide and rows.layout.free("number")
    return bool(unused) or NOT_CHOSEN in rows.ledger(0).rows_dropped


def _bounds(options: Options, as_of: Any) -> tuple[pd.Timestamp, pd.Timestamp]:
    starts, ends = (
        [as_dates(one)[0] for one in side if one is not None]
        for side in ([options.start], [options.end, as_of])
    )
    return max([ALL_TIME[0], *starts]), min([ALL_TIME[1], *ends])


def _from_sequences(evidence: Evidence) -> tuple[Counts, int]:
    x, grid, variants = gather_sequences(evidence)
    places.summed_over(evidence, None)
    cube = x.reshape(len(grid.locations), len(grid.dates), -1)
    merged = len(grid.cell) - int(np.count_nonzero(x))
    return Counts(cube, grid.locations, grid.dates, variants, 1), merged


def settled_sheet(evidence: Evidence) -> tuple[Sheet, Counts]:
    rows = evidence.rows
    sheet = (gather_wide if rows.layout.wide else gather_long)(evidence)
    for rule in rules.LABELS:
        rule(sheet)
    x, locations = sheet.cube(), sheet.locations
    place = sheet.cell[sheet.unit] // len(sheet.dates)
    whole = np.zeros(len(x), bool) if sheet.of_shares else places.wholes(sheet, x)
    aside = list(locations[whole])
    if aside:
        sheet.drop_rows(whole[place], f"{listing(aside)}, which includes other locations")
        chosen = remedy(where={rows.layout.roles["location"].name: aside[0]})
        rows.notes.append(f"To fit a location that includes others, choose it: {chosen}.")
    markers = rows.unknown(rows.role("location"), "place") if len(locations) > 1 else set()
    if markers:
        rows.drop_unknown(rows.role("location").where(markers.__contains__), "location", markers)
    stay = ~(whole | locations.isin(markers))
    samples = None
    if sheet.of_shares:
        where, day = np.divmod(sheet.cell, len(sheet.dates))
        every = Samples(where, day, day_numbers(sheet.dates)[day], sheet.x)
        samples = every.select(
            np.flatnonzero(stay), np.ones(x.shape[1], bool), np.arange(x.shape[2])
        )
    elif not rows.layout.keys:
        places.summed_over(evidence, sheet.x[rows.keep[sheet.row]] if sheet.label is None else None)

    def of(chosen: np.ndarray, wholes: Counts | None = None) -> Counts:
        axes = locations[chosen], sheet.dates, pd.Index(sheet.labels)
        known = Origin(has_remainder=sheet.remainder, with_wholes=wholes, samples=samples)
        kind = "shares" if sheet.of_shares else "sequences"
        return Counts(x if chosen.all() else x[chosen], *axes, 1, kind=kind, _origin=known)

    return sheet, of(stay, of(stay | whole) if aside else None)

"""Propose a reading: every step, in order, with its evidence.

What the user has said comes first. Each step then fills in what is still open, from the words in a
name and from the numbers. A step that cannot choose raises a `Question`.
"""

from dataclasses import replace

from ..reading import Reading, remedy
from ..table import Table
from . import (
    labels,
    long,
    marker_signs,
    markers,
    overlap,
    places,
    roles,
    scale,
    splitting,
    time,
    wide,
)
from .draft import Draft

ON_COLUMNS = (
    roles.known_layout,  # The files of well-known tools and agencies.
    roles.variant,  # Text with a variant's word in its name, or variants' names in its cells.
    roles.well_known,  # The locations and cases of other files, by their whole names.
    roles.load,  # Up to here only the first rows were seen. Of a long line list, few columns load.
    roles.written_once,  # An empty label may mean the one above it.
    time.date,  # Dates in the cells; of several, that of sampling and not of reporting.
    roles.descriptions,  # A word such as "age"; the row's number; another column's running total.
    overlap.choices,  # Sources, pathogens and measures tell apart rows that must not be summed.
    overlap.snapshots,  # So do dates of publication.
    marker_signs.own_totals,  # Each row is x of its own n.
    marker_signs.flags,  # Each row is a sample, with a 0 or 1 in each of several columns.
    splitting.variant,  # What tells apart rows that share one total, or that have one number.
    splitting.finer_variant,  # Lineages replace their groups if those have gaps, or are nested.
    long.line_list,  # Rows are counted only if every number has another role.
    splitting.one_variant,  # A line list of one variant may name finer ones in another column.
    splitting.parent,  # A column that gives each variant another.
    splitting.location,  # A place's word, or else whatever tells apart rows that would be merged.
    overlap.subtotals,  # In a column that is summed over, a value that stands for all the others.
    long.count,  # Whole numbers that vary between the variants of a date.
    long.total,  # Constant within a date, and bounds the counts; a percentage may prove it.
    long.total_label,  # The same, in rows of its own.
    long.samples,  # What tells apart the samples of one place and day.
    wide.variants,  # The same tests on columns; the whole numbers that remain are variants.
    marker_signs.misused,  # A column of mutations was summed over, or taken for places.
)
ON_NUMBERS = (
    scale.blanks,  # Where no zero is written, an empty cell is one.
    labels.sums,  # A label that equals the sum of others is left out.
    scale.transformed,  # Logarithms, rolling sums, and counts without the small ones.
    scale.shares,  # Decimals that usually stay within 1 or 100 are shares.
    labels.nested,  # A parent holds its children, by the total or by the curve.
    labels.over_the_total,  # A label that takes the rest over their total is no variant.
    labels.hidden_total,  # A label that bounds the rest may be their total.
    scale.running_totals,  # Counts that hardly ever fall may be running totals.
    places.wholes,  # A location that is the sum of others is left out.
)
CAUTIONS = (
    wide.unvouched,
    long.repeated_names,
    places.summed_over,
    labels.unlabelled,
    marker_signs.mutations,
)
# Markers need not sum to anything, so most of the evidence above says nothing of them.
ON_MARKERS = (
    markers.column,  # A word such as "mutation"; or else columns that say yes or no.
    roles.load,
    roles.written_once,
    time.date,
    roles.descriptions,
    overlap.choices,
    overlap.snapshots,
    markers.unnamed_column,
    markers.total,  # The number assayed, by its name.
    markers.counts,
    splitting.location,
    overlap.subtotals,
    scale.running_totals,
    places.wholes,
    places.markers_summed_over,
)


def guess(table: Table, asked: Reading) -> Draft:
    draft = Draft(table, asked)
    for step in ON_MARKERS if asked.markers else (*ON_COLUMNS, *ON_NUMBERS, *CAUTIONS):
        if step not in ON_NUMBERS or not draft.line_list:
            step(draft)
        if draft.reading.markers and not asked.markers:
            draft = guess(table, replace(asked, markers=True))
            draft.note(
                f"Took the labels for markers. If they are none, give {remedy(markers=False)}."
            )
            return draft
    draft.ignore_the_rest()
    return draft

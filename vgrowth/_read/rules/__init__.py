"""How a reading is decided: every rule, in order, with its evidence.

What the user has said comes first. Each rule then gives a role to what is still open, from the
words in a name and from the numbers. Where two readings stay plausible and differ, it raises a
`doubt`, which gives the options for each.
"""

from . import counts, header, labels, shares, splitting, wide

# On the names and the first rows, so that a long line list loads only the columns that it needs.
HEADER = (
    header.variant,  # Text with a variant's word in its name, or variants' names in its cells.
    header.date,  # Dates in the cells; of several, that of sampling and not of reporting.
    header.well_known,  # The locations, totals and cases of well-known files, by their whole names.
    header.covariates,  # The columns that a regression's formulas name.
    header.line_list,  # A name for each sequence, or no column that could be a count.
)

# On whole columns.
COLUMNS = (
    counts.descriptions,  # A word such as "age" or "lower"; the row's number; the date again.
    splitting.measures,  # Cells such as "count" and "percent" say what each row holds.
    splitting.repeats,  # Sources and snapshots tell apart rows that count the same sequences.
    splitting.variant,  # Text that tells apart rows that share one total, or have one number.
    splitting.finer_variant,  # Lineages replace their groups if those have gaps, or are nested.
    splitting.location,  # A place's word, or else whatever tells apart rows that would be merged.
    splitting.subtotals,  # In a column that is summed over, a value that is the sum of the others.
    counts.count,  # In a long table, whole numbers that vary between the variants of a date.
    counts.total,  # Constant within a date, and bounds the counts; a percentage may prove it.
    wide.variants,  # In a wide table, the same tests; the whole numbers that remain are variants.
)

# On the counts by label, once they are gathered.
LABELS = (
    labels.sums,  # A label that equals the sum of others is left out.
    shares.shares,  # Decimals that stay within 1 or 100 are shares: of the total, if there is one.
    labels.nested,  # A parent that holds its children, by the total or by the curve, is un-nested.
    labels.hidden_total,  # A label that bounds the rest and fits better as their total is a doubt.
    labels.running_totals,  # Counts that never fall get a caution.
    labels.remainder,  # The rest of the total is "other"; what is "not known" is left out.
)

# Last come `places.wholes`, for a location that is the sum of others, and `places.summed_over`,
# the caution where summing over an ignored column changes the answer.

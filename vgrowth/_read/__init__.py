"""From files and DataFrames to Counts.

    files -> Table -> guess -> Reading -> apply -> Counts

`files` opens any container as a `Table`, and `cells` knows how numbers, dates and names are
written. A `Reading` is a plain value that gives every column its role. `apply` turns a table and a
reading into counts, and guesses nothing. `guess` only proposes readings. Where it cannot choose,
it raises a `Question`, whose answers `questions` tries on the table before the user sees them.
"""

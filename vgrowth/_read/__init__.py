"""From files and DataFrames to Counts.

`sources` opens a container as a `Table`, `rows` parses and filters its rows, `rules` says what each
column and label is for, `gather` collects the numbers, and `reader` runs them in order. Columns are
held as codes into their distinct values, so each value is parsed once however long the file is.
"""

"""From files and DataFrames to Counts.

`sources` opens a container as a `Table`, `layout` says what each column is for, `rows` parses and
filters the rows, and `reader` sums them. Columns are held as codes into their distinct values, so
each value is parsed once however long the file is.
"""

"""Make counts from a table and a reading. Nothing here guesses.

`rows` drops the rows that hold no data, `gather` lays the rest out as a `Sheet`, `totals` turns its
numbers into counts or shares of exclusive variants, and `counts` sums those by location and date.
"""

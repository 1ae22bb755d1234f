"""Containers and their layouts, opened as a `Table`. `sources.open_table` is the way in."""

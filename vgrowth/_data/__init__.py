"""Counts, their calendar, and their preparation."""

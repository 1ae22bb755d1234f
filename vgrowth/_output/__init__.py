"""Figures, files and the report, made from results."""

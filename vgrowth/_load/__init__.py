"""Viral load in wastewater: its samples, and the smooth trend beneath their noise."""

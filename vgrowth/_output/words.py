"""Dates and numbers for a reader who is no statistician."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from .._data.calendar import months_in
from .._data.cells import clock_of
from .._data.counts import Counts


def day(counts: Counts, date: pd.Timestamp) -> str:
    """As exactly as the data are dated: a day, a month, a year or a generation."""
    if (clock := clock_of(counts)).unit:
        return clock.text(date)
    named = {0: f"{date.day} {date:%B %Y}", 12: f"{date:%Y}"}
    return named.get(months_in(counts.period), f"{date:%B %Y}")


def on(counts: Counts, date: pd.Timestamp) -> str:
    word = "at" if clock_of(counts).unit else "in" if months_in(counts.period) else "on"
    return f"{word} {day(counts, date)}"


def share(value: float) -> str:
    if math.isnan(value):
        return "–"
    if value < 0.001 or value > 0.999:
        return "under 0.1%" if value < 0.001 else "over 99.9%"
    return f"{value:.0%}" if 0.1 <= value <= 0.9 else f"{value:.1%}"


def chance(value: float) -> str:
    return "over 99%" if value > 0.99 else "under 1%" if value < 0.01 else f"{value:.0%}"


def ratio(value: float) -> str:
    if math.isnan(value):
        return "–"
    if abs(value - 1) < 0.05:
        return f"{value:.3f}"
    return f"{value:.2f}" if 0.1 <= value < 1000 else f"{value:.2g}"


def with_range(row: Mapping[str, Any], name: str, show: Callable[[float], str]) -> str:
    low, high = show(row["lower"]), show(row["upper"])
    return show(row[name]) + ("" if low in ("–", high) else f" ({low} to {high})")

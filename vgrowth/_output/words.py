"""Dates and numbers for a reader who is no statistician."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd


def day(date: pd.Timestamp) -> str:
    return f"{date.day} {date:%B %Y}"


def share(value: float) -> str:
    if math.isnan(value):
        return "–"
    if value < 0.001 or value > 0.999:
        return "under 0.1%" if value < 0.001 else "over 99.9%"
    return f"{value:.0%}" if 0.1 <= value <= 0.9 else f"{value:.1%}"


def chance(value: float) -> str:
    return "over 99%" if value > 0.99 else "under 1%" if value < 0.01 else f"{value:.0%}"


def ratio(value: float) -> str:
    return "–" if math.isnan(value) else f"{value:.2f}" if 0.1 <= value < 1000 else f"{value:.2g}"


def with_range(row: Mapping[str, Any], name: str, show: Callable[[float], str]) -> str:
    low, high = show(row["lower"]), show(row["upper"])
    return show(row[name]) + ("" if low in ("–", high) else f" ({low} to {high})")

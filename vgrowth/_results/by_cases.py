"""Locations weighted by their cases on each date, so that a variant's cases are their sum."""

from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from .._cases.ahead import faded
from .._cases.course import Course
from .._cases.dating import align
from .._cases.tables import cases_by_location
from .._data.calendar import day_numbers
from .combined import Combined
from .fitted import Fitted


def among_cases(fitted: Fitted, cases: Any) -> Fitted:
    """The model whose shares split the cases. Fixed weights serve if those have no locations."""
    if not isinstance(fitted, Combined):
        return fitted
    counts, chosen = fitted.base.counts, fitted.weights.values > 0
    found = cases_by_location(counts, counts.locations[chosen], cases)
    if found is None:
        return fitted
    levels = {
        place: _Level(one, align(counts, one, found.dated).shift)
        for place, one in found.courses.items()
    }
    return _ByCases(fitted, levels)


class _Level:
    """One location's log cases a day: straight between its windows, and damped beyond them."""

    def __init__(self, course: Course, shift: np.ndarray) -> None:
        known, days = np.isfinite(course.window_cases), course.cycle * course.days
        self._middles = (day_numbers(course.dates) + shift - (course.cycle - 1) / 2)[known]
        self._logs = np.log(np.maximum(course.window_cases, 0.1) / days)[known]
        self._span = course.cycle * course.period

    def at(self, day: Float[np.ndarray, "date"]) -> Float[np.ndarray, "date"]:
        if not len(self._logs):
            return np.full(len(day), -np.inf)
        first, last = self._middles[[0, -1]]
        near = np.interp([first + self._span, last - self._span], self._middles, self._logs)
        beyond = faded(np.maximum([first - day, day - last], 0))
        inside = np.interp(day, self._middles, self._logs)
        return np.asarray(inside + (self._logs[[0, -1]] - near) / self._span @ beyond)

    def growth(self, day: Float[np.ndarray, "date"]) -> Float[np.ndarray, "date"]:
        if not len(self._logs):
            return np.zeros(len(day))
        return (self.at(day + self._span / 2) - self.at(day - self._span / 2)) / self._span


class _ByCases(Combined):
    def __init__(self, fixed: Combined, levels: dict[int, _Level]) -> None:
        super().__init__(fixed.base, fixed.weights)
        self._levels = levels

    def _weights(self, rows: slice, dates: pd.DatetimeIndex) -> Float[np.ndarray, "location date"]:
        weight = super()._weights(rows, dates)
        for i, place in enumerate(range(len(self._weight))[rows]):
            level = self._levels.get(place)
            weight[i] = (weight[i] > 0) * np.exp(level.at(day_numbers(dates))) if level else 0
        return weight

    def _growth(self, rows: slice, dates: pd.DatetimeIndex) -> Float[np.ndarray, "location date"]:
        growth = super()._growth(rows, dates)
        for i, place in enumerate(range(len(self._weight))[rows]):
            if level := self._levels.get(place):
                growth[i] = level.growth(day_numbers(dates))
        return growth

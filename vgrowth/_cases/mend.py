"""Turn cases as they were reported into cases on every step of a regular grid.

Reports skip days, come in batches, correct the past and trail off. Each rule here judges a report
by its neighbours, and leaves a regular series as it is.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.lib.stride_tricks import sliding_window_view

Steps = Float[np.ndarray, "step"]

# Zeros are missing reports where this many cases would have been expected in their place.
_MISSED = 12
# A backlog is this many times any report near it.
_BACKLOG = 3
# Unreported days are filled in up to this many in a row.
_MOST_FILLED = 4
# The last report is incomplete below the first fraction of what the trend gives; those before it,
# below the second.
_INCOMPLETE = 0.5, 0.85
# Below this fraction it is doubtful.
_DOUBTFUL = 0.75


class Mended(IntEnum):
    """What was done to a step."""

    NOTHING = 0
    SPREAD = 1
    UNREPORTED = 2
    NEGATIVE = 3
    BACKLOG = 4
    INCOMPLETE = 5
    FEW_TESTS = 6


class Series(NamedTuple):
    """`cases` is NaN where they stay unknown."""

    cases: Steps
    mended: Int[np.ndarray, "step"]


def around(values: Steps, extent: int, fill: float = np.nan) -> Float[np.ndarray, "step near"]:
    return sliding_window_view(np.pad(values, extent, constant_values=fill), 2 * extent + 1)


def _median_around(values: Steps, extent: int) -> Steps:
    ordered = np.sort(around(values, extent), axis=1)
    middle = (np.isfinite(ordered).sum(axis=1) - 1) // 2
    return ordered[np.arange(len(values)), middle]


def mend(reported: Steps, cycle: int) -> Series:
    """`reported` is NaN where there was no report. `cycle` is 7 for days, and otherwise 1."""
    mended = np.where(reported < 0, Mended.NEGATIVE, Mended.NOTHING)
    cases = np.where((reported < 0) | _false_zeros(reported, cycle), np.nan, reported)
    unreported = np.isnan(cases)
    cases, spread = _spread_batches(cases, cycle)
    mended[spread] = Mended.SPREAD
    mended[unreported & ~spread & (mended == Mended.NOTHING)] = Mended.UNREPORTED
    backlog = _backlogs(cases, cycle)
    cases[backlog], mended[backlog] = np.nan, Mended.BACKLOG
    return Series(_filled(cases) if cycle > 1 else cases, mended)


def _false_zeros(reported: Steps, cycle: int) -> Bool[np.ndarray, "step"]:
    zero = reported == 0
    if not zero.any():
        return zero
    run, extent = np.cumsum(~zero), 2 * cycle
    length = np.bincount(run, zero)[run]
    before = around(reported.clip(0), extent)[:, :extent]
    usual = np.nansum(before, axis=1) / np.maximum(np.isfinite(before).sum(axis=1), 1)
    at_start = usual[np.minimum(np.searchsorted(run, run) + (run > 0), len(run) - 1)]
    false = zero & (at_start * np.minimum(length, 7) >= _MISSED)
    # Nothing comes before the first zeros, so they are judged as those after the first report are.
    false[run == 0] = false[run == 1].any()
    return np.asarray(false)


def _spread_batches(cases: Steps, cycle: int) -> tuple[Steps, Bool[np.ndarray, "step"]]:
    """A report after a silence covers it, unless its size says that it covers the usual span."""
    (at,) = np.nonzero(np.isfinite(cases))
    if len(at) < 2 or at[-1] - at[0] < len(at):
        return cases, np.zeros(len(cases), bool)
    span = np.diff(at, prepend=2 * at[0] - at[1]).astype(float)
    usual = np.minimum(_median_around(span, 3), span)
    size = np.log(cases[at] + 0.5)
    regular = span == usual
    excess = size - np.log(usual) - np.interp(at, at[regular], (size - np.log(span))[regular])
    # Silences that recur, such as weekends, are judged together.
    kind = span * cycle + at % cycle
    for one in np.unique(kind[~regular]):
        excess[kind == one] = np.median(excess[kind == one])
    covered = np.where(excess > np.log(span / usual) / 2, span, usual)
    # Among batches, nothing says how far back the first one goes.
    steps = np.arange(len(cases))
    cases = np.where((steps == at[0]) & (usual[0] > 1) & (cycle > 1), np.nan, cases)
    report = np.minimum(np.searchsorted(at, steps), len(at) - 1)
    inside = (steps <= at[-1]) & (at[report] - steps < covered[report])
    # Days are summed to weeks anyway, but longer periods would show no growth within a batch.
    slope = np.gradient(size - np.log(covered), at - (covered - 1) / 2) * (cycle == 1)
    part = np.exp(slope[report] * (steps - at[report]) * inside) * inside
    part = np.where(inside, part / np.bincount(report, part)[report], np.nan)
    return cases[at][report] * part, inside & (covered[report] > 1)


def _backlogs(cases: Steps, cycle: int) -> Bool[np.ndarray, "step"]:
    near = np.delete(around(cases, cycle), cycle, axis=1)
    most = np.nan_to_num(near).max(axis=1)
    enough = np.isfinite(near).sum(axis=1) >= max(cycle, 2)
    return np.asarray(enough & (cases > _BACKLOG * most + 30))


def _filled(cases: Steps) -> Steps:
    known = np.isfinite(cases)
    if known.all() or not known.any():
        return cases
    steps, run = np.arange(len(cases)), np.cumsum(known)
    between = np.expm1(np.interp(steps, steps[known], np.log1p(cases[known]), np.nan, np.nan))
    return np.where(known | (np.bincount(run, ~known)[run] > _MOST_FILLED), cases, between)


def shortfall(cases: Steps, adjusted: Steps, cycle: int, sure: bool = True) -> int:
    """How many last steps fall short of the trend: far, if `sure`. `adjusted` allows for tests."""
    with np.errstate(divide="ignore", invalid="ignore"):
        change = np.log(adjusted[cycle:] / adjusted[:-cycle])
    doubtful = min(cycle, 4)
    earlier = change[-doubtful - 4 * cycle : -doubtful]
    earlier = earlier[np.isfinite(earlier)]
    if len(earlier) < max(2, cycle // 2):
        return 0
    # A trend that merely stops is no sure shortfall, in a period too long to show the turn.
    trend = min(earlier[-1], 0) if sure and cycle == 1 else np.median(earlier[-cycle:])
    noise = np.sqrt(np.mean(np.diff(earlier) ** 2) / 2 + 2 / (cases[-1 - cycle] + 0.5))
    short = trend - change[::-1][:doubtful]
    if not short[0] > max(-np.log(_INCOMPLETE[0] if sure else _DOUBTFUL), 3 * noise):
        return 0
    return int(np.cumprod(short > max(-np.log(_INCOMPLETE[1]), noise)).sum())

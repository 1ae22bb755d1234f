"""Signs that cases or tests are not what they were taken for. They are reported, and not mended."""

from enum import Enum

import numpy as np
from jaxtyping import Bool

from .mend import Steps, shortfall

# A running total is told from a rising wave over at least this many periods, or days.
_LEAST_STEPS = 6, 14
# Growth a day below this is a creep, which reports of new cases never keep up without a dip.
_CREEP = 0.003


class Doubt(Enum):
    CUMULATIVE_CASES = (
        "The cases never fall, as in a running total, but were taken as new cases. If they are "
        "cumulative, R and the cases are wrong: give their differences"
    )
    CUMULATIVE_TESTS = (
        "The tests never fall, as in a running total, but were taken as new tests. If they are "
        "cumulative, R is wrong: give their differences, or exponent=0 (--exponent 0)"
    )
    LAST = (
        "The last cases fall well short of their trend, and were taken as they are. If they are "
        "incomplete, leave them out with end= (--end)"
    )
    FIRST = (
        "The first cases fall well short of the later trend, and were taken as they are. If they "
        "are incomplete, leave them out with start= (--start)"
    )


def is_running_total(values: Steps, period: float) -> bool:
    """It hardly ever falls, and unlike a sum of steadily growing variants, it slows."""
    (at,) = np.nonzero(values > 0)
    if len(at) < _LEAST_STEPS[period == 1]:
        return False
    change = np.diff(values[at])
    if (change < 0).mean() > 0.02 or (change > 0).mean() < 0.5:
        return False
    thirds = at[np.linspace(0, len(at) - 1, 4).astype(int)]
    first, *later = np.diff(np.log(values[thirds])) / np.diff(thirds) / period
    return bool(min(later) < 0.8 * first or max(later) < _CREEP)


def doubts(
    reported: Steps, cases: Steps, tested: Steps | None, period: float
) -> dict[Doubt, Bool[np.ndarray, "step"]]:
    """The steps that each doubt concerns. `cases` are mended."""
    step, cycle = np.arange(len(cases)), 7 if period == 1 else 1
    found = {
        Doubt.CUMULATIVE_CASES: is_running_total(reported, period),
        Doubt.CUMULATIVE_TESTS: tested is not None and is_running_total(tested, period),
    }
    return {doubt: np.full(len(step), holds) for doubt, holds in found.items()} | {
        Doubt.LAST: step >= len(step) - shortfall(cases, cases, cycle, sure=False),
        Doubt.FIRST: step < (cycle == 1) * shortfall(cases[::-1], cases[::-1], 1, sure=False),
    }

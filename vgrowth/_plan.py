"""How soon a variant would be detected, and shown to be faster, at some depth of sequencing.

Detection is exact (Wohl, Lee, DiPrete and Lessler 2023, Cell Reports Medicine 4:101022). The power
of `fit` is simulated, since Wald's approximation fails on the few sequences that matter here.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from ._data.counts import Counts
from ._errors import DataError, check_fraction, check_number, check_whole
from ._mle.lines import Lines
from ._mle.options import Options
from ._results.paths import expit

Weekly = Float[np.ndarray, "week"]

# A simulated chance then has a standard error of at most half a point.
_SERIES = 10_000
# The work grows with the square of the weeks.
_MOST_WEEKS = 156
_MOST_SEQUENCES = 10**9
# The defaults of `fit`.
_OPTIONS = Options(
    "auto", bandwidth=4.0, kernel="parzen", method="newton", penalty=None, pool="none"
)


def plan(
    advantage: float = 1.5,
    share: float = 0.001,
    sequences: int | Iterable[int] = 300,
    weeks: int = 20,
    *,
    level: float = 0.95,
) -> pd.DataFrame:
    """The chance that a new variant is detected, and shown to be faster, by each week.

    The sequences are taken to be a random sample of infections, and to be known at once.

    Args:
        advantage: The variant's γ per week over all the rest, as in `summary(per="week")`.
        share: Its share in the first week, between 0 and 1.
        sequences: The number sequenced each week, or a list of such numbers to compare.
        weeks: How many weeks to follow it for.
        level: Of the interval that must lie above 1.

    Returns:
        A row for each `week`, from 1, with the variant's true `share`. `detected` is the chance
        of at least one sequence of it so far. `shown_faster` is the chance that `fit`, on all the
        weeks so far, gives it a `lower` bound above 1. A list of sizes gives these rows for each,
        after a first column `sequences`.

    Example:
        >>> import vgrowth as vg
        >>> table = vg.plan(advantage=1.5, share=0.001, sequences=300, weeks=12)
        >>> int(table.week[table.detected > 0.95].min())
        5
    """
    advantage, share = check_number("advantage", advantage), check_fraction("share", share)
    weeks, level = check_whole("weeks", weeks), check_fraction("level", level)
    if weeks > _MOST_WEEKS:
        raise DataError(
            f"{weeks:,} weeks are too many to plan for. Ask for {_MOST_WEEKS} or fewer."
        )
    several = isinstance(sequences, Iterable) and not isinstance(sequences, str)
    sizes = _sizes(sequences if several else [sequences])
    log_odds = np.log(share / (1 - share)) + np.log(advantage) * np.arange(weeks)
    log_missed = -np.logaddexp(0, log_odds).cumsum()
    shares = expit(log_odds)
    table = pd.DataFrame(
        {
            "sequences": np.repeat(sizes, weeks),
            "week": np.tile(np.arange(1, weeks + 1), len(sizes)),
            "share": np.tile(shares, len(sizes)),
            "detected": -np.expm1(np.outer(sizes, log_missed)).ravel(),
            "shown_faster": np.concatenate([_power(shares, size, level) for size in sizes]),
        }
    )
    table.attrs = {
        "advantage": advantage,
        "per": "week",
        "share": share,
        "sequences": sizes,
        "interval": _OPTIONS.interval(),
        "level": level,
    }
    return table if several else table.drop(columns="sequences")


def _sizes(given: Any) -> list[int]:
    sizes = list(dict.fromkeys(check_whole("sequences", one) for one in given))
    if not sizes or max(sizes) > _MOST_SEQUENCES:
        raise DataError("sequences must hold a number or more, each at most a billion a week.")
    return sizes


def _power(shares: Weekly, size: int, level: float) -> Weekly:
    """Each simulated series is a location. One with no estimate has shown nothing."""
    found = np.random.default_rng(0).binomial(size, shares[:, None], (len(shares), _SERIES)).T
    x = np.stack([size - found, found], axis=2)
    dates = pd.date_range("2024-01-01", periods=len(shares), freq="7D")
    power = np.zeros(len(shares))
    for weeks in range(2, len(shares) + 1):
        counts = Counts.from_array(x[:, :weeks], dates[:weeks])
        lines = Lines(counts, counts, pivot=0, generation=7, options=_OPTIONS)
        power[weeks - 1] = np.mean(lines.rates(0).band(level).lower[:, 1] > 0)
    return power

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
from ._progress import with_progress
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


@with_progress
def plan(
    advantage: float = 1.5,
    share: float = 0.001,
    sequences: int | Iterable[int] = 300,
    weeks: int = 20,
    *,
    level: float = 0.95,
) -> pd.DataFrame:
    """Give the chance that a new variant is detected, and shown to be faster, by each week.

    This needs no data, and helps to decide how much to sequence. The sequences are taken to be a
    random sample of infections, and to be known at once.

    Parameters
    ----------
    advantage : float, default 1.5
        The variant's advantage per week over all the rest, as in ``summary(per="week")``.
    share : float, default 0.001
        Its share in the first week, between 0 and 1.
    sequences : int or list of int, default 300
        The number of sequences each week, or several such numbers to compare.
    weeks : int, default 20
        The number of weeks to follow it for, at most 156.
    level : float, default 0.95
        The level of the interval that must lie above 1.

    Returns
    -------
    DataFrame
        A row for each `week`, from 1. Several numbers of sequences give these rows for each, after
        a first column `sequences`.

        - `share` is the variant's true share.
        - `detected` is the chance of at least one sequence of it so far.
        - `shown_faster` is the chance that `fit`, with its defaults and all the weeks so far, gives
          an interval that lies above 1. It comes from 10,000 simulated series.

    Examples
    --------
    >>> import vgrowth as vg
    >>> table = vg.plan(advantage=1.5, share=0.001, sequences=300, weeks=4)
    >>> table[["week", "share", "detected"]].round(3)
       week  share  detected
    0     1  0.001     0.259
    1     2  0.001     0.528
    2     3  0.002     0.760
    3     4  0.003     0.913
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

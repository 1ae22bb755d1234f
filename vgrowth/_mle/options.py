"""The choices that define a fit, and their translation for the core."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from .._core.maximise import Settings
from .._core.sandwich import MOST_UNROLLED_LAGS
from .._data.calendar import time_index
from .._data.counts import Counts
from .complete import solve_complete
from .independent import solve_independent, widen_for_small_samples
from .solution import Solution


class Options(NamedTuple):
    cov: str
    bandwidth: float
    kernel: str
    method: str
    penalty: str | None
    pool: str

    def interval(self) -> str:
        if self.cov == "hac":
            return f"HAC ({self.kernel.capitalize()}, K={self.bandwidth:g})"
        return self.cov if self.cov == "small-sample" else self.cov.capitalize()


def solve(counts: Counts, reference: int, options: Options) -> Solution:
    t = time_index(counts.dates, counts.dates[0], counts.period)
    if options.cov == "small-sample":
        fisher = solve(counts, reference, options._replace(cov="fisher"))
        return widen_for_small_samples(counts.x, t, fisher)
    kernel, lags = (options.kernel, _lags(t, options)) if options.cov == "hac" else ("parzen", 0)
    settings = Settings(options.method, options.penalty == "firth", options.cov, kernel, lags)
    solver = solve_complete if options.pool == "complete" else solve_independent
    return solver(counts.x, t, reference, options.bandwidth, settings)


def _lags(t: Float[np.ndarray, "period"], options: Options) -> int:
    """The most rows apart that two dates with any weight can be, rounded up to spare compiling."""
    if options.kernel == "quadratic-spectral":
        return 1 << 30
    within = np.searchsorted(t, t + options.bandwidth + 1 - 1e-9) - np.arange(len(t))
    return max(MOST_UNROLLED_LAGS // 2, 1 << (int(within.max()) - 2).bit_length())

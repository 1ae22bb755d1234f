"""The choices that define a fit, and their translation for the core."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from .._core.maximise import Settings
from .._core.sandwich import MOST_UNROLLED_LAGS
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
    # Fits with any bandwidth up to this one share a compilation.
    widest_bandwidth: float = 0
    overdispersion: bool = False

    def settings(self, t: Float[np.ndarray, "period"], of_shares: bool) -> Settings:
        robust, firth = self.cov in ("auto", "hac"), self.penalty == "firth"
        kernel, lags = (self.kernel, _lags(t, self)) if robust else ("parzen", 0)
        return Settings(self.method, firth, self.cov, kernel, lags, of_shares, self.overdispersion)

    def interval(self) -> str:
        if self.cov in ("auto", "hac"):
            return f"HAC ({self.kernel.capitalize()}, K={self.bandwidth:g})"
        return self.cov if self.cov == "small-sample" else self.cov.capitalize()


def solve(
    data: Counts,
    t: Float[np.ndarray, "period"],
    reference: int,
    options: Options,
    fisher: Solution | None = None,
) -> Solution:
    """`fisher` is the solution with Fisher's covariance, if it is known already."""
    cov, of_shares = options.cov, data.kind == "shares"
    settings = options.settings(t, of_shares)
    x = data.x * effective_size(data, options) if of_shares else data.x
    scale = _usual_gap(data, t) if cov == "small-sample" else options.bandwidth
    if fisher and cov == "fisher":
        solution = fisher
    elif options.pool == "complete":
        solution = solve_complete(x, t, reference, scale, settings)
    elif cov == "small-sample":
        fisher = fisher or solve_independent(x, t, reference, 0.0, settings._replace(cov="fisher"))
        solution = widen_for_small_samples(x, t, fisher, scale, settings)
    else:
        solution = solve_independent(x, t, reference, scale, settings)
    return solution._replace(floored=options.cov == "auto")


def effective_size(data: Counts, options: Options) -> float:
    """Firth's penalty is half a sequence, so it must take a sample of shares to be worth some."""
    return 100 if data.kind == "shares" and options.penalty else 1


def _usual_gap(data: Counts, t: Float[np.ndarray, "period"]) -> float:
    """The periods over which the noise has its correlation ρ: for shares, a site's usual gap."""
    if data.kind != "shares":
        return 1.0
    place, period = np.nonzero(data.x.any(axis=2))
    gaps = np.diff(t[period])[np.diff(place) == 0]
    return float(np.median(gaps)) if len(gaps) else 1.0


def _lags(t: Float[np.ndarray, "period"], options: Options) -> int:
    """The most rows apart that two dates with any weight can be, rounded up to spare compiling."""
    if options.kernel == "quadratic-spectral":
        return 1 << 30
    within = np.searchsorted(
        t, t + max(options.bandwidth, options.widest_bandwidth) + 1 - 1e-9
    ) - np.arange(len(t))
    return max(MOST_UNROLLED_LAGS // 2, 1 << (int(within.max()) - 2).bit_length())

"""The choices that define a fit, and their translation for the core."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from .._core.maximise import Settings
from .._core.sandwich import MOST_UNROLLED_LAGS
from .._data.counts import Counts
from .._data.labels import counted_as
from .complete import solve_complete
from .gather import Panel
from .independent import is_curved, solve_independent, widen_for_small_samples
from .solution import Solution


class _DefaultBandwidth(int):
    """Tells a bandwidth that was left out from the same one, given."""


class _DefaultKernel(str):
    """Tells a kernel that was left out from the same one, given."""


# Those of Hansen (2022).
BANDWIDTH, KERNEL = _DefaultBandwidth(4), _DefaultKernel("parzen")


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
    floor: bool = False
    # Whether the user gave `cov`, `bandwidth` or `kernel`.
    interval_chosen: bool = True

    def settings(self, t: Float[np.ndarray, "period"], of_shares: bool) -> Settings:
        robust, firth = self.cov in ("auto", "hac"), self.penalty == "firth"
        kernel, lags = (self.kernel, _lags(t, self)) if robust else ("parzen", 0)
        observation = of_shares, self.overdispersion, self.floor
        return Settings(self.method, firth, self.cov, kernel, lags, *observation)

    def time_scale(self, data: Counts, t: Float[np.ndarray, "period"]) -> float:
        """HAC's bandwidth, or the periods over which small-sample noise has its correlation ρ."""
        return _usual_gap(data, t) if self.cov == "small-sample" else self.bandwidth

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
    cov, settings = options.cov, options.settings(t, data.kind == "shares")
    panel, scale = Panel(data.x, t, counted_as(data)), options.time_scale(data, t)
    if fisher and cov == "fisher":
        solution = fisher
    elif options.pool == "complete":
        solution = solve_complete(panel, reference, scale, settings)
    elif cov == "small-sample" and not is_curved(panel, settings):
        fisher = fisher or solve_independent(panel, reference, 0.0, settings._replace(cov="fisher"))
        solution = widen_for_small_samples(panel, fisher, scale, settings)
    else:
        solution = solve_independent(panel, reference, scale, settings)
    return solution._replace(floored=options.cov == "auto")


def _usual_gap(data: Counts, t: Float[np.ndarray, "period"]) -> float:
    """For shares, a site's usual gap between samples."""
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

"""The entry point for maximum likelihood."""

from typing import Any

from .._core.sandwich import KERNELS
from .._errors import check_choice, check_number
from .._results.checks import warn_of_checks
from .._results.setup import set_up
from .._results.spread import settled
from .devices import across_processes
from .lines import Lines
from .options import Options
from .result import Fit


def fit(
    counts: Any,
    reference: str | None = None,
    generation_time: float = 4.7,
    cov: str = "auto",
    bandwidth: float = 4,
    kernel: str = "parzen",
    method: str = "newton",
    penalty: str | None = None,
    pool: str = "none",
) -> Fit:
    """Fit Hansen's model, log(λ_j / λ_ref) = α_j + β_j t, by maximum likelihood.

    Args:
        counts: `Counts`, or anything that `read_counts` takes.
        reference: The variant that the others are measured against. By default, the one counted
            most in the first half of the time span.
        generation_time: In days.
        cov: "hac", the paper's, robust to overdispersion and autocorrelation; "white", robust to
            overdispersion; "fisher", neither; or "small-sample", which allows for both and keeps
            its coverage in short series. "auto" is "hac" but never narrower than "fisher"; for
            shares it is "small-sample", and "fisher" is scaled by Pearson's dispersion.
        bandwidth: The paper's K, in periods. Scores d periods apart get weight k(d / (K + 1)).
        kernel: k: "parzen", "bartlett" or "quadratic-spectral".
        method: "newton", or "optax" for L-BFGS. Both reach the same optimum.
        penalty: "firth" gives finite estimates for separated variants.
        pool: "none" fits each location alone; "complete" gives them one β for each variant.
    """
    if isinstance(kernel, str):
        kernel = {"qs": "quadratic-spectral"}.get(kernel, kernel.replace("_", "-"))
    check_choice("cov", cov, ("auto", "hac", "white", "fisher", "small-sample"))
    check_choice("kernel", kernel, KERNELS)
    check_choice("method", method, ("newton", "optax"))
    check_choice("penalty", penalty, (None, "firth"))
    check_choice("pool", pool, ("none", "complete"))
    lags = check_number("bandwidth", bandwidth, zero=True)
    counts, pivot, generation = set_up(counts, reference, generation_time)
    cov = "small-sample" if cov == "auto" and counts.kind == "shares" else cov
    options = Options(cov, lags, kernel, method, penalty, pool)
    quick = options._replace(cov="fisher") if cov == "small-sample" else options
    data = settled(counts, lambda data: Lines(counts, data, pivot, generation, quick))
    with across_processes(data.x, data.dates.asi8.tolist(), data.period, pivot, options):
        lines = Lines(counts, data, pivot, generation, options)
    warn_of_checks(lines)
    return Fit(lines)

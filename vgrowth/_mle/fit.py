"""The entry point for maximum likelihood."""

from typing import Any

from .._core.sandwich import KERNELS
from .._errors import DataError, check_choice, check_number, warn
from .._results.setup import set_up
from .devices import across_processes
from .lines import Lines
from .options import Options
from .result import Fit


def fit(
    counts: Any,
    reference: str | None = None,
    generation_time: float = 4.7,
    cov: str = "hac",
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
            its coverage in short series.
        bandwidth: The paper's K, in periods. Scores d periods apart get weight k(d / (K + 1)).
        kernel: k: "parzen", "bartlett" or "quadratic-spectral".
        method: "newton", or "optax" for L-BFGS. Both reach the same optimum.
        penalty: "firth" gives finite estimates for separated variants.
        pool: "none" fits each location alone; "complete" gives them one β for each variant.
    """
    if isinstance(kernel, str):
        kernel = {"qs": "quadratic-spectral"}.get(kernel, kernel.replace("_", "-"))
    check_choice("cov", cov, ("hac", "white", "fisher", "small-sample"))
    check_choice("kernel", kernel, KERNELS)
    check_choice("method", method, ("newton", "optax"))
    check_choice("penalty", penalty, (None, "firth"))
    check_choice("pool", pool, ("none", "complete"))
    if cov == "small-sample" and pool == "complete":
        raise DataError(
            "cov='small-sample' is for locations fitted alone. Use pool='none', or "
            "sample(pool='partial') for a pooled advantage."
        )
    lags = check_number("bandwidth", bandwidth, zero=True)
    data, pivot, generation = set_up(counts, reference, generation_time)
    options = Options(cov, lags, kernel, method, penalty, pool)
    with across_processes(data.x, data.dates.asi8.tolist(), data.period, pivot, options):
        lines = Lines(data, pivot, generation, options)
    for note in lines.cautions():
        warn(note)
    return Fit(lines)

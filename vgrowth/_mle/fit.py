"""The entry point for maximum likelihood."""

from collections.abc import Callable
from functools import partial
from typing import Any

from .._core.sandwich import KERNELS
from .._data.counts import Counts
from .._errors import DataError, check_choice, check_number
from .._markers.result import taking_markers
from .._model import design_of
from .._result import Result
from .._results.checks import checks_of, warn_of_checks
from .._results.fitted import Fitted
from .._results.setup import set_up
from .._results.spread import on_sampling_dates
from .._results.units import GENERATION_TIME
from .devices import across_processes, check_same_input
from .lines import Lines
from .options import BANDWIDTH, KERNEL, Options
from .own import OwnFit
from .result import Fit


@taking_markers
def fit(
    counts: Any,
    reference: str | None = None,
    generation_time: float = GENERATION_TIME,
    cov: str = "auto",
    bandwidth: float = BANDWIDTH,
    kernel: str = KERNEL,
    method: str = "newton",
    penalty: str | None = None,
    pool: str = "none",
    *,
    overdispersion: bool = False,
    floor: bool = False,
    model: Any = None,
) -> Any:
    """Fit Hansen's model, log(λ_j / λ_ref) = α_j + β_j t, by maximum likelihood.

    Args:
        counts: `Counts`, or anything that `read_counts` takes.
        reference: The variant that the others are measured against. By default, the one counted
            most in the first half of the time span.
        generation_time: In days. Unless it is given, monthly and yearly data are shown per month
            or per year.
        cov: "hac", the paper's, robust to overdispersion and autocorrelation; "white", robust to
            overdispersion; "fisher", neither; or "small-sample", which allows for both and keeps
            its coverage in short series. "auto" is "hac" but never narrower than "fisher"; for
            shares it is "small-sample", and "fisher" is scaled by Pearson's dispersion.
        bandwidth: The paper's K, in periods. Scores d periods apart get weight k(d / (K + 1)).
        kernel: k: "parzen", "bartlett" or "quadratic-spectral".
        method: "newton", or "optax" for L-BFGS. Both reach the same optimum.
        penalty: "firth" gives finite estimates for separated variants.
        pool: "none" fits each location alone; "complete" gives them one β for each variant.
        overdispersion: True for the beta-binomial or Dirichlet-multinomial likelihood, with a
            concentration for each location.
        floor: True fits the share that each variant shows even when it is absent, as after the
            deconvolution of wastewater. Each location has its own, and `coefficients` gives them.
        model: A `Model` of your own, in place of the line. Its advantage is the slope of its log
            odds on the last date.

    Returns:
        A `Fit`, or for a model of your own a `Result`.
    """
    chosen = cov != "auto" or bandwidth is not BANDWIDTH or kernel is not KERNEL
    if isinstance(kernel, str):
        kernel = {"qs": "quadratic-spectral"}.get(kernel, kernel.replace("_", "-"))
    check_choice("cov", cov, ("auto", "hac", "white", "fisher", "small-sample"))
    check_choice("kernel", kernel, KERNELS)
    check_choice("method", method, ("newton", "optax"))
    check_choice("penalty", penalty, (None, "firth"))
    check_choice("pool", pool, ("none", "complete"))
    lags = check_number("bandwidth", bandwidth, zero=True)
    counts, pivot, generation = set_up(counts, reference, generation_time)
    check_choice("overdispersion", overdispersion, (True, False))
    check_choice("floor", floor, (True, False))
    cov = "small-sample" if cov == "auto" and counts.kind == "shares" else cov
    options = Options(cov, lags, kernel, method, penalty, pool, 0, overdispersion, floor, chosen)
    _check_together(options, counts, model is not None)
    estimate: Callable[..., Fitted] = Lines
    if model is not None:
        estimate = partial(OwnFit, design=design_of(model, counts, pivot))
    quick = options._replace(cov="fisher") if cov == "small-sample" else options
    check_same_input(counts, pivot, options, model and model._start.tolist())
    data = on_sampling_dates(counts, lambda data: estimate(counts, data, pivot, generation, quick))
    with across_processes("always"):
        lines = estimate(counts, data, pivot, generation, options)
    with across_processes("if the same"):
        checks_of(lines)
    warn_of_checks(lines)
    return Fit(lines) if model is None else Result(lines)


def _check_together(options: Options, counts: Counts, has_model: bool) -> None:
    if options.overdispersion and counts.kind == "shares":
        raise DataError("Shares' noise is always measured from them. Leave out overdispersion.")
    if options.overdispersion and options.cov == "small-sample":
        raise DataError("cov='small-sample' measures the noise itself. Leave out overdispersion.")
    if options.penalty and (has_model or options.overdispersion or options.floor):
        raise DataError(
            "penalty='firth' is for the paper's line and likelihood. Leave it out, or leave out "
            "model, overdispersion and floor."
        )
    if options.pool == "complete" and has_model:
        raise DataError("With a model of your own, each location is fitted alone. Leave out pool.")

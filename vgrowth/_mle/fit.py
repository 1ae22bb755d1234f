"""The entry point for maximum likelihood."""

from collections.abc import Callable
from functools import partial
from typing import Any

from .._core.sandwich import KERNELS
from .._data.counts import Counts
from .._errors import DataError, check_choice, check_number
from .._markers.result import taking_markers
from .._model import design_of
from .._progress import with_progress
from .._results.checks import checks_of, warn_of_checks
from .._results.fitted import Fitted
from .._results.setup import set_up
from .._results.spread import on_sampling_dates
from .._results.units import GENERATION_TIME
from .devices import across_processes, check_same_input
from .lines import Lines
from .options import BANDWIDTH, KERNEL, Options
from .own import OwnFit
from .own_result import ModelFit
from .result import Fit


@with_progress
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
    """Estimate each variant's growth advantage by maximum likelihood.

    This is Hansen's (2022) model, a multinomial logistic regression on time. A variant's log odds
    against the reference are α + βt, where t counts periods and is 1 on the first date. Its
    advantage is exp(β) per period: the factor by which its odds are multiplied in that time. The
    advantage is taken to be constant, so fit one sweep or a few months, and use `nowcast` to
    forecast.

    Parameters
    ----------
    counts : Counts, path or DataFrame
        The data. Anything but `Counts` is first read by `read_counts`, with its defaults.
    reference : str, optional
        The variant that the others are measured against. By default it is the one counted most in
        the first half of the time span, though a named variant is usually preferred to a lump such
        as "Others".
    generation_time : float, default 4.7
        The mean generation time in days, for advantages per generation and for reproduction
        numbers. The default is that of SARS-CoV-2. Unless you give one, monthly and yearly data are
        printed and drawn per month or per year.
    cov : {"auto", "small-sample", "hac", "white", "fisher"}, default "auto"
        How the standard errors and intervals are worked out. The estimates do not depend on it.

        - `"fisher"` allows for sampling error alone, as ordinary logistic regression does. For
          shares it is scaled by Pearson's dispersion.
        - `"white"` is the sandwich estimator, which also allows for overdispersion.
        - `"hac"` is the paper's. It also allows for autocorrelation, but is too narrow in a short
          series.
        - `"small-sample"` allows for both, and is made to keep its coverage in a short series. It
          is the one to report.
        - `"auto"` is "hac", but never narrower than "fisher". For shares it is "small-sample".

        If you give none of `cov`, `bandwidth` and `kernel`, a short series is printed with the
        small-sample interval, while tables such as `summary` hold that of "auto".
    bandwidth : float, default 4
        For "hac", the paper's K: over how many periods autocorrelation is allowed for. Periods that
        are d apart get the weight k(d / (K + 1)).
    kernel : {"parzen", "bartlett", "quadratic-spectral"}, default "parzen"
        For "hac", the weight function k.
    method : {"newton", "optax"}, default "newton"
        The optimiser: Newton's method, or L-BFGS from optax. Both reach the same maximum.
    penalty : {None, "firth"}, default None
        Firth's penalty gives a finite estimate for a variant that was seen only before, or only
        after, the reference. It cannot be used with `overdispersion`, `floor` or `model`.
    pool : {"none", "complete"}, default "none"
        "none" fits each location alone. "complete" gives each variant one advantage in all
        locations, while each location keeps its own α.
    overdispersion : bool, default False
        Use the beta-binomial or Dirichlet-multinomial likelihood, with a concentration for each
        location. It cannot be used with shares or with "small-sample", which measure the noise
        themselves.
    floor : bool, default False
        Also estimate the share that each variant shows even when it is absent, as it does after the
        deconvolution of wastewater. Each location has its own floors, which `coefficients` gives.
    model : Model, optional
        A curve of your own, in place of the straight line. The advantage is then the slope of its
        log odds on the last date, and locations cannot be pooled.

    Returns
    -------
    Fit
        Print it for the advantages, and read its `checks` before you quote them. Its methods, such
        as `summary`, `forecast` and `plot`, answer the other questions. With `model`, it is a
        `Result` that also has `diagnostics`, `covariance` and `residuals`.

    See Also
    --------
    nowcast : The model for forecasting, whose advantages may drift.
    sample : The same model as here, by Bayesian inference.
    regress : Advantages that depend on covariates.

    Examples
    --------
    >>> import vgrowth as vg
    >>> result = vg.fit(vg.datasets.load("alpha"), cov="small-sample")
    >>> result.summary().round(2)
      location variant reference  advantage  lower  upper status
    0      all   alpha     other       1.51   1.44   1.59     ok

    In each generation of 4.7 days, the odds of Alpha against the other variants grew by about half.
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
    return Fit(lines) if model is None else ModelFit(lines)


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

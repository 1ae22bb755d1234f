"""The entry point for the Bayesian model."""

from functools import partial
from typing import TYPE_CHECKING, Any

from .._errors import DataError, check_choice, check_fraction, check_whole
from .._markers.result import taking_markers
from .._model import design_of
from .._progress import with_progress
from .._results.checks import warn_of_checks
from .._results.setup import as_counts, reference_index, set_up
from .._results.spread import on_sampling_dates
from .._results.units import GENERATION_TIME
from .extra import require
from .priors import Priors

if TYPE_CHECKING:
    from .result import Posterior

_MOST_NUMBERS = 200_000_000
# A location's parameters are whitened by a dense matrix, whose cost is cubic in their number.
_MOST_PARAMETERS = 3000


@with_progress
@taking_markers
def sample(
    counts: Any,
    reference: str | None = None,
    generation_time: float = GENERATION_TIME,
    overdispersion: bool = True,
    pool: str = "none",
    draws: int = 1000,
    chains: int = 4,
    seed: int = 0,
    *,
    method: str = "auto",
    priors: Priors | None = None,
    target_accept: float = 0.95,
    autocorrelation: bool = False,
    model: Any = None,
) -> "Posterior":
    """Estimate each variant's growth advantage by Bayesian inference.

    The model is that of `fit`, in which each variant's log odds are a straight line in time, with
    weakly informative priors. This function needs the optional dependencies ``vgrowth[bayes]``.

    Parameters
    ----------
    counts : Counts, path or DataFrame
        The data. Anything but `Counts` is first read by `read_counts`, with its defaults.
    reference : str, optional
        The variant that the others are measured against. The default is as in `fit`.
    generation_time : float, default 4.7
        The mean generation time in days. The default is that of SARS-CoV-2.
    overdispersion : bool, default True
        True uses the beta-binomial or Dirichlet-multinomial likelihood, and False the paper's
        multinomial. Shares use neither: each sample counts as the number of sequences that its
        noise is worth, serial correlation included, which `fit` measures first.
    pool : {"none", "partial"}, default "none"
        "none" fits each location alone. "partial" is a hierarchical model, in which the locations'
        levels and growth rates vary about common ones. It has an estimate even where a variant was
        not seen, and `summary` gains rows for the location "pooled".
    draws : int, default 1000
        The number of draws in each chain, after its warm-up.
    chains : int, default 4
        The number of chains.
    seed : int, default 0
        The seed of the random draws.
    method : {"auto", "nuts", "laplace", "prior"}, default "auto"
        "auto" is Hamiltonian Monte Carlo, followed by NumPyro's NUTS wherever its chains fall
        short. "nuts" uses NUTS throughout. "laplace" is a quick approximation, somewhat too narrow
        in short or sparse series. "prior" ignores the counts, to show what the priors predict.
    priors : Priors, optional
        Priors to use in place of the defaults.
    target_accept : float, default 0.95
        The acceptance probability at which the sampler aims. Raise it if draws diverge.
    autocorrelation : bool, default False
        Put first-order autoregressive noise on the log odds, in place of the overdispersion, and
        estimate its size and persistence. This is the kind of noise that HAC intervals allow for.
        It cannot be used with partial pooling.
    model : Model, optional
        A curve of your own, with its `log_prior`, in place of the straight line. Each location is
        then fitted alone.

    Returns
    -------
    Posterior
        A `Result` whose advantages are posterior medians, with central credible intervals. It also
        has `diagnostics` for the chains, and `idata` for ArviZ.

    Examples
    --------
    >>> import vgrowth as vg
    >>> posterior = vg.sample(vg.datasets.load("alpha"))
    >>> posterior.summary()[["variant", "advantage", "status"]].round(1)
      variant  advantage status
    0   alpha        1.5     ok
    """
    require("numpyro")
    from .batches import Run
    from .model import specify
    from .posterior import Draws, OwnDraws
    from .result import Posterior
    from .single import parameters

    check_choice("method", method, ("auto", "nuts", "laplace", "prior"))
    size = check_whole("chains", chains), check_whole("draws", draws)
    seed, target = check_whole("seed", seed, 0), check_fraction("target_accept", target_accept)
    data, pivot, generation = set_up(counts, reference, generation_time)
    if model is not None and method == "prior":
        raise DataError("A log_prior is only a density, so method='prior' cannot draw from it.")
    design = None if model is None else design_of(model, data, pivot)
    spec = specify(data, overdispersion, pool, priors, autocorrelation, design)
    places, periods, variants = data.x.shape
    each = parameters(periods, spec)
    if places * each * (chains * draws + each) > _MOST_NUMBERS or (
        autocorrelation and each > _MOST_PARAMETERS
    ):
        raise DataError(
            f"{chains * draws:,} draws for {places:,} locations and {variants:,} variants would "
            "not fit in memory. Lump rare variants, aggregate the dates, or select fewer locations."
        )
    kind, run = Draws if design is None else OwnDraws, Run(*size, seed, target)
    fit = partial(kind, data, pivot=pivot, generation=generation, spec=spec, run=run)
    moved = data if method == "prior" else on_sampling_dates(data, partial(fit, method="laplace"))
    fitted = fit(moved, method=method)
    warn_of_checks(fitted)
    return Posterior(fitted)


def numpyro_model(
    counts: Any,
    reference: str | None = None,
    overdispersion: bool = True,
    pool: str = "none",
    priors: Priors | None = None,
) -> dict[str, Any]:
    """The NumPyro model behind `sample`, to run as you like or to call from a model of your own.

    Run it in double precision, inside ``with jax.enable_x64(True)``. The likelihood is the factor
    named "counts".

    Parameters
    ----------
    counts : Counts, path or DataFrame
        The data. Anything but `Counts` is first read by `read_counts`, with its defaults.
    reference : str, optional
        The variant that the others are measured against. The default is as in `fit`.
    overdispersion : bool, default True
        Whether the likelihood is the Dirichlet-multinomial, or the multinomial.
    pool : {"none", "partial"}, default "none"
        Whether the locations are independent, or vary about common values.
    priors : Priors, optional
        Priors to use in place of the defaults.

    Returns
    -------
    dict
        `alpha` and `beta` are the paper's intercepts and slopes per period, as arrays ``[location,
        variant]`` without the reference. They are recorded in the trace too. `growth` is each
        variant's growth per day and `level` its logit in the middle of the data, and both sum to
        zero over the variants. With overdispersion there is also `concentration`, and with partial
        pooling the pooled values and their spreads.

    Examples
    --------
    >>> import vgrowth as vg
    >>> import jax, numpyro
    >>> counts = vg.datasets.load("alpha")
    >>> model = numpyro.handlers.seed(lambda: vg.numpyro_model(counts), rng_seed=0)
    >>> with jax.enable_x64(True):
    ...     drawn = jax.jit(lambda: model())()  # One draw from the prior.
    >>> drawn["beta"].shape
    (1, 1)
    """
    require("numpyro")
    from .model import model_of_counts, specify

    data = as_counts(counts)
    spec = specify(data, overdispersion, pool, priors)
    return model_of_counts(data, reference_index(data, reference), spec)

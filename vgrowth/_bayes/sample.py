"""The entry point for the Bayesian model."""

from functools import partial
from typing import TYPE_CHECKING, Any

from .._errors import DataError, check_choice, check_fraction, check_whole
from .._markers.result import taking_markers
from .._model import design_of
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
    """Draw from the posterior of Hansen's model. This needs the extra `bayes`.

    Args:
        counts, reference, generation_time: As in `fit`.
        overdispersion: True for the beta-binomial or Dirichlet-multinomial, and False for the
            paper's likelihood. Shares have neither: each sample is worth as many sequences as its
            noise allows, serial correlation included, which `fit` measures first.
        pool: "none" fits each location alone. "partial" draws the locations' levels and growth
            rates about pooled ones, and has an estimate where a variant is unseen.
        draws: For each chain, after its warm-up.
        chains: How many.
        seed: Fixes the draws.
        method: "auto" is Hamiltonian Monte Carlo, and NumPyro's NUTS where that falls short.
            "nuts" is NUTS throughout; "laplace" is an approximation with no sampling to wait for;
            and "prior" ignores the counts, to show what the priors predict.
        priors: A `Priors`, to replace the defaults.
        target_accept: The sampler's acceptance probability. Raise it if draws diverge.
        autocorrelation: True puts AR(1) noise on the log odds, in place of the overdispersion. It
            is the noise that HAC allows for, and its size and persistence are estimated.
        model: A `Model` of your own, in place of the line, with its `log_prior`.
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

    It records the paper's `alpha` and `beta`, `[location, variant]` without the reference, and
    returns them in a dict. The dict also has each variant's `growth` per day and its `level` in
    the middle of the data, which sum to zero over the variants; `concentration` with
    overdispersion; and the pooled values and their spreads with `pool="partial"`. The likelihood
    is the factor "counts". Run it in float64, inside `with jax.enable_x64(True)`.
    """
    require("numpyro")
    from .model import model_of_counts, specify

    data = as_counts(counts)
    spec = specify(data, overdispersion, pool, priors)
    return model_of_counts(data, reference_index(data, reference), spec)

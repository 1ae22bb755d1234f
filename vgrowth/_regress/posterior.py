"""A regression's posterior, by the road that a user's own model takes."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._bayes.extra import require
from .._core.designs.covariates import Covariates
from .._data.counts import Counts
from .._errors import DataError
from .._model import Model, OwnDesign
from .._results.check import Check
from .estimate import Estimate

# The prior deviation of a coefficient, in log odds over half of its column's range. That spans
# every share that can be measured, so it matters only where a variant is separated.
_PRIOR_SD = 10.0
# Beyond this many rows times coefficients, sampling takes over ten minutes on two cores.
_MOST_NUMBERS = 3_000_000
_CHAINS, _DRAWS, _TARGET_ACCEPT = 4, 1000, 0.9


def draw_coefficients(
    estimate: Estimate, y: Float[np.ndarray, "row variant"], counts: Counts, noise: float, seed: int
) -> tuple[Float[np.ndarray, "draw parameter"], list[Check]]:
    """Counts are Dirichlet-multinomial by row. Shares have the concentration `noise`."""
    require("numpyro")
    from .._bayes.batches import Run
    from .._bayes.draw import from_posterior
    from .._bayes.model import Data, specify

    if len(y) * len(estimate.theta) > _MOST_NUMBERS:
        raise DataError(
            f"{len(y):,} rows and {len(estimate.theta):,} coefficients are too many to sample. Use "
            "coarser covariates, or estimator='fit'."
        )

    def log_odds(theta: Array, rows: Array) -> Array:
        columns, values = (jnp.asarray(one)[rows] for one in estimate.entries)
        return Covariates(columns, values, *estimate.shape, y.shape[1] - 1).logits(theta)[:, 1:]

    start = estimate.theta.clip(-2 * _PRIOR_SD, 2 * _PRIOR_SD)
    model = Model(log_odds, start, lambda theta: -(theta @ theta) / (2 * _PRIOR_SD**2))
    spec = specify(counts, True, "none", None, design=OwnDesign(model, 0))
    run, every = Run(_CHAINS, _DRAWS, seed, _TARGET_ACCEPT), np.ones((1, y.shape[1]), bool)
    precision = np.array([1 + noise]) if counts.kind == "shares" else None
    sampled = from_posterior(
        Data(y[None], np.arange(len(y)), every, None, precision), 1, spec, "auto", run
    )
    figures = (
        f"R-hat is {sampled.checks.r_hat[0]:.3f}, and the ESS {sampled.checks.ess_bulk[0]:.0f}"
    )
    if sampled.failed[0]:
        raise DataError(f"Sampling failed: {figures}. Use fewer terms, or estimator='fit'.")
    doubt = Check("sampling", None, None, f"Sampling is imprecise: {figures}.")
    draws = sampled.sites["params"].reshape(-1, len(start))
    return draws, [doubt] if sampled.checks.doubtful()[0] else []

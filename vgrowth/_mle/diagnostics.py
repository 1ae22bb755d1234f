"""How well a maximum-likelihood fit describes its counts, and what to be careful of."""

import jax
import numpy as np
import pandas as pd
from jaxtyping import Float

from .._core.likelihood import multinomial_loglik
from .._data.counts import Counts
from .._data.tables import tidy
from .._errors import listing
from .._results.check import Check
from .._results.fitted import Fitted
from .._results.status import Status
from .solution import Solution

Cube = Float[np.ndarray, "location period variant"]


def _pearson(counts: Counts, log_share: Cube) -> tuple[Cube, Cube, Cube]:
    """The counts that the fit describes, their fitted values, and (X − fitted) / √fitted."""
    x = np.where(np.isfinite(log_share), counts.x, 0)
    fitted = x.sum(axis=2, keepdims=True) * np.exp(log_share)
    with np.errstate(divide="ignore", invalid="ignore"):
        return x, fitted, np.where(fitted > 0, (x - fitted) / np.sqrt(fitted), np.nan)


def residuals(counts: Counts, log_share: Cube) -> pd.DataFrame:
    _, fitted, scaled = _pearson(counts, log_share)
    with np.errstate(divide="ignore", invalid="ignore"):
        residual = scaled / np.sqrt(-np.expm1(log_share))
    axes = {"location": counts.locations, "date": counts.dates, "variant": counts.variants}
    residual[~np.isfinite(residual)] = np.nan
    table = tidy(axes, {"count": counts.x, "fitted": fitted, "residual": residual})
    sampled = np.repeat(counts.x.any(axis=2), len(counts.variants))
    return table[sampled].reset_index(drop=True)


def by_location(counts: Counts, log_share: Cube, solution: Solution) -> pd.DataFrame:
    x, _, scaled = _pearson(counts, log_share)
    known = np.isfinite(log_share)
    with jax.enable_x64(True):
        logits = np.where(known, log_share, -np.inf)
        loglik = np.asarray(jax.jit(multinomial_loglik)(logits, x)).sum(axis=1)
    groups = solution.groups
    # Shared slopes are charged to no one location.
    each = 2 if solution.shared is None or len(counts.locations) == 1 else 1
    parameters = each * np.bincount(groups.location, groups.size - 1, len(counts.locations))
    df = np.maximum(((known.sum(axis=2) - 1) * x.any(axis=2)).sum(axis=1) - parameters, 0)
    return pd.DataFrame(
        {
            "location": counts.locations,
            "sequences": counts.x.sum(axis=(1, 2)),
            "periods": solution.sightings.periods,
            "loglik": np.where((known.sum(axis=2) > 1).any(axis=1), loglik, np.nan),
            "df": df.astype(int),
            "dispersion": np.nansum(scaled**2, axis=(1, 2)) / np.where(df > 0, df, np.nan),
        }
    )


def informative_periods(fitted: Fitted) -> Float[np.ndarray, "advantage"]:
    """The number of equal periods that would inform each estimated advantage as evenly (Kish's)."""
    data, weights = fitted.data, []
    for rows in fitted.chunks(len(data.dates)):
        p = np.nan_to_num(np.exp(fitted.log_shares(np.arange(rows.start, rows.stop), data.dates)))
        weight = data.x[rows].sum(axis=2, keepdims=True) * p * (1 - p)
        weights.append(weight.sum(axis=0, keepdims=True) if fitted.pools else weight)
    weight = np.sum(weights, axis=0) if fitted.pools else np.concatenate(weights)
    total, squares = weight.sum(axis=1), (weight**2).sum(axis=1)
    estimated = (fitted.rates(fitted.pivot).status[: len(total)] == Status.OK) & (squares > 0)
    estimated[:, fitted.pivot] = False
    return total[estimated] ** 2 / squares[estimated]


def own_checks(counts: Counts, solution: Solution) -> list[Check]:
    replaced, failed = np.zeros((2, len(counts.locations)), bool)
    for block in solution.blocks:
        if block.fallback.any() or not block.converged.all():
            place = solution.groups.location[block.group]
            replaced[place[block.fallback.any(axis=1) & block.converged]] = True
            failed[place[~block.converged]] = True
    if solution.shared is not None:
        replaced[:] = solution.shared.fallback.any()
    notes = {}
    if replaced.any():
        notes["noise_unmeasured"] = (
            f"In {listing(counts.locations[replaced], 3)}, the residuals of a variant cannot "
            "measure its noise (two periods, an exact fit or separation), so its interval is "
            "Fisher's, which allows for sampling error alone."
        )
    if failed.any():
        notes["not_converged"] = (
            f"The fit did not converge in {listing(counts.locations[failed], 3)}. "
            "Lump rare variants, or select a shorter span of dates."
        )
    return [Check(kind, None, None, message) for kind, message in notes.items()]

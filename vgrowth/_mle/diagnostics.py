"""How well a maximum-likelihood fit describes its counts, and what to be careful of."""

import jax
import numpy as np
import pandas as pd
from jaxtyping import Float

from .._compile import jitted
from .._core.likelihood import multinomial_loglik, overdispersed_loglik
from .._data.calendar import from_day_numbers
from .._data.cells import clock_of, rows_word
from .._data.counts import Counts, origin
from .._data.tables import tidy
from .._errors import listing
from .._results.check import Check
from .._results.fitted import Fitted
from .._results.spread import as_reported, mean_log_shares
from .._results.status import Status
from .solution import Solution

Cube = Float[np.ndarray, "location period variant"]


def _pearson(x: Cube, log_share: Cube) -> tuple[Cube, Cube, Cube]:
    """The counts that the fit describes, their fitted values, and (X − fitted) / √fitted."""
    x = np.where(np.isfinite(log_share), x, 0)
    fitted = x.sum(axis=2, keepdims=True) * np.exp(log_share)
    with np.errstate(divide="ignore", invalid="ignore"):
        return x, fitted, np.where(fitted > 0, (x - fitted) / np.sqrt(fitted), np.nan)


def residuals(counts: Counts, log_share: Cube) -> pd.DataFrame:
    _, fitted, scaled = _pearson(counts.x, log_share)
    with np.errstate(divide="ignore", invalid="ignore"):
        residual = scaled / np.sqrt(-np.expm1(log_share))
    dates = clock_of(counts).shown(counts.dates)
    axes = {"location": counts.locations, "date": dates, "variant": counts.variants}
    residual[~np.isfinite(residual)] = np.nan
    table = tidy(axes, {"count": counts.x, "fitted": fitted, "residual": residual})
    sampled = np.repeat(counts.x.any(axis=2), len(counts.variants))
    return table[sampled].reset_index(drop=True)


def line_parameters(counts: Counts, solution: Solution) -> Float[np.ndarray, "location"]:
    """How many each location's lines have. Shared slopes are charged to no one location."""
    each = 2 if solution.shared is None or len(counts.locations) == 1 else 1
    return each * np.bincount(solution.groups.location, solution.groups.size - 1, len(counts.x))


def line_concentration(counts: Counts, solution: Solution) -> Float[np.ndarray, "location"]:
    concentration = np.full(len(counts.x), np.nan)
    for block in solution.blocks:
        np.fmin.at(concentration, solution.groups.location[block.group], 1 / block.noise[:, 0] - 1)
    return concentration


def pearson(fitted: Fitted, parameters: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
    """Each location's χ² and its degrees of freedom. Each sample of shares counts on its own."""
    counts = fitted.counts
    log_share, x, place = mean_log_shares(fitted), counts.x, np.arange(len(counts.x))
    if counts.kind == "shares" and (samples := origin(counts).samples):
        days, at = np.unique(samples.day, return_inverse=True)
        log_share = fitted.log_shares(place, from_day_numbers(days))[samples.location, at]
        log_share = as_reported(fitted, log_share, samples.location, samples.period)[:, None]
        x, place = samples.y[:, None], samples.location
    x, _, scaled = _pearson(x, log_share)
    free = ((np.isfinite(log_share).sum(axis=2) - 1) * x.any(axis=2)).sum(axis=1)
    if (floors := fitted.floors()) is not None:
        parameters = parameters + np.count_nonzero(floors > 1e-4, 1)
    squares = np.bincount(place, np.nansum(scaled**2, axis=(1, 2)), len(counts.x))
    return squares, np.maximum(np.bincount(place, free, len(counts.x)) - parameters, 0)


def dispersion(fitted: Fitted, solution: Solution) -> Float[np.ndarray, "location"]:
    """Pearson's, for all locations together if they are pooled; 1 where it cannot be measured."""
    squares, df = pearson(fitted, line_parameters(fitted.counts, solution))
    if solution.shared is not None and len(df) > 1:
        slopes = np.count_nonzero(solution.shared.fisher.diagonal())
        squares, df = np.full_like(df, squares.sum()), np.full_like(df, df.sum() - slopes)
    return np.where(df > 0, squares / np.maximum(df, 1), 1)


def by_location(
    fitted: Fitted, parameters: np.ndarray | int, concentration: np.ndarray | None
) -> pd.DataFrame:
    """`concentration` is the Dirichlet-multinomial's, or None for the multinomial."""
    counts, log_share = fitted.counts, mean_log_shares(fitted)
    known, (squares, df) = np.isfinite(log_share), pearson(fitted, parameters)
    given = [np.where(known, log_share, -np.inf), np.where(known, counts.x, 0)]
    with jax.enable_x64(True):
        function = multinomial_loglik if concentration is None else overdispersed_loglik
        given += [] if concentration is None else [concentration[:, None]]
        loglik = np.asarray(jitted(function, small=known.size < 1e5)(*given)).sum(axis=1)
    table = pd.DataFrame(
        {
            "location": counts.locations,
            rows_word(counts): counts.x.sum(axis=(1, 2)),
            "periods": fitted.sightings.periods,
            "loglik": np.where((known.sum(axis=2) > 1).any(axis=1), loglik, np.nan),
            "df": df.astype(int),
            "dispersion": squares / np.where(df > 0, df, np.nan),
        }
    )
    return table if concentration is None else table.assign(concentration=concentration)


def informative_periods(fitted: Fitted) -> Float[np.ndarray, "location variant"]:
    """The number of equal periods that would inform each advantage as evenly (Kish's).

    It is NaN where there is no estimate. Pooled locations have one row between them.
    """
    data, weights = fitted.data, []
    for rows in fitted.chunks(len(data.dates)):
        p = np.nan_to_num(np.exp(fitted.log_shares(np.arange(rows.start, rows.stop), data.dates)))
        weight = data.x[rows].sum(axis=2, keepdims=True) * p * (1 - p)
        weights.append(weight.sum(axis=0, keepdims=True) if fitted.pools else weight)
    weight = np.sum(weights, axis=0) if fitted.pools else np.concatenate(weights)
    total, squares = weight.sum(axis=1), (weight**2).sum(axis=1)
    estimated = (fitted.rates(fitted.pivot).status[: len(total)] == Status.OK) & (squares > 0)
    estimated[:, fitted.pivot] = False
    return total**2 / np.where(estimated, squares, np.nan)


def floor_checks(fitted: Fitted) -> list[Check]:
    if fitted.floors() is None:
        return []
    lost, checks = fitted.status(fitted.pivot) == Status.UNIDENTIFIED, []
    for i, j in np.argwhere(lost[:1] if fitted.pools else lost):
        (place, where), name = fitted.place(i, pooled=fitted.pools), fitted.counts.variants[j]
        message = (
            f"{name!r} or the reference never rises clearly above its floor{where}, so that "
            "advantage has no estimate, and its forecast should not be used. Lump what was absent."
        )
        checks.append(Check("unidentified", place, name, message))
    return checks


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

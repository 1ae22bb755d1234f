"""Which variances a regression reports: those of its survey design, or else robust ones."""

import jax
import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from scipy import sparse

from .._compile import jitted
from .._core import sandwich
from .._read.units import Units
from .estimate import Estimate, Variance

Groups = Int[np.ndarray, "row"]

# Clustering by date or by location is tried from this many of them. With fewer, the t quantile
# alone would usually make it the widest interval.
_LEAST_GROUPS = 6
# The bounds on 1 / (1 + φ), which keep a Dirichlet's draws finite and its shares off the corners.
_CORRELATIONS = 1e-12, 0.9


def fisher(estimate: Estimate, of_shares: bool) -> Variance:
    if not of_shares:
        return Variance("Fisher's", np.inf)
    expected = estimate.y.sum(axis=1, keepdims=True) * estimate.shares
    squares = estimate.weight[:, None] * (estimate.y - expected) ** 2 / np.maximum(expected, 1e-300)
    df = max(estimate.residual.size - len(estimate.theta), 1)
    return Variance("Pearson's", df, sign=squares.sum() / df)


def dispersion(estimate: Estimate) -> float:
    """The rows' squared residuals over what independent sequences would give."""
    p = estimate.shares[:, 1:]
    sampling = estimate.y.sum(axis=1, keepdims=True) * p * (1 - p) * estimate.weight[:, None] ** 2
    rows, columns = estimate.x.shape
    return float((estimate.residual**2).sum() / sampling.sum()) if rows > columns + 10 else 1.0


def concentration(estimate: Estimate, of_shares: bool) -> float | None:
    """φ by moments, from var(y) = n λ(1 − λ)(1 + (n − 1) / (1 + φ)). Shares lack the first 1."""
    n, p, (rows, columns) = estimate.y.sum(axis=1), estimate.shares, estimate.x.shape
    squares = ((estimate.y - n[:, None] * p) ** 2).sum(axis=1) / n * rows / max(rows - columns, 1)
    spread, sampling = (p * (1 - p)).sum(axis=1), float(not of_shares)
    excess, scale = (
        (squares - sampling * spread)[n > 1].sum(),
        (n - sampling)[n > 1] @ spread[n > 1],
    )
    if excess <= 0 and not of_shares:
        return None
    return float(1 / np.clip(excess / scale, *_CORRELATIONS) - 1)


def robust(estimate: Estimate, units: Units) -> list[Variance]:
    """Noise may be a row's own, shared on a date, or lasting in a location."""
    found, (rows, columns) = [fisher(estimate, units.counts.kind == "shares")], estimate.x.shape
    if rows > columns:
        found.append(Variance("row", rows - columns, estimate.by_row(rows / (rows - columns))))
    for name, values in (("date", units.dates), ("location", units.location)):
        group = pd.factorize(values)[0]
        if _LEAST_GROUPS <= group.max() + 1 < rows:
            found.append(by_design(estimate, group, 0 * group)._replace(name=name))
    return found


def hac(
    estimate: Estimate, t: Float[np.ndarray, "row"], bandwidth: float, sample_size: float
) -> Variance:
    """The paper's Parzen HAC (Hansen 2022), on the scores summed by date.

    As in `fit`, Fisher's variance stands in where the dates are fitted exactly.
    """
    times, date = np.unique(t, return_inverse=True)
    lags = int((np.searchsorted(times, times + bandwidth + 1) - np.arange(len(times))).max()) - 1
    with jax.enable_x64(True):
        smooth = jitted(sandwich.hac, "kernel", "lags", small=estimate.small)
        meat = smooth(estimate.totals(date).toarray(), times, bandwidth, "parzen", lags)
    return Variance("HAC", np.inf, np.asarray(meat), rank=len(times) - 2, fallback=sample_size)


def by_design(estimate: Estimate, cluster: Groups | None, stratum: Groups) -> Variance:
    """Taylor's linearisation, with clusters sampled with replacement within strata.

    Without clusters each sequence is one. A stratum's only cluster is compared with zero.
    """
    if cluster is None:
        sizes = np.bincount(stratum, estimate.y.sum(axis=1))
    else:
        cluster = pd.factorize(stratum * (cluster.max() + 1) + cluster)[0]
        of_cluster = stratum[np.unique(cluster, return_index=True)[1]]
        sizes = np.bincount(of_cluster).astype(float)
    lonely = sizes <= 1
    factor = np.where(lonely, 1, sizes / np.where(lonely, 1, sizes - 1))
    df, centring = max(sizes.sum() - len(sizes), 1), np.where(lonely, 0, np.sqrt(factor / sizes))

    def centred(meat: np.ndarray) -> Variance:
        means = estimate.totals(stratum).multiply(centring[:, None])
        return Variance("design", df, meat, sparse.csr_array(means), -1)

    if cluster is None:
        return centred(estimate.by_sequence(factor[stratum]))
    totals = sparse.csr_array(estimate.totals(cluster).multiply(np.sqrt(factor)[of_cluster, None]))
    if len(sizes) == 1 and len(of_cluster) <= len(estimate.theta):
        return Variance("design", df, totals=totals)  # At the maximum, the scores sum to zero.
    return centred((totals.T @ totals).toarray())

"""The entry point for covariates and survey designs."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._core.observations.shares import SEQUENCES_IN_A_SAMPLE
from .._data.calendar import time_index
from .._data.markers import Markers
from .._errors import DataError, check_choice, check_number, check_whole, listing, warn
from .._progress import with_progress
from .._read.units import Units, read_units
from .._results.check import Check
from .._results.checks.misfit import Blocks, find_misfits
from .._results.checks.relabelled import relabelled_in
from .._results.setup import reference_index
from .._results.units import GENERATION_TIME
from . import variances
from .contrasts import Contrasts
from .estimate import Estimate, Variance
from .formulas import Formula
from .lines import Estimates
from .markers import by_marker
from .posterior import draw_coefficients
from .result import MOST_NOTES, Regression
from .terms import Terms, standardising

# Clustered intervals are known to be too narrow with few clusters (Cameron and Miller 2015).
_FEW_CLUSTERS = 15
# At twice the sampling variance, a 95% interval that ignores it covers only 83%.
_MOST_DISPERSION = 2.0


@with_progress
def regress(
    table: Any,
    level: str | None = None,
    growth: str | None = None,
    reference: str | None = None,
    weight: str | None = None,
    cluster: str | None = None,
    strata: str | None = None,
    *,
    estimator: str = "fit",
    cov: str | None = None,
    bandwidth: float = 4,
    generation_time: float = GENERATION_TIME,
    seed: int = 0,
    **read: Any,
) -> Regression:
    """Estimate how advantages differ with covariates, or under a survey's design.

    This is a multinomial logistic regression in which variant j's log odds against the reference
    are x′α_j + z′β_j t. The covariates x set the level, the covariates z set the growth, and t
    counts periods from 1 on the first date. The effects are associations, and need not be causes.

    Parameters
    ----------
    table : path or DataFrame
        Counts, shares or a row for each sequence, with a column for each covariate.
    level : str, optional
        A formula for x: the right-hand side alone, such as "region + age". The terms of `growth`
        are added to it, unless its own terms already cover them. A formula may run any Python code,
        so take none from a stranger.
    growth : str, optional
        A formula for z, such as "age". By default all rows have the same growth.
    reference : str, optional
        The variant that the others are measured against. The default is as in `fit`.
    weight : str, optional
        The column of survey weights, each of which is that of one sequence, or of one sample of
        shares.
    cluster, strata : str, optional
        The columns of a survey's clusters and strata. Clusters are nested in strata. With either of
        these or with `weight`, the variance is the design's, as in R's package survey.
    estimator : {"fit", "sample"}, default "fit"
        "fit" is maximum likelihood. "sample" gives a posterior, in which each row's counts are
        Dirichlet-multinomial. It needs ``vgrowth[bayes]``, and takes no `cov`, `weight`, `cluster`
        or `strata`.
    cov : {None, "auto", "fisher", "hac"}, default None
        How the standard errors are worked out. None and "auto" use the survey's design or, if there
        is none, the widest of Fisher's and of clustering by row, by date and by location. "fisher"
        allows for sampling error alone. "hac" is the paper's, on the scores summed by date, and
        takes no `cluster` or `strata`.
    bandwidth : float, default 4
        For "hac", the paper's K: over how many periods autocorrelation is allowed for.
    generation_time : float, default 4.7
        The mean generation time in days. The default is that of SARS-CoV-2.
    seed : int, default 0
        The seed of a posterior's draws.
    **read
        Arguments of `read_counts`, such as `date`, `count` or `where`.

    Returns
    -------
    Regression
        Its `summary` gives the advantages at chosen values of the covariates, `coefficients` gives
        the terms, and `test` says whether a covariate matters.

    Examples
    --------
    >>> import vgrowth as vg
    >>> counts = vg.simulate(-3, [[0.4], [0.2]], locations=["young", "old"], sequences=50_000)
    >>> table = counts.to_frame().rename(columns={"location": "age"})
    >>> model = vg.regress(table, growth="age")
    >>> model.summary(per="week")[["age", "variant", "advantage"]].round(1)
         age variant  advantage
    0    old      v1        1.2
    1  young      v1        1.5
    """
    arguments = {name: value for name, value in locals().items() if name not in ("table", "read")}
    check_choice("cov", cov, (None, "auto", "fisher", "hac"))
    bandwidth = check_number("bandwidth", bandwidth, zero=True)
    design = [name for name in (weight, cluster, strata) if name is not None]
    if not all(isinstance(name, str) for name in design):
        raise DataError("weight, cluster and strata each take the name of one column.")
    check_choice("estimator", estimator, ("fit", "sample"))
    if estimator == "sample" and (design or cov is not None):
        raise DataError("A posterior has no cov, weight, cluster or strata. Leave out it or them.")
    if cov == "fisher" and design:
        raise DataError("cov='fisher' ignores weight, cluster and strata. Leave out it or them.")
    if cov == "hac" and (cluster is not None or strata is not None):
        raise DataError("cov='hac' ignores cluster and strata. Leave out it or them.")
    formulas = Formula(level, "level"), Formula(growth, "growth")
    covariates = list(dict.fromkeys(formulas[0].variables + formulas[1].variables))
    names = list(dict.fromkeys(covariates + design))
    units = table if isinstance(table, Units) else read_units(table, names, read)
    if isinstance(units.counts, Markers):
        return by_marker(partial(regress, **arguments), units, reference)
    weights = _weights(units, weight) * units.y.any(axis=1)
    units, weights = _chosen(units, weights > 0), weights[weights > 0]
    counts, seen = units.counts, units.y.sum(axis=0) > 0
    pivot = reference_index(counts, reference)
    if not seen[pivot] or seen.sum() < 2 or units.dates.nunique() < 2:
        raise DataError(
            "A regression needs two dates, the reference and another variant. Check the selection."
        )
    order = np.r_[pivot, np.delete(np.arange(len(seen)), pivot)]

    t = time_index(units.dates, counts.dates[0], counts.period)
    terms = Terms(*formulas, units.covariates, t, len(order))
    x = terms.matrix(units.covariates, t)
    scaling, size = standardising(x), SEQUENCES_IN_A_SAMPLE if counts.kind == "shares" else 1
    estimate = Estimate(x @ scaling, size * units.y[:, order], weights / weights.mean())
    if not estimate.converged:
        raise DataError("The regression did not converge. Keep fewer variants, or use fewer terms.")
    checks = [Check("input", None, None, one) for one in counts.report.cautions]
    checks += relabelled_in(counts, np.ones(len(counts.dates), bool))
    checks += _misfits(estimate, units, order)
    if cov == "hac":
        found = [variances.hac(estimate, t, bandwidth, size)]
        interval = f"HAC (Parzen, K={bandwidth:g}){' or wider Fisher' * (found[0].rank < 1)}"
    elif design:
        found, interval = _of_design(estimate, units, cluster, strata, checks)
    elif cov == "fisher":
        found = [variances.fisher(estimate, counts.kind == "shares")]
        interval = "quasi-likelihood" if counts.kind == "shares" else "Fisher"
    else:
        found = variances.robust(estimate, units)
        ways = ", ".join(one.name for one in found[1:])
        interval = (
            f"robust (the widest of {found[0].name} and clustered by {ways})" if ways else "Fisher"
        )
    contrasts = Contrasts(estimate.theta, estimate.bread, scaling, found)
    separated, interval = (
        _separated(contrasts, terms, counts.variants[order[1:]]),
        f"{interval} confidence",
    )
    noise = variances.concentration(estimate, counts.kind == "shares")
    noise = None if cov == "fisher" and counts.kind == "sequences" else noise
    if estimator == "sample":
        seed = check_whole("seed", seed, 0)
        draws, doubts = draw_coefficients(estimate, units.y[:, order], counts, noise or 0, seed)
        posterior = [Variance("posterior", np.inf)]
        contrasts = Contrasts(draws.mean(axis=0), np.cov(draws.T), scaling, posterior, draws)
        said = "{!r} is separated in some group, so some of its terms come from the prior."
        separated = [
            Check("prior", None, one.variant, said.format(one.variant)) for one in separated
        ]
        checks, interval = checks + doubts, "credible"
    checks, units = checks + separated, units._replace(covariates=units.covariates[covariates])
    model = Estimates(units, order, terms, contrasts, interval, checks, noise)
    for check in checks[:MOST_NOTES]:
        warn(check.message)
    return Regression(model, generation_time)


def _weights(units: Units, column: str | None) -> np.ndarray:
    if column is None:
        return np.ones(len(units.y))
    values = units.covariates[column]
    if not pd.api.types.is_numeric_dtype(values) or (values < 0).any() or not values.any():
        raise DataError(f"The weights in {column!r} must be numbers of zero or more, not all zero.")
    return np.asarray(values, float)


def _chosen(units: Units, rows: np.ndarray) -> Units:
    covariates = units.covariates[rows].reset_index(drop=True)
    for name in covariates.select_dtypes("category"):
        covariates[name] = covariates[name].cat.remove_unused_categories()
    return Units(units.y[rows], units.location[rows], units.dates[rows], covariates, units.counts)


def _misfits(estimate: Estimate, units: Units, order: np.ndarray) -> list[Check]:
    """Of all rows together, over time."""
    day = np.unique(units.dates, return_inverse=True)[1]
    y = units.y[:, order]
    x, expected = np.zeros((2, 1, day.max() + 1, len(order)))
    np.add.at(x[0], day, y)
    np.add.at(expected[0], day, y.sum(axis=1, keepdims=True) * estimate.shares)
    (bad,) = find_misfits(Blocks.of(x, expected), units.counts.kind == "shares")
    message = (
        "The model does not describe {!r} over time, as when several sweeps are fitted together. "
        "Choose one with start= and end= (--start, --end); fit's checks name the dates."
    )
    names = units.counts.variants[order[1:][bad[1:]]]
    return [Check("misfit", None, name, message.format(name)) for name in names]


def _separated(contrasts: Contrasts, terms: Terms, variants: pd.Index) -> list[Check]:
    every = sparse.eye_array(len(terms.names), format="csr")
    coefficients = contrasts.of(every, np.eye(len(variants))[None])
    lost = np.isnan(contrasts._replace(variances=[]).found(coefficients, 0.5).se)
    message = (
        "{!r} is separated, so these have no estimate: {}. In some group it or the reference was "
        "never seen, or only before or after the other. The other estimates hold. Merge small "
        "groups, or leave out rare variants."
    )
    return [
        Check("separated", None, name, message.format(name, listing(terms.labels(own), 4)))
        for name, own in zip(variants, lost.reshape(-1, len(variants)).T, strict=True)
        if own.any()
    ]


def _of_design(
    estimate: Estimate, units: Units, cluster: str | None, strata: str | None, checks: list[Check]
) -> tuple[list[Variance], str]:
    def groups(name: str) -> np.ndarray:
        return np.asarray(pd.factorize(units.covariates[name])[0])

    own = np.arange(len(units.y)) if units.counts.kind == "shares" else None
    stratum = np.zeros(len(units.y), int) if strata is None else groups(strata)
    clusters = own if cluster is None else groups(cluster)
    if clusters is not None and (sizes := pd.Series(clusters).groupby(stratum).nunique()).min() < 2:
        if sizes.max() < 2:
            raise DataError(
                "No stratum has two clusters, so there is no variance. Leave out strata=, or give "
                "finer clusters."
            )
        message = (
            f"{(sizes < 2).sum():,} strata have one cluster, which is compared with the overall "
            "mean. Merge them with others."
        )
        checks.append(Check("lonely_clusters", None, None, message))
    variance = variances.by_design(estimate, clusters, stratum)
    if clusters is None and variances.dispersion(estimate) > _MOST_DISPERSION:
        message = (
            "With no clusters each sequence is taken to be independent, but the counts are "
            f"{variances.dispersion(estimate):.1f} times as noisy as that allows, so the intervals "
            "are too narrow. Give cluster=, such as 'date' or the laboratory."
        )
        checks.append(Check("overdispersed", None, None, message))
    if variance.df < _FEW_CLUSTERS:
        message = (
            f"With so few clusters the design has {variance.df:g} degrees of freedom, and its "
            "intervals may be far too narrow. Use finer clusters, with these as strata."
        )
        checks.append(Check("few_clusters", None, None, message))
    named = [
        f"{what} {name!r}" for what, name in (("clusters", cluster), ("strata", strata)) if name
    ]
    return [variance], f"design-based ({', '.join([*named, f't with {variance.df:,.0f} df'])})"

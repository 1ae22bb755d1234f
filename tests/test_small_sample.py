import re

import numpy as np
import pytest
from helpers import analytic, shares, theta_of, weekly
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

import vgrowth as vg
from vgrowth._core import noise as grid


def test_two_variants_match_dense_restricted_likelihood():
    counts = vg.simulate(-2, 0.3, periods=12, sequences=[300, 900, 0, 50] * 3, noise=0.2)
    fit, keep = vg.fit(counts, "v0", cov="small-sample"), counts.x[0].any(axis=1)
    x, t = counts.x[0, keep], np.arange(1.0, 13)[keep]
    p, X = shares(theta_of(fit.params), t)[:, 1], np.column_stack([t**0, t])
    w = x.sum(axis=1) * p * (1 - p)
    e, bread = (
        (x[:, 1] - x.sum(axis=1) * p) / w,
        np.linalg.inv(analytic(theta_of(fit.params), x, t)[1]),
    )

    def variance(rho, s):
        return np.diag(1 / w) + s**2 * rho ** np.abs(t[:, None] - t)

    def deviance(V):
        P = np.linalg.inv(V)
        quadratic = e @ (P - P @ X @ np.linalg.inv(X.T @ P @ X) @ X.T @ P) @ e
        return quadratic + np.log(np.linalg.det(V) * np.linalg.det(X.T @ P @ X))

    coarse, fine = (
        [[variance(rho, s) for s in sizes] for rho in grid.CORRELATION]
        for sizes in (grid.DEVIATION, grid.FINE_DEVIATION)
    )
    at_knots, exact = (
        np.array([[deviance(V) for V in row] for row in Vs]) for Vs in (coarse, fine)
    )
    splined = CubicSpline(np.log(grid.DEVIATION), at_knots, axis=1)(np.log(grid.FINE_DEVIATION))
    quiet = grid.QUIET_CHANCE
    sizes = (1 - quiet) * grid.half_cauchy(grid.SCALE) + quiet * grid.half_cauchy(grid.QUIET_SCALE)
    for deviances, tolerance in (splined, 1e-6), (exact, 1e-3):
        weights = np.outer(grid.CORRELATION_PRIOR, sizes) * np.exp(-deviances / 2)
        V = np.tensordot(weights / weights.sum(), fine)
        assert_allclose(fit.covariance(), bread @ (X.T * w) @ V @ (X.T * w).T @ bread, tolerance)


@pytest.mark.parametrize(("m", "rho", "least"), [(2, 0.5, 0.92), (2, 0.8, 0.85), (4, 0.5, 0.92)])
def test_coverage_where_hac_fails(m, rho, least):
    beta = np.array([0.8, 0.3, -0.1])[: m - 1]
    counts = vg.simulate(
        [-5.5, -3, -1][: m - 1],
        beta,
        periods=10,
        sequences=3000,
        locations=600,
        noise=0.15,
        correlation=rho,
    )
    covered = {}
    for cov in ("hac", "small-sample"):
        params = vg.fit(counts, "v0", cov=cov).params
        covered[cov] = (abs(params.beta - np.tile(beta, 600)) < 1.96 * params.se_beta).mean()
    assert covered["hac"] < 0.7 and covered["small-sample"] >= least


def test_it_does_not_depend_on_the_reference():
    counts = vg.simulate([-2, -1, 0], [0.3, 0.1, 0], periods=12, noise=0.2)
    one, other = (vg.fit(counts, name, cov="small-sample") for name in ("v0", "v2"))
    assert_allclose(one.summary(reference="v2").upper, other.summary().upper, rtol=1e-7)


def test_two_points_give_more_than_fishers_width():
    counts = weekly(a=[800, 800], b=[100, 300])
    small, fisher = (
        vg.fit(counts, cov=cov).params.se_beta[0] for cov in ("small-sample", "fisher")
    )
    assert small > 2 * fisher


def test_a_short_series_prints_the_small_sample_interval_alone(danish):
    row = vg.fit(danish["delta"].counts, cov="small-sample").summary().iloc[0]
    for shown in (repr(danish["delta"]), danish["delta"]._repr_html_()):
        assert re.findall(r"\[.*?\]", shown) == [f"[{row.lower:.3f}, {row.upper:.3f}]"]
        assert "95% small-sample confidence" in shown and "summary()" in shown
    assert danish["delta"].summary().attrs["interval"].startswith("HAC")
    assert "small-sample" not in repr(vg.fit(vg.simulate(-3, 0.05, periods=120)))


@pytest.mark.parametrize(
    ("choice", "name"),
    [
        ({"cov": "hac"}, "HAC (Parzen, K=4)"),
        ({"bandwidth": 4}, "HAC (Parzen, K=4)"),
        ({"kernel": "parzen"}, "HAC (Parzen, K=4)"),
        ({"cov": "fisher"}, "Fisher"),
        ({"cov": "small-sample"}, "small-sample"),
    ],
)
def test_a_chosen_interval_is_printed_as_summary_has_it(danish, choice, name):
    result = vg.fit(danish["delta"].counts, **choice)
    row, shown = result.summary().iloc[0], repr(result)
    assert re.findall(r"\[.*?\]", shown) == [f"[{row.lower:.3f}, {row.upper:.3f}]"]
    assert f"95% {name}" in shown and "summary()" not in shown

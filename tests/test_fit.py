import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import analytic, sandwich, shares, theta_of, weekly
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import linprog, minimize

import vgrowth as vg


@pytest.mark.parametrize("m", [2, 3])
@pytest.mark.parametrize(
    ("kernel", "bandwidth"),
    [("parzen", 4), ("parzen", 14), ("bartlett", 2.5), ("quadratic-spectral", 3)],
)
def test_hac_lags_are_distances_in_time(m, kernel, bandwidth):
    days = np.array([0, 7, 14, 22, 28, 49, 56, 62, 70, 77, 105, 112])
    x = vg.simulate([-2, -1][: m - 1], [0.3, 0.1][: m - 1], periods=12, noise=0.3).x[0]
    counts = vg.Counts.from_array(x, pd.Timestamp("2023-01-02") + pd.to_timedelta(days, "D"))
    fit, t = vg.fit(counts, "0", kernel=kernel, bandwidth=bandwidth), 1 + days / 7
    expected = sandwich(*analytic(theta_of(fit.params), x, t), t, kernel, bandwidth)
    assert counts.period == 7
    assert_allclose(fit.covariance(), expected, rtol=1e-7)


def test_white_and_fisher():
    counts, t = vg.simulate([-2, -1], [0.3, 0.1], periods=12, noise=0.3), np.arange(1.0, 13)
    white, fisher = (vg.fit(counts, "v0", cov=cov) for cov in ("white", "fisher"))
    scores, information = analytic(theta_of(white.params), counts.x[0], t)
    assert_allclose(fisher.covariance(), np.linalg.inv(information), rtol=1e-8)
    assert_allclose(white.covariance(), sandwich(scores, information, t, bandwidth=0), rtol=1e-7)


@pytest.mark.parametrize("method", ["newton", "optax"])
@pytest.mark.parametrize("size", [0.37, 50, 5e6])
def test_a_dozen_variants_rise_and_vanish_in_a_year(method, size):
    t, beta = np.arange(1.0, 366), 0.12 * np.arange(1, 12)
    alpha = -np.cumsum(0.12 * 30 * np.arange(1, 12))
    p = shares(np.r_[alpha, beta], t)
    x = np.random.default_rng(0).multinomial(int(size), p) if size > 1 else size * p
    counts = vg.Counts.from_array(x, pd.date_range("2023-01-01", periods=365))
    params = vg.fit(counts, "0", method=method, cov="fisher").params
    scores, information = analytic(theta_of(params), x, t)
    assert set(params.status) == {"ok"}
    assert_allclose(np.linalg.solve(information, scores.sum(axis=0))[11:], 0, atol=1e-7)
    assert (abs(params.beta - beta) < 4 * params.se_beta).all()


@pytest.mark.parametrize(
    ("a", "b"),
    [
        ([1e9, 1e9, 1, 0], [0, 1, 1e9, 1e9]),
        ([1e-6, 2e-6, 1e-6], [1e-6, 1e-6, 4e-6]),
        ([5000] * 20 + [1, 0, 1], [0] * 20 + [1, 1, 9000]),
        ([1, 1e6, 0, 3], [1e6, 0, 1e6, 0]),
    ],
)
def test_awkward_pairs_reach_a_zero_score(a, b):
    counts = weekly(a=a, b=b)
    params = vg.fit(counts, "a").params
    scores, information = analytic(theta_of(params), counts.x[0], np.arange(1.0, len(a) + 1))
    assert_allclose(np.linalg.solve(information, scores.sum(axis=0)), 0, atol=1e-6)


def unbounded(x, variant):
    """By linear programming: is there a direction of no descent that moves this variant's slope?"""
    seen = np.flatnonzero(x.any(axis=0))
    m, rows = x.shape[1], []
    for t, j in np.argwhere(x > 0):
        for k in seen:
            gap = np.eye(m)[k] - np.eye(m)[j]
            rows.append(np.r_[gap, gap * t])
    goal = np.r_[np.zeros(m), np.eye(m)[variant] - np.eye(m)[0]]
    return any(
        linprog(s * goal, rows, np.zeros(len(rows)), bounds=(-1, 1)).fun < -1e-9 for s in (1, -1)
    )


def test_status_agrees_with_a_linear_programme():
    rng = np.random.default_rng(2)
    x = rng.poisson(2, (120, 5, 4)) * (rng.random((120, 5, 4)) < 0.3)
    counts = vg.Counts.from_array(x, pd.date_range("2023-01-01", periods=5))
    params = vg.fit(counts, "0").params
    for row in params.itertuples():
        here, j = x[int(row.location)], int(row.variant)
        if not here[:, j].any():
            expected = "absent"
        elif not here[:, 0].any():
            expected = "reference_absent"
        elif here.any(axis=1).sum() < 2:
            expected = "too_few_periods"
        else:
            expected = "separated" if unbounded(here, j) else "ok"
        assert row.status == expected
        assert np.isnan(row.beta) == (expected != "ok")
    assert params.status.nunique() >= 4


def test_one_date_is_too_few():
    assert vg.fit(weekly(a=[5], b=[3])).summary().status[0] == "too_few_periods"


def test_a_separated_variant_leaves_the_others_intact():
    a, b = [80, 70, 85, 60, 75], [10, 25, 38, 90, 140]
    alone = vg.fit(weekly(a=a, b=b)).params
    beside = vg.fit(weekly(a=a, b=b, c=[0, 0, 0, 0, 9], d=[0] * 5)).params
    assert list(beside.status) == ["ok", "separated", "absent"]
    pd.testing.assert_frame_equal(beside.head(1), alone)


@pytest.mark.parametrize("b", [[10, 30], [10, 20, 40, 80]])
def test_a_collapsed_sandwich_gives_way_to_fisher_and_says_so(b):
    counts = weekly(a=[80] * len(b), b=b)
    with pytest.warns(vg.EstimateWarning, match="Fisher"):
        robust = vg.fit(counts)
    assert robust.params.se_beta[0] == approx(vg.fit(counts, cov="fisher").params.se_beta[0])
    printed, _, on_the_tables = repr(robust).partition("This interval suits")
    assert "cannot measure its noise" in printed and "Fisher" not in printed
    assert "Fisher" in on_the_tables and "Fisher" in robust.summary().attrs["interval"]
    with pytest.warns(vg.EstimateWarning, match="Fisher"):
        assert "Fisher" in repr(vg.fit(counts, cov="hac"))


def test_firth_on_two_points_adds_a_half():
    params = vg.fit(weekly(a=[10, 0], b=[0, 7]), "a", penalty="firth").params
    assert params.beta[0] == approx(np.log(7.5 / 0.5) - np.log(0.5 / 10.5), abs=1e-6)


@pytest.mark.parametrize("method", ["newton", "optax"])
def test_firth_maximises_the_penalised_likelihood(method):
    counts, t = weekly(a=[80, 70, 85, 60], b=[10, 25, 38, 90], c=[0, 0, 0, 1]), np.arange(1.0, 5)

    def loss(theta):
        penalty = np.linalg.slogdet(analytic(theta, counts.x[0], t)[1])[1] / 2
        return -(counts.x[0] * np.log(shares(theta, t))).sum() - penalty

    best = minimize(loss, [-3, -6, 0.7, 0.5], method="BFGS", jac="3-point", tol=1e-8).x
    params = vg.fit(counts, "a", penalty="firth", method=method).params
    assert_allclose(theta_of(params), best, atol=1e-4)
    assert params.se_beta[1] > 0.5


@pytest.mark.parametrize("options", [{}, {"method": "optax"}, {"cov": "fisher"}])
def test_complete_pooling_matches_a_dense_fit(options):
    alpha = [[-2, -1], [-4, 0], [-1, -2]]
    counts, t = vg.simulate(alpha, [0.3, 0.1], periods=10, noise=0.2), np.arange(1.0, 11)
    fit = vg.fit(counts, "v0", pool="complete", **options)
    scores, information = np.zeros((10, 8)), np.zeros((8, 8))
    for i, (_, params) in enumerate(fit.params.groupby("location")):
        at, (s, info) = [2 * i, 2 * i + 1, 6, 7], analytic(theta_of(params), counts.x[i], t)
        scores[:, at] += s
        information[np.ix_(at, at)] += info
    cov = np.linalg.inv(information) if "cov" in options else sandwich(scores, information, t)
    assert_allclose(np.linalg.solve(information, scores.sum(axis=0)), 0, atol=1e-6)
    assert_allclose(fit.params.se_beta, np.tile(np.diag(cov)[6:], 3) ** 0.5, rtol=1e-5)
    assert_allclose(fit.covariance("1"), cov[np.ix_([2, 3, 6, 7], [2, 3, 6, 7])], rtol=1e-4)


def test_pooling_borrows_across_locations_and_reports_separation():
    x = np.zeros((2, 3, 4))
    x[0, :, :2] = [[80, 10], [80, 20], [80, 40]]
    x[1, :, 1:] = [[10, 10, 0], [10, 30, 0], [10, 90, 2]]
    counts = vg.Counts.from_array(
        x, pd.date_range("2023-01-02", periods=3, freq="7D"), list("abcd")
    )
    summary = vg.fit(counts, "a", pool="complete").summary("week")
    assert_allclose(summary.advantage, [2, 6, np.nan] * 2)
    assert list(summary.status) == ["ok", "ok", "separated"] * 2
    assert np.isfinite(vg.fit(counts, "a", pool="complete", penalty="firth").params.beta).all()


def test_default_reference_leads_the_first_half():
    assert vg.fit(weekly(new=[1, 5, 500, 900], old=[50, 50, 40, 30])).reference == "old"


def test_results_pickle_and_print(danish):
    fit = pickle.loads(pickle.dumps(danish["alpha"]))
    pd.testing.assert_frame_equal(fit.forecast(), danish["alpha"].forecast())
    for shown in (repr(fit), fit._repr_html_()):
        assert all(part in shown for part in ("1.515", "other", "4.7 days", "95% small-sample"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": "alpah"}, "Did you mean 'alpha'"),
        ({"cov": "robust"}, "cov must be one of"),
        ({"bandwidth": -1}, "bandwidth"),
        ({"generation_time": 0}, "generation_time"),
        ({"pool": "partial"}, "pool"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(vg.DataError, match=message):
        vg.fit(vg.datasets.load("alpha"), **options)

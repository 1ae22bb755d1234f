"""Forecasts, reproduction numbers and the other things derived from a fit."""

import numpy as np
import pandas as pd
import pytest
from helpers import shares, theta_of, weekly
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats
from scipy.special import expit, logit

import vgrowth as vg

Z = stats.norm.ppf(0.975)


@pytest.fixture(scope="module")
def three():
    return vg.fit(vg.simulate([-3, -1], [0.4, 0.1], periods=12, noise=0.2), "v0")


def delta_method(function, fit):
    theta, step = theta_of(fit.params), 1e-6
    slopes = np.array(
        [
            (function(theta + step * e) - function(theta - step * e)) / (2 * step)
            for e in np.eye(len(theta))
        ]
    )
    half = Z * np.sqrt(np.diag(slopes.T @ fit.covariance().to_numpy() @ slopes))
    return function(theta)[:, None] + np.outer(half, [0, -1, 1])


def test_forecast_band_is_the_papers(danish):
    fit = danish["alpha"]
    table = fit.forecast(days=2100).query("variant == 'alpha'")
    row = np.column_stack([np.ones(300), np.arange(19, 319)])
    sd = np.sqrt(np.einsum("ta,ab,tb->t", row, fit.covariance(), row))
    expected = (row @ theta_of(fit.params))[:, None] + np.outer(sd, [0, -Z, Z])
    assert list(table.columns) == ["location", "date", "variant", "share", "lower", "upper"]
    assert table.date.iloc[0] == pd.Timestamp("2021-03-15")
    assert_allclose(table[["share", "lower", "upper"]], expit(expected))
    other = fit.forecast(days=2100).query("variant == 'other'")
    assert_allclose(other[["share", "upper", "lower"]], expit(-expected))


def test_forecast_band_for_three_variants(three):
    expected = expit(delta_method(lambda theta: logit(shares(theta, np.array([14.0]))[0]), three))
    table = three.forecast(dates=["2024-04-01"])
    assert_allclose(table[["share", "lower", "upper"]], expected, rtol=1e-6)


def test_draws_follow_the_band(three):
    draws = three.draws(dates=["2024-04-01"], n=20_000, seed=1)
    assert draws.dims == ("draw", "location", "date", "variant")
    assert_allclose(draws.sum("variant"), 1)
    band = three.forecast(dates=["2024-04-01"])[["lower", "upper"]]
    assert_allclose(draws.quantile([0.025, 0.975], "draw").squeeze().T, band, rtol=0.02)
    assert draws.equals(three.draws(dates=["2024-04-01"], n=20_000, seed=1))


def test_shares_are_forecast_without_the_reference():
    fit = vg.fit(weekly(a=[0] * 4, b=[10, 20, 40, 80], c=[30] * 4), "a")
    assert set(fit.summary().status) == {"reference_absent"}
    assert_allclose(fit.forecast(7).share, [0, 160 / 190, 30 / 190])


def test_a_separated_variant_has_no_forecast_and_the_rest_say_so():
    fit = vg.fit(weekly(a=[80] * 4, b=[10, 20, 40, 80], c=[0, 0, 0, 1]))
    with pytest.warns(vg.EstimateWarning, match="among the other variants"):
        assert_allclose(fit.forecast(7).share, [1 / 3, 2 / 3, np.nan])
    assert vg.fit(weekly(a=[9, 9, 9], b=[0, 0, 5])).forecast().share.isna().all()


def test_forecasts_come_from_the_variants_that_remain():
    counts = weekly(a=[90, 90, 0, 0], b=[10, 20, 0, 0], c=[0, 0, 40, 40], d=[0, 0, 10, 20])
    fit = vg.fit(counts)
    assert_allclose(fit.forecast(7).share, [0, 0, 0.5, 0.5])
    assert_allclose(fit.forecast(dates=["2023-01-02"]).share, [0.9, 0.1, 0, 0])


def test_monthly_forecasts_fall_on_months():
    counts = vg.Counts.from_array(
        [[9, 1], [8, 2], [6, 5]], ["2023-01-01", "2023-02-01", "2023-03-01"]
    )
    assert list(vg.fit(counts).forecast(62).date.unique().strftime("%m-%d")) == ["04-01", "05-01"]


def test_reproduction_for_three_variants(three):
    def log_r(theta):
        gamma = np.exp(np.r_[0, theta[2:]] * 4.7 / 7)
        return np.log(1.2 * gamma * (shares(theta, np.array([14.0]))[0] / gamma).sum())

    table = three.reproduction(R=pd.Series([1.2], pd.to_datetime(["2024-04-01"])))
    assert list(table.columns) == ["location", "date", "variant", "R", "lower", "upper"]
    assert_allclose(table[["R", "lower", "upper"]], np.exp(delta_method(log_r, three)), rtol=1e-6)


def test_reproduction_runs_ahead_of_the_sequences(write):
    text = "date,cases,sequenced,new\n2023-01-02,100,90,10\n2023-01-09,100,100,20\n"
    fit = vg.fit(write(text + "2023-01-16,100,120,40\n2023-01-23,150,,\n"), generation_time=7)
    last = fit.reproduction().iloc[-1]
    assert (last.date, last.variant) == (pd.Timestamp("2023-01-23"), "new")
    assert approx(1.5 * (0.5 + 2 * 0.5)) == last.R


def test_daily_cases_are_summed_over_seven_days():
    counts = vg.datasets.load("omicron")
    cases, tested = counts.cases.cases.to_numpy(), counts.cases.tested.to_numpy()
    ratio = (
        cases[-7:].sum() / cases[-14:-7].sum() * (tested[-7:].sum() / tested[-14:-7].sum()) ** -0.5
    )
    table = vg.overall_reproduction(counts, exponent=0.5)
    assert (len(table), table.R.iloc[-1]) == (18, approx(ratio ** (4.7 / 7)))


def test_uncertainty_in_r_and_in_the_generation_time():
    fit = vg.fit(weekly(a=[1e9] * 3, b=[1e3, 2e3, 4e3]), generation_time=7, cov="fisher")
    options = {"R": 0.5, "dates": ["2023-01-09"], "probability": True}
    row = fit.reproduction(R_sd=0.05, **options).iloc[1]
    assert [row.R, row.lower, row.upper] == approx(np.exp([0, -0.1 * Z, 0.1 * Z]), rel=0.01)
    assert row.p_growing == approx(0.5, abs=0.02)
    row = fit.reproduction(generation_time_sd=0.7, **options).iloc[1]
    assert [row.lower, row.upper] == approx(0.5 * 2 ** np.exp([-0.1 * Z, 0.1 * Z]), rel=0.01)


def test_reproduction_errors(three):
    with pytest.raises(vg.DataError, match="no cases"):
        three.reproduction()
    with pytest.raises(vg.DataError, match="not both"):
        three.reproduction(cases=pd.DataFrame(), R=1)


def test_boundary(danish):
    gamma = danish["alpha"].summary().iloc[0]
    table = danish["alpha"].boundary([0, 1])[["R", "lower", "upper"]]
    assert_allclose(table, [[1 / gamma.advantage, 1 / gamma.upper, 1 / gamma.lower], [1, 1, 1]])


def test_crossing_is_fiellers_interval():
    fit = vg.fit(vg.simulate(-4, 0.2, periods=12, sequences=100), cov="fisher")
    (a, b), cov = theta_of(fit.params), fit.covariance().to_numpy()
    roots = np.sort(
        np.roots([b**2 - Z**2 * cov[1, 1], 2 * (a * b - Z**2 * cov[0, 1]), a**2 - Z**2 * cov[0, 0]])
    )
    days = np.ceil((np.r_[-a / b, roots] - 1) * 7)
    row = fit.crossing().iloc[1]
    assert row.direction == "rises"
    assert list(row[["date", "lower", "upper"]]) == list(
        pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D")
    )


def test_a_flat_share_never_crosses():
    assert vg.fit(weekly(a=[900] * 3, b=[100] * 3)).crossing().date.isna().all()


def test_predictive_interval_is_binomial_when_the_share_is_known():
    fit = vg.fit(weekly(a=[7e8] * 3, b=[3e8] * 3), cov="fisher")
    row = fit.predict(40, days=7, level=0.84).iloc[1]
    assert [row.count_lower, row.count_upper] == list(stats.binom.ppf([0.08, 0.92], 40, 0.3))
    assert row.upper == row.count_upper / 40


def test_crude_measures():
    table = vg.crude(weekly(a=[90, 80, 0, 40, 50], b=[10, 20, 0, 40, 0]))
    wilson = stats.binomtest(10, 100).proportion_ci(method="wilson")
    assert [table.share_lower[0], table.share_upper[0]] == approx(list(wilson))
    half = Z * np.sqrt(1 / 90 + 1 / 80 + 1 / 10 + 1 / 20)
    assert list(table.loc[1, ["advantage", "lower"]]) == approx([2.25, 2.25 * np.exp(-half)])
    assert table.advantage[2] == approx(2)  # Fourfold over a gap of two weeks.
    assert (table.advantage[3], table.corrected[3]) == (approx(0.5 / 50.5), True)
    assert table.share_lower[3] == 0 < table.share_upper[3]


def test_diagnostics(three):
    x, p = three.counts.x[0], shares(theta_of(three.params), np.arange(1.0, 13))
    row, fitted = three.diagnostics().iloc[0], 1000 * p
    assert row.loglik == approx((x * np.log(p)).sum())
    assert row.dispersion == approx(((x - fitted) ** 2 / fitted).sum() / (12 * 2 - 4))
    assert_allclose(three.residuals().residual, ((x - fitted) / np.sqrt(fitted * (1 - p))).ravel())


def test_chain_never_links_by_the_name_other(danish):
    with pytest.raises(vg.DataError, match="via="):
        vg.chain(vg.fit(danish["alpha"].counts, "alpha"), danish["delta"])


def test_summed_cases_are_those_of_the_counts_locations():
    counts = vg.simulate(locations=["x", "y"], periods=2).to_frame()
    cases = pd.DataFrame(
        {"location": list("xxyyzz"), "date": [*counts.date.unique()] * 3, "cases": [9] * 5 + [900]}
    )
    assert vg.overall_reproduction(vg.read_counts(counts, cases=cases).sum_locations()).R[0] == 1


def test_months_of_different_lengths_are_not_growth():
    cases = pd.DataFrame({"month": ["2021-01", "2021-02", "2021-03"], "cases": [3100, 2800, 3100]})
    assert list(vg.overall_reproduction(vg.simulate(), cases).R) == approx([1, 1])


def test_vintages_of_cases_are_not_summed(three):
    cases = pd.DataFrame(
        {"date": "2024-01-01", "cases": 100, "as_of": ["2024-02-01", "2024-03-01"]}
    )
    with pytest.raises(vg.DataError, match="must not be summed"):
        three.reproduction(cases)


def test_chain_needs_to_know_the_link(three, danish):
    with pytest.raises(vg.DataError, match="via="):
        vg.chain(three, danish["delta"])
    expected = three.summary().advantage[1] * danish["delta"].summary().advantage[0]
    assert vg.chain(three, danish["delta"], via="v2").advantage[0] == approx(expected)

"""Intervals hold a known truth where the textbook sandwich does not."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import weekly
from numpy.testing import assert_allclose
from pytest import approx
from scipy.special import logit

import vgrowth as vg

MISJUDGED = Path(__file__).parent / "inputs/misjudged"


def coverage(params, beta):
    return (abs(params.beta - beta) < 1.96 * params.se_beta)[params.beta.notna()].mean()


def test_two_sequences_have_fishers_interval():
    fit = vg.fit(MISJUDGED / "two_sequences.csv")
    assert list(fit.summary("week").iloc[0, 3:6]) == approx([29.4, 2.11, 408], rel=0.005)
    assert fit.forecast(14).lower.iloc[-1] < 0.1 and "Fisher" in fit.summary().attrs["interval"]
    assert vg.fit(fit.counts, cov="hac").summary("week").lower[0] == approx(25.7, abs=0.05)


@pytest.mark.parametrize("m", [2, 4])
@pytest.mark.parametrize("pool", ["none", "complete"])
def test_the_default_is_never_narrower_than_fishers(m, pool):
    counts = vg.simulate([-3, -1, 0][: m - 1], [0.3, 0.1, 0][: m - 1], periods=9, locations=40)
    ours, fisher = (vg.fit(counts, "v0", cov=cov, pool=pool) for cov in ("auto", "fisher"))
    for ask in (
        lambda fit: fit.summary(),
        lambda fit: fit.summary(reference="v1"),
        lambda fit: fit.forecast(dates=["2024-01-29", "2024-04-01"]),
        lambda fit: fit.reproduction(R=1),
    ):
        assert (ask(ours).lower <= ask(fisher).lower * (1 + 1e-9)).all()
    errors = ours.params.set_index("location").se_beta[["7"]]
    assert_allclose(np.diag(ours.covariance("7"))[m - 1 :] ** 0.5, errors, rtol=1e-6)


def test_for_two_variants_it_is_the_wider_of_the_two():
    counts = vg.simulate(-3, 0.3, periods=12, locations=200, noise=0.1)
    hac, fisher = (vg.fit(counts, cov=cov).params.se_beta for cov in ("hac", "fisher"))
    assert 0.2 < (hac > fisher).mean() < 0.8
    assert_allclose(vg.fit(counts).params.se_beta, np.maximum(hac, fisher))
    fast, general = (vg.fit(counts, method=one).params.se_alpha for one in ("newton", "optax"))
    assert_allclose(fast, general, rtol=1e-4)


def test_a_newcomer_in_a_long_series():
    counts = vg.simulate(-3 - 104 * 0.6, 0.6, periods=104, sequences=500, locations=600)
    assert coverage(vg.fit(counts, "v0", cov="hac").params, 0.6) < 0.8
    assert coverage(vg.fit(counts, "v0").params, 0.6) > 0.93
    assert "95% small-sample" in repr(vg.fit(counts.select(locations="0")))


@pytest.mark.parametrize("kind", ["table", "csv", "json"])
def test_the_command_cautions_once_of_an_overturned_verdict(command, write, kind):
    rows = (
        f"2024-01-{1 + 5 * i:02},1000,{n}\n" for i, n in enumerate([200, 260, 210, 280, 240, 290])
    )
    path, words = write("date,sequenced,new\n" + "".join(rows)), "small-sample interval includes 1"
    for name in ("fit", "forecast"):
        line = name, path, "--format", kind
        if (name, kind) == ("fit", "table"):
            assert words not in " ".join("".join(command(*line)[1:]).split())
            line += "--cov", "hac"
        said = [" ".join(one.split()).count(words) for one in command(*line)[1:]]
        # Only `fit`'s table has notes of its own. Otherwise they go to standard error.
        assert said == ([1, 0] if (name, kind) == ("fit", "table") else [0, 1])
        assert "not clearly" not in "".join(command(*line, "--cov", "small-sample")[1:])


@pytest.mark.parametrize(("cov", "noise"), [("auto", 0), ("small-sample", 0.25)])
def test_complete_pooling_of_a_few_weeks(cov, noise):
    alpha = np.linspace(-3, -1, 20)[:, None]
    fits = (
        vg.fit(counts, "v0", pool="complete", cov=cov).params.head(1)
        for seed in range(120)
        for counts in [
            vg.simulate(
                alpha, 0.3, periods=5, sequences=200, noise=noise, correlation=0.5, seed=seed
            )
        ]
    )
    params = pd.concat(fits)
    assert coverage(params, 0.3) > 0.92 and params.se_beta.mean() < 2 * params.beta.std()


def test_pooling_one_location_changes_nothing():
    counts = vg.simulate([-2, -1], [0.3, 0.1], periods=12, noise=0.2)
    alone, pooled = (vg.fit(counts, cov="small-sample", pool=one) for one in ("none", "complete"))
    assert_allclose(pooled.params.se_beta, alone.params.se_beta, rtol=1e-5)


def test_an_early_cluster_does_not_explode_the_small_sample_interval():
    row = vg.fit(MISJUDGED / "early_cluster.csv", cov="small-sample").summary("week").iloc[0]
    assert 1.6 < row.lower < 2 < row.upper < 2.6


def test_it_still_covers_the_truth_where_strays_bend_the_line():
    counts = vg.simulate(-5.5 - 0.45 * 30, 0.45, periods=48, locations=400, noise=0.15)
    x = counts.x.copy()
    x[:, 0] += -4, 4
    params = vg.fit(vg.Counts.from_array(x, counts.dates), "0", cov="small-sample").params
    assert coverage(params, 0.45) > 0.92 and params.se_beta.mean() < 0.05


@pytest.mark.parametrize("pool", ["none", "complete"])
def test_predictions_allow_for_overdispersion(pool):
    counts = vg.simulate(-3, 0.2, periods=22, sequences=2000, locations=500, noise=0.25)
    table = vg.fit(counts.select(end=counts.dates[19]), "v0", pool=pool).predict(2000, days=14)
    seen = counts.x[:, 20:].ravel()
    assert 0.92 < ((table.count_lower <= seen) & (seen <= table.count_upper)).mean() < 0.995


@pytest.mark.parametrize("noise", [0.07, 0.2, 0.25, 0.3, 0.4])
def test_many_locations_give_predictions_the_true_width(noise):
    """At even odds, with so many sequences that only the noise is left."""
    counts = vg.simulate(0, 0, periods=20, sequences=100_000, locations=500, noise=noise)
    table = vg.fit(counts, "v0", pool="complete").predict(100_000, days=7)
    half_width = (logit(table.upper) - logit(table.lower)).mean() / 2
    # The level, from 20 periods, adds a twentieth of the noise's variance.
    assert half_width == approx(1.96 * noise * 1.05**0.5, rel=0.06)


@pytest.mark.parametrize("estimator", [vg.nowcast, vg.sample])
def test_priors_follow_the_datas_own_time(estimator):
    x = vg.simulate(-2, np.log(1.2), periods=15, sequences=2000).x
    counts = vg.Counts.from_array(x, pd.date_range("2005", periods=15, freq="YS"))
    row = estimator(counts, "0").summary("year").iloc[0]
    assert 1.08 < row.lower < 1.2 < row.upper < 1.34


def daily(days, beta, sizes=1000):
    share = 1 / (1 + np.exp(-beta * (np.arange(days) - 60.5)))
    x = np.column_stack([1 - share, share]) * np.reshape(sizes, (-1, 1))
    return vg.Counts.from_array(x, pd.date_range("2024-01-01", periods=days), ["old", "new"])


@pytest.mark.parametrize("period", ["week", "month"])
@pytest.mark.parametrize("sizes", [1000, 50 * 1.04 ** np.arange(96)])
def test_summing_periods_keeps_the_daily_estimates(period, sizes):
    """The last month has five days."""
    counts = daily(96, np.log(1.6) / 7, sizes).aggregate(period)
    fit = vg.fit(counts, "old")
    assert fit.summary("week").advantage[0] == approx(1.6, rel=1e-3)
    assert fit.crossing().date[1] == pd.Timestamp("2024-03-02")
    assert_allclose(fit.residuals().fitted, fit.residuals()["count"], rtol=3e-3)
    assert set(counts.dates.day_of_week if period == "week" else counts.dates.day - 1) == {0}


@pytest.mark.parametrize("estimator", [vg.nowcast, vg.sample])
def test_so_do_the_other_estimators(estimator):
    result = estimator(daily(96, np.log(1.6) / 7).aggregate("month"), "old")
    assert result.summary("week").advantage[0] == approx(1.6, rel=0.03)
    assert abs(result.crossing().date[1] - pd.Timestamp("2024-03-02")).days <= 1


def test_each_location_keeps_its_own_days():
    x = np.stack([daily(121, 0.05, np.arange(121) % 30 // 10 == part).x[0] for part in (0, 2)])
    counts = vg.Counts.from_array(1000 * x, pd.date_range("2024-01-01", periods=121))
    fit = vg.fit(counts.aggregate("month").select(locations=["1", "0"]), "0")
    assert set(fit.crossing().date) == {pd.Timestamp("2024-03-02")}


def test_a_fall_that_was_seen_comes_before_a_rise_that_was_not():
    t = np.arange(12)
    fit = vg.fit(weekly(a=200 * np.exp(-0.2 * t), b=[1000] * 12, c=20 * np.exp(0.6 * t)), "b")
    row = fit.crossing().iloc[1]
    assert row.direction == "falls" and row.date.strftime("%Y-%m") == "2023-02"


def test_forecasts_start_after_the_last_sequences():
    counts = weekly(a=[90, 80, 60, 0, 0], b=[10, 20, 40, 0, 0])
    for result in (vg.fit(counts), vg.nowcast(counts)):
        assert result.forecast().date[0] == result.predict(10).date[0] == counts.dates[3]


@pytest.mark.parametrize(
    "ask",
    [
        lambda result: result.draws(n=10**9),
        lambda result: result.predict(1e19),
        lambda result: result.predict(10**400),
        lambda result: result.reproduction(R=1, dates=[]),
    ],
)
def test_impossible_requests_are_refused(danish, ask):
    with pytest.raises(vg.DataError):
        ask(danish["omicron"])


def test_long_horizons_are_worked_out_in_pieces(danish):
    now = vg.nowcast(danish["omicron"].counts)
    for table in (now.forecast(3650), danish["omicron"].predict(10, days=3650)):
        assert len(table) == 7300 and table.share.notna().all()


def test_an_interval_that_is_fishers_is_not_named_hac_alone():
    counts = vg.Counts.from_array([[190, 10], [160, 40]], ["2024-01-01", "2024-01-08"])
    table = vg.fit(counts, "0").summary("week")
    woolf = np.sqrt(1 / 190 + 1 / 10 + 1 / 160 + 1 / 40)
    assert table.upper[0] == pytest.approx(4.75 * np.exp(1.959964 * woolf))
    assert "Fisher" in table.attrs["interval"]

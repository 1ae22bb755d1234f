"""Labels that held several variants, and floors: the likelihood of what was reported."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import minimize
from scipy.special import softmax, xlogy

import vgrowth as vg

INPUTS = Path(__file__).parent / "inputs" / "relabelled"
ALPHA, BETA, SPLIT = [-0.3, -3.0], np.log([0.9, 1.2]), 9


def split(locations=1, seed=0, **options):
    """K.1 is counted as K for nine weeks."""
    options = {"periods": 16, "sequences": 300, "variants": ["J", "K", "K.1"], **options}
    counts = vg.simulate(ALPHA, BETA, locations=locations, seed=seed, **options)
    return counts.first_reported("K.1", counts.dates[SPLIT], within="K")


def as_shares(counts):
    table = counts.to_frame().fillna({"count": 0})
    total = table.groupby(["location", "date"])["count"].transform("sum")
    table["share"] = table.pop("count") / total
    return vg.read_counts(table).first_reported("K.1", counts.dates[SPLIT], within="K")


def covered(table):
    truth = np.tile(np.exp(BETA), len(table) // 2)
    return ((table.lower < truth) & (truth < table.upper)).groupby(table.variant).mean()


@pytest.mark.parametrize("estimator", [vg.fit, vg.sample, vg.nowcast])
def test_the_split_file(estimator):
    counts = vg.read_counts(INPUTS / "split_label.csv").first_reported(
        "K.1", "2024-03-04", within="K"
    )
    table = estimator(counts, "J").summary("week")
    assert list(table.advantage) == approx([0.9, 1.2], abs=0.003)
    assert set(table.status) == {"ok"}


def test_the_file_with_blanks_from_the_command(command):
    out = command(
        "fit", INPUTS / "blank_until_tracked.csv", "--per", "week", "--reference", "other"
    )
    assert "1.200" in out[1] and "0.900" in out[1]


def test_the_estimate_and_its_errors_are_an_independent_optimisers():
    counts, t = split(), np.arange(1, 17)[:, None]

    def loss(theta):
        p = softmax(np.pad(theta[:2] + t * theta[2:], ((0, 0), (1, 0))), axis=1)
        p[:SPLIT, 1] += p[:SPLIT, 2]
        return -xlogy(counts.x[0], p).sum()

    best = minimize(loss, np.r_[ALPHA, BETA], method="Nelder-Mead", tol=1e-11).x
    steps = 1e-4 * np.eye(4)
    hessian = [
        [
            loss(best + a + b) - loss(best + a - b) - loss(best - a + b) + loss(best - a - b)
            for a in steps
        ]
        for b in steps
    ]
    result = vg.fit(counts, "J", cov="fisher")
    assert_allclose(np.r_[result.params.alpha, result.params.beta], best, atol=1e-5)
    assert_allclose(result.covariance(), np.linalg.inv(np.array(hessian) / 4e-8), rtol=2e-3)
    assert_allclose(result.hessian(), -np.array(hessian) / 4e-8, rtol=2e-3)
    assert result.diagnostics().loglik[0] == approx(-loss(best))


def test_the_intervals_cover():
    assert covered(vg.fit(split(1000), "J").summary("week")).between(0.92, 0.98).all()


def test_shares_and_pooling():
    counts = split(6, sequences=20_000)
    for result in vg.fit(as_shares(counts), "J"), vg.fit(counts, "J", pool="complete"):
        assert_allclose(result.summary("week").advantage, [0.9, 1.2] * 6, atol=0.012)


def test_a_label_is_no_newcomer_to_the_nowcast():
    counts = split(4, sequences=2000)
    dates = counts.dates[[2, -1]]
    truth = softmax(np.pad(ALPHA + np.array([[3], [16]]) * BETA, ((0, 0), (1, 0))), axis=1)
    shares = vg.nowcast(counts, "J").forecast(dates=dates).share.to_numpy().reshape(4, 2, 3)
    assert_allclose(shares.mean(axis=0), truth, atol=0.02)


def test_the_floor_file():
    with pytest.warns(vg.EstimateWarning, match="floor=True"):
        assert list(vg.fit(INPUTS / "floor.csv").checks().kind) == ["misfit"]
    result = vg.fit(INPUTS / "floor.csv", floor=True)
    assert result.summary("week").advantage[0] == approx(2, abs=0.02) and result.checks().empty
    assert result.coefficients().set_index("term").estimate["floor[Kestrel]"] == approx(
        0.02, abs=0.001
    )
    early = {"dates": ["2024-01-01"]}
    assert result.forecast(**early).share[1] < 0.001
    assert result.predict(**early).share[1] == approx(0.02, abs=0.003)


def test_the_nowcast_learns_a_floor():
    result = vg.nowcast(INPUTS / "floor.csv", floor=True)
    floors = result.diagnostics().set_index("component").scale
    assert floors["floor: Kestrel"] == approx(0.02, abs=0.004)


def deconvolved(sites, floors, seed=0):
    """New doubles each week, and a third variant is never there."""
    rng, dates = np.random.default_rng(seed), pd.date_range("2024-01-01", periods=40, freq="3D")
    true = softmax(np.c_[np.zeros(40), -7 + np.log(2) / 7 * 3 * np.arange(40), np.full(40, -99)], 1)
    mean = floors + (1 - sum(floors)) * true
    rows = [
        pd.DataFrame(
            [rng.dirichlet(200 * one + 1e-9) for one in mean], columns=["old", "new", "absent"]
        ).assign(date=dates, location=f"site {i}")
        for i in range(sites)
    ]
    return vg.read_counts(pd.concat(rows), shares=True)


@pytest.mark.parametrize("pool", ["none", "complete"])
def test_a_variant_that_never_leaves_its_floor_spoils_no_other(pool):
    with pytest.warns(vg.EstimateWarning, match="above its floor"):
        result = vg.fit(deconvolved(20, [0.0, 0.03, 0.01]), "old", floor=True, pool=pool)
    absent = result.summary().query("variant == 'absent'")
    assert ((absent.lower > 1) | (absent.upper < 1)).mean() <= 0.05
    table = result.summary("week").query("variant == 'new'")
    assert table.advantage.mean() == approx(2, abs=0.03)
    assert ((table.lower < 2) & (table.upper > 2)).mean() >= 0.9


def test_no_floor_is_found_where_there_is_none():
    shares = deconvolved(20, [0.0, 0.0, 0.0]).select(["old", "new"])
    assert vg.fit(shares, "old").checks().empty
    table = vg.fit(shares, "old", floor=True).summary("week")
    assert table.advantage.mean() == approx(2, abs=0.04)


def test_a_pooled_fit_over_many_sites_prints_its_interval():
    counts = vg.simulate([-2], [np.log(1.5)], periods=8, locations=60)
    row = vg.fit(counts, pool="complete", cov="small-sample").summary().iloc[0]
    text = repr(vg.fit(counts, pool="complete"))
    assert f"[{row.lower:.3f}, {row.upper:.3f}]" in text and "all 60" in text


def test_crude_and_regress_know_of_labels():
    table = vg.crude(split(), "J").set_index(["variant", "date"])
    assert table.share.isna().sum() == 2 * SPLIT and table.advantage.max() < 2
    with pytest.warns(vg.EstimateWarning, match="'K.1' appears"):
        model = vg.regress(INPUTS / "split_label.csv")
    assert "relabelled" in list(model.checks().kind)


def test_blanks_go_to_the_label_that_gave_way():
    counts = split(sequences=5000).rename({"J": "other", "K.1": "XEC"})
    table = vg.fit(counts.to_frame(), "other").summary("week")
    assert list(table.advantage) == approx([0.9, 1.2], abs=0.015)


def test_the_nowcast_finds_the_floor_after_a_sweep():
    new = 0.03 + 0.94 * softmax(np.outer(np.arange(20) - 10, [0, 0.7]), axis=1)[:, 1]
    dates = pd.date_range("2024-01-01", periods=20, freq="7D")
    table = pd.DataFrame({"date": dates, "A": 1 - new, "B": new})
    assert vg.nowcast(table, floor=True).forecast(dates=dates[-1:]).share[1] > 0.99

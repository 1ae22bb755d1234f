"""What the results must not depend on, for seeded random counts."""

import numpy as np
import pandas as pd
import pytest
from helpers import analytic, sandwich, shares, theta_of
from numpy.testing import assert_allclose

import vgrowth as vg

NUMBERS = ["alpha", "beta", "se_alpha", "se_beta"]


@pytest.fixture(params=range(4))
def counts(request):
    """Locations with their own dates and their own variants."""
    rng = np.random.default_rng(request.param)
    m = 2 + request.param
    n = rng.integers(30, 400, (6, 45)) * (rng.random((6, 45)) < rng.uniform(0.3, 1, (6, 1)))
    alpha, beta = rng.normal(-1, 1, (6, m - 1)), rng.normal(0.03, 0.04, (6, m - 1))
    full = vg.simulate(alpha, beta, periods=45, sequences=n, noise=0.2, seed=request.param)
    x = full.x * (rng.random((6, 1, m)) < 0.85)
    return vg.Counts.from_array(x, full.dates, full.variants)


def test_row_order(counts):
    shuffled = counts.to_frame().sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(vg.fit(shuffled).params, vg.fit(counts).params)


def test_choice_of_reference(counts):
    one, other = vg.fit(counts, "v0"), vg.fit(counts, "v1")
    pd.testing.assert_frame_equal(one.summary(reference="v1"), other.summary(), rtol=1e-7)
    pd.testing.assert_frame_equal(one.forecast(), other.forecast(), rtol=1e-6)
    pd.testing.assert_frame_equal(one.reproduction(R=1.1), other.reproduction(R=1.1), rtol=1e-6)


def test_time_origin(counts):
    dates = counts.dates.insert(0, counts.dates[0] - pd.Timedelta(weeks=300))
    earlier = vg.Counts.from_array(
        np.pad(counts.x, ((0, 0), (1, 0), (0, 0))), dates, counts.variants
    )
    one, other = vg.fit(counts, "v0"), vg.fit(earlier, "v0")
    pd.testing.assert_frame_equal(one.summary(), other.summary(), rtol=1e-7)
    pd.testing.assert_frame_equal(one.forecast(), other.forecast(), rtol=1e-6)
    assert_allclose(other.params.alpha, one.params.alpha - 300 * one.params.beta, rtol=1e-7)


def test_other_locations(counts):
    together = vg.fit(counts, "v0").params
    alone = pd.concat(
        vg.fit(counts.select(locations=name), "v0").params for name in counts.locations
    )
    assert list(alone.status) == list(together.status)
    assert_allclose(alone[NUMBERS], together[NUMBERS], rtol=1e-7)


def test_the_size_of_a_slab(counts, monkeypatch):
    whole = vg.fit(counts, "v0")
    monkeypatch.setattr("vgrowth._mle.independent._SLAB_CELLS", 8)
    pieces = vg.fit(counts, "v0")
    pd.testing.assert_frame_equal(pieces.params, whole.params, rtol=1e-7)
    pd.testing.assert_frame_equal(pieces.forecast(), whole.forecast(), rtol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_dropping_variants_keeps_the_advantage(seed):
    rng = np.random.default_rng(seed)
    theta = np.r_[rng.normal(-1, 1, 4), rng.normal(0, 0.2, 4)]
    x = shares(theta, np.arange(1.0, 16)) * rng.integers(100, 900, (15, 1))
    counts = vg.Counts.from_array(x, pd.date_range("2023-01-01", periods=15))
    assert_allclose(vg.fit(counts, "0").params.beta, theta[4:], atol=1e-9)
    for j in range(1, 5):
        assert_allclose(
            vg.fit(counts.select(["0", str(j)]), "0").params.beta, theta[3 + j], atol=1e-9
        )


def test_simulated_truth_is_covered_at_the_stated_rate():
    counts = vg.simulate([-3, -1], [0.3, 0.1], locations=1500, periods=15, sequences=200)
    fit = vg.fit(counts, "v0", cov="fisher")
    summary, truth = fit.summary("week"), np.tile(np.exp([0.3, 0.1]), 1500)
    assert ((summary.lower < truth) & (truth < summary.upper)).mean() == pytest.approx(
        0.95, abs=0.015
    )
    forecast = fit.forecast(7)
    truth = np.tile(shares([-3, -1, 0.3, 0.1], np.array([16.0]))[0], 1500)
    assert ((forecast.lower < truth) & (truth < forecast.upper)).mean() == pytest.approx(
        0.95, abs=0.015
    )


def test_simulated_noise_has_the_stated_deviation_and_correlation():
    x = vg.simulate(0, 0, locations=4000, periods=3, sequences=10**7, noise=0.3, correlation=0.6).x
    noise = np.log(x[..., 1] / x[..., 0])
    assert_allclose(noise.std(axis=0), 0.3, rtol=0.04)
    assert np.corrcoef(noise.T)[1, 2] == pytest.approx(0.6, abs=0.03)


@pytest.mark.parametrize("reference", ["v0", "v1"])
@pytest.mark.parametrize("sampled", [1, 0.3])
def test_each_pair_of_a_large_batch_solves_its_own_equations(reference, sampled):
    """The batch spans several blocks and ends within a tile. Sparse series have their own times."""
    rng, places, t = np.random.default_rng(0), 5500, np.arange(1.0, 71)
    n = 200 * (rng.random((places, 70)) < sampled)
    beta = rng.normal(0, 0.03, (places, 1))
    counts = vg.simulate(-35 * beta, beta, periods=70, sequences=n, noise=0.1)
    params = vg.fit(counts, reference, cov="hac").params
    assert (params.status == "ok").all()
    for place in [*range(0, places, 127), places - 1]:
        x, row = counts.x[place, :, :: 1 if reference == "v0" else -1], params.iloc[[place]]
        scores, information = analytic(theta_of(row), x, t)
        assert np.abs(np.linalg.solve(information, scores.sum(axis=0))).max() < 1e-8
        errors = np.sqrt(np.diag(sandwich(scores, information, t)))
        assert_allclose(row[["se_alpha", "se_beta"]].iloc[0], errors, rtol=1e-6)

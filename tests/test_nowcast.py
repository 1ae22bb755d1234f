import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import shares, weekly
from numpy.testing import assert_allclose
from pytest import approx
from scipy.special import logit, softmax

import vgrowth as vg
from vgrowth._nowcast import local

ALPHA, BETA = np.array([-4.0, -1, -2]), np.array([0.35, 0.0, -0.1])


@pytest.fixture(scope="module")
def sparse():
    """Thirty thin locations about one trend; the last has no data."""
    level = ALPHA + np.random.default_rng(0).normal(0, 0.3, (30, 3))
    sizes = np.r_[np.full(29, 12), 0][:, None]
    return vg.nowcast(vg.simulate(level, BETA, periods=14, sequences=sizes), "v0"), level


def test_pooling_beats_each_location_alone(sparse):
    now, level = sparse
    truth = np.concatenate([shares(np.r_[a, BETA], np.array([16.0]))[0] for a in level])
    ours, alone = (one.forecast(dates=["2024-04-15"]) for one in (now, vg.fit(now.counts)))
    assert abs(ours.share - truth).mean() < 0.7 * abs(alone.share - truth).mean()
    assert ((ours.lower < truth) & (truth < ours.upper)).mean() > 0.9
    assert_allclose(ours.groupby("location").share.sum(), 1)


def test_a_location_with_no_data_gets_the_shared_trend(sparse):
    table = sparse[0].forecast(7).query("variant == 'v1'").set_index("location")
    width = logit(table.upper) - logit(table.lower)
    assert table.share["29"] == approx(table.share.median(), abs=0.03)
    assert width["29"] > width.median()
    assert set(sparse[0].summary().status) == {"ok"}


def test_bands_widen_with_the_horizon(sparse):
    table = sparse[0].forecast(56).query("location == '0' and variant == 'v1'")
    assert (logit(table.upper) - logit(table.lower)).is_monotonic_increasing


def test_the_summary_is_the_current_advantage():
    z = -6 + np.cumsum([0.5] * 10 + [0.1] * 10)
    x = np.random.default_rng(0).multinomial(20_000, softmax(np.column_stack([0 * z, z]), axis=1))
    counts = weekly(a=x[:, 0], b=x[:, 1])
    row = vg.nowcast(counts, "a").summary("week").iloc[0]
    assert row.lower < np.exp(0.1) < row.upper
    assert abs(np.log(row.advantage) - 0.1) < 0.4 * abs(vg.fit(counts, "a").params.beta[0] - 0.1)


def test_a_fast_sweep_is_not_held_back():
    counts = vg.simulate(-7, 0.3, periods=25, period="day", sequences=5000)
    assert vg.nowcast(counts).summary("day").advantage[0] == approx(np.exp(0.3), rel=0.03)


def test_a_variant_seen_a_handful_of_times_is_restrained():
    counts = weekly(a=[500] * 10, b=[300] * 10, c=[200] * 10, new=[0] * 8 + [1, 4])
    ours, plain = (np.log(one(counts).summary().advantage[2]) for one in (vg.nowcast, vg.fit))
    assert 0 < ours < plain / 2


def test_draws_are_seeded_trajectories(sparse):
    now = pickle.loads(pickle.dumps(sparse[0]))
    draws = now.draws(n=200, seed=3)
    assert draws.equals(sparse[0].draws(n=200, seed=3))
    assert_allclose(draws.sum("variant"), 1)
    assert np.corrcoef(draws[:, 0, 2, 1], draws[:, 0, 3, 1])[0, 1] > 0.8


@pytest.fixture(scope="module")
def curves():
    """Nine variants, which are padded to ten on a device."""
    counts = vg.simulate(np.linspace(0, -4, 8), np.linspace(0, 0.3, 8), periods=14, locations=9)
    return vg.nowcast(counts)._fitted.window(0).curves


def on_device(monkeypatch):
    monkeypatch.setattr(local, "backend", SimpleNamespace(is_cpu=lambda: False))


@pytest.mark.parametrize(("last", "rates"), [(30, True), (0, False)])
def test_compiled_draws_are_numpy_s_given_the_same_noise(curves, monkeypatch, last, rates):
    def noise(streams, *shapes):
        """A number for each position, which padding does not change."""
        cells = (np.indices(shape) for shape in shapes)
        drawn = (np.sin(np.tensordot(np.arange(2, 2 + len(at)) ** 0.5, at, 1) ** 2) for at in cells)
        return [np.repeat(one[None], len(streams), axis=0) for one in drawn]

    monkeypatch.setattr(local, "normal_on_host", noise)
    monkeypatch.setattr(local, "_normal_on_device", noise)
    asked = np.arange(9), np.linspace(-40, last, 11), 19, [1], rates
    expected = curves.draw(*asked)
    on_device(monkeypatch)
    for ours, theirs in zip(curves.draw(*asked), expected, strict=True):
        assert_allclose(ours, theirs, atol=1e-10, strict=True)


def test_compiled_draws_are_seeded_and_have_numpy_s_distribution(curves, monkeypatch):
    def draws(places, seed):
        return curves.draw(np.array(places), np.array([-10.0, 28]), 4000, [seed], False).log_share

    expected = draws([0, 1], 0).reshape(4000, -1)
    on_device(monkeypatch)
    found = draws([0, 1], 0)
    assert (draws([0, 1], 0) == found).all() and (draws([0, 1], 5) != found).all()
    assert_allclose(draws([2, 1], 0)[:, 1], found[:, 1])
    found = found.reshape(4000, -1)
    assert_allclose((found - expected).mean(axis=0) / expected.std(axis=0), 0, atol=0.08)
    assert_allclose(found.std(axis=0), expected.std(axis=0), rtol=0.07)
    assert_allclose(np.corrcoef(found.T), np.corrcoef(expected.T), atol=0.09)


def test_it_does_not_depend_on_the_reference(sparse):
    other = vg.nowcast(sparse[0].counts, "v2")
    pd.testing.assert_frame_equal(other.summary(), sparse[0].summary(reference="v2"))


def test_dates_before_the_window_and_variants_that_have_gone():
    theta = [9, -16, -0.5, 0.3]
    counts = vg.simulate(theta[:2], theta[2:], periods=70, sequences=2000)
    now = vg.nowcast(counts)
    past = now.forecast(dates=counts.dates[[2, 20, 53]]).share
    assert_allclose(past, shares(theta, np.array([3.0, 21, 54])).ravel(), atol=0.03)
    assert now.reference == "v2" and list(now.summary().status) == ["ok", "absent"]


def test_each_of_many_variants_has_its_own_curve():
    alpha, beta = np.linspace(0, -5, 21), np.tile([0.1, 0, -0.1], 7)
    table = vg.nowcast(vg.simulate(alpha, beta, periods=12, sequences=50_000), "v0").forecast(7)
    assert_allclose(table.share, shares(np.r_[alpha, beta], np.array([13.0]))[0], rtol=0.4)


def test_one_date_is_too_few():
    now = vg.nowcast(weekly(a=[5], b=[3]))
    assert now.summary().status[0] == "too_few_periods" and now.forecast().share.isna().all()


def test_reproduction_agrees_with_the_fit_on_a_steady_trend(danish):
    when = {"R": 1.0, "dates": ["2021-02-08"]}
    now = vg.nowcast(danish["alpha"].counts)
    assert_allclose(now.reproduction(**when).R, danish["alpha"].reproduction(**when).R, rtol=0.04)
    assert abs(now.crossing().date[1] - danish["alpha"].crossing().date[1]).days <= 2


def test_a_long_curve_has_no_step_where_windows_meet():
    counts = vg.simulate([-1.5, 0], [0.06, 0], periods=45, locations=6, sequences=15, seed=3)
    days = pd.date_range(counts.dates[0], counts.dates[-1])
    rows = vg.nowcast(counts).forecast(dates=days)
    share, lower, upper = rows[["share", "lower", "upper"]].to_numpy().T.reshape(3, 6, -1, 3)
    # The true shares move by at most 0.002 a day.
    assert np.abs(np.diff(share, axis=1)).max() < 0.008
    assert np.abs(np.diff(upper - lower, axis=1)).max() < 0.02
    assert_allclose(share.sum(axis=2), 1)

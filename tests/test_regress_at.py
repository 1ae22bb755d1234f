"""A regression at chosen values answers the questions of any result."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.special import expit, logit
from test_regress import table

import vgrowth as vg

SIDES = ["lower", "upper"]


@pytest.fixture(scope="module")
def model():
    return vg.regress(table(seed=0, noise=0.3), "region", "dose", "old")


@pytest.fixture(scope="module")
def places():
    """A line for each location, which `fit` also gives. The reference is not the first variant."""
    counts = vg.simulate(
        [[-3, -1], [-2, 0]], [[0.4, 0.1], [0.2, 0.05]], periods=12, locations=["n", "s"]
    )
    options = {"reference": "v2", "cov": "fisher"}
    return vg.regress(counts, growth="location", **options), vg.fit(counts, **options)


def test_its_answers_are_those_of_the_same_fit(places):
    ours, theirs = pickle.loads(pickle.dumps(places[0].at())), places[1]
    for ask in (
        lambda one: one.summary(level=0.8, reference="v1"),
        lambda one: one.forecast(level=0.9),
        lambda one: one.probability_faster(),
        lambda one: one.combined({"n": 1, "s": 3}).summary(),
    ):
        pd.testing.assert_frame_equal(ask(ours), ask(theirs), rtol=1e-5)
    for ask, columns, error in (
        (lambda one: one.reproduction(R=1.1), ["R", *SIDES], 0.004),
        (lambda one: one.predict(500), ["share", *SIDES], 0.012),
    ):
        assert_allclose(ask(ours)[columns], ask(theirs)[columns], atol=error)
    gap = (ours.crossing().date - theirs.crossing().date).dt.days
    assert gap.abs().max() <= 1 and ours.crossing().direction.equals(theirs.crossing().direction)
    assert_allclose(ours.counts.x, theirs.counts.x)


def test_it_is_compared_at_its_default_values(places):
    for when in ({}, {"days": 14}):
        rows = vg.compare(*places, **when)
        assert list(rows.model[:2]) == ["regression", "mle"]
        assert_allclose(rows.width_ratio, 1, rtol=1e-5)
    vg.plot_compare(*places)


def test_it_keeps_the_regressions_own_intervals(model):
    at = {"region": ["a", "c"], "dose": [0, 2.5]}
    result = model.at(at)
    assert list(result.counts.locations[:2]) == ["region=a, dose=0", "region=a, dose=2.5"]
    for level in (0.5, 0.99):
        assert_allclose(result.summary(level=level)[SIDES], model.summary(at, level=level)[SIDES])
    assert_allclose(result.forecast(7)[SIDES], model.forecast(7, at)[SIDES])
    last = {"dates": "2024-03-04"}
    drawn = logit(result.draws(n=40_000, **last).sel(variant="new").to_numpy()[..., 0])
    band = logit(result.forecast(**last).query("variant == 'new'")[SIDES].to_numpy())
    assert_allclose(np.quantile(drawn, [0.025, 0.975], axis=0).T, band, atol=0.02)


def test_the_crossing_is_the_truths():
    # In region a at dose 1 the log odds are −5 + 0.6 t, and t = 1 is 2024-01-01.
    result = vg.regress(table(), "region", "dose", "old").at({"region": "a", "dose": 1})
    assert set(result.crossing().date) == {pd.Timestamp("2024-01-01") + pd.Timedelta(days=52)}


def test_locations_share_their_errors():
    model = vg.regress(table(seed=0), "region", cov="fisher")
    whole = model.at().combined(dict.fromkeys("abcdefgh", 1))
    assert_allclose(whole.summary()[SIDES], model.summary()[SIDES])
    z = logit(model.at().draws(["2024-01-01", "2024-01-08"]).sel(variant="new").to_numpy())
    assert np.diff(z).std(axis=1).max() < 1e-9 < np.diff(z).std(axis=0).min()


def test_each_row_is_counted_once_at_most(model):
    assert list(model.at().counts.x.sum(axis=(1, 2))) == [16_000] * 8
    chosen = model.at({"region": "a", "dose": [-1, 0.8, 0.8]})
    assert list(chosen.counts.x.sum(axis=(1, 2))) == [4000, 12_000]
    assert "at the mean of 'dose'" in repr(model.at())


@pytest.mark.parametrize("of_shares", [False, True])
def test_predictions_cover_noisy_rows(of_shares):
    rng, rows = np.random.default_rng(0), table()
    share = rng.beta(50 * rows.new / 400, 50 * rows.old / 400)
    new = rng.binomial(400, share)
    seen = rows.assign(new=new, old=400 - new)
    if of_shares:
        seen = rows.drop(columns=["old", "new"]).assign(variant="new", share=share)
    result = vg.regress(seen, "region", "dose").at({"region": "a", "dose": 0.5})
    found = result.predict(400, dates="2024-03-04").query("variant == 'new'")
    p = expit(-4 + 0.5 * 10)
    fresh = rng.beta(50 * p, 50 * (1 - p), 20_000)
    fresh = fresh if of_shares else rng.binomial(400, fresh) / 400
    assert np.mean((found.lower.item() <= fresh) & (fresh <= found.upper.item())) == approx(
        0.95, abs=0.03
    )


@pytest.mark.parametrize("absent", ["new", "old"])
def test_a_separated_group_leaves_the_rest(absent, tmp_path):
    rows = table(seed=0).assign(third=lambda rows: rows.new // 2 + 5)
    rows.loc[rows.region == "c", absent] = 0
    model = vg.regress(rows, growth="region", reference="old")
    shares = model.at({"region": "c"}).forecast(7).set_index("variant")
    assert shares.share[absent] == 0 and shares.share.sum() == approx(1)
    assert shares.drop(absent)[SIDES].notna().all(axis=None)
    assert model.predict(100)["count"].notna().all()
    assert "is separated" in model.report(tmp_path / "page.html").read_text("utf-8")


def test_a_variant_that_might_take_over_has_no_share(tmp_path):
    rows = table(seed=0)
    model = vg.regress(rows.assign(Beta=1 * (rows.date == rows.date.max())), reference="old")
    with pytest.warns(vg.EstimateWarning, match="no estimate of 'Beta'"):
        shares = model.at().forecast(7).set_index("variant").share
    assert np.isnan(shares["Beta"]) and shares.sum() == approx(1)
    model.report(tmp_path / "page.html")


def test_figures_report_and_exports(model, tmp_path):
    result = model.at({"region": "b", "dose": [0, 1]})
    for kind in (
        "shares",
        "stacked",
        "log-odds",
        "progression",
        "crude",
        "fan",
        "advantage",
        "emerging",
    ):
        result.plot(kind)
        plt.close("all")
    assert result.to_nextstrain()["metadata"]["location"][:2] == list(result.counts.locations)
    page = model.report(tmp_path / "page.html", title="Doses", R=1.0).read_text("utf-8")
    assert "128,000 sequences" in page and "Doses" in page and "clustered by" in page
    pd.testing.assert_frame_equal(model.predict(100, 7), model.at().predict(100, 7))


def test_too_many_values_are_refused(model):
    many = np.linspace(0, 1, 10**6)
    for ask in (
        lambda: model.at({"dose": many}),
        lambda: model.summary({"dose": many, "region": list("abcdefgh")}),
        lambda: model.forecast(36_500, {"dose": many[:1000]}),
    ):
        with pytest.raises(vg.DataError, match="not fit in memory"):
            ask()


def test_the_counts_cases_give_the_fits_reproduction(danish):
    result = vg.regress(vg.datasets.load("alpha"), cov="hac").at()
    ours, theirs = (
        one.reproduction().sort_values(["variant", "date"])[["R", *SIDES]]
        for one in (result, danish["alpha"])
    )
    assert_allclose(ours, theirs, rtol=0.03)


@pytest.mark.parametrize("dose", [np.nan, np.inf, "high"])
def test_a_value_must_be_a_number(model, dose):
    with pytest.raises(vg.DataError, match="takes numbers"):
        model.at({"dose": dose})


def test_a_combination_that_was_never_seen(tmp_path):
    rows = table().query("dose in [0, 1] and not (dose == 1 and region == 'a')")
    model = vg.regress(rows, "region", "C(dose)", "old")
    result = model.at({"region": ["a", "b"], "dose": 1})
    assert result.summary("week").advantage[0] == approx(np.exp(0.6))
    assert not result.counts.x[0].any()
    result.plot()
    result.report(tmp_path / "page.html")
    with pytest.raises(vg.DataError, match="No row has these values"):
        model.at({"region": "a", "dose": 1})


def test_a_posterior_agrees_with_the_maximum_on_ample_data():
    counts = vg.simulate([-3, -1], [0.3, 0.05], periods=20, sequences=40, locations=12, seed=5)
    rows = counts.to_frame().assign(dose=lambda table: table.location.str[-1].astype(int) % 3)
    mle = vg.regress(rows, growth="dose", cov="fisher")
    bayes = vg.regress(rows, growth="dose", estimator="sample")
    a, b = mle.coefficients(), bayes.coefficients()
    assert b.attrs["interval"] == "credible" and bayes.checks().empty
    assert (abs(b.estimate - a.estimate) < 0.25 * a.se).all()
    # The posterior allows for a little overdispersion, which these counts cannot rule out.
    assert ((b.upper - b.lower) / (a.upper - a.lower)).between(0.93, 1.2).all()
    for ask in (lambda one: one.forecast(7), lambda one: one.at({"dose": [1]}).summary()):
        columns = ["lower", "upper"]
        np.testing.assert_allclose(ask(bayes)[columns], ask(mle)[columns], atol=0.01)
    assert np.isfinite(bayes.predict(100).share).all()
    with pytest.raises(vg.DataError, match="no cov"):
        vg.regress(rows, estimator="sample", cov="hac")

"""A user's own model, and the Dirichlet-multinomial, against SciPy's optimiser and densities."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import optimize, special, stats

import vgrowth as vg
from vgrowth._model import TracedDesign

T = np.arange(1.0, 25)
DATES = pd.date_range("2024-01-01", periods=len(T), freq="7D")


def saturating(params, t, xp=jnp):
    return (params["a"] + params["b"] * (1 - xp.exp(-t / xp.exp(params["log_tau"]))))[:, None]


SATURATING = vg.Model(saturating, {"a": 0.0, "b": 0.0, "log_tau": 2.0})
LINE = vg.Model(lambda p, t: p["a"] + p["b"] * t[:, None], {"a": np.zeros(2), "b": np.zeros(2)})
TRUTH = {"a": -4, "b": 6, "log_tau": np.log(8)}


def saturating_counts(n, places=1):
    share = special.expit(saturating(TRUTH, T, np))[:, 0]
    new = np.random.default_rng(1).binomial(n, share, (places, len(T)))
    return vg.Counts.from_array(np.stack([n - new, new], -1), DATES, ["old", "new"])


def by_scipy(by_row, start):
    """The maximum, the inverse of its numerical Hessian, and each row's numerical score."""
    options = {"xatol": 1e-9, "fatol": 1e-12, "maxiter": 20_000, "maxfev": 20_000}
    best = optimize.minimize(
        lambda v: -by_row(v).sum(), start, method="Nelder-Mead", options=options
    ).x
    steps = 1e-4 * np.eye(len(best))

    def scores(at):
        return np.array([by_row(at + step) - by_row(at - step) for step in steps]).T / 2e-4

    hessian = (
        np.array([(scores(best + step) - scores(best - step)).sum(0) for step in steps]) / 2e-4
    )
    return best, np.linalg.inv(-hessian), scores(best)


def parzen_hac(bread, scores):
    d = np.abs(np.subtract.outer(*[np.arange(len(scores))] * 2)) / 5
    weight = np.where(d <= 0.5, 1 - 6 * d**2 + 6 * d**3, 2 * np.maximum(1 - d, 0) ** 3)
    return bread @ scores.T @ weight @ scores @ bread


def test_a_saturating_advantage_matches_scipy():
    counts = saturating_counts(300, places=3)
    new = counts.x[2, :, 1]

    def by_row(v):
        z = saturating(dict(zip(TRUTH, v, strict=True)), T, np)[:, 0]
        return stats.binom.logpmf(new, 300, special.expit(z))

    best, bread, scores = by_scipy(by_row, [-3, 5, 2])
    for cov, expected in (("fisher", bread), ("hac", parzen_hac(bread, scores))):
        result = vg.fit(counts, "old", model=SATURATING, cov=cov)
        table = result.coefficients().query("location == '2'")
        assert list(table.term) == ["a", "b", "log_tau"]
        assert_allclose(table.estimate, best, atol=1e-5)
        assert_allclose(table.se, np.sqrt(expected.diagonal()), rtol=1e-3)
        assert list(result.covariance("2").index) == list(table.term)
        assert_allclose(result.covariance("2"), expected, rtol=3e-3)
    share = special.expit(saturating(dict(zip(TRUTH, best, strict=True)), T, np)[:, 0])
    residual = (new - 300 * share) / np.sqrt(300 * share * (1 - share))
    found = result.residuals().query("location == '2' and variant == 'new'")
    assert_allclose(found.residual, residual, atol=1e-3)
    row = result.diagnostics().iloc[2]
    assert row.loglik == approx(by_row(best).sum() - np.log(special.comb(300, new)).sum())
    assert row.df == 21 and row.dispersion == approx(residual @ residual / 21, rel=1e-4)
    with pytest.raises(vg.DataError, match="Name one of the 3 locations"):
        result.covariance()
    assert "with advantages as of 2024-06-10" in repr(result)
    slope = best[1] * np.exp(-T[-1] / np.exp(best[2]) - best[2])
    assert result.summary("week").advantage[2] == approx(np.exp(slope))


@pytest.mark.parametrize("cov", ["fisher", "hac"])
def test_a_line_of_ones_own_is_the_papers(cov):
    counts = vg.simulate([-3, 1], [0.3, -0.05], periods=15, sequences=200, locations=2)
    own, usual = (vg.fit(counts, counts.variants[1], cov=cov, model=one) for one in (LINE, None))
    assert list(own.coefficients().term[:4]) == ["a[0]", "a[1]", "b[0]", "b[1]"]
    for ask in (
        lambda one: one.coefficients(),
        lambda one: one.summary(reference=counts.variants[2]),
        lambda one: one.forecast(),
        lambda one: one.diagnostics(),
    ):
        assert_allclose(*(ask(one).select_dtypes("number") for one in (own, usual)), rtol=1e-6)
    a, b = (one.reproduction(R=1.1).select_dtypes("number") for one in (own, usual))
    assert_allclose(a, b, rtol=3e-3)


def test_shares_have_the_quasi_likelihoods_errors():
    counts = vg.simulate([-3, 1], [0.3, -0.05], periods=15, sequences=200)
    shares = vg.read_counts(counts.to_frame().assign(count=counts.x.ravel() / 200), shares=True)
    own, usual = (vg.fit(shares, cov="fisher", model=one).coefficients() for one in (LINE, None))
    assert_allclose(own[["estimate", "se"]], usual[["estimate", "se"]], rtol=1e-6)


@pytest.mark.parametrize(
    ("log_odds", "init", "message"),
    [
        (lambda p, t: p * t, 0.0, r"\(24, 1\) for 'new', but it gave \(24,\)"),
        (lambda p, t: jnp.log(p * t)[:, None], 0.0, "NaN or infinite at t = 1"),
        (lambda p, t: np.exp(p * t)[:, None], 0.0, "jax.numpy"),
        (lambda p, t: p["c"] * t[:, None], {"a": 0.0}, "KeyError"),
        (saturating, {"a": "zero"}, "finite numbers"),
        (saturating, {}, "finite numbers"),
    ],
)
def test_faults_in_a_model_are_named(log_odds, init, message):
    with pytest.raises(vg.DataError, match=message):
        vg.fit(saturating_counts(50), "old", model=vg.Model(log_odds, init))


@pytest.mark.parametrize(
    "log_odds",
    [lambda p, t: p[0] + p[1] + p[2] * t[:, None], lambda p, t: p[0] + p[1] * t[:, None]],
)
def test_parameters_that_cannot_be_told_apart_have_no_estimate(log_odds):
    result = vg.fit(saturating_counts(50), "old", model=vg.Model(log_odds, np.zeros(3)))
    assert list(result.summary().status) == ["unidentified"]
    assert result.coefficients().estimate.isna().all() and result.forecast().share.isna().all()
    assert "unidentified" in set(result.checks().kind)


def test_a_separated_location_has_no_estimate_and_spoils_no_other():
    x = np.array([[[9, 0], [9, 0], [0, 9], [0, 9]], [[8, 1], [6, 3], [3, 6], [1, 8]], [[9, 0]] * 4])
    model = vg.Model(lambda p, t: p[0] + p[1] * t[:, None], np.zeros(2))
    table = vg.fit(vg.Counts.from_array(x, DATES[:4]), "0", model=model).summary()
    assert list(table.status) == ["unidentified", "ok", "absent"]
    assert list(table.advantage.isna()) == [True, False, True]


def overdispersed_counts():
    rng = np.random.default_rng(2)
    shares = special.softmax(np.column_stack([0 * T, -3 + 0.25 * T, -1 + 0.02 * T]), axis=1)
    return vg.Counts.from_array(
        [rng.multinomial(400, rng.dirichlet(60 * p)) for p in shares], DATES
    )


def test_the_dirichlet_multinomial_matches_scipy():
    counts = overdispersed_counts()

    def by_row(v):
        shares = special.softmax(np.pad(v[:2] + v[2:4] * T[:, None], ((0, 0), (1, 0))), axis=1)
        return stats.dirichlet_multinomial.logpmf(counts.x[0], np.exp(v[4]) * shares, 400)

    best, bread, scores = by_scipy(by_row, [-3, -1, 0.25, 0, 4])
    for cov, expected in (("fisher", bread), ("hac", parzen_hac(bread, scores))):
        own, line = (
            vg.fit(counts, "0", cov=cov, overdispersion=True, model=m) for m in (LINE, None)
        )
        for table in (own.coefficients(), line.coefficients()):
            assert_allclose(table.estimate, best[:4], atol=1e-5)
            assert_allclose(table.se, np.sqrt(expected.diagonal()[:4]), rtol=2e-3)
    assert line.diagnostics().concentration[0] == approx(np.exp(best[4]), rel=1e-4)
    assert_allclose(line.scores(), scores[:, :4], atol=2e-3)
    wide, plain = (
        one.predict(400).eval("upper - lower") for one in (line, vg.fit(counts, "0", cov="fisher"))
    )
    assert (wide > 1.5 * plain).all()


def test_without_overdispersion_it_is_the_multinomial():
    x = np.round(500 * special.softmax(np.column_stack([0 * T, -3 + 0.25 * T]), axis=1))
    counts = vg.Counts.from_array(x, DATES)
    found, plain = (
        vg.fit(counts, cov="fisher", overdispersion=one).params for one in (True, False)
    )
    assert_allclose(found[["beta", "se_beta"]], plain[["beta", "se_beta"]], rtol=1e-5)


@pytest.mark.parametrize("option", [{"pool": "complete"}, {"penalty": "firth"}])
def test_options_that_need_the_line_are_refused(option):
    with pytest.raises(vg.DataError, match=next(iter(option))):
        vg.fit(saturating_counts(50), model=SATURATING, **option)


@pytest.fixture(scope="module")
def both():
    counts = saturating_counts(5000, places=2)
    mle = vg.fit(counts, "old", model=SATURATING, cov="fisher")
    return mle, vg.sample(counts, "old", model=SATURATING, overdispersion=False)


def test_the_posterior_agrees_with_the_maximum_on_ample_data(both):
    mle, bayes = (one.coefficients() for one in both)
    assert (abs(bayes.estimate - mle.estimate) < 0.15 * mle.se).all()
    assert_allclose(bayes.se, mle.se, rtol=0.06)
    assert_allclose(vg.compare(*both).width_ratio, 1, rtol=0.08)
    assert_allclose(vg.compare(*both, days=28).width_ratio, 1, rtol=0.08)
    assert both[1].idata.posterior["params"].shape == (4, 1000, 2, 3)
    assert np.isfinite(both[1].idata.log_likelihood["counts"]).all()


@pytest.mark.parametrize("which", [0, 1])
def test_every_question_is_answered(both, which, tmp_path):
    result = both[which]
    truth = special.expit(saturating(TRUTH, T[-1] + np.arange(1, 5), np))[:, 0]
    assert_allclose(result.forecast().query("variant == 'new'").share, np.tile(truth, 2), atol=0.01)
    cases = pd.DataFrame(
        {"date": np.tile(DATES, 2), "location": np.repeat(["0", "1"], 24), "cases": 900}
    )
    for table in (result.predict(100), result.reproduction(cases), result.emerging()):
        assert np.isfinite(table.select_dtypes("number")).all(axis=None)
    assert (abs(result.crossing().query("variant == 'new'").date - DATES[8]).dt.days < 4).all()
    assert result.checks().empty and "own model" in repr(result.combined({"0": 1, "1": 2}))
    assert "with advantages as of 2024-06-10" in repr(result)
    result.plot()
    assert "own model" in result.report(tmp_path / "report.html").read_text()


def test_a_prior_holds_what_the_data_cannot():
    """Only the sum of the two is measured, so their difference keeps its prior."""
    model = vg.Model(
        lambda p, t: p[0] + p[1] + p[2] * t[:, None], np.zeros(3), lambda p: -(p @ p) / 18
    )
    counts = saturating_counts(100)
    params = vg.sample(counts, "old", model=model).idata.posterior["params"].to_numpy()
    assert (params[..., 0] - params[..., 1]).std() == approx(3 * 2**0.5, rel=0.06)
    flat = vg.sample(counts, "old", model=vg.Model(model.log_odds, model.init), draws=100)
    assert list(flat.summary().status) == ["not_converged"]


def test_a_backtest_scores_a_model_of_ones_own():
    test = vg.backtest(saturating_counts(2000), [SATURATING, "mle"], origins=DATES[[15, 19]])
    energy = test.summary(None).set_index("model").energy
    assert energy["own"] < energy["mle"] / 3


def test_autocorrelation_matches_generalised_least_squares():
    """With so many sequences the noise is seen, so the posterior is a sum over a grid of σ, ρ."""
    rng, noise = np.random.default_rng(4), np.zeros(len(T))
    for i in range(len(T)):
        noise[i] = 0.6 * noise[i - 1] + 0.25 * rng.normal()
    seen = np.delete(np.arange(len(T)), [5, 6, 15])
    t, z = T[seen] - T.mean(), (0.2 * (T - 12) + noise)[seen]
    x = 1e6 * special.expit(np.column_stack([-z, z]))
    result = vg.sample(vg.Counts.from_array(x, DATES[seen]), "0", autocorrelation=True)

    design, weights, moments = np.column_stack([t**0, t]), [], []
    prior = np.diag([np.hypot(5, 0.2 * 7 * t[-1]), 0.2 * 7]) ** 2
    for log_sd in np.linspace(-3, 2, 50):
        for logit in np.linspace(-5, 7, 50):
            cov = np.exp(2 * log_sd) * special.expit(logit) ** abs(np.subtract.outer(t, t))
            marginal = cov + design @ prior @ design.T
            gain = prior @ design.T @ np.linalg.inv(marginal)
            mean, variance = (gain @ z)[1], (prior - gain @ design @ prior)[1, 1]
            hyper = stats.norm.pdf([log_sd, logit], [np.log(0.2), 0.5], [1, 1.5]).prod()
            deviance = z @ np.linalg.solve(marginal, z) + np.linalg.slogdet(marginal)[1]
            weights.append(np.exp(-deviance / 2) * hyper)
            moments.append([mean, mean**2 + variance])
    mean, square = np.average(moments, axis=0, weights=weights)
    beta = result.idata.posterior["beta"].to_numpy()
    assert beta.mean() == approx(mean, abs=0.1 * beta.std())
    assert beta.std() == approx(np.sqrt(square - mean**2), rel=0.1)
    assert (result.predict(10_000).eval("upper - lower") > 0.03).all()


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (lambda t: t - t.mean(), "other times"),
        (lambda t: t / t.max(), "other times"),
        (lambda t: jnp.cumsum(t), "other times"),
        (lambda t: jnp.arange(99.0)[t.astype(int)], "only in steps"),
    ],
)
def test_a_model_with_no_true_slope_is_refused(time, message):
    model = vg.Model(lambda p, t: (p[0] + p[1] * time(t))[:, None], np.zeros(2))
    with pytest.raises(vg.DataError, match=message):
        vg.fit(saturating_counts(100), model=model)


def test_a_window_cannot_move_the_models_time():
    with pytest.raises(vg.DataError, match="t = 1"):
        vg.backtest(saturating_counts(100), SATURATING, window=56)


TAU = 10.0


def levelling(params, t):
    return (params["a"] + params["b"] * (1 - jnp.exp(-t / TAU)))[:, None]


def test_a_result_keeps_the_values_that_its_model_read(monkeypatch):
    """SciPy's maxima give advantages of 1.26975 and 1.48263 on the last date."""
    counts, model = vg.datasets.load("alpha"), vg.Model(levelling, {"a": 0.0, "b": 0.0})
    first = vg.fit(counts, model=model)
    saved = pickle.dumps(first)
    assert pickle.loads(saved).forecast().equals(first.forecast())
    monkeypatch.setitem(globals(), "TAU", 100.0)
    assert vg.fit(counts, model=model).summary().advantage[0] == pytest.approx(1.48263, abs=1e-5)
    assert "1.270 [1.116, 1.444]" in repr(first)
    with pytest.raises(vg.DataError, match="have changed since"):
        repr(pickle.loads(saved))


def test_a_changed_prior_or_table_makes_another_design():
    sd, table = 1.0, np.arange(5000.0)
    model = vg.Model(
        lambda p, t: (p * jnp.interp(t, np.arange(5000.0), table))[:, None],
        0.0,
        lambda p: -((p / sd) ** 2) / 2,
    )
    designs = [TracedDesign.of(model, 0), TracedDesign.of(model, 0)]
    sd = 1 + 1e-12
    designs.append(TracedDesign.of(model, 0))
    table[2500] = 0
    designs.append(TracedDesign.of(model, 0))
    assert designs[0] == designs[1] and len(set(designs)) == 3
    with jax.enable_x64(True):
        assert designs[0](np.ones(1), np.array([2500.0]))[0, 1] == 2500

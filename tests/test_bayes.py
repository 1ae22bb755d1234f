import io
import pickle
import sys

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import weekly
from numpy.testing import assert_allclose
from pytest import approx
from scipy import linalg, special, stats

import vgrowth as vg
from vgrowth._core import hierarchy, likelihood
from vgrowth._core.designs.curves import contrasts

az = pytest.importorskip("arviz")
numpyro = pytest.importorskip("numpyro")

from vgrowth._bayes import draw, model, problems, transport  # noqa: E402
from vgrowth._bayes.checks import check  # noqa: E402

SMALL = weekly(a=[9, 7, 8, 3, 4, 1], b=[0, 1, 0, 4, 2, 6])
SMALL_DAYS = np.arange(6) * 7 - 17.5


@pytest.fixture(scope="module")
def delta():
    return vg.sample(vg.datasets.load("delta"))


@pytest.fixture(scope="module")
def pooled():
    """The third location lacks the reference, the fourth a variant, and the last has no data."""
    x = vg.simulate([-2, -1], [0.4, 0.1], locations=5, periods=8, sequences=60).x.copy()
    x[2, :, 0] = x[3, :, 1] = x[4] = 0
    return vg.sample(
        vg.Counts.from_array(x, pd.date_range("2024-01-01", periods=8, freq="7D")),
        "0",
        pool="partial",
    )


@pytest.mark.parametrize("phi", [1e-3, 2.5, 4e3])
def test_overdispersed_likelihood_is_scipys(phi):
    x, z = np.array([[3.0, 0, 9], [0, 0, 0], [7e5, 1, 20]]), np.array([[0, 1, -2.0]] * 3)
    a = phi * special.softmax(z, axis=1)
    expected = (
        (special.gammaln(a + x) - special.gammaln(a)).sum(1)
        + special.gammaln(phi)
        - special.gammaln(phi + x.sum(1))
    )
    with jax.enable_x64(True):
        for cells in (None, jax.numpy.asarray([*np.flatnonzero(x), 9, 9])):
            ours = likelihood.overdispersed_loglik(*jax.device_put((z, x, np.array([phi]))), cells)
            assert_allclose(ours, expected, atol=1e-7)
        limit = likelihood.overdispersed_loglik(*jax.device_put((z, x, np.array([1e25]))))
        assert_allclose(limit, vg.multinomial_loglik(z, x), rtol=1e-9)


def test_eliminating_locations_gives_the_dense_gaussian():
    rng = np.random.default_rng(0)
    A, h = rng.normal(size=(5, 2, 2)), rng.normal(size=(3, 2))
    *H, Q, R = A @ A.mT
    dense = np.kron([[3, -1, -1, -1], [-1, 1, 0, 0], [-1, 0, 1, 0], [-1, 0, 0, 1]], Q)
    dense += linalg.block_diag(R, *H)
    with jax.enable_x64(True):
        gaussian = hierarchy.condition(*jax.device_put((np.array(H), h, Q, R)))

        def unwhiten(whitened):
            shared, local = gaussian.unwhiten(whitened[None, :2], whitened[2:].reshape(3, 1, 2))
            return jax.numpy.append(shared, local)

        zero = jax.numpy.zeros(8)
        root = np.asarray(jax.jacobian(unwhiten)(zero))
        assert_allclose(unwhiten(zero), np.linalg.solve(dense, np.r_[0, 0, h.ravel()]), rtol=1e-8)
        assert_allclose(root @ root.T, np.linalg.inv(dense), rtol=1e-8)
        assert_allclose(gaussian.log_jacobian(), np.linalg.slogdet(root)[1])


@pytest.mark.parametrize("method", ["auto", "nuts", "laplace"])
@pytest.mark.parametrize("name", ["alpha", "delta", "omicron"])
def test_the_plain_posterior_matches_the_mle(name, method):
    counts = vg.datasets.load(name)
    post, mle = vg.sample(counts, overdispersion=False, method=method), vg.fit(counts, cov="fisher")
    error, columns = mle.params.se_beta[0], ["advantage", "lower", "upper"]
    gap = np.log(post.summary(counts.period)[columns] / mle.summary(counts.period)[columns]) / error
    # Four Monte Carlo errors of a median and of a 2.5% quantile, for 2,000 effective draws.
    assert (gap.abs().to_numpy() < [0.12, 0.24, 0.24]).all()
    alpha = float(post.idata.posterior["alpha"].mean())
    assert alpha == approx(mle.params.alpha[0], abs=0.1 * mle.params.se_alpha[0])


@pytest.mark.parametrize("overdispersion", [False, True])
def test_the_posterior_matches_numerical_integration(overdispersion):
    level, growth, log_phi = np.ix_(
        np.linspace(-6, 5, 80), np.linspace(-0.2, 0.6, 200), np.linspace(-3, 15, 25)
    )
    density = stats.norm.pdf(level, 0, np.hypot(5, 0.2 * 17.5)) * stats.norm.pdf(growth, 0, 0.2)
    density = density * stats.norm.pdf(log_phi, np.log(400), np.hypot(2, 1))
    for (a, b), day in zip(SMALL.x[0], SMALL_DAYS, strict=True):
        p, phi = special.expit(level + growth * day), np.exp(log_phi)
        noisy = stats.betabinom.pmf(b, a + b, phi * p, phi * (1 - p))
        density = density * (noisy if overdispersion else stats.binom.pmf(b, a + b, p))
    weights, beta = density.sum(axis=(0, 2)) / density.sum(), 7 * growth.ravel()
    mean = weights @ beta
    sd = np.sqrt(weights @ (beta - mean) ** 2)
    draws = vg.sample(SMALL, "a", overdispersion=overdispersion, draws=4000).idata.posterior["beta"]
    assert float(draws.mean()) == approx(mean, abs=0.05 * sd)
    assert float(draws.std()) == approx(sd, rel=0.04)


@pytest.mark.parametrize("overdispersion", [False, True])
def test_the_map_is_centred_on_the_mode_and_has_its_jacobian(overdispersion):
    counts = vg.simulate([-2, -1], [0.4, 0.1], periods=12, sequences=400, noise=0.3)
    design = model.specify(counts, overdispersion, "none", None)
    active = model.active_variants(counts, design)
    (one,) = problems.make_problems(
        model.Data(counts.x, model.centred_days(counts), active), design, 7
    )
    at, data = problems.take((transport.find_transport(one, design, 2), one.data), 0)
    zero, Z = np.zeros(len(at.centre)), contrasts(3)

    def free(whitened):
        sites = at.unwhiten(whitened, design)[0]
        parts = [one[0] @ Z if one.ndim == 2 else one for one in sites.values()]
        return jax.numpy.concatenate(parts)

    with jax.enable_x64(True):
        assert_allclose(jax.jit(jax.grad(model.potential))(zero, at, data, design), 0, atol=1e-4)
        curvature = jax.jit(jax.hessian(model.potential))(zero, at, data, design)
        assert_allclose(curvature, np.eye(len(zero)), atol=5e-3)
        jacobian = jax.jit(jax.jacfwd(free))
        gaps = [
            np.linalg.slogdet(jacobian(whitened))[1] - at.unwhiten(whitened, design)[1]
            for whitened in np.random.default_rng(0).normal(0, 2, (3, len(zero)))
        ]
    assert np.ptp(gaps) < 1e-8


def test_laplace_is_close_to_the_overdispersed_posterior(delta):
    table = vg.compare(delta, vg.sample(delta.counts, method="laplace"))
    assert table.advantage[1] == approx(table.advantage[0], rel=0.01)
    assert 0.87 < table.width_ratio[1] < 1.05


def test_nuts_takes_over_only_where_hmc_falls_short(monkeypatch):
    counts = vg.simulate(-2, 0.4, locations=2, periods=8, sequences=500)
    first, hmc = vg.sample(counts, "v0", overdispersion=False), draw.run_hmc

    def stuck(*arguments):
        whitened, statistics = hmc(*arguments)
        whitened[1, 0] = 3
        return whitened, statistics

    monkeypatch.setattr(draw, "run_hmc", stuck)
    second = vg.sample(counts, "v0", overdispersion=False)
    before, after = (one.idata.posterior["beta"].values[..., 0] for one in (first, second))
    assert (before[..., 0] == after[..., 0]).all() and (before[..., 1] != after[..., 1]).all()
    assert after[..., 1].mean() == approx(before[..., 1].mean(), abs=0.1 * before[..., 1].std())
    assert second.diagnostics().r_hat.max() < 1.01


def test_the_energy_is_potential_plus_kinetic(delta):
    """Four parameters have a kinetic energy of χ²(4) / 2, whose mean and variance are 2."""
    statistics = delta.idata.sample_stats
    kinetic = statistics["energy"].values[:, 1:] + statistics["lp"].values[:, :-1]
    assert stats.kstest(kinetic.ravel(), stats.gamma(2).cdf).pvalue > 0.001


def test_defaults_converge_and_our_checks_are_arvizs(delta):
    draws = xr.Dataset(dict(delta.idata.posterior.data_vars))
    row = delta.diagnostics().iloc[0]
    assert row.r_hat < 1.01 and row.ess_bulk > 400 and row.divergences == 0
    walk = np.random.default_rng(0).normal(size=(4, 500)).cumsum(axis=1)
    slow = xr.Dataset({"beta": (("chain", "draw"), walk)})
    for one in (slow, draws[["beta"]].squeeze()):
        ours = check(one["beta"].values[..., None], np.zeros(1))
        assert ours[0] == approx(float(az.rhat(one)["beta"]), abs=1e-10)
    assert ours[1] == approx(float(az.ess(one)["beta"]), rel=0.1)


def r_hats(draws):
    """Ours and ArviZ's."""
    theirs = az.rhat(xr.Dataset({"x": (("chain", "draw"), draws)}))["x"]
    return check(draws[..., None], np.zeros(1))[0], float(theirs)


def test_repeated_draws_share_a_rank():
    """A rejected proposal repeats a draw. No order of breaking such ties gives ArviZ's R-hat."""
    rng = np.random.default_rng(0)
    draws = rng.normal(size=(4, 20)).repeat(5, axis=1) + np.arange(4)[:, None] / 2
    ours, theirs = r_hats(draws)
    assert ours == approx(theirs, abs=1e-10)
    # Chains that hold the same draws have no variance between them, so R-hat² is (n - 1) / n.
    alike = rng.permuted(np.tile(np.repeat([0.0, 1, 3, 7, 15], 10), (8, 1)), axis=1)
    assert r_hats(alike.reshape(4, 100))[0] == approx((49 / 50) ** 0.5, abs=1e-10)


def test_folding_ties_the_middle_draws_when_arviz_does():
    """Chains of unlike spread, so that the folded R-hat is the larger. In a few of these, another
    way of rounding the median decides whether the two middle draws tie.
    """
    for draws in np.random.default_rng(0).normal(size=(200, 4, 20)) * np.c_[[1, 1, 3, 3]]:
        ours, theirs = r_hats(draws)
        assert ours == approx(theirs, abs=1e-10)


def test_arviz_works(delta, tmp_path):
    idata = delta.idata
    assert idata.posterior["beta"].dims == ("chain", "draw", "location", "variant")
    assert len(az.summary(idata)) == 3
    az.plot_trace(idata)
    assert np.isfinite(az.loo(idata, pointwise=True).pareto_k).all()
    old = {"y": "counts"} if az.__version__.startswith("0.") else {}
    ranks = az.loo_pit(idata.sel(variant="delta"), **old)
    ranks = np.asarray(ranks if old else ranks["counts"])
    assert ranks.shape == (10,) and 0.25 < ranks.mean() < 0.75
    idata.to_netcdf(tmp_path / "posterior.nc")
    again = az.from_netcdf(tmp_path / "posterior.nc")
    for group in (
        "posterior",
        "sample_stats",
        "observed_data",
        "log_likelihood",
        "posterior_predictive",
    ):
        for name, values in idata[group].data_vars.items():
            assert again[group][name].equals(values)


def test_pointwise_likelihood_and_replicates(delta):
    first, (other, new) = delta.idata.posterior.isel(chain=0, draw=0), delta.counts.x[0].T
    alpha, beta, phi = (first[name].item() for name in ("alpha", "beta", "concentration"))
    p = special.expit(alpha + beta * np.arange(1, 11))
    expected = stats.betabinom.logpmf(new, new + other, phi * p, phi * (1 - p))
    assert_allclose(delta.idata.log_likelihood["counts"][0, 0], expected, atol=1e-7)
    replicates = delta.idata.posterior_predictive["counts"].sel(variant="delta")
    low, high = replicates.quantile([0.005, 0.995], ["chain", "draw"])
    assert ((low <= new) & (new <= high)).all()


def test_forecasts_and_r_come_from_the_joint_draws(delta):
    alpha, beta = (delta.idata.posterior[name].values.ravel() for name in ("alpha", "beta"))
    share, gamma, when = special.expit(alpha + 7 * beta), np.exp(beta * 4.7 / 7), ["2021-06-28"]
    levels = [0.5, 0.025, 0.975]
    expected = [special.expit(special.logit(share).mean()), *np.quantile(share, levels[1:])]
    assert_allclose(delta.forecast(dates=when).iloc[1, 3:].astype(float), expected, rtol=1e-6)
    r = 0.69 * (share + gamma * (1 - share))
    row = delta.reproduction(R=0.69, dates=when, probability=True).iloc[1, 3:].astype(float)
    assert_allclose(row, [*np.quantile(r, levels), (r > 1).mean()], rtol=1e-6)
    assert delta.probability_faster().probability[0] == 1
    assert abs(
        delta.crossing().date[1]
        - (pd.Timestamp("2021-05-10") + pd.Timedelta(weeks=np.median(-alpha / beta)))
    ) <= pd.Timedelta(days=1)


def test_overdispersion_widens_the_prediction(delta):
    band, seen = delta.forecast(7).iloc[1], delta.predict(10**6, 7).iloc[1]
    assert seen.upper - seen.lower > 1.5 * (band.upper - band.lower)


def test_seeds_and_pickles(delta):
    again = pickle.loads(pickle.dumps(vg.sample(delta.counts)))
    pd.testing.assert_frame_equal(again.summary(), delta.summary())
    assert not vg.sample(delta.counts, seed=1).summary().equals(delta.summary())


def test_a_bad_run_has_no_estimate():
    with pytest.warns(vg.EstimateWarning, match="failed.*more draws"):
        post = vg.sample(SMALL, draws=10)
    assert post.summary().status[0] == "not_converged"
    assert post.summary().advantage.isna().all() and post.forecast().share.isna().all()


def test_partial_pooling_estimates_the_unseen(pooled):
    summary = pooled.summary("week").query("variant == '1'").set_index("location")
    assert list(summary.index) == ["0", "1", "2", "3", "4", "pooled"] and set(summary.status) == {
        "ok"
    }
    width = np.log(summary.upper / summary.lower)
    assert summary.lower["4"] < np.exp(0.4) < summary.upper["4"] and width["4"] > width["0"]
    assert np.isfinite(pooled.forecast()[["share", "lower", "upper"]]).all(axis=None)
    assert pooled.diagnostics().r_hat.max() < 1.01


def test_without_pooling_the_unseen_have_a_reason(pooled):
    post = vg.sample(pooled.counts, "0", overdispersion=False, method="laplace")
    assert list(post.summary().status) == list(vg.fit(pooled.counts, "0").summary().status)
    assert_allclose(
        post.forecast(7).share[:12], vg.fit(pooled.counts, "0").forecast(7).share[:12], atol=0.02
    )


def test_the_prior_is_as_documented_and_can_be_set():
    for period in ("day", "week"):
        counts = vg.simulate([0, 0], [0, 0], period=period)
        prior = vg.sample(counts, method="prior", priors=vg.Priors(growth=0.05), draws=5000)
        assert_allclose(np.log(prior.summary("day").upper), 1.96 * 0.05, rtol=0.05)
    assert prior.idata.prior_predictive["counts"].sum("variant").max() == 1000
    with pytest.raises(vg.DataError, match="growth"):
        vg.Priors(growth=0)


@pytest.mark.slow
def test_the_model_can_be_extended():
    def mine(counts):
        sites = vg.numpyro_model(counts, "a", overdispersion=False)
        numpyro.sample(
            "other study", numpyro.distributions.Normal(sites["beta"][0, 0], 0.02), obs=0.2
        )

    with jax.enable_x64(True):
        mcmc = numpyro.infer.MCMC(
            numpyro.infer.NUTS(mine), num_warmup=300, num_samples=500, progress_bar=False
        )
        mcmc.run(jax.random.key(0), SMALL)
        assert float(mcmc.get_samples()["beta"].mean()) == approx(0.2, abs=0.015)


def test_compare(delta, danish):
    table = vg.compare(danish["delta"], delta)
    width = np.log(table.upper / table.lower)
    assert list(table.model) == ["mle", "bayes"]
    assert list(table.width_ratio) == approx([1, width[1] / width[0]])
    ahead = vg.compare(danish["delta"], delta, days=14)
    assert list(ahead.query("model == 'bayes'").share) == list(delta.forecast(14).share)


def test_the_command(command, delta):
    _, out, _ = command("fit", "--dataset", "delta", "--model", "bayes", "--format", "csv")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out)), delta.summary())
    for name in ("forecast", "reproduction"):
        assert "credible" in command(name, "--dataset", "delta", "--model", "bayes")[1]


def test_without_the_extra_the_error_says_how_to_install(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "numpyro", None)
    code, _, err = command("fit", "--dataset", "delta", "--model", "bayes")
    assert code == 2 and 'pip install ".[bayes]"' in err

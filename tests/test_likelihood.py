import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import analytic, theta_of
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit, gammaln, softmax

import vgrowth as vg
from vgrowth._core.designs.curves import Curves
from vgrowth._core.designs.line import Line
from vgrowth._core.model import Design, Model
from vgrowth._core.observations.counts import Multinomial


@pytest.fixture(autouse=True)
def strict():
    with jax.enable_x64(True), jax.numpy_rank_promotion("raise"):
        yield


def test_likelihoods_are_scipys_without_the_constant():
    rng = np.random.default_rng(0)
    z, x = rng.normal(size=(5, 3)), rng.integers(0, 9, (5, 3))
    for k in (2, 3):
        n = x[:, :k].sum(1)
        constant = gammaln(n + 1) - gammaln(x[:, :k] + 1).sum(1)
        expected = stats.multinomial.logpmf(x[:, :k], n, softmax(z[:, :k], 1)) - constant
        assert_allclose(vg.multinomial_loglik(z[:, :k], x[:, :k]), expected)
        if k == 2:
            assert_allclose(vg.binomial_loglik(z[:, 1] - z[:, 0], x[:, 1], n), expected)


def test_extreme_logits():
    z = jnp.array([-1e4, 1e4, 40.0, -jnp.inf, jnp.inf])
    x = jnp.array([2.0, 3.0, 5.0, 0.0, 5.0])
    assert_allclose(vg.binomial_loglik(z, x, 5), [-2e4, -2e4, -5 * np.exp(-40), 0, 0])
    slope = jax.grad(lambda z: vg.binomial_loglik(z, x, 5).sum())(z)
    assert_allclose(slope, [2, -2, 5 * np.exp(-40), 0, 0])
    z, x = jnp.array([1e4, 0.0, -jnp.inf]), jnp.array([3.0, 2.0, 0.0])
    assert vg.multinomial_loglik(z, x) == -2e4
    assert_allclose(jax.grad(vg.multinomial_loglik)(z, x), [-2, 2, 0])


@pytest.mark.parametrize("z", [0.0, -1.3, 2.0])
def test_binomial_derivatives_to_third_order(z):
    first = jax.grad(lambda z: vg.binomial_loglik(z, 3, 10))
    p, second = expit(z), jax.grad(first)
    expected = [3 - 10 * p, -10 * p * (1 - p), -10 * p * (1 - p) * (1 - 2 * p)]
    assert_allclose([first(z), second(z), jax.grad(second)(z)], expected, atol=1e-14)


def test_recursion_steps_along_the_logistic_curve():
    assert_allclose(vg.next_share(expit(-2), 1.86), expit(-2 + np.log(1.86)))
    z, gamma = np.array([0, -1, 2.0]), np.array([1, 2, 0.5])
    assert_allclose(vg.next_shares(softmax(z), gamma), softmax(z + np.log(gamma)))


@pytest.mark.parametrize("m", [2, 3, 5])
def test_scores_and_hessian_match_the_analytic_forms(m):
    counts = vg.simulate(
        np.linspace(-2, -1, m - 1), np.linspace(0.1, 0.3, m - 1), periods=12, noise=0.2
    )
    fit = vg.fit(counts, "v0")
    scores, information = analytic(theta_of(fit.params), counts.x[0], np.arange(1.0, 13))
    assert_allclose(fit.scores(), scores, atol=1e-9)
    assert_allclose(fit.hessian(), -information, rtol=1e-10)
    assert_allclose(scores.sum(axis=0), 0, atol=1e-5)


@pytest.mark.parametrize("kind", ["line", "curves"])
def test_closed_form_information_is_the_autodiff_hessian(kind):
    rng = np.random.default_rng(1)
    x = jnp.array(rng.poisson(20.0, (9, 5)) * np.array([1.0, 1, 1, 1, 0]))
    active, padding = jnp.arange(5) < 4, np.diag([0, 0, 0, 1] * 2) if kind == "line" else 0
    line = Line(jnp.linspace(-1, 1, 9), active)
    design = line if kind == "line" else Curves(jnp.array(rng.normal(size=(9, 3))), active)
    model, theta = Model(design, Multinomial(), x), jnp.array(rng.normal(size=design.size))
    hessian, by_row = jax.hessian(model.loglik)(theta), model.by_row(theta)
    assert_allclose(design.information(by_row), padding - hessian, atol=1e-11)
    assert_allclose(Design.information(design, by_row), -hessian, atol=1e-11)

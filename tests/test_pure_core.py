"""`core.mle` under JAX's transformations."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import vgrowth as vg
from vgrowth import core

T = np.arange(1.0, 13)
X = vg.simulate([-4, -1], [0.5, 0.1], periods=12, sequences=40, seed=3).x[0]


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


@pytest.mark.parametrize(("bandwidth", "cov"), [(4, "hac"), (0, "white"), (None, "fisher")])
def test_it_is_the_papers_estimator(bandwidth, cov):
    counts = vg.datasets.load("alpha")
    found = jax.jit(core.mle, static_argnums=2)(counts.x[0], np.arange(1, 19), bandwidth)
    expected = vg.fit(counts, counts.variants[0], cov=cov)
    assert found.converged
    assert_allclose([*found.alpha, *found.beta], expected.params[["alpha", "beta"]].iloc[0])
    assert_allclose(found.covariance, expected.covariance(), rtol=1e-8)


def test_derivatives_match_finite_differences():
    """At counts of zero too, and for the covariance, which needs the estimate's derivative."""

    @jax.jit
    def numbers(x, t):
        found = core.mle(x, t)
        return jnp.stack([found.alpha[1], found.beta[0], found.covariance[2, 2]])

    assert (X == 0).any()
    by_count, by_time = jax.jit(jax.jacrev(numbers, (0, 1)))(X, T)
    for at in np.ndindex(X.shape):
        step = np.zeros_like(X)
        step[at] = 1e-4
        # Counts cannot be negative, so this is the one-sided difference of second order.
        change = 4 * numbers(X + step, T) - numbers(X + 2 * step, T) - 3 * numbers(X, T)
        assert_allclose(by_count[:, *at], change / 2e-4, rtol=1e-4, atol=1e-8)
    step = 1e-5 * np.sin(T)
    change = numbers(X, T + step) - numbers(X, T - step)
    assert_allclose(by_time @ step, change / 2, rtol=1e-5)


def test_vmap_over_ten_thousand_regions_is_fit():
    """Thin counts make many of them absent or separated."""
    sizes = np.random.default_rng(0).choice([1, 3, 60], (10_000, 1))
    counts = vg.simulate([-4, -1], [0.5, 0.1], periods=12, sequences=sizes, locations=10_000)
    found = jax.jit(jax.vmap(core.mle, (0, None)))(counts.x, T)
    params = vg.fit(counts, counts.variants[0], cov="hac").params
    assert 500 < params.beta.isna().sum() < 5000
    assert_allclose(found.beta.ravel(), params.beta, atol=1e-7)
    assert (found.converged == (params.status == "ok").to_numpy().reshape(-1, 2).all(axis=1)).all()
    ample = np.repeat(sizes[:, 0] == 60, 2)
    errors = np.sqrt(np.einsum("rpp->rp", found.covariance)[:, 2:]).ravel()
    assert_allclose(errors[ample], params.se_beta[ample], rtol=1e-6)


def test_float32_order_and_padding():
    expected = core.mle(X, T)
    with jax.enable_x64(False):
        found = core.mle(np.vstack([X[::-1], 0 * X]), np.r_[T[::-1], T + 50])
    assert found.beta.dtype == np.float32 and found.converged
    assert_allclose(found.beta, expected.beta, rtol=1e-4)
    assert_allclose(found.covariance, expected.covariance, rtol=2e-2)


def test_bad_counts_give_no_number():
    fit = jax.jit(core.mle)
    for value in (-1, np.nan, np.inf):
        found = fit(jnp.asarray(X).at[3, 1].set(value), T)
        assert np.isnan(found.beta).all() and not found.converged
    with pytest.raises(ValueError, match="vmap"):
        core.mle(X[None], T)

"""The Python contenders in benchmark.py, each run in a process of its own.

python scripts/peers.py NAME COUNTS.npy OUTPUT.npy

Each builder takes x[location, period, variant] and returns the function to time, whose result
gives β and its HAC error (Parzen, K = 4) against the first variant, in float64.
"""

import sys
import time

import numpy as np

PARZEN = np.array([1, 0.808, 0.424, 0.128, 0.016])


def smoother(periods):
    lag = np.abs(np.subtract.outer(np.arange(periods), np.arange(periods)))
    return np.append(PARZEN, 0)[np.minimum(lag, len(PARZEN))]


def design(periods):
    return np.column_stack([np.ones(periods), (np.arange(periods) - (periods - 1) / 2) / periods])


def vgrowth(x):
    import pandas as pd

    import vgrowth as vg

    counts, fit = vg.Counts.from_array(x, pd.date_range("2020-01-01", periods=x.shape[1])), vg.fit

    def timed(cov="auto"):
        summary = fit(counts, "0", cov=cov).summary("day")
        beta = np.log(summary["advantage"].to_numpy())
        return beta, (np.log(summary["upper"].to_numpy()) - beta) / 1.959963984540054

    return timed


def statsmodels(x):
    import statsmodels.api as sm

    X, options = (
        design(x.shape[1]),
        {"maxlags": 4, "kernel": lambda lags: PARZEN, "use_correction": False},
    )

    def timed():
        fits = (
            sm.GLM(y[:, ::-1], X, sm.families.Binomial()).fit(cov_type="HAC", cov_kwds=options)
            for y in x
        )
        return np.array([(fit.params[1], fit.bse[1]) for fit in fits]).T / len(X)

    return timed


def numpy_pairs(x, X, W):
    """Newton from a least-squares start, with matrix products for every sum and a closed solve."""
    new, n, u = x[..., 1].copy(), x[..., 0] + x[..., 1], X[:, 1]
    powers = np.column_stack([X, u**2])

    def solve(weight, residual):
        (h0, h1, h2), (g0, g1) = (weight @ powers).T, (residual @ X).T
        return np.stack([h2 * g0 - h1 * g1, h0 * g1 - h1 * g0], axis=1) / (h0 * h2 - h1**2)[:, None]

    weight = (new + 0.25) * (n - new + 0.25) / (n + 0.5)
    theta, step = solve(weight, weight * np.log((new + 0.25) / (n - new + 0.25))), np.inf
    while True:
        p = 1 / (1 + np.exp(-theta @ X.T))
        residual, weight = new - n * p, n * p * (1 - p)
        if np.abs(step).max() < 1e-5:
            break
        step = solve(weight, residual)
        theta = theta + step
    h0, h1, h2 = (weight @ powers).T[..., None]
    influence = residual * (h0 * u - h1) / (h0 * h2 - h1**2)
    return theta[:, 1:], np.sqrt(((influence @ W) * influence).sum(axis=1, keepdims=True))


def numpy_many(x, X, W):
    """Newton with the Hessian as a block diagonal minus one matrix product."""
    free, n = x.shape[2] - 1, x.sum(axis=2, keepdims=True)
    start = np.linalg.pinv(X) @ np.log((x[..., 1:] + 0.25) / (x[..., :1] + 0.25))
    theta, step = start.reshape(len(x), -1), np.inf
    while True:
        odds = np.exp(X @ theta.reshape(len(x), 2, free))
        p = odds / (1 + odds.sum(axis=2, keepdims=True))
        basis, scores = (np.concatenate([v, v * X[:, 1:]], axis=2) for v in (p, x[..., 1:] - n * p))
        H = np.tile(np.eye(free), (2, 2)) * np.repeat(X.T @ (n * basis), free, axis=1)
        H -= (n * basis).mT @ basis
        if np.abs(step).max() < 1e-5:
            break
        step = np.linalg.solve(H, scores.sum(axis=1)[..., None])[..., 0]
        theta = theta + step
    influence = scores @ np.linalg.inv(H)[..., free:]
    return theta[:, free:], np.sqrt(((W @ influence) * influence).sum(axis=1))


def numpy(x):
    """In blocks that stay in the cache."""
    X, W, size = design(x.shape[1]), smoother(x.shape[1]), max(1, 40_000 // x[0].size)
    one = numpy_pairs if x.shape[2] == 2 else numpy_many
    return lambda: (
        np.concatenate([one(x[i : i + size], X, W) for i in range(0, len(x), size)], axis=1)
        / len(X)
    )


def vmap(x):
    """Eight Newton steps with `jax.hessian`, mapped over the locations."""
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    X, W, free = design(x.shape[1]), smoother(x.shape[1]), x.shape[2] - 1

    def by_period(theta, y):
        return (y * jax.nn.log_softmax(jnp.pad(X @ theta.reshape(2, free), ((0, 0), (1, 0))))).sum(
            axis=1
        )

    def one(y):
        def total(theta):
            return by_period(theta, y).sum()

        def step(_, theta):
            return theta - jnp.linalg.solve(jax.hessian(total)(theta), jax.grad(total)(theta))

        start = np.linalg.pinv(X) @ jnp.log((y[:, 1:] + 0.25) / (y[:, :1] + 0.25))
        theta = jax.lax.fori_loop(0, 8, step, start.ravel())
        influence = (
            jax.jacfwd(by_period)(theta, y) @ jnp.linalg.inv(jax.hessian(total)(theta))[:, free:]
        )
        return theta[free:], jnp.sqrt(((W @ influence) * influence).sum(axis=0))

    batched = jax.jit(jax.vmap(one))
    return lambda: np.array(batched(x)) / len(X)


def floor(x):
    """No fit: one pass over the counts, and four exponentials a period, as a fit needs."""
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    z, exp = jnp.asarray(-x[..., 1] / x.max()), jax.jit(jnp.exp, donate_argnums=0)

    def timed():
        nonlocal z
        for _ in range(4):
            z = exp(z)
        return z.block_until_ready(), x.sum()

    return timed


if __name__ == "__main__":
    name, source, target = sys.argv[1:]
    timed, passes, spent = globals()[name](np.load(source)), 0, 0.0
    while passes < 3 or (spent < 2 and passes < 60):
        start = time.perf_counter()
        result = timed()
        print(seconds := time.perf_counter() - start)
        passes, spent = passes + 1, spent + seconds * (passes > 0)
    if name == "vgrowth":
        result = timed("hac")  # The default is timed, but the peers compute the textbook sandwich.
    np.save(target, np.zeros(0) if name == "floor" else np.reshape(result, (2, -1)))

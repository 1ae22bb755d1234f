"""Simulation-based calibration of `vg.sample`: the rank of the truth among the draws is uniform.

python scripts/calibrate_bayes.py

The truths and counts come from NumPy, following the documented priors. These are set narrower than
the defaults, so that most simulated variants are seen at all. Data sets with an unseen variant are
passed over, which keeps ranks uniform because the choice depends on the data alone.
"""

import warnings

import numpy as np
import pandas as pd
from measure import machine, table
from scipy import special, stats

import vgrowth as vg

PRIORS = vg.Priors(
    growth=0.02,
    level=1,
    concentration=50,
    concentration_sd=0.7,
    growth_spread=0.005,
    level_spread=0.4,
    spread_sd=0.7,
)
DATES = pd.date_range("2024-01-01", periods=10, freq="7D")
DAYS = np.arange(10) * 7 - 31.5
SEQUENCES, BINS = 40, 10


def simulate(rng, places, overdispersed, pooled):
    def zero_mean(sd, *shape):
        return rng.normal(0, sd / 2**0.5, (*shape, 3))

    level_sd, truth = np.hypot(PRIORS.level, PRIORS.growth * 31.5), {}
    shared = 1 if pooled else places
    level, growth = zero_mean(level_sd, shared), zero_mean(PRIORS.growth, shared)
    if pooled:
        truth["pooled_beta"] = 7 * (growth[0, 1:] - growth[0, 0])
        for name in ("level_spread", "growth_spread"):
            truth[name] = getattr(PRIORS, name) * rng.lognormal(0, PRIORS.spread_sd)
        level = level + zero_mean(truth["level_spread"], places)
        growth = growth + zero_mean(truth["growth_spread"], places)
    shares = special.softmax(level[:, None] + growth[:, None] * DAYS[:, None], axis=2)
    if overdispersed:
        typical = PRIORS.concentration * rng.lognormal(0, PRIORS.concentration_sd, shared)
        truth["concentration"] = phi = typical * rng.lognormal(
            0, PRIORS.concentration_spread, places
        )
        shares = rng.gamma(shares * phi[:, None, None])
        shares /= shares.sum(axis=2, keepdims=True)
    start = level + growth * (DAYS[0] - 7)
    truth |= {"alpha": start[:, 1:] - start[:, :1], "beta": 7 * (growth[:, 1:] - growth[:, :1])}
    return rng.multinomial(SEQUENCES, shares), truth


def ranks(rng, places, overdispersed, pooled):
    """One rank for each parameter and independent data set, among 99 thinned draws."""
    x, truth = simulate(rng, places, overdispersed, pooled)
    seen = (x.sum(axis=1) > 0).all(axis=1)
    if pooled and not seen.all():
        return {}
    post = vg.sample(
        vg.Counts.from_array(x, DATES),
        "0",
        overdispersion=overdispersed,
        pool="partial" if pooled else "none",
        draws=495,
        chains=1,
        seed=int(rng.integers(2**31)),
        priors=PRIORS,
    )
    draws = post.to_arviz(log_likelihood=False, posterior_predictive=False).posterior
    found = {
        name: (draws[name].values[0, ::5] < value).sum(axis=0) for name, value in truth.items()
    }
    return {
        name: rank.ravel()[:1] if pooled else rank.reshape(places, -1)[seen, 0]
        for name, rank in found.items()
    }


def rows():
    rng = np.random.default_rng(0)
    for model, runs, *options in (
        ("plain", 5, 1000, False, False),
        ("overdispersed", 5, 1000, True, False),
        ("hierarchical", 500, 4, True, True),
    ):
        found = [one for _ in range(runs) if (one := ranks(rng, *options))]
        for name in found[0]:
            rank = np.concatenate([one[name] for one in found])
            histogram = np.bincount(rank * BINS // 100, minlength=BINS)
            p = stats.chisquare(histogram).pvalue
            yield model, name, len(rank), " ".join(map(str, histogram)), f"{p:.2f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", vg.EstimateWarning)
    print(machine())
    table(["model", "parameter", "data sets", "ranks by tenth", "χ² p-value"], rows())

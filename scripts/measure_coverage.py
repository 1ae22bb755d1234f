"""How often each kind of 95% interval for β holds the truth, in short and noisy series.

python scripts/measure_coverage.py [short] [newcomer] [pooled] [stray] [predictive] [shares]
[checks] [cautions] [posterior]

The log odds are a line plus stationary AR(1) noise of deviation s and correlation ρ. Width is the
mean half-width over the true 95% quantile of the error.
"""

import sys
import warnings
from itertools import product, starmap

import numpy as np
import pandas as pd
from measure import table
from scipy import stats
from scipy.signal import lfilter
from scipy.special import expit

import vgrowth as vg

CELLS = [(3000, 0, 0), (3000, 0.15, 0), (3000, 0.15, 0.5), (3000, 0.15, 0.8), (100, 0.15, 0.5)]
SERIES = 2000
# The checks were tuned on seed 0, so they are measured on another.
CHECKS_SEED = 2718
KINDS = "hac", "auto", "small-sample"
OTHER_CELLS = [(30, 0.5, 0.3), (500, 0.4, 0.6), (50_000, 0.05, 0.4), (20, 0, 0)]


def two_variants(rng, series, periods, n):
    return [-5.5], [8 / periods], n


def five_variants(rng, series, periods, n):
    """N varies about its mean by a factor of two, and a fifth of the periods are missing."""
    sizes = n * rng.lognormal(-0.25, 0.7, (series, periods)) * (rng.random((series, periods)) > 0.2)
    return [-5.5, -3, -1, -1.5], np.array([8, 3, -1, 0.5]) / periods, sizes.round()


def rows(design, cells, series, widths):
    rng = np.random.default_rng(0)
    for n, s, rho in cells:
        found = {"hac": [], "small-sample": [], "width": []}
        for periods in (10, 18, 31):
            alpha, beta, sizes = design(rng, series, periods, n)
            counts = vg.simulate(
                alpha,
                beta,
                periods=periods,
                sequences=sizes,
                locations=series,
                noise=s,
                correlation=rho,
                seed=int(rng.integers(2**31)),
            )
            for cov in ("hac", "small-sample"):
                params = vg.fit(counts, "v0", cov=cov).params
                error = np.abs(params.beta.to_numpy().reshape(series, -1) - beta)
                half = 1.959964 * params.se_beta.to_numpy().reshape(series, -1)
                # With several variants, the one covered least often is reported.
                found[cov].append(
                    ((error < half).sum(axis=0) / np.isfinite(error).sum(axis=0)).min()
                )
            found["width"].append(
                (np.nanmean(half, axis=0) / np.nanquantile(error, 0.95, axis=0)).mean()
            )
        widths += [(rho, one) for one in found["width"]]
        digits = {"hac": 2, "small-sample": 3, "width": 2}
        yield (
            n,
            s,
            rho,
            *(" / ".join(f"{v:.{digits[k]}f}" for v in one) for k, one in found.items()),
        )


def short():
    for title, *case in (
        ("Two variants", two_variants, CELLS),
        ("Five variants, uneven N and gaps", five_variants, CELLS),
        ("Two variants, other noise", two_variants, OTHER_CELLS),
    ):
        print(f"\n{title}; T = 10 / 18 / 31")
        ratios = []
        table(["N", "s", "ρ", "HAC", "small-sample", "width"], rows(*case, SERIES, ratios))
        rho, width = np.transpose(ratios)
        print(f"\nMean width: {width.mean():.2f}; where ρ = 0: {width[rho == 0].mean():.2f}")


def covered(params, beta):
    error = (params.beta - beta).abs().dropna()
    return f"{(error < 1.959964 * params.se_beta[error.index]).mean():.3f}"


def by_interval(counts, beta):
    return (covered(vg.fit(counts, "v0", cov=cov).params, beta) for cov in KINDS)


def posterior():
    def row(n, s):
        counts = vg.simulate(
            -5.5, 0.4, periods=20, sequences=n, locations=300, noise=s, correlation=0.6, seed=20
        )
        results = [vg.fit(counts, "v0", cov=cov) for cov in ("hac", "small-sample")]
        results += [
            vg.sample(counts, "v0", draws=400, autocorrelation=one) for one in (False, True)
        ]
        bounds = (np.log(one.summary("week")[["lower", "upper"]]) for one in results)
        # A series with no interval counts as a miss.
        return n, s, *(f"{((b.lower < 0.4) & (b.upper > 0.4)).mean():.3f}" for b in bounds)

    print("\n300 series of 20 weeks; ρ = 0.6")
    columns = ["N", "s", "HAC", "small-sample", "posterior", "with autocorrelation"]
    table(columns, starmap(row, [(3000, 0.15), (300, 0.3), (50, 0.5)]))


def newcomer():
    def row(share, n, s):
        alpha = np.log(share / (1 - share)) - 104 * 0.6
        counts = vg.simulate(
            alpha, 0.6, periods=104, sequences=n, locations=SERIES, noise=s, correlation=0.5
        )
        return f"{share:.0%}", n, s, *by_interval(counts, 0.6)

    print("\nA variant that grows 0.6 a week to this share in the last of 104 weeks; ρ = 0.5")
    table(["share", "N", "s", *KINDS], starmap(row, product((0.03, 0.1), (300, 3000), (0, 0.15))))


def pooled():
    def row(periods, noise):
        own, common, rho = noise
        rng, found = np.random.default_rng(periods), {cov: [] for cov in KINDS}
        for seed in range(SERIES // 4):
            alpha = rng.normal(-2, 0.5, (20, 1))
            z = vg.simulate(
                alpha, 0.3, periods=periods, sequences=10**9, noise=own, correlation=rho, seed=seed
            )
            shock = vg.simulate(
                0,
                0,
                periods=periods,
                sequences=10**9,
                noise=common,
                correlation=rho,
                seed=seed + 10**6,
            )
            weight = z.x * shock.x
            x = rng.multinomial(200, weight / weight.sum(axis=2, keepdims=True))
            counts = vg.Counts.from_array(x, z.dates)
            for cov, fits in found.items():
                fits.append(vg.fit(counts, "0", pool="complete", cov=cov).params.head(1))
        params = (pd.concat(fits, ignore_index=True) for fits in found.values())
        return periods, own, common, rho, *(covered(one, 0.3) for one in params)

    print("\nComplete pooling of 20 locations with 200 sequences a week")
    noises = (0, 0, 0), (0.25, 0, 0.5), (0.25, 0.1, 0.3)
    table(["T", "own s", "common s", "ρ", *KINDS], starmap(row, product((4, 10), noises)))


def stray():
    def row(strays, early, s):
        counts = vg.simulate(
            -5.5 - 0.45 * early,
            0.45,
            periods=18 + early,
            locations=SERIES,
            noise=s,
            correlation=0.5,
        )
        x = counts.x.copy()
        x[:, 0] += -strays, strays
        return (
            strays,
            early,
            s,
            *by_interval(vg.Counts.from_array(x, counts.dates, counts.variants), 0.45),
        )

    print("\nSequences dated so many weeks before a sweep of 18 weeks, with N = 1,000")
    table(
        ["strays", "weeks early", "s", *KINDS], starmap(row, product((1, 4), (10, 40), (0, 0.15)))
    )


def predictive():
    def row(periods, noise):
        beta = 4 / periods
        counts = vg.simulate(
            -4,
            beta,
            periods=periods + 4,
            sequences=2000,
            locations=SERIES // 4,
            noise=noise[0],
            correlation=noise[1],
        )
        known, seen = counts.select(end=counts.dates[periods - 1]), counts.x[:, periods:].ravel()
        tables = (vg.fit(known, "v0", pool=pool).predict(2000) for pool in ("none", "complete"))
        covered = ((one.count_lower <= seen) & (seen <= one.count_upper) for one in tables)
        return periods, *noise, *(f"{one.mean():.3f}" for one in covered)

    print("\n`predict` for the next four weeks, with N = 2,000")
    table(
        ["T", "s", "ρ", "covered", "pooled"],
        starmap(row, product((10, 26), ((0, 0), (0.25, 0), (0.25, 0.5), (1, 0)))),
    )


def simulated_shares(rng, sites, samples, rho, kind):
    """A sweep sampled twice a week. `sites` may be many, each to be fitted alone."""
    error = lfilter([(1 - rho**2) ** 0.5], [1, -rho], rng.normal(size=(sites, samples + 50)))[
        :, 50:
    ]
    line = rng.normal(-3, 0.3, (sites, 1)) + 6 * np.arange(samples) / samples
    if kind == "beta":
        share = stats.beta.ppf(stats.norm.cdf(error), 20 * expit(line), 20 * expit(-line))
    else:
        share = expit(line + 0.3 * error)
    table = pd.DataFrame(share.round(3), columns=pd.date_range("2024", periods=samples, freq="3D"))
    table = table.rename_axis(index="site", columns="date").stack().rename("new").reset_index()
    return vg.read_counts(table.astype({"site": str}), shares=True, location="site")


def shares():
    def row(kind, samples, sites):
        rng, cells = np.random.default_rng(samples), []
        for rho in (0, 0.5, 0.8):
            if sites == 1:
                params = vg.fit(
                    simulated_shares(rng, SERIES // 2, samples, rho, kind), "other"
                ).params
            else:
                each = (
                    simulated_shares(rng, sites, samples, rho, kind) for _ in range(SERIES // 8)
                )
                fits = (vg.fit(one, "other", pool="complete").params.head(1) for one in each)
                params = pd.concat(fits, ignore_index=True)
            width = 1.96 * params.se_beta.mean() / (params.beta - 6 / samples).abs().quantile(0.95)
            cells.append(f"{covered(params, 6 / samples)} ({width:.1f})")
        return kind, samples, sites, *cells

    print("\nShares, with the width in brackets")
    cases = product(("beta", "logit-normal"), (15, 50), (1, 3))
    table(["noise", "samples", "sites", "ρ = 0", "ρ = 0.5", "ρ = 0.8"], starmap(row, cases))


def checks():
    def row(design, cell):
        rng, (n, s, rho), fired = np.random.default_rng(CHECKS_SEED), cell, []
        for periods in (10, 31, 104):
            alpha, beta, sizes = design(rng, SERIES, periods, n)
            counts = vg.simulate(
                alpha,
                beta,
                periods=periods,
                sequences=sizes,
                locations=SERIES,
                noise=s,
                correlation=rho,
                seed=int(rng.integers(2**31)),
            )
            fired.append(vg.fit(counts, "v0").checks().location.nunique() / len(counts.x))
        return len(alpha) + 1, n, s, rho, " / ".join(f"{one:.1%}" for one in fired)

    print("\nWell-specified series on which a check fires; T = 10 / 31 / 104")
    cells = (3000, 0, 0), (3000, 0.15, 0.8), (100, 0.15, 0.5), (500, 0.4, 0.6), (30, 0, 0)
    table(
        ["variants", "N", "s", "ρ", "fired"],
        starmap(row, product((two_variants, five_variants), cells)),
    )


def misses(result, beta):
    """Whether each estimate's interval misses the truth."""
    table = result.summary("week").query("status == 'ok'").set_index(["location", "variant"])
    truth = np.exp([beta[int(name[1:]) - 1] for name in table.index.get_level_values("variant")])
    return (table.lower > truth) | (table.upper < truth)


def cautions():
    """Whether `few_sequences` picks out the intervals that are wrong."""
    rng, series = np.random.default_rng(CHECKS_SEED), 10 * SERIES
    alpha, beta, sizes = five_variants(rng, series, 10, 30)
    counts = vg.simulate(
        alpha, beta, periods=10, sequences=sizes, locations=series, seed=int(rng.integers(2**31))
    )
    result = vg.fit(counts, "v0")
    found = misses(result, beta)
    totals = counts.to_frame().groupby(["location", "variant"])["count"].sum()[found.index]
    named = result.checks().query("kind == 'few_sequences'").set_index(["location", "variant"])
    fired = found.index.isin(named.index)
    groups = {
        "under 5": totals < 5,
        "5 to 9, with a check": totals.between(5, 9) & fired,
        "5 to 9, with none": totals.between(5, 9) & ~fired,
        "10 or more": totals >= 10,
    }
    print("\nFive variants in 10 periods of 30 sequences, by the sequences of the variant")
    table(
        ["sequences", "estimates", "interval misses"],
        ((name, one.sum(), f"{found[one].mean():.1%}") for name, one in groups.items()),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", vg.EstimateWarning)
    parts = {
        one.__name__: one
        for one in (short, newcomer, pooled, stray, predictive, shares, checks, cautions, posterior)
    }
    for name in sys.argv[1:] or parts:
        parts[name]()

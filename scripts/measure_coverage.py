"""How often each kind of 95% interval for β holds the truth, in short and noisy series.

python scripts/measure_coverage.py [SERIES]

The log odds are a line plus stationary AR(1) noise of deviation s and correlation ρ. Width is the
mean half-width over the true 95% quantile of the error.
"""

import sys
import warnings

import numpy as np
from measure import table

import vgrowth as vg

CELLS = [(3000, 0, 0), (3000, 0.15, 0), (3000, 0.15, 0.5), (3000, 0.15, 0.8), (100, 0.15, 0.5)]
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
        widths += found["width"]
        digits = {"hac": 2, "small-sample": 3, "width": 2}
        yield (
            n,
            s,
            rho,
            *(" / ".join(f"{v:.{digits[k]}f}" for v in one) for k, one in found.items()),
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", vg.EstimateWarning)
    size = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    for title, *case in (
        ("Two variants", two_variants, CELLS),
        ("Five variants, uneven N and gaps", five_variants, CELLS),
        ("Two variants, other noise", two_variants, OTHER_CELLS),
    ):
        print(f"\n{title}; T = 10 / 18 / 31")
        ratios = []
        table(["N", "s", "ρ", "HAC", "small-sample", "width"], rows(*case, size, ratios))
        print(f"\nMean width: {np.mean(ratios):.2f}")

"""Convergence of `vg.sample` with its defaults, and effective draws a second against evofr.

python scripts/benchmark_bayes.py [--evofr PYTHON] [--ecdc FILE] [--hub FILE]

PYTHON is the interpreter of an environment of its own, made with `pip install evofr`. Every fit
runs in a new process with no compilation cache, so its time includes compiling. Against evofr the
two take turns three times, and the median time counts.
"""

import argparse
import json
import pickle
import sys
import tempfile
from functools import partial
from pathlib import Path

import arviz as az
import numpy as np
import xarray as xr
from measure import machine, run, table

import vgrowth as vg

OURS = """
import json, pickle, sys, time, numpy as np, numpyro, vgrowth as vg
counts, sample, start = pickle.load(open(sys.argv[1], "rb")), vg.sample, time.perf_counter()
post = sample(counts, **json.loads(sys.argv[3]))
print(time.perf_counter() - start)
pickle.dump(post, open(sys.argv[2], "wb"))
"""
EVOFR = """
import sys, time, evofr as ef, numpy as np, pandas as pd
data = ef.VariantFrequencies(pd.read_csv(sys.argv[1]), pivot="v00")
start = time.perf_counter()
model = ef.MultinomialLogisticRegression(tau=1)
posterior = ef.InferNUTS(num_warmup=500, num_samples=1000).fit(model, data)
beta = np.log(np.asarray(posterior.samples["ga"]))
print(time.perf_counter() - start)
np.save(sys.argv[2], beta[:, np.argsort(data.var_names[:-1])])
"""


def ours(folder, counts, **options):
    (folder / "counts").write_bytes(pickle.dumps(counts))
    line = [sys.executable, "-c", OURS, folder / "counts", folder / "post", json.dumps(options)]
    seconds = float(run(line, JAX_ENABLE_COMPILATION_CACHE="false")[0])
    post = pickle.loads((folder / "post").read_bytes())
    return post.to_arviz(log_likelihood=False, posterior_predictive=False), seconds


def worst(measure, draws, pick):
    return pick(float(pick(one.values.ravel())) for one in measure(draws).data_vars.values())


def convergence(folder, arguments):
    cases = {name: (vg.datasets.load(name), "none") for name in ("alpha", "delta", "omicron")}
    if arguments.ecdc:
        europe = vg.read_counts(arguments.ecdc, where={"datasource": "GISAID"})
        four = europe.select(
            locations=["Denmark", "France", "Germany", "Spain"],
            start="2022-05-01",
            end="2022-12-31",
        )
        cases["ECDC, May to December 2022"] = four.lump(500), "partial"
    if arguments.hub:
        cases["hub round of 2025-01-15"] = (
            vg.read_counts(arguments.hub, as_of="2025-01-15"),
            "partial",
        )
    for name, (counts, pool) in cases.items():
        idata, seconds = ours(folder, counts, pool=pool)
        draws = xr.Dataset(dict(idata.posterior.data_vars))
        r_hat, ess = worst(az.rhat, draws, max), worst(az.ess, draws, min)
        shape, divergent = (
            " × ".join(map(str, counts.x.shape)),
            int(idata.sample_stats["diverging"].sum()),
        )
        yield name, shape, pool, f"{r_hat:.3f}", f"{ess:,.0f}", divergent, f"{seconds:.0f} s"


def series(arguments):
    daily = {"periods": 100, "period": "day", "sequences": 300}
    step = np.arange(1, 7)
    yield "simulated, slow", vg.simulate(-1 - 1.2 * (step - 1), 0.02 * (step - 1), **daily)
    yield "simulated, successive sweeps", vg.simulate(-np.cumsum(1.5 * step), 0.1 * step, **daily)
    if arguments.hub:
        yield "hub round, summed", vg.read_counts(arguments.hub, as_of="2025-01-15").sum_locations()


def speed(folder, arguments):
    for name, counts in series(arguments):
        counts = vg.Counts.from_array(
            counts.x, counts.dates, [f"v{j:02}" for j in range(len(counts.variants))]
        )
        counts.to_frame().rename(columns={"count": "sequences"}).to_csv(
            folder / "x.csv", index=False
        )
        times = []
        for _ in range(3):
            idata, seconds = ours(folder, counts, reference="v00", overdispersion=False)
            out = run([arguments.evofr, "-c", EVOFR, folder / "x.csv", folder / "beta.npy"])[0]
            times.append((seconds, float(out.split()[-1])))
        mine, theirs = (
            idata.posterior["beta"].values[:, :, 0] / counts.period,
            np.load(folder / "beta.npy")[None],
        )
        cells, rates = [], []
        for beta, time in zip((mine, theirs), np.median(times, axis=0), strict=True):
            draws = xr.Dataset({"beta": (("chain", "draw", "variant"), beta)})
            bulk, tail = (worst(partial(az.ess, method=m), draws, min) for m in ("bulk", "tail"))
            rates.append(np.array([bulk, tail]) / time)
            cells.append(f"{bulk:,.0f} in {time:.2f} s = {bulk / time:,.1f}")
        mle = vg.fit(counts, "v00", cov="fisher").params
        gaps = (
            np.abs((beta.mean(axis=(0, 1)) * counts.period - mle.beta) / mle.se_beta).max()
            for beta in (mine, theirs)
        )
        shape = " × ".join(map(str, counts.x.shape[1:]))
        yield (
            name,
            shape,
            *cells,
            *(f"{ratio:,.0f}×" for ratio in rates[0] / rates[1]),
            " / ".join(f"{gap:.2f}" for gap in gaps),
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for flag in ("--evofr", "--ecdc", "--hub"):
        parser.add_argument(flag)
    given = parser.parse_args()
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        if given.evofr:
            header = [
                "series",
                "periods × variants",
                "vgrowth",
                "evofr",
                "ratio",
                "ratio in the tails",
                "largest gap from the MLE, in se",
            ]
            table(header, speed(Path(name), given))
        header = [
            "data",
            "locations × periods × variants",
            "pool",
            "R-hat",
            "bulk ESS",
            "divergences",
            "time",
        ]
        table(header, convergence(Path(name), given))

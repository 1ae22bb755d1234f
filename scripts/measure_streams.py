"""What other streams of data buy the nowcast, and what one odd batch costs it.

python scripts/measure_streams.py [--simulations N] [--swiss FOLDER] [--hub FOLDER]

The Swiss folder holds swiss_clinical.csv and swiss_lollipop.tsv. The hub's is that of
`measure_forecasts.py`. An error is half the sum of the shares' absolute errors.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measure import table
from scipy.special import softmax

import vgrowth as vg

DAYS = pd.date_range("2024-01-01", periods=126)
VARIANTS, PLACES, DELAYS = ["A", "B", "C"], ["north", "south"], (14, 28)


def shares_on(result, day):
    return result.forecast(dates=[day]).share.to_numpy().reshape(len(result.counts.locations), -1)


def true_logits(rng):
    """B replaces A, and C reaches half at some time around the end. Growth rates wander."""
    t, wander = np.arange(len(DAYS))[:, None], rng.normal(0, 0.002, (len(DAYS), 3))
    halfway, growth = rng.uniform([30, 100], [90, 160]), rng.uniform([0.02, 0.04], [0.06, 0.12])
    logits = np.pad((t - halfway) * growth, ((0, 0), (1, 0))).cumsum(axis=1)
    return logits + wander.cumsum(axis=0).cumsum(axis=0) + rng.normal(0, 0.3, (2, 1, 3))


def sewage(logits, rng):
    """Every third day, with the noise of 30 sequences, and a bias in each variant's level."""
    shares = softmax(logits[:, ::-3] + rng.normal(0, 0.5, 3), axis=2)
    drawn = rng.gamma(30 * shares + 1e-9)
    index = pd.MultiIndex.from_product([PLACES, DAYS[::-3]], names=["location", "date"])
    frame = pd.DataFrame((drawn / drawn.sum(axis=2, keepdims=True)).reshape(-1, 3), index, VARIANTS)
    return vg.read_counts(frame.reset_index(), shares=True, variants=VARIANTS)


def simulated(repeats):
    """Each location has 140 sequences a week."""
    for delay in DELAYS:
        errors, covered = [], []
        for seed in range(repeats):
            rng = np.random.default_rng([delay, seed])
            logits = true_logits(rng)
            truth = softmax(logits, axis=2)
            x = rng.multinomial(20, truth[:, :-delay])
            counts = vg.Counts.from_array(x, DAYS[:-delay], VARIANTS, PLACES)
            streams = (sewage(one, rng) for one in (logits, rng.normal(size=logits.shape)))
            found = [
                vg.nowcast(counts, streams=one).forecast(dates=DAYS[-1:])
                for one in (None, *({"sewage": stream} for stream in streams))
            ]
            last = truth[:, -1].ravel()
            errors.append([np.abs(one.share - last).sum() / 4 for one in found])
            covered.append([((one.lower <= last) & (last <= one.upper)).mean() for one in found])
        error, cover = np.mean(errors, axis=0), np.mean(covered, axis=0)
        yield (
            delay,
            *(f"{e:.3f} ({e / error[0]:.2f}; {c:.0%})" for e, c in zip(error, cover, strict=True)),
        )


def swiss(folder):
    """The truth is the clinical share within five days, where that has 20 sequences."""
    sites = {"Lausanne (VD)": "Vaud", "Zürich (ZH)": "Zürich"}
    stream = vg.read_counts(folder / "swiss_lollipop.tsv").rename_locations(sites)
    clinical = vg.read_counts(folder / "swiss_clinical.csv").rename({"B.1.1.28": "P.1"})
    for delay in DELAYS:
        errors = []
        for day in pd.date_range("2021-02-15", "2021-08-16", freq="7D"):
            known, near = clinical.select(end=day - pd.Timedelta(days=delay)), pd.Timedelta(days=5)
            seen = clinical.select(start=day - near, end=day + near).x.sum(axis=1)
            n = seen.sum(axis=1, keepdims=True)
            found = [
                shares_on(vg.nowcast(known, streams=streams), day)
                for streams in (None, {"sewage": stream.select(end=day)})
            ]
            errors += list(np.abs(found - seen / n.clip(1)).sum(axis=2).T[n[:, 0] >= 20] / 2)
        alone, joint = np.mean(errors, axis=0)
        yield delay, len(errors), f"{alone:.3f}", f"{joint:.3f}", f"{joint / alone:.2f}"


def with_stale_batch(counts, rng):
    """300 sequences on the last day, in one location, with the country's mix of a month before."""
    x, last = counts.x.copy(), np.flatnonzero(counts.x.any(axis=(0, 2)))[-1]
    mix, size = x[:, max(last - 37, 0) : last - 23].sum(axis=(0, 1)), x.sum(axis=(1, 2))
    x[rng.choice(len(x), p=size / size.sum()), last] += rng.multinomial(300, mix / mix.sum())
    return vg.Counts.from_array(x, counts.dates, counts.variants, counts.locations)


def energy_score(result, oracle):
    """The mean over the scored location-days, from 600 predictive draws of their counts."""
    seen = oracle.pivot(index=["location", "target_date"], columns="clade", values="oracle_value")
    seen = seen[seen.sum(axis=1) > 0].reindex(columns=result.counts.variants).fillna(0)
    if seen.empty:
        return np.nan
    day, dates = pd.factorize(pd.to_datetime(seen.index.get_level_values(1)))
    place = result.counts.locations.get_indexer(seen.index.get_level_values(0))
    shares, y = np.tile(result.draws(dates, 200).values[:, place, day], (3, 1, 1)), seen.to_numpy()
    x = np.random.default_rng(0).multinomial(y.sum(axis=1).astype(int), shares)
    far, apart = (np.linalg.norm(x - one, axis=2).mean() for one in (y, np.roll(x, 1, axis=0)))
    return far - apart / 2


def hub(folder):
    counts, oracle = (pd.read_parquet(folder / f"{name}.parquet") for name in ("counts", "oracle"))
    rng, energies = np.random.default_rng(2025), []
    for day, known in counts.groupby("nowcast_date"):
        clean, truth = vg.read_counts(known), oracle[(oracle.nowcast_date == day) & oracle.scored]
        stale, truth = with_stale_batch(clean, rng), truth[truth.location.isin(clean.locations)]
        results = vg.nowcast(clean), vg.nowcast(stale), vg.nowcast(stale, robust=False)
        energies.append([energy_score(one, truth) for one in results])
    energy = pd.DataFrame(energies).dropna()
    for column, name in ((1, "the default"), (2, "robust=False")):
        cost = energy[column] / energy[0] - 1
        yield name, len(cost), f"{cost.mean():.1%}", f"{cost.max():.1%}", (cost >= 0.05).sum()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--simulations", type=int, default=100)
    for name in ("--swiss", "--hub"):
        parser.add_argument(name, type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", vg.EstimateWarning)
    if arguments.simulations:
        header = ["delay", "alone: error (ratio; cover)", "with sewage", "with pure noise"]
        table(header, simulated(arguments.simulations))
    if arguments.swiss:
        table(["delay", "location-weeks", "alone", "with sewage", "ratio"], swiss(arguments.swiss))
    if arguments.hub:
        header = ["nowcast", "rounds", "mean cost", "worst cost", "rounds that cost 5%"]
        table(header, hub(arguments.hub))


if __name__ == "__main__":
    main()

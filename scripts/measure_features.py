"""What features add to the nowcast: the figures of docs/features.md.

python scripts/measure_features.py simulation
python scripts/measure_features.py ranking unseen --shared FOLDER
"""

import argparse
import runpy
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import vgrowth as vg

# The first four of the scorer's seven cuts chose the settings.
EARLIER = 4
GENES = ["S", "N", "ORF1a", "ORF1b", "M"]


def simulated(seed, sequences, lineages=500, features=1000, matter=20, unseen=100, weeks=12):
    """Lineages on a random tree, each with its parent's features and about four more.

    A feature that matters adds or takes 0.1 to 0.3 a week. Each lineage also takes a step of its
    own. The last lineages are left out of the counts.
    """
    rng, size = np.random.default_rng(seed), lineages + unseen
    names = np.array([f"L{i}" for i in range(size)])
    columns = [f"{GENES[j % len(GENES)]}:{j}" for j in range(features)]
    parent = [0, *(rng.integers(min(i, lineages)) for i in range(1, size))]
    x, own = np.zeros((size, features)), np.zeros(size)
    gains = np.r_[rng.permutation(features) % (lineages - 1) + 1, rng.integers(1, size, features)]
    for i in range(1, size):
        x[i], own[i] = x[parent[i]], own[parent[i]] + rng.normal(0.02, 0.04)
        x[i, np.flatnonzero(gains == i) % features] = 1
        x[i, rng.integers(features, size=2 * (i >= lineages))] = 1
    effect, chosen = np.zeros(features), rng.choice(features, matter, replace=False)
    effect[chosen] = rng.uniform(0.1, 0.3, matter) * rng.choice([1, 1, 1, -1], matter)
    beta = own + x @ effect
    alpha = rng.normal(-1, 1, size) - beta * weeks / 2
    counts = vg.simulate(
        alpha[1:lineages],
        beta[1:lineages],
        periods=weeks,
        sequences=sequences,
        variants=names[:lineages],
        seed=seed,
    )
    parents = dict(zip(names[1:], names[parent[1:]], strict=True))
    truth = pd.Series(effect, columns), pd.Series(beta, names)
    return counts, parents, pd.DataFrame(x, names, columns), *truth


def covers(table, truth):
    return (np.log(table.lower) <= truth) & (truth <= np.log(table.upper))


def simulation(_):
    for sequences in (10_000, 1000):
        rows = []
        for seed in range(3):
            counts, parents, x, effect, beta = simulated(seed, sequences)
            start = time.perf_counter()
            now = vg.nowcast(counts, "L0", parents=parents, features=x.loc[counts.variants])
            table = now.effects("week")
            seconds = time.perf_counter() - start
            truth = table.feature.map(lambda row, of=effect: of[row.split(" + ")].sum())
            covered, matters = covers(table, truth), truth != 0
            sure = (table.lower > 1) | (table.upper < 1)
            new = now.expected_advantage(x.drop(counts.variants), "week")
            fitted = now.summary("week").dropna()
            rows.append(
                {
                    "rows": len(table),
                    "covered": covered.mean(),
                    "of those that matter": covered[matters].mean(),
                    "found": sure[matters].sum(),
                    "false": sure[~matters].sum(),
                    "lineages covered": covers(fitted, beta[fitted.variant].values).mean(),
                    "unseen covered": covers(new, beta[new.variant].values).mean(),
                    "seconds": seconds,
                }
            )
        found = pd.DataFrame(rows)
        print(f"{sequences:,} a week:", found.mean().round(3).to_dict())
        print(f"  the first run took {found.seconds[0]:.0f} s", flush=True)


def real(shared):
    scorer = runpy.run_path(str(shared / "tools/score_lineages.py"))
    counts = pd.read_parquet(scorer["DATA"] / "us_pango_final.parquet")
    mutations = pd.read_parquet(scorer["DATA"] / "us_pango_mutations.parquet")
    return scorer, counts.astype({"date": "datetime64[s]"}), mutations


def by_half(name, table, cuts):
    earlier = table.cut < cuts[EARLIER]
    for half, rows in (("all", table), ("earlier", table[earlier]), ("later", table[~earlier])):
        print(f"{name}, {half}:", rows.drop(columns="cut").mean().round(3).to_dict(), flush=True)


def shuffled(mutations, seed):
    """Each lineage takes another's mutations."""
    names = mutations.variant.unique()
    other = dict(zip(names, np.random.default_rng(seed).permutation(names), strict=True))
    return mutations.assign(variant=mutations.variant.map(other))


def ranking(shared):
    scorer, counts, mutations = real(shared)
    choices = {
        "none": lambda _: None,
        "mutations": lambda _: mutations,
        "shuffled": lambda seed: shuffled(mutations, seed),
    }
    for per_week in (300, 3000):
        for name, features in choices.items():
            table = pd.concat(
                scorer["score"](counts, scorer["CUTS"], per_week, seed, features=features(seed))
                for seed in range(2)
            )
            by_half(f"{per_week} a week, {name}", table, scorer["CUTS"])


def unseen_at(scorer, counts, mutations, cut, per_week, rng):
    """Lineages that the thinned counts lack, but the whole file had five times in a fortnight."""
    between, aliases = scorer["between"], scorer["DATA"] / "alias_key.json"
    known = between(counts, cut, -70, 0)
    kept = rng.binomial(known.sequences, min(1, 10 * per_week / known.sequences.sum()))
    known = known.assign(sequences=kept)[kept > 0]
    before, after = (
        between(counts, cut, *days).groupby("variant").sequences.sum()
        for days in ((-14, 0), (42, 56))
    )
    new = before.index[before >= 5].difference(known.variant).intersection(mutations.variant)
    growth = np.log(after.reindex(new).fillna(0) + 0.5) - np.log(before[new] + 0.5)
    # A feature that is 1 in a single lineage, and so says nothing of the others, leaves the tree.
    lone = pd.DataFrame({"variant": mutations.variant.unique(), "feature": "lone", "value": 0})
    lone.loc[lone.variant == known[known.variant.isin(lone.variant)].variant.iloc[0], "value"] = 1
    row = {"cut": cut, "lineages": len(new)}
    for name, table in {"tree": lone, "mutations": mutations}.items() if len(new) >= 5 else ():
        now = vg.nowcast(known, aliases=aliases, features=table)
        expected = now.expected_advantage(table[table.variant.isin(new)]).set_index("variant")
        row[name] = expected.advantage.corr(growth, method="spearman")
    return row


def unseen(shared):
    scorer, counts, mutations = real(shared)
    for per_week in (300, 3000):
        rows = [
            unseen_at(scorer, counts, mutations, cut, per_week, rng)
            for rng in map(np.random.default_rng, range(2))
            for cut in scorer["CUTS"]
        ]
        table = pd.DataFrame(rows).dropna()
        by_half(f"{per_week} a week, {len(table)} fits", table, scorer["CUTS"])


if __name__ == "__main__":
    parts = {one.__name__: one for one in (simulation, ranking, unseen)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[2] / "shared")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", vg.EstimateWarning)
    for part in arguments.parts:
        parts[part](arguments.shared)

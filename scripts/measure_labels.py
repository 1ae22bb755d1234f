"""How often the `relabelled` check finds a change of labels, and how often it doubts a true sweep.

python scripts/measure_labels.py [--seed 2] [--series 400]

The thresholds were chosen on seed 1. The check reads only the counts, so nothing is fitted.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd
from measure import table
from scipy.special import softmax

import vgrowth as vg
from vgrowth._data.sightings import find_sightings
from vgrowth._results.checks.relabellings import find

NAMES = ["J", "K", "K.1"]


def observe(rng, logits, n, days=7, noise=0.0, concentration=None, gaps=0.0, places=1, **_):
    """`n` sequences a week, in periods of so many `days`, from daily log odds `[day, variant]`."""
    weeks = np.arange(len(logits)) // 7
    shocks = rng.normal(0, noise, (weeks[-1] + 1, logits.shape[1]))[weeks]
    daily = softmax(logits + shocks, axis=1)[: len(logits) // days * days]
    shares = np.tile(daily.reshape(-1, days, daily.shape[1]).mean(axis=1), (places, 1, 1))
    if concentration:
        shares = rng.gamma(concentration * shares) + 1e-300
        shares /= shares.sum(axis=2, keepdims=True)
    sampled = rng.random(shares.shape[:2]) >= gaps
    return rng.multinomial(rng.poisson(n * days / 7 / places * sampled), shares).astype(float)


def check(x, days=7, shares=False, **_):
    dates = pd.date_range("2024-01-01", periods=x.shape[1], freq=f"{days}D")
    counts = vg.Counts.from_array(x, dates, NAMES[: x.shape[2]], period=days)
    if shares:
        counts = replace(counts, x=x / np.maximum(x.sum(axis=2, keepdims=True), 1), kind="shares")
    return find(counts, find_sightings(counts.x), np.ones(len(dates), bool))


def split(rng, share=0.05, weeks_after=(4, 12), kind="split", **sampling):
    """Whether a change is found at all, and with the right labels and, within a week, date."""
    before, after = 7 * rng.integers(4, 13), 7 * rng.integers(weeks_after[0], weeks_after[1] + 1)
    parent = rng.uniform(0.15, 0.6)
    rates = np.log([1, rng.uniform(0.85, 1.1), rng.uniform(0.9, 1.5)]) / 7
    logits = np.log([1 - parent - share, parent, share]) + np.outer(
        np.arange(-before, after), rates
    )
    x, days = observe(rng, logits, **sampling), sampling.get("days", 7)
    start = before // days
    x[:, :start, 1] += x[:, :start, 2]
    x[:, :start, 2] = 0
    if kind == "merge":
        x, start = x[:, ::-1], x.shape[1] - 1 - start
    found = [one for one in check(x, **sampling) if one.label == 2]
    return bool(found), any(one.host == 1 and abs(one.period - start) * days < 7 for one in found)


def sweep(rng, advantage, **sampling):
    """Whether the check fires on a true sweep, over one resident or two, seen whole or in part."""
    rate, days = np.log(rng.uniform(*advantage)) / 7, sampling.get("days", 7)
    length = rng.integers(5, 13) * 30 if days > 7 else rng.integers(8, 31) * 7
    t = np.arange(length) - rng.uniform(0.3, 1.1) * length
    second = rng.uniform(-3, 0) + t * rng.normal(0, 0.015)
    logits = np.column_stack([0 * t, rate * t, second][: rng.integers(2, 4)])
    return bool(check(observe(rng, logits, **sampling), **sampling))


SAMPLING = {
    "300 a week": {"n": 300},
    "300 a week, by day": {"n": 300, "days": 1},
    "300 a week, in 20 locations": {"n": 300, "places": 20},
    "300 a week, a third of weeks missing": {"n": 300, "gaps": 1 / 3},
    "300 a week, by month": {"n": 300, "days": 28},
    "30 a week": {"n": 30},
    "10,000 a week, noise of 0.3": {"n": 10_000, "noise": 0.3},
    "300 a week, noise of 0.5": {"n": 300, "noise": 0.5},
    "300 a week, concentration 50": {"n": 300, "concentration": 50},
    "6,000 a week in 20 locations, concentration 50": {
        "n": 6000,
        "places": 20,
        "concentration": 50,
    },
    "Shares, concentration 30": {"n": 10_000, "concentration": 30, "shares": True},
}
SPEEDS = {"1.2 to 2.5": (1.2, 2.5), "5 to 12 (Omicron)": (5, 12), "12 to 50": (12, 50)}
CHANGES = {
    "A merge of 5 points": {"kind": "merge"},
    "A split of 20 points": {"share": 0.2},
    "A split of 20 points, in shares": {"share": 0.2, "concentration": 30, "shares": True},
    "A split of 5 points, two weeks old": {"weeks_after": (2, 2)},
    "A split of 20 points, two weeks old": {"share": 0.2, "weeks_after": (2, 2)},
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--series", type=int, default=400)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)

    def rate(trial, **options):
        means = np.mean([trial(rng, **options) for _ in range(arguments.series)], axis=0)
        return " / ".join(f"{one:.1%}" for one in np.atleast_1d(means))

    table(
        ["Sampling", "Splits found / named", *(f"Sweeps of {name}" for name in SPEEDS)],
        (
            [
                name,
                rate(split, **how),
                *(rate(sweep, advantage=one, **how) for one in SPEEDS.values()),
            ]
            for name, how in SAMPLING.items()
        ),
    )
    rows = ([name, rate(split, n=300, **how)] for name, how in CHANGES.items())
    table(["At 300 a week", "Found / named"], rows)


if __name__ == "__main__":
    main()

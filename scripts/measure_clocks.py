"""The nowcast's coverage three periods ahead, for the same sweeps on each clock.

python scripts/measure_clocks.py [--series N] [--seed N]

A variant with a constant advantage is seen for 12 periods, by when it has reached 3% to 50%. Each
period has 200 to 500 sequences. The last table is for Omicron's speed, 0.25 to 0.4 a day, with
200 to 500 sequences a week and a share that has reached 2% to 30%.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from measure import table
from scipy.special import expit, logit

import vgrowth as vg

CLOCKS = {"daily": "D", "weekly": "7D", "monthly": "MS", "yearly": "YS"}
SLOPES, PERIODS, AHEAD = (0.1, 0.3, 0.6, 1.0), 12, 3


def forecast(rng, frequency, slope, share, periods, sizes, ahead):
    """Whether the interval covers the true share, and the absolute error."""
    truth = expit(logit(share) + slope * np.arange(1 - periods, ahead + 1))
    n = rng.poisson(rng.uniform(*sizes), periods)
    new = rng.binomial(n, truth[:periods])
    dates = pd.date_range("2000-01-01", periods=periods, freq=frequency)
    counts = vg.Counts.from_array(np.c_[n - new, new], dates, ["old", "new"])
    row = vg.nowcast(counts).forecast(periods=ahead).iloc[-1]
    return row.lower <= truth[-1] <= row.upper, abs(row.share - truth[-1])


def cell(series, seed, one):
    rng = np.random.default_rng(seed)
    covered, error = np.mean([one(rng) for _ in range(series)], axis=0)
    return f"{covered:.0%} ({error:.3f})"


def sweep(frequency, slope):
    def one(rng):
        share = np.exp(rng.uniform(np.log(0.03), np.log(0.5)))
        return forecast(rng, frequency, slope, share, PERIODS, (200, 500), AHEAD)

    return one


def omicron(frequency, days):
    def one(rng):
        share, slope = np.exp(rng.uniform(np.log(0.02), np.log(0.3))), rng.uniform(0.25, 0.4) * days
        sizes = np.array([200, 500]) * days / 7
        return forecast(rng, frequency, slope, share, 84 // days, sizes, 14 // days)

    return one


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    series, seed = vars(parser.parse_args()).values()
    warnings.simplefilter("ignore", vg.EstimateWarning)
    table(
        ["slope a period", *CLOCKS],
        ([one, *(cell(series, seed, sweep(f, one)) for f in CLOCKS.values())] for one in SLOPES),
    )
    cells = [cell(series, seed, omicron(*one)) for one in (("D", 1), ("7D", 7))]
    table(["two weeks ahead", "by day", "by week"], [["Omicron", *cells]])


if __name__ == "__main__":
    main()

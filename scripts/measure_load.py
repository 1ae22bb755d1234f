"""The coverage of each variant's R from a simulated viral load.

python scripts/measure_load.py [--places N]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from measure import table

import vgrowth as vg

DAY = np.arange(112)
DATES = pd.date_range("2024-01-01", periods=len(DAY))
GENERATION, LEAD = 4.7, 0.07
# The older variant's growth a day, given a phase between 0 and 1 that differs by location.
COURSES = {
    "steady": lambda phase: -0.03 + 0 * (DAY + phase),
    "waves of 16 weeks": lambda phase: -0.03 + 0.06 * np.sin(2 * np.pi * (DAY / 112 + phase)),
    "waves of 8 weeks": lambda phase: -0.03 + 0.08 * np.sin(2 * np.pi * (DAY / 56 + phase)),
    "a sudden turn": lambda phase: -0.03 - 0.06 * np.tanh((DAY - 28 - 70 * phase) / 4),
}


def simulated(course, weekly, noise, places, undetected=0):
    """R from the load, with the truth. There are 100 sequences a week, and gaps are irregular."""
    rng = np.random.default_rng(0)
    rate = COURSES[course](rng.random((places, 1)))[..., None] + [0, LEAD]
    logs = np.cumsum(rate, axis=1) - rate / 2 - [0, LEAD * DAY.mean()]
    by_week = np.exp(logs).reshape(places, -1, 7, 2).sum(axis=2)
    x = rng.multinomial(100, by_week / by_week.sum(axis=2, keepdims=True))
    counts = vg.Counts.from_array(x, DATES[::7])
    load = np.exp(logs).sum(axis=2) * rng.lognormal(0, noise, logs.shape[:2])
    load[load < np.quantile(load, undetected, axis=1, keepdims=True)] = 0
    sampled = rng.permuted(np.tile(np.arange(7) < weekly, (*x.shape[:2], 1)), axis=2)
    names = ["location", "date", "variant"]
    index = pd.MultiIndex.from_product([counts.locations, DATES, counts.variants], names=names)
    samples = pd.DataFrame({"load": load.ravel()}, index.droplevel("variant")[::2])
    rows = vg.fit(counts).reproduction(load=samples[sampled.ravel()].reset_index())
    truth = pd.Series(np.exp(GENERATION * rate).ravel(), index, name="truth")
    return rows.dropna().join(truth, on=names)


def scores(rows):
    inside = rows.truth.between(rows.lower, rows.upper)
    last = rows.date == rows.groupby("location").date.transform("max")
    error = (rows.R - rows.truth).abs().mean()
    return f"{inside.mean():.2f} / {inside[last].mean():.2f} / {error:.2f}"


def coverage(places):
    designs = (2, 0.2), (2, 0.6), (3, 0.2), (3, 0.6)
    for course in COURSES:
        cells = [simulated(course, weekly, noise, places) for weekly, noise in designs]
        yield course, *map(scores, [*cells, simulated(course, 3, 0.4, places, 0.25)])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--places", type=int, default=100)
    warnings.simplefilter("ignore", vg.EstimateWarning)
    designs = ["2 a week, 20%", "2, 60%", "3, 20%", "3, 60%", "3, 40%, a quarter undetected"]
    table(["growth", *designs], coverage(parser.parse_args().places))

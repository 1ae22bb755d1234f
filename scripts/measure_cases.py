"""The coverage of each variant's R, and the accuracy of `incidence` against the European hub.

python scripts/measure_cases.py [--europe FOLDER]

FOLDER holds variants.csv, cases_as_known.parquet, cases_final.csv and hub_case_forecasts.parquet.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measure import table

import vgrowth as vg

WEEKDAYS = np.array([1.3, 1.15, 1.1, 1.05, 1.0, 0.8, 0.6])
LEVELS = {0.95: ("q0.025", "q0.975"), 0.8: ("q0.1", "q0.9"), 0.5: ("q0.25", "q0.75")}
KEYS = ["origin", "location"]
HELD_OUT = "2022-05-01"


def covered(weekly, size, spacing, weeks, places=150):
    """R is 0.9 and 1.35 throughout. `size` is the negative binomial's, for one report."""
    rng, R = np.random.default_rng(0), np.array([0.9, 1.35])
    day = np.arange(7 * weeks)
    mean = np.exp(np.outer(day - day.mean(), np.log(R) / 4.7)) * WEEKDAYS[day % 7, None]
    mean = (mean * weekly / 7 / mean.sum(axis=1).mean()).reshape(-1, spacing, 2).sum(axis=1)
    dates = pd.date_range("2024-01-01", periods=len(mean), freq=f"{spacing}D")
    total = mean.sum(axis=1)
    x = rng.multinomial(40 * spacing, mean / total[:, None], (places, len(mean)))
    counts = vg.Counts.from_array(x, dates)
    index = pd.MultiIndex.from_product([counts.locations, dates], names=["location", "date"])
    cases = rng.poisson(total * rng.gamma(size, 1 / size, x.shape[:2]))
    rows = vg.fit(counts).reproduction(pd.DataFrame({"cases": cases.ravel()}, index).reset_index())
    rows = rows.dropna()
    truth = R[rows.variant.astype(int)]
    return ((rows.lower <= truth) & (truth <= rows.upper)).mean()


def coverage():
    for spacing, size in ((1, 1e9), (1, 20), (1, 3), (7, 1e9), (7, 100), (7, 10)):
        yield (
            "daily" if spacing == 1 else "weekly",
            "Poisson" if size > 1e6 else size,
            *(
                " / ".join(f"{covered(weekly, size, spacing, weeks):.2f}" for weeks in (6, 16))
                for weekly in (10, 300, 100_000)
            ),
        )


def four_weeks_on(result, cases, origin):
    """The hub's quantiles of the total, by location."""
    columns = {}
    for level, names in LEVELS.items():
        rows = result.incidence(cases, level=level)
        rows = rows[(rows.variant == "total") & (rows.date == origin + pd.Timedelta(weeks=4))]
        rows = rows.set_index("location")
        columns |= {"q0.5": rows.cases, names[0]: rows.lower, names[1]: rows.upper}
    return pd.DataFrame(columns).assign(origin=origin).reset_index().set_index(KEYS)


def wis(forecasts, truth, scale):
    forecasts, truth = scale(forecasts), scale(truth)
    total = (forecasts["q0.5"] - truth).abs() / 2
    for level, (lower, upper) in LEVELS.items():
        low, high = forecasts[lower], forecasts[upper]
        total += (1 - level) / 2 * (high - low) + (low - truth).clip(0) + (truth - high).clip(0)
    return total / (len(LEVELS) + 0.5)


def forecasts(folder):
    """With variants and without, and whether some share was expected to gain 25 points."""
    counts = vg.read_counts(folder / "variants.csv", where={"datasource": "GISAID"})
    for origin, cases in pd.read_parquet(folder / "cases_as_known.parquet").groupby("origin"):
        # ECDC's weeks are dated by their Monday, so this one ended 13 days before the origin.
        known = counts.select(end=origin - pd.Timedelta(days=19))
        result, cases = vg.nowcast(known), cases.drop(columns="origin")
        even = vg.Counts.from_array(
            np.full((*known.x.shape[:2], 2), 1e6), known.dates, locations=known.locations
        )
        shares = result.draws([origin, origin + pd.Timedelta(weeks=4)]).mean("draw")
        gain = shares.diff("date").max(["date", "variant"]).to_series()
        ours, plain = (four_weeks_on(one, cases, origin) for one in (result, vg.fit(even)))
        yield ours, plain, pd.concat({origin: gain > 0.25}, names=KEYS)


def europe(folder, found):
    ours, plain, sweep = (pd.concat(one) for one in zip(*found, strict=True))
    hub = pd.read_parquet(folder / "hub_case_forecasts.parquet")
    final = pd.read_csv(folder / "cases_final.csv", parse_dates=["week_end"])
    hub = hub.query("model == 'ensemble' and horizon == 4").merge(final).set_index(KEYS)
    hub = hub[~hub.anomaly & (hub.cases >= 0) & hub.index.isin(ours.index)]
    late, sweep = hub.index.get_level_values("origin") >= HELD_OUT, sweep[hub.index].to_numpy()
    parts = {"before May 2022": ~late, "from May 2022": late, "sweeps": sweep, "no sweep": ~sweep}
    for name, chosen in {**parts, "all": late | ~late}.items():
        theirs = hub[chosen]
        if not len(theirs):
            continue
        truth, own = theirs.cases, ours.loc[theirs.index]
        ratios = (
            wis(one.loc[theirs.index], truth, scale).mean()
            / wis(theirs[own.columns], truth, scale).mean()
            for scale in (np.log1p, np.abs)
            for one in (ours, plain)
        )
        cover = (truth.between(one["q0.025"], one["q0.975"]).mean() for one in (own, theirs))
        yield name, f"{len(own):,}", *(f"{r:.3f}" for r in ratios), *(f"{c:.1%}" for c in cover)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--europe", type=Path)
    folder = parser.parse_args().europe
    warnings.simplefilter("ignore", vg.EstimateWarning)
    if folder:
        scores = ["log WIS", "without variants", "WIS", "without variants"]
        table(
            ["origins", "forecasts", *scores, "95% cover", "the ensemble's"],
            europe(folder, forecasts(folder)),
        )
    else:
        table(["cases", "size", "10 a week", "300", "100,000"], coverage())

"""The accuracy and coverage of `vg.nowcast`, with its defaults, on three public data sets.

python scripts/measure_forecasts.py [--hub FOLDER --scorer FILE] [--ecdc FILE] [--england FILE]
    [--lineages FOLDER] [--wastewater FILE]

FOLDER holds counts.parquet, oracle.parquet and peer_scores.parquet. The scorer is an independent
module with `score(submission, oracle)`. The later half of each data set is reported apart.
"""

import argparse
import runpy
import warnings
from pathlib import Path

import pandas as pd
from measure import table

import vgrowth as vg

KEYS = ["nowcast_date", "location", "target_date"]
FIT_WINDOWS = (56, 112, None)


def halves(origins):
    middle = len(origins) // 2
    return {"earlier": origins[:middle], "later": origins[middle:], "all": origins}


def hub(folder, scorer):
    counts, oracle = (pd.read_parquet(folder / f"{name}.parquet") for name in ("counts", "oracle"))
    score, peers = runpy.run_path(scorer)["score"], pd.read_parquet(folder / "peer_scores.parquet")
    scores = pd.concat(
        score(vg.nowcast(known).to_hub(day), oracle)
        for day, known in counts.groupby("nowcast_date")
    )
    rounds = sorted(set(scores.nowcast_date))

    def rows():
        for half, days in halves(rounds).items():
            ours = scores[scores.nowcast_date.isin(days)]
            ratios = []
            for _, peer in peers.groupby("model"):
                both = ours.merge(peer, on=KEYS)
                ratios.append(
                    f"{both.energy_x.mean() / both.energy_y.mean():.3f} ({len(both):,})"
                    if len(both)
                    else "no rounds"
                )
            yield (
                half,
                len(days),
                f"{ours.energy.mean():.3f}",
                *ratios,
                f"{ours.cover50.mean():.1%}",
                f"{ours.cover90.mean():.1%}",
            )

    names = [f"over {name} (location-days)" for name in sorted(set(peers.model))]
    table(["half", "rounds", "energy", *names, "50% cover", "90% cover"], rows())

    own = vg.backtest(counts, origins=rounds[::5], truth=oracle, days=10, level=0.9).scores.query(
        "model == 'nowcast'"
    )
    theirs = scores[scores.nowcast_date.isin(rounds[::5])].rename(columns={"cover90": "coverage"})
    table(
        ["every fifth round, scored by", "location-days", "energy", "Brier", "90% cover"],
        (
            (name, len(one), *(f"{one[k].mean():.4f}" for k in ("energy", "brier", "coverage")))
            for name, one in (("vg.backtest", own), ("the independent scorer", theirs))
        ),
    )


def four_weeks_ahead(name, counts, origins):
    """`vg.fit` gets the best of several windows, on the location-weeks that it can forecast."""

    def forecasts(model, **options):
        rows = vg.backtest(counts, model, origins=origins, **options).forecasts
        rows = rows[(rows.model == model) & (rows.horizon == 28)]
        return rows.assign(error=(rows.share - rows.observed).abs()).set_index(
            ["origin", "location", "variant"]
        )

    now = forecasts("nowcast")
    fits = {
        window: forecasts("mle", window=window, cov="fisher").dropna() for window in FIT_WINDOWS
    }
    for half, days in halves(origins).items():
        ours = now[now.index.isin(days, level="origin")]
        both = {
            window: ours.join(fit.error.rename("error_fit"), how="inner")
            for window, fit in fits.items()
        }
        ratios = {window: one.error.mean() / one.error_fit.mean() for window, one in both.items()}
        best = max(ratios, key=ratios.get)
        middle = ours.covered[ours.share.between(0.05, 0.95)].mean()
        against = f"{ratios[best]:.2f} ({best or 'all'} days)"
        yield (
            name,
            half,
            len(days),
            f"{ours.error.mean():.4f}",
            against,
            *(f"{v:.1%}" for v in (ours.covered.mean(), middle)),
        )


def sweeps(arguments):
    if arguments.ecdc:
        europe = vg.read_counts(arguments.ecdc, where={"datasource": "GISAID"})
        yield from four_weeks_ahead(
            "ECDC", europe, pd.date_range("2021-08-02", "2023-12-04", freq="28D")
        )
    if arguments.england:
        england = vg.read_counts(arguments.england).lump(1000)
        yield from four_weeks_ahead(
            "England", england, pd.date_range("2020-10-17", "2021-06-26", freq="21D")
        )


def vintages(folder):
    """Spearman's correlation of the advantages with the growth over the next six to eight weeks."""
    known, final = (
        pd.read_parquet(folder / f"us_pango_{name}.parquet").astype({"date": "datetime64[s]"})
        for name in ("as_known", "final")
    )
    published = pd.read_csv(folder / "us_pango_evofr_published.csv")
    for day, rows in known.groupby("as_of"):
        if str(day)[:10] not in set(published.as_of):
            continue
        end = rows.date.max()
        result = vg.nowcast(rows, aliases=folder / "alias_key.json")
        ours = result.emerging().set_index("variant").advantage
        theirs = published[published.as_of == str(day)[:10]].set_index("variant").median_ga
        age = (final.date - end).dt.days
        now, later = (
            final[age.between(*days)].groupby("variant").sequences.sum()
            for days in ((-13, 0), (43, 56))
        )
        names = now.index[now >= 20].intersection(ours.index).intersection(theirs.index)
        growth = (later.reindex(names).fillna(0) + 0.5) / (now[names] + 0.5)
        yield (
            str(day)[:10],
            len(names),
            *(f"{one[names].corr(growth, 'spearman'):.2f}" for one in (ours, theirs)),
        )


def wastewater(path):
    counts = vg.read_counts(path)
    origins = pd.date_range(
        counts.dates[0] + pd.Timedelta(weeks=6), counts.dates[-1] - pd.Timedelta(weeks=4), freq="7D"
    )
    scores = vg.backtest(
        counts, ["nowcast", "mle"], origins=origins, pool="complete", days=31
    ).scores
    for model, rows in scores[scores.horizon >= 25].groupby("model"):
        yield (
            model,
            len(rows),
            *(f"{rows[name].mean():.3f}" for name in ("absolute_error", "energy", "coverage")),
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for flag in ("--hub", "--scorer", "--ecdc", "--england", "--lineages", "--wastewater"):
        parser.add_argument(flag)
    given = parser.parse_args()
    warnings.simplefilter("ignore", vg.EstimateWarning)
    if given.hub:
        hub(Path(given.hub), given.scorer)
    if given.ecdc or given.england:
        covers = ["95% cover", "forecast share 5–95%"]
        table(
            ["data", "half", "origins", "error", "over the best `vg.fit`", *covers], sweeps(given)
        )
    if given.lineages:
        table(["vintage", "lineages", "vgrowth", "evofr"], vintages(Path(given.lineages)))
    if given.wastewater:
        table(["model", "samples", "error", "energy", "95% cover"], wastewater(given.wastewater))

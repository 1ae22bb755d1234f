"""A team's week: the recipes in the manual, on made-up files in Nextstrain's layouts."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import vgrowth as vg

PAGES = [Path(__file__).parents[1] / "docs" / name for name in ("teams.md", "exports.md")]
ROUND = ["24E", "24F", "25A", "recombinant", "other"]
STATES = ["New York", "Washington DC", "Puerto Rico", "Georgia", "Guam"]


@pytest.fixture(scope="module")
def table():
    """Counts up to 2025-01-05, with no row at all on three days."""
    counts = vg.simulate(
        [-2, -2, -3, -3],
        [0.04, 0, 0, 0],
        periods=70,
        period="day",
        sequences=np.array([[30], [8], [1], [8], [2]]),
        locations=STATES,
    )
    rows = counts.rename(
        dict(zip(counts.variants, ["24E", "24F", "23A", "24A", "recombinant"], strict=True))
    ).to_frame()
    rows["date"] += pd.Timestamp("2025-01-05") - rows.date.max()
    rows = rows[(rows["count"] > 0) & ~rows.date.between("2024-12-24", "2024-12-26")]
    return rows.rename(columns={"variant": "clade", "count": "sequences"}).astype(
        {"sequences": int}
    )


@pytest.fixture
def folder(table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table.to_csv("usa.tsv.gz", sep="\t", index=False)
    table.rename(columns={"clade": "variant"}).to_csv(
        "prepared_seq_counts.tsv", sep="\t", index=False
    )
    lines = table.loc[table.index.repeat(table.sequences)].reset_index(drop=True)
    pd.DataFrame(
        {
            "strain": [f"s{i}" for i in range(len(lines) + 1)],
            "date": [*lines.date, lines.date[0]],
            "region": "North America",
            "country": [*["USA"] * len(lines), "Georgia"],
            "division": [*lines.location, "Tbilisi"],
            "location": "",
            "Nextstrain_clade": [
                *(lines.clade + " (a name)").replace("recombinant (a name)", "recombinant"),
                "24A",
            ],
            "pango_lineage": "JN.1",
        }
    ).to_csv("metadata.tsv.gz", sep="\t", index=False)
    Path("2025-01-15.json").write_text(json.dumps({"clades": ROUND, "meta": {}}))
    pd.DataFrame({"location": STATES, "population": [20, 0.7, 3.2, 11, 0.2]}).to_csv(
        "people.csv", index=False
    )
    return tmp_path


def recipes(word):
    text = "".join(page.read_text("utf-8") for page in PAGES)
    lines = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL))
    return [
        shlex.split(line)[1:] for line in lines.replace("\\\n", "").splitlines() if word in line
    ]


def test_the_hub_recipes(folder, command, table):
    means = []
    for recipe in recipes("--to hub --clades"):
        code, _, err = command(*recipe)
        assert code == 0 and "'Guam'" in err, err
        rows = pd.read_parquet("2025-01-15-team-model.parquet")
        assert set(rows.location) == {"NY", "DC", "PR", "GA"} and list(rows.clade.unique()) == ROUND
        assert rows.output_type_id.dropna().str.fullmatch("[A-Za-z0-9]{1,15}").all()
        rows = rows[(rows.output_type == "mean") & (rows.location == "NY")]
        means.append(rows[rows.target_date.astype(str) == "2024-12-30"].set_index("clade").value)
    late = table[table.date > "2024-12-22"]
    unlisted = late.sequences[late.clade.isin(["23A", "24A"])].sum() / late.sequences.sum()
    assert means[0]["other"] == approx(unlisted, abs=0.025) and means[0]["25A"] == 0
    assert len(means) == 2 and list(means[0]) == approx(list(means[1]), abs=0.01)


def test_the_recipe_for_the_hubs_own_counts(folder, command, table):
    """The file holds a later round too, in which another clade has taken over."""
    codes = dict(zip(STATES[:4], ["NY", "DC", "PR", "GA"], strict=True))
    rows = table[table.location.isin(codes)].replace(codes | {"23A": "other", "24A": "25A"})
    rows = rows.rename(columns={"date": "target_date", "sequences": "observation"})
    later = rows.assign(nowcast_date="2025-01-22", as_of="2025-01-21").replace("24F", "25B")
    rounds = pd.concat([rows.assign(nowcast_date="2025-01-15", as_of="2025-01-14"), later])
    rounds.to_parquet("counts.parquet", index=False)
    (recipe,) = recipes("--to hub --as-of")
    code, _, err = command(*recipe)
    assert code == 0 and err.endswith("Wrote 2025-01-15-team-model.parquet\n"), err
    written = pd.read_parquet("2025-01-15-team-model.parquet")
    assert set(written.clade) == set(ROUND) and len(written) == 4 * 101 * 42 * len(ROUND)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--dataset alpha --nowcast-date 2021-03-10", "no location 'all'"),
        ("--dataset alpha --nowcast-date 2021-03-10 --rename-locations all=CA", "no clade 'alpha'"),
        ("usa.tsv.gz --clades 2025-01-15.json --rename-locations Guam=Ontario", "no location 'Ont"),
        ("usa.tsv.gz --clades 2025-01-15.json --name seventeen_letters-m", "at most 16"),
        ("usa.tsv.gz --clades 2025-01-15.json --name team-model-2", "team-model"),
        ("usa.tsv.gz --clades 2025-01-15.json --nowcast-date 2025-01-22", "round's own file"),
        ("usa.tsv.gz --clades 2025-01-22.json", "Cannot read"),
        ("usa.tsv.gz --clades 24E 24F --nowcast-date 2025-01-15", "no clade '23A'"),
        ("metadata.tsv.gz --clades 2025-01-15.json --variant pango_lineage", "no clade 'JN.1'"),
    ],
)
def test_an_invalid_submission_is_refused(folder, command, flags, message):
    code, _, err = command("export", *flags.split(), "--to", "hub", "-o", ".")
    assert code == 2 and message in err and not list(folder.glob("*.parquet"))


def test_a_fitted_result_is_brought_to_the_hubs_names(folder, table):
    fit = vg.fit(table, pool="complete")
    rows = fit.to_hub("2025-01-15", clades=folder / "2025-01-15.json")
    rows = rows[(rows.output_type == "mean") & (rows.target_date.astype(str) == "2025-01-01")]
    shares = fit.forecast(dates=["2025-01-01"]).set_index(["location", "variant"]).share["Georgia"]
    other = rows.query("location == 'GA' and clade == 'other'").value.item()
    assert other == approx(shares["23A"] + shares["24A"], abs=0.002)


def test_the_nextstrain_recipe(folder, command, table):
    (recipe,) = recipes("--to nextstrain")
    assert command(*recipe)[0] == 0
    document = json.loads(Path("results.json").read_text())
    meta, data = document["metadata"], pd.DataFrame(document["data"])
    calendar = pd.date_range(table.date.min(), periods=100).strftime("%Y-%m-%d")
    assert meta["dates"] + meta["forecast_dates"] == list(calendar)
    assert meta["updated"] == meta["dates"][-1] and meta["pivot"] == "24E"
    medians = data[data.site.isin(["freq", "freq_forecast"]) & (data.ps == "median")]
    curves = medians.pivot(index="date", columns=["location", "variant"], values="value")
    assert curves.shape == (100, 25) and curves.notna().all(axis=None)
    assert curves.diff().abs().max(axis=None) < 0.015
    assert data.query("site == 'daily_raw_freq' and date == '2024-12-25'").value.isna().sum() == 25
    totals = table.groupby(["location", "clade"]).sequences.sum().drop("24E", level="clade")
    shown = data.query("site == 'ga' and ps == 'median' and variant != '24E'")
    pairs = {pair for pair in zip(shown.location, shown.variant, strict=True) if pair[0] in STATES}
    assert pairs == set(totals.index[totals >= 25]) != set(totals.index)


def test_the_weighted_recipes(folder, command, table):
    Path("counts.csv").write_text(table.to_csv(index=False))
    for recipe in recipes("--weights"):
        assert command(*recipe)[0] == 0
    assert "5 locations combined, weighted by population" in Path("week.html").read_text("utf-8")


@pytest.mark.parametrize("step", ["7D", "MS"])
def test_the_viewer_gets_every_period(step):
    dates = pd.date_range("2024-01-01", periods=9, freq=step)
    counts = vg.Counts.from_array(np.full((6, 2), 50), dates.delete([2, 5, 6]))
    assert vg.fit(counts).to_nextstrain()["metadata"]["dates"] == list(dates.strftime("%Y-%m-%d"))

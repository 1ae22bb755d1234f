import datetime
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import weekly
from pytest import approx

import vgrowth as vg

ROUND = datetime.date(2024, 1, 31)


@pytest.fixture(scope="module")
def now():
    sizes = np.array([[40], [9], [0]]) * (np.arange(25) != 4)
    counts = vg.simulate(
        [-2, -1, -99],
        [0.1, 0, 0],
        periods=25,
        period="day",
        sequences=sizes,
        locations=["AL", "AK", "AZ"],
    )
    return vg.nowcast(counts, "v0")


@pytest.fixture(scope="module")
def submission(now, tmp_path_factory):
    folder = tmp_path_factory.mktemp("hub")
    now.to_hub(ROUND, folder, name="team-model", clades=[*now.counts.variants, "new"])
    (path,) = folder.iterdir()
    assert path.name == "2024-01-31-team-model.parquet"
    return pq.read_table(path)


def test_hub_columns_and_types(submission):
    text = dict.fromkeys(["location", "clade", "output_type", "output_type_id"], pa.string())
    expected = {
        "nowcast_date": pa.date32(),
        "target_date": pa.date32(),
        **text,
        "value": pa.float64(),
    }
    assert dict(zip(submission.schema.names, submission.schema.types, strict=True)) == expected


def test_hub_dates(submission, now):
    table = submission.to_pandas()
    assert set(table.nowcast_date) == {ROUND}
    assert set(table.target_date) == {ROUND + datetime.timedelta(day) for day in range(-31, 11)}
    with pytest.raises(vg.DataError, match="Wednesday"):
        now.to_hub("2024-02-01")


def test_hub_samples(submission):
    table = submission.to_pandas()
    assert set(table.output_type) == {"mean", "sample"}
    assert (table.output_type_id.isna() == (table.output_type == "mean")).all()
    samples = table.dropna()
    assert list(samples.groupby("location").output_type_id.nunique()) == [100] * 3
    assert set(samples.groupby("output_type_id").location.nunique()) == {1}
    assert set(samples.groupby("output_type_id").size()) == {42 * 5}
    assert samples.output_type_id.str.len().max() <= 15


def test_hub_shares(submission, now):
    table = submission.to_pandas().fillna("")
    assert not table.duplicated(list(table.columns[:-1])).any()
    cells = table.groupby(["location", "target_date", "output_type_id"])
    assert set(cells.clade.nunique()) == {5} and np.allclose(cells.value.sum(), 1)
    mean = table[
        (table.output_type == "mean") & (table.target_date == ROUND) & (table.clade != "new")
    ]
    assert list(mean.value) == approx(list(now.forecast(dates=[ROUND]).share), abs=0.03)


@pytest.mark.parametrize("clades", [["v3", "other"], ["v0", "v1", "v2", "v3"]], ids=str)
@pytest.mark.parametrize("model", ["nowcast", "mle"])
@pytest.mark.parametrize("day", [ROUND, "2025-01-29"], ids=["in the sweep", "after it"])
def test_hub_values_are_proportions_whatever_the_rounding(now, model, clades, day):
    """Shares that are summed into "other", or that one clade has nearly all of, come close to 1."""
    result = now if model == "nowcast" else vg.fit(now.counts, "v0")
    table = result.to_hub(day, clades=clades).fillna({"output_type_id": "mean"})
    assert table.value.between(0, 1).all()
    sums = table.groupby(["location", "target_date", "output_type_id"]).value.sum()
    assert np.allclose(sums, 1, rtol=0, atol=1e-12)


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.mark.parametrize("model", ["nowcast", "mle", "pooled"])
def test_nextstrain_json(model, now, tmp_path):
    result = (
        now
        if model == "nowcast"
        else vg.fit(now.counts, "v0", pool="complete" if model == "pooled" else "none")
    )
    result.to_nextstrain(tmp_path / "results.json", days=7)
    document = strict((tmp_path / "results.json").read_text())
    meta, data = document["metadata"], pd.DataFrame(document["data"])
    assert set(document) == {"metadata", "data"}
    assert set(meta) == {
        "ps",
        "sites",
        "location",
        "variants",
        "dates",
        "forecast_dates",
        "pivot",
        "updated",
    }
    assert set(data) == {"location", "site", "variant", "date", "ps", "value"}
    assert set(data.location) <= set(meta["location"]) and set(data.variant) <= set(
        meta["variants"]
    )
    assert (
        set(data.site)
        == set(meta["sites"])
        == {"freq", "freq_forecast", "ga", "daily_raw_freq", "weekly_raw_freq"}
    )
    bounds = {f"HDI_{level}_{side}" for level in (50, 80, 95) for side in ("lower", "upper")}
    assert set(data.ps.dropna()) == set(meta["ps"]) == {"median", "mean", *bounds}
    assert all(("date" in row) == (row["site"] != "ga") for row in document["data"])
    assert all(("ps" in row) == ("raw" not in row["site"]) for row in document["data"])
    assert set(data.query("site == 'freq'").date) == set(meta["dates"])
    assert set(data.query("site == 'freq_forecast'").date) == set(meta["forecast_dates"])
    assert set(data[data.value.isna()].site) == {"daily_raw_freq", "weekly_raw_freq"}
    assert meta["pivot"] == "v0" and set(data.query("site == 'ga' and variant == 'v0'").value) == {
        1.0
    }
    assert ("hierarchical" in set(data.query("site == 'ga'").location)) == (model != "mle")

    one, x = data.query("location == 'AL' and variant == 'v1'").set_index("site"), now.counts.x[0]
    advantage = one.loc["ga"].set_index("ps").value[["median", "HDI_95_lower", "HDI_95_upper"]]
    assert list(advantage) == approx(list(result.summary().iloc[0, 3:6]))
    ahead = result.forecast(7).query("location == 'AL' and variant == 'v1'")
    assert list(one.loc["freq_forecast"].query("ps == 'HDI_95_upper'").value) == approx(
        list(ahead.upper)
    )
    assert one.value["weekly_raw_freq"].iloc[10] == approx(x[7:14, 1].sum() / x[7:14].sum())


def test_a_panel_with_only_absent_variants_is_called_empty(now):
    x = now.counts.x.copy()
    x[1, 1:], x[1, 0] = 0, [5, 4, 0, 0]
    counts = vg.Counts.from_array(x, now.counts.dates, now.counts.variants, now.counts.locations)
    with pytest.warns(vg.EstimateWarning, match="no shares for 'AK'"):
        vg.fit(counts, "v0").to_nextstrain(days=7)


def test_the_command_exports(command, now, write, tmp_path):
    path = write(now.counts.to_frame().assign(nowcast_date=ROUND).to_csv())
    assert command("export", path, "--to", "hub", "--as-of", ROUND, "-o", tmp_path)[0] == 0
    assert len(pd.read_parquet(tmp_path / "2024-01-31-vgrowth-nowcast.parquet")) == 3 * 101 * 42 * 4
    assert command("export", path, "--to", "nextstrain", "-o", tmp_path / "r.json")[0] == 0
    assert strict((tmp_path / "r.json").read_text())["metadata"]["pivot"] == "v0"


@pytest.mark.parametrize(("to", "flag"), [("hub", "--days"), ("nextstrain", "--nowcast-date")])
def test_a_flag_of_the_other_format_is_refused(to, flag, command, tmp_path):
    code, _, error = command("export", "--dataset", "alpha", "--to", to, flag, 7, "-o", tmp_path)
    assert code == 2 and f"takes no {flag}" in error


def test_a_label_never_becomes_a_formula(tmp_path):
    labels = ["=1+1", "+a", "-b", "@c", " =d", "\te", "B.1"]
    table = pd.DataFrame({"variant": labels, "=x": -1.5})
    assert vg.write_table(table, tmp_path / "t.csv").read_text().splitlines() == [
        "variant,'=x",
        *(f"'{label},-1.5" for label in labels[:-1]),
        "B.1,-1.5",
    ]
    assert list(pd.read_parquet(vg.write_table(table, tmp_path / "t.parquet")).variant) == labels


def test_json_tables_are_strict(tmp_path):
    table = vg.fit(weekly(a=[9, 9], b=[0, 5])).forecast(7)
    row = strict(vg.write_table(table, tmp_path / "t.json").read_text())[0]
    assert (row["date"], row["share"]) == ("2023-01-16", None)


def test_a_failed_write_leaves_what_was_there(tmp_path, monkeypatch):
    path = vg.write_table(pd.DataFrame({"a": [1]}), tmp_path / "t.csv")

    def disk_full(self, data):
        self.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(type(path), "write_bytes", disk_full)
    with pytest.raises(vg.DataError, match="No space"):
        vg.write_table(pd.DataFrame({"a": [2]}), path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "a\n1\n"

"""The outside files: the awkward ones give their stated result, and the real ones their totals."""

import pandas as pd
import pytest
from pytest import approx

import vgrowth as vg


@pytest.mark.parametrize(
    ("name", "same"), [("spreadsheet", "delta"), ("iso_weeks", "alpha"), ("repeated_rows", "delta")]
)
def test_danish_tables_in_disguise(shared, name, same):
    counts, expected = vg.read_counts(shared / f"inputs/{name}.csv"), vg.datasets.load(same)
    counts = counts.rename({one: one.lower() for one in counts.variants}).select(expected.variants)
    pd.testing.assert_frame_equal(counts.to_frame(), expected.to_frame())


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("fortnights", {}, {"all new": 2**0.5}),
        ("labels", {}, {"NA 1.10": 2, "NA 1.1": 0.5, "01 1.10": 2, "01 1.1": 0.5}),
        (
            "reference_absent",
            {"reference": "A"},
            {
                "north B": 2,
                "north C": "absent",
                "south B": "reference_absent",
                "south C": "reference_absent",
            },
        ),
        ("one_late_sequence", {}, {"x B": 2, "x C": "separated"}),
        ("uneven_sampling", {}, {"east B": 1, "west B": 1}),
        ("uneven_sampling", {"pool": "complete"}, {"east B": 1, "west B": 1}),
    ],
)
def test_advantages(shared, name, options, expected):
    rows = vg.fit(shared / f"inputs/{name}.csv", **options).summary("week").itertuples()
    assert {
        f"{r.location} {r.variant}": r.advantage if r.status == "ok" else r.status for r in rows
    } == approx(expected)


def test_fortnightly_forecasts(shared):
    dates = vg.fit(shared / "inputs/fortnights.csv").forecast().date.unique()
    assert list(dates.strftime("%m-%d")) == ["02-27", "03-13"]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("inputs/ambiguous_dates.csv", "(?s)day-first or month-first.*dayfirst="),
        ("inputs/more_than_total.csv", "2023-01-16"),
        ("inputs/mistyped_year.csv", "2203-01-04"),
        ("data/us-hub/counts.parquet", "--where nowcast_date="),
        ("data/us-hub/oracle.parquet", "--where nowcast_date="),
    ],
)
def test_errors(shared, name, message):
    with pytest.raises(vg.DataError, match=message):
        vg.read_counts(shared / name)


def test_totals_match_an_independent_count(shared, england):
    assert (england.x.shape, england.x.sum()) == ((317, 47, 322), 347_220)
    assert {"None", "Lineage data suppressed"} < set(england.variants)
    path = shared / "data/england/sgtf_regionepicurve.csv"
    assert vg.read_counts(path).x.sum() == pd.read_csv(path).n.sum()
    path = shared / "data/europe/variants.csv"
    detections = pd.read_csv(path).query("indicator == 'detections'")
    for source, rows in detections.groupby("datasource"):
        where = {"datasource": source}
        assert vg.read_counts(path, where=where, keep_unknown=True).x.sum() == rows.value.sum()
        assert (
            vg.read_counts(path, where=where).x.sum() == rows.query("variant != 'unk'").value.sum()
        )
    for name, column in (("counts", "observation"), ("oracle", "oracle_value")):
        path = shared / f"data/us-hub/{name}.parquet"
        total = pd.read_parquet(path).query("nowcast_date == '2024-10-09'")[column].sum()
        assert vg.read_counts(path, where={"nowcast_date": "2024-10-09"}).x.sum() == total


def test_shares_are_ecdcs_own(shared):
    path = shared / "data/europe/variants.csv"
    frame = vg.read_counts(path, where={"datasource": "GISAID"}).to_frame()
    frame["ours"] = (
        100 * frame["count"] / frame.groupby(["location", "date"])["count"].transform("sum")
    )
    own = pd.read_csv(path).query("indicator == 'proportion' and datasource == 'GISAID'")
    own = own.assign(
        location=own.countryname, date=pd.to_datetime(own.yearweek + "1", format="%G-W%V%u")
    )
    both = own.merge(frame, on=["location", "date", "variant"])
    assert len(both) > 10_000 and (both.ours - both.value).abs().max() < 0.06

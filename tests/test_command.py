import io
import json
import subprocess
import sys

import pandas as pd
import pytest
from pytest import approx

import vgrowth as vg


def test_fit_prints_the_papers_result_with_its_meaning(command):
    code, out, _ = command("fit", "--dataset", "alpha", "--cov", "hac")
    assert code == 0
    assert all(part in out for part in ("1.515", "[1.497, 1.533]", "'other'", "4.7 days", "HAC"))


def test_csv_and_json_hold_the_summary(command, danish):
    expected = danish["delta"].summary("week")
    _, out, err = command("fit", "--dataset", "delta", "--per", "week", "--format", "csv")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out)), expected)
    assert "per week" in err
    _, out, _ = command("fit", "--dataset", "delta", "--per", "7", "--format", "json")
    assert json.loads(out) == expected.to_dict("records")


def test_forecast_and_reproduction(command, danish):
    _, out, _ = command("forecast", "--dataset", "alpha", "--days", 14, "--format", "csv")
    assert list(pd.read_csv(io.StringIO(out)).share) == approx(
        list(danish["alpha"].forecast(14).share)
    )
    _, out, _ = command("reproduction", "--dataset", "alpha", "--share", "observed")
    assert "1.617" in out and "adjusted for tests" in out
    _, out, _ = command("reproduction", "--dataset", "alpha", "--R", 1, "--dates", "2030-01-01")
    assert "alpha 1.000" in out


def test_standard_input_and_the_account_on_standard_error():
    text = "date,a,b\n2023-01-02,80,10\n2023-01-09,80,20\n2023-01-16,80,40\n,1,1\n"
    line = [sys.executable, "-m", "vgrowth", "fit", "-", "--per", "week", "--format", "json"]
    done = subprocess.run(line, input=text, capture_output=True, text=True, timeout=300)
    assert json.loads(done.stdout)[0]["advantage"] == approx(2)
    assert "Dropped 1: no date" in done.stderr and "Warning: " in done.stderr


def test_preparation_flags(command, write):
    counts = vg.simulate(
        [-1, -2, -9], [0.05, 0.02, 0], periods=28, period="day", locations=list("xyz")
    )
    path = write(counts.to_frame().to_csv())
    flags = (
        "--locations x,y --start 2024-01-08 --rename v1=new --lump 100 --aggregate week "
        "--sum-locations"
    )
    _, out, _ = command("fit", path, *flags.split(), "--format", "csv")
    prepared = (
        counts.select(locations=["x", "y"], start="2024-01-08").rename({"v1": "new"}).lump(100)
    )
    expected = vg.fit(prepared.aggregate().sum_locations()).summary()
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out)), expected)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit", "Give one FILE"),
        ("fit nowhere.csv", "Cannot open"),
        ("fit --dataset alpha --reference alfa", "Did you mean 'alpha'"),
        ("fit --dataset alpha --level 95", "0.95"),
        ("fit --dataset alpha --draws 5", "--model bayes"),
        ("fit --dataset alpha --output x.txt", ".csv"),
        ("fit --dataset alpha --where nonsense", "COLUMN=VALUE"),
        ("forecast --dataset alpha --dates 01/02/2021", "2021-03-31"),
    ],
)
def test_bad_input_exits_2_with_a_message(command, line, message):
    code, out, err = command(*line.split())
    assert (code, out) == (2, "") and message in err

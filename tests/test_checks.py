"""Checks fire on known faults, stay quiet on sound data, and their remedies work."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import weekly
from pytest import approx
from scipy.special import expit

import vgrowth as vg

MISJUDGED = Path(__file__).parent / "inputs/misjudged"
ESTIMATORS = [vg.fit, vg.sample, vg.nowcast]


def of_kind(result, kind):
    return result.checks().query("kind == @kind")


def drawn(share, n=400):
    new = np.random.default_rng(0).binomial(n, share)
    return weekly(old=n - new, new=new)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("name", ["alpha", "delta"])
def test_the_danish_data_pass(estimator, name):
    with warnings.catch_warnings():
        warnings.simplefilter("error", vg.EstimateWarning)
        table = estimator(vg.datasets.load(name)).checks()
    assert list(table) == ["kind", "location", "variant", "message"] and table.empty


@pytest.mark.parametrize(("n", "noise"), [(40, 0), (3000, 0.25)])
def test_well_specified_series_pass(n, noise):
    counts = vg.simulate(
        [-5, -1], [0.3, 0.05], periods=26, sequences=n, locations=500, noise=noise, correlation=0.5
    )
    assert vg.fit(counts, "v0").checks().location.nunique() < 10


WEEKS = np.arange(100)
MISFITS = {
    "rises and falls": expit(0.8 * (WEEKS - 30)) * expit(-0.5 * (WEEKS - 55)),
    "levels off": 0.7 * expit(0.8 * (WEEKS - 30)),
    "has a forerunner": expit(0.8 * (WEEKS - 90)) + 0.3 * np.exp(-(((WEEKS - 30) / 6) ** 2)),
}


@pytest.mark.parametrize("name", MISFITS)
def test_a_misfit_names_a_span_that_fits(name):
    counts = drawn(MISFITS[name])
    with pytest.warns(vg.EstimateWarning, match="does not describe 'new'"):
        fit = vg.fit(counts, "old")
    start, end = re.search(r"--start (\S+) --end ([\d-]+)", fit.checks().message[0]).groups()
    again = vg.fit(counts.select(start=start, end=end), "old")
    assert "does not describe" in repr(fit) and again.checks().empty
    assert again.params.beta[0] == approx(0.8, rel=0.5 if name == "levels off" else 0.12)


def test_a_posterior_has_the_same_misfit():
    assert len(of_kind(vg.sample(drawn(MISFITS["rises and falls"]), method="laplace"), "misfit"))


def test_one_bad_series_is_found_among_thousands():
    counts = vg.simulate(-2, 0.04, periods=100, locations=3000, sequences=400)
    x = counts.x.copy()
    x[1234] = drawn(MISFITS["levels off"]).x[0]
    with pytest.warns(vg.EstimateWarning, match="'1234'"):
        assert list(vg.fit(vg.Counts.from_array(x, counts.dates)).checks().location) == ["1234"]


@pytest.mark.parametrize("estimator", [vg.fit, vg.sample])
def test_strays_are_named_with_the_estimate_without_them(estimator):
    counts = vg.read_counts(MISJUDGED / "wrong_year.csv")
    with pytest.warns(vg.EstimateWarning, match="3 sequences .* on 2023-01-09"):
        (message,) = estimator(counts).checks().message
    without = vg.fit(counts.select(start="2023-01-10")).summary("week").advantage[0]
    assert float(re.search(r"([\d.]+) a week", message)[1]) == approx(without, rel=0.02)


def test_a_late_stray_of_the_reference():
    x = drawn(expit(0.9 * (np.arange(60) - 8)), 100).x.copy()
    x[0, -1] += 2, -2
    counts = vg.Counts.from_array(x, pd.date_range("2023-01-02", periods=60, freq="7D"))
    (row,) = vg.fit(counts, "0").checks().itertuples()
    assert (row.kind, row.variant) == ("stray", "0") and "2024-02-19" in row.message


def test_strays_that_move_nothing_are_not_named():
    assert vg.fit(MISJUDGED / "early_cluster.csv").checks().empty


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_few_sequences(estimator):
    (row,) = of_kind(estimator(MISJUDGED / "two_sequences.csv"), "few_sequences").itertuples()
    assert row.variant == "new" and "only 2 sequences" in row.message


def test_a_prior_that_outweighs_the_data():
    counts = vg.datasets.load("delta")
    with pytest.warns(vg.EstimateWarning, match="comes from the prior"):
        result = vg.sample(counts, priors=vg.Priors(growth=0.002), method="laplace")
    assert list(of_kind(result, "prior").variant) == ["delta"]


@pytest.fixture(scope="module")
def stopped():
    """Three of five locations stop reporting before the sweep."""
    x = vg.simulate(-26, 1.1, periods=32, sequences=300, locations=5).x.copy()
    x[:3, 16:] = 0
    dates = pd.date_range("2024-01-01", periods=32, freq="7D")
    return vg.Counts.from_array(x, dates, ["Delta", "Omicron"], list("abcde"))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_location_that_stopped_has_no_say_in_the_report(estimator, stopped, tmp_path):
    with pytest.warns(vg.EstimateWarning, match="'a' has no data after 2024-04-15.*Keep it.*hub"):
        result = estimator(stopped, "Delta")
    assert list(of_kind(result, "stale").location) == list("abc")
    page = result.report(tmp_path / "page.html").read_text("utf-8")
    omicron = re.search(r"<h3>Omicron</h3>.*?</section>", page, re.DOTALL)[0]
    assert "over 99.9%" in omicron and "under 0.1%" not in omicron and "no data after" in page


def test_summing_a_shifting_mix_is_cautioned():
    counts = vg.read_counts(Path(__file__).parent / "inputs/uneven_sampling.csv")
    with pytest.warns(vg.EstimateWarning, match="mix shifts"):
        assert "input" in set(vg.fit(counts.sum_locations()).checks().kind)
    assert not vg.simulate(locations=6).sum_locations().report.cautions


def test_the_command(command):
    path = MISJUDGED / "wrong_year.csv"
    assert "stray: 'new' has 3" in command("checks", path)[1]
    assert command("checks", path, "--format", "csv")[1].startswith("kind,location,variant,message")
    assert "Warning: 'new' has 3" in command("forecast", path, "--format", "json")[2]
    assert "Nothing was found" in command("checks", "--dataset", "alpha")[1]


def test_five_years_in_one_line(shared):
    counts = vg.read_counts(shared / "data/europe/variants.csv", where={"datasource": "GISAID"})
    assert {"misfit", "stale"} <= set(vg.fit(counts).checks().kind)


def test_a_variant_that_has_all_the_sequences_at_both_ends_is_a_misfit():
    # By degrees, since a single step from none is a change of labels.
    half = np.r_[[1] * 9, 0.998, 0.98, 0.8, 0.3, [0.02] * 5]
    share, dates = np.r_[half, half[::-1]], pd.date_range("2024-01-01", periods=36, freq="7D")
    counts = vg.Counts.from_array(500 * np.c_[1 - share, share], dates, ["a", "b"])
    assert list(vg.fit(counts, "a").checks().kind) == ["misfit"]

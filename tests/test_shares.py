"""Shares with no sample size: reading them, and every estimator on them."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from pytest import approx
from scipy.signal import lfilter
from scipy.special import expit

import vgrowth as vg

DATES = pd.date_range("2024-01-01", periods=40, freq="3D")


def sampled(sites=2, rho=0.5, seed=0):
    """Log odds that rise by 0.05 a day, with persistent noise. Rounding makes some zero."""
    normal = np.random.default_rng(seed).normal(size=(sites, 90))
    error = lfilter([(1 - rho**2) ** 0.5], [1, -rho], normal)[:, 50:]
    share = expit(-4.5 + 0.15 * np.arange(40) + 0.3 * error)
    index = pd.MultiIndex.from_product([[f"s{i}" for i in range(sites)], DATES])
    table = pd.DataFrame({"variant": "new", "proportion": share.round(2).ravel()}, index)
    return table.rename_axis(["location", "date"]).reset_index()


@pytest.fixture(scope="module")
def shares():
    return vg.read_counts(sampled())


def test_the_rest_of_each_sample_is_other():
    counts = vg.read_counts(Path(__file__).parent / "inputs/misread/percent_short_of_100.csv")
    assert counts.kind == "shares" and list(counts.variants) == [
        "other",
        "Kestrel",
        "Wren",
        "Finch",
    ]
    assert_allclose(counts.x[0, 0], [0.034, 0.052, 0.701, 0.213])


def test_rounding_and_unknowns_make_no_variant_of_their_own():
    rows = {"date": DATES[:3], "a": [33.3, 50.0, 80.1], "b": [66.6, 50.1, 20.0], "Total": 100}
    assert list(vg.read_counts(pd.DataFrame(rows)).variants) == ["a", "b"]
    unknown = pd.DataFrame(rows).rename(columns={"b": "undetermined"})
    assert_allclose(vg.read_counts(unknown).select("other").x.ravel(), [0.667, 0.5, 0.199])


@pytest.mark.parametrize("named", [False, True])
def test_repeated_samples_each_count(named):
    rows = [("x", "a", 70), ("x", "b", 30), ("y", "a", 50), ("y", "b", 40), ("z", "b", 100)]
    rows = [rows[-1], *rows[:-1]] if named else rows[:-1]
    table = pd.DataFrame(rows, columns=["sample", "variant", "percent"]).assign(date=DATES[0])
    table = pd.concat(
        [table, table.head(0) if not named else table.head(1).assign(date=DATES[1], sample="w")]
    )
    counts = vg.read_counts(table if named else table.drop(columns="sample"))
    assert_allclose(counts.x[0, 0], [0.1, 1.2, 0.7 + named])
    assert_allclose(vg.read_counts(counts.to_frame()).select(counts.variants).x, counts.x)


def test_shares_above_the_whole_are_refused():
    table = pd.DataFrame({"date": DATES[:2], "a_share": [0.7, 0.8], "b_share": [0.2, 0.6]})
    with pytest.raises(vg.DataError, match=r"Row 2.*140%"):
        vg.read_counts(table)


FREYJA = """\tsummarized\tlineages\tabundances\tresid\tcoverage
w1__run.tsv\t[('Delta', 0.9), ('Omicron', 0.1)]\tAY.4 BA.1\t0.9 0.1\t3\t99
w10__run.tsv\t[('Omicron', 0.95)]\t"['BA.1'
 'BA.1.1']"\t"[0.55
 0.4 ]"\t3\t80
w2__run.tsv\t[('Delta', 1.0)]\tAY.4\t1.0\t3\t60
w3__run.tsv\t[('Delta', 1.0)]\tAY.4\t1.0\t3\t99
"""
SAMPLES = "Sample,sample_collection_datetime,site,viral_load\n" + "".join(
    f"{name},2022-01-{day},Pier,5e4\n"
    for name, day in (("w1", 10), ("w1", 10), ("w10", 17), ("w2", 24))
)


def test_freyjas_table(write, command):
    path, samples = write(FREYJA, "aggregate.tsv"), write(SAMPLES)
    counts = vg.read_counts(path, samples=samples, min_coverage=60)
    assert list(counts.variants) == ["other", "AY.4", "BA.1", "BA.1.1"]
    assert_allclose(counts.x[0], [[0, 0.9, 0.1, 0], [0.05, 0, 0.55, 0.4]], atol=1e-12)
    assert list(counts.report.rows_dropped.values()) == [1, 1] and counts.locations[0] == "Pier"
    folded = counts.fold_lineages(0.5)
    assert folded.select("BA.1").x.sum() == approx(1.05) and len(folded.to_frame()) == 6
    assert "Omicron" in vg.read_counts(path, samples=samples, variant="summarized").variants
    assert command("fit", path, "--samples", samples, "--min-coverage", 60)[0] == 0
    with pytest.raises(vg.DataError, match="samples="):
        vg.read_counts(path)
    dated = pd.read_csv(io.StringIO(FREYJA), sep="\t").assign(date=DATES[:4])
    assert vg.read_counts(dated).x.sum() == approx(4)


@pytest.mark.parametrize("estimator", [vg.fit, vg.sample, vg.nowcast])
def test_every_estimator_finds_the_truth_in_any_unit(estimator, shares, tmp_path):
    result = estimator(shares, "other")
    table = result.summary("day")
    assert ((table.lower < np.exp(0.05)) & (np.exp(0.05) < table.upper)).all()
    assert (table.upper / table.lower < 1.07).all() and result.checks().empty
    percent = sampled().assign(percent=lambda rows: 100 * rows.pop("proportion"))
    assert_allclose(estimator(percent, "other").summary("day").upper, table.upper, rtol=1e-3)
    seen, band = result.predict(days=7), result.forecast(7)
    assert (seen.upper - seen.lower > band.upper - band.lower).all() and "count" not in seen
    page = result.report(tmp_path / "page.html").read_text("utf-8")
    words = [ax.get_ylabel() for kind in ("shares", "crude", "fan") for ax in result.plot(kind)]
    plt.close("all")
    assert "sequence" not in f"{shares} {result} {result.diagnostics()} {page} {words}"


@pytest.mark.parametrize(("rho", "least"), [(0, 0.93), (0.5, 0.92), (0.8, 0.85)])
def test_the_interval_allows_for_serial_correlation(rho, least):
    counts = vg.read_counts(sampled(300, rho))
    covered = {}
    for cov in ("auto", "fisher"):
        table = vg.fit(counts, "other", cov=cov).summary("day")
        covered[cov] = ((table.lower < np.exp(0.05)) & (np.exp(0.05) < table.upper)).mean()
    assert covered["auto"] >= least and (covered["fisher"] < 0.8 or rho < 0.8)


def test_summing_to_weeks_keeps_the_samples(shares):
    daily, weekly = (vg.fit(one, cov="fisher").summary() for one in (shares, shares.aggregate()))
    assert_allclose(weekly[["advantage", "lower"]], daily[["advantage", "lower"]], rtol=2e-3)


def test_backtests(shares):
    scores = vg.backtest(shares, ["mle", "nowcast"], origins=DATES[10:31:4]).summary(None)
    assert (scores.coverage[:2] > 0.85).all() and scores.energy[:2].max() < scores.energy[2]


def test_a_noise_floor_is_named():
    table = sampled()
    table["proportion"] = 0.03 + 0.9 * expit(0.6 * (np.tile(np.arange(40), 2) - 33))
    (message, _) = vg.fit(table, "other").checks().query("kind == 'misfit'").message
    assert "noise floor: 'new' stays near 3" in message


@pytest.mark.parametrize(
    ("name", "options", "slopes", "errors"),
    [
        ("swiss_lollipop", {"variants": "B.1.1.7", "end": "2021-03-31"}, [0.462549], [0.028173]),
        ("sandiego_2025", {}, [-0.091109, 0.060123, 0.202993], [0.024278, 0.027343, 0.021743]),
    ],
)
def test_covvfits_slopes_and_errors(shared, name, options, slopes, errors):
    counts = vg.read_counts(shared / f"data/wastewater/{name}.tsv", **options)
    params = vg.fit(counts, "other", pool="complete", cov="fisher").params.head(len(slopes))
    assert_allclose(7 * params[["beta", "se_beta"]].T, [slopes, errors], atol=1e-5)


def test_the_published_files(shared):
    folder = shared / "data/wastewater"
    swiss = vg.read_counts(folder / "swiss_lollipop.tsv", variants=["B.1.1.7", "B.1.617.2"])
    assert "noise floor" in vg.fit(swiss, "other", pool="complete").checks().message[0]
    freyja = vg.read_counts(folder / "freyja_aggregate.tsv", samples=folder / "freyja_metadata.csv")
    assert freyja.x.sum() == approx(533 - 50)
    canada = vg.read_counts(folder / "canada_shares.csv")
    assert canada.kind == "shares" and "other" not in canada.variants


def test_more_lineages_than_the_samples_can_tell_apart(shared):
    folder = shared / "data/wastewater"
    shares = vg.read_counts(folder / "freyja_aggregate.tsv", samples=folder / "freyja_metadata.csv")
    for data, crowded in ((shares, True), (shares.lump(5), False)):
        said = vg.nowcast(data).checks().message
        assert any("cannot tell" in message for message in said) == crowded

"""R and trends by variant from a viral load whose truth is known."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from pytest import approx
from scipy.interpolate import make_smoothing_spline

import vgrowth as vg
from vgrowth._load.trend import _Spline

INPUTS = Path(__file__).parent / "inputs" / "relabelled"
DAYS = pd.date_range("2024-01-01", periods=112)
SAMPLED = DAYS[DAYS.day_of_week.isin([0, 3])]
RATES = np.array([-0.03, 0.04])
R = np.exp(4.7 * RATES)
TRUTH = pd.DataFrame(1e5 * np.exp(np.outer(np.arange(112) - 56, RATES)), DAYS, ["old", "new"])
EXACT = TRUTH.sum(axis=1)[SAMPLED]
NOISY = EXACT * np.random.default_rng(1).lognormal(0, 0.2, len(EXACT))


def sequenced(*truths, size=1e7):
    x = np.array([size * one.div(one.sum(axis=1), axis=0) for one in truths])
    return vg.Counts.from_array(x, truths[0].index, TRUTH.columns, list("abc")[: len(x)])


def by_location(**loads):
    return pd.concat(loads, names=["location", "date"]).rename("load").reset_index()


def wide(table, name="R"):
    return table.pivot(index="date", columns="variant", values=name)[["old", "new"]]


def assert_right(table, within):
    assert np.abs(wide(table) - R).to_numpy().max() < within


@pytest.fixture(scope="module")
def result():
    return vg.fit(sequenced(TRUTH))


def test_the_made_up_files_give_their_R(command):
    code, out, _ = command(
        "reproduction", INPUTS / "load_counts.csv", "--load", INPUTS / "load.csv", "--format", "csv"
    )
    table = pd.read_csv(io.StringIO(out))
    truth = table["variant"].map({"Kestrel": 1.21, "Heron": 0.87})
    assert code == 0
    assert len(table) == 2 * 67
    assert_allclose(table["R"], truth, atol=0.04)
    assert truth.between(table["lower"], table["upper"]).all()


def test_the_trend_is_a_smoothing_spline():
    at, logs = np.asarray((SAMPLED - DAYS[0]).days), np.log(NOISY.to_numpy())
    ours = _Spline(at, np.ones(len(at)), 0.03).mean(logs[None])[0]
    assert_allclose(ours[at], make_smoothing_spline(at, logs, lam=0.03**-2)(at), atol=1e-3)


@pytest.mark.filterwarnings("error:.*load")
def test_a_sound_load_gets_no_warning(result):
    assert_right(result.reproduction(load=NOISY), 0.1)


def test_steady_variants_are_exact_though_their_total_bends(result):
    assert_right(result.reproduction(load=EXACT), 1e-3)
    table = result.incidence(load=EXACT, days=0)
    assert_allclose(wide(table, "load"), TRUTH[: SAMPLED[-1]], rtol=2e-3)
    assert_allclose(table.query("variant == 'total'").set_index("date").load[SAMPLED], EXACT, 2e-3)


def test_weekly_counts_are_lined_up_with_the_samples():
    weeks = TRUTH.resample("W-MON", label="left", closed="left").sum()
    table = vg.fit(sequenced(weeks)).incidence(load=EXACT, days=0)
    assert_allclose(wide(table, "load"), TRUTH[: SAMPLED[-1]], rtol=5e-3)


@pytest.mark.parametrize(("swing", "sequences", "noise"), [(0, 3, 0.02), (0.06, 100, 0.4)])
def test_intervals_cover_for_few_sequences_and_for_waves(swing, sequences, noise):
    rng, places = np.random.default_rng(0), 25
    phase = np.arange(112) / 84 + rng.random((places, 1))
    rate = swing * np.sin(2 * np.pi * phase)[..., None] + RATES
    loads = np.exp(np.cumsum(rate, axis=1) - rate / 2 - 56 * RATES)
    x = rng.multinomial(sequences, loads / loads.sum(axis=2, keepdims=True))
    counts = vg.Counts.from_array(x, DAYS)
    seen = loads.sum(axis=2) * rng.lognormal(0, noise, x.shape[:2])
    load = by_location(**pd.DataFrame(seen.T, DAYS, counts.locations).loc[SAMPLED])
    table = vg.fit(counts).reproduction(load=load)
    truth = pd.Series(np.exp(4.7 * rate[:, :109]).ravel())
    assert truth.between(table["lower"], table["upper"]).mean() > 0.9
    assert (truth - table["R"]).abs().mean() < 0.09


@pytest.mark.parametrize("unit", [1e-12, 1e14])
def test_the_unit_does_not_matter(result, unit):
    pd.testing.assert_frame_equal(*(result.reproduction(load=NOISY * one) for one in (1, unit)))
    plain, scaled = (result.incidence(load=NOISY * one) for one in (1, unit))
    assert_allclose(scaled[["load", "lower", "upper"]], unit * plain[["load", "lower", "upper"]])


def test_options_are_obeyed(result):
    dates, days = ["2024-02-02", "2024-03-01"], np.array([4.7, 3])
    table = result.reproduction(
        load=EXACT, dates=dates, generation_time={"new": 3}, generation_spread=2, probability=True
    )
    assert_allclose(wide(table), [(1 + RATES * 4 / days) ** (days**2 / 4)] * 2, atol=1e-3)
    assert list(table["p_growing"]) == [0, 1, 0, 1]
    half, usual, unsure = (
        result.reproduction(load=NOISY, dates=dates, **options).eval("upper - lower")
        for options in ({"level": 0.5}, {}, {"generation_time_sd": 2})
    )
    assert (half < usual / 2).all()
    assert (usual < unsure).all()


def test_the_forecast_runs_on_with_fading_growth(result):
    total = result.incidence(load=EXACT, days=14).query("variant == 'total'").set_index("date")
    assert total.index[-1] == SAMPLED[-1] + pd.Timedelta(days=14)
    assert 1.3 < total["load"].iloc[-1] / EXACT.iloc[-1] < np.exp(14 * RATES[1])
    assert total["upper"].iloc[-1] > EXACT.iloc[-1] * np.exp(14 * RATES[1])


def changed(at, value):
    load = NOISY.astype(object)
    load.iloc[at] = value
    return load


@pytest.mark.parametrize(
    ("load", "said"),
    [
        (changed(10, 1e9), "set aside. This concerns 2024-02-05"),
        (changed(-1, 1e9), "set aside. This concerns 2024-04-18"),
        (changed(10, None), "Blank.*2024-02-05"),
        (changed(16, 0), "non-detects.*2024-02-26"),
        (changed(16, "<LOD"), "non-detects.*2024-02-26"),
        (pd.concat([NOISY, NOISY, changed(5, 1e9)]), "replicates"),
        (NOISY * np.where(SAMPLED >= "2024-02-26", 1000, 1), "new level.*2024-02-26"),
        (NOISY.drop(SAMPLED[12:20]), "long gap.*2024-02-09 to 2024-03-10"),
        (pd.concat([NOISY.shift(-200, "D"), NOISY]), "before the first sequences"),
    ],
)
def test_awkward_samples_are_named_and_do_no_harm(result, load, said):
    with pytest.warns(vg.EstimateWarning, match=said):
        assert_right(result.reproduction(load=load), 0.1)


def test_non_detects_are_censored_and_make_no_plateau(result):
    limit = 3e5
    with pytest.warns(vg.EstimateWarning) as caught:
        table = result.reproduction(load=EXACT.astype(object).mask(limit > EXACT, f"<{limit:.0f}"))
    assert "run of non-detects" in str(caught[-1].message)
    assert (TRUTH.sum(axis=1)[table["date"]] > limit).all()
    assert_right(table, 0.02)


@pytest.mark.parametrize(
    ("load", "said"),
    [
        (np.log10(NOISY), "like logarithms"),
        (EXACT * np.where(SAMPLED >= "2024-02-26", 5.3, 1), "taken for growth.*2024-02-26"),
        (TRUTH.sum(axis=1).mul(np.resize(NOISY / EXACT, 112)).rolling(7).mean()[6:], "smoothed"),
        (NOISY.shift(200, "D"), "extrapolated far"),
    ],
)
def test_doubts_are_voiced(result, load, said):
    with pytest.warns(vg.EstimateWarning, match=said):
        result.reproduction(load=load)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"cases": NOISY}, "cases="),
        ({"R": 1.1}, "R="),
        ({"R_sd": 0.1}, "R_sd="),
        ({"exponent": 0.5}, "exponent="),
        ({"share": "observed"}, "share="),
        ({"dates": ["2025-01-01"]}, "no R on '2025-01-01'"),
        ({"load": NOISY[:3]}, "too few"),
        ({"load": 0 * NOISY}, "too few"),
        ({"load": np.log(NOISY / 1e6)}, "negative"),
        ({"load": np.log10(NOISY).rename("log10")}, "logarithm"),
        ({"load": np.log10(NOISY).to_frame("log10_load")}, "logarithm"),
        ({"load": changed(3, "failed")}, "Row 4.*not a number"),
        ({"load": NOISY.to_frame("load").assign(unit=["gc/L", "gc/mL"] * 16)}, "'unit'"),
        ({"load": by_location(N1=NOISY, N2=NOISY).rename(columns={"location": "gene"})}, "'gene'"),
        ({"load": by_location(z=NOISY)}, "No location"),
    ],
)
def test_refusals(result, options, said):
    with pytest.raises(vg.DataError, match=said):
        result.reproduction(**{"load": NOISY, **options})


def test_locations_apart_and_as_one(tmp_path):
    """Each variant rules one location, so fixed shares of a mean growth would give both one R."""
    north, south = TRUTH * [1, 1e-3], TRUTH * [1e-3, 1]
    fit = vg.fit(sequenced(north, south))
    load = by_location(a=north.sum(axis=1)[SAMPLED], b=1e-9 * south.sum(axis=1)[SAMPLED])
    whole = fit.combined({"a": 1, "b": 2})
    assert_right(whole.reproduction(load=load), 2e-3)
    with pytest.warns(vg.EstimateWarning, match="no location 'z'"):
        table = fit.reproduction(load=pd.concat([load, by_location(z=NOISY)]))
    assert_right(table[table["location"] == "b"], 2e-3)
    with pytest.warns(vg.EstimateWarning, match="under half.*2024-04-16 to 2024-04-18"):
        whole.reproduction(load=load[:-1])
    with pytest.raises(vg.DataError, match="cannot be summed"):
        whole.incidence(load=load)
    with pytest.raises(vg.DataError, match="of the whole"):
        vg.fit(fit.counts.sum_locations()).reproduction(load=load)
    for one in (load, EXACT):
        page = whole.report(tmp_path / "page.html", load=one).read_text("utf-8")
        assert "Its viral load was" in page
        assert "R comes from viral load" in page


def test_figures_and_commands_speak_of_load(result, command, tmp_path):
    ax = result.plot("incidence", load=EXACT * 1e-9)
    assert "load" in ax.get_ylabel()
    assert ax.get_ylim()[1] == approx(1e-9 * EXACT.max(), abs=1e-2)
    plt.close("all")
    files = INPUTS / "load_counts.csv", "--load", INPUTS / "load.csv"
    assert "Smoothed viral load" in command("incidence", *files)[1]
    assert command("report", *files, "-o", tmp_path / "page.html")[0] == 0
    assert "Viral load, with the total" in (tmp_path / "page.html").read_text("utf-8")
    assert command("reproduction", *files, "--R", "1.1")[0] == 2

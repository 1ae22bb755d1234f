"""Units that follow the data, and time as a number of generations."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from scipy.special import expit

import vgrowth as vg

INPUTS = Path(__file__).parent / "inputs" / "pathogens"
YEARLY, ASSAY = INPUTS / "serotypes_by_year.csv", INPUTS / "generations.csv"
CLOCKS = {"day": "D", "week": "7D", "month": "MS", "year": "YS"}
NEW = (500 * expit(-4 + 0.4 * np.arange(12))).round()


def sweep(times, **options):
    return vg.Counts.from_array(np.c_[500 - NEW, NEW], times, ["old", "new"], **options)


def assay(times, slopes=(0.03,), name="generation"):
    rows = [
        (f"flask {i}", t, round(1e5 * expit(-slope * t)), round(1e5 * expit(slope * t)))
        for i, slope in enumerate(slopes)
        for t in times
    ]
    return pd.DataFrame(rows, columns=["replicate", name, "WT", "mutant"])


def words(path):
    return re.sub(r'<style>.*?</style>|src="[^"]*"', "", path.read_text(), flags=re.S)


@pytest.mark.parametrize("unit", CLOCKS)
def test_one_sweep_on_each_clock(unit):
    counts = sweep(pd.date_range("2001-01-01", periods=12, freq=CLOCKS[unit]))
    assert vg.fit(counts, "old").summary(unit, scale="log").advantage[0] == approx(0.4, abs=0.002)
    ahead = vg.nowcast(counts).forecast(periods=3).query("variant == 'new'")
    assert list(ahead.date) == list(pd.date_range("2001-01-01", periods=15, freq=CLOCKS[unit])[12:])
    assert ahead.lower.iloc[-1] < expit(-4 + 0.4 * 14) < ahead.upper.iloc[-1]


def test_yearly_data_are_shown_by_the_year(command, tmp_path):
    result = vg.fit(YEARLY)
    page = words(result.report(tmp_path / "page.html"))
    for text in (repr(result), command("fit", YEARLY)[1], page):
        assert "per year" in text and "1.35" in text and "0.70" in text
        assert "generation" not in text and "isolates" in text and "sequences" not in text
    assert "in 2026" in page and "per year" in result.plot("advantage").get_xlabel()
    assert "growth per year" in command("regress", YEARLY)[1]
    assert "2026-01-01" in command("forecast", YEARLY)[1]


def test_a_generation_time_that_is_given_is_used():
    assert "per generation of 4.7 days" in repr(vg.fit(YEARLY, generation_time=4.7))
    with pytest.warns(vg.EstimateWarning, match="your pathogen's own"):
        vg.fit(YEARLY).reproduction(R=1.0)


def test_the_tables_keep_their_defaults(command):
    result, per_generation = vg.fit(YEARLY), 1.35 ** (4.7 / 365.25)
    assert result.summary().advantage[0] == approx(per_generation, abs=1e-5)
    assert result.forecast().date.nunique() == 1
    row = command("fit", YEARLY, "--format", "csv")[1].splitlines()[1]
    assert float(row.split(",")[3]) == approx(per_generation, abs=1e-5)


def test_a_table_warns_if_its_unit_is_not_the_printed_one(tmp_path):
    result = vg.fit(YEARLY)
    for ask in (result.summary, result.emerging, lambda: vg.compare(result, result)):
        with pytest.warns(vg.EstimateWarning, match="4.7 days.*per='year'") as caught:
            ask()
        assert len(caught) == 1 and caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "This table's")
        result.summary("generation")
        result.probability_faster()
        result.herd_immunity(0.5)
        repr(result)
        result.report(tmp_path / "page.html")
        result.generation_time = 4.7
        result.summary()


def test_the_competition_assay(command):
    table = vg.fit(ASSAY).summary(scale="log")
    assert list(table.location) == ["A", "B", "C"] and set(table.variant) == {"evolved"}
    assert table.advantage.to_numpy() == approx(0.03, abs=1e-4)
    out = command("fit", ASSAY, "--scale", "log")[1]
    assert "Selection coefficient over 'ancestor' per generation (0 = none)" in out
    assert "0.030" in out


@pytest.mark.parametrize(
    "times",
    [range(6), [0, 6.64, 13.28, 19.92], [0, 20 / 3, 40 / 3, 20], [5, 8, 30, 31], [-10, 0, 10]],
)
def test_any_numbers(times):
    counts = vg.read_counts(assay(times, name="passage"))
    assert counts.to_frame().date.unique() == approx(list(times), abs=0.005)
    result = vg.fit(counts)
    assert result.summary(scale="log").advantage[0] == approx(0.03, rel=1e-3)
    assert result.summary(10).advantage[0] == approx(np.exp(0.3), rel=1e-3)
    assert result.forecast(dates=[50]).share[1] == approx(expit(1.5), rel=1e-3)
    assert result.summary().attrs["per"] == "passage"


def test_thousands_of_generations():
    result = vg.fit(assay(range(0, 60_000, 5000), [1e-4]))
    assert result.summary(scale="log").advantage[0] == approx(1e-4, rel=1e-3)
    assert "per 5000 generations" in repr(result) and "1.649" in repr(result)
    assert result.crossing(0.9).date[1] == approx(np.log(9) / 1e-4, rel=1e-3)


def test_no_date_is_invented(tmp_path):
    counts = vg.read_counts(ASSAY)
    result, tested = vg.fit(counts), vg.backtest(counts, "mle", periods=1)
    tables = [counts.to_frame(), vg.crude(counts), result.forecast(), result.predict(100)]
    tables += [result.crossing(), result.residuals(), result.scores("A").reset_index()]
    tables += [vg.regress(counts).forecast(), tested.scores, tested.estimates]
    assert not any(len(one.select_dtypes("datetime").columns) for one in tables)
    assert list(result.forecast(periods=2).date.unique()) == [60, 70]
    assert set(tested.scores.horizon) == {10} and list(result.draws().date) == [60, 70, 80]
    texts = repr(counts), repr(result), repr(tested), words(result.report(tmp_path / "page.html"))
    assert not any("1970" in one or "January" in one for one in texts)
    ax = result.plot(locations="A")
    ax.figure.canvas.draw()
    assert ax.get_xlabel() == "Generation"
    assert {"0", "40", "80"} <= {one.get_text() for one in ax.get_xticklabels()}


def test_the_pooled_interval_is_the_t_interval_of_the_replicates():
    slopes = np.array([0.02, 0.03, 0.025, 0.04])
    row = vg.fit(assay([-2, -1, 0, 1, 2], slopes), pool="complete").summary(scale="log").iloc[0]
    expected = stats.t.interval(0.95, 3, slopes.mean(), stats.sem(slopes))
    assert (row.lower, row.upper) == approx(expected, rel=0.005)


def test_a_column_of_another_name():
    table = assay(range(0, 60, 10), name="time")
    with pytest.raises(vg.DataError) as refusal:
        vg.read_counts(table)
    assert any(one.get("period") == "generation" for one in refusal.value.remedies)
    counts = vg.read_counts(table, period="generation", start=10, end=40)
    assert list(counts.to_frame().date.unique()) == [10, 20, 30, 40]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda counts: vg.fit(counts).summary("week"), "per must be 'generation'"),
        (lambda counts: vg.fit(counts).forecast(28), "periods="),
        (lambda counts: vg.fit(counts).forecast(dates=["2024-01-01"]), "as numbers"),
        (lambda counts: vg.fit(counts).reproduction(R=1), "calendar"),
        (lambda counts: vg.fit(counts).to_nextstrain(), "calendar"),
        (lambda counts: vg.fit(counts, generation_time=2), "leave out generation_time"),
        (lambda counts: counts.aggregate(), "calendar"),
        (lambda counts: vg.compare(vg.fit(counts), vg.fit(YEARLY)), "different ways"),
    ],
)
def test_a_calendar_is_not_assumed(ask, message):
    with pytest.raises(vg.DataError, match=message):
        ask(sweep(range(12), period="generation"))


def slope_a_year(times, years, name="year"):
    new = (1e5 * expit(0.4 * (np.array(years) - years[0]) - 1)).round()
    table = pd.DataFrame({name: times, "7F": 1e5 - new, "19A": new})
    return vg.fit(table, "7F").summary("year", scale="log").advantage[0]


@pytest.mark.parametrize("first", [2006, 2014])
@pytest.mark.parametrize("spelling", ["{}/{:02}", "{}-20{:02}"])
def test_seasons_are_years(first, spelling):
    years = range(first, first + 6)
    seasons = [spelling.format(one, one - 1999) for one in years]
    assert slope_a_year(seasons, years, "season") == approx(0.4, abs=0.001)


def test_decimal_years():
    for years in ([2015.9, 2016.1, 2017.5, 2018.2], list(np.arange(2015, 2018, 0.25))):
        assert slope_a_year(years, years) == approx(0.4, abs=0.002)
    with pytest.raises(vg.DataError, match="its week or month"):
        slope_a_year([2021.11, 2021.12, 2022.01], [0, 1, 2])


def test_a_second_column_of_time_is_no_variant():
    table = assay(range(0, 60, 10)).assign(passage=range(6))
    assert list(vg.read_counts(table).variants) == ["WT", "mutant"]
    dated = vg.read_counts(table.assign(date=pd.date_range("2024-01-01", periods=6)))
    assert list(dated.variants) == ["WT", "mutant"]
    assert "date='generation'" in dated.report.cautions[0]


def test_populations_are_replicates():
    table = assay(range(0, 60, 10), [0.02, 0.04]).rename(columns={"replicate": "population"})
    assert list(vg.fit(table).summary(scale="log").advantage) == approx([0.02, 0.04], rel=1e-3)

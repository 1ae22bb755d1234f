"""Each variant's R and cases, in epidemics whose truth is known."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import integrate, stats

import vgrowth as vg

INPUTS = Path(__file__).parent / "inputs" / "misjudged"
DAYS = pd.date_range("2024-01-01", periods=84)
WEEKDAYS = np.array([1.3, 1.15, 1.1, 1.05, 1.0, 0.8, 0.6])
SPEEDS = {"alpha": (0.85, 1.3), "omicron": (1.0, 3.09)}


def epidemic(R, size=1e5):
    """Each variant's cases a day. They cross in the middle."""
    growth = np.outer(np.arange(len(DAYS)) - 42, np.log(R) / 4.7)
    return pd.DataFrame(size * np.exp(growth), DAYS, ["old", "new"])


def by_week(table, dated=0):
    weeks = table.resample("W-MON", label="left", closed="left").sum()
    return weeks.set_axis(weeks.index + pd.Timedelta(days=dated))


def sequenced(cases):
    return vg.Counts.from_array(
        1e7 * cases.div(cases.sum(axis=1), axis=0), cases.index, ["old", "new"]
    )


def wide(table, name="R"):
    return table.pivot(index="date", columns="variant", values=name)


@pytest.fixture(scope="module")
def steady():
    """Two variants that keep their shares, so that each has the overall R."""
    return vg.fit(sequenced(epidemic((1, 1))))


@pytest.mark.parametrize("speed", SPEEDS)
@pytest.mark.parametrize("sequences", ["daily", "weekly", "aggregated"])
@pytest.mark.parametrize("cases", ["daily", "weekdays", "weekly", "to Saturday"])
def test_r_is_the_truth_at_any_spacing(speed, sequences, cases):
    truth = epidemic(SPEEDS[speed])
    counts = sequenced(by_week(truth) if sequences == "weekly" else truth)
    total = truth.sum(axis=1)
    reported = {
        "daily": total,
        "weekdays": total * WEEKDAYS[DAYS.day_of_week],
        "weekly": by_week(total),
        "to Saturday": total[6:-1].resample("W-SAT").sum(),
    }[cases]
    fit = vg.fit(counts.aggregate("week") if sequences == "aggregated" else counts)
    found = wide(fit.reproduction(reported))[["old", "new"]]
    assert len(found) >= 10
    assert_allclose(found / np.array(SPEEDS[speed]), 1, atol=0.03 if cases == "weekdays" else 0.003)


def test_a_column_named_for_the_end_of_the_week_is_aligned_by_it():
    truth = epidemic(SPEEDS["omicron"])
    cases = by_week(truth.sum(axis=1), 6).rename("cases")
    fit = vg.fit(sequenced(truth))
    found = fit.reproduction(cases.rename_axis("week_ending").reset_index())
    assert_allclose(wide(found).new, 3.09, rtol=0.003)
    with pytest.warns(vg.EstimateWarning, match="first day of its period"):
        fit.reproduction(cases)


@pytest.mark.parametrize("model", [vg.nowcast, vg.sample])
def test_every_estimator_gives_r_and_cases(model):
    truth = by_week(epidemic(SPEEDS["alpha"]))
    counts = sequenced(truth)
    result = model(vg.Counts.from_array(counts.x / 2000, counts.dates, counts.variants))
    assert_allclose(wide(result.reproduction(truth.sum(axis=1))).new, 1.3, rtol=0.02)
    found = wide(result.incidence(truth.sum(axis=1)), "cases")
    assert_allclose(found.new[truth.index[3:]], truth.new[3:], rtol=0.03)


def test_delta_was_level_while_omicron_rose(danish):
    found = wide(danish["omicron"].reproduction(exponent=0))
    assert found.other["2021-12-18"] == approx(1.0, abs=0.04)


def in_batches(cases, reported, blank):
    """The cases since the last report, on the days that have one."""
    sums = cases.cumsum()[reported].diff().fillna(cases.iloc[0])
    return sums if blank is None else sums.reindex(cases.index, fill_value=blank)


@pytest.mark.parametrize("R", [1.0, 1.2])
@pytest.mark.parametrize("blank", [None, np.nan, 0])
@pytest.mark.parametrize("pattern", ["then weekly", "weekdays", "twice a week", "a holiday"])
def test_batches_are_spread_over_their_days(steady, R, blank, pattern):
    cases, early = epidemic((R, R), 500).sum(axis=1), np.arange(len(DAYS)) < 35
    reported = {
        "then weekly": early | (DAYS.day_of_week == 6),
        "weekdays": DAYS.day_of_week < 5,
        "twice a week": DAYS.day_of_week.isin([0, 3]),
        "a holiday": ~DAYS.isin(DAYS[40:44]),
    }[pattern]
    with pytest.warns(vg.EstimateWarning, match="batches were spread"):
        found = wide(steady.reproduction(in_batches(cases, reported, blank))).new
    assert found.index[-1] == DAYS[reported][-1] and len(found) > 60
    assert_allclose(found, R, rtol=0.04)


@pytest.mark.parametrize(
    ("value", "words"),
    [(np.nan, "missing"), (0, "zero against"), (-4000, "Negative"), (30_000, "backlog")],
)
def test_one_bad_day_leaves_r_as_it_was(steady, value, words):
    cases = epidemic((1.1, 1.1), 500).sum(axis=1)
    cases["2024-02-14"] = value
    with pytest.warns(vg.EstimateWarning, match=f"{words}.*2024-02-14"):
        found = wide(steady.reproduction(cases)).new
    assert len(found) == len(DAYS) - 13
    assert_allclose(found, 1.1, rtol=0.002)


def test_a_missed_week_is_told_from_one_reported_late(steady):
    for following in (700, 1400):
        cases = pd.Series(700.0, DAYS[::7])
        cases.iloc[5:7] = 0, following
        assert_allclose(steady.reproduction(cases).R, 1, rtol=1e-6)


def test_a_long_silence_has_no_r_and_says_so(steady):
    cases = pd.Series(100.0, DAYS).drop(DAYS[30:45])
    with pytest.warns(vg.EstimateWarning, match="no R where.*2024-01-31 to 2024-02-27"):
        found = steady.reproduction(cases)
    assert_allclose(found.R, 1, rtol=1e-6)


def test_incomplete_last_days_are_set_aside(steady):
    cases = pd.Series(1000 * WEEKDAYS[DAYS.day_of_week], DAYS)
    cases.iloc[-3:] *= [0.8, 0.5, 0.15]
    with pytest.warns(vg.EstimateWarning, match="incomplete.*2024-03-22 to 2024-03-24"):
        assert_allclose(steady.reproduction(cases).R, 1, rtol=1e-6)
    assert steady.reproduction(cases, dates=[DAYS[-1]]).R.isna().all()
    assert wide(steady.incidence(cases), "cases").total.iloc[-7:].sum() == approx(7000, rel=0.01)


def test_blank_sundays():
    found = wide(vg.fit(INPUTS / "sweep.csv").reproduction(INPUTS / "cases_sundays_blank.csv"))
    assert found.index[-1] == pd.Timestamp("2024-02-05") and found.notna().all(axis=None)


def test_start_and_end_bound_r(command, tmp_path):
    given = [INPUTS / "sweep.csv", "--cases", INPUTS / "sweep_cases.csv"]
    given += ["--start", "2024-01-01", "--end", "2024-02-05"]
    dates = pd.read_csv(io.StringIO(command("reproduction", *given, "--format", "csv")[1])).date
    assert (dates.min(), dates.max()) == ("2024-01-01", "2024-02-05")
    command("report", *given, "--output", tmp_path / "page.html")
    assert "13 May" not in (tmp_path / "page.html").read_text()
    rows = pd.read_csv(io.StringIO(command("incidence", *given, "--format", "csv")[1]))
    assert (rows.date.min(), rows.date.max()) == ("2024-01-01", "2024-03-04")


def test_no_r_long_before_a_variant_was_seen():
    truth = epidemic(SPEEDS["omicron"])
    counts = sequenced(truth)
    fit = vg.fit(vg.Counts.from_array((counts.x / 1e5).round(), DAYS, counts.variants))
    with pytest.warns(vg.EstimateWarning, match="'new' on dates long before"):
        found = wide(fit.reproduction(pd.Series(100, DAYS.union(DAYS - pd.Timedelta(days=84)))))
    assert found.new[:"2023-12-25"].isna().all() and found.new["2024-01-20":].notna().all()
    assert found.index[0] > pd.Timestamp("2023-12-01")


@pytest.mark.parametrize("weekly", [10, 100_000])
def test_the_interval_holds_the_noise_in_the_cases(weekly):
    rng, places = np.random.default_rng(weekly), 60
    counts = vg.Counts.from_array(np.full((places, len(DAYS), 2), 1e5), DAYS)
    mean = weekly / 7 * WEEKDAYS[DAYS.day_of_week] * rng.gamma(8, 1 / 8, (places, len(DAYS)))
    cases = counts.to_frame().query("variant == '0'").assign(cases=rng.poisson(mean).ravel())
    rows = vg.fit(counts, cov="fisher").reproduction(
        cases[["location", "date", "cases"]], probability=True
    )
    rows = rows.dropna()
    assert 0.92 < ((rows.lower < 1) & (rows.upper > 1)).mean() < 0.99
    assert rows.p_growing.between(0.25, 0.75).mean() == approx(0.53, abs=0.08)


def test_generation_times_solve_the_renewal_equation():
    truth = epidemic(SPEEDS["omicron"])
    fit, means = vg.fit(sequenced(truth)), {"old": 3.8, "new": 3.0}
    rates = dict(zip(means, np.log(SPEEDS["omicron"]) / 4.7, strict=True))
    table = fit.reproduction(truth.sum(axis=1), generation_time=means, generation_spread=1.2)
    for name, mean in means.items():
        interval = stats.gamma((mean / 1.2) ** 2, scale=1.2**2 / mean)
        back = integrate.quad(lambda t, n=name, g=interval: np.exp(-rates[n] * t) * g.pdf(t), 0, 50)
        assert_allclose(wide(table)[name], 1 / back[0], rtol=1e-4)
    assert "new: 3" in table.attrs["per"]
    one = wide(fit.reproduction(truth.sum(axis=1), generation_time={"new": 3.0}))
    assert_allclose(one.new, 3.09 ** (3 / 4.7), rtol=1e-4)
    with pytest.raises(vg.DataError, match="no variant 'nwe'"):
        fit.reproduction(R=1, generation_time={"nwe": 3})


def test_a_given_r_is_kept_under_any_generation_interval(steady):
    assert_allclose(steady.reproduction(R=1.4, generation_time=3, generation_spread=2).R, 1.4)


def test_the_command_takes_generation_times_by_variant(command, danish):
    flags = ["--generation-times", "omicron=3,other=3.8", "--generation-spread", "1.2"]
    out = command(
        "reproduction", "--dataset", "omicron", *flags, "--probability", "--format", "csv"
    )
    expected = danish["omicron"].reproduction(
        generation_time={"omicron": 3, "other": 3.8}, generation_spread=1.2, probability=True
    )
    assert_allclose(pd.read_csv(io.StringIO(out[1])).iloc[:, 3:], expected.iloc[:, 3:])


@pytest.mark.parametrize("weekly", [False, True])
def test_incidence_is_each_variants_own_cases(weekly):
    truth = epidemic(SPEEDS["omicron"])
    fit, truth = vg.fit(sequenced(truth)), by_week(truth) if weekly else truth
    table = fit.incidence(truth.sum(axis=1))
    assert list(table.columns) == ["location", "date", "variant", "cases", "lower", "upper"]
    found = wide(table, "cases")
    assert_allclose(found.loc[truth.index, ["old", "new"]], truth, rtol=0.05 if weekly else 1e-5)
    assert_allclose(found.old + found.new, found.total)
    assert found.index[-1] == truth.index[-1] + pd.Timedelta(days=28)
    assert ((table.lower <= table.cases) & (table.cases <= table.upper)).all()
    assert fit.incidence(truth.sum(axis=1), days=0).date.max() == truth.index[-1]


def test_a_rising_variant_turns_a_falling_total():
    truth = by_week(epidemic((0.85, 1.6)))[:12]
    known, total = truth[:4], truth.sum(axis=1).to_numpy()
    ahead = wide(vg.fit(sequenced(known)).incidence(known.sum(axis=1), days=56), "cases").total
    assert total.argmin() == 4 and ahead.argmin() in (4, 5)
    assert (ahead.diff()[6:] > 0).all()


def test_each_location_runs_on_from_its_own_cases():
    counts = vg.simulate(locations=["x", "y", "z"], periods=8)
    cases = pd.DataFrame({"location": "x", "date": counts.dates, "cases": 500})
    cases = pd.concat([cases, cases[:6].assign(location="y", cases=50)])
    with pytest.warns(vg.EstimateWarning, match="no row for 'z'"):
        last = vg.fit(counts).incidence(cases, days=7).groupby("location").date.max()
    assert dict(last) == {"x": counts.dates[-1] + pd.Timedelta(days=7), "y": counts.dates[6]}


def last_week(total, part):
    return total * np.r_[np.ones(len(total) - 1), part]


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda c: c.cumsum(), "cases never fall"),
        (lambda c: 5e9 + c.cumsum(), "cases never fall"),
        (lambda c: c.to_frame("cases").assign(tested=np.arange(1, 13) * 1e7), "tests never fall"),
        (lambda c: last_week(c, 4 / 7), "last cases fall well short"),
        (lambda c: last_week(c[::-1], 2 / 7)[::-1], "first cases fall well short"),
    ],
)
def test_cases_that_may_not_be_what_they_seem(spoil, said):
    truth = by_week(epidemic((0.9, 1.15)))
    fit, total = vg.fit(sequenced(truth)), truth.sum(axis=1)
    with pytest.warns(vg.EstimateWarning, match=said):
        fit.reproduction(spoil(total))


@pytest.mark.filterwarnings("error::vgrowth.EstimateWarning")
@pytest.mark.parametrize("R", [(1, 3.09), (1.02, 1.02), (1.3, 1.3), (0.85, 1.3)])
def test_a_wave_that_only_rises_is_no_running_total(R):
    truth = epidemic(R)
    for cases in (truth.sum(axis=1), by_week(truth.sum(axis=1))):
        found = vg.overall_reproduction(sequenced(truth), cases)
        assert found.R.between(R[0] * 0.999, R[1] * 1.001).all()


def test_new_cases_are_preferred_to_a_running_total(steady):
    table = pd.DataFrame({"date": DAYS, "cases": np.arange(1, 85) * 500, "new_cases": 500})
    assert_allclose(steady.reproduction(table).R, 1, atol=1e-6)


def test_tests_that_lag_the_cases_are_set_aside(steady):
    table = pd.DataFrame({"date": DAYS[::7], "cases": 5000, "tested": [1e5] * 11 + [3e4]})
    with pytest.warns(vg.EstimateWarning, match="last tests look incomplete"):
        assert_allclose(steady.reproduction(table).R, 1, atol=1e-6)


def test_batches_keep_their_growth():
    truth = epidemic((1.3, 1.3))
    fit, weekly = vg.fit(sequenced(truth)), by_week(truth.sum(axis=1), 6)
    assert_allclose(fit.reproduction(weekly.reindex(DAYS, fill_value=0)).R.dropna(), 1.3, 0.01)
    weekly.iloc[-1] += weekly.iloc[-2]
    assert_allclose(fit.reproduction(weekly.drop(weekly.index[-2])).R, 1.3, 0.01)


def test_leaving_variants_out_warns_and_its_remedy_works():
    truth = by_week(epidemic((0.9, 1.1)).assign(third=epidemic((1, 1.5)).new))
    counts = vg.Counts.from_array(truth, truth.index, truth.columns)
    total, two = truth.sum(axis=1), ["old", "new"]
    for chosen in (counts.select(two), vg.read_counts(counts.to_frame(), variants=two)):
        with pytest.warns(vg.EstimateWarning, match="left out of the counts.*lump"):
            vg.fit(chosen).reproduction(total)
    assert_allclose(wide(vg.fit(counts.lump(keep=two)).reproduction(total)).old, 0.9, 0.01)


def test_one_generation_time_for_all_is_the_same_however_it_is_written():
    fit = vg.fit(sequenced(epidemic(SPEEDS["alpha"])))
    one, each = (fit.reproduction(R=1.2, generation_time=g).R for g in (3, {"old": 3, "new": 3}))
    assert_allclose(one, each)


def test_bounds_beside_a_given_r_are_not_ignored_quietly(steady):
    with pytest.warns(vg.EstimateWarning, match="'lower', 'upper' went unused"):
        steady.reproduction(R=pd.DataFrame({"date": DAYS, "R": 1, "lower": 0.7, "upper": 1.3}))


def test_a_rise_beyond_a_long_series_record_is_restrained():
    """The same last weeks, after a higher wave and after a lower one."""
    dates = pd.date_range("2024-01-01", periods=60, freq="7D")
    result = vg.fit(vg.Counts.from_array(np.full((60, 2), 1e5), dates))

    def log_rise(wave):
        cases = np.r_[np.full(10, wave), np.full(44, 1000), 1000 * 1.4 ** np.arange(1, 7)].round()
        table = result.incidence(pd.Series(cases, dates)).query("variant == 'total'")
        return np.log(table.cases.iloc[-1] / cases[-1])

    assert log_rise(1e6) > 0.3 and log_rise(1000) == approx(0.3 * log_rise(1e6), rel=0.01)

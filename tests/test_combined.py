"""Many locations as one."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.special import expit

import vgrowth as vg

PEOPLE = {"big": 6e6, "middle": 3e6, "small": 1e6}
ALPHA, BETA = np.array([[-5.0], [-3], [-1]]), 0.4
ESTIMATORS = {
    "apart": vg.fit,
    "pooled": lambda counts, reference: vg.fit(counts, reference, pool="complete"),
    "bayes": vg.sample,
    "nowcast": vg.nowcast,
}


@pytest.fixture(scope="module")
def counts():
    """The small location is furthest along, and sequences the most."""
    sizes = np.array([[500], [2000], [20_000]])
    return vg.simulate(ALPHA, BETA, periods=12, sequences=sizes, locations=list(PEOPLE))


@pytest.mark.parametrize("model", ESTIMATORS)
def test_the_country_has_its_peoples_share_and_the_locations_advantage(counts, model, tmp_path):
    result = ESTIMATORS[model](counts, "v0").combined(PEOPLE)
    row = result.forecast(dates=counts.dates[-1:]).iloc[1]
    truth = np.array([0.6, 0.3, 0.1]) @ expit(ALPHA[:, 0] + 12 * BETA)
    assert row.location == "all" and row.lower < truth < row.upper < row.lower + 0.08
    row = result.summary("week", 0.99).iloc[0]
    assert row.lower < np.exp(BETA) < row.upper < row.lower * 1.25
    assert result.predict(1000, dates=counts.dates[-1:]).share[1] == approx(truth, abs=0.03)
    assert list(result.emerging().variant) == ["v1", "v0"]
    assert result.crossing().date[1] < counts.dates[-1]
    assert result.draws(n=5).shape == (5, 1, 4, 2) and result.checks().empty
    assert result.probability_faster().probability[0] == approx(1)
    assert "weighted by the given weights" in repr(result)
    assert "weighted by the given weights" in result.report(tmp_path / "r.html").read_text()
    assert result.to_nextstrain()["metadata"]["location"] == ["all"]


def test_one_pooled_estimate_is_not_twenty():
    counts = vg.simulate(-3, 0.3, periods=6, sequences=100, locations=20)
    pooled = vg.fit(counts, "v0", pool="complete", cov="fisher")
    whole = pooled.combined(dict.fromkeys(counts.locations, 1))
    assert_allclose(
        whole.summary().iloc[0, 3:6].astype(float), pooled.summary().iloc[0, 3:6].astype(float)
    )
    # With one truth everywhere, the summed counts are the same evidence.
    summed = vg.fit(counts.sum_locations(), "v0", cov="fisher")
    widths = [(one.forecast().upper - one.forecast().lower).iloc[-1] for one in (whole, summed)]
    assert widths[0] == approx(widths[1], rel=0.12)


def test_independent_locations_average_their_errors():
    x = vg.simulate(-3, 0.3, periods=10, sequences=2000).x
    fit = vg.fit(vg.Counts.from_array(x.repeat(4, axis=0), pd.date_range("2024", periods=10)))
    one, four = (r.summary().iloc[0] for r in (fit, fit.combined([1, 1, 1, 1])))
    assert np.log(four.upper / four.lower) == approx(np.log(one.upper / one.lower) / 2)


def test_r_and_cases_of_the_country():
    dates, day = pd.date_range("2024-01-01", periods=10, freq="7D"), 7 * np.arange(10)
    x = np.array([[2e4], [1e4]])[..., None] * np.exp(np.outer(day, [-0.02, 0.05]) - [0, 3])
    counts = vg.Counts.from_array(x, dates, ["old", "new"], ["x", "y"])
    cases = counts.to_frame().groupby(["location", "date"])["count"].sum().rename("cases")
    fit = vg.fit(vg.read_counts(counts.to_frame(), cases=cases.reset_index()), "old")
    for whole, given in (
        (fit.combined("cases"), None),
        (fit.combined([2, 1]), cases.reset_index()),
    ):
        found = whole.reproduction(given).groupby("variant").R.median()
        assert dict(found) == approx({"old": np.exp(-0.02 * 4.7), "new": np.exp(0.05 * 4.7)})
        rows = whole.incidence(given, days=0).query("variant == 'new'")
        assert_allclose(rows.cases, x[..., 1].sum(axis=0), rtol=1e-5)


def test_a_location_that_stopped_gives_up_its_weight(counts):
    x = vg.simulate(-12, 0.7, periods=24, sequences=300, locations=2).x.copy()
    x[0, 8:], x[0, :, 1] = 0, 0
    dates = pd.date_range("2024-01-01", periods=24, freq="7D")
    whole = vg.fit(vg.Counts.from_array(x, dates), "0").combined([9, 1])
    assert whole.forecast().share.iloc[-1] > 0.99
    assert "90% of the weight" in whole.checks().message.iloc[0]


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"big": 1, "small": 1}, "'middle' is missing"),
        ({**PEOPLE, "big": -1}, "'big' is not a number"),
        ({**PEOPLE, "big": np.nan}, "'big' is not a number"),
        (dict.fromkeys(PEOPLE, 0), "Every weight is zero"),
        (None, "population.*'cases'.*pool='complete'"),
        (3, "must map each location"),
        ("cases", "no cases"),
        (pd.DataFrame({"location": ["big", "big"], "weight": 1}), "given twice"),
        (pd.DataFrame({"location": list(PEOPLE), "a": 1, "b": 2}), "Keep two"),
    ],
)
def test_bad_weights(counts, weights, message):
    with pytest.raises(vg.DataError, match=message):
        vg.fit(counts).combined(weights)


def test_the_command_takes_a_file_of_weights(counts, command, write):
    weights = write(
        'State;Population\nBig;"6 000 000"\nmiddle;3000000\nsmall;1000000\nnone;1000000', "w.csv"
    )
    path = write(counts.to_frame().to_csv(index=False))
    _, out, err = command("forecast", path, "--weights", weights, "--format", "csv")
    assert_allclose(
        pd.read_csv(io.StringIO(out)).share, vg.fit(counts).combined(PEOPLE).forecast().share
    )
    assert "weighted by Population" in err and "9.1% of the weight" in err


def test_locations_of_one_name_are_summed_with_their_cases(counts):
    table = counts.to_frame()
    cases = table.query("variant == 'v0'").assign(cases=10)[["location", "date", "cases"]]
    merged = vg.read_counts(table, cases=cases).rename_locations({"small": "big"})
    assert list(merged.locations) == ["big", "middle"]
    assert_allclose(merged.x, [counts.x[0] + counts.x[2], counts.x[1]])
    assert dict(merged.cases.groupby("location").cases.mean()) == {"big": 20, "middle": 10}


@pytest.mark.parametrize("weights", ["cases", {"north": 9, "south": 1}])
@pytest.mark.parametrize("step", [1, 7])
def test_a_variants_cases_are_the_sum_of_the_locations(weights, step):
    """Cases rise where the new variant is common, and fall where it is rare."""
    day, places = np.arange(84), ["north", "south"]
    size, growth = np.array([[[3000, 100]], [[9000, 5]]]), [[[-0.04, 0.03]], [[-0.01, 0.05]]]
    truth = (size * np.exp(day[:, None] * growth)).reshape(2, -1, step, 2).sum(axis=2)
    dates = pd.date_range("2024-01-01", periods=84 // step, freq=f"{step}D")
    table = vg.Counts.from_array(100 * truth, dates, ["old", "new"], places).to_frame()
    cases = table.groupby(["location", "date"])["count"].sum().rename("cases") / 100
    result = vg.fit(vg.read_counts(table, cases=cases.reset_index())).combined(weights)
    whole = truth.sum(axis=0)
    rows = result.incidence(days=0).pivot(index="date", columns="variant", values="cases")
    assert_allclose(rows[["old", "new"]], whole, rtol=0.02)
    weeks = whole.reshape(12, -1, 2).sum(axis=1)
    last = result.reproduction().groupby("variant").R.last()[["old", "new"]]
    assert_allclose(last, (weeks[-1] / weeks[-2]) ** (4.7 / 7), 0.005)


def test_the_interval_for_many_small_locations_covers_the_truth():
    covered = 0
    for seed in range(20):
        counts = vg.simulate(-4, 0.5, periods=10, locations=60, sequences=40, seed=seed)
        row = vg.fit(counts, "v0").combined(np.ones(60)).forecast(days=28).iloc[-1]
        covered += row.lower < expit(3) < row.upper
    assert covered >= 16


def test_a_regular_reporter_is_missed_within_five_weeks_and_a_lacking_variant_is_named():
    x = vg.simulate([0, -16], [0, 1.1], periods=16, locations=3, sequences=300).x.copy()
    x[0, :, 2] = 0
    for silent, kind, said in ((0, "few_sequences", "counts as 0"), (5, "stale", "of the weight")):
        x[0, 16 - silent :] = 0
        counts = vg.Counts.from_array(x, pd.date_range("2024-01-01", periods=16, freq="7D"))
        found = vg.fit(counts, "0").combined(np.ones(3)).checks()
        assert found[found.kind == kind].message.str.contains(said).any()


@pytest.mark.parametrize(
    "text",
    [
        "state,people\nbig,0\nmiddle,30000000\nsmall,10000000\n",
        "location;weight\nbig;0,0\nmiddle;1,5\nsmall;0,5\n",
    ],
)
def test_weights_are_never_taken_for_dates(counts, write, text):
    fit = vg.fit(counts)
    expected = fit.combined({"big": 0, "middle": 3, "small": 1}).forecast().share
    assert_allclose(fit.combined(write(text)).forecast().share, expected)
    with pytest.raises(vg.DataError, match="no header"):
        fit.combined(write("big,6\nmiddle,3\nsmall,1\n"))


def test_a_pooled_advantage_is_printed_once(counts):
    result = vg.fit(counts, "v0", pool="complete")
    (row,) = [line for line in repr(result).splitlines() if line.endswith(" ok")]
    assert row.split()[:2] == ["all", "3"] and len(result.summary()) == 3
    assert float(row.split()[3]) == approx(np.exp(BETA * 4.7 / 7), abs=0.01)
    with pytest.raises(vg.DataError, match="as in sequences=200"):
        result.predict()

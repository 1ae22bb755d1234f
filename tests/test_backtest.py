import io
import runpy

import numpy as np
import pandas as pd
import pytest
from helpers import weekly
from pytest import approx

import vgrowth as vg
from vgrowth._backtest.scoring import score

COUNTS = vg.simulate(-3, 0.4, periods=10, sequences=200, locations=2)


def test_it_reproduces_the_papers_four_fits():
    counts = vg.datasets.load("alpha").select(start="2020-12-07")
    origins = ["2020-12-28", "2021-01-11", "2021-01-25", "2021-02-08"]
    estimates = vg.backtest(counts, "mle", origins=origins, per="week").estimates
    assert list(estimates.advantage.round(6)) == [1.710814, 1.758306, 1.794068, 1.810743]


def test_nothing_later_than_the_origin_is_used():
    x = COUNTS.x.copy()
    x[:, 5:] = x[:, 5:, ::-1]
    changed = vg.Counts.from_array(x, COUNTS.dates, COUNTS.variants)
    one, other = (
        vg.backtest(c, ["mle", "nowcast"], origins=COUNTS.dates[5], delay=7)
        for c in (COUNTS, changed)
    )
    pd.testing.assert_frame_equal(one.estimates, other.estimates)
    assert list(one.forecasts.share) == list(other.forecasts.share)
    assert list(one.summary().query("model == 'mle'").horizon) == [0, 7, 14, 21, 28]


def test_preparation_sees_nothing_later_either():
    daily = vg.simulate(-2, 0.05, periods=50, period="day")
    result = vg.backtest(daily, "mle", origins="2024-01-29", prepare=vg.Counts.aggregate)
    expected = vg.fit(daily.select(end="2024-01-29").aggregate()).summary()
    assert result.estimates.advantage[0] == approx(expected.advantage[0])


def test_a_variant_that_is_yet_to_arise_earns_no_score():
    a, b = [90, 80, 70, 50, 40, 30], [10, 20, 30, 50, 60, 70]
    errors = [
        vg.backtest(counts, "mle", origins=counts.dates[3], days=7).summary().absolute_error
        for counts in (weekly(a=a, b=b), weekly(a=a, b=b, c=[0] * 5 + [9]))
    ]
    assert list(errors[0]) == approx(list(errors[1]))


def test_vintages_and_submission_dates_say_what_was_known():
    frame, origin = COUNTS.to_frame(), COUNTS.dates[5]
    early = frame[frame.date <= COUNTS.dates[3]]
    vintages = pd.concat([early.assign(as_of=origin), frame.assign(as_of=COUNTS.dates[-1])])
    submitted = frame.assign(date_submitted=frame.date + pd.Timedelta(days=10))
    for source in (vintages, submitted):
        result = vg.backtest(source, "mle", origins=origin)
        assert list(result.estimates.advantage) == approx(list(vg.fit(early).summary().advantage))
        assert (result.scores.horizon.min(), result.scores.horizon.max()) == (-28, 28)


def test_no_origin_sees_past_as_of():
    frame = COUNTS.to_frame()
    submitted = frame.assign(date_submitted=frame.date + pd.Timedelta(days=10))
    with pytest.warns(vg.EstimateWarning, match="Nothing after as_of"):
        result = vg.backtest(
            submitted, "mle", origins=COUNTS.dates[[5, 8]], read={"as_of": COUNTS.dates[7]}
        )
    assert set(result.estimates.origin) == {COUNTS.dates[5]}


def test_scores_against_closed_forms():
    """One sequence, of the first variant, forecast with probability 0.7."""
    point, y = np.array([[0.7, 0.3]]), np.array([[1.0, 0.0]])
    rng = np.random.default_rng(0)
    drawn = rng.multinomial(1, point, (200_000, 1))
    overall = score(drawn, point, point, y, np.ones(2, bool), 0.9, rng).overall
    assert overall["absolute_error"] == approx(0.3)
    assert overall["brier"] == approx(0.09)
    assert overall["energy"] == approx(2**0.5 * (0.3 - 0.7 * 0.3), abs=0.005)


def test_a_true_model_is_calibrated_and_beats_the_baseline():
    counts = vg.simulate(-3, 0.4, periods=10, sequences=30, locations=400)
    table = vg.backtest(counts, "mle", origins=counts.dates[7], cov="fisher", level=0.8).summary(
        None
    )
    mle, baseline = (table.set_index("model").loc[name] for name in ("mle", "recent average"))
    assert mle.coverage == approx(0.8, abs=0.04) and mle.energy < baseline.energy / 1.5


def test_missing_forecasts_are_counted_and_not_scored():
    counts = weekly(a=[9, 9, 9, 9, 9, 9], b=[0, 0, 3, 5, 9, 20])
    table = vg.backtest(counts, "mle", origins=counts.dates[[2, 4]]).summary(None)
    assert (list(table.missing), list(table.n)) == ([3, 0], [1, 1])


@pytest.mark.slow
def test_scores_agree_with_the_hubs_scorer(shared):
    day, folder = "2025-01-15", shared / "data/us-hub"
    counts = pd.read_parquet(folder / "counts.parquet", filters=[("nowcast_date", "==", day)])
    oracle = pd.read_parquet(folder / "oracle.parquet", filters=[("nowcast_date", "==", day)])
    theirs = runpy.run_path(str(shared / "tools/score_hub.py"))["score"](
        vg.nowcast(counts).to_hub(day), oracle
    )
    ours = vg.backtest(counts, truth=oracle, days=10, level=0.9).scores.query("model == 'nowcast'")
    assert len(ours) == len(theirs)
    assert [ours.energy.mean(), ours.brier.mean()] == approx(
        [theirs.energy.mean(), theirs.brier.mean()], rel=0.02
    )
    assert ours.coverage.mean() == approx(theirs.cover90.mean(), abs=0.02)


def test_the_command(command):
    line = "backtest --dataset alpha --model mle --start 2020-12-07 --origins 2020-12-28 --per week"
    out = command(*line.split(), "--table", "estimates", "--format", "csv")[1]
    assert pd.read_csv(io.StringIO(out)).advantage[0] == approx(1.710814)
    assert "recent average" in command(*line.split())[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"origins": "2030-01-01"}, "No origin"),
        ({"cov": "hac"}, "No model chosen takes 'cov'"),
        ({"model": "glm"}, "model"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(vg.DataError, match=message):
        vg.backtest(COUNTS, **options)


def test_the_truth_is_lumped_as_the_forecast_was():
    """Noise-free counts. `c` is rare at the origin, and common in all."""
    grown = 2.0 ** np.arange(10)
    counts = weekly(a=[1e6] * 10, b=1e5 * grown, c=1e3 * grown**2, d=[0] * 10)
    for prepare in (
        lambda c: c.lump(1e5),
        lambda c: c.lump(1e5).drop_thin_locations(1).sum_locations(),
    ):
        result = vg.backtest(counts, "mle", origins=counts.dates[3], prepare=prepare)
        assert set(result.forecasts.variant) == {"a", "b", "other"}
        assert result.scores.query("model == 'mle'").absolute_error.max() < 1e-6


def test_every_month_is_scored():
    counts = vg.simulate(-3, 0.01, periods=366, period="day").aggregate("month")
    result = vg.backtest(counts, "mle")
    assert list(result.scores.date.dt.month.unique()) == list(range(5, 13))
    assert result.scores.query("model == 'mle'").absolute_error.max() < 0.02


def test_extinct_variants_earn_no_score():
    counts = vg.simulate(-9, 0.4, periods=26, sequences=2000)
    gone = np.pad(np.ones((1, 1, 30)), ((0, 0), (0, 25), (0, 0)))
    more = vg.Counts.from_array(np.dstack([counts.x, gone]), counts.dates)
    for one in (counts, more):
        scores = vg.backtest(one, "mle", origins=counts.dates[20]).summary(None)
        assert list(scores.coverage)[1] == 0 and list(scores.absolute_error)[1] > 0.2

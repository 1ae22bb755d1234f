"""The nowcast with other streams of data, and with an odd batch."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import softmax

import vgrowth as vg

INPUTS = Path(__file__).parent / "inputs" / "relabelled"
DATES = pd.date_range("2024-01-01", periods=14, freq="7D")


def drawn(logits, n, names, places=("A", "B"), seed=0):
    p = softmax(logits, axis=1)
    x = np.random.default_rng(seed).multinomial(n, p, (len(places), len(p)))
    return vg.Counts.from_array(x, DATES[: len(p)], names, places)


def turning():
    """The growth of "new" trebles from the ninth week."""
    t = np.arange(14)
    return np.c_[0 * t, -3 + 0.15 * t + 0.3 * (t - 8).clip(0)]


def last_share(result, variant="new"):
    return result.forecast(dates=DATES[-1:]).query("variant == @variant").share.mean()


def test_travellers_as_a_stream(command):
    flags = "--model", "nowcast", "--stream", "purpose=travel", "--format", "csv"
    out = command("forecast", INPUTS / "travellers.csv", *flags, "--dates", "2024-02-25")[1]
    assert float(out.splitlines()[-1].split(",")[3]) == approx(0.088, abs=0.005)
    baseline, travel = (
        vg.read_counts(INPUTS / "travellers.csv", where={"purpose": one})
        for one in ("baseline", "travel")
    )
    result = vg.nowcast(baseline, streams={"travel": travel})
    assert result.summary("week").advantage[0] == approx(1.5, abs=0.03)
    assert result.checks().empty and "'travel'" in repr(result)


def test_a_later_stream_shows_a_turn_and_keeps_its_own_level():
    late = drawn(turning()[:9], 2000, ["old", "new"])
    ahead = drawn(turning() + np.array([0, 1.5]), 2000, ["old", "new"], seed=1)
    truth = softmax(turning(), axis=1)[-1, 1]
    assert truth - last_share(vg.nowcast(late)) > 0.25
    assert last_share(vg.nowcast(late, streams={"screens": ahead})) == approx(truth, abs=0.06)


def test_a_stream_of_noise_has_no_say():
    counts = drawn(np.outer(np.arange(-7, 4), [0, 0.5]), 500, ["old", "new"])
    noise = drawn(np.random.default_rng(0).normal(size=(14, 2)), 2000, ["old", "new"])
    with pytest.warns(vg.EstimateWarning, match="'noise' shows none of the changes"):
        both = vg.nowcast(counts, streams={"noise": noise})
    assert last_share(both) == approx(last_share(vg.nowcast(counts)), abs=0.02)


def test_a_stream_with_swapped_labels_is_left_out():
    counts = drawn(turning()[:11], 500, ["old", "new"])
    with pytest.warns(vg.EstimateWarning, match="'swapped' shows none of the changes"):
        both = vg.nowcast(counts, streams={"swapped": drawn(turning(), 500, ["new", "old"])})
    assert last_share(both) == last_share(vg.nowcast(counts))


def test_a_stream_with_coarser_labels_and_fewer_locations():
    logits = np.c_[turning(), turning()[:, 1] - 1]
    late = drawn(logits[:9], 2000, ["old", "BA.5.1", "BA.5.2"])
    coarse = drawn(logits, 2000, ["old", "BA.5*", "rest"], ("A", "Z"), 1).rename({"rest": "BA.5*"})
    with pytest.warns(vg.EstimateWarning, match="lack 'Z'"):
        result = vg.nowcast(late, streams={"screens": coarse})
    shares = [last_share(result, one) for one in ("BA.5.1", "BA.5.2")]
    # The screens tell of their sum alone.
    assert sum(shares) == approx(softmax(logits[-1])[1:].sum(), abs=0.04)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda one: {"s": one.rename_locations({"A": "X", "B": "Y"})}, "rename_locations"),
        (lambda one: {"s": one.rename({"old": "this", "new": "that"})}, "tells none"),
        (lambda one: {"s": one.select(end="2024-01-08")}, "far from the end"),
        (lambda one: [one], "must map"),
    ],
)
def test_a_stream_that_cannot_help_is_refused(change, message):
    counts = drawn(turning(), 100, ["old", "new"])
    with pytest.raises(vg.DataError, match=message):
        vg.nowcast(counts, streams=change(counts))


def test_a_backtest_sees_no_later_stream():
    counts, stream = (drawn(turning(), 2000, ["old", "new"], seed=seed) for seed in (0, 1))
    shares = [
        vg.backtest(counts, origins=DATES[[8]], streams={"s": one}).forecasts.share
        for one in (stream, stream.select(end=DATES[8]))
    ]
    pd.testing.assert_series_equal(*shares)


def test_the_late_batch():
    with pytest.warns(vg.EstimateWarning, match="'A' on 2024-03-21, 2024-03-22, 2024-03-23"):
        result = vg.nowcast(INPUTS / "late_batch.csv")
    assert list(result.checks().kind) == ["stray"] and "91%" in result.checks().message[0]
    for one, share in ((result, 0.91), (vg.nowcast(INPUTS / "late_batch.csv", robust=False), 0.26)):
        table = one.forecast(dates=["2024-04-07"]).query("variant == 'Kestrel' and location != 'A'")
        assert table.share.to_numpy() == approx(share, abs=0.03)


@pytest.mark.parametrize(("places", "weeks"), [(2, 1), (1, 3)])
def test_a_true_turn_is_followed_as_before(places, weeks):
    logits = np.c_[np.zeros(14), -3 + 0.3 * np.arange(14)]
    logits[-weeks:, 1] = logits[-weeks - 1, 1] - 0.5 * np.arange(1, weeks + 1)
    counts = drawn(logits, 500, ["old", "new"], list("AB"[:places]))
    assert last_share(vg.nowcast(counts)) == last_share(vg.nowcast(counts, robust=False))


def test_a_newcomer_in_one_place_is_kept():
    x = drawn(np.tile([0, 0, -99], (14, 1)), 300, ["old", "rival", "new"]).x.copy()
    x[0, -1] = 100
    result = vg.nowcast(vg.Counts.from_array(x, DATES, ["old", "rival", "new"]))
    assert "leaves out" not in " ".join(result.checks().message)


def rising():
    return np.outer(np.arange(14) - 9, [0, 0, 0.45])


def test_a_stream_whose_label_ends_is_left_out():
    counts, stream = (drawn(rising()[:n], 1000, ["J", "K", "K.1"]) for n in (10, 14))
    x = stream.x.copy()
    x[:, 11:] = x[:, 11:] @ [[1, 0, 0], [0, 1, 0], [0, 1, 0]]
    stream = vg.Counts.from_array(x, DATES, stream.variants, stream.locations)
    with pytest.warns(vg.EstimateWarning, match=r"as stream.last_reported\('K.1', '2024-03-11'"):
        left_out = vg.nowcast(counts, streams={"s": stream})
    mended = vg.nowcast(counts, streams={"s": stream.last_reported("K.1", DATES[10], within="K")})
    for result in (left_out, mended):
        assert last_share(result, "K.1") == approx(softmax(rising()[-1])[2], abs=0.07)


def test_one_locations_stale_batch_in_a_stream():
    counts, stream = (drawn(rising()[:n], 1000, ["J", "K", "new"]) for n in (10, 14))
    x = stream.x.copy()
    x[:, -1] = [x[0, 7], [0, 0, 0]]
    stream = vg.Counts.from_array(x, DATES, stream.variants, stream.locations)
    with pytest.warns(vg.EstimateWarning, match="so the nowcast leaves them out"):
        result = vg.nowcast(counts, streams={"s": stream})
    assert last_share(result) == approx(softmax(rising()[-1])[2], abs=0.05)

import numpy as np
import pandas as pd
import pytest
from helpers import weekly

import vgrowth as vg

DAYS = pd.date_range("2023-01-01", periods=9)
COUNTS = vg.Counts.from_array(np.arange(54).reshape(2, 9, 3), DAYS, list("abc"), list("xy"))


def totals(counts):
    return dict(zip(counts.variants, counts.x.sum(axis=(0, 1)), strict=True))


def test_select_includes_both_ends():
    chosen = COUNTS.select(["c", "a"], "y", "2023-01-02", "2023-01-03")
    assert chosen.x.tolist() == [[[32, 30], [35, 33]]]
    assert list(chosen.to_frame().columns) == ["location", "date", "variant", "count"]


def test_weeks_start_on_monday():
    weeks = COUNTS.aggregate("week")
    assert list(weeks.dates.strftime("%m-%d")) == ["12-26", "01-02", "01-09"]
    assert (weeks.x[0, :, 0].tolist(), weeks.period) == ([0, sum(range(3, 24, 3)), 24], 7)


def test_locations():
    assert COUNTS.sum_locations().x[0, 0].tolist() == [27, 29, 31]
    thick = COUNTS.drop_thin_locations(400)
    assert list(thick.locations) == ["y"] and "'x'" in str(thick.report)


def test_lump_and_rename():
    counts = weekly(a=[50], b=[3], Other=[20], c=[4])
    assert totals(counts.lump(10)) == {"a": 50, "Other": 27}
    assert totals(counts.lump(keep="b")) == {"b": 3, "Other": 74}
    assert totals(counts.rename({"b": "a", "c": "d"})) == {"a": 53, "Other": 20, "d": 4}


def test_rare_lineages_fold_into_their_parents(write):
    aliases = write(
        '{"B": "", "BA": "B.1.1.529", "BE": "B.1.1.529.5.3.1", "XBB": ["BJ.1", "BM.1"]}', "a.json"
    )
    sizes = {"BE.1": 2, "BA.5.2": 9, "BA.1": 1, "B.1.1.529": 30, "XBB.1": 1, "ZZ.1.1": 1, "None": 1}
    counts = weekly(**{name: [n] for name, n in sizes.items()})
    expected = {"BA.5": 11, "B.1.1.529": 31, "XBB": 1, "ZZ.1": 1, "None": 1}
    assert totals(counts.fold_lineages(10, aliases)) == expected


def test_counts_do_not_change_with_their_source():
    x = np.ones((3, 2))
    counts = vg.Counts.from_array(x, DAYS[[2, 0, 1]])
    x[0] = 9
    assert counts.x.sum() == 6 and counts.dates.is_monotonic_increasing


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: vg.Counts.from_array([[1, np.nan]], DAYS[:1]), "2023-01-01 is nan"),
        (lambda: vg.Counts.from_array([[1, -1]], DAYS[:1]), "not negative"),
        (lambda: vg.Counts.from_array([[1, 1]], DAYS), "9 dates"),
        (lambda: vg.Counts.from_array([[1, 1]], DAYS[:1], ["a", "a"]), "repeat"),
        (lambda: vg.Counts.from_array([[1, 1]], [5]), "Numbers are not dates"),
        (lambda: COUNTS.select("d"), "no variant 'd'"),
        (lambda: COUNTS.select(start="2024-01-01"), "2023-01-09"),
        (lambda: vg.fit(COUNTS.select("a")), "one variant"),
        (lambda: vg.datasets.load("gamma"), "'alpha'"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(vg.DataError, match=message):
        call()

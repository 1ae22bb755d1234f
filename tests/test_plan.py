"""The sequencing plan, against a simulation that runs `fit`."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose

import vgrowth as vg


@pytest.fixture(scope="module")
def table():
    return vg.plan(1.5, 0.002, [100, 1000], weeks=12)


@pytest.mark.parametrize(("sequences", "weeks"), [(100, 3), (100, 10), (1000, 3), (1000, 5)])
def test_it_is_within_three_points_of_fit(table, sequences, weeks):
    beta = np.log(1.5)
    alpha = np.log(0.002 / 0.998) - beta
    counts = vg.simulate(alpha, beta, periods=weeks, sequences=sequences, locations=10_000, seed=7)
    row = table.set_index(["sequences", "week"]).loc[sequences, weeks]
    shown = vg.fit(counts, "v0").summary().lower > 1
    assert row.shown_faster == pytest.approx(shown.mean(), abs=0.03)
    assert row.detected == pytest.approx(counts.x[..., 1].any(axis=1).mean(), abs=0.02)
    assert row.share == pytest.approx(counts.x[:, -1, 1].mean() / sequences, rel=0.05)


def test_one_size_gives_the_same_rows_without_its_column(table):
    one = vg.plan(1.5, 0.002, 1000, weeks=3)
    assert list(one) == ["week", "share", "detected", "shown_faster"]
    assert_allclose(one, table[table.sequences == 1000].iloc[:3, 1:])
    assert_allclose(one.iloc[0], [1, 0.002, 1 - 0.998**1000, 0])


def test_a_variant_that_is_no_faster_is_seldom_shown_to_be():
    assert 0.01 < vg.plan(1, 0.3, weeks=3).shown_faster.iloc[-1] < 0.03
    assert 0.05 < vg.plan(1, 0.3, weeks=3, level=0.8).shown_faster.iloc[-1] < 0.11


@pytest.mark.parametrize(("advantage", "share"), [(1e300, 0.5), (1e-300, 1e-300)])
def test_extremes_have_no_estimate(advantage, share):
    found = vg.plan(advantage, share, 1, weeks=3)
    assert found.notna().all(axis=None) and not found.shown_faster.any()


@pytest.mark.parametrize(
    "bad",
    [
        *({"sequences": one} for one in (0, 2.5, [], "300", [100, None], 10**20)),
        *({"advantage": 0}, {"share": 5}, {"weeks": 0}, {"weeks": 1000}, {"level": 95}),
    ],
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(vg.DataError, match=next(iter(bad))):
        vg.plan(**bad)


def test_the_figure(table):
    ax = vg.plot_plan(table)
    assert_allclose(ax.lines[3].get_ydata(), table.shown_faster[12:])
    assert "1.5 per week" in ax.get_title()
    plt.close("all")
    with pytest.raises(vg.DataError, match="that plan returns"):
        vg.plot_plan(table[["week"]])


def test_the_command(table, tmp_path, command):
    flags = "plan", "--share", 0.002, "--weeks", 3, "--sequences", 100
    out = command(*flags, "--format", "csv", "--figure", tmp_path / "plan.svg")[1]
    assert_allclose(pd.read_csv(io.StringIO(out)), table.iloc[:3, 1:])
    assert "<svg" in (tmp_path / "plan.svg").read_text("utf-8")
    assert "100 or 1,000 sequences a week" in command(*flags, 1000)[1]
    code, _, err = command(*flags, "--figure", tmp_path / "plan.doc")
    assert code == 2 and "End it in" in err

"""Labels that start, split, merge or are renamed, against counts whose true labels are known."""

import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import softmax

import vgrowth as vg
from vgrowth._backtest.history import align
from vgrowth._cli.inputs import split
from vgrowth._data.labels import counted_as
from vgrowth._data.sightings import find_sightings
from vgrowth._results.checks.relabellings import find

INPUTS = Path(__file__).parent / "inputs/relabelled"
NAMES = ["J", "K", "K.1", "K.1.1", "other"]
DAYS = pd.date_range("2024-01-01", periods=42)
TRUE = np.random.default_rng(0).integers(1, 50, (3, 42, 5))
WEEKS = pd.date_range("2024-01-01", periods=16, freq="7D")


def reported():
    counts = vg.Counts.from_array(TRUE, DAYS, NAMES, ["a", "b", "c"])
    return (
        counts.first_reported("K.1.1", "2024-01-25", within="K.1")
        .first_reported("K.1", "2024-01-10", within="K")
        .last_reported("J", "2024-02-05")
    )


def hosts(counts, name):
    """The label that held it on each date, in the first location."""
    history = counted_as(counts)[0, :, counts.variants.get_loc(name)]
    return [counts.variants[one] if one >= 0 else None for one in history]


def test_chains_are_resolved():
    counts = reported()
    assert hosts(counts, "K.1.1") == ["K"] * 9 + ["K.1"] * 15 + ["K.1.1"] * 18
    assert hosts(counts, "J") == ["J"] * 36 + ["other"] * 6
    assert counts.x.sum() == TRUE.sum() and "Moved" in str(counts.report)
    assert "'K.1' is counted as 'K' on 2024-01-01 to 2024-01-09" in repr(counts)
    assert counts.to_frame()["count"].isna().sum() == 3 * (9 + 24 + 6)


@pytest.mark.parametrize(
    "prepare",
    [
        lambda c: c,
        lambda c: c.select(start="2024-01-08", locations=["c", "a"]),
        lambda c: c.select(["other", "K", "J"]),
        lambda c: c.select(["K.1", "K.1.1", "J"]),
        lambda c: c.rename({"K.1": "K"}),
        lambda c: c.rename({"K.1.1": "other"}),
        lambda c: c.fold_lineages(1e6, {"K": "B.1.1.1"}, keep=["K", "K.1"]),
        lambda c: c.aggregate("week"),
        lambda c: c.aggregate("week").sum_locations().select(["K", "K.1", "other"]),
    ],
)
def test_each_label_holds_just_what_the_history_says(prepare):
    counts, true = (
        prepare(reported()),
        prepare(vg.Counts.from_array(TRUE, DAYS, NAMES, list("abc"))),
    )
    holds = counted_as(counts)[..., None] == np.arange(len(counts.variants))
    assert counts.x == approx((true.x[..., None] * holds).sum(axis=2))
    assert (counts.x[:, -8 if counts.period == 1 else -2] > 0).all()
    left_out = re.findall(r"leaves out (\d+)", str(counts.report).replace(",", ""))
    assert counts.x.sum() + sum(map(int, left_out)) == TRUE.sum()


def test_a_week_that_straddles_the_date_is_hidden_in_either_order():
    plain = vg.Counts.from_array(TRUE, DAYS, NAMES)
    after = plain.aggregate().first_reported("K.1", "2024-01-10", within="K")
    before = plain.first_reported("K.1", "2024-01-10", within="K").aggregate()
    assert hosts(after, "K.1") == hosts(before, "K.1") == ["K"] * 2 + ["K.1"] * 4


def test_a_rare_label_is_lumped_into_the_one_that_held_it():
    counts = reported().lump(keep=["J", "K", "other"])
    assert counts.x[..., 1] == approx(TRUE[..., 1:4].sum(axis=2))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("K.2", "2024-01-05", "K"), "no variant 'K.2'"),
        (("K", "2024-01-05", "K"), "within itself"),
        (("K", "2024-01-05", "K.1"), "was itself counted as 'K'"),
        (("K", "soon", "J"), "soon"),
        (("K", "2024-01-05", None), "no 'other'"),
    ],
)
def test_bad_histories(arguments, message):
    label, date, within = arguments
    with pytest.raises(vg.DataError, match=message):
        reported().rename({"other": "Z"}).first_reported(label, date, within=within)


def test_flags_take_labels_with_colons(write, command):
    frame = vg.read_counts(INPUTS / "split_label.csv").rename({"K.1": "S:a=1", "K": "S:b"})
    path = write(frame.to_frame().to_csv(index=False))
    code, out, _ = command("read", path, "--first-reported", "S:a=1=2024-03-04:S:b")
    assert code == 0 and "'S:a=1' is counted as 'S:b' on 2024-01-01 to 2024-02-26" in out
    renamed = command("read", path, "--rename", "S:b=Z", "--first-reported", "S:a=1=2024-03-04:Z")
    assert "is counted as 'Z'" in renamed[1]
    assert command("read", path, "--last-reported", "S:b")[0] == 2


def test_a_backtest_scores_the_labels_that_both_sides_have():
    counts = reported()
    early = align(counts, counts.select(end="2024-01-08"), DAYS[7], DAYS[30])
    assert early.y[..., 1] == approx(TRUE[:, 8:31, 1:4].sum(axis=2))
    steady = vg.Counts.from_array(np.full((16, 3), 1000), WEEKS, ["J", "K", "K.1"])
    merged = steady.last_reported("K.1", WEEKS[10], within="K")
    found = vg.backtest(merged, origins=[WEEKS[10]], reference="J")
    assert found.scores.absolute_error.max() < 0.01


def shares(weeks=16, alpha=(0, -0.4, -2.3), advantage=(1, 0.9, 1.2)):
    return softmax(alpha + np.outer(np.arange(weeks), np.log(advantage)), axis=1)


def blanked(name, within, scale=1000):
    """The third variant is blank for nine weeks, and lies within a column or in none."""
    table = pd.DataFrame(shares() * scale, columns=["J", "K", name]).round(0 if scale > 100 else 3)
    if within:
        table.loc[:8, within] += table.loc[:8, name]
    table.loc[:8, name] = np.nan
    return table.assign(date=WEEKS)


@pytest.mark.parametrize("long", [False, True])
@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize(
    ("table", "name", "host"),
    [
        (blanked("K.1", "K"), "K.1", "K"),
        (blanked("K.1", "K").assign(total=lambda t: t.iloc[:, :3].sum(axis=1)), "K.1", "K"),
        (blanked("K.1", "J").rename(columns={"J": "other"}), "K.1", "other"),
        (blanked("K.1", None), "K.1", None),
        (blanked("L", "J").drop(columns="J").assign(total=1001), "L", "other"),
        (blanked("L", "J", 1).drop(columns="J"), "L", "other"),
        (blanked("K.1", "K", 100), "K.1", "K"),
    ],
)
def test_blanks_before_and_after_tracking(table, name, host, long, backwards):
    table = table.assign(date=WEEKS[::-1]) if backwards else table
    if long:
        value = "count" if table["K"].max() > 100 else "share"
        keys = table.columns.intersection(["date", "total"])
        table = table.melt(list(keys), var_name="variant", value_name=value)
    counts = vg.read_counts(table)
    assert hosts(counts, name)[:: -1 if backwards else 1] == [host] * 9 + [name] * 7
    assert not counts.report.rows_dropped and f"{name!r} is empty" in str(counts.report)
    for again in vg.read_counts(table, **counts.reading), vg.read_counts(counts.to_frame()):
        assert hosts(again, name) == hosts(counts, name)


def test_each_location_starts_tracking_on_its_own_date():
    late = blanked("K.1", "K").assign(location="late")
    early = pd.DataFrame((shares() * 900).round(), columns=["J", "K", "K.1"])
    early.loc[3, "J"] = np.nan  # A gap within a series is still unknown.
    counts = vg.read_counts(pd.concat([early.assign(date=WEEKS, location="early"), late]))
    assert (counted_as(counts)[..., 2] == 1).sum(axis=1).tolist() == [0, 9]
    assert list(counts.report.rows_dropped.values()) == [1]
    assert hosts(counts.sum_locations(), "K.1") == ["K"] * 9 + ["K.1"] * 7


def test_a_regression_takes_no_hidden_cell_for_a_zero():
    path = INPUTS / "blank_until_tracked.csv"
    counts = vg.read_counts(path)
    assert len(counts.dates) == 16 and hosts(counts, "L") == ["other"] * 9 + ["L"] * 7
    for source in path, counts:
        table = vg.regress(source, reference="other").summary(per="week")
        assert table.advantage.tolist() == approx([0.9, 1.2], abs=0.005)


def fired(source, **options):
    with pytest.warns(vg.EstimateWarning, match="growth does not explain"):
        result = vg.fit(source, **options)
    checks = result.checks()
    assert set(checks.kind) == {"relabelled"}
    return result, checks


def pasted(message):
    """The call and the flags that a message offers."""
    call, flags = re.search(r"fit (counts\..*\)) \((--.*)\)\.$", message).groups()
    return call, shlex.split(flags)


def quiet(counts):
    return not find(counts, find_sightings(counts.x), np.ones(len(counts.dates), bool))


def test_a_split_is_named_and_leads_nothing(command):
    result, checks = fired(INPUTS / "split_label.csv")
    call, flags = pasted(checks.message.item())
    assert call == "counts.first_reported('K.1', '2024-03-04', within='K')"
    assert quiet(eval(call, {"counts": result.counts}))
    assert "'K.1' is counted as 'K'" in command("read", INPUTS / "split_label.csv", *flags)[1]
    for table in result.summary(), result.params, result.summary(reference="K"):
        assert set(table.status) == {"relabelled"}
    assert list(result.emerging().variant) == ["J"] and "not sound" in repr(result)
    assert "ga" not in {
        one["site"] for one in result.to_nextstrain()["data"] if one["variant"] != "J"
    }


def test_a_renamed_label_is_named_and_mended(command):
    result, checks = fired(INPUTS / "renamed_label.csv")
    call, flags = pasted(checks.message.item())
    assert call == "counts.rename({'B.7.7': 'XQZ'})"
    mended = vg.fit(eval(call, {"counts": result.counts}))
    assert mended.summary("week").advantage.item() == approx(1.2, abs=0.005)
    assert mended.checks().empty
    out = command("fit", INPUTS / "renamed_label.csv", *flags, "--per", "week")[1]
    assert "1.200" in out and "relabelled" not in out


def test_a_merge_in_one_location_spoils_only_that_one():
    x = np.tile((shares() * 1000).round(), (2, 1, 1))
    x[1, 10:] = x[1, 10:] @ [[1, 0, 0], [0, 1, 0], [0, 1, 0]]
    counts = vg.Counts.from_array(x, WEEKS, ["J", "K", "L, new"], ["a", "b, c"])
    result, checks = fired(counts)
    assert list(result.summary().status) == ["ok"] * 2 + ["relabelled"] * 2
    assert list(result.combined({"a": 1, "b, c": 1}).summary().status) == ["relabelled"] * 2
    call, flags = pasted(checks.message.item())
    assert "last_reported('L, new', '2024-03-04', within='K')" in call
    assert quiet(eval(call, {"counts": counts})) and split(flags[1:2]) == ["b, c"]


def test_a_wrong_date_does_not_quieten_it():
    counts = vg.read_counts(INPUTS / "split_label.csv")
    assert not quiet(counts.first_reported("K.1", "2024-02-05", within="K"))


def test_a_location_that_joins_late_is_no_step():
    x = np.array([[[500, 500, 0]] * 16, [[0, 0, 0]] * 8 + [[300, 300, 400]] * 8])
    assert quiet(vg.Counts.from_array(x, WEEKS))


@pytest.mark.parametrize("kind", ["sequences", "shares"])
def test_splits_are_found_and_sweeps_are_not(kind):
    rng, found, doubted = np.random.default_rng(0), 0, 0

    def is_quiet(x):
        counts = vg.Counts.from_array(x, WEEKS)
        return quiet(replace(counts, x=counts.x / 300, kind=kind) if kind == "shares" else counts)

    for _ in range(40):
        x = rng.multinomial(300, shares(alpha=(0, -0.4, -4 if kind == "sequences" else -3)))
        x[:8] = x[:8] @ [[1, 0, 0], [0, 1, 0], [0, 1, 0]]
        found += not is_quiet(x)
        rate = rng.uniform(2, 30)
        sweep = shares(alpha=(0, -1, -rng.uniform(4, 14) * np.log(rate)), advantage=(1, 1, rate))
        doubted += not is_quiet(rng.multinomial(300, sweep))
    assert found >= 36 and not doubted
    assert quiet(vg.datasets.load("omicron"))


def test_travellers_in_the_latest_weeks_are_named():
    (caution,) = vg.read_counts(INPUTS / "travellers.csv").report.cautions
    assert (
        "'purpose'" in caution and "--where purpose=baseline" in caution and "streams=" in caution
    )
    assert not vg.read_counts(INPUTS / "travellers.csv", end="2024-01-28").report.cautions


def test_a_shifting_mix_of_like_groups_is_harmless():
    rng = np.random.default_rng(0)
    for _ in range(10):
        n = rng.integers(0, 300, (16, 4))
        x = rng.multinomial(n, shares()[:, None])
        rows = pd.MultiIndex.from_product([WEEKS, list("wxyz"), NAMES[:3]])
        table = pd.Series(x.ravel(), rows.set_names(["date", "purpose", "variant"]), name="count")
        assert "latest dates" not in str(
            vg.read_counts(table.reset_index(), ignore="purpose").report
        )

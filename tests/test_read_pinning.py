"""A reading is a plain value: it can be given back, it is obeyed, and every remedy is one."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapes
from test_read_kinds import SWEEPS as MORE_SWEEPS
from test_read_kinds import readings
from test_read_remedies import CASES
from test_read_roles import DATES, NEW, OLD, SWEEPS, TOTAL, long, table

import vgrowth as vg
from vgrowth._cli.arguments import build_parser
from vgrowth._cli.inputs import load_counts
from vgrowth._read.reading import flags

INPUTS = sorted(Path(__file__).parent.glob("inputs/*/*"))
# Tables of cases and of viral load hold no counts.
FILES = [one for one in INPUTS if "cases" not in one.name and one.name != "load.csv"]


def assert_same(a, b):
    pd.testing.assert_frame_equal(a.to_frame(), b.to_frame())
    assert (a.kind, a.period, a.reading.keys()) == (b.kind, b.period, b.reading.keys())


def assert_pinned(path):
    """Whatever is read or offered reads again from its options, as JSON and as flags."""
    for counts in readings(path):
        assert counts.reading["guess"] is False
        assert_same(vg.read_counts(path, **json.loads(json.dumps(counts.reading))), counts)
        words = ["read", str(path), *shlex.split(flags(counts.reading))]
        assert_same(load_counts(build_parser().parse_args(words)), counts)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_files(path):
    assert_pinned(path)


def test_every_shape_and_every_doubt(write):
    for frame in (*SWEEPS.values(), *MORE_SWEEPS.values(), *(one for one, _ in CASES.values())):
        assert_pinned(write(frame.to_csv(index=False)))


def spoiled(frame, rng):
    """With up to three faults at once, so that one question leads to another."""
    frame, numbers = frame.astype(object), frame.select_dtypes("number").columns
    dates = frame.select_dtypes("datetime").columns.union(
        [name for name in frame if isinstance(frame[name].iloc[0], pd.Timestamp)]
    )
    if rng.random() < 0.3:
        frame.loc[frame.index[rng.integers(len(frame))], rng.choice(numbers)] = "<5"
    if rng.random() < 0.3:
        frame.loc[frame.index[-1], dates[0]] = pd.Timestamp("2014-01-06")
    if rng.random() < 0.3:
        frame["qq"] = rng.integers(1, 50, len(frame))
    return frame


@pytest.mark.parametrize("seed", range(60))
def test_random_tables(seed, write):
    rng = np.random.default_rng([seed, 19])
    path = write(spoiled(shapes.published(rng, seed % 2)[0], rng).to_csv(index=False))
    try:
        vg.read_counts(path)
    except vg.DataError as error:
        if not error.remedies:
            assert "Add one of these" not in str(error)
            return
    assert_pinned(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.assign(Wren=1), "no role to 'Wren'"),
        (lambda rows: rows.drop(columns="new"), "no column 'new'"),
        (lambda rows: rows.drop(columns="note"), "no column 'note'"),
        (lambda rows: rows.rename(columns={"date": "week"}), "no column 'date'"),
    ],
)
def test_a_pinned_reading_fails_when_the_columns_change(change, message):
    frame = table(old=OLD, new=NEW, note="a")
    with pytest.raises(vg.DataError, match=message):
        vg.read_counts(change(frame), **vg.read_counts(frame).reading)


def test_a_pinned_reading_takes_new_rows_and_looks_at_no_other_column():
    frame = long({"a": OLD, "b": NEW}, note="a", source="lab")
    more = long({"c": NEW}, note=[None, "<5", 3, "Total", -1, DATES[0]], source="lab")
    again = long({"a": OLD}, note="a", source="another")
    counts = vg.read_counts(pd.concat([frame, more, again]), **vg.read_counts(frame).reading)
    assert counts.x.sum(axis=(0, 1)).tolist() == [695, 515, 515]
    assert counts.report.rows_dropped == {"source is not 'lab'": 6}


@pytest.mark.parametrize(
    "options",
    [
        *({"shares": True}, {"total": "x"}, {"cumulative": True}, {"nested": True}),
        *({"year": 2020}, {"origin": "2020-01-06"}, {"location_depth": 1}, {"tested": "qq"}),
        *({"sheet": "one"}, {"out_of": 100}, {"min_coverage": 1}, {"guess": False}),
    ],
    ids=str,
)
def test_an_option_that_cannot_be_obeyed_is_refused(options):
    with pytest.raises(vg.DataError):
        vg.read_counts(table(strain=list("uvwxyz"), clade=list("ababab"), qq="x"), **options)


@pytest.mark.parametrize(
    "frame",
    [
        table(a=OLD, b=NEW),
        long({"a": OLD, "b": NEW}),
        table(a=OLD, a_pct=100 * OLD / TOTAL, b=NEW, b_pct=100 * NEW / TOTAL),
        long({"a": OLD, "b": NEW}).assign(share=np.r_[OLD, NEW] / np.tile(TOTAL, 2)),
    ],
)
def test_shares_are_obeyed(frame):
    (counts,) = readings(frame, shares=True)
    assert counts.kind == "shares" and counts.x[0, :, 1] == pytest.approx(NEW / TOTAL)


def test_the_command_shows_a_reading_and_writes_a_tidy_table(command, write, tmp_path):
    path, tidy = (
        write(table(total=TOTAL, Heron=NEW, note="x").to_csv(index=False)),
        tmp_path / "t.csv",
    )
    status, shown, _ = command("read", path, "--output", tidy)
    assert status == 0 and "Heron            515   42.6%" in shown
    assert series_of(vg.read_counts(tidy)) == {"other": 695, "Heron": 515}
    assert command(*shlex.split(shown.splitlines()[-1])[1:])[1].endswith(
        shown.splitlines()[-1] + "\n"
    )


def series_of(counts):
    return dict(zip(counts.variants, counts.x.sum(axis=(0, 1)), strict=True))


def test_a_notebook_shows_the_first_rows_and_the_reading():
    page = vg.read_counts(table(**{"<b>": OLD, "new": NEW}))._repr_html_()
    assert "<td>199</td>" in page and "variants=[" in page and page.count("<b>") == 1
    assert "Reading" not in vg.simulate(-2, 0.4, periods=4)._repr_html_()

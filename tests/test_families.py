"""Families by descent, and the parents of Freyja's and influenza's labels."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vgrowth as vg
from vgrowth._nowcast.family import read_family

FILES = Path(__file__).parent / "inputs/pathogens"
ALIASES = {"BA": "B.1.1.529", "BQ": "B.1.1.529.5.3.1.1.1.1", "BE": "B.1.1.529.5.3.1"}
ALIASES |= {"XBB": ["BJ.1", "BM.1.1.1"], "EG": "XBB.1.9.2"}
LABELS = ["BA.2", "BA.5", "BA.50", "BA.5.2-like", "BQ.1", "BQ.1.1*", "XBB", "EG.5", "Misc"]


def counts_of(labels):
    """Each label has a power of two, so that a sum says which are in it."""
    return vg.Counts.from_array([2.0 ** np.arange(len(labels))], ["2024-01-01"], labels)


def totals(counts):
    return dict(zip(counts.variants, counts.x.sum(axis=(0, 1)), strict=True))


def members(counts, labels=LABELS):
    sums = totals(counts)
    return {
        name: [one for i, one in enumerate(labels) if int(sums[name]) >> i & 1] for name in sums
    }


def test_the_most_specific_family_takes_a_lineage():
    grouped = counts_of(LABELS).families(["BA.5*", "BQ.1*", "XBB*", "BA.2"], ALIASES)
    assert members(grouped) == {
        "BA.2": ["BA.2"],
        "BA.5*": ["BA.5", "BA.5.2-like"],
        "BQ.1*": ["BQ.1", "BQ.1.1*"],
        "XBB*": ["XBB", "EG.5"],
        "other": ["BA.50", "Misc"],
    }
    assert not grouped.report.cautions and str(grouped.report).count("No parent") == 1


@pytest.mark.parametrize("family", ["BA.5*", "BA.5.*", "B.1.1.529.5*"])
def test_descent_runs_through_aliases(family):
    grouped = counts_of(LABELS).families(family, ALIASES)
    assert members(grouped)[family] == ["BA.5", "BA.5.2-like", "BQ.1", "BQ.1.1*"]


def test_an_alias_that_is_not_given_is_a_caution():
    (caution,) = counts_of(LABELS).families("BA.5*").report.cautions
    assert "'BQ.1', 'BQ.1.1*', 'EG.5' is not known" in caution
    assert not counts_of(["BA.2", "BQ.1", "XBB.1"]).families("BQ*").report.cautions


@pytest.mark.parametrize(
    ("families", "message"),
    [
        (["BA.9*"], "No variant belongs"),
        ([], "No variant belongs"),
        (["BA.*.1"], "final star"),
        (["*"], "final star"),
        (["BA.5*", "B.1.1.529.5*"], "one family"),
    ],
)
def test_bad_families_are_refused(families, message):
    with pytest.raises(vg.DataError, match=message):
        counts_of(LABELS).families(families, ALIASES)


def test_the_file_of_families(command, write):
    counts = vg.read_counts(FILES / "families.csv")
    assert totals(counts.families(["BA.5*", "BA.2*"]))["BA.5*"] == 1566
    was, folded = totals(counts), totals(counts.fold_lineages(200))
    assert folded["BA.5.2"] == was["BA.5.2"] + was["BA.5.2-like"]
    flags = ["--families", "BA.5*", "BA.2*", "--aliases", write(json.dumps(ALIASES), "key.json")]
    status, out, _ = command("fit", FILES / "families.csv", *flags, "--per=week", "--format=csv")
    (row,) = pd.read_csv(io.StringIO(out)).itertuples()
    assert (status, row.variant, row.reference, round(row.advantage, 2)) == (
        0,
        "BA.5*",
        "BA.2*",
        1.7,
    )


def test_haplotypes_fold_into_their_clade(command):
    counts = vg.read_counts(FILES / "flu_haplotypes.csv")
    assert totals(counts.fold_lineages(100)) == {"J.2": 2721, "J.2.4": 780}
    assert totals(counts.families("J.2.4*")) == {"other": 2721, "J.2.4*": 780}
    assert " 780 " in command("read", FILES / "flu_haplotypes.csv", "--fold", 100)[1]


def test_labels_with_no_parent_are_reported_once():
    labels = ["Misc", "odd", "other", "XBB", "BA.5.2-like", "BA.5"]
    folded = counts_of(labels).fold_lineages(20).fold_lineages(20)
    assert [one for one in folded.report.notes if "No parent" in one] == [
        "No parent is known for 'Misc', 'odd', which could not be folded."
    ]
    with pytest.warns(vg.EstimateWarning, match="for 'odd', so") as caught:
        family = read_family({}, None, labels)
    assert len(caught) == 1 and family["BA.5.2-like"] == ["BA.5.2"]


def test_haplotypes_are_in_the_nowcasts_tree():
    labels = ["J.2.4", "J.2.4:135K-189R", "K:145N"]
    family = read_family(None, {"K": "J.2.4"}, labels)
    assert family == {"J.2.4": [], labels[1]: ["J.2.4"], "K": ["J.2.4"], "K:145N": ["K"]}


def test_a_label_history_follows_the_families():
    counts = vg.read_counts(FILES / "families.csv")
    counts = counts.first_reported("BA.5.2.1", "2024-01-15", within="BA.5.2")
    assert not counts.families(["BA.5*", "BA.2*"]).to_frame()["count"].isna().any()
    apart = counts.families(["BA.5*", "BA.5.2.1*"]).to_frame().query("variant == 'BA.5.2.1*'")
    assert list(apart["count"].isna()) == [True] * 2 + [False] * 8


def test_a_backtest_puts_later_lineages_in_their_family():
    rows = pd.read_csv(FILES / "families.csv", parse_dates=["date"])
    later = (rows.lineage == "BA.5.2.1") & (rows.date > "2024-02-26")
    rows.loc[later, "lineage"] = "BA.5.9"
    scored = vg.backtest(
        rows.assign(date_submitted=rows.date),
        "mle",
        origins=["2024-02-26"],
        cov="fisher",
        prepare=lambda counts: counts.families(["BA.5*", "BA.2*"]),
    ).forecasts.query("model == 'mle' and variant == 'BA.5*' and horizon == 7")
    last = rows[rows.date == "2024-03-04"]
    share = last["count"][last.lineage.str.startswith("BA.5")].sum() / last["count"].sum()
    assert list(scored.observed) == pytest.approx([share])


def test_the_command_names_a_label_with_no_parent_once(command, write):
    counts = vg.simulate([-1, -1], [0.1, 0.2], periods=8, variants=["odd", "BA.5.2", "BA.5"])
    path = write(counts.to_frame().to_csv(index=False))
    err = command("fit", path, "--model", "nowcast", "--aliases", write("{}", "key.json"))[2]
    assert err.count("No parent is known for 'odd'") == 1


def test_a_haplotype_takes_those_with_more_mutations():
    counts = counts_of(["J.2", "J.2.4:135K", "J.2.4:135K-189R", "J.2.4:189R", "J.2.5:135K"])
    assert totals(counts.families(["J.2*", "J.2.4:135K*"])) == {"J.2*": 25, "J.2.4:135K*": 6}

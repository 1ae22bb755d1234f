"""Markers are read as x of their own n, and never quietly as rivals or as places."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vgrowth as vg

FILES = Path(__file__).parent / "inputs/pathogens"
LONG, FLAGS, WIDE = (
    pd.read_csv(FILES / f"{name}.csv")
    for name in ("markers", "resistance_flags", "overlapping_mutations")
)
OF_LONG = {"m469": (669, 3901), "m675": (852, 3523), "m76": (1681, 2964)}
OF_FLAGS = {"cipro_R": (360, 720), "azithro_R": (360, 720)}
OF_WIDE = {"S:346T": (1681, 3500), "S:460K": (1984, 3500)}
SITES = pd.concat([LONG.assign(site="Gulu"), LONG.assign(site="Lira", x=LONG.x // 3)])


def tallies(counts):
    sums = counts.to_frame().groupby("variant")[["count", "assayed"]].sum().round()
    return {name: tuple(row) for name, row in sums.iterrows()}


def named(frame, **names):
    return frame.rename(columns=names)


def worded(yes, no):
    return FLAGS.assign(**{name: FLAGS[name].map({1: yes, 0: no}) for name in OF_FLAGS})


READ_UNASKED = {
    "x and n": (LONG, OF_LONG),
    "positive and tested": (named(LONG, marker="mutation", x="positive", n="tested"), OF_LONG),
    "n of N": (named(LONG, x="n", n="N"), OF_LONG),
    "isolates": (named(LONG, marker="antibiotic", x="resistant", n="isolates"), OF_LONG),
    "a longer name": (named(LONG, marker="k13_mutation", x="mutants", n="total"), OF_LONG),
    "more numbers": (LONG.assign(negative=LONG.n - LONG.x, pct=100 * LONG.x / LONG.n), OF_LONG),
    "one total": (WIDE.melt(["date", "total"], var_name="mutation", value_name="n"), OF_WIDE),
}
ASKED = {
    "flags": (FLAGS, OF_FLAGS),
    "true and false": (worded(True, False), OF_FLAGS),
    "exponents": (worded("1.00E+00", "0.00E+00"), OF_FLAGS),
    "R and S": (worded("R", "S"), OF_FLAGS),
    "a row a test": (FLAGS.melt(["isolate", "year"], var_name="drug", value_name="x"), OF_FLAGS),
    "overlapping": (WIDE, OF_WIDE),
    "long and overlapping": (WIDE.melt(["date", "total"], var_name="variant"), OF_WIDE),
    "a row of totals": (WIDE.melt("date", var_name="variant", value_name="count"), OF_WIDE),
    "variants, x and n": (named(LONG, marker="variant"), OF_LONG),
    "totals that differ": (named(LONG, marker="variant", x="count", n="total"), OF_LONG),
    "unknown names": (named(LONG, x="n_mutant", n="n_samples"), OF_LONG),
    "prevalence": (LONG.assign(prevalence=100 * LONG.x / LONG.n).drop(columns="x"), OF_LONG),
}


@pytest.mark.parametrize("name", READ_UNASKED)
def test_a_table_that_says_so_is_read_as_markers(name):
    frame, expected = READ_UNASKED[name]
    counts = vg.read_counts(frame)
    assert tallies(counts) == expected and list(counts.locations) == ["all"]
    assert "markers=False" in str(counts.report)
    assert tallies(vg.read_counts(frame, **counts.reading)) == expected


@pytest.mark.parametrize("name", ASKED)
def test_other_tables_offer_markers(name):
    frame, expected = ASKED[name]
    with pytest.raises(vg.DataError, match=r"markers=True \(--markers\)") as refusal:
        vg.read_counts(frame)
    (offered,) = [one for one in refusal.value.remedies if one.get("markers")]
    assert tallies(vg.read_counts(frame, **offered)) == expected
    assert tallies(vg.read_counts(frame, markers=True)) == expected


def test_what_plainly_overlaps_has_no_other_remedy():
    for frame in (FLAGS, WIDE):
        with pytest.raises(vg.DataError) as refusal:
            vg.read_counts(frame)
        assert len(refusal.value.remedies) == 1


def test_mutations_within_their_total_get_a_caution():
    assert "markers=True" in vg.read_counts(WIDE.head(5)).report.cautions[0]
    assert not vg.read_counts(WIDE.head(5), markers=False).report.cautions


def test_places_and_rivals_stay_what_they_were():
    assert list(vg.read_counts(named(LONG, marker="region")).locations) == list(OF_LONG)
    assert list(vg.read_counts(LONG, markers=False).locations) == list(OF_LONG)
    assert "markers=True" in str(vg.read_counts(named(LONG, marker="name")).report)
    wards = pd.concat([WIDE.assign(ward=name) for name in "AB"]).drop(columns="total")
    rare = wards.set_axis(["date", "aa", "bb", "ward"], axis=1).assign(cc=[0, 1] * 10)
    assert list(vg.read_counts(rare, cumulative=False).variants) == ["aa", "bb", "cc"]
    one_each = FLAGS.assign(azithro_R=1 - FLAGS.cipro_R)
    assert "assayed" not in vg.read_counts(one_each, cumulative=False).to_frame()


def test_a_blank_lowers_only_its_own_n():
    frame = FLAGS.assign(cipro_R=FLAGS.cipro_R.mask(FLAGS.index % 4 == 0))
    frame.loc[0, "azithro_R"] = np.nan
    counts = vg.read_counts(frame, markers=True)
    assert tallies(counts) == {name: (frame[name].sum(), frame[name].count()) for name in OF_FLAGS}
    assert counts.report.rows_dropped == {"not assayed": 1}
    wide = vg.read_counts(WIDE.mask((WIDE == 28) & (WIDE.index == 0)[:, None]), markers=True)
    assert tallies(wide) == OF_WIDE | {"S:346T": (1681 - 28, 3500 - 310)}
    long = vg.read_counts(LONG.assign(x=LONG.x.mask(LONG.index == 0)))
    assert tallies(long) == OF_LONG | {"m469": (669 - 13, 3901 - 447)}
    assert long.report.rows_dropped == {"not assayed": 1} and np.isnan(long.to_frame()["count"][0])


def test_an_intermediate_result_is_the_users_to_place():
    frame = worded("R", "S")
    frame.loc[:9, "cipro_R"] = "I"
    with pytest.raises(vg.DataError, match="'I'") as refusal:
        vg.read_counts(frame, markers=True)
    totals = {tallies(vg.read_counts(frame, **one))["cipro_R"][1] for one in refusal.value.remedies}
    assert totals == {710, 720}


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (LONG.assign(x=LONG.x.mask(LONG.index == 4, 999)), r"Row 5 .*999 is more than the 423"),
        (FLAGS.assign(cipro_R=FLAGS.cipro_R.mask(FLAGS.index == 4, 2)), "Row 5 .*must be 0 or 1"),
        (WIDE.drop(columns="total"), "number of samples assayed"),
        (WIDE.assign(**{"S:346T_tested": WIDE.total}), "one marker's count and its total"),
        (named(WIDE, **{"S:346T": "absence"}), "a name of its own"),
    ],
)
def test_what_cannot_be_markers_is_refused(frame, message):
    with pytest.raises(vg.DataError, match=message):
        vg.read_counts(frame, markers=True)


def test_one_name_in_two_genes_is_not_summed():
    frame = pd.concat([LONG.assign(gene="crt"), LONG.assign(gene="mdr1")])
    with pytest.raises(vg.DataError, match="more than one 'gene'"):
        vg.read_counts(frame)
    assert tallies(vg.read_counts(frame, where={"gene": "crt"})) == OF_LONG


def test_running_totals_are_a_question():
    running = LONG.assign(**LONG.groupby("marker")[["x", "n"]].cumsum())
    with pytest.raises(vg.DataError, match="hardly ever fall"):
        vg.read_counts(running)
    assert tallies(vg.read_counts(running, cumulative=True)) == OF_LONG


def test_doubts_are_cautions():
    (lacking,) = vg.read_counts(LONG.assign(n=LONG.n.mask(LONG.index == 0))).report.cautions
    assert "a count but no total" in lacking
    (sparse,) = vg.read_counts(LONG.assign(x=LONG.x // 15).query("x > 0")).report.cautions
    assert "no zero is written" in sparse
    moving = SITES[(SITES.site == "Gulu") == (SITES.year < 2020)]
    both = pd.concat([moving, SITES.assign(x=SITES.x // 10, n=SITES.n // 10)])
    (mixed,) = vg.read_counts(both.assign(country="Uganda")).report.cautions
    assert "summed over 'site'" in mixed


def test_preparation_keeps_each_marker_apart():
    counts = vg.read_counts(SITES)
    sums = SITES.groupby("marker")[["x", "n"]].sum()
    expected = {name: tuple(row) for name, row in sums.iterrows()}
    assert tallies(counts.sum_locations()) == expected
    assert tallies(counts.rename_locations({"Lira": "Gulu"})) == expected
    assert tallies(counts.select("m76", "Gulu")) == {"m76": OF_LONG["m76"]}
    assert tallies(counts.rename({"m76": "crt"}))["crt"] == expected["m76"]
    assert tallies(vg.read_counts(counts.to_frame())) == expected
    assert tallies(vg.read_counts(SITES, variants=["m76"], markers=True)).keys() == {"m76"}
    assert counts.marker("m76").x[0].sum(axis=0).tolist() == [1681, 2964 - 1681]
    thin = vg.read_counts(SITES[(SITES.site == "Gulu") | (SITES.year == 2015)])
    assert list(thin.drop_thin_locations(1000).locations) == ["Gulu"]
    months = vg.read_counts(WIDE, markers=True).aggregate("month")
    assert len(months.dates) == 3 and tallies(months) == OF_WIDE


@pytest.mark.parametrize(
    "step",
    [
        lambda counts: counts.lump(1000),
        lambda counts: counts.fold_lineages(1000),
        lambda counts: counts.families("m*"),
        lambda counts: counts.rename({"m76": "m469"}),
    ],
)
def test_two_markers_are_never_summed(step):
    with pytest.raises(vg.DataError, match="never summed"):
        step(vg.read_counts(LONG))


def test_rows_that_are_genotypes():
    table = pd.DataFrame(
        {"K76T": [0, 0, 1, 1] * 2, "N86Y": [0, 1] * 4, "year": [2020] * 4 + [2021] * 4}
    )
    table["count"] = [40, 30, 20, 10, 5, 15, 25, 35]
    with pytest.raises(vg.DataError, match="each row is a genotype") as refusal:
        vg.read_counts(table, markers=True)
    found = vg.read_counts(table, **refusal.value.remedies[0]).to_frame()
    assert list(found["count"]) == [30, 40, 60, 50] and list(found.assayed) == [100, 100, 80, 80]


def test_amino_acids_are_not_taken_for_yes_and_no():
    table = pd.DataFrame({"year": [2020, 2020, 2021, 2021], "dhfr_108": list("NSNN")})
    with pytest.raises(vg.DataError, match="amino acids"):
        vg.read_counts(table, markers=True)


def test_a_prevalence_in_tenths_may_be_a_percentage():
    table = pd.DataFrame(
        {"year": [2020, 2021, 2022], "marker": "C469Y", "prevalence": [0.1, 0.3, 0.4]}
    )
    with pytest.raises(vg.DataError, match="percentages or fractions"):
        vg.read_counts(table.assign(n=1000), markers=True)

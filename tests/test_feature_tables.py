"""The forms in which features come, and their inheritance along the tree."""

import numpy as np
import pandas as pd
import pytest

import vgrowth as vg
from vgrowth._nowcast.family import read_family, tree_of
from vgrowth._nowcast.features.design import Design, group_of
from vgrowth._nowcast.features.lineages import inherited
from vgrowth._nowcast.features.table import read_features

WIDE = pd.DataFrame({"S:A1B": [1.0, 1], "S:C2-": [0.0, 1]}, ["1.10", "NA"])
LONG = pd.DataFrame({"variant": ["1.10", "NA", "NA"], "feature": ["S:A1B", "S:A1B", "S:C2-"]})
NEXTCLADE = """seqName\tclade\tNextclade_pango\taaSubstitutions\taaDeletions\terrors
a\t22B\t1.10\tS:A1B,N:X9Y\tS:C2-\t
b\t22B\t1.10\tS:A1B\t\t
c\t22B\tNA\tS:A1B\tS:C2-\t
d\t22B\tNA\tS:A1B,N:X9Y\tS:C2-\t
e\t22B\tNA\t\t\t
f\t22B\tNA\t\t\tUnable to align
g\t22B\t\tS:Q7R\t\t
"""


def read(source):
    return read_features(source, ["1.10", "NA"], None)


@pytest.mark.parametrize(
    "source",
    [
        WIDE,
        WIDE.astype(bool).rename_axis("lineage").reset_index(),
        WIDE.to_csv(),
        LONG,
        LONG.iloc[[0, 1, 2, 2], ::-1].assign(value=1),
        LONG.to_csv(),
        'lineage,mutations\n1.10,S:A1B\nNA,"S:A1B, S:C2-"\n',
        {"1.10": ["S:A1B"], "NA": {"S:A1B", "S:C2-"}},
        NEXTCLADE,
    ],
)
def test_every_form_gives_the_same(source, write):
    found = read(write(source) if isinstance(source, str) else source)
    assert found.values.to_dict() == WIDE.to_dict()


def test_a_line_list_accounts_for_its_rows(write):
    (note,) = read(write(NEXTCLADE)).notes
    assert "'Nextclade_pango'" in note and "among 5. 2 more" in note


def test_an_empty_cell_is_unknown_and_an_unlisted_number_is_noted(write):
    found = read(write("variant,feature,value\nA,escape,0.5\nB,escape,\nC,S:1,1\nD,,\n"))
    np.testing.assert_equal(found.values["escape"].to_numpy(), [0.5, np.nan, 0, np.nan])
    assert "'escape'" in found.notes[0]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("variant,feature,value\nv1,a,1\nv1,a,2\n", "two values"),
        ("variant,feature,value\nv1,a,1\nv0,a,high\n", "Row 3 .* 'high'"),
        ("variant,gene,feature\nv1,S,A1B\n", "more columns, 'gene'"),
        ("variant,feature\nv1,a\n,b\n", "Row 3 .* no 'variant'"),
        ("variant,a\nv1,inf\n", "finite"),
        ("variant,a\nv1,1\nv1,0\n", "two rows"),
        ("variant,a,a\nv1,1,0\n", "another's"),
        ("variant,feature\nV1,a\n", "Spell the names alike"),
        ("seqName,aaSubstitutions\nx,S:A1B\n", "no column of lineages"),
        (LONG[:0], "empty"),
        ({}, "has features"),
        ({"v1": {"escape": 2}}, "list of names"),
        (["S:A1B"], "table or a file"),
    ],
)
def test_bad_features(source, message, write):
    with pytest.raises(vg.DataError, match=message):
        vg.nowcast(vg.simulate(), features=write(source) if isinstance(source, str) else source)


def test_groups_come_from_the_names():
    names = ["S:E484K", "HA1:K189N", "gyrA_S83L", "rpoB p.S450L", "my_gene:1", "E484K"]
    assert list(map(group_of, names)) == ["S", "HA1", "gyrA", "rpoB", "my_gene", "ungrouped"]


PARENTS = {"a": "root", "b": "root", "a1": "a", "x": ["a", "b"], "x1": "x"}


def test_unknown_values_come_from_relatives():
    family = read_family(None, PARENTS, ["a1", "x1", "other"])
    found = inherited(pd.DataFrame({"f": [1.0, 0]}, ["a", "b"]), family)["f"]
    assert list(found[["a1", "x1", "root"]]) == [1, 0.5, 0.5] and np.isnan(found["other"])


def test_a_node_gains_only_what_its_parents_lack():
    variants = ["a1", "x1", "b"]
    family = read_family(None, PARENTS, variants)
    given = pd.DataFrame({"f": [1.0, 0, 1]}, ["a", "b", "x"])
    design = Design(given, family, variants, tree_of(family, variants, 4, lambda n: n + 1))
    gained = dict(zip(design.nodes, design.arrays(0).gained[:, 0], strict=True))
    expected = {"a1": 0, "x1": 0, "a": 0.5, "b": -0.5, "x": 0.5, "root": 0.5 - 2 / 3, None: 0}
    # The three children with features gain 0.5 in all, which is averaged with ten that gain none.
    expected |= {name: expected[name] - 0.5 / 13 for name in "abx"}
    assert gained == pytest.approx(expected)


@pytest.mark.parametrize("cell", [["S:1A", "S:2B"], "['S:1A' 'S:2B']", "S:1A S:2B", "S:1A + S:2B"])
def test_a_cell_that_lists_features(cell):
    table = pd.DataFrame({"variant": ["A", "B"], "feature": [cell, "site 346"]})
    assert list(read_features(table, (), None).values) == ["S:1A", "S:2B", "site 346"]


def test_a_tally_weighs_its_rows():
    cells = {"lineage": "A", "aaSubstitutions": ["S:1A", "S:2B", "S:2B"], "count": [500, 1, 1]}
    assert list(read_features(pd.DataFrame(cells), ["A"], None).values) == ["S:1A"]

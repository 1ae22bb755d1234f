"""Each remedy is followed as it is printed, in Python and as flags."""

import ast
import re
import shlex

import pandas as pd
import pytest
from test_read_roles import DATES, NEW, OLD, SHIFTING, TOTAL, long, stacked, table

import vgrowth as vg
from vgrowth._cli.arguments import build_parser
from vgrowth._cli.inputs import load_counts

VALUE = r"(?:'[^']*'|\[[^\]]*\]|\{[^}]*\}|True|False|\d+)"
REMEDY = re.compile(rf"((?:\w+={VALUE}(?:, )?)+) \((--(?:[^()']|'[^']*')*)\)")
SLOW = NEW // 9
SEXES = {"F": {"count": OLD}, "M": {"count": SLOW}}

# Each table, and the sequences that each of its remedies gives.
CASES = {
    "total or variant": (table(q=TOTAL, Heron=NEW), [1210, 1725]),
    "total, variant or neither": (
        table(**{"Prøver, alle slags": 7 * TOTAL, "Alpha": NEW, "Delta": OLD}).rename(
            columns={"Prøver, alle slags": "q, r"}
        ),
        [8470, 9680, 1210],
    ),
    "total as a label": (long({"q r": TOTAL, "Heron": NEW}), [1210, 1725]),
    "total or not": (long({"Heron": NEW, "Egret": OLD}, q=2 * TOTAL), [2420, 1210]),
    "specimens": (table(specimens=2 * TOTAL, Heron=NEW, Egret=OLD), [2420, 1210]),
    "total specimens": (table(total_specimens=2 * TOTAL, Heron=NEW, Egret=OLD), [2420, 1210]),
    "two totals": (table(total_in=2 * TOTAL, gesamt=TOTAL, Heron=NEW), [2420, 1210]),
    "two counts": (
        stacked("clade", {"a": {"p": NEW, "q": 2 * NEW}, "b": {"p": OLD, "q": 3 * OLD}}),
        [1210, 3115],
    ),
    "count or line list": (
        pd.concat([long({"a": 2, "b": 3})] * 2).rename(columns={"count": "q"}),
        [24, 60],
    ),
    "a number in a line list": (table(strain=list("uvwxyz"), clade="a", N=50), [6, 300]),
    "two labels": (
        pd.concat(
            stacked("p", {"x": {"n": NEW * k}, "y": {"n": OLD + k}}, q=one)
            for k, one in enumerate("uv", 1)
        ),
        [2953, 2953],
    ),
    "variants or locations": (
        stacked("p", {"x": {"q": NEW}, "y": {"q": SLOW}}, total=1000),
        [6000, 12000],
    ),
    "two dates": (
        table(old=OLD, new=NEW, r=DATES[[0, 0, 2, 2, 4, 4]]).rename(columns={"date": "q"})[
            ["r", "q", "old", "new"]
        ],
        [1210, 1210],
    ),
    "snapshots": (
        stacked("Stand", {f"2024-03-0{n}": {"old": OLD * n, "new": NEW * n} for n in (1, 2)}),
        [2420, 3630],
    ),
    "sources": (
        stacked("Quelle", {"a b": {"old": OLD, "new": NEW}, "c": {"old": OLD, "new": SLOW}}),
        [1210, 749],
    ),
    "all ages, which are fewer": (
        stacked("age", {"all": {"old": SLOW[::-1], "new": SLOW}, "0-4": {"old": OLD, "new": NEW}}),
        [108],
    ),
    "one total for both sexes": (stacked("sex", SEXES, variant="a", total=500), [6000, 3000]),
    "running totals": (table(old=OLD.cumsum(), new=NEW.cumsum()), [1210, 4253]),
    "withheld counts": (table(old=OLD, new=["<5", *NEW[1:]]), [1201.5, 1000]),
    "a year and a withheld count": (
        table(old=OLD, new=["<5", *NEW[1:]]).assign(date=[f"KW{n}" for n in range(1, 7)]),
        [1201.5, 1000],
    ),
    "a row of sums": (
        pd.concat([table(old=OLD, new=NEW), pd.DataFrame([{"date": "Σ", "old": 695, "new": 515}])]),
        [1210],
    ),
    "places written once": (
        stacked("state", {"a": {"old": OLD, "new": NEW}, "b": {"old": OLD, "new": SLOW}}).pipe(
            lambda rows: rows.assign(state=rows.state.where(rows.index == 0))
        ),
        [1959, 410],
    ),
    "the year first": (
        table(old=OLD, new=NEW).assign(date=[f"24/03/0{n}" for n in range(1, 7)]),
        [1210, 1210],
    ),
    "pathogens": (
        pd.concat([long({"a": NEW, "b": OLD}, pathogen="flu"), long({"c": SLOW}, pathogen="RSV")]),
        [54, 1210],
    ),
    "totals that differ": (
        stacked("clade", {"a": {"n": NEW, "total": NEW.cumsum()}, "b": {"n": OLD, "total": 900}}),
        [1210, 1210],  # As rivals with no total, and as markers.
    ),
    "nested or not": (
        stacked("clade", {"J": {"n": TOTAL, "up": ""}, "J.2": {"n": SLOW, "up": "J"}}),
        [1210, 1264],
    ),
    "a subtotal": (
        table(**{"Delta": OLD, "Omicron total": NEW, "BA.2": SLOW}),
        [749, 1264],
    ),
    "a constant": (table(qq=7, old=OLD, new=NEW), [1210, 1252]),
    "decimals": (table(old=OLD, new=NEW, qq=OLD + 0.5), [1210, 1908]),
    "a percentage": (table(old=OLD, new=NEW, qq="4%"), [1210]),
    "fractional counts": (table(a=NEW / 4, b=OLD / 4), [pytest.approx(6), 302.5]),
    "weeks or months": (
        table(old=OLD, new=NEW)
        .assign(date=[f"2021-0{n}" for n in range(1, 7)])
        .rename(columns={"date": "q"}),
        [1210, 1210],
    ),
    "week 53": (pd.DataFrame({"year": 2025, "week": [52, 53], "old": 5, "new": [1, 2]}), [13]),
    "a stray date": (table(old=OLD, new=NEW).replace(DATES[0], "2014-01-06"), [1000, 1210]),
}


def remedies(message):
    for arguments, flags in REMEDY.findall(message):
        call = ast.parse(f"f({arguments})", mode="eval").body
        yield {one.arg: ast.literal_eval(one.value) for one in call.keywords}, shlex.split(flags)


@pytest.mark.parametrize("name", CASES)
def test_every_remedy_works(name, write):
    frame, expected = CASES[name]
    path = write(frame.to_csv(index=False))
    with pytest.raises(vg.DataError) as refusal:
        vg.read_counts(path)
    offered = list(remedies(str(refusal.value)))
    assert [vg.read_counts(path, **options).x.sum() for options, _ in offered] == expected
    commands = (build_parser().parse_args(["fit", str(path), *flags]) for _, flags in offered)
    assert [load_counts(one).x.sum() for one in commands] == expected
    assert [vg.read_counts(path, **one).x.sum() for one in refusal.value.remedies] == expected
    assert str(refusal.value).count("gives ") == len(expected)


def test_the_remedy_for_a_misleading_sum_removes_it():
    for frame in (stacked("sex", SHIFTING), stacked("sex", SHIFTING, country="Mercia")):
        on_the_sum = vg.read_counts(frame).report.cautions[0].partition(" Also, ")[0]
        ((options, _),) = remedies(on_the_sum)
        advantage = vg.fit(vg.read_counts(frame, **options)).summary().advantage
        assert list(advantage) == pytest.approx([1] * len(advantage))


def test_listing_the_variants_mends_counts_above_their_total():
    frame = long({"Heron": NEW, "Waders": TOTAL - 5, "Egret": SLOW}, total=TOTAL)
    with pytest.raises(vg.DataError, match=r"more than the total.*variants="):
        vg.read_counts(frame)
    assert vg.read_counts(frame, variants=["Heron", "Egret"]).x.sum() == 1210


def test_choosing_variants_does_not_turn_shares_into_sequences():
    frame = table(a=100 * NEW / TOTAL, b=100 * OLD / TOTAL)
    assert vg.read_counts(frame, variants=["a", "b"]).kind == "shares"


def test_a_hubs_file_offers_other_rounds_and_says_where_its_sequences_end(write):
    path = write(
        "target_date,location,clade,observation,nowcast_date\n"
        + "".join(
            f"2025-01-0{day},CA,{clade},{n},{round_}\n"
            for round_ in ("2025-01-08", "2025-01-15")
            for day, n in ((1, 5), (2, 7), (3, 0))
            for clade in ("24A", "24B")
        )
    )
    with pytest.raises(vg.DataError, match=r"(?s)--as-of DATE.*no sequences after 2025-01-02"):
        vg.read_counts(path)
    counts = vg.read_counts(path, as_of="2025-01-08")
    assert counts.x.sum() == 24 and "There are no sequences after 2025-01-02." in repr(counts)


def test_the_list_of_columns_is_wrapped_and_calls_no_unknown_a_variant():
    columns = {f"Lineage {name}": OLD + i for i, name in enumerate("ABCDEFGH")}
    frame = pd.DataFrame({"date": DATES, **columns, "Not typed": NEW})
    text = repr(vg.read_counts(frame))
    listed = re.search(r"^Columns: .*(\n  .*)+", text, re.M)[0]
    assert max(map(len, listed.splitlines())) <= 100
    assert "'Not typed' is of no known variant" in listed
    assert "'Not typed' are each a variant" in repr(vg.read_counts(frame, keep_unknown=True))

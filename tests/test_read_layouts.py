"""Each layout that users bring, recognised from its columns."""

import json

import numpy as np
import pandas as pd
import pytest

import vgrowth as vg


def cells(counts):
    frame = counts.to_frame().query("count > 0")
    return {(r[0], f"{r[1]:%Y-%m-%d}", r[2]): r[3] for r in frame.itertuples(index=False)}


D1, D2 = "2021-03-01", "2021-03-15"
EXPECTED = {("DK", D1, "a"): 2, ("DK", D1, "other"): 1, ("DK", D2, "a"): 1}
LAYOUTS = {
    "paper": f"Date,Region,Cases,Tested,Sequenced,a\n{D1},DK,9,90,3,2\n{D2},DK,8,80,1,1",
    "wide": f"date,country,a,other,Total\n{D1},DK,2,1,3\n{D2},DK,1,0,1",
    "unnamed total": f"date,country,a,other,z,both\n{D1},DK,2,1,0,3\n{D2},DK,1,0,0,1\n"
    f"2021-03-29,DK,0,0,0,0",
    "nextstrain": f"location\tclade\tdate\tsequences\nDK\ta\t{D1}\t2.0\nDK\tother\t{D1}\t1\n"
    f"DK\ta\t{D2}\t1",
    "hub": "target_date,location,clade,observation,nowcast_date,as_of\n"
    + "".join(f"{d},DK,{v},{n},2021-04-07,2021-04-06\n" for (_, d, v), n in EXPECTED.items()),
    "sanger": f"WeekEndDate\tLTLA\tLineage\tCount\n{D1}\tDK\ta\t2\n{D1}\tDK\tother\t1\n"
    f"{D2}\tDK\ta\t1",
    "ukhsa": "UKHSA_region,specimen_date,n,percent,sgtf,total\n"
    "DK,01/03/2021,2,66.7,a,3\nDK,15/03/2021,1,100,a,1",
    "ecdc": "datasource,countryname,yearweek,variant,indicator,age,value\n"
    "G,DK,2021-W09,a,detections,total,2\nG,DK,2021-W09,a,proportion,total,66.7\n"
    "G,DK,2021-W09,other,detections,total,1\nG,DK,2021-W11,a,detections,total,1",
    "lapis": json.dumps(
        {
            "data": [
                {"date": d, "country": c, "nextcladePangoLineage": v, "count": n}
                for (c, d, v), n in {
                    **EXPECTED,
                    ("DK", None, "a"): 4,
                    (None, D1, "a"): 4,
                    ("DK", D1, None): 4,
                }.items()
            ],
            "info": {},
        }
    ),
    "nextstrain list": "strain\tdate\tregion\tcountry\tdivision\tlocation"
    "\tNextstrain_clade\tlength\n"
    + "".join(
        f"s\t{d}\tEurope\tDK\tZ\tq\t{v}\t29000\n"
        for d, v in [
            (D1, "a"),
            (D1, "a"),
            (D1, "other"),
            (D2, "a"),
            ("2021-03", "a"),
            ("2021-XX-XX", "a"),
            ("2021", "a"),
        ]
    ),
    "gisaid list": "Collection date,Location,Pango lineage,Submission date\n"
    + "".join(f"{d},DK,{v},2021-04-01\n" * n for (_, d, v), n in EXPECTED.items()),
    "totals as a variant": f"date,state,variant,n\n{D1},DK,a,2\n{D1},DK,Total,3\n{D2},DK,a,1\n"
    f"{D2},DK,Total,1",
    "year and week": "year,week,country,a,other\n2021,9,DK,2,1\n2021,11,DK,1,0",
    "row names from R": f'"date" "country" "a" "other"\n"1" "{D1}" "DK" 2 1\n"2" "{D2}" "DK" 1 0',
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(name, write):
    assert cells(vg.read_counts(write(LAYOUTS[name]))) == EXPECTED


def test_named_columns_and_filters():
    frame = pd.DataFrame(
        {"when": [D1, D1, D2, D2], "kind": list("abab"), "k": [1, 2, 3, 4], "lab": list("ppqp")}
    )
    counts = vg.read_counts(frame, date="when", variant="kind", count="k", where={"lab": "p"})
    assert counts.x.tolist() == [[[1, 2], [0, 4]]]
    assert counts.report.rows_dropped == {"lab is not 'p'": 1}
    counts = vg.read_counts(frame[["when", "k"]].assign(m=9, junk=7), total="m", variants=["k"])
    assert (list(counts.variants), counts.x.tolist()) == (["other", "k"], [[[15, 3], [11, 7]]])


def test_a_frame_may_have_its_dates_in_the_index():
    frame = pd.DataFrame(
        {"a": [1, 2], "b": [3, 4]}, pd.to_datetime([D1, D2]).tz_localize("Asia/Tokyo")
    )
    assert cells(vg.read_counts(frame))["all", D2, "b"] == 4


def test_the_choice_between_two_columns_is_stated(write):
    counts = vg.read_counts(write(f"date,country,division,clade,lineage\n{D1},DK,Z,20I,B.1"))
    assert "Used 'clade' as the variant, not 'lineage'" in str(counts.report)
    assert "Used 'country' as the location, not 'division'" in str(counts.report)


def test_every_row_is_accounted_for(write):
    rows = [
        f"{D1},a,1",
        f"{D1},a,2",
        f"{D1},b,3",
        "",
        f"{D2},a,",
        f"{D2},b,5",
        "2021-03,a,1",
        "Total,,12",
        "Source: us",
    ]
    counts = vg.read_counts(write("\n".join(["date,variant,n", *rows])))
    assert counts.x.tolist() == [[[3, 3]]]  # The unknown count takes its whole date with it.
    assert (counts.report.rows_read, counts.report.rows_merged) == (9, 1)
    assert sorted(counts.report.rows_dropped.values()) == [1, 1, 1, 1, 2]


def test_shares_are_read_with_their_totals(write):
    for text in (f"date,variant,percent,total\n{D1},a,25,40", f"date,a_share,total\n{D1},0.25,40"):
        assert cells(vg.read_counts(write(text))) == {
            ("all", D1, "a"): 10,
            ("all", D1, "other"): 30,
        }


def test_a_date_with_none_of_the_chosen_variants_keeps_its_total(write):
    expected = {("all", D1, "other"): 9, ("all", D2, "a"): 2, ("all", D2, "other"): 7}
    column = write(f"date,variant,n,total\n{D1},b,4,9\n{D2},a,2,9\n{D2},b,1,9")
    assert cells(vg.read_counts(column, variants=["a"])) == expected
    assert (
        cells(vg.read_counts(write(f"date,variant,n\n{D1},Total,9\n{D2},a,2\n{D2},Total,9")))
        == expected
    )
    complete = write(f"date,variant,n\n{D1},a,2\n{D1},b,1\n{D1},Total,3")
    assert list(vg.read_counts(complete).variants) == ["a", "b"]


def test_percentages_are_told_from_fractions_and_counts(write):
    assert vg.read_counts(write(f"date,total,a_pct\n{D1},1000,0.4")).x.tolist() == [[[996, 4]]]
    whole = write(f"date,total,a,b\n{D1},1000,90,10\n{D2},2000,70,30")
    assert vg.read_counts(whole).x.tolist() == [[[900, 100], [1400, 600]]]
    with pytest.raises(vg.DataError, match="percentages or fractions"):
        vg.read_counts(pd.DataFrame({"date": [D1], "total": 1000, "a %": 0.4}))


def test_a_location_of_totals_is_not_summed_in(write):
    assert vg.read_counts(write(f"date,region,a,b\n{D1},x,1,2\n{D1},All,1,2")).x.sum() == 3


def test_cases_in_a_second_file(write):
    cases = write(f"location,date,cases\nDK,{D1},10\nDK,2021-03-29,30", "cases.csv")
    counts = vg.read_counts(write(LAYOUTS["nextstrain"]), cases=cases)
    assert list(counts.cases.cases) == [10, 30]


def test_cases_in_a_long_table_are_not_summed_over_variants(write):
    counts = vg.read_counts(write(f"date,variant,n,cases\n{D1},a,1,50\n{D1},b,2,50"))
    assert list(counts.cases.cases) == [50]


def test_what_was_known_on_a_date(write):
    line_list = write(f"date,clade,date_submitted\n{D1},a,2021-03-05\n{D1},a,2021-03-20\n{D1},a,")
    assert vg.read_counts(line_list, as_of="2021-03-05").x.sum() == 1
    vintages = write(
        f"date,clade,n,as_of\n{D1},a,1,2021-03-05\n{D1},a,4,2021-03-12\n{D1},a,6,2021-03-19"
    )
    assert vg.read_counts(vintages, as_of="2021-03-18").x.sum() == 4
    with pytest.raises(vg.DataError, match="--where as_of=2021-03-19"):
        vg.read_counts(vintages)


def test_gisaid_locations_can_be_cut(write):
    path = write(
        f"Collection date,Location,Pango lineage\n{D1},Europe / DK / A,x\n{D1},Europe/DK,x"
    )
    assert cells(vg.read_counts(path, location_depth=2)) == {("Europe / DK", D1, "x"): 2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"date,a,b\n{D1},1,2\n{D2},-1,2", "Row 3 .*negative"),
        (f"date,a,b\n{D1},1,2\n{D2},<5,2", "Row 3 .*not a number"),
        (f"date,a,b\n{D1},1,2\n{D2},1,234,2", "Row 3 has more cells"),
        (f'date,a,b,note\n{D1},1,2,"oops\n{D2},1,2,x', "Row 2 never ends"),
        (f"date,total,a\n{D1},5,2\n{D2},5,6", f"Row 3 .{D2}.*more than the total"),
        (f"date,variant,n,total\n{D1},a,4,5\n{D1},b,4,5", "Row 2 .*more than the total"),
        (f"date,variant,howmany\n{D1},a,4", "count=.*howmany"),
        (f"date,label,count\n{D1},a,4", "variant="),
        (f"date,count\n{D1},4", "variant="),
        (f"date,sequenced,a,positivity\n{D1},2000,80,4%", "hold percentages"),
        (f"date,sex,variant,n,total\n{D1},F,a,1,9\n{D1},M,a,1,9", "total of its own"),
        (f"date,variant,howmany,date_submitted\n{D1},a,4,{D2}", "count="),
        (f"date,a,a\n{D1},1,2", "Two columns"),
        ("x,a,b\n1,2,3", "date="),
        ("date,a,b\n", "no rows"),
        (f"datasource,date,variant,n\nG,{D1},a,1\nT,{D1},a,2", "--where datasource=G"),
        (f"age,date,variant,n\ntotal,{D1},a,1\n0-4,{D1},a,2", "--where age=total"),
    ],
)
def test_refusals(text, message, write):
    with pytest.raises(vg.DataError, match=message):
        vg.read_counts(write(text))


def test_the_size_limit_is_checked_before_allocating():
    n = np.arange(3000)
    frame = pd.DataFrame(
        {"date": pd.date_range("2015-01-01", periods=3000), "location": n, "variant": n}
    )
    with pytest.raises(vg.DataError, match="limit of 500,000,000"):
        vg.read_counts(frame)


@pytest.mark.parametrize("other", ["EAST", "east.", "\uff45ast"])
def test_labels_that_look_alike_are_one_unless_asked(other, write):
    rows = f"2023-01-02,east,A,1\n2023-01-02,east,B,1\n2023-01-09,{other},b,2\n"
    path = write("date,location,variant,count\n" + rows)
    counts = vg.read_counts(path)
    assert (list(counts.locations), list(counts.variants)) == (["east"], ["A", "B"])
    assert counts.x.tolist() == [[[1, 1], [0, 2]]] and "look like one name" in str(counts.report)
    assert vg.read_counts(path, exact_labels=True).x.shape == (2, 2, 3)

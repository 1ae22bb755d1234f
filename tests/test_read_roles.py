"""Columns and labels get their roles from words and numbers, whatever they are called."""

import io
import json
import tarfile
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapes
from pytest import approx

import vgrowth as vg

MISREAD = Path(__file__).parent / "inputs/misread"
DATES = pd.date_range("2024-01-01", periods=6, freq="7D").strftime("%Y-%m-%d")
TOTAL, NEW = np.array([210, 195, 205, 200, 198, 202]), np.array([11, 24, 52, 101, 148, 179])
OLD = TOTAL - NEW
GLM = approx(2.757, abs=5e-4)


def table(**columns):
    return pd.DataFrame({"date": DATES, **columns})


def stacked(name, groups, **shared):
    return pd.concat([table(**{name: label}, **one, **shared) for label, one in groups.items()])


def long(counts, **shared):
    return stacked("variant", {name: {"count": n} for name, n in counts.items()}, **shared)


def series(counts):
    return sorted(counts.x.sum(axis=0).T.tolist())


def advantages(source, **options):
    return list(vg.fit(source, **options).summary("week").advantage)


@pytest.mark.parametrize(
    "name",
    [
        *("total_unlisted_name.csv", "unassigned.csv", "two_date_columns.csv", "mmwr_weeks.csv"),
        "by_country.json",
    ],
)
def test_files_with_one_sweep(name):
    counts = vg.read_counts(MISREAD / name)
    assert list(counts.x.sum(axis=(1, 2))) == [1210] * (2 if "country" in name else 1)
    assert advantages(counts)[0] == GLM


@pytest.mark.parametrize(
    ("name", "share"), [("long_total_ignored", 0.956), ("percent_short_with_total", 0.950)]
)
def test_files_whose_total_was_ignored(name, share):
    forecast = vg.fit(MISREAD / f"{name}.csv").forecast(7)
    assert forecast.query("variant == 'Kestrel'").share.item() == approx(share, abs=5e-4)


def test_the_other_misread_files():
    def read(name):
        return vg.read_counts(MISREAD / name)

    def totals(name):
        return dict(zip(read(name).variants, read(name).x.sum(axis=(0, 1)), strict=True))

    assert list(read("count_and_percent.csv").x[0].sum(axis=1)) == approx(TOTAL, abs=1)
    assert totals("covariate_column.csv") == {"old": 928, "new": 282}
    assert totals("nested_lineages.csv") == {"other": 30, "K": 665, "K.1": 515}
    assert totals("nested_counts.json") == {"other": 677, "Kestrel": 515, "Wren": 18}
    assert advantages(read("place_column_ignored.csv")) == approx([1, 1])
    assert read("aggregate_location.csv").sum_locations().x.sum() == 1810
    assert vg.fit(read("unassigned.csv")).reference == "J.2"
    assert list(read("mmwr_weeks.csv").dates) == list(pd.date_range("2025-12-14", "2026-01-18", 6))


SWEEPS = {
    "total in German": table(Gesamtzahl=TOTAL, Delta=NEW),
    "total in Finnish": table(Omikron=NEW, Yhteensä=TOTAL),
    "total as N": table(N=TOTAL, Heron=NEW),
    "total by equality": table(q=TOTAL, Heron=NEW, Egret=OLD),
    "total by percentage": table(q=TOTAL, r=NEW, s=(100 * NEW / TOTAL).round(1)),
    "total by fraction": table(Heron_n=NEW, Heron_share=(NEW / TOTAL).round(5)),
    "specimens received": table(specimens_received=3 * TOTAL, sequenced=TOTAL, Heron=NEW),
    "tests": table(tests_done=9 * TOTAL, Heron=NEW, Egret=OLD),
    "above the total": table(q=9 * TOTAL, sequenced=TOTAL, Heron=NEW),
    "sequenced, not total": table(total=3 * TOTAL, genomes_sequenced=TOTAL, Heron=NEW),
    "cases as a unit": table(Heron_cases=NEW, Egret_cases=OLD, all_cases=4 * TOTAL),
    "descriptions": table(schema_version=3, Einwohner=58_000, median_age=41, old=OLD, new=NEW),
    "week numbers": table(qq=range(1, 7), Heron=NEW, Egret=OLD),
    "running totals too": table(old=OLD, new=NEW, new_cumulative=NEW.cumsum()),
    "bounds": table(n=TOTAL, Alpha=NEW, Alpha_lower=NEW - 5, Alpha_upper=NEW + 5),
    "a column of unknowns": table(total=TOTAL + 40, Heron=NEW, Unbekannt=40),
    "a total without them": table(total=TOTAL, Heron=NEW, Egret=OLD, unassigned=40),
    "of which": table(**{"Omicron": TOTAL, "of which BA.2": NEW}),
    "long total": long({"Heron": NEW}, Nenner=TOTAL),
    "long n is the total": stacked("clade", {"a": {"k": NEW}, "b": {"k": OLD}}, n=TOTAL),
    "long total as a label": long({"Heron": NEW, "Alle Sequenzen": TOTAL}),
    "long sum as a label": long({"Heron": NEW, "Egret": OLD, "Waders": TOTAL}),
    "long tests as a label": long({"Heron": NEW, "Egret": OLD, "Tests": 9 * TOTAL}),
    "long markers": long({"Heron": NEW, "Egret": OLD, "?": 7, "non déterminé": 9, "unk": 300}),
    "long without names": stacked("p", {"Heron": {"q": NEW}, "Egret": {"q": OLD}}),
    "long percent": long({"Heron": NEW}, pct=(100 * NEW / TOTAL).round(3)),
    "starred": long({"BA.2*": TOTAL, "BA.2.75*": NEW}),
    "parents": stacked("clade", {"J": {"n": TOTAL, "up": ""}, "J.2": {"n": NEW, "up": "J"}}),
    "parents, not nested": stacked(
        "clade", {"J": {"n": OLD, "up": ""}, "J.2": {"n": NEW, "up": "J"}}
    ),
    "measures": pd.concat(
        [
            long({"a": NEW, "b": OLD}, what="number"),
            long({"a": 100 * NEW / TOTAL, "b": 100 * OLD / TOTAL}, what="percentage"),
        ]
    ),
    "all ages": stacked(
        "band",
        {
            "0-39": {"old": OLD - OLD // 3, "new": NEW - NEW // 3},
            "40+": {"old": OLD // 3, "new": NEW // 3},
            "Everyone": {"old": OLD, "new": NEW},
        },
    ),
    "a column that failed": table(total=TOTAL + np.arange(6), Heron=NEW, failed_QC=range(6)),
    "negatives": table(processed=9 * TOTAL, H3=NEW, H1=OLD, negative=8 * TOTAL),
    "named cells": stacked("lineage_id", {"BA.2": {"n": NEW}, "BA.1": {"n": OLD}}, variant_set="x"),
    "codes and names": stacked(
        "code",
        {"BA.1": {"n": TOTAL, "within": ""}, "BA.1.1": {"n": NEW, "within": "BA.1"}},
        variant_name="Omicron",
    ),
    "counts named as percentages too": table(**{"a, n (%)": NEW, "b, n (%)": OLD, "Total": TOTAL}),
    "one name for every code": stacked(
        "variant_code", {"JN.1": {"n": OLD}, "KP.3": {"n": NEW}}, variant_name="Omicron"
    ),
    "a dagger": long({"Heron": NEW, "Egret": OLD}).pipe(
        lambda rows: rows.assign(variant=rows.variant + np.where(rows.index == 2, "†", ""))
    ),
    "a column called variant": table(variant=NEW, wildtype=OLD),
    "full-width digits": table(
        old=OLD, new=[str(n).translate({48 + i: 0xFF10 + i for i in range(10)}) for n in NEW]
    ),
}


@pytest.mark.parametrize("name", SWEEPS)
@pytest.mark.parametrize("as_text", [False, True])
def test_one_sweep_in_many_shapes(name, as_text):
    source = io.StringIO(SWEEPS[name].to_csv(index=False)) if as_text else SWEEPS[name]
    counts = vg.read_counts(source)
    assert series(counts) == [list(NEW), list(OLD)] and not counts.report.cautions
    assert all(repr(column) in str(counts.report) for column in SWEEPS[name])


@pytest.mark.parametrize("meaningful", [True, False])
@pytest.mark.slow
def test_known_counts_are_read_or_refused(meaningful):
    found = Counter(shapes.outcome(seed, meaningful) for seed in range(200))
    assert not found["wrong"] and found["refused"] < (20 if meaningful else 140)


@pytest.mark.parametrize(("seed", "meaningful"), [(1222, True), (1833, True), (1495, False)])
def test_weak_evidence_does_not_settle_a_reading(seed, meaningful):
    """Two nested tables whose thin counts look apart, and a constant beside the only count."""
    assert shapes.outcome(seed, meaningful) != "wrong"


@pytest.mark.parametrize("seed", range(11))
def test_the_dialect_changes_nothing(seed):
    frame, _ = shapes.published(np.random.default_rng(seed), True)
    dialects = [
        frame.to_csv(index=False).encode(),
        frame.to_csv(index=False, sep=";", decimal=",").encode("utf-8-sig"),
        frame.to_csv(index=False, sep="\t", lineterminator="\r\n").encode("utf-16"),
        frame.to_json(orient="records").encode(),
    ]
    expected = vg.read_counts(frame).to_frame()
    for data in dialects:
        pd.testing.assert_frame_equal(vg.read_counts(io.BytesIO(data)).to_frame(), expected)


@pytest.mark.parametrize(
    "columns",
    [
        {"Heron": [80] * 6, "Egret": [1, 2, 4, 8, 16, 32]},
        {"Heron": [500, 490, 510, 480, 470, 430], "Egret": [2, 3, 9, 15, 28, 60]},
        {"old": [80] * 6, "new": 10 * 1.5 ** np.arange(6)},
        {"A": [10] * 6, "B": [20] * 6, "C": [1, 2, 3, 4, 5, 6]},
        {"n_A": OLD, "n_B": NEW},
        {"count1": OLD, "count2": NEW, "count_D": NEW // 2},
        {"N501": OLD, "Y501": NEW},
        {"S_positive": OLD, "S_negative": NEW},
        {"VOC": [90, 85, 88, 70, 64, 55], "non_VOC": [1, 3, 4, 9, 15, 30]},
        {"DENV1": 2.5 * OLD + 0.1, "DENV2": NEW / 20},
        {"Eta": OLD, "Mu": NEW, "strain_3": NEW // 3, "KW.1": OLD // 7},
    ],
)
def test_plain_variants_are_not_doubted(columns):
    assert vg.read_counts(table(**columns)).x[0].T.tolist() == [list(v) for v in columns.values()]


@pytest.mark.parametrize(
    "frame",
    [
        table(Heron=NEW / 2.5, Egret=OLD / 2.7),
        table(Heron=NEW / 250, Egret=OLD / 270),
        long({"Heron": NEW / TOTAL, "Egret": OLD / TOTAL}),
        long({"Heron": NEW / 2.5, "Egret": OLD / 2.7}).rename(columns={"count": "Wert"}),
        table(Heron=[5, 12, 25, 49, 74, 88], Egret=[94, 88, 76, 51, 25, 12]),
    ],
)
def test_shares_are_never_sequences(frame):
    with suppress(vg.DataError):
        assert vg.read_counts(frame).kind == "shares"
    assert vg.read_counts(frame, shares=True).x.sum() == approx(6)


SHIFTING = {
    "East": {"old": [360, 270, 180, 90, 45, 18], "new": [40, 30, 20, 10, 5, 2]},
    "West": {"old": [10, 50, 100, 150, 180, 200], "new": [10, 50, 100, 150, 180, 200]},
}


@pytest.mark.parametrize("name", ["Sundhedsenhed", "q", "Trust"])
def test_what_tells_rows_apart_is_the_location(name):
    assert advantages(stacked(name, SHIFTING)) == approx([1, 1])


def test_summing_over_a_column_warns_only_where_it_matters(command, write):
    frame = stacked("setting", SHIFTING, country="Mercia")
    with pytest.warns(vg.EstimateWarning, match="summed over 'setting'"):
        assert "'setting'" in repr(vg.fit(frame))
    assert "summed over 'setting'" in command("fit", write(frame.to_csv(index=False)))[1]
    rows = frame.melt(["date", "setting", "country"], var_name="clade")
    listed = rows.loc[rows.index.repeat(rows.pop("value"))].sample(frac=1, random_state=0)
    assert "'setting'" in vg.read_counts(listed).report.cautions[0]
    alike = {one: {"old": OLD * n, "new": NEW * n + n // 3} for one, n in (("a", 1), ("b", 3))}
    assert not vg.read_counts(stacked("setting", alike, country="Mercia")).report.cautions


def test_locations_that_hold_others_are_not_counted_twice():
    counts = vg.simulate(-2, 0.4, periods=8, locations=list("abcd"), sequences=90)
    a, b, c, d = counts.x
    places = {"a": a, "b": b, "c": c, "d": d, "Mercia": a + b, "Wessex": c + d}
    for england in (a + b + c + d, a + b + c + d + 3):
        x = [*places.values(), england]
        frame = vg.Counts.from_array(x, counts.dates, counts.variants, [*places, "England"])
        read = vg.read_counts(frame.to_frame())
        assert list(read.locations) == list("abcd") and (read.x == counts.x).all()
        assert (read.select(locations="England").x == england).all()
        assert read.aggregate("month").select("v1", "Mercia").x.sum() == (a + b)[:, 1].sum()


@pytest.mark.parametrize("periods", [4, 12])
def test_a_location_that_is_merely_the_largest_stays(periods):
    for seed in range(30):
        sizes, places = [[5000], [2500], [1700]], ["National Capital Region", "b", "c"]
        places[0] = "a" if seed else places[0]
        sizes[0] = [5000 if seed else 9000]
        counts = vg.simulate(-1, 0.2, periods=periods, sequences=sizes, locations=places, seed=seed)
        assert len(vg.read_counts(counts.to_frame()).locations) == 3


def test_places_of_one_name_are_not_merged_quietly():
    rows = {"old": OLD, "new": NEW}
    frame = pd.concat(
        stacked("county", {"Kent": rows, name: rows}, state=name) for name in ("OR", "PA")
    )
    assert "more than one 'state'" in str(vg.read_counts(frame, location="county").report.cautions)


@pytest.mark.parametrize("name", ["Ct", "Número de doses", "qq"])
def test_numbers_in_a_line_list_are_not_counted(name):
    rows = long({"Heron": NEW, "Egret": OLD}).reset_index(drop=True)
    rows = rows.loc[rows.index.repeat(rows.pop("count"))]
    rows[name] = np.random.default_rng(0).uniform(1, 30, 1210).round(name != "Número de doses")
    assert vg.read_counts(rows.assign(Folio=[f"M{i}" for i in range(1210)])).x.sum() == 1210
    if name == "qq":
        with pytest.raises(vg.DataError, match="count=False"):
            vg.read_counts(rows)


def test_fractional_counts_within_a_small_total_are_not_percentages():
    new = [2.5, 7.5, 15.5, 25.5, 28.5, 30.5]
    counts = vg.read_counts(table(sequenced=[40, 35, 33, 41, 38, 36], Omicron=new))
    assert list(counts.x[0, :, 1]) == new


def test_an_empty_cell_is_zero_where_the_total_proves_it():
    counts = vg.read_counts(table(total=TOTAL, a=[210, *OLD[1:]], b=["-", *NEW[1:]]))
    assert counts.x[0, 0].tolist() == [210, 0]


def test_merged_cells_belong_to_each_row():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["week", "lineage", "count"])
    for row, (date, new, old) in enumerate(zip(DATES, NEW, OLD, strict=True), 1):
        book.active.append([date, "Heron", new])
        book.active.append([None, "Egret", old])
        book.active.merge_cells(f"A{2 * row}:A{2 * row + 1}")
    book.save(buffer)
    assert series(vg.read_counts(io.BytesIO(buffer.getvalue()))) == [list(NEW), list(OLD)]
    unfilled = pd.read_excel(io.BytesIO(buffer.getvalue()))
    with pytest.raises(vg.DataError, match="fill_down="):
        vg.read_counts(unfilled)
    assert series(vg.read_counts(unfilled, fill_down="week")) == [list(NEW), list(OLD)]


def test_a_multiple_of_a_location_is_no_sum():
    groups = {name: {"old": OLD * n, "new": NEW * n} for n, name in enumerate("abc", 1)}
    assert len(vg.read_counts(stacked("region", groups)).locations) == 3


def test_unknowns_are_counted_and_can_be_kept():
    frame = stacked("country", {one: {"old": OLD, "new": NEW} for one in ("NA", "?", "Unknown")})
    assert list(vg.read_counts(frame).locations) == ["NA"]
    assert sum(vg.read_counts(frame).report.rows_dropped.values()) == 12
    assert len(vg.read_counts(frame, keep_unknown=True).locations) == 3
    listed = table(strain=list("uvwxyz"), clade=["?", "a", "b", "Unassigned", "None", "a"])
    assert list(vg.read_counts(listed).variants) == ["None", "a", "b"]


@pytest.mark.parametrize(
    ("counts", "reference"),
    [
        ({"A (unknown)": 5 * OLD, "A(H3)": OLD, "A(H1)": NEW}, "A(H3)"),
        ({"A (not subtyped)": 5 * OLD, "B": OLD}, "B"),
        ({"Others": 5 * OLD, "Heron": OLD, "Egret": NEW}, "Heron"),
        ({"other": OLD, "Heron": NEW}, "other"),
        ({"other": 50 * OLD, "Heron": NEW // 20, "Egret": NEW // 30}, "other"),
    ],
)
def test_the_default_reference_is_a_named_variant(counts, reference):
    assert vg.fit(long(counts)).reference == reference


def test_the_rest_of_a_total_stays_the_reference():
    assert vg.fit(table(sequenced=2 * TOTAL, Heron=NEW, Egret=OLD // 2)).reference == "other"


@pytest.mark.parametrize("bad", [{"cases": "<5"}, {"cases": -3}, {"cases": 50, "tested": "n.a.?"}])
def test_bad_cases_stop_only_what_needs_them(bad):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = vg.fit(table(old=OLD, new=NEW, **bad))
    assert list(result.summary("week").advantage) == [GLM]
    with pytest.raises(vg.DataError, match=r"Row 1 .*(cases|tested)"):
        result.reproduction()


def by_date(values):
    return dict(zip(DATES, map(int, values), strict=True))


NESTED = {
    "by variant": {"Heron": by_date(NEW), "Egret": by_date(OLD)},
    "by date": {
        d: {"Heron": int(n), "Egret": int(o)} for d, n, o in zip(DATES, NEW, OLD, strict=True)
    },
    "by variant, records": {
        name: [{"date": d, "count": n} for d, n in by_date(values).items()]
        for name, values in (("Heron", NEW), ("Egret", OLD))
    },
    "by variant, with totals": {
        name: {"week": list(DATES), "total": TOTAL.tolist(), "cluster_sequences": values.tolist()}
        for name, values in (("Heron", NEW), ("Egret", OLD))
    },
    "series": {"dates": list(DATES), "counts": {"Heron": NEW.tolist(), "Egret": OLD.tolist()}},
    "wrapped": {
        "updated": "2024-03-01",
        "distributions": [
            {
                "country": "Mercia",
                "distribution": [
                    {"week": d, "total_sequences": int(t), "cluster_counts": {"Heron": int(n)}}
                    for d, t, n in zip(DATES, TOTAL, NEW, strict=True)
                ],
            }
        ],
    },
}


@pytest.mark.parametrize("name", NESTED)
def test_nested_json(name):
    counts = vg.read_counts(io.StringIO(json.dumps(NESTED[name])))
    assert series(counts) == [list(NEW), list(OLD)] and len(counts.locations) == 1


def test_json_by_place_and_then_variant():
    body = {
        place: {"BA.2": by_date(NEW * n), "BA.1": by_date(OLD)} for n, place in ((1, "x"), (2, "y"))
    }
    counts = vg.read_counts(io.StringIO(json.dumps({"data": body})))
    assert counts.select("BA.2", "y").x.ravel().tolist() == list(2 * NEW)


@pytest.mark.parametrize(
    "body",
    [
        {"error": {"status": 400, "title": "Bad request", "detail": "Unknown field x"}, "info": {}},
        {"errors": [{"message": "Unknown field x"}], "data": None},
    ],
)
def test_a_servers_error_is_passed_on(body):
    with pytest.raises(vg.DataError, match="Unknown field x"):
        vg.read_counts(io.StringIO(json.dumps(body)))


def tar(**members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:xz") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content.encode()))
    return buffer.getvalue()


def test_gisaids_download():
    frame = table(**{"Virus name": list("uvwxyz"), "Location": "Europe / DK", "Clade": "GRA"})
    frame["Pango lineage"] = ["BA.1", "BA.2", "Unassigned"] * 2
    frame["Variant"] = "VOC Omicron GRA (B.1.1.529+BA.*) first detected in Botswana"
    text = frame.rename(columns={"date": "Collection date"}).to_csv(sep="\t", index=False)
    data = tar(**{"readme.txt": "About", "metadata.tsv": text})
    counts = vg.read_counts(io.BytesIO(data))
    assert (list(counts.variants), counts.x.sum()) == (["BA.1", "BA.2"], 4)
    assert vg.read_counts(frame.drop(columns="Variant")).x.shape == (1, 4, 2)
    for bad in (data[:-20], tar(a=text, b=text)):
        with pytest.raises(vg.DataError, match=r"cut short|one table"):
            vg.read_counts(io.BytesIO(bad))


@pytest.mark.parametrize(
    "columns",
    [
        {"index": range(6), "seqName": list("uvwxyz"), "clade": "21K", "totalSubstitutions": 50},
        {"taxon": list("uvwxyz"), "lineage": "BA.1", "pangoLEARN_version": "2022-01-20"},
    ],
)
def test_nextclade_and_pangolin(columns):
    assert vg.read_counts(table(**columns)).x.sum() == 6
    with pytest.raises(vg.DataError, match="no column of dates"):
        vg.read_counts(pd.DataFrame(columns))


def test_a_workbook_that_counts_from_1904():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    for row in (["date", "a", "b"], [pd.Timestamp("2024-01-01"), 1, 2], [43_837, 3, 4]):
        book.active.append(row)
    book.save(buffer)
    assert list(vg.read_counts(io.BytesIO(buffer.getvalue())).dates.strftime("%F")) == list(
        DATES[:2]
    )


@pytest.mark.parametrize(
    ("dates", "period", "following"),
    [
        ({"date": ["2021-01-01", "2021-04-01", "2021-07-01"]}, "quarter", "2021-10-01"),
        ({"date": ["2021-03-31", "2021-06-30", "2021-09-30"]}, "quarter", "2021-12-31"),
        ({"period": ["2021-Q1", "2021Q2", "Q3 2021"]}, "quarter", "2021-10-01"),
        ({"Jahr": 2021, "Quartal": [1, 2, 3]}, "quarter", "2021-10-01"),
        ({"year": [2019, 2020, 2021]}, "year", "2022-01-01"),
        ({"date": ["2019-07-01", "2020-07-01", "2021-07-01"]}, "year", "2022-07-01"),
        ({"År": 2021, "Uge": [1, 2, 3]}, "week", "2021-01-25"),
        ({"Meldewoche": ["2021-KW01", "2021-KW02", "KW 3/2021"]}, "week", "2021-01-25"),
        ({"year": 2021, "month": 3, "day": [1, 2, 3]}, "day", "2021-03-04"),
        ({"mois": ["janvier 2021", "février 2021", "mars 2021"]}, "month", "2021-04-01"),
        ({"日付": ["2021年3月1日", "２０２１／３／２", "2021年3月3日"]}, "day", "2021-03-04"),
    ],
)
def test_periods(dates, period, following):
    result = vg.fit(pd.DataFrame({**dates, "old": 800, "new": [100, 200, 400]}))
    assert result.params.beta.item() == approx(np.log(2), rel=0.05)
    assert f"(period: {period})" in repr(result)
    assert f"{result.forecast(1).date[0]:%F}" == following

"""Each kind of file that was once misread, or refused with no way forward."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from test_read_files import workbook
from test_read_roles import DATES, NEW, OLD, TOTAL, long, series, stacked, table

import vgrowth as vg

UNASKED = Path(__file__).parent / "inputs/unasked"
# One has a correction, and the other leaves out the smallest shares.
ROUGH = ("running_totals.csv", "ratio_by_plant.csv")
SWEEP = [list(NEW), list(OLD)]


def readings(source, **options):
    """The counts as they are read, or as each remedy reads them."""
    try:
        return [vg.read_counts(source, **options)]
    except vg.DataError as error:
        assert error.remedies, error
        return [vg.read_counts(source, **one) for one in error.remedies]


def advantage(counts, variant, reference):
    rows = vg.fit(counts, reference, pool="complete").summary("week")
    return rows.advantage[rows.variant == variant].iloc[0]


@pytest.mark.parametrize(
    ("name", "variant", "reference", "size"),
    [
        ("running_totals.csv", "Kestrel", "Heron", approx(3500, abs=20)),
        ("coded_variants.csv", "2", "1", 3499),
        ("funnel.csv", "all_dropout", "other", 3500),
        ("concentrations.csv", "mutant (gc/L)", "wild type (gc/L)", approx(10)),
        ("ratio_by_plant.csv", "Kestrel", "Heron", approx(20)),
        ("one_sample_over.tsv", "Kestrel.X", "Heron.X", approx(19)),
        ("weeks_without_year.csv", "Kestrel", "Heron", 3500),
        ("date_ranges.csv", "Kestrel", "Heron", 3500),
        ("dates_across.csv", "Kestrel", "Heron", 3500),
        ("two_row_header.csv", "Kestrel", "Heron", 3500),
        ("unused_columns.csv", "Kestrel", "Heron", 3500),
        ("source_changes.csv", "Kestrel", "Heron", 3500),
    ],
)
def test_the_first_reading_is_the_right_one(name, variant, reference, size):
    counts = readings(UNASKED / name)[0]
    assert counts.x.sum() == size
    assert advantage(counts, variant, reference) == approx(2, abs=0.05 if name in ROUGH else 0.01)


def test_what_the_reports_must_name():
    def report(name, **options):
        return str(vg.read_counts(UNASKED / name, **options).report)

    assert "fall by 2 in all, and most for 'Heron'" in report("running_totals.csv", cumulative=True)
    assert "the shares come to 200%" in report("one_sample_over.tsv")
    assert "never overlap; the last starts on 2024-0" in report("source_changes.csv")
    assert sorted(one.x.sum() for one in readings(UNASKED / "serial_number.csv"))[0] == 340


def test_dates_without_a_year_run_into_the_next():
    dates = vg.read_counts(UNASKED / "weeks_without_year.csv", year=2023).dates
    assert list(dates) == list(pd.date_range("2023-12-04", periods=10, freq="7D"))
    rows = long({"a": NEW, "b": OLD}).assign(date=["Oct", "Nov", "Dec", "Jan", "Feb", "Mar"] * 2)
    counts = vg.read_counts(rows, year=2021)
    assert list(counts.dates) == list(pd.date_range("2021-10-01", periods=6, freq="MS"))
    assert series(counts) == SWEEP


@pytest.mark.parametrize(
    ("cell", "first"),
    [
        ("2024/01/01-01/07", "2024-01-01"),
        ("25 Dec 2023 to 7 Jan 2024", "2023-12-25"),
        ("December 25 - January 7, 2024", "2023-12-25"),
        ("29.01.-04.02.2024", "2024-01-29"),
        ("1-7 January 2024", "2024-01-01"),
        ("Week 40 (October 2 - October 8, 2022)", "2022-10-02"),
        ("2022年5月2日～5月8日", "2022-05-02"),
        ("Vuosi 2022 Viikko 14", "2022-04-04"),
        ("out/20", "2020-10-01"),
        ("4 ก.พ. 2566", "2023-02-04"),
        ("1 мая 2022", "2022-05-01"),
        ("15/03/2564", "2021-03-15"),
    ],
)
def test_a_period_is_dated_by_its_first_day(cell, first):
    frame = pd.DataFrame({"period": [cell], "a": 5, "b": 7})
    assert vg.read_counts(frame, dayfirst=True).dates[0] == pd.Timestamp(first)


def test_ranges_that_overlap_get_a_caution():
    starts = pd.to_datetime(DATES)
    spans = starts.strftime("%F") + " to " + (starts + pd.Timedelta(days=27)).strftime("%F")
    assert (
        "more than once"
        in vg.read_counts(table(a=OLD, b=NEW).assign(date=spans)).report.cautions[0]
    )


def test_seasons_and_years_written_once():
    weeks = {"week": [50, 51, 52, 1, 2, 3], "a": OLD, "b": NEW}
    for years in ({"season": "2023/24"}, {"year": [2023, None, None, 2024, None, None]}):
        dates = vg.read_counts(pd.DataFrame({**years, **weeks})).dates
        assert list(dates) == list(pd.date_range("2023-12-11", periods=6, freq="7D"))


SWEEPS = {
    "named running totals": table(a_cumulative=OLD.cumsum(), b_cumulative=NEW.cumsum()),
    "running totals in a long table": long({"a": OLD.cumsum(), "b": NEW.cumsum()}).rename(
        columns={"count": "cumulative_count"}
    ),
    "a running total beside its counts": table(Heron=OLD, Egret=NEW, qq=NEW.cumsum()),
    "codes": stacked("code", {7: {"n": OLD}, 9: {"n": NEW}}),
    "an ancestor": table(ancestor=OLD, evolved=NEW),
    "an age in years": table(age_years=[41, 38, 44, 40, 39, 47], old=OLD, new=NEW),
    "a total for each sex": stacked(
        "sex",
        {
            "F": {"n": NEW // 3, "total": TOTAL // 3},
            "M": {"n": NEW - NEW // 3, "total": TOTAL - TOTAL // 3},
        },
        variant="a",
    ),
    "all ages, beside some": stacked(
        "age", {"all": {"old": OLD, "new": NEW}, "0-4": {"old": OLD // 9, "new": NEW // 9}}
    ),
    "a subtotal with one part": table(**{"H3N2": OLD, "Victoria": NEW, "Total B": NEW}),
    "footnotes in the header": table(**{"JN.1 [note 2]": OLD, "KP.3": NEW}),
    "lineages in JSON": long(
        {'[{"v": "1", "lineage": "BA.1"}]': OLD, '[{"v": "1", "lineage": "BA.2"}]': NEW}
    ),
    "not typed, in Spanish": long({"a": OLD, "b": NEW, "Sin serotipificar": 9}),
    "counts with their percentages": table(
        a=[f"{n} ({n / t:.1%})" for n, t in zip(OLD, TOTAL, strict=True)], b=NEW
    ),
    "dates across, with sums": pd.DataFrame(
        [["a", *OLD, 695], ["b", *NEW, 515], ["Total", *TOTAL, 1210]], columns=["", *DATES, "Total"]
    ).rename(columns={"": "Lineage"}),
}


@pytest.mark.parametrize("name", SWEEPS)
def test_one_sweep_in_more_shapes(name):
    counts = vg.read_counts(io.StringIO(SWEEPS[name].to_csv(index=False)))
    assert series(counts) == SWEEP and len(counts.locations) == 1 and not counts.report.cautions


def test_running_totals_that_start_late_or_skip_a_variant():
    rows = long({"a": OLD.cumsum() + 9000, "b": NEW.cumsum()}).reset_index(drop=True)
    counts = vg.read_counts(rows.drop(index=8), cumulative=True)
    assert counts.x[0, :, 0].tolist() == [0, *OLD[1:]]
    assert counts.x[0, :, 1].tolist() == [0, 24, 0, 153, 148, 179]
    assert "first total" in str(counts.report)


def test_a_pivot_table_leaves_its_zeros_empty():
    frame = table(a=[9, 7, 4, 2, 1, None], b=[None, 1, 3, 6, 8, 9])
    assert vg.read_counts(frame).x.sum() == 50
    withheld = table(a=[90, 70, 40, 20, 8, None], b=[None, 6, 30, 60, 80, 90])
    assert vg.read_counts(withheld).x.shape == (1, 4, 2)


def test_parents_that_cannot_be_resolved_are_named():
    rows = {"J": {"n": TOTAL, "parent": "id 0"}, "J.2": {"n": NEW, "parent": "id 1"}}
    with pytest.raises(vg.DataError, match="parents in 'parent' cannot be matched"):
        vg.read_counts(stacked("clade", rows, total=TOTAL))


def test_districts_are_no_parents():
    shares = {"Other": {"share": OLD / TOTAL}, "JN.1": {"share": NEW / TOTAL}}
    places = (stacked("lineage", shares, site=n, zone=n) for n in ("Other", "North", "South"))
    assert "parent" not in vg.read_counts(pd.concat(places)).reading


@pytest.mark.parametrize("wrong", [2, 100])
@pytest.mark.parametrize("name", ["share", "qq"])
def test_no_single_sample_sets_the_scale(name, wrong):
    scale = np.array([1, 1, wrong, 1, 1, 1]) / TOTAL
    counts = vg.read_counts(
        stacked("variant", {"a": {name: OLD * scale}, "b": {name: NEW * scale}})
    )
    assert counts.x[0, :, 1] == approx(np.delete(NEW / TOTAL, 2))
    assert DATES[2] in counts.report.cautions[0]


def test_unlabelled_sequences_get_a_caution_where_they_are_bunched():
    for shape in (long, lambda counts: table(**counts)):
        late = shape({"a": OLD, "b": NEW, "Unassigned": [1, 0, 2, 1, 1, 60]})
        assert DATES[-1] in vg.read_counts(late).report.cautions[0]
        assert not vg.read_counts(shape({"a": OLD, "b": NEW, "Unassigned": 30})).report.cautions
    rows = pd.DataFrame({"date": np.tile(DATES, 40), "strain": range(240), "clade": "21J"})
    rows["lineage"] = np.repeat(["AY.4", "BA.1"], 120)
    rows.loc[120:, "clade"], rows.loc[180:, "lineage"] = "21K", ""
    assert "most are '21K'" in vg.read_counts(rows, variant="lineage").report.cautions[0]


def test_a_region_with_one_member_is_counted_once():
    counts = vg.simulate(-2, 0.4, periods=8, locations=list("abc"), sequences=90)
    a, b, c = counts.x
    places = {"a": a, "b": b, "c": c, "Mercia": a + b, "Wessex": c, "England": a + b + c}
    frame = vg.Counts.from_array(
        [*places.values()], counts.dates, counts.variants, places
    ).to_frame()
    assert vg.read_counts(frame).x.sum() == counts.x.sum()


def test_a_country_is_known_though_its_regions_withhold_small_counts():
    counts = vg.simulate(-4, 0.5, periods=12, locations=list("abcd"), sequences=80)
    x = [*np.where(counts.x < 5, 0, counts.x), counts.x.sum(axis=0)]
    frame = vg.Counts.from_array(x, counts.dates, counts.variants, [*"abcd", "S92"]).to_frame()
    assert list(vg.read_counts(frame).locations) == list("abcd")


FREYJA = "\tlineages\tabundances\tpathogen\n" + "".join(
    f"Pier_{date}_{pathogen}.tsv\t{lineages}\t0.7 0.3\t{pathogen}\n"
    for date in DATES
    for pathogen, lineages in (("SARS-CoV-2", "BA.1 BA.2"), ("RSV", "A.D B.D"))
)


def test_freyjas_pathogens_are_never_merged(write):
    samples = pd.DataFrame({"sample": [f"Pier_{date}" for date in DATES], "date": DATES})
    for options in ({"samples": samples}, {}):
        found = readings(write(FREYJA), **options)
        assert [list(one.variants) for one in found] == [["A.D", "B.D"], ["BA.1", "BA.2"]]
    assert list(found[0].locations) == ["Pier"] and list(found[0].dates.strftime("%F")) == list(
        DATES
    )


def test_nextclades_influenza_is_labelled_by_subclade():
    names = [f"A/Pier/{n}|{date}" for n, date in enumerate(DATES)]
    frame = pd.DataFrame(
        {"seqName": names, "clade": ["2a.3a", "2a.3a.1"] * 3, "subclade": list("JJJKKK")}
    )
    assert vg.read_counts(frame.assign(totalMissing=range(6))).x[0, :, 1].tolist() == [
        0,
        0,
        0,
        1,
        1,
        1,
    ]


def test_sheets_of_one_table_can_be_stacked(write):
    path = write(workbook(North=table(old=OLD, new=NEW), South=table(old=OLD + 1, new=NEW)))
    counts = readings(path)[0]
    assert list(counts.locations) == ["North", "South"] and counts.x.sum() == 2426


@pytest.mark.parametrize(
    "wrap",
    [
        lambda r: {"features": [{"attributes": one} for one in r], "fields": [{"name": "a"}]},
        lambda r: {"result": {"records": r, "fields": [{"id": "a"}]}},
    ],
)
def test_the_answers_of_data_portals(wrap):
    records = json.loads(table(old=OLD, new=NEW).to_json(orient="records"))
    assert series(vg.read_counts(io.StringIO(json.dumps(wrap(records))))) == SWEEP


@pytest.mark.parametrize(
    ("encoding", "header"),
    [("cp1250", "Tydzień,Wariant A,Pozostałe"), ("cp932", "検体採取日,BA.2,その他")],
)
def test_known_words_settle_the_encoding(encoding, header, write):
    text = header + "\n" + table(a=NEW, b=OLD).to_csv(index=False, header=False)
    assert list(vg.read_counts(write(text.encode(encoding))).variants) == header.split(",")[1:]


def test_shares_named_for_variants_outweigh_other_numbers():
    shares = {"Anteil BA.1": 100 * OLD / TOTAL, "Anteil BA.2": 100 * NEW / TOTAL}
    counts = vg.read_counts(table(qq=TOTAL * 900, CSB=OLD + 300, **shares))
    assert counts.kind == "shares" and counts.x[0, :, 1] == approx(NEW / TOTAL)


def test_a_seasons_year_is_not_the_calendars():
    frame = pd.DataFrame({"year": 2022, "week": [50, 51, 52, 1, 2, 3], "a": OLD, "b": NEW})
    assert readings(frame)[0].dates[-1] == pd.Timestamp("2023-01-16")


def test_dates_that_a_spreadsheet_swapped_are_refused(write):
    dates = [pd.Timestamp("2024-01-03"), pd.Timestamp("2024-08-03"), "15/03/2024", "22/03/2024"]
    with pytest.raises(vg.DataError, match="swapped"):
        vg.read_counts(write(workbook(one=pd.DataFrame({"date": dates, "a": 5, "b": 7}))))


def test_a_line_list_of_one_subtype_offers_its_other_labels():
    rows = pd.DataFrame({"date": np.tile(DATES, 4), "subtype": "H3N2", "qq": list("xxxy") * 6})
    assert list(readings(rows)[0].variants) == ["x", "y"]


def test_a_line_list_that_repeats_its_names_gets_a_caution():
    rows = pd.DataFrame({"date": np.tile(DATES, 8), "clade": np.repeat(["a", "b"], 24)})
    rows["sample_id"] = [f"s{n}" for n in range(48)]
    assert not vg.read_counts(rows).report.cautions
    assert "48 names on 96 rows" in vg.read_counts(pd.concat([rows] * 2)).report.cautions[0]


def test_a_chosen_source_that_has_ended_gets_a_caution():
    frame = long({"a": OLD, "b": NEW}, source=list("xxxxyy"))
    assert "later dates" in vg.read_counts(frame, where={"source": "x"}).report.cautions[0]


def test_numbers_that_were_transformed():
    with pytest.raises(vg.DataError, match="logarithms"):
        vg.read_counts(
            table(**{"JN.1 (log10 gc/L)": np.log10(OLD), "KP.3 (log10 gc/L)": np.log10(NEW)})
        )
    rolling = long({"a": OLD, "b": NEW}).rename(columns={"count": "count_last_4_weeks"})
    assert "more than once" in vg.read_counts(rolling).report.cautions[0]
    rows = vg.simulate(-4, 0.3, periods=20, locations=list("abcdef"), sequences=60).to_frame()
    assert not vg.read_counts(rows).report.cautions
    assert "between 0 and 5" in vg.read_counts(rows.query("count >= 5")).report.cautions[0]

"""Containers and dialects: whatever was written is read back, and damage is a DataError."""

import bz2
import csv
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import vgrowth as vg
from vgrowth._read.files import delimited

COUNTS = vg.simulate(
    [-1, -2], [0.1, 0.2], periods=6, locations=["01", "NA"], variants=["1.1", "1.10", "None"]
)
FRAME = COUNTS.to_frame()


def zipped(data, *names):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names or ("counts.csv", "README.txt"):
            archive.writestr(name, data)
    return buffer.getvalue()


def workbook(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, startrow=2)
    return buffer.getvalue()


PACKERS = [
    bytes,
    gzip.compress,
    lzma.compress,
    bz2.compress,
    zipped,
    lambda data: zipped(data, "./counts.csv", "./.DS_Store"),
    lambda data: pa.compress(data, "zstd", asbytes=True),
]
CONTAINERS = {
    "xlsx": workbook(about=pd.DataFrame({"note": ["hello"]}), counts=FRAME),
    "parquet": FRAME.to_parquet(),
    "parquet.gz": gzip.compress(FRAME.to_parquet()),
    "records": FRAME.to_json(orient="records", date_format="iso").encode(),
    "lines": FRAME.to_json(orient="records", lines=True, date_format="iso").encode(),
    "columns": FRAME.to_json(date_format="iso").encode(),
    **{f"csv {i}": pack(FRAME.to_csv().encode()) for i, pack in enumerate(PACKERS)},
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_containers_are_told_by_content(name, write):
    for source in (write(CONTAINERS[name], "data"), io.BytesIO(CONTAINERS[name])):
        pd.testing.assert_frame_equal(vg.read_counts(source).to_frame(), FRAME)


@pytest.mark.parametrize("seed", range(150))
def test_random_counts_in_random_dialects(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    variants = sorted(
        rng.choice(["None", "1.10", "1.1", "B.1.1.7", "a, b", "Côte", 'q"x'], 3, False)
    )
    places = sorted(rng.choice(["NA", "01", "Århus", "x;y"], 2, False))
    x = rng.integers(0, 10 ** rng.integers(1, 8), (2, 5, 3)) + 1.0
    x[0, 0, 0] += pick(0, 0.5)
    dates = pd.date_range("2021-03-15", periods=5, freq="7D")
    separator = pick(",", ";", "\t", "|")
    decimal = "," if separator == ";" else "."
    group = pick("", " ", "'", "." if separator == ";" else ",")
    spelling = pick("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%G-W%V", "%Y-%m-%dT12:00:00Z")

    def number(value):
        return f"{value:,.1f}".removesuffix(".0").translate(
            str.maketrans({",": group, ".": decimal})
        )

    case, grid = pick(str.upper, str.lower, str.title), np.ndindex(2, 5)
    if pick(True, False):
        header = [*map(case, ["location", "date"]), *variants]
        rows = [[places[i], dates[t].strftime(spelling), *map(number, x[i, t])] for i, t in grid]
    else:
        header = list(map(case, ["location", "date", "variant", "count"]))
        rows = [
            [places[i], dates[t].strftime(spelling), variants[j], number(x[i, t, j])]
            for i, t, j in np.ndindex(x.shape)
        ]
    rows = [rows[i] for i in rng.permutation(len(rows))]
    if pick(True, False):
        header, rows = ["", *header], [[str(i), *row] for i, row in enumerate(rows)]
    pad = pick("", " ")
    rows = [[pad + cell + pad for cell in row] for row in [header, *rows]]
    rows.insert(3, pick([], [""] * len(header)))
    rows = (
        pick([], [["Variants by week"], []])
        + rows
        + pick([], [["Total"] + [""] * (len(header) - 2) + ["9"]])
    )
    text = io.StringIO()
    quoting, ending = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), pick("\n", "\r\n", "\r")
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=ending).writerows(rows)
    data = text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"))

    counts = vg.read_counts(io.BytesIO(pick(*PACKERS)(data)))
    assert (list(counts.locations), list(counts.variants)) == (places, variants)
    assert list(counts.dates) == list(dates) and (counts.x == x).all()


@pytest.mark.parametrize("name", CONTAINERS)
def test_damage_never_gives_a_traceback(name):
    rng, data, refused = np.random.default_rng(0), CONTAINERS[name], 0
    for trial in range(60):
        damaged = bytearray(data[: rng.integers(len(data))] if trial % 3 == 0 else data)
        for _ in range(trial % 3):
            damaged[rng.integers(len(damaged))] = rng.integers(256)
        try:
            vg.read_counts(io.BytesIO(damaged))
        except vg.DataError:
            refused += 1
    assert refused >= 10


@pytest.mark.parametrize("name", [name for name in CONTAINERS if name not in ("csv 0", "lines")])
def test_a_cut_container_is_never_read_in_part(name):
    with pytest.raises(vg.DataError):
        vg.read_counts(io.BytesIO(CONTAINERS[name][:-12]))


def test_rows_keep_their_numbers_across_pieces(monkeypatch, write):
    monkeypatch.setattr(delimited, "CHUNK", 16)
    body = "date,a,b,note\n" + '2021-03-01,1,2,"two\nlines"\n2021-03-08,1,2\n\n' * 20
    assert vg.read_counts(write(body)).x.tolist() == [[[20, 40], [20, 40]]]
    with pytest.raises(vg.DataError, match="Row 62 "):
        vg.read_counts(write(body + "2021-03-15,-1,2,"))


def test_a_legacy_code_page_far_down_the_file(write):
    text = "date,location,clade\n" + "2021-03-01,Aarhus,a\n" * 70_000 + "2021-03-01,Køge,a\n"
    assert list(vg.read_counts(write(text.encode("cp1252"))).locations) == ["Aarhus", "Køge"]


def test_other_scripts(write):
    places = ["Москва", "Новосибирская область", "Республика Татарстан"]
    text = "date,location,clade\n" + "".join(f"2021-03-01,{place},a\n" for place in places)
    assert list(vg.read_counts(write(text.encode("cp1251"))).locations) == places
    assert list(vg.read_counts(write(text.encode("koi8-r")), encoding="koi8-r").locations) == places


def test_an_ambiguous_number_is_refused_until_settled(write):
    path = write("date,a,b\n2021-03-01,1.234,56")
    with pytest.raises(vg.DataError, match=r"(?s)Row 2.*decimal="):
        vg.read_counts(path)
    assert [vg.read_counts(path, decimal=mark).x[0, 0, 0] for mark in ".,"] == [1.234, 1234]


def test_text_in_a_frame_may_be_ambiguous_too():
    with pytest.raises(vg.DataError, match="decimal="):
        vg.read_counts(pd.DataFrame({"date": ["2021-03-01"], "a": ["5.718"], "b": [938]}))


def test_a_choice_of_tables_is_the_users(write):
    path = write(workbook(one=FRAME, two=FRAME.head(3)))
    with pytest.raises(vg.DataError, match="sheet="):
        vg.read_counts(path)
    assert vg.read_counts(path, sheet="two").x.shape == (1, 1, 3)
    with pytest.raises(vg.DataError, match="one table"):
        vg.read_counts(write(zipped(b"x", "a.csv", "b.csv")))

import pandas as pd
import pytest

import vgrowth as vg


def read(dates, name="date", **options):
    return vg.read_counts(pd.DataFrame({name: dates, "a": 1, "b": 2}), **options)


def days(counts):
    return " ".join(counts.dates.strftime("%Y-%m-%d"))


@pytest.mark.parametrize(
    "date",
    [
        *(
            "2021-03-15",
            "2021/3/15",
            "2021.03.15",
            "20210315",
            "15/03/2021",
            "3/15/2021",
            "15.03.21",
        ),
        *("15 March 2021", "Mar 15th, 2021", "15-Mar-21", "15MAR2021", "Monday, 15 March 2021"),
        *("2021-03-15T23:30:00-05:00", "2021-03-15 00:00:00 UTC", "3/15/2021 1:05 PM"),
        *(
            "44270",
            44270.75,
            1615766400,
            1615766400000,
            20210315,
            "2021-W11",
            "2021W11-1",
            "W11 2021",
        ),
        pd.Period("2021-03-15", "W"),
    ],
)
def test_spellings(date):
    assert days(read([date])) == "2021-03-15"


def test_weeks():
    assert days(read(["2021-01", "2021-02"], period="7")) == "2021-01-04 2021-01-11"
    assert days(read(["2020-W53", "2021-W01"])) == "2020-12-28 2021-01-04"
    assert days(read(["2020-53", "2021-01"], "year_week")) == "2020-12-28 2021-01-04"
    assert days(read([202053, 202101], "epiweek", weeks="cdc")) == "2020-12-27 2021-01-03"
    assert days(read(["2025-W53", "2026-W01"], weeks="cdc")) == "2025-12-28 2026-01-04"


def test_months():
    counts = read(["2021-01", "Feb 2021", "04/2021"])
    assert (days(counts), counts.period) == ("2021-01-01 2021-02-01 2021-04-01", 365.25 / 12)


def test_period_numbers():
    counts = read([1, 2, 4], "t", period=5, origin="2021-03-01")
    assert (days(counts), counts.period) == ("2021-03-01 2021-03-06 2021-03-16", 5)


def test_options_settle_ambiguity():
    assert days(read(["01/02/2023"], dayfirst=True)) == "2023-02-01"
    assert days(read(["01/02/2023"], dayfirst=False)) == "2023-01-02"
    assert days(read(["23-02-01"], date_format="%y-%m-%d")) == "2023-02-01"
    assert len(read(["2023-01-02", "2023-01-03", "2025-01-04"], end="2025-12-31").dates) == 3


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["01/02/2023", "03/02/2023"], "dayfirst="),
        (["13/02/2023", "02/13/2023"], "is month-first"),
        (["21-03-15"], "year-first"),
        (["2021-02-28", "2021-02-30"], "Row 2.*2021-02-30"),
        (["2021-W52", "2021-W53"], "2021-W53"),
        ([1, 2, 3], "period="),
        (["2023-01-02", "2023-01-09", "2032-01-16", "2023-01-23"], "Row 3 .2032-01-16"),
        (["2023-01-02", "2022-01-09", "2023-01-16", "2023-01-23"], "Row 2 .2022-01-09"),
    ],
)
def test_refusals(dates, message):
    with pytest.raises(vg.DataError, match=message):
        read(dates)


def test_week_numbers_that_wrap_need_their_year():
    with pytest.raises(vg.DataError, match="year="):
        read([51, 52, 1, 2], "week", period="week")


@pytest.mark.parametrize(
    ("offsets", "period"),
    [([0, 1, 3, 5], 1), ([0, 14, 35, 49], 7), ([0, 14, 28], 14), ([0, 7, 15, 21, 28], 7)],
)
def test_the_period_comes_from_the_spacing(offsets, period):
    assert read(pd.Timestamp("2023-01-02") + pd.to_timedelta(offsets, "D")).period == period


def test_locations_on_different_weekdays_are_still_weekly():
    dates = pd.Timestamp("2023-01-02") + pd.to_timedelta([0, 7, 14, 3, 10, 17], "D")
    assert (
        vg.read_counts(
            pd.DataFrame({"date": dates, "location": list("xxxyyy"), "a": 1, "b": 2})
        ).period
        == 7
    )

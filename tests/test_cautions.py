"""Each caution is said once, worst first, and only where it would change a conclusion."""

import re
import subprocess
import sys
import warnings
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import weekly
from scipy.special import expit

import vgrowth as vg
from vgrowth._results.display import short_series
from vgrowth._results.questions import fitted_of

INPUTS = Path(__file__).parent / "inputs"
OVERTURNED = "small-sample interval includes 1"
SUMMED = INPUTS / "uneven_sampling.csv", "--sum-locations"
# Of 1,000 sequences a week: a rise that only the narrower interval finds, and one that both do.
DOUBTFUL = np.array([200, 260, 210, 280, 240, 290])
PLAIN = np.array([100, 160, 230, 340, 450, 580])


def two(new, n=1000):
    return weekly(old=n - np.asarray(new), new=new)


def places(*series):
    x = np.stack([two(one).x[0] for one in series])
    return vg.Counts.from_array(x, two(series[0]).dates, ["old", "new"])


def flat(text):
    return " ".join(text.split())


def saved(counts, tmp_path):
    vg.write_table(counts.to_frame(), tmp_path / "counts.csv")
    return tmp_path / "counts.csv"


def run(name, stderr):
    line = [sys.executable, "-m", "vgrowth", name, *SUMMED]
    return flat(
        subprocess.run(line, stdout=subprocess.PIPE, stderr=stderr, check=True).stdout.decode()
    )


def verdicts(counts, **options):
    """Whether the default interval excludes 1, and whether the small-sample one does."""
    tables = (
        vg.fit(counts, "old", cov=cov, **options).summary() for cov in ("auto", "small-sample")
    )
    return tuple(bool(one.lower[0] > 1 or one.upper[0] < 1) for one in tables)


# Few periods.


@pytest.mark.parametrize(("new", "pace"), [(DOUBTFUL, "faster"), (DOUBTFUL[::-1], "slower")])
def test_a_verdict_that_the_small_sample_interval_overturns_is_named(new, pace):
    assert verdicts(two(new)) == (True, False)
    assert OVERTURNED not in flat(repr(vg.fit(two(new), "old")))
    result = vg.fit(two(new), "old", cov="hac")
    assert flat(repr(result)).count(f"'new' is not clearly {pace} than 'old'") == 1
    assert result._repr_html_().count(OVERTURNED) == 1
    assert OVERTURNED not in flat(repr(vg.fit(two(new), "old", cov="small-sample")))


@pytest.mark.parametrize(("new", "clear"), [(PLAIN, True), ([200, 260, 210, 250, 190, 230], False)])
def test_few_periods_go_unsaid_where_both_intervals_agree(new, clear, command, tmp_path):
    assert verdicts(two(new)) == (clear, clear)
    assert repr(vg.fit(two(new), "old", cov="hac")).endswith(" ok")
    assert "Note" not in command("forecast", saved(two(new), tmp_path))[2]


@pytest.mark.parametrize("name", ["alpha", "delta", "omicron"])
def test_the_papers_data_draw_no_caution(name, command):
    _, out, err = command("fit", "--dataset", name, "--cov", "hac")
    assert out.endswith(" ok\n") and not err
    _, out, err = command("fit", "--dataset", name)
    assert " ok\n\nThis interval suits" in out and not err


def test_the_verdict_is_at_the_level_asked_for(command, tmp_path):
    path = saved(two(DOUBTFUL), tmp_path)
    for kind in ("table", "csv"):
        _, out, err = command("fit", path, "--level", 0.5, "--format", kind, "--cov", "hac")
        assert OVERTURNED not in flat(out + err)


@pytest.mark.parametrize("others", [1, 60])
def test_the_one_doubtful_location_is_named(others):
    fitted = fitted_of(vg.fit(places(*[PLAIN] * others, DOUBTFUL), "old"))
    (message,) = short_series(fitted)
    assert f"'new' in '{others}' is not" in message and "others" not in message


def test_many_doubtful_locations_draw_one_caution():
    shown = flat(repr(vg.fit(places(DOUBTFUL, DOUBTFUL, DOUBTFUL), "old", cov="hac")))
    assert shown.count(OVERTURNED) == 1 and "as do others" in shown


def test_pooled_and_combined_results_name_no_location():
    counts = places(DOUBTFUL, DOUBTFUL)
    assert verdicts(counts, pool="complete") == (True, False)
    combined = vg.fit(counts, "old", cov="hac").combined({"0": 9, "1": 1})
    for result in (vg.fit(counts, "old", cov="hac", pool="complete"), combined):
        assert "'new' is not clearly faster" in flat(repr(result))
        assert len(short_series(fitted_of(result))) == 1


def test_a_long_series_is_not_blamed_for_a_short_one_beside_it():
    weeks = np.arange(150)
    long = (1000 * expit(-1 + 0.0012 * weeks + 0.2 * np.sin(weeks / 9))).round()
    assert verdicts(two(long)) == (True, False)
    x = places(long, np.resize(PLAIN, len(weeks))).x.copy()
    x[1, len(PLAIN) :] = 0
    fitted = fitted_of(vg.fit(vg.Counts.from_array(x, two(long).dates), "0"))
    assert fitted.short_advantages().any() and not short_series(fitted)


@pytest.mark.parametrize(
    ("file", "where", "least"),
    [
        ("europe/variants.csv", {"datasource": "GISAID"}, 1),
        ("lineages/us_pango_final.parquet", None, 5000),
        ("lineages/ca_ny_open_sparse.parquet", None, 1000),
        ("wastewater/swiss_clinical.csv", None, 1),
    ],
)
@pytest.mark.slow
def test_long_real_series(shared, file, where, least):
    counts = vg.read_counts(shared / "data" / file, where=where).lump(least)
    result = vg.fit(counts)
    assert not short_series(fitted_of(result)) and OVERTURNED not in flat(repr(result))
    assert_long_enough(result)


# Once.


@pytest.mark.parametrize("name", ["fit", "forecast", "checks"])
@pytest.mark.parametrize("kind", ["table", "csv"])
@pytest.mark.parametrize(
    ("source", "words"),
    [
        ([INPUTS / "misjudged/wrong_year.csv"], "far from the rest"),
        ([INPUTS / "misjudged/two_sequences.csv"], "only 2 sequences"),
    ],
    ids=["stray", "few_sequences"],
)
def test_the_command_says_each_once(command, name, kind, source, words):
    _, out, err = command(name, *source, "--format", kind)
    assert flat(out + err).count(words) == 1


@pytest.mark.parametrize("name", ["fit", "forecast", "checks"])
def test_a_caution_in_the_reading_is_pointed_to_and_not_repeated(name):
    said = run(name, stderr=subprocess.STDOUT)
    assert said.count("their mix shifts") == said.count("in the reading above") == 1


def test_output_that_is_kept_apart_has_the_whole_caution(command, tmp_path):
    command("fit", *SUMMED, "--format", "table", "--output", tmp_path / "fit.txt")
    assert "their mix shifts" in flat((tmp_path / "fit.txt").read_text("utf-8"))
    piped = run("fit", stderr=subprocess.DEVNULL)
    assert piped.count("their mix shifts") == 1 and "in the reading above" not in piped
    assert "their mix shifts" in command("checks", *SUMMED, "--format", "csv")[1]


def test_the_report_says_each_once(tmp_path):
    result = vg.fit(vg.read_counts(SUMMED[0]).sum_locations())
    page = unescape(result.report(tmp_path / "page.html").read_text("utf-8"))
    assert page.count("their mix shifts") == page.count("each advantage to be constant") == 1
    assert page.index("their mix shifts") < page.index(">Figures<")


@pytest.mark.parametrize(("cov", "name"), [("auto", "small-sample"), ("hac", "HAC")])
def test_the_report_quotes_the_printed_interval(cov, name, tmp_path):
    result = vg.fit(two(DOUBTFUL), "old", cov=cov)
    page = unescape(result.report(tmp_path / "page.html").read_text("utf-8"))
    told = re.search(r"causes \S+ \((\S+) to (\S+)\) times", page).groups()
    printed = re.search(r"\[(\S+), (\S+)\]", repr(result)).groups()
    assert np.allclose(np.array(told, float), np.array(printed, float), atol=0.0055, rtol=0)
    assert f"95% {name}" in page and f"95% {name}" in repr(result)
    assert page.count(OVERTURNED) == (cov == "hac")


def test_a_sound_report_has_no_warning(danish, tmp_path):
    page = danish["alpha"].report(tmp_path / "page.html").read_text("utf-8")
    assert re.search(r">Warnings</h2>\s*<ul>\s*<li>None\.</li>", page)


# Worst first.


@pytest.fixture(scope="module")
def troubled():
    """The locations run from the mildest fault to the worst."""
    weeks = np.arange(60)
    sweep, wave = expit(0.9 * (weeks - 45)), expit(weeks - 15) * expit(35 - weeks)
    x = places(
        *(1000 * np.array([0 * weeks, 0 * weeks, sweep, sweep, sweep, wave])).round()
    ).x.copy()
    x[0, -3:, 1], x[1, -3:, 1] = (1, 2, 4), (1, 0, 2)
    x[2, 52:], x[3, 48:] = 0, 0
    x[4, 0, 1] = 20
    names = ["seven", "three", "stale", "staler", "stray", "misfit"]
    return vg.Counts.from_array(x, two(weeks).dates, ["old", "new"], names)


def order_of(text):
    return re.findall(r"'(seven|three|staler?|stray|misfit)'", text)


def test_checks_come_worst_first(troubled):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", vg.EstimateWarning)
        result = vg.fit(troubled, "old")
    assert list(result.checks().location) == [
        "misfit",
        "stray",
        "staler",
        "stale",
        "three",
        "seven",
    ]
    firsts = ["misfit", "stray", "staler", "three"]
    assert order_of(" ".join(str(one.message) for one in caught)) == firsts
    assert order_of(repr(result)) == firsts
    assert flat(repr(result)).count("has 1 more of this kind") == 2


def test_the_command_and_the_report_keep_that_order(troubled, command, tmp_path):
    page = tmp_path / "page.html"
    _, _, err = command("report", saved(troubled, tmp_path), "--reference", "old", "--output", page)
    section = re.search(r">Warnings</h2>.*?</ul>", page.read_text("utf-8"), re.DOTALL)[0]
    assert order_of(err) == order_of(unescape(section)) == ["misfit", "stray", "staler", "three"]


# The span that a misfit advises.


def assert_long_enough(result):
    counts, spans = result.counts, 0
    for row in result.checks().query("kind == 'misfit'").itertuples():
        for start, end in re.findall(r"--start (\S+) --end ([\d-]+)", row.message):
            sampled = counts.dates[counts.x[counts.locations.get_loc(row.location)].any(axis=1)]
            within = sampled[(sampled >= start) & (sampled <= end)]
            assert 4 <= len(within) < len(sampled)
            assert (within[-1] - within[0]).days + counts.period >= 28
            spans += 1
    return spans


def abrupt(share, days, sampled=slice(None)):
    dates = pd.date_range("2024-01-01", periods=len(share), freq=f"{days}D")
    x = (400 * np.c_[1 - share, share]).round()
    return vg.fit(vg.Counts.from_array(x[sampled], dates[sampled], ["old", "new"]), "old")


@pytest.mark.parametrize("days", [1, 7, 14])
@pytest.mark.parametrize("at", [1, 40, 77])
@pytest.mark.parametrize("direction", [1, -1], ids=["rise", "fall"])
def test_an_abrupt_sweep_is_advised_four_periods_and_four_weeks(days, at, direction):
    t = np.arange(80)
    share = 0.02 + 0.9 * expit(3 * (t - at)) * (1 if at == 77 else expit((at + 25 - t) / 3))
    assert assert_long_enough(abrupt(share[::direction], days)) == 1


def test_periods_with_no_sample_do_not_count_towards_the_span():
    t = np.arange(80)
    share = 0.02 + 0.7 * expit(3 * (t - 40))
    assert assert_long_enough(abrupt(share, 7, (t < 30) | (t > 38))) == 1


def test_a_series_under_four_weeks_is_advised_no_span():
    (message,) = abrupt(np.repeat([0.02, 0.9, 0.02], 8), 1).checks().message
    assert "No shorter span" in message and "--start" not in message


# Few sequences.


@pytest.mark.parametrize(
    ("new", "clear", "fires"),
    [
        ([0, 0, 0, 1, 2, 6], True, True),
        ([1, 2, 1, 2, 1, 2], False, False),
        ([1, 0, 1, 1, 1, 1], False, False),
        ([1, 0, 1, 1, 0, 1], False, True),
        ([0, 0, 0, 1, 2, 7], True, False),
    ],
)
@pytest.mark.parametrize("reference", ["old", "new"])
def test_five_to_nine_sequences_matter_only_under_a_verdict(new, clear, fires, reference):
    assert verdicts(two(new))[0] == clear
    kinds = list(vg.fit(two(new), reference).checks().kind)
    assert kinds == ["few_sequences"] * fires


def test_sparse_sound_series_seldom_draw_a_check():
    rng, shape = np.random.default_rng(1), (1000, 10)
    sizes = (30 * rng.lognormal(-0.25, 0.7, shape) * (rng.random(shape) > 0.2)).round()
    counts = vg.simulate(
        [-5.5, -3, -1, -1.5], [0.8, 0.3, -0.1, 0.05], periods=10, sequences=sizes, locations=1000
    )
    assert vg.fit(counts, "v0").checks().location.nunique() < 50

import base64
import re
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from helpers import weekly
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from scipy import special

import vgrowth as vg

KINDS = [
    "shares",
    "stacked",
    "log-odds",
    "progression",
    "crude",
    "fan",
    "advantage",
    "reproduction",
    "incidence",
    "contour",
]
NAMES = ["$\\bad{$", "_hidden", "<script>alert(1)</script>"]


@pytest.fixture(autouse=True)
def tidy():
    before = dict(mpl.rcParams)
    yield
    plt.close("all")
    assert {**mpl.rcParams, "backend": None} == {**before, "backend": None}


@pytest.fixture(scope="module", params=["fit", "nowcast"])
def awkward(request):
    """Awkward labels, a location with no data, and one with a single variant."""
    counts = vg.simulate([-3, -1], [0.4, 0.1], periods=10, locations=4, sequences=200)
    x = counts.x.copy()
    x[2], x[3, :, 1:] = 0, 0
    places = ["$x^$", "<b>y", "none", "one"]
    return getattr(vg, request.param)(
        vg.Counts.from_array(x, counts.dates, NAMES, places), NAMES[0]
    )


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_draws_where_it_is_told(kind, danish):
    plt.close("all")
    _, ax = plt.subplots()
    assert danish["alpha"].plot(kind, ax=ax) is ax
    assert ax.has_data() and ax.get_title() and len(plt.get_fignums()) == 1


@pytest.mark.parametrize("kind", KINDS)
def test_labels_are_drawn_as_typed(kind, awkward):
    cases = awkward.counts.to_frame().groupby(["location", "date"])["count"].sum().rename("cases")
    cases = cases.reset_index()
    options = {"reproduction": {"R": 1.1}, "contour": {"R": 1.1}, "incidence": {"cases": cases}}
    axes = awkward.plot(kind, **options.get(kind, {}))
    figure = np.ravel(axes)[0].figure
    figure.canvas.draw()
    assert any("_hidden" in text.get_text() for text in figure.findobj(mpl.text.Text))


def test_the_curve_is_the_forecast_and_the_dots_are_the_data(danish):
    fit = danish["delta"]
    ax = fit.plot(variants="delta")
    curve, dots = ax.lines[:2]
    assert_allclose(curve.get_ydata(), fit.forecast(dates=curve.get_xdata()).share[1::2])
    assert_allclose(dots.get_ydata().astype(float), vg.crude(fit.counts).share)


def test_a_variant_keeps_its_colour(awkward):
    def colours(kind):
        (legend,) = np.ravel(awkward.plot(kind))[0].figure.legends
        return {
            text.get_text(): line.get_color()
            for text, line in zip(legend.texts, legend.get_lines(), strict=True)
        }

    first = colours("shares")
    assert len(set(first.values())) == 3
    assert all(colours(kind).items() <= first.items() for kind in ("stacked", "log-odds", "fan"))


def test_many_locations_are_cut_to_the_largest_and_say_so():
    fit = vg.fit(vg.simulate(locations=300))
    axes = fit.plot()
    assert len(axes) == 12 and "12 of 300" in axes[0].figure.get_suptitle()
    assert len(fit.plot("advantage").lines[0].get_xdata()) == 300


def test_comparisons_and_backtests(danish):
    fit = danish["delta"]
    other = vg.fit(fit.counts, cov="fisher")
    ax = vg.plot_compare(fit, other)
    assert_allclose(
        ax.collections[1].get_segments()[0][:, 0],
        other.summary().loc[0, ["lower", "upper"]].astype(float),
    )
    assert len(vg.plot_compare(fit, other, kind="shares").collections) == 4
    backtest = vg.backtest(fit.counts, "mle")
    assert_allclose(
        backtest.plot("brier").lines[0].get_ydata(),
        backtest.summary().query("model == 'mle'").brier,
    )


def test_an_unknown_option_is_refused(danish):
    with pytest.raises(vg.DataError, match="no option 'dayz'"):
        danish["alpha"].plot(dayz=3)


def test_the_report_leads_with_the_findings(command, tmp_path):
    assert command("report", "--dataset", "alpha", "--output", tmp_path / "r.html")[0] == 0
    page = (tmp_path / "r.html").read_text("utf-8")
    assert re.findall("<h2>(.*?)</h2>", page) == [
        "Findings",
        "Figures",
        "Tables",
        "Warnings",
        "What was read",
        "Settings",
    ]
    findings = page.partition("<h2>Figures")[0]
    for part in (
        "causes 1.51",
        "4.7 days",
        "5 April 2021",
        "around 10 February 2021",
        "R was 1.07",
        "when the counts begin, but is no longer",
    ):
        assert part in findings
    assert not re.search(r"(src|href)=\"(?!data:)", page)


def test_the_report_dates_nothing_before_the_counts(tmp_path):
    page = vg.fit(vg.simulate(3, 0.1), "v0").report(tmp_path / "r.html").read_text("utf-8")
    assert "already dominant" in page and not re.search(r"[a-z] 2023", page)


def test_a_sweep_that_the_trend_puts_before_the_counts_is_not_told(tmp_path):
    """The logits put b above half from about t = −8 to −3, and never within the counts."""
    t = np.arange(1, 11)
    x = np.round(1e6 * special.softmax([-0.5 * t - 4, 0 * t, 0.5 * t + 1.5], axis=0).T)
    counts = weekly(a=x[:, 0], b=x[:, 1], c=x[:, 2])
    page = vg.fit(counts, "c").report(tmp_path / "r.html").read_text("utf-8")
    assert "dominant" not in re.search("<h3>b</h3>(.*?)</section>", page)[1]


def test_the_report_on_many_locations_leads_with_them_as_one(tmp_path):
    t = np.arange(1, 11)
    share = special.expit(np.array([[-2.0], [-3], [-9]]) + 0.3 * t)
    x = np.round(np.array([[[1e5]], [[2e5]], [[1e5]]]) * np.stack([1 - share, share], axis=2))
    counts = vg.Counts.from_array(x, vg.simulate(0, 0, periods=10).dates, ["a", "b"], list("xyz"))
    page = vg.fit(counts, "a").report(tmp_path / "r.html").read_text("utf-8")
    assert re.findall("<h2>(.*?)</h2>", page)[:3] == ["Findings", "Watch-list", "Warnings"]
    lead = page.partition("<h2>Watch-list")[0]
    assert "“b” is rising, with a probability of over 99%. It spreads 1.22 (" in lead
    assert f"share was {share[:, -1] @ [0.25, 0.5, 0.25]:.0%} on 4 March 2024" in lead
    assert "3 locations combined, weighted by their recent sequences" in lead
    assert re.findall("<option[^>]*>(.*?)<", page) == list("xyz") and page.count("<svg") == 3
    assert "<td>73%</td>" in re.search('id="p0".*?</table>', page)[0]


def test_the_report_escapes_users_text(awkward, tmp_path):
    page = awkward.report(tmp_path / "r.html", title="<script>t", R=1.1).read_text("utf-8")
    assert "<script" not in page and "<b>y" not in page and "&lt;script&gt;alert" in page
    for image in re.findall(r"base64,([^\"]+)", page):
        assert not any(
            "script" in one.tag for one in ElementTree.fromstring(base64.b64decode(image)).iter()
        )


def test_ratios_below_one_have_a_tick():
    ax = vg.fit(vg.datasets.load("alpha"), cov="small-sample").plot("reproduction")
    assert any(ax.get_ylim()[0] <= tick < 1 for tick in ax.get_yticks())
    plt.close(ax.figure)

"""Each marker is fitted against its own absence, as a binomial regression of its own would be."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from scipy.special import expit

import vgrowth as vg

FILES = Path(__file__).parent / "inputs/pathogens"
YEAR = 365.25
TRUTH = {"A675V": (-2, 0.2), "C469Y": (-3, 0.4), "K76T": (1.5, -0.3)}


def logistic(rows, design):
    """By iteratively reweighted least squares: the estimates and their standard errors."""
    beta = np.zeros(design.shape[1])
    for _ in range(30):
        p = expit(design @ beta)
        information = design.T @ ((rows.n * p * (1 - p)).to_numpy()[:, None] * design)
        beta += np.linalg.solve(information, design.T @ (rows.x - rows.n * p))
    return beta, np.sqrt(np.diag(np.linalg.inv(information)))


def line(rows):
    return logistic(rows, np.column_stack([np.ones(len(rows)), rows.t]))


def parallel_lines(rows):
    return logistic(rows, np.column_stack([pd.get_dummies(rows.site, dtype=float), rows.t]))


@pytest.fixture(scope="module")
def survey():
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([["Gulu", "Lira"], TRUTH, range(1, 10)])
    rows = index.to_frame(index=False, name=["site", "marker", "t"])
    level, slope = np.array([TRUTH[name] for name in rows.marker]).T
    n = rng.integers(100, 400, len(rows))
    logit = level + (rows.site == "Lira") + slope * (rows.t - 1)
    date = pd.Timestamp("2024-01-01") + pd.to_timedelta(7 * (rows.t - 1), "D")
    return rows.assign(date=date, x=rng.binomial(n, expit(logit)), n=n)


@pytest.fixture(scope="module")
def fitted(survey):
    return vg.fit(survey, cov="fisher")


@pytest.mark.parametrize(
    ("name", "days", "right"),
    [
        ("markers", YEAR, {"m469": 0.399, "m675": 0.200, "m76": -0.300}),
        ("resistance_flags", YEAR, {"cipro_R": 0.488, "azithro_R": 0.245}),
        ("overlapping_mutations", 7, {"S:346T": np.log(1.600), "S:460K": np.log(1.299)}),
    ],
)
def test_the_three_kinds_of_file(name, days, right, command):
    path = FILES / f"{name}.csv"
    status, printed, _ = command("fit", path, "--markers", "--per", days, "--format", "csv")
    assert status == 0
    in_python = vg.fit(vg.read_counts(path, markers=True)).summary(days)
    for table in (pd.read_csv(io.StringIO(printed)), in_python):
        found = dict(zip(table.variant, np.log(table.advantage), strict=True))
        assert found == pytest.approx(right, abs=5e-4)
        assert {*table.location, *table.reference} == {"all", "absence"}


def test_each_location_and_marker_is_its_own_regression(survey, fitted):
    params = fitted.params.set_index(["location", "variant"])
    terms = fitted.coefficients().set_index(["location", "term"])
    ahead = fitted.forecast(dates=["2024-03-11"]).set_index(["location", "variant"])
    for (site, marker), rows in survey.groupby(["site", "marker"]):
        beta, se = line(rows)
        own = params.loc[site, marker]
        assert_allclose(
            own[["alpha", "beta", "se_alpha", "se_beta"]].astype(float), [*beta, *se], 1e-5
        )
        assert terms.loc[(site, f"beta[{marker}]"), "estimate"] == pytest.approx(beta[1])
        assert ahead.loc[(site, marker), "share"] == pytest.approx(expit(beta @ [1, 11]))
    assert_allclose(np.log(fitted.summary("week").advantage), params.beta, 1e-5)
    assert list(fitted.probability_faster().probability.round()) == [1, 1, 0] * 2
    assert fitted.diagnostics().sequences.sum() == survey.n.sum()
    assert len(fitted.residuals()) == len(vg.crude(fitted.counts)) == len(survey)


def test_draws_and_predictions_follow_each_markers_share(fitted):
    when = ["2024-03-04"]
    share, draws = fitted.forecast(dates=when).share, fitted.draws(when, 2000).to_numpy()
    assert_allclose(np.median(draws, axis=0).ravel(), share, atol=0.005)
    assert np.abs(np.corrcoef(draws.reshape(2000, -1).T) - np.eye(6)).max() < 0.1
    assert_allclose(fitted.predict([[100], [1000]], dates=when).share, share, atol=0.011)


def test_locations_are_pooled_and_markers_are_not(survey):
    pooled = vg.fit(survey, pool="complete", cov="fisher").params
    model = vg.regress(survey, "site", cov="fisher")
    slopes = model.coefficients("week").query("part == 'growth'").set_index("variant")
    for marker, rows in survey.groupby("marker"):
        beta, se = parallel_lines(rows)
        own = pooled[pooled.variant == marker]
        assert_allclose(own[["beta", "se_beta"]], [[beta[-1], se[-1]]] * 2, 1e-5)
        assert_allclose(
            slopes.loc[marker, ["estimate", "se"]].astype(float), [beta[-1], se[-1]], 1e-5
        )
    at = model.at().summary("week").set_index("variant")
    assert_allclose(np.log(at.advantage), slopes.estimate[at.index], 1e-6)
    assert list(model.test().variant) == list(TRUTH) == list(model.forecast().variant.unique())
    from_counts = vg.regress(vg.read_counts(survey), "location", cov="fisher").coefficients("week")
    assert_allclose(from_counts.estimate, model.coefficients("week").estimate, 1e-6)


def test_the_posterior_is_near_the_maximum(survey, fitted):
    drawn = vg.sample(survey, overdispersion=False, method="laplace").summary("week")
    sides = ["advantage", "lower", "upper"]
    assert_allclose(drawn[sides], fitted.summary("week")[sides], 0.01)


def test_checks_and_statuses_name_the_place_and_the_marker(survey, tmp_path):
    rows = survey.set_index(["site", "marker"]).sort_index()
    rows.loc[("Gulu", "C469Y"), "x"] = [0] * 6 + [1, 0, 2]
    rows.loc[("Gulu", "K76T"), "x"] = 0
    rows = rows.drop(("Lira", "K76T")).reset_index()
    rows = rows.query("not (site == 'Lira' and marker == 'A675V' and t > 2)")
    with pytest.warns(vg.EstimateWarning):
        result = vg.fit(rows, cov="fisher")
    checks = result.checks()
    assert checks.iloc[:, :3].to_numpy().tolist() == [
        ["stale", "Lira", "A675V"],
        ["few_sequences", "Gulu", "C469Y"],
    ]
    assert re.match(r"'C469Y' has only 3 .* in 'Gulu'", checks.message[1])
    for table in (result.summary(), result.params):
        assert list(table.status[table.variant == "K76T"]) == ["absent", "not_assayed"]
    page = result.report(tmp_path / "report.html").read_text()
    assert "not assayed" in page and "no recent data" in page


def test_the_report_and_the_figures(fitted, survey, command, tmp_path):
    assert command("report", FILES / "markers.csv", "-o", tmp_path / "r.html")[0] == 0
    page = (tmp_path / "r.html").read_text()
    assert page.count("It is rising") == 2 and page.count("It is falling") == 1
    assert "669 of 3,901" in page and "dominant" not in page
    axes = fitted.plot(variants="K76T", locations="Lira")
    rows = survey.query("site == 'Lira' and marker == 'K76T'")
    assert_allclose(axes.containers[0][0].get_ydata().astype(float), rows.x / rows.n)
    axes = fitted.plot("log-odds", variants="K76T", locations="Lira")
    assert_allclose(axes.lines[-1].get_ydata(), np.log(rows.x / (rows.n - rows.x)))
    for kind in ("progression", "crude", "fan", "advantage"):
        fitted.plot(kind, locations="Gulu")
    plt.close("all")


@pytest.mark.parametrize(
    "ask",
    [
        lambda result: result.emerging(),
        lambda result: result.combined({"Gulu": 1, "Lira": 1}),
        lambda result: result.reproduction(R=1),
        lambda result: result.to_nextstrain(),
        lambda result: result.to_hub("2023-01-04"),
        lambda result: result.plot("stacked"),
        lambda result: result.covariance("Gulu"),
        lambda result: vg.chain(result, result),
        lambda result: vg.backtest(result.counts, "mle", reference="absence"),
        lambda result: vg.numpyro_model(result.counts),
    ],
)
def test_what_needs_rivals_is_refused(fitted, ask):
    with pytest.raises(vg.DataError, match="these are markers"):
        ask(fitted)


def test_no_marker_is_anothers_reference(fitted):
    with pytest.raises(vg.DataError, match="its own absence"):
        fitted.summary(reference="K76T")
    with pytest.raises(vg.DataError, match="its own absence"):
        vg.fit(fitted.counts, "K76T")


def test_one_marker_is_ordinary_counts(fitted):
    alone = vg.fit(fitted.counts.marker("K76T"), cov="fisher").summary()
    among = fitted.summary().query("variant == 'K76T'").reset_index(drop=True)
    pd.testing.assert_frame_equal(alone, among)

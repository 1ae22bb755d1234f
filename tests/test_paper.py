"""The paper's tables to their printed digits, and values recomputed with R 4.2 (glm, sandwich)."""

import numpy as np
import pytest
from pytest import approx

import vgrowth as vg


def printed(values, like):
    digits = [len(one.partition(".")[2]) for one in like.split()]
    return " ".join(f"{value:.{n}f}" for value, n in zip(values, digits, strict=True))


def estimate(table):
    return table[["advantage", "lower", "upper"]].iloc[0]


@pytest.mark.parametrize(
    ("name", "parameter", "row"),
    [
        ("alpha", "alpha", "-8.75 -9.00 -8.50"),  # The paper misprints the estimate as -7.8.
        ("alpha", "beta", "0.619 0.601 0.636"),
        ("delta", "alpha", "-7.81 -8.75 -6.87"),
        ("delta", "beta", "1.152 1.026 1.278"),
        ("omicron", "alpha", "-4.11 -4.49 -3.74"),
        ("omicron", "beta", "0.244 0.221 0.267"),
    ],
)
def test_parameters(danish, name, parameter, row):
    value, error = danish[name].params[[parameter, f"se_{parameter}"]].iloc[0]
    assert printed([value, value - 1.96 * error, value + 1.96 * error], row) == row


@pytest.mark.parametrize(
    ("name", "per", "row"),
    [
        ("alpha", "week", "1.86 1.82 1.89"),
        ("alpha", "generation", "1.51 1.50 1.53"),
        ("delta", "week", "3.16 2.79 3.59"),
        ("delta", 4.7, "2.17 1.99 2.36"),
        ("omicron", "day", "1.28 1.25 1.31"),
        ("omicron", "generation", "3.15 2.83 3.50"),
        ("omicron", "week", "5.52 4.70 6.47"),
    ],
)
def test_advantages(danish, name, per, row):
    assert printed(estimate(danish[name].summary(per)), row) == row


@pytest.mark.parametrize(
    ("per", "row"), [("week", "5.87 5.17 6.67"), ("generation", "3.28 3.01 3.58")]
)
def test_delta_against_ancestral(danish, per, row):
    assert printed(estimate(vg.chain(danish["alpha"], danish["delta"], per=per)), row) == row


SENSITIVITY = {
    "alpha": "1.5037 1.5262 1.4994 1.5306 1.4990 1.5310 1.4986 1.5314 "
    "1.4980 1.5320 1.4971 1.5329 1.4962 1.5339 1.4952 1.5349",
    "delta": "2.1319 2.2033 2.0215 2.3236 2.0119 2.3347 2.0009 2.3476 "
    "1.9949 2.3546 1.9909 2.3593 1.9888 2.3618 1.9888 2.3618",
}


@pytest.mark.parametrize("name", SENSITIVITY)
def test_sensitivity_table(danish, name):
    level_of_1_96 = 0.9500042097035591
    bounds = danish[name].sensitivity(level=level_of_1_96)[["lower", "upper"]].to_numpy().ravel()
    assert printed(bounds, SENSITIVITY[name]) == SENSITIVITY[name]


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("alpha", "-8.749317981 0.618618519 0.005637903 0.128548782 0.008962847 1.728777 5.526"),
        ("delta", "-7.809328700 1.151991664 0.012510604 0.480650834 0.064491688 3.021371 25.227"),
        ("omicron", "-4.112928165 0.243976946 0.001353399 0.192443977 0.011649218 1.269316 39.260"),
    ],
)
def test_values_from_r(danish, name, row):
    fit = danish[name]
    hac, fisher = fit.params.iloc[0], vg.fit(fit.counts, cov="fisher").params.iloc[0]
    values = [hac.alpha, hac.beta, fisher.se_beta, hac.se_alpha, hac.se_beta]
    values += [vg.crude(fit.counts).advantage.mean(), fit.diagnostics().dispersion[0]]
    assert printed(values, row) == row


@pytest.mark.parametrize(
    ("end", "gamma"),
    [
        ("2020-12-28", 1.710814),
        ("2021-01-11", 1.758306),
        ("2021-01-25", 1.794068),
        ("2021-02-08", 1.810743),
    ],
)
def test_out_of_sample_fits(end, gamma):
    counts = vg.datasets.load("alpha").select(start="2020-12-07", end=end)
    assert vg.fit(counts).summary("week").advantage[0] == approx(gamma, abs=5e-7)


def test_reproduction_numbers(danish):
    fit, weeks = danish["alpha"], ["2020-11-16", "2021-01-11", "2021-03-08"]
    overall = vg.overall_reproduction(fit.counts).set_index("date").R
    alpha = fit.reproduction(share="observed").query("variant == 'alpha'").set_index("date").R
    assert list(overall[weeks].round(4)) == [1.0682, 0.7061, 1.0247]
    assert list(alpha[weeks].round(4)) == [1.6174, 1.0441, 1.0646]
    assert len(alpha) == 17 and (alpha > 1).all()


def test_herd_immunity(danish):
    alpha = danish["alpha"].herd_immunity(0.7).threshold[0]
    assert alpha == approx(1 - 0.3 / np.exp(0.618618519 * 4.7 / 7))
    assert (round(alpha, 1), round(danish["delta"].herd_immunity(alpha).threshold[0], 1)) == (
        0.8,
        0.9,
    )

"""Covariates and survey designs, against known truths and R 4.2.2 (glm, nnet, survey, sandwich)."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.special import expit

import vgrowth as vg


def table(n=400, seed=None, noise=0.0):
    """Log odds −4 + region − 2 dose + (0.4 + 0.2 dose) t. With no seed, the expected counts."""
    axes = {"region": list("abcdefgh"), "dose": [-1.0, 0, 0.5, 1], "t": range(1, 11)}
    rows = pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)
    t, rng = rows.pop("t"), np.random.default_rng(seed)
    z = -4 + rows.region.map(ord) % 3 - 2 * rows.dose + (0.4 + 0.2 * rows.dose) * t
    share = expit(z + noise * rng.normal(size=len(z)))
    new = n * share if seed is None else rng.binomial(n, share)
    date = pd.Timestamp("2023-12-25") + pd.to_timedelta(7 * t, "D")
    return rows.assign(date=date, old=n - new, new=new)


def growth(model):
    return model.coefficients().query("part == 'growth'")


@pytest.fixture(scope="module")
def exact():
    return vg.regress(table(), "region", "dose", "old")


def test_a_growth_covariate_also_shifts_the_level(exact):
    rows = exact.coefficients().set_index(["part", "term"]).estimate
    assert list(rows["growth"]) == approx([0.4, 0.2], abs=1e-6)
    assert [rows["level", "dose"], rows["level", "Intercept"]] == approx([-2, -3], abs=1e-5)
    assert growth(exact).estimate.iloc[1] == approx(7 * exact.coefficients("day").estimate.iloc[-1])


def test_unless_the_levels_own_terms_absorb_it():
    rows = table().assign(group=lambda rows: rows.region + rows.dose.astype(str))
    model = vg.regress(rows, "group", "dose", "old")
    assert "dose" not in set(model.coefficients().query("part == 'level'").term)
    assert list(growth(model).estimate) == approx([0.4, 0.2], abs=1e-6)


def test_advantages_and_shares_at_chosen_values(exact):
    model = pickle.loads(pickle.dumps(exact))
    assert list(model.summary({"dose": [0, 2]}, "week").advantage) == approx(np.exp([0.4, 0.8]))
    shares = model.forecast(14, {"region": "a", "dose": 1}).query("variant == 'new'")
    assert list(shares.share) == approx(expit(-5 + 0.6 * np.array([11, 12])), abs=1e-6)
    assert len(model.forecast(7)) == 16 and "dose" in model.plot().get_xlabel()


def test_with_no_covariates_it_is_the_fit():
    counts = vg.simulate([-3, -1], [0.3, 0.1], periods=12, noise=0.1)
    model, fit = vg.regress(counts, cov="fisher"), vg.fit(counts, cov="fisher")
    for ours, theirs in ((model.summary(), fit.summary()), (model.forecast(), fit.forecast())):
        assert_allclose(
            ours.sort_values(["variant", "lower"]).upper,
            theirs.sort_values(["variant", "lower"]).upper,
            rtol=1e-6,
        )


def test_every_layout_gives_the_same():
    wide = table(12, seed=0)
    long = wide.melt(["region", "dose", "date"], var_name="variant", value_name="count")
    listed = long.loc[long.index.repeat(long["count"])].drop(columns="count")
    totals = wide.assign(sequenced=12).drop(columns="old").rename(columns={"new": "Alpha"})
    expected = vg.regress(wide, "region", "dose").coefficients().iloc[:, 3:]
    for rows in (
        long,
        listed,
        totals,
        io.StringIO(listed.to_csv(sep=";", decimal=",", index=False)),
    ):
        assert_allclose(
            vg.regress(rows, "region", "dose").coefficients().iloc[:, 3:], expected, atol=1e-6
        )
    shares = wide.assign(share=wide.new / 12, variant="new").drop(columns=["old", "new"])
    assert_allclose(
        vg.regress(shares, "region", "dose").coefficients().estimate, expected.estimate, atol=1e-5
    )


def test_the_default_holds_under_overdispersion_and_tests_keep_their_level():
    covered, rejected = {"auto": 0, "fisher": 0}, 0
    for seed in range(40):
        rows = table(seed=seed, noise=0.4).assign(
            coin=np.random.default_rng(seed + 99).normal(size=320)
        )
        for cov in covered:
            model = vg.regress(rows, "region", "dose + coin", "old", cov=cov)
            covered[cov] += growth(model).lower.iloc[1] < 0.195 < growth(model).upper.iloc[1]
            rejected += cov == "auto" and model.test("coin").p_value[0] < 0.05
    assert covered["auto"] >= 37 and covered["fisher"] < 30 and rejected <= 3


def test_a_joint_test_of_one_term_is_its_t_test():
    model = vg.regress(table(seed=0), "region", "dose", cov="fisher")
    row = growth(model).iloc[1]
    assert model.test("dose").statistic[0] == approx((row.estimate / row.se) ** 2)
    assert list(model.test("region").df) == [7]


def test_separation_gives_a_reason_and_leaves_the_rest():
    rows = table(seed=0)
    rows.loc[rows.region == "c", "new"] = 0
    with pytest.warns(vg.EstimateWarning, match=r"separated.*region\[T.c\]"):
        model = vg.regress(rows, "region", "dose", "old", cov="fisher")
    without = vg.regress(rows[rows.region != "c"], "region", "dose", "old", cov="fisher")
    assert list(model.coefficients().query("estimate.isna()").term) == ["region[T.c]"]
    assert_allclose(growth(model).iloc[:, 3:], growth(without).iloc[:, 3:], atol=1e-5)
    assert list(model.forecast(7, {"region": "c"}).share) == [1, 0]


def test_a_variant_seen_only_at_the_end_has_no_advantage():
    rows = table(seed=0)
    summary = vg.regress(
        rows.assign(Beta=1 * (rows.date == rows.date.max())), reference="old"
    ).summary()
    assert list(summary.status) == ["ok", "separated"] and np.isnan(summary.advantage[1])


def test_rows_with_no_covariate_are_counted():
    rows = table(seed=0)
    rows.loc[:4, "dose"] = np.nan
    assert vg.regress(rows, growth="dose").counts.report.rows_dropped == {"no dose": 5}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": "dose + I(2 * dose)"}, "collinear.*2 . dose"),
        ({"growth": "dosage"}, "Did you mean 'dose'"),
        ({"level": "new ~ dose"}, "no '~'"),
        ({"level": "dose +* 2"}, "no formula"),
        ({"level": "log(dose)"}, "level formula"),
        ({"weight": "dose"}, "zero or more"),
        ({"cluster": "region", "strata": "region"}, "No stratum has two"),
        ({"cov": "hac", "cluster": "region"}, "ignores cluster"),
        ({"cov": "hac", "bandwidth": -1}, "bandwidth"),
        ({"colour": 1}, "read_counts"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(vg.DataError, match=message):
        vg.regress(table(), **options)


def test_the_command(command, write, exact):
    line = "regress", write(table().to_csv(index=False)), "--level", "region", "--growth", "dose"
    out = command(*line, "--format", "csv")[1]
    assert_allclose(
        pd.read_csv(io.StringIO(out)).estimate, exact.coefficients().estimate, atol=1e-9
    )
    assert "2.226" in command(*line, "--table", "summary", "--at", "dose=2", "--per", "week")[1]
    assert "p_value" in command(*line, "--table", "test")[1]


@pytest.mark.parametrize(
    ("variants", "variant", "part", "term", "numbers"),
    [
        (2, "alpha", "level", "a", [-0.108258, 0.003604, 0.007032]),
        (2, "alpha", "growth", "Intercept", [0.456086, 0.002601, 0.023555]),
        (2, "alpha", "growth", "a", [0.008833, 0.001158, 0.002677]),
        (3, "alpha", "growth", "a", [0.008855, 0.001157, 0.002695]),
        (3, "beta_gamma", "growth", "Intercept", [0.340517, 0.005275, 0.034624]),
        (3, "beta_gamma", "growth", "a", [0.012245, 0.002361, 0.003495]),
    ],
)
def test_french_ages(shared, variants, variant, part, term, numbers):
    rows = pd.read_csv(shared / "data/regression/france_age.csv").eval("a = (age_mid - 45) / 10")
    names = ["wild", "alpha", "beta_gamma"][:variants]
    plain, clustered = (
        vg.regress(rows, "region + a", "a", "wild", variants=names, **options)
        .coefficients()
        .set_index(["variant", "part", "term"])
        .loc[variant, part, term]
        for options in ({"cov": "fisher"}, {"cluster": "region"})
    )
    assert [plain.estimate, plain.se, clustered.se] == approx(numbers, abs=2e-6)


def test_age_as_a_factor(shared):
    path, names = shared / "data/regression/france_age.csv", ["wild", "alpha"]
    model = vg.regress(path, "region", "age", "wild", cluster="region", variants=names)
    assert list(growth(model).iloc[-1, 2:5]) == [
        "age[T.90+]",
        approx(0.112462, abs=1e-6),
        approx(0.022352, abs=1e-6),
    ]


@pytest.mark.parametrize(
    ("name", "design", "errors", "few"),
    [
        ("survey_simulated", {}, [0.034451, 0.048132], False),
        ("survey_simulated", {"strata": "state"}, [0.034542, 0.048242], False),
        ("survey_simulated", {"cluster": "state"}, [0.012710, 0.024064], True),
        ("survey_simulated", {"strata": "state", "cluster": "lab"}, [0.034972, 0.048693], False),
        ("swiss_weighted", {}, [0.016464], False),
        ("swiss_weighted", {"strata": "region", "cluster": "date"}, [0.020539], False),
        ("swiss_weighted", {"cluster": "region"}, [0.036446], True),
    ],
)
def test_survey_designs(shared, name, design, errors, few):
    reference, slopes = ("A", [0.364353, 0.515907]) if len(errors) == 2 else ("other", [0.601570])
    path = shared / f"data/regression/{name}.csv"
    model = vg.regress(path, reference=reference, weight="weight", **design)
    assert_allclose(growth(model)[["estimate", "se"]].T, [slopes, errors], atol=2e-6)
    assert ("few_clusters" in set(model.checks().kind)) == few


def test_wastewater_clustered_by_fortnight(shared):
    rows = pd.read_csv(shared / "data/wastewater/sandiego_2025.tsv", sep="\t", parse_dates=["date"])
    rows["fortnight"] = (rows.date - rows.date.min()).dt.days // 14
    model = vg.regress(rows, "location", reference="other", cluster="fortnight")
    assert list(growth(model).se) == approx([0.051790, 0.061124, 0.052933], abs=2e-6)


def test_what_a_reader_must_know():
    noisy = table(seed=0, noise=0.5).assign(w=1.0)
    assert list(vg.regress(noisy, "region", "dose", weight="w").checks().kind) == ["overdispersed"]
    hump = table().assign(
        new=lambda rows: 400 * expit(2 - abs(rows.date - rows.date.mean()).dt.days / 6)
    )
    assert "misfit" in set(
        vg.regress(hump.assign(old=400 - hump.new), "region", "dose").checks().kind
    )
    gaps = table(seed=0).assign(dose=lambda rows: rows.dose.where(rows.index > 9))
    assert "10 of 320 rows have no 'dose'" in repr(vg.regress(gaps, "region", "scale(dose)"))


def test_a_covariate_is_never_the_variant():
    rows = table().rename(columns={"old": "A", "new": "B"})
    rows["age"] = np.where(rows.pop("dose") > 0, "old", "young")
    assert list(vg.regress(rows, growth="age").counts.variants) == ["A", "B"]


def test_summed_periods_keep_their_days():
    daily = vg.simulate(-3, 0.06, periods=96, period="day")
    ours, theirs = (
        vg.regress(one).summary().advantage[0] for one in (daily, daily.aggregate("month"))
    )
    assert ours == approx(theirs)


@pytest.mark.parametrize(
    ("periods", "options"),
    [(14, {}), (14, {"bandwidth": 0}), (30, {"bandwidth": 11.5}), (2, {})],
)
def test_hac_with_no_covariates_is_the_fits(periods, options):
    sequences = np.where(np.isin(np.arange(periods), [3, 4, 9]), 0, 1000)
    counts = vg.simulate([-3, -1], [0.3, 0.1], periods=periods, sequences=sequences, noise=0.2)
    model, fit = (one(counts, cov="hac", **options) for one in (vg.regress, vg.fit))
    errors = fit.params[["se_alpha", "se_beta"]].to_numpy().ravel()
    assert_allclose(model.coefficients().se, errors, rtol=1e-5)
    assert_allclose(model.summary().upper, fit.summary().upper, rtol=1e-6)
    assert model.summary().attrs["interval"] == fit.summary().attrs["interval"]


@pytest.mark.parametrize("weighted", [False, True])
def test_hac_with_covariates_is_the_double_sum(weighted, command, write):
    rows = table(seed=0, noise=0.3).query("date != '2024-01-22'")
    w = 1 + weighted * (rows.dose.to_numpy() > 0)
    rows, flags = (rows.assign(w=w), ["--weight", "w"]) if weighted else (rows, [])
    line = "--level", "region", "--growth", "dose", "--reference", "old", "--format", "csv"
    file = write(rows.to_csv(index=False))
    out = command("regress", file, *line, *flags, "--cov", "hac", "--bandwidth", 3)[1]
    found = pd.read_csv(io.StringIO(out))
    t = (rows.date - rows.date.min()).dt.days.to_numpy() / 7 + 1
    regions = pd.get_dummies(rows.region, drop_first=True)
    x = np.column_stack([t**0, regions, rows.dose, t, t * rows.dose])
    p = expit(x @ found.estimate.to_numpy())
    scores = x * (w * (rows.new.to_numpy() - 400 * p))[:, None]
    bread = np.linalg.inv(x.T * (w * 400 * p * (1 - p)) @ x)
    u = np.abs(t[:, None] - t) / 4
    parzen = np.select([u <= 0.5, u <= 1], [1 - 6 * u**2 + 6 * u**3, 2 * (1 - u) ** 3])
    assert_allclose(scores.sum(axis=0), 0, atol=1e-3)
    assert_allclose(found.se**2, np.diag(bread @ scores.T @ parzen @ scores @ bread), rtol=1e-5)


def test_hac_tests_no_more_terms_than_its_dates_allow():
    rows = table(seed=0).query("date < '2024-02-01'")
    chances = vg.regress(rows, "region", "dose", cov="hac").test().set_index("term").p_value
    assert np.isnan(chances["region"]) and chances["dose"].notna().all()


def test_no_cov_is_the_default(exact):
    for cov in (None, "auto"):
        assert repr(vg.regress(table(), "region", "dose", "old", cov=cov)) == repr(exact)


def test_many_filled_columns_are_taken_a_pair_at_a_time(exact, monkeypatch):
    monkeypatch.setattr("vgrowth._regress.estimate._MOST_PRODUCTS", 0)
    model = vg.regress(table(), "region", "dose", "old")
    assert_allclose(model.coefficients().iloc[:, 3:], exact.coefficients().iloc[:, 3:], atol=1e-8)


def test_eliminating_a_factors_levels_gives_the_dense_answer(exact, monkeypatch):
    monkeypatch.setattr("vgrowth._regress.estimate._MANY_PARAMETERS", 1)
    model = vg.regress(table(), "region", "dose", "old")
    assert_allclose(model.coefficients().iloc[:, 3:], exact.coefficients().iloc[:, 3:], atol=1e-8)

"""Any formula of formulaic's gives the fit of its own matrix, and what is too big is refused."""

import io

import formulaic
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from test_regress import growth, table

import vgrowth as vg


@pytest.fixture(scope="module")
def rows():
    rows = table(seed=0)
    age = 20 + np.random.default_rng(0).integers(50, size=len(rows))
    aliases = dict.fromkeys(["age", "age.years", "age (years)", "2nd", "center", "lag"], age)
    return rows.assign(**aliases, code=age % 3, id=rows.region)


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("age.years", ["age.years"]),
        ("`age.years`:dose", ["age.years", "dose"]),
        ("`age (years)`", ["age (years)"]),
        ("np.log(`age (years)`)", ["age (years)"]),
        ("scale(`2nd`)", ["2nd"]),
        ("Q('age.years')", ["age.years"]),
        ("scale(np.log(age))", ["age"]),
        ("center(age / 10 + dose)", ["age", "dose"]),
        ("center", ["center"]),
        ("scale(center)", ["center"]),
        ("np.maximum(dose, lag - 40)", ["dose", "lag"]),
        ("poly(np.sqrt(age), degree=2)", ["age"]),
        ("bs(age, df=3)", ["age"]),
        ("{age.clip(30, 60).astype(float)}", ["age"]),
        ("{age.map(lambda one: min(one, 40))}", ["age"]),
        ("{age.map(log)}", ["age"]),
        ("{np.array([one % 7 for one in age])}", ["age"]),
        ("I(id == 'a')", ["id"]),
        ("C(code, Sum)", ["code"]),
        ("C(code, contr.treatment(base=1))", ["code"]),
        ("0 + C(code)", ["code"]),
        ("~ dose", ["dose"]),
    ],
)
def test_a_formula_is_its_own_matrix(rows, formula, columns):
    own = rows[["date", "old", "new", *columns]]
    model = vg.regress(io.StringIO(own.to_csv(index=False)), growth=formula, reference="old")
    x = formulaic.model_matrix(formula, own, context={})
    t = (rows.date - rows.date.min()).dt.days.to_numpy()[:, None] / 7 + 1
    design, theta = np.hstack([x, x * t]), np.zeros(2 * x.shape[1])
    for _ in range(20):
        p = 1 / (1 + np.exp(-design @ theta))
        theta += np.linalg.solve(
            design.T * (400 * p * (1 - p)) @ design, design.T @ (own.new - 400 * p)
        )
    assert list(growth(model).term.str.replace(".0]", "]")) == list(x.columns)
    assert_allclose(growth(model).estimate, theta[x.shape[1] :], atol=1e-5)
    assert set(model.test().term) == set(columns)
    assert (
        np.isfinite(model.summary().advantage).all() and np.isfinite(model.forecast().upper).all()
    )


def test_numbers_called_categories_take_each_value(rows):
    model = vg.regress(rows[["date", "old", "new", "code"]], growth="C(code)")
    assert list(model.summary().code) == [0, 1, 2] and model.plot().get_xlabel() == "code"


@pytest.mark.parametrize("formula", ["0", "dose | region", "Q(dose)", "scale(np.log(ag))", "."])
def test_what_is_no_formula_here(formula):
    with pytest.raises(vg.DataError):
        vg.regress(table(), formula)


@pytest.mark.parametrize(
    "formula", ["sample", "C(number)", "C(number // 2)", "lab:site", "hashed(lab, levels=99999)"]
)
def test_an_identifier_is_refused_before_its_matrix_is_made(formula, monkeypatch):
    number = np.arange(20_000)
    rows = pd.DataFrame(
        {"number": number, "variant": np.where(number % 3, "Alpha", "Delta")}
    ).assign(
        date=pd.Timestamp("2024") + pd.to_timedelta(number % 50, "D"),
        sample=[f"s{i}" for i in number],
        lab=[f"l{i % 100}" for i in number],
        site=[f"p{i % 101}" for i in number],
    )
    monkeypatch.delattr("vgrowth._regress.formulas.Formula.fit")
    with pytest.raises(
        vg.DataError, match=r"not fit in memory.* takes [\d,]+ values.*cluster="
    ) as one:
        vg.regress(rows, formula, count=False)
    assert repr(formula) in str(one.value)


@pytest.mark.parametrize(
    "options",
    [
        {"locations": 10**12},
        {"locations": 10**30},
        {"locations": range(10**12)},
        {"locations": 10**8, "periods": 1},
        {"periods": 10**12},
        {"periods": 10**7},
        {"locations": 10**5, "beta": np.zeros(10**4)},
    ],
)
def test_a_huge_simulation_is_refused(options):
    with pytest.raises(vg.DataError, match="fewer"):
        vg.simulate(**options)

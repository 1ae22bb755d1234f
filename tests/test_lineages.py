"""The nowcast on fast sweeps and on many lineages, its algebra, and the watch-list."""

import io

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from helpers import weekly
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from pytest import approx
from scipy.linalg import block_diag

import vgrowth as vg
from vgrowth._core import by_variant
from vgrowth._core.tree import Tree
from vgrowth._nowcast.family import read_family

KEY = {"B": "", "BA": "B.1.1.529", "BJ": "B.1.1.529.2.10.1", "XE": ["BA.1*", "BA.2*", "BA.1*"]}


def test_one_locations_elimination_is_the_dense_gaussian():
    """Three variants on two knots. The first two descend from an unseen fourth node."""
    rng = np.random.default_rng(0)
    C, R, Q = (a @ a.mT + np.eye(2) for a in rng.normal(size=(3, 3, 2, 2)))
    steps, line, gradient = rng.uniform(0.5, 2, 4), np.array([-1.0, 2]), rng.normal(size=16)
    pick, ones = np.eye(16), np.tile(np.eye(2), (3, 1))
    step = pick[:4] - np.outer([1, 1, 0, 0], pick[3])
    drift, curve = pick[4:10] - np.kron(pick[:3], line[:, None]), pick[4:10] + pick[10:]
    blocks = block_diag(*C)
    data = blocks - blocks @ ones @ np.linalg.inv(C.sum(axis=0)) @ ones.T @ blocks
    precision = curve.T @ data @ curve + step.T @ (step / steps[:, None])
    precision += drift.T @ block_diag(*R) @ drift + pick[10:].T @ block_diag(*Q) @ pick[10:]
    cov = np.linalg.inv(precision)
    with jax.enable_x64(True):
        tree = Tree(*jnp.array([[3, 3, 4, 4], [3, 3, 4, 4], [1, 1, 0, 0]]))
        prior = by_variant.Precisions(tree, *map(jnp.array, (steps, line, R, Q)))
        parts = (gradient[:4], gradient[4:10].reshape(3, 2), gradient[10:].reshape(1, 3, 2))
        gaussian, found = by_variant.eliminate(
            jnp.array(C[None]), prior, by_variant.Parts(*map(jnp.array, parts))
        )
        left = by_variant.degrees_of_freedom(gaussian, prior)
    assert_allclose(np.concatenate([np.ravel(one) for one in found]), cov @ gradient, atol=1e-5)
    assert_allclose(left.steps, 1 / steps - np.diag(step @ cov @ step.T) / steps**2, atol=1e-5)
    for ours, P, rows in ((left.shared, R, drift), (left.local, Q, pick[10:])):
        own = np.einsum("vavb->vab", (rows @ cov @ rows.T).reshape(3, 2, 3, 2))
        assert_allclose(ours, P - P @ own @ P, atol=1e-5)
    assert float(left.effective[0]) == approx(np.trace(curve.T @ data @ curve @ cov), abs=1e-5)


def test_a_variant_at_omicrons_speed_is_covered():
    covered = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        alpha, beta = rng.normal(-1.5, 1, 8), rng.normal(0, 0.05, 8)
        level = np.log(0.02 * (1 + np.exp(alpha + 12 * beta).sum())) - 12 * 1.7
        counts = vg.simulate([*alpha, level], [*beta, 1.7], periods=12, locations=10, seed=seed)
        rows = vg.nowcast(counts, "v0").summary("week").query("variant == 'v9'")
        covered += list((rows.lower < np.exp(1.7)) & (np.exp(1.7) < rows.upper))
    assert np.mean(covered) >= 0.85


@pytest.mark.parametrize("variants", [10, 40])
def test_a_local_outbreak_whatever_the_number_of_variants(variants):
    alpha, beta = np.zeros((2, 10, variants - 1))
    alpha[:, -1], beta[0, -1] = -8, (8 + np.log(1.5 * (variants - 1))) / 12
    counts = vg.simulate(alpha, beta, periods=12, sequences=500)
    now = vg.nowcast(counts, "v0")
    table = now.forecast(dates=counts.dates[-1:]).groupby("location").last()
    assert table.share["0"] == approx(0.6, abs=0.06) and table.share[1:].max() < 0.01
    assert np.log(now.summary("week").advantage[variants - 2]) == approx(beta[0, -1], rel=0.25)


def test_the_family_of_pango_names():
    family = read_family(KEY, {"XE.1": "BA.2"}, ["BJ.1", "XE.1", "XE", "BA.1*", "other"])
    assert family["BJ.1"] == ["BA.2.10.1"] and family["BA.2"] == ["B.1.1.529"]
    assert (family["XE"], family["XE.1"], family["BA.1*"]) == (["BA.1", "BA.2"], ["BA.2"], ["BA.1"])
    assert family["other"] == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parents": {"v0": "v1", "v1": "v0"}}, "own ancestor"),
        ({"parents": {"V1": "V0"}}, "has a parent"),
        ({"aliases": "nowhere.json"}, "Cannot read"),
    ],
)
def test_bad_families(options, message):
    with pytest.raises(vg.DataError, match=message):
        vg.nowcast(vg.simulate(), **options)


@pytest.fixture(scope="module")
def lineages():
    """A fast and a slow lineage, each with a rare child, and a rare recombinant of the two."""
    t, once, thrice = np.arange(10), np.eye(10)[9], np.eye(10)[[3, 5, 7]].sum(axis=0)
    columns = {"BA.1": 2000 * 0.7**t, "BA.2": 20 * 1.5**t, "BA.3": 300 + 0 * t}
    return weekly(**columns, **{"BA.1.1": thrice, "BA.2.1": thrice, "XE": thrice, "BA.2.2": once})


def test_rare_lineages_draw_on_their_parents(lineages, write):
    alone, kin = (
        np.log(vg.nowcast(lineages, "BA.3", **one).summary("week").set_index("variant").advantage)
        for one in ({}, {"aliases": KEY})
    )
    assert alone["BA.1.1"] == approx(alone["BA.2.1"], abs=0.01)
    assert kin["BA.1.1"] + 0.1 < kin["XE"] < kin["BA.2.1"] - 0.1
    named = vg.nowcast(lineages, "BA.3", parents=write("BA.2.1,BA.2\nBA.1.1,BA.1\n"))
    rows = named.summary().set_index("variant").advantage
    assert rows["BA.1.1"] < rows["XE"] < rows["BA.2.1"] and "step in growth" in set(
        named.diagnostics().component
    )


def test_the_watch_list(lineages, command, write):
    now = vg.nowcast(lineages, aliases=KEY)
    table = now.emerging("week")
    assert list(table) == [
        "variant",
        "sequences",
        "share",
        "advantage",
        "lower",
        "upper",
        "probability",
    ]
    assert (table.variant.iloc[0], table.variant.iloc[-1]) == ("BA.2", "BA.2.2")
    shares = lineages.x[0, -1, :3] / lineages.x[0, -1].sum()
    expected = 1.5 / np.exp(shares @ np.log([0.7, 1.5, 1]))
    assert table.advantage[0] == approx(expected, rel=0.03) and table.probability[0] > 0.99
    assert now.plot("emerging").get_yticklabels()[0].get_text().startswith("BA.2 (")
    plt.close("all")
    path, key = write(lineages.to_frame().to_csv()), write(pd.Series(KEY).to_json(), "key.json")
    out = command("emerging", path, "--aliases", key, "--by-location", "--format", "csv")[1]
    assert list(pd.read_csv(io.StringIO(out)).iloc[0, :2]) == ["all", "BA.2"]


def test_its_probabilities_are_calibrated():
    chance, gaining = [], []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        beta = rng.normal(0, 0.1, 39)
        alpha = rng.normal(-2, 1.5, 39) - 6 * beta
        counts = vg.simulate(alpha, beta, periods=12, sequences=40, locations=10, seed=seed)
        table = vg.nowcast(counts).emerging()
        weight = np.exp(np.r_[0, alpha + 12 * beta])
        lead = np.r_[0, beta] - weight @ np.r_[0, beta] / weight.sum()
        chance += list(table.probability)
        gaining += list(lead[counts.variants.get_indexer(table.variant)] > 0)
    bins = (
        pd.DataFrame({"chance": chance, "gaining": gaining})
        .groupby(np.digitize(chance, [0.2, 0.5, 0.8]))
        .mean()
    )
    assert_allclose(bins.gaining, bins.chance, atol=0.15)


def test_a_location_that_has_stopped_has_no_say():
    x = vg.simulate(-8, 0.8, periods=14, locations=2).x.copy()
    x[0, :6], x[0, 6:] = 10 * x[0, :6], 0
    counts = vg.Counts.from_array(x, pd.date_range("2024-01-01", periods=14, freq="7D"))
    assert vg.fit(counts).emerging().set_index("variant").share["1"] == approx(0.96, abs=0.01)


def test_a_location_that_only_lags_keeps_its_say():
    x = np.array([[[88.0, 12]], [[2500, 2500]]]).repeat(12, axis=1)
    x[1, -4:] = 0
    now = vg.nowcast(vg.Counts.from_array(x, pd.date_range("2024", periods=12, freq="7D")))
    assert list(now.emerging().share) == approx([0.5, 0.5], abs=0.05)
    today = now.forecast(dates=now.counts.dates[-1:]).share
    assert sorted(now.emerging(by_location=True).share) == approx(sorted(today))


def test_one_date_after_a_long_gap_is_named():
    with pytest.warns(vg.EstimateWarning, match="only one in the nowcast's window"):
        assert (
            vg.nowcast(weekly(a=[90, 80, 70, *[0] * 22, 1], b=[10, 20, 30, *[0] * 22, 1]))
            .emerging()
            .empty
        )


@pytest.mark.parametrize("label", ["None", "Lineage data suppressed", "Unassigned"])
@pytest.mark.parametrize("by_location", [False, True])
def test_a_label_that_is_no_lineage_is_not_ranked(label, by_location):
    counts = vg.simulate([-2, -4], [0.1, 0.4], periods=8, variants=["B.1", "other", label])
    table = vg.fit(counts).emerging(by_location=by_location)
    assert list(table.variant) == ["other", "B.1"] and table.share.sum() < 0.9

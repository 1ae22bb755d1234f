"""The effects of features: the algebra against dense forms, and the nowcast on a known truth."""

import io
import itertools
import json
import pickle
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats
from scipy.linalg import block_diag

import vgrowth as vg
from vgrowth._compile import jitted
from vgrowth._core import by_variant, spike_slab
from vgrowth._core.designs.knots import Knots
from vgrowth._core.feature_curves import Effects, FeatureCurves, Features
from vgrowth._core.tree import Tree
from vgrowth._core.variant_curves import Prior, Scales
from vgrowth._output.report.features import section
from vgrowth._results import effects as mixtures
from vgrowth._results.questions import fitted_of


def one_group(features, small=0.05, large=1.0, chance=0.3):
    hyper = np.log([[small], [large], [chance / (1 - chance)]])
    return spike_slab.Prior(np.ones((features, 1)), hyper, np.ones((3, 1, 1)))


def test_the_joint_posterior_is_the_dense_gaussian():
    """Three variants on two knots, of which two descend from an unseen node; and two features."""
    rng = np.random.default_rng(0)
    C, R, Q = (a @ a.mT + np.eye(2) for a in rng.normal(size=(3, 3, 2, 2)))
    steps, line, gained = rng.uniform(0.5, 2, 4), np.array([-1.0, 2]), rng.normal(size=(4, 2))
    pick, ones, sites = np.eye(18), np.tile(np.eye(2), (3, 1)), np.array([0.5, 2.0])
    step = pick[:4] - np.outer([1, 1, 0, 0], pick[3]) - gained @ pick[16:]
    drift, local = pick[4:10] - np.kron(pick[:3], line[:, None]), pick[10:16]
    blocks, curve = block_diag(*C), pick[4:10] + local
    data = blocks - blocks @ ones @ np.linalg.inv(C.sum(axis=0)) @ ones.T @ blocks
    precision = curve.T @ data @ curve + step.T @ (step / steps[:, None])
    precision += drift.T @ block_diag(*R) @ drift + local.T @ block_diag(*Q) @ local
    precision[16:, 16:] += np.diag(sites)
    cov, gradient = np.linalg.inv(precision), np.r_[rng.normal(size=16), 0, 0]

    @partial(jitted, small=True)
    def ours(C, precisions, gradient):
        tree, nodes = precisions.tree, jnp.zeros(4)
        prior = Prior(*[None] * 6, tree, nodes, precisions.line)
        design = Knots(jnp.eye(2), jnp.ones(3, bool), 1)
        solver = FeatureCurves(
            design, jnp.ones((1, 2, 3)), prior, Features(jnp.array(gained), one_group(2))
        )
        gaussian, mode = by_variant.eliminate(C, precisions, solver.parts(gradient))
        carried = Effects(np.zeros(2), spike_slab.Normal(sites, np.zeros(2)), None, jnp.array(0))
        scales = Scales(None, None, nodes, carried._replace(hyper=one_group(2).centre))
        theta = jnp.concatenate([one.ravel() for one in mode])
        posterior, unknown = solver.posterior(theta, scales, gaussian, precisions)
        growth = posterior.growth + gaussian.tree.mean @ posterior.centre
        return posterior, growth, by_variant.degrees_of_freedom(gaussian, precisions, unknown)

    with jax.enable_x64(True):
        tree = Tree(*np.array([[3, 3, 4, 4], [3, 3, 4, 4], [1, 1, 0, 0]]))
        precisions = by_variant.Precisions(tree, steps, line, R, Q)
        posterior, growth, left = jax.device_get(ours(C[None], precisions, gradient[:16]))
    assert_allclose(posterior.mean, (cov @ gradient)[16:], atol=1e-5)
    assert_allclose(posterior.root @ posterior.root.T, cov[16:, 16:], atol=1e-5)
    assert_allclose(growth @ posterior.root.T, cov[:4, 16:], atol=1e-5)
    assert_allclose(left.steps, 1 / steps - np.diag(step @ cov @ step.T) / steps**2, atol=1e-5)
    own = np.einsum("vavb->vab", (drift @ cov @ drift.T).reshape(3, 2, 3, 2))
    assert_allclose(left.shared, R - R @ own @ R, atol=1e-5)


def test_expectation_propagation_is_near_the_sum_over_all_spikes_and_slabs():
    rng, prior = np.random.default_rng(1), one_group(6)
    X = rng.normal(size=(20, 6)) + 0.5 * rng.normal(size=(20, 1))
    H, h = X.T @ X, X.T @ (X @ [1.5, -0.6, 0, 0, 0.3, 0] + rng.normal(size=20))
    slabs = np.array(list(itertools.product([0, 1], repeat=6)))
    variances = np.where(slabs, 1.0, 0.05**2)[:, None] * np.eye(6)
    cov = np.linalg.inv(H + np.linalg.inv(variances))
    weight = np.where(slabs, 0.3, 0.7).prod(axis=1) * np.exp(cov @ h @ h / 2)
    weight *= np.sqrt(np.linalg.det(cov) / np.linalg.det(variances))

    @partial(jitted, small=True)
    def advance(sites):
        cavity = spike_slab.condition(jnp.array(H), h, sites)[2]
        marginal = spike_slab.tilted(prior, prior.centre, cavity)[0]
        return spike_slab.next_sites(prior, prior.centre, cavity, sites), marginal

    with jax.enable_x64(True):
        sites = spike_slab.Normal(np.ones(6), np.zeros(6))
        for _ in range(30):
            sites, marginal = jax.device_get(advance(sites))
    assert_allclose(marginal.moments()[0], weight @ (cov @ h) / weight.sum(), atol=0.03)
    assert_allclose(marginal.weight[1], weight @ slabs / weight.sum(), atol=0.05)


def test_a_mixtures_bounds():
    parts = np.array([[[0.7], [0.3]], [[0.0], [2.0]], [[0.1], [1.0]]])
    effects = mixtures.Effects([["a"]], np.array([False]), np.ones((1, 1)), *parts)
    row = mixtures.effects_table(effects, 1, 0.9).iloc[0]
    points = np.array([[np.log(row.lower)], [np.log(row.upper)], [0]])
    below = stats.norm.cdf(points, [0, 2], [0.1, 1]) @ [0.7, 0.3]
    assert_allclose(below, [0.05, 0.95, 1 - row.probability])


EFFECTS = {"S:fast": 0.3, "S:slow": -0.25, "S:twin1": 0.1, "N:twin2": 0.1, "escape": 0.002}


def world(seed):
    """Forty lineages on a tree. The last five are never seen, and L34 only twice."""
    rng, names = np.random.default_rng(seed), [f"L{i}" for i in range(40)]
    columns = [*EFFECTS, *(f"ORF1a:{i}" for i in range(25))]
    x = pd.DataFrame(1.0 * (rng.random((40, 30)) < 0.3), names, columns)
    x = x.assign(**{"N:twin2": x["S:twin1"], "escape": rng.uniform(0, 100, 40), "S:D614G": 1.0})
    x.loc["L34", list(EFFECTS)] = 1, 0, 1, 1, 90
    parent, own = [0, *(rng.integers(min(i, 6)) for i in range(1, 40))], np.zeros(40)
    for i in range(1, 40):
        own[i] = own[parent[i]] + rng.normal(0.03, 0.04)
    beta = own + x[list(EFFECTS)] @ pd.Series(EFFECTS)
    beta -= beta.iloc[0]
    slopes = beta.to_numpy()[1:35]
    counts = vg.simulate(-5 * slopes, slopes, periods=10, sequences=3000, seed=seed)
    cube = counts.x.copy()
    cube[0, :, 34] = np.eye(10)[[6, 8]].sum(axis=0)
    parents = {names[i]: names[parent[i]] for i in range(1, 40)}
    return vg.Counts.from_array(cube, counts.dates, names[:35]), parents, x, beta


@pytest.fixture(scope="module")
def known():
    counts, parents, x, beta = world(0)
    return vg.nowcast(counts, "L0", parents=parents, features=x[:35]), x, beta


def test_effects_are_found(known):
    table = known[0].effects("week").set_index("feature")
    assert list(table) == ["advantage", "lower", "upper", "probability"]
    assert list(table.index[[0, 1, -1]]) == ["S:fast", "N:twin2 + S:twin1", "S:slow"]
    found = np.log(table.advantage[["S:fast", "N:twin2 + S:twin1", "S:slow", "escape"]])
    assert_allclose(found, [0.3, 0.2, -0.25, 0.002], rtol=0.35)
    assert table.probability["S:fast"] > 0.99 > 0.01 > table.probability["S:slow"]
    assert "S:D614G" not in table.index and "'S:D614G'" in "".join(known[0].checks().message)
    assert known[0].effects("day").advantage[0] ** 7 == approx(table.advantage.iloc[0])
    scales = known[0].diagnostics().set_index("component").scale
    assert scales["chance of a large effect: S"] > 2 * scales["chance of a large effect: ORF1a"]


def test_intervals_cover_effects_and_unseen_lineages():
    effects, lineages = [], []
    for seed in range(4):
        counts, parents, x, beta = world(seed)
        now = vg.nowcast(counts, "L0", parents=parents, features=x[:35], robust=False)
        table = now.effects("week")
        truth = [sum(EFFECTS.get(one, 0) for one in row.split(" + ")) for row in table.feature]
        effects.append(table.assign(truth=np.exp(truth)))
        lineages.append(
            now.expected_advantage(x[35:], "week").assign(truth=np.exp(beta[35:].values))
        )
    effects, lineages = pd.concat(effects), pd.concat(lineages)
    for table in (effects[effects.truth == 1], effects[effects.truth != 1], lineages):
        assert table.truth.between(table.lower, table.upper).mean() >= 0.85
    assert np.log(lineages.advantage / lineages.truth).std() < np.log(lineages.truth).std() / 2


def test_a_lone_feature_is_not_presumed_to_do_nothing():
    counts, parents, x, _ = world(0)
    lone = pd.DataFrame({"S:once": x.index == "L20"}, x.index)
    now = vg.nowcast(counts, "L0", parents=parents, features=lone[:35], robust=False)
    row = now.effects("week").iloc[0]
    assert row.upper / row.lower > 1.2


def test_a_rare_lineage_draws_on_its_features(known):
    now, _, beta = known
    row = now.summary("week").set_index("variant").loc["L34"]
    assert row.lower > 1 and np.log(row.advantage) == approx(beta["L34"], abs=0.15)


def test_what_a_new_lineage_gains(known):
    now, x, _ = pickle.loads(pickle.dumps(known))
    base = x.loc["L35"].mask(x.columns.isin(EFFECTS), 0)
    gains = [[], ["S:fast"], ["S:twin1"], ["S:twin1", "N:twin2"], ["S:new"]]
    rows = pd.DataFrame(
        [{**base, "S:new": 0, **dict.fromkeys(one, 1)} for one in gains], [*"abcde"]
    )
    table = now.expected_advantage(rows, "week").set_index("variant")
    gain, effect = table.advantage / table.advantage["a"], now.effects("week").advantage
    assert [gain["b"], gain["d"], gain["e"]] == approx([effect[0], effect[1], 1], rel=0.01)
    assert 1 < gain["c"] < gain["d"]
    assert table.upper["e"] > table.upper["a"]


def test_a_lineage_already_seen_gets_its_own_estimate(known):
    now, x, _ = known
    table = now.expected_advantage(x[:35]).set_index("variant")
    assert list(table.loc["L0"]) == [1, 1, 1]
    assert_allclose(table[1:], now.summary().set_index("variant")[list(table)], rtol=0.05)


def test_doubtful_new_lineages(known):
    now, x, _ = known
    with pytest.raises(vg.DataError, match="None of these features"):
        now.expected_advantage({"L35": ["fast", "faster"]})
    with pytest.warns(vg.EstimateWarning, match="never seen 'fast'"):
        now.expected_advantage({"L35": ["fast"]})
    with pytest.warns(vg.EstimateWarning, match="lacks 'escape'"):
        now.expected_advantage(x[35:].drop(columns="escape"))
    with pytest.warns(vg.EstimateWarning, match="numbers 'binding'"):
        table = now.expected_advantage(x[35:].assign(binding=7.5))
    assert table.equals(now.expected_advantage(x[35:]))


def test_the_watch_list_and_the_report_name_the_features(known):
    now, x, _ = known
    watch = now.emerging()
    assert watch.columns[-1] == "features" and "S:fast" in watch.features[0]
    for row in watch.itertuples():
        assert x["S:fast"][row.variant] or "S:fast" not in row.features
        assert ("no S:slow" in row.features) <= (x["S:slow"][row.variant] == 0)
    assert "ORF1a" not in "".join(watch.features)
    assert list(now.emerging(by_location=True).features[:1]) == list(watch.features[:1])
    assert "S:fast" in now.combined({"all": 1}).emerging().features[0]
    page = section(fitted_of(now), watch)
    assert f"<td>{watch.variant[0]}</td>" in page and "<td>N:twin2 + S:twin1</td>" in page


def test_lineages_without_features_are_counted_and_keep_their_estimates(known):
    counts, parents, x, _ = world(0)
    now = vg.nowcast(counts, "L0", parents=parents, features=x[:30])
    assert "5 of 35 variants have no features" in "".join(now.checks().message)
    assert_allclose(now.summary().advantage[:33], known[0].summary().advantage[:33], rtol=0.1)


def test_features_that_never_differ_change_nothing():
    counts = vg.simulate([-3, -1], [0.4, 0.1], periods=10)
    plain = vg.nowcast(counts)
    with pytest.warns(vg.EstimateWarning, match="No feature differs"):
        now = vg.nowcast(counts, features={"v1": ["S:1"], "v2": ["S:1"]})
    assert now.summary().equals(plain.summary()) and now.effects().empty
    assert set(now.emerging().features) == {""} and "features" not in plain.emerging()
    assert "Of 0 features" in section(fitted_of(now), now.emerging())
    with pytest.raises(vg.DataError, match="no effects"):
        now.expected_advantage({"new": ["S:1"]})
    for ask in (plain.effects, lambda: plain.expected_advantage({"new": ["S:1"]})):
        with pytest.raises(vg.DataError, match="features="):
            ask()


def test_the_commands(known, command, write, tmp_path):
    (counts, parents, x, _), now = world(0), known[0]
    path = write(counts.to_frame().to_csv())
    flags = path, "--reference", "L0", "--parents", write(json.dumps(parents), "parents.json")
    flags += "--features", write(x[:35].to_csv(), "features.csv")
    for more, expected in (
        ((), now.effects()),
        (("--unseen", write(x[35:].to_csv(), "new.csv")), now.expected_advantage(x[35:])),
    ):
        found = pd.read_csv(io.StringIO(command("effects", *flags, *more, "--format", "csv")[1]))
        assert_allclose(found.advantage, expected.advantage, rtol=1e-3)
    command("report", *flags, "--model", "nowcast", "--output", tmp_path / "report.html")
    assert "<h2>Features</h2>" in (tmp_path / "report.html").read_text("utf-8")
    assert command("effects", path)[0] == command("fit", *flags)[0] == 2


def test_an_effect_at_omicrons_speed():
    names = [f"L{i}" for i in range(12)]
    beta = np.array([1.5 * (i % 3 == 1) for i in range(1, 12)])
    counts = vg.simulate(-5 * beta, beta, periods=10, variants=names)
    features = {name: ["fast"] * (i % 3 == 1) + ["idle"] * (i % 2) for i, name in enumerate(names)}
    row = vg.nowcast(counts, features=features).effects(per="week").iloc[0]
    assert row.feature == "fast" and np.log(row.advantage) == approx(1.5, rel=0.12)

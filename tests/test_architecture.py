"""Designs, observations and estimators combine freely, and imports point one way."""

import ast
import graphlib
from dataclasses import dataclass
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

import vgrowth as vg
from vgrowth._core import laplace
from vgrowth._core.dense_curves import DenseCurves, Prior
from vgrowth._core.maximise import maximise
from vgrowth._core.model import Design, Model, Observation
from vgrowth._core.sandwich import hac

PACKAGE = Path(vg.__file__).parent
T = np.linspace(-1, 1, 15)
TRUTH = np.array([-1.0, 0.5, 2.0, -0.4, -1.5, 0.3])


class Parabola(Design):
    """A design from outside: three variants whose log odds bend."""

    size = 6

    def logits(self, theta):
        return jnp.pad(np.vander(T, 3, increasing=True) @ theta.reshape(3, 2), ((0, 0), (1, 0)))


@dataclass
class Duplicated(Observation):
    """An observation from outside: each sequence was filed several times."""

    copies: float

    def loglik(self, logits, y):
        return vg.multinomial_loglik(logits, y / self.copies)

    def effective_size(self, y):
        return y.sum(axis=-1) / self.copies


@pytest.fixture
def shares():
    with jax.enable_x64(True):
        yield softmax(np.asarray(Parabola().logits(jnp.array(TRUTH))), axis=1)


@pytest.mark.parametrize("method", ["newton", "optax"])
def test_a_new_design_and_observation_are_fitted(shares, method):
    model = Model(Parabola(), Duplicated(4), jnp.array(800 * shares))
    theta, converged = maximise(model, method)
    assert converged
    assert_allclose(theta, TRUTH, atol=1e-6)


def test_their_covariances_match_the_spread_of_their_estimates(shares):
    @jax.jit
    @jax.vmap
    def fit(y):
        model = Model(Parabola(), Duplicated(4), y)
        theta, _ = maximise(model)
        bread = jax.vmap(model.curvature(theta).solve)(jnp.eye(6))
        whitened = hac(model.scores(theta) @ bread, jnp.array(T), jnp.array(0.0), "parzen", 0)
        return theta, jnp.diagonal(bread), jnp.diagonal(whitened)

    rng = np.random.default_rng(0)
    y = 4 * Duplicated(4).draw(np.tile(shares, (1500, 1, 1)), np.array(200), rng)
    theta, fisher, whitened = fit(y)
    assert_allclose(fisher.mean(axis=0), theta.var(axis=0), rtol=0.12)
    assert_allclose(whitened.mean(axis=0), theta.var(axis=0), rtol=0.4)


def test_they_are_pooled_by_laplace(shares):
    y = jnp.array([800 * shares, 0 * shares])
    prior = Prior(*map(jnp.array, ([np.eye(3)] * 2, [True, False], np.log([30, 0.1]), [0.0, 0])))
    solver = DenseCurves(Parabola(), y, prior)
    theta, converged, _ = laplace.find_mode(
        solver, lambda *_: Duplicated(4), y, jnp.ones((3, 1)), 1e-6
    )
    assert converged
    assert_allclose(solver.local(theta), [TRUTH, TRUTH], atol=1e-3)


def modules():
    for path in PACKAGE.rglob("*.py"):
        yield path.relative_to(PACKAGE).with_suffix("").parts, ast.parse(path.read_text("utf-8"))


def test_no_import_goes_in_a_circle():
    """Between modules or between packages, and lazy imports too."""
    known = {name for name, _ in modules()}
    edges = {name: set() for name in known}
    for name, tree in modules():
        for node in (
            one for one in ast.walk(tree) if isinstance(one, ast.ImportFrom) and one.level
        ):
            base = (*name[: -node.level], *(node.module.split(".") if node.module else ()))
            edges[name] |= known & {base, *((*base, one.name) for one in node.names)}
    graphlib.TopologicalSorter(edges).prepare()
    packages = {name[0]: set() for name in known}
    for name, targets in edges.items():
        packages[name[0]] |= {target[0] for target in targets} - {name[0]}
    graphlib.TopologicalSorter(packages).prepare()
    assert not packages["_core"] and "_output" not in packages["_results"]


def test_output_reads_no_private_member():
    found = {
        node.attr
        for name, tree in modules()
        if name[0] in ("_output", "_backtest", "_cli")
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and node.attr.startswith("_")
        if not node.attr.endswith("__") and getattr(node.value, "id", "") != "self"
    }
    assert found <= {"_replace"}

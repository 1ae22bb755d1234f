"""Run every estimator with an accelerator's branches on CPU devices, and export it for CUDA.

python tests/accelerator.py RESULTS.pickle

It needs a process of its own, since JAX keeps what it has traced.
"""

import pickle
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

import jax
import numpy as np

import vgrowth as vg
from vgrowth._core import backend

THREE = vg.simulate([-2, -1], [0.3, 0.1], locations=7)


def fit():
    pairs = vg.simulate(-2, 0.1, periods=60, locations=700)
    return vg.fit(pairs).params, vg.fit(THREE, cov="small-sample").params


def pooled_fit():
    return (vg.fit(THREE, pool="complete").params,)


def sample():
    return (vg.sample(vg.simulate(locations=3), chains=2, draws=400).summary(),)


def nowcast():
    result = vg.nowcast(THREE)
    # An accelerator has other random numbers; test_nowcast.py holds its draws to the CPU's.
    return result.diagnostics(), result.forecast(7)[["share"]]


def regress():
    table = THREE.to_frame().rename(columns={"location": "region"})
    return (vg.regress(table, "region").coefficients(),)


ESTIMATORS = {one.__name__: one for one in (fit, pooled_fit, sample, nowcast, regress)}
ONLY_EXPORTED = {
    "optax": lambda: vg.fit(THREE, method="optax", penalty="firth", kernel="bartlett"),
    "pooled small-sample": lambda: vg.fit(THREE, pool="complete", cov="small-sample"),
    "pooled sample": lambda: vg.sample(THREE, pool="partial"),
}


class Exported(Exception):
    """Ends a call at its first program, which spares the compiling."""


class Exporter:
    """Stands in for `jax.jit`, and exports vgrowth's functions once for each set of shapes."""

    def __init__(self):
        self.jit, self.modules, self.first_only = jax.jit, {}, False

    def __call__(self, *arguments, **options):
        function = self.jit(*arguments, **options)
        if not sys._getframe(1).f_globals["__name__"].startswith("vgrowth"):
            return function
        watched = partial(self.export_and, function, function)
        watched.lower = partial(self.export_and, function.lower, function)
        return watched

    def export_and(self, then, function, *arguments, **named):
        leaves = jax.tree.leaves((arguments, named))
        key = function, *map(np.shape, leaves)
        if key not in self.modules and not any(isinstance(one, jax.core.Tracer) for one in leaves):
            exported = jax.export.export(function, platforms=["cuda"])(*arguments, **named)
            self.modules[key] = exported.mlir_module()
            if self.first_only:
                raise Exported
        return then(*arguments, **named)


if __name__ == "__main__":
    backend.is_cpu = lambda: False
    backend.by_platform = lambda *arguments, cpu, default: default(*arguments)
    jax.config.update("jax_numpy_rank_promotion", "raise")
    jax.jit = exporter = Exporter()
    tables, modules = {}, {}
    for name, estimator in (ESTIMATORS | ONLY_EXPORTED).items():
        exporter.modules, exporter.first_only = {}, name in ONLY_EXPORTED
        with suppress(Exported):
            tables[name] = estimator()
        modules[name] = list(exporter.modules.values())
    Path(sys.argv[1]).write_bytes(pickle.dumps((tables, modules)))

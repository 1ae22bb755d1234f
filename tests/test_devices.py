"""Several devices, several processes, and the code that a GPU would run."""

import io
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import jax
import numpy as np
import pandas as pd
import pytest

import vgrowth as vg
from vgrowth import _compile
from vgrowth._core import general, laplace, pairs, pooled, small_sample
from vgrowth._core.designs.curves import Curves
from vgrowth._core.maximise import Settings
from vgrowth._core.observations.overdispersed import Discounted
from vgrowth._core.tree import Tree
from vgrowth._core.variant_curves import Prior
from vgrowth._mle import shapes
from vgrowth._nowcast import window

PROGRAM = """
import sys, jax, numpy as np, pandas as pd, vgrowth as vg
if len(sys.argv) > 1:
    address, rank = sys.argv[1], int(sys.argv[2])
    jax.distributed.initialize(address, 2, rank, coordinator_bind_address=address)
sizes = 100 * (np.arange(60) < np.arange(2501)[:, None] % 61)
two = vg.simulate(-2, 0.1, periods=60, sequences=sizes)
three = vg.simulate([-2, -1], [0.3, 0.1], locations=7)
fits = vg.fit(two), vg.fit(three, cov="small-sample"), vg.fit(three.select(locations="0"))
print("TABLE", jax.device_count(), pd.concat(fit.params for fit in fits).to_csv(), sep="\\n")
if jax.process_index() == 1:
    repr(fits[2])
if len(sys.argv) > 1:
    try:
        vg.fit(vg.simulate(seed=jax.process_index()))
    except vg.DataError as error:
        print(error, file=sys.stderr)
"""


def start(*arguments, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", PROGRAM, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env={**os.environ, "JAX_PLATFORMS": "cpu", **environment},
    )


def finish(process):
    try:
        out, errors = process.communicate(timeout=200)
    finally:
        process.kill()
    assert process.returncode == 0, errors
    count, _, table = out.partition("TABLE\n")[2].partition("\n")
    return int(count), pd.read_csv(io.StringIO(table)), errors


@pytest.fixture(scope="module")
def alone():
    return finish(start())[1]


def test_several_devices_give_the_same_tables(alone):
    count, table, _ = finish(start(JAX_NUM_CPU_DEVICES="3"))
    assert count == 3
    pd.testing.assert_frame_equal(table, alone, rtol=1e-9)


def test_two_processes_give_the_same_tables(alone):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    processes = [start(address, str(rank)) for rank in range(2)]
    with ThreadPoolExecutor(2) as pool:  # Each waits for the other, so both pipes must drain.
        for count, table, errors in pool.map(finish, processes):
            assert count == 2 and "different counts" in errors
            pd.testing.assert_frame_equal(table, alone, rtol=1e-9)


def kernels():
    def f(*shape):
        return jax.ShapeDtypeStruct(shape, float)

    def i(*shape):
        return jax.ShapeDtypeStruct(shape, int)

    def b(*shape):
        return jax.ShapeDtypeStruct(shape, bool)

    plain, other = (
        Settings("newton", False, "auto", "parzen", 4),
        Settings("optax", True, "hac", "bartlett", 16),
    )
    block = f(5, 32, 3), f(5, 32), b(5, 3)
    curves = Prior(
        f(4, 2, 2), i(4), f(4), f(4), f(4, 4), f(4, 6), Tree(i(6), i(6), i(6)), f(6), f(2), f(3)
    )
    careful = plain._replace(cov="small-sample")
    pooling = block[0], f(32), pooled.Slopes(f(5, 3, 3), f(5, 2, 2), b(2)), f()
    prior = laplace.Prior(f(4, 2, 2), b(4), f(4), f(4), f(3))
    return {
        "pairs": (partial(pairs.fit_pairs, settings=plain), f(5, 32, 2), f(1, 32), b(5), f()),
        "general": (partial(general.fit_general, settings=plain), *block, b(5, 3), f()),
        "optax": (partial(general.fit_general, settings=other), *block, b(5, 3), f()),
        "pooled": (
            partial(pooled.fit_pooled, settings=plain),
            *pooling,
        ),
        "pooled small-sample": (partial(pooled.fit_pooled, settings=careful), *pooling),
        "small-sample": (
            partial(small_sample.small_sample, settings=careful),
            *block,
            f(5, 4),
            f(5, 4, 4),
            f(),
        ),
        "laplace": (
            lambda y, basis, active, prior: laplace.find_mode(
                laplace.Locations(Curves(basis, active), Discounted, y), prior, 0.01
            ),
            block[0],
            f(32, 2),
            b(3),
            prior,
        ),
        "nowcast": (
            partial(window.solve, of_shares=False),
            block[0],
            i(64),
            f(32, 2),
            b(3),
            curves,
        ),
    }


@pytest.mark.parametrize("name", kernels())
def test_kernels_lower_for_cuda_without_the_host(name):
    with jax.enable_x64(True), jax.numpy_rank_promotion("raise"):
        function, *arguments = kernels()[name]
        flat = jax.jit(lambda *given: jax.tree.leaves(function(*given)))
        module = jax.export.export(flat, platforms=["cuda"])(*arguments).mlir_module()
    assert "f64" in module
    assert not any(
        word in module
        for word in ("python_cpu_callback", "python_gpu_callback", "lapack", "outfeed")
    )


def test_one_more_week_or_region_reuses_the_compilation(caplog):
    vg.fit(vg.simulate(locations=100, periods=49))
    with jax.log_compiles():
        vg.fit(vg.simulate(locations=130, periods=53))
    assert "Compiling" not in caplog.text


def test_short_series_do_not_pay_for_a_long_one():
    periods, variants = np.r_[np.full(50_000, 20), 900], np.r_[np.full(50_000, 2), 40]
    found = {shape: len(members) for shape, members in shapes.sort_into_shapes(periods, variants)}
    assert found == {(32, 2): 50_000, (1024, 40): 1}


def test_a_compiler_that_lacks_an_option_goes_without():
    known = ("xla_cpu_prefer_vector_width", 512)
    assert _compile._offered((known, ("xla_no_such_option", 1))) == dict([known])


def test_a_quick_compilation_gives_the_optimised_one_s_answer():
    counts = vg.simulate(locations=130, periods=53)
    few = vg.fit(counts.select(locations=counts.locations[:3])).params
    pd.testing.assert_frame_equal(few, vg.fit(counts).params.iloc[: len(few)], rtol=1e-9)

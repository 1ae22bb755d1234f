"""Several devices, several processes, and the code that a GPU would run."""

import io
import os
import pickle
import re
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import accelerator
import jax
import numpy as np
import pandas as pd
import pytest

import vgrowth as vg
from vgrowth import _compile
from vgrowth._mle import shapes

ON_THE_HOST = "python_[cg]pu_callback|lapack|outfeed"
QUICKLY = "--xla_backend_optimization_level=0 --xla_llvm_disable_expensive_passes=true"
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


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """Each estimator's tables on a CPU; and as on an accelerator, with its programs for CUDA."""
    path = tmp_path_factory.mktemp("accelerator") / "results.pickle"
    environment = {
        **os.environ,
        "JAX_PLATFORMS": "cpu",
        "PYTHONPATH": str(Path(vg.__file__).parents[1]),
        "XLA_FLAGS": QUICKLY,
        # An accelerator's batched linear algebra can deadlock a small pool of a CPU's threads.
        "PJRT_NPROC": "16",
    }
    with subprocess.Popen([sys.executable, accelerator.__file__, path], env=environment) as process:
        try:
            on_cpu = {name: estimator() for name, estimator in accelerator.ESTIMATORS.items()}
            assert process.wait(timeout=400) == 0
        finally:
            process.kill()
    return on_cpu, pickle.loads(path.read_bytes())


def test_an_accelerator_s_branches_give_the_same_tables_and_export_for_cuda(both):
    """This is one test so that parallel workers do not each compile everything."""
    on_cpu, (tables, modules) = both
    for name in on_cpu:
        for table, expected in zip(tables[name], on_cpu[name], strict=True):
            pd.testing.assert_frame_equal(table, expected, rtol=1e-6, obj=name)
    for name, programs in modules.items():
        assert programs, name
        for module in programs:
            assert "f64" in module and not re.search(ON_THE_HOST, module), name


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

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
from types import SimpleNamespace

import accelerator
import jax
import numpy as np
import pandas as pd
import pytest

import vgrowth as vg
from vgrowth import _compile
from vgrowth._bayes import batches
from vgrowth._core import backend
from vgrowth._mle import devices, shapes

ON_THE_HOST = "python_[cg]pu_callback|lapack|outfeed"
QUICKLY = "--xla_backend_optimization_level=0 --xla_llvm_disable_expensive_passes=true"
PROGRAM = """
import dataclasses, sys, jax, numpy as np, pandas as pd, vgrowth as vg
from vgrowth._mle import devices, fit as entry
from vgrowth._results.checks import strays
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

    # Record how many series this process solves in each run of blocks.
    shares, side_by_side = [], devices.side_by_side
    devices.side_by_side = lambda f, rows, n: shares.append(rows.stop) or side_by_side(f, rows, n)

    def solved(counts, **options):
        shares.clear()
        return vg.fit(counts, **options).checks().kind.tolist().count("stray"), shares

    # Six locations have strays, so the checks refit them; and each fit is then widened.
    early = vg.simulate(-16, 0.8, periods=24, locations=6, sequences=500)
    x = early.x.copy()
    x[:, 0, 1] = 12
    early = vg.Counts.from_array(x, early.dates, early.variants)
    assert (found := solved(early, cov="small-sample")) == (6, [3, 3, 3, 3]), found

    # One process's rounding differs, as on another make of CPU.
    dated = entry.on_sampling_dates
    entry.on_sampling_dates = lambda *given: dataclasses.replace(
        data := dated(*given), x=data.x * (1 + rank * 1e-15)
    )
    assert (found := solved(early)) == (6, [3, 6]), found

    # One process finds nothing to refit, and the other must not wait for it.
    if rank:
        strays.pull = lambda x, *_: np.zeros((2, *x[:, 0].shape))
    assert (found := solved(early)) == ((0, [3]) if rank else (6, [3, 6])), found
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


@pytest.mark.slow
def test_several_devices_give_the_same_tables(alone):
    count, table, _ = finish(start(JAX_NUM_CPU_DEVICES="3"))
    assert count == 3
    pd.testing.assert_frame_equal(table, alone, rtol=1e-9)


@pytest.mark.slow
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


@pytest.mark.slow
def test_an_accelerator_s_branches_give_the_same_tables_and_export_for_cuda(both):
    """This is one test so that parallel workers do not each compile everything."""
    on_cpu, (tables, modules) = both
    for name in on_cpu:
        for table, expected in zip(tables[name], on_cpu[name], strict=True):
            pd.testing.assert_frame_equal(table, expected, rtol=1e-6, obj=name)
    assert any("_paths" in module for module in modules["nowcast"])
    for name, programs in modules.items():
        assert programs, name
        for module in programs:
            assert "f64" in module and not re.search(ON_THE_HOST, module), name


def test_memory_is_the_smallest_device_s_or_else_the_machine_s(monkeypatch):
    assert backend.memory() > 1e8
    cards = [SimpleNamespace(memory_stats=lambda n=n: {"bytes_limit": n}) for n in (9000, 5000)]
    monkeypatch.setattr(jax, "local_devices", lambda: cards)
    assert backend.memory() == 5000


def test_an_accelerator_s_batches_follow_its_memory(monkeypatch):
    monkeypatch.setattr(backend, "is_cpu", lambda: False)
    assert [devices._block_size(10, 5000, most) for most in (3, 700, 10**9)] == [3, 640, 10240]
    data = SimpleNamespace(x=np.zeros((1, 100, 10)))
    problems, sizes = SimpleNamespace(data=data, places=np.zeros((1, 1))), []
    for memory in (1e6, 1e9, 1e12):
        monkeypatch.setattr(backend, "memory", lambda memory=memory: memory)
        sizes.append(batches.batch_size(problems, 10_000))
    assert 1 == sizes[0] < sizes[1] < sizes[2] == 10_000


def test_little_memory_gives_the_same_tables_in_smaller_blocks(monkeypatch):
    counts, steps = vg.simulate(locations=20, periods=53), []
    expected, side_by_side = vg.fit(counts).params, devices.side_by_side

    def watched(function, items, threads):
        steps.append(items.step)
        return side_by_side(function, items, threads)

    monkeypatch.setattr(devices, "side_by_side", watched)
    monkeypatch.setattr(backend, "memory", lambda: 50_000)
    pd.testing.assert_frame_equal(vg.fit(counts).params, expected, rtol=1e-9)
    assert max(steps) < 16


@pytest.mark.parametrize("estimator", ["fit", "sample", "nowcast"])
def test_what_cannot_fit_in_memory_is_refused(estimator, monkeypatch):
    monkeypatch.setattr(backend, "memory", lambda: 100)
    with pytest.raises(vg.DataError, match=r"2 variants.* GB of memory"):
        getattr(vg, estimator)(vg.simulate(locations=130, periods=53))


def test_one_more_week_or_region_reuses_the_compilation(caplog):
    vg.fit(vg.simulate(locations=100, periods=49))
    with jax.log_compiles():
        vg.fit(vg.simulate(locations=130, periods=53))
    assert "Compiling" not in caplog.text


def test_short_series_do_not_pay_for_a_long_one():
    periods, variants = np.r_[np.full(50_000, 20), 900], np.r_[np.full(50_000, 2), 40]
    found = {shape: len(members) for shape, members in shapes.sort_into_shapes(periods, variants)}
    assert found == {(32, 2): 50_000, (1024, 48): 1}


def test_a_compiler_that_lacks_an_option_goes_without():
    known = ("xla_cpu_prefer_vector_width", 512)
    assert _compile._offered((known, ("xla_no_such_option", 1))) == dict([known])


def test_a_quick_compilation_gives_the_optimised_one_s_answer():
    counts = vg.simulate(locations=130, periods=53)
    few = vg.fit(counts.select(locations=counts.locations[:3])).params
    pd.testing.assert_frame_equal(few, vg.fit(counts).params.iloc[: len(few)], rtol=1e-9)

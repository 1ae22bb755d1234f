import gc
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

# Set before JAX loads, and inherited by the commands that tests start. Workers share compilations.
os.environ.setdefault("VGROWTH_CACHE", tempfile.mkdtemp(prefix="vgrowth-tests-"))
os.environ.pop("JAX_COMPILATION_CACHE_DIR", None)
os.environ["MPLBACKEND"] = "agg"
# Each core has a worker already, and BLAS's idle threads would spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Collecting among the libraries' many lasting objects would be much of the run.
gc.set_threshold(200_000)

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_configure(config):
    """ArviZ stamps a file on its first import of the day, and workers that race to it fail."""
    if not hasattr(config, "workerinput") and config.getoption("numprocesses", None):
        subprocess.run([sys.executable, "-c", "import arviz"], capture_output=True, check=False)


def pytest_collection_modifyitems(items):
    for item in items:
        if "shared" in item.fixturenames:
            item.add_marker("outside_data")


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the folder of outside data is absent")
    return SHARED


@pytest.fixture(scope="session")
def danish():
    import vgrowth as vg

    return {name: vg.fit(vg.datasets.load(name)) for name in ("alpha", "delta", "omicron")}


@pytest.fixture(scope="session")
def england(shared):
    import vgrowth as vg

    return vg.read_counts(shared / "data/england/lineages_by_ltla_and_week.tsv")


@pytest.fixture
def write(tmp_path):
    def write(content, name="counts.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def command(capsys):
    from vgrowth._cli.main import main

    def run(*arguments):
        return main([str(one) for one in arguments]), *capsys.readouterr()

    return run

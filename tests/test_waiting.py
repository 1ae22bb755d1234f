"""The cache of compiled programs, and the line of progress."""

import io
import os
import subprocess
import sys
import threading

import jax
import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

from vgrowth import _cache, _progress
from vgrowth._compile import Jitted
from vgrowth._core import linalg, sandwich

MATRIX = np.array([[4, 1], [1, 3]], np.float32)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("VGROWTH_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def widened(robust=MATRIX):
    """A new `Jitted` knows no more than a new process. This program calls LAPACK."""
    function = Jitted(sandwich.widened, (), ())
    result = function(robust, np.eye(2, dtype=robust.dtype) * 3.5)
    return np.asarray(result), "_jit" in vars(function)


def test_a_program_is_compiled_once_and_mended_if_it_is_corrupt(folder):
    first, compiled = widened()
    np.testing.assert_allclose(first, np.diag([4, 3.5]), rtol=1e-6)
    (path,) = folder.iterdir()
    whole = path.read_bytes()
    assert compiled and not widened()[1]
    for broken in (b"", whole[: len(whole) // 2], whole[:-99] + bytes(99)):
        path.write_bytes(broken)
        again, compiled = widened()
        assert compiled and (again == first).all()
    again, compiled = widened()
    assert not compiled and (again == first).all()


def test_another_type_setting_or_version_gets_its_own_program(folder, monkeypatch):
    def smooth(kernel):
        arguments = np.ones((3, 1)), np.arange(3.0), np.array(1.0), kernel, 1
        return float(Jitted(sandwich.hac, ("kernel", "lags"), ())(*arguments)[0, 0])

    # Three scores of 1, and two pairs of neighbours whose weight is k(1/2).
    assert (smooth("parzen"), smooth("bartlett")) == (3 + 4 * 0.25, 3 + 4 * 0.5)
    with jax.enable_x64(True):
        smooth("parzen")
    monkeypatch.setattr(_cache, "_installation", lambda: "another")
    smooth("parzen")
    assert len(list(folder.iterdir())) == 4


def test_a_users_code_is_never_kept(folder):
    for factor in (2, 3):
        assert Jitted(lambda x, factor=factor: factor * x, (), ())(1.0) == factor
        wrapped = jax.tree_util.Partial(lambda x, factor=factor: factor * x)
        assert Jitted(linalg.conjugate_gradients, (), ())(
            wrapped, np.ones(1), jax.tree_util.Partial(abs)
        ) == pytest.approx(1 / factor)
    assert not folder.exists()


@pytest.mark.parametrize("how", ["off", "unwritable", "foreign"])
def test_it_works_without_a_cache(folder, monkeypatch, tmp_path, how):
    monkeypatch.chdir(tmp_path)
    if how == "off":
        monkeypatch.setenv("VGROWTH_CACHE", "off")
    elif how == "unwritable":
        folder.write_text("A file stands where the folder would be.")
    else:
        widened()
        monkeypatch.setattr(os, "getuid", lambda: -5, raising=False)
    result, compiled = widened()
    assert compiled and result[1, 1] == pytest.approx(3.5)
    assert how != "off" or not list(tmp_path.iterdir())


def test_it_stands_aside_for_jaxs_own_cache(folder):
    """JAX cannot save again what it has loaded from there."""
    assert _cache.folder() == folder
    jax.config.update("jax_compilation_cache_dir", str(folder))
    try:
        assert _cache.folder() is None
    finally:
        jax.config.update("jax_compilation_cache_dir", None)


def test_the_least_used_programs_make_room(folder, monkeypatch):
    folder.mkdir()
    for name in ("old.program", "notes.txt"):
        (folder / name).write_bytes(bytes(1_000_000))
        os.utime(folder / name, (0, 0))
    monkeypatch.setattr(_cache, "_MOST_BYTES", 1_000_000)
    widened()
    assert sorted(path.suffix for path in folder.iterdir()) == [".program", ".txt"]
    assert not (folder / "old.program").exists()


@pytest.mark.slow
def test_two_runs_share_a_folder_and_a_third_loads_from_it(folder):
    """The third must link LAPACK without having traced anything."""
    code = (
        "import sys, vgrowth as vg, vgrowth._cache as cache; "
        "cache.save = cache.save if sys.argv[1] == 'may compile' else None; "
        "print(vg.fit(vg.simulate([-2, -1], [0.3, 0.1], sequences=10**7)).params.beta[0])"
    )

    def start(how):
        return subprocess.Popen([sys.executable, "-c", code, how], stdout=subprocess.PIPE)

    both = [float(one.communicate()[0]) for one in [start("may compile"), start("may compile")]]
    assert both == [float(start("must load").communicate()[0])] * 2
    assert both[0] == pytest.approx(0.3, abs=1e-3)
    assert len(list(folder.iterdir())) == 1


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.written = threading.Condition()

    def isatty(self):
        return True

    def write(self, text):
        with self.written:
            super().write(text)
            self.written.notify()

    def wait_for(self, text):
        with self.written:
            assert self.written.wait_for(lambda: text in self.getvalue(), 60)


def test_a_terminal_shows_one_line_and_clears_it(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(_progress, "_DELAY_SECONDS", 0)

    @_progress.with_progress
    def fit():
        terminal.wait_for("Running fit: ")
        with _progress.progress("Fitting", 4, "locations") as bar:
            bar.update(1)
            terminal.wait_for("Fitting:  25%")
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit()
    assert "\n" not in terminal.getvalue() and not terminal.getvalue().split("\r")[-2].strip()


def test_the_line_fits_a_narrow_terminal(monkeypatch):
    monkeypatch.setattr(os, "get_terminal_size", lambda _: os.terminal_size((40, 20)))
    assert _progress._fitted("Fitting: 1 s") == "Fitting: 1 s".ljust(39)


def test_a_log_gets_no_progress(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "_DELAY_SECONDS", 0)
    with _progress.progress("Fitting"):
        assert not _progress._DRAWING.locked()
    assert capsys.readouterr() == ("", "")


def test_a_notebook_shows_progress_and_keeps_none():
    code = """
import time
from vgrowth import _progress
_progress._DELAY_SECONDS = 0
with _progress.progress("Fitting"):
    time.sleep(1)
"""
    seen = []

    class Watcher(NotebookClient):
        def process_message(self, message, *arguments):
            seen.append(message["content"].get("data", {}).get("text/plain", ""))
            return super().process_message(message, *arguments)

    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    (output,) = Watcher(notebook).execute().cells[0].outputs
    assert any(one.startswith("Fitting: ") for one in seen)
    assert output["data"]["text/plain"] == ""

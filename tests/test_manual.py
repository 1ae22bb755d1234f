"""The code in the README, the docs and the notebooks runs, and prints what they show."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

import vgrowth as vg

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "(?:python|console)")], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    script = runpy.run_path(str(ROOT / "scripts/redraw_manual.py"))
    vg.write_table(script["example_counts"]().to_frame(), "counts.csv")
    real = script["with_real_output"](page)
    assert page.read_text("utf-8") == real, "Run scripts/redraw_manual.py, and read the prose."
    for line in "".join(blocks(page, "console")).splitlines():
        code, _, err = command(*shlex.split(line)[1:])
        assert code == 0, err


def test_the_readme_shows_the_real_output(command):
    (shown,) = blocks(PAGES[0], "text")
    assert command("fit", "--dataset", "alpha")[1] == shown


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
@pytest.mark.slow
def test_notebooks_run(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = runpy.run_path(str(ROOT / "scripts/run_notebooks.py"))["execute"](path)
    outputs = [one for cell in notebook.cells for one in cell.get("outputs", [])]
    assert any("image/png" in one.get("data", {}) for one in outputs)

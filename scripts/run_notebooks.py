"""Run the notebooks and save their outputs.

python scripts/run_notebooks.py [NOTEBOOK ...]
"""

import os
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[1]


def execute(path):
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, timeout=600, record_timing=False).execute(cwd=folder)
    return notebook


if __name__ == "__main__":
    os.environ["TQDM_DISABLE"] = "1"
    for name in sys.argv[1:] or sorted((ROOT / "notebooks").glob("*.ipynb")):
        done = execute(name)
        for cell in done.cells:
            if cell.cell_type == "code":
                # Warnings hold local paths.
                cell.outputs = [one for one in cell.outputs if one.get("name") != "stderr"]
        nbformat.write(done, name)

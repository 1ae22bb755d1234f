"""Run the manual's examples, paste what they print into its pages, and redraw its pictures.

python scripts/redraw_manual.py [PAGE ...]

A ```text block straight after a ```python block holds what that code prints, and a picture straight
after either is the figure that it draws. tests/test_manual.py fails if the text is out of date.
"""

import contextlib
import io
import re
import sys
import tempfile
from pathlib import Path

import pandas as pd
from matplotlib import pyplot as plt
from PIL import Image

import vgrowth as vg

DOCS = Path(__file__).resolve().parents[1] / "docs"
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<output>.*?)^```\n)?"
    r"(?:\n!\[[^\]]*\]\((?P<picture>[\w./-]+)\)\n)?",
    re.DOTALL | re.MULTILINE,
)
# Tables print alike in any terminal, and an example's own setting ends with its page.
DISPLAY = ("display.width", 100, "display.max_columns", 20, "display.float_format", None)


def example_counts():
    """What the examples find in counts.csv."""
    return vg.simulate(
        [-3, -1], [0.4, 0.1], periods=10, locations=["north", "south"], sequences=200
    )


def save(figure, path):
    """A palette of 128 colours keeps the file small."""
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=110)
    picture = Image.open(drawn).convert("RGB")
    picture.quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def with_real_output(page, draw=False):
    """The page's text, after running its Python examples in order in the current folder."""
    names = {}

    def run(example):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(example["code"], names)
        if example["picture"]:
            assert plt.get_fignums(), f"Nothing draws {example['picture']}."
            if draw:
                plt.gcf().set_size_inches(7, 3.4)
                save(plt.gcf(), page.parent / example["picture"])
        plt.close("all")
        if example["output"] is None:
            return example[0]
        start, end = (at - example.start() for at in example.span("output"))
        return example[0][:start] + printed.getvalue() + example[0][end:]

    with pd.option_context(*DISPLAY):
        return EXAMPLE.sub(run, page.read_text("utf-8"))


def draw_front_picture():
    result = vg.fit(vg.datasets.load("alpha"), cov="small-sample")
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 2.9), layout="constrained")
    result.plot(ax=left)
    result.plot("reproduction", ax=right)
    left.set_title("Alpha's share in Denmark, and a forecast")
    right.set_title("Each variant's reproduction number")
    left.get_legend().remove()
    save(figure, DOCS / "alpha.png")
    plt.close(figure)


if __name__ == "__main__":
    for page in [Path(one).resolve() for one in sys.argv[1:]] or sorted(DOCS.glob("*.md")):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            vg.write_table(example_counts().to_frame(), "counts.csv")
            page.write_text(with_real_output(page, draw=True), "utf-8")
    draw_front_picture()

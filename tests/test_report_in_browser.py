"""The report, as a real browser lays it out on a phone."""

import json
import os
import re
import shutil
import subprocess
from html import escape

import pytest

import vgrowth as vg

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
PHONE = 375
# The report allows no script, so a page around it does the measuring.
MEASURE = """
const page = frames[0].document, all = (what) => [...page.querySelectorAll(what)];
const shown = (what) => all(what).filter((one) => one.getClientRects().length);
all("details").forEach((one) => (one.open = true));
page.querySelector("select").selectedIndex = 2;
document.body.textContent = JSON.stringify({
  width: page.documentElement.scrollWidth,
  rightmost: Math.max(...shown("td, img, svg text").map((e) => e.getBoundingClientRect().right)),
  lowest_text: Math.min(...shown("svg text").map((e) => e.getBoundingClientRect().height)),
  places: shown(".place h3").map((one) => one.textContent),
  label: frames[0].getComputedStyle(shown(".place td")[1], "::before").content,
});
"""


def measured(page, folder):
    frame = f'<iframe width="{PHONE}" height="740" srcdoc="{escape(page)}"></iframe>'
    around = folder / "around.html"
    around.write_text(
        f'<meta charset="utf-8"><script>onload = () => {{{MEASURE}}}</script>{frame}', "utf-8"
    )
    flags = (
        "--headless --disable-gpu --hide-scrollbars --no-first-run --disable-sync --disable-quic "
        "--disable-background-networking --disable-component-update --dump-dom"
    )
    # Chromium does not start as root with its sandbox.
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    line = [BROWSER, *flags.split(), *as_root, f"--user-data-dir={folder / 'profile'}"]
    done = subprocess.run([*line, around.as_uri()], capture_output=True, check=True, timeout=120)
    return json.loads(re.search("<body>(.*)</body>", done.stdout.decode())[1])


@pytest.mark.skipif(BROWSER is None, reason="chromium is not on PATH")
def test_the_report_fits_a_phone(tmp_path):
    places = ["Aberdeen", "Bournemouth, Christchurch and Poole, with the Isle of Wight", "Cardiff"]
    counts = vg.simulate(-2, 0.3, periods=10, locations=places)
    result = vg.fit(counts.rename({"v1": "B.1.1.529.2.86.1.1.11.1.3.1.1_with_S31del"}))
    page = result.report(tmp_path / "report.html", R=1.1).read_text("utf-8")
    seen = measured(page, tmp_path)
    assert seen["width"] == PHONE and seen["rightmost"] <= PHONE
    assert seen["lowest_text"] >= 10
    assert seen["places"] == ["Cardiff"] and seen["label"] == '"Advantage per generation"'

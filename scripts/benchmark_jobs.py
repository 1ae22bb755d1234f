"""Whole jobs as users meet them: from an empty cache, and run again.

python scripts/benchmark_jobs.py HUB_COUNTS.parquet [SAN_DIEGO.tsv [COVVFIT]]

Each time is the median of three, in a new process and with its imports. COVVFIT is the path of that
command, which needs an environment of its own.
"""

import statistics
import sys
import tempfile
from pathlib import Path

import pandas as pd
from measure import machine, run, table

ROUND = "2025-01-15"
ROUNDS = 3
STEPS = """
import sys, time, vgrowth as vg
counts, alpha = vg.read_counts(sys.argv[1]), vg.datasets.load("alpha")
vg.fit, vg.nowcast
def timed(step):
    start = time.perf_counter()
    result = step()
    print(time.perf_counter() - start)
    return result
for _ in range(2):
    fit = timed(lambda: vg.fit(alpha))
    timed(lambda: repr(fit))
    timed(fit.sensitivity)
    now = timed(lambda: vg.nowcast(counts))
    timed(lambda: now.to_nextstrain(sys.argv[2] + "/results.json"))
    timed(lambda: now.report(sys.argv[2] + "/report.html"))
    timed(lambda: now.to_hub(sys.argv[3], sys.argv[2]))
"""
NAMES = [
    "`fit`, Danish Alpha",
    "printing it",
    "`sensitivity()`",
    "`nowcast`, a hub round",
    "`to_nextstrain`",
    "`report`",
    "`to_hub`",
]
FIGURE = """
import sys, vgrowth as vg
vg.fit(sys.argv[1], "other", pool="complete").plot()[0].figure.savefig(sys.argv[2] + "/figure.png")
"""


def medians(rounds):
    return [f"{statistics.median(one):.2f} s" for one in zip(*rounds, strict=True)]


def first_and_repeated(*line):
    def twice():
        with tempfile.TemporaryDirectory() as cache:
            return [run(line, XDG_CACHE_HOME=cache)[1] for _ in range(2)]

    return medians([twice() for _ in range(ROUNDS)])


def jobs(counts, folder, shares=None, covvfit=None):
    command = sys.executable, "-m", "vgrowth"
    hub = "--to", "hub", "--nowcast-date", ROUND
    lines = {
        '`python -c "import jax, pandas"`': (sys.executable, "-c", "import jax, pandas"),
        "`vgrowth fit --dataset alpha`": (*command, "fit", "--dataset", "alpha"),
        "hub submission": (*command, "export", counts, *hub, "-o", folder),
        "Nextstrain's JSON": (*command, "export", counts, "--to", "nextstrain", "-o", folder / "j"),
        "report": (*command, "report", counts, "--model", "nowcast", "-o", folder / "r.html"),
    }
    if shares:
        lines["wastewater, file to figure"] = sys.executable, "-c", FIGURE, shares, folder
    if covvfit:
        variants = [
            part for name in pd.read_table(shares).variant.unique() for part in ("-v", name)
        ]
        options = "-i", shares, "-o", folder / "covvfit", "--overwrite-output", *variants
        lines["the same by covvfit"] = covvfit, "infer", *options
    return ((name, *first_and_repeated(*line)) for name, line in lines.items())


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        folder, every = Path(scratch), pd.read_parquet(sys.argv[1])
        counts = folder / "counts.parquet"
        every[every.nowcast_date.astype(str) == ROUND].to_parquet(counts)
        line = [sys.executable, "-c", STEPS, counts, folder, ROUND]
        times = medians(
            [map(float, run(line, VGROWTH_CACHE="off")[0].split()) for _ in range(ROUNDS)]
        )
        table(["in Python", "first", "repeated"], zip(NAMES, times, times[7:], strict=False))
        table(["whole job", "first", "repeated"], jobs(counts, folder, *sys.argv[2:]))

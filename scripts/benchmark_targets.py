"""The waits that have a target, each beside it.

python scripts/benchmark_targets.py HUB_COUNTS.parquet SANGER.tsv [JOB ...]

Every job is a new process. A cold one has an empty cache, and its time includes the imports. Jobs
that are set against the bare import take turns with it, so that a slow spell falls on both alike.
"""

import sys
import tempfile
from pathlib import Path
from statistics import median

import pandas as pd
from benchmark import LINEAGES, NO_CACHE, REGRESS, contend, counts_for
from benchmark_jobs import ROUND
from measure import machine, run, table

COMMAND = sys.executable, "-m", "vgrowth"
TURNS, COLD_RUNS = 9, 3
SAMPLE = """
import sys, vgrowth as vg
first = vg.sample(sys.argv[1], pool="partial", seed=int(sys.argv[2])).diagnostics().iloc[0]
print(first.ess_bulk, first.ess_tail)
"""


def over_the_import(folder, *arguments):
    def turn():
        bare = run([sys.executable, "-c", "import jax, pandas"])[1]
        seconds = run([*COMMAND, *arguments], VGROWTH_CACHE=str(folder / "cache"))[1]
        return seconds, seconds / bare

    first, *later = (turn() for _ in range(1 + TURNS))
    seconds, ratio = map(median, zip(*later, strict=True))
    return f"{ratio:.2f} times ({seconds:.1f} s; cold, {first[0]:.1f} s)"


def cold(*line):
    return f"{median(run(line, **NO_CACHE)[1] for _ in range(COLD_RUNS)):.1f} s"


def alpha(folder):
    return "1.2 times the import", over_the_import(folder, "fit", "--dataset", "alpha")


def hub(folder):
    flags = "--to", "hub", "--nowcast-date", ROUND, "-o", folder
    return "2 times the import", over_the_import(folder, "export", folder / "hub.parquet", *flags)


def sanger(_):
    return "15 s", cold(*COMMAND, "fit", sys.argv[2])


def lineages(_):
    return "20 s", cold(sys.executable, "-c", LINEAGES, 500)


def sample(folder):
    line = sys.executable, "-c", SAMPLE, folder / "hub.parquet"
    runs = [run([*line, seed], **NO_CACHE) for seed in range(COLD_RUNS)]
    bulk, tail = (median(float(one[0].split()[i]) for one in runs) for i in range(2))
    return "30 s", f"{median(one[1] for one in runs):.1f} s; least ESS {bulk:.0f}, {tail:.0f}"


def regress(_):
    return "5 s", cold(sys.executable, "-c", REGRESS, 20)


def variants(folder):
    x = counts_for(20, 180, 100)

    def warm(name):
        return median(contend(name, x, folder)[0][1:])

    ratio = median(warm("numpy") / warm("vgrowth") for _ in range(COLD_RUNS))
    return "1.5 times as fast as NumPy", f"{ratio:.2f} times"


if __name__ == "__main__":
    print(machine())
    jobs = {one.__name__: one for one in (alpha, hub, sanger, lineages, sample, regress, variants)}
    with tempfile.TemporaryDirectory() as scratch:
        every = pd.read_parquet(sys.argv[1])
        every[every.nowcast_date.astype(str) == ROUND].to_parquet(Path(scratch, "hub.parquet"))
        rows = ((name, *jobs[name](Path(scratch))) for name in sys.argv[3:] or jobs)
        table(["job", "target", "measured"], rows)

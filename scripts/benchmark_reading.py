"""Time and peak memory of reading compressed line lists, and of the command on a real file.

python scripts/benchmark_reading.py [lineages_by_ltla_and_week.tsv]
"""

import datetime
import gzip
import random
import sys
import tempfile
from pathlib import Path

from measure import machine, run, table

READ = """
import sys, time, vgrowth as vg
read, start = vg.read_counts, time.perf_counter()
print(read(sys.argv[1]).x.sum(), time.perf_counter() - start)
"""


def write_line_list(path, rows):
    """Nextstrain's columns: 730 dates, 100 countries, 200 clades and a unique name on each row."""
    rng, first = random.Random(0), datetime.date(2021, 1, 1)
    dates = [str(first + datetime.timedelta(day)) for day in range(760)]
    with gzip.open(path, "wt", compresslevel=1) as file:
        file.write("strain\tdate\tcountry\tdivision\tNextstrain_clade\tdate_submitted\n")
        for row in range(rows):
            day, place, clade = rng.randrange(730), rng.randrange(100), rng.randrange(200)
            file.write(
                f"s{row}\t{dates[day]}\tc{place}\td{row % 9}\tv{clade}\t{dates[day + row % 30]}\n"
            )


def measurements(folder):
    for rows in (1_000_000, 10_000_000):
        write_line_list(path := folder / "metadata.tsv.gz", rows)
        out, _, memory = run([sys.executable, "-c", READ, path])
        total, seconds = map(float, out.split())
        assert total == rows
        yield f"read a gzipped line list of {rows:,} rows", f"{seconds:.1f} s", f"{memory:,.0f} MB"
    for path in sys.argv[1:]:
        for cache in ("empty", "warm"):
            _, seconds, memory = run(
                [sys.executable, "-m", "vgrowth", "fit", path], XDG_CACHE_HOME=str(folder)
            )
            yield (
                f"`vgrowth fit {Path(path).name}`, {cache} cache",
                f"{seconds:.1f} s",
                f"{memory:,.0f} MB",
            )


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        table(["task", "time", "peak memory"], measurements(Path(name)))

"""Time vgrowth and its peers on the same data, and check that their estimates agree.

python scripts/benchmark.py [peers] [scaling] [command] [nowcast] [lineages] [regress]

Each contender runs in a new process, on whatever device JAX finds. Cold is its first pass, with
compiling but not importing; warm is the median of the later ones. The table has medians over five
such rounds, and the ratio's range. Peers that are not installed (statsmodels; R with nnet) are left
out, and slow ones are timed on the first locations only.
"""

import importlib.util
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import machine, run, table

import vgrowth as vg

HERE = Path(__file__).parent
NO_CACHE = {"VGROWTH_CACHE": "off", "JAX_ENABLE_COMPILATION_CACHE": "false"}
ROUNDS = 5
# Locations × periods × variants, and how many of the locations each peer fits.
CASES = {
    (10_000, 52, 2): {"statsmodels": 300, "glm": 1000, "numpy": None, "vmap": None, "floor": None},
    (500, 90, 10): {"nnet": 50, "numpy": None, "vmap": None},
    (20, 180, 100): {"nnet": 1, "numpy": None, "vmap": 4},
    (1, 365, 1000): {},
}
SCALING = """
import sys, time, tracemalloc, numpy as np, vgrowth as vg
vg.fit(vg.simulate(-3, 0.1, periods=52, locations=2000))
counts = vg.simulate(-3, 0.1, periods=52, locations=int(sys.argv[1]))
seconds = []
for _ in range(3):
    start = time.perf_counter()
    vg.fit(counts).summary()
    seconds.append(time.perf_counter() - start)
tracemalloc.start()
result = vg.fit(counts)
kept, peak = tracemalloc.get_traced_memory()
print(min(seconds), counts.x.nbytes / 1e6, kept / 1e6, (peak - kept) / 1e6)
"""
NOWCAST = """
import sys, time, numpy as np, vgrowth as vg
rng, places = np.random.default_rng(0), int(sys.argv[1])
counts = vg.simulate(rng.normal(-1, 1, 9) + rng.normal(0, 0.3, (places, 9)), rng.normal(0, 0.02, 9),
                     periods=100, period="day", sequences=rng.poisson(2, (places, 100)))
for _ in range(2):
    start = time.perf_counter()
    result = vg.nowcast(counts)
    middle = time.perf_counter()
    result.forecast(dates=counts.dates[-42:].shift(10, "D"))
    result.draws(dates=counts.dates[-42:].shift(10, "D"))
    print(middle - start, time.perf_counter() - middle)
"""
LINEAGES = """
import sys, time, numpy as np, vgrowth as vg
rng, size = np.random.default_rng(0), int(sys.argv[1])
beta = rng.normal(0, 0.1, size - 1)
alpha = rng.normal(0, 1.5, size - 1) - 10 * beta + rng.normal(0, 0.3, (50, size - 1))
counts = vg.simulate(alpha, beta, periods=20, sequences=size // 2)
start = time.perf_counter()
result = vg.nowcast(counts, parents={f"v{j}": f"v{rng.integers(j)}" for j in range(1, size)})
middle = time.perf_counter()
assert result.summary().advantage.notna().any() and len(result.emerging())
print(middle - start, time.perf_counter() - middle)
"""
REGRESS = """
import sys, time, numpy as np, pandas as pd, vgrowth as vg
rng, rows = np.random.default_rng(0), 100_000
place, week, age = rng.integers(300, size=rows), rng.integers(20, size=rows), rng.normal(size=rows)
z = rng.normal(0, 0.5, (300, 10))[place] + np.outer(week * (1 + age / 10), np.linspace(0, 0.2, 10))
y = rng.multinomial(int(sys.argv[1]), np.exp(z) / np.exp(z).sum(axis=1, keepdims=True))
table = pd.DataFrame(y, columns=[f"BA.{j}" for j in range(10)]).assign(
    date=pd.Timestamp("2024") + pd.to_timedelta(7 * week, "D"),
    region=[f"r{i}" for i in place], age=age)
start = time.perf_counter()
estimates = vg.regress(table, "region + age", "age").coefficients().estimate
print(time.perf_counter() - start, estimates.isna().sum())
"""


def counts_for(places, periods, variants):
    rng = np.random.default_rng(0)
    beta = rng.normal(0, 3 / periods, (places, variants - 1))
    alpha = rng.normal(0, 1, beta.shape) - beta * periods / 2
    return vg.simulate(alpha, beta, periods=periods, sequences=100 * variants, noise=0.1).x


def contend(name, x, folder):
    """Seconds for each pass, peak megabytes, and the rows β and (from Python) its error."""
    if name in ("glm", "nnet"):
        x.tofile(folder / "x")
        out, _, memory = run(
            ["Rscript", HERE / "peers.R", name, folder / "x", *x.shape, folder / "beta"]
        )
        found = np.fromfile(folder / "beta")[None]
    else:
        np.save(folder / "x.npy", x)
        line = [sys.executable, HERE / "peers.py", name, folder / "x.npy", folder / "beta.npy"]
        out, _, memory = run(line, **NO_CACHE)
        found = np.load(folder / "beta.npy")
    return [float(word) for word in out.split()], memory, found


def installed(name):
    if name in ("glm", "nnet"):
        return shutil.which("Rscript")
    return name != "statsmodels" or importlib.util.find_spec(name)


def duration(seconds):
    scale, unit = next(
        pair
        for pair in ((1, "s"), (1e3, "ms"), (1e6, "µs"))
        if seconds * pair[0] >= 1 or pair[0] == 1e6
    )
    return f"{seconds * scale:.3g} {unit}"


def gap_in_se(name, found, ours):
    mine = ours[:, : found.shape[1]]
    largest = (np.abs(found - mine[: len(found)]) / mine[1]).max()
    assert largest < (1e-2 if name == "nnet" else 1e-4), (name, largest)
    return f"{largest:.0e}"


def race(shape, others, folder):
    """A row for each contender. They take turns, so that a slow spell falls on all alike."""
    x = counts_for(*shape)
    data = {name: x[:n] for name, n in {"vgrowth": None, **others}.items() if installed(name)}
    rounds = [{name: contend(name, data[name], folder) for name in data} for _ in range(ROUNDS)]
    warm = {
        name: np.array([statistics.median(one[name][0][1:]) for one in rounds]) / len(data[name])
        for name in data
    }
    ours = rounds[0]["vgrowth"][2]
    assert np.isfinite(ours).all()
    for name in data:
        seconds, memory, found = zip(*(one[name] for one in rounds), strict=True)
        low, middle, high = np.quantile(warm[name] / warm["vgrowth"], (0, 0.5, 1))
        peer = name != "vgrowth"
        yield (
            "" if peer else " × ".join(f"{n:,}" for n in shape),
            name,
            f"{len(data[name]):,}",
            duration(statistics.median(one[0] for one in seconds)),
            duration(np.median(warm[name])),
            f"{middle:,.2f} ({low:,.2f}–{high:,.2f})" if peer else "",
            f"{max(memory):,.0f} MB",
            gap_in_se(name, found[0], ours) if peer and found[0].size else "",
        )


def peers(folder):
    table(
        ["case", "fitter", "fits", "cold, all", "warm, a fit", "times ours", "peak", "gap in se"],
        (row for shape, others in CASES.items() for row in race(shape, others, folder)),
    )


def scaling(folder):
    def rows():
        for places in (100_000, 300_000, 1_000_000):
            seconds, *sizes = map(float, run([sys.executable, "-c", SCALING, places])[0].split())
            yield f"{places:,}", duration(seconds), *(f"{size:,.0f} MB" for size in sizes)

    table(["locations × 52 × 2", "time", "input", "result", "working memory"], rows())


def command(folder):
    lines = {
        'python -c "import jax, pandas"': ["-c", "import jax, pandas"],
        "vgrowth fit --dataset alpha": ["-m", "vgrowth", "fit", "--dataset", "alpha"],
        "vgrowth --help": ["-m", "vgrowth", "--help"],
    }
    times = {name: [] for name in lines}
    for _ in range(8):
        for name, line in lines.items():
            times[name].append(run([sys.executable, *line], XDG_CACHE_HOME=str(folder))[1])
    rows = (
        (f"`{name}`", duration(one[0]), duration(statistics.median(one[1:])))
        for name, one in times.items()
    )
    table(["command", "first", "repeated"], rows)


def nowcast(folder):
    def rows():
        for places in (52, 156, 468):
            out, _, memory = run([sys.executable, "-c", NOWCAST, places], **NO_CACHE)
            cold, _, warm, ask = map(float, out.split())
            yield places, duration(cold), duration(warm), duration(ask), f"{memory:,.0f} MB"

    table(["locations × 100 × 10", "cold fit", "warm fit", "forecast and draws", "peak"], rows())


def lineages(folder):
    def rows():
        for size in (500, 5000):
            out, _, memory = run([sys.executable, "-c", LINEAGES, size], **NO_CACHE)
            yield f"{size:,}", *map(duration, map(float, out.split())), f"{memory:,.0f} MB"

    table(["50 × 20 × lineages", "cold fit", "summary and emerging", "peak"], rows())


def regress(folder):
    def rows():
        for size in (20, 1):
            out, _, memory = run([sys.executable, "-c", REGRESS, size], **NO_CACHE)
            seconds, lost = map(float, out.split())
            yield size, duration(seconds), f"{memory:,.0f} MB", f"{lost:.0f}"

    table(["sequences a row", "cold fit and coefficients", "peak", "separated"], rows())


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        parts = {one.__name__: one for one in (peers, scaling, command, nowcast, lineages, regress)}
        for part in sys.argv[1:] or parts:
            parts[part](Path(scratch))

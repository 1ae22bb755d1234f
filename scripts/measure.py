"""What the measurement scripts share."""

import os
import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path


def machine():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    chip = names[0] if names else platform.processor()
    return (
        f"{chip}, {os.cpu_count()} cores, Python {platform.python_version()}, JAX {version('jax')}"
    )


# A child starts with its parent's peak memory, so a small process stands between the two.
LAUNCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def run(command, **environment):
    """Run a process to its end. Returns its output, its seconds and its peak memory in MB."""
    line = [sys.executable, "-S", "-c", LAUNCH, *map(str, command)]
    done = subprocess.run(line, capture_output=True, text=True, env={**os.environ, **environment})
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr[-3000:]}")
    out, _, last = done.stdout.rstrip().rpartition("\n")
    seconds, memory = map(float, last.split())
    return out, seconds, memory / (1e6 if platform.system() == "Darwin" else 1e3)


def table(header, rows):
    """Print a Markdown table, a row at a time."""
    print("\n|", " | ".join(header), "|\n|" + " --- |" * len(header))
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)

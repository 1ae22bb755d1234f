"""What the measurement scripts share."""

import os
import platform
import subprocess
import tempfile
import time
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


def run(command, **environment):
    """Run a process to its end. Returns its output, its seconds and its peak memory in MB."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)), stdout=out, stderr=errors, env={**os.environ, **environment}
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, status
        out.seek(0)
        errors.seek(0)
        if status:
            raise RuntimeError(f"{command} failed:\n{errors.read()[-3000:]}")
        return (
            out.read(),
            seconds,
            usage.ru_maxrss / (1e6 if platform.system() == "Darwin" else 1e3),
        )


def table(header, rows):
    """Print a Markdown table, a row at a time."""
    print("\n|", " | ".join(header), "|\n|" + " --- |" * len(header))
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)

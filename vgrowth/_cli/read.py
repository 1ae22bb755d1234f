"""`vgrowth read`, which shows a reading and fits nothing."""

import shlex
from argparse import Namespace

import numpy as np
import pandas as pd

from .._data.cells import assayed, counted
from .._data.counts import Counts
from .._data.markers import Markers
from .._output.files import format_of, render, write_whole
from .._read.reader import read_counts
from .._read.reading import flags
from .inputs import prepare, reading, source

_MOST_VARIANTS = 40


def read(arguments: Namespace) -> None:
    kind = arguments.output and format_of(arguments.output)
    counts = prepare(read_counts(source(arguments), **reading(arguments)), arguments)
    if kind:
        write_whole(arguments.output, render(counts.to_frame(), kind))
    file = shlex.quote(arguments.file) if arguments.file else f"--dataset {arguments.dataset}"
    pinned = (
        "These flags read the file so again, guessing nothing, and fail if its columns change.\n"
        "Any preparation, such as --lump, goes after them.\n"
        f"  vgrowth read {file} {flags(counts.reading)}"
    )
    print(repr(counts), _totals(counts), pinned, sep="\n\n")


def _totals(counts: Counts) -> str:
    sums = counts.x.sum(axis=(0, 1))
    if isinstance(counts, Markers):
        n = assayed(counts).sum(axis=(0, 1))
        table = pd.DataFrame({"marker": counts.variants, "count": sums, "assayed": n})
        table["share"] = [f"{share:.1%}" for share in sums / n.clip(1e-300)]
        return table.to_string(index=False, max_rows=_MOST_VARIANTS, float_format="{:,.10g}".format)
    order = np.argsort(-sums, kind="stable")
    rows = [(counts.variants[i], sums[i]) for i in order[:_MOST_VARIANTS]]
    if len(rest := order[_MOST_VARIANTS:]):
        rows.append((f"({len(rest):,} more)", sums[rest].sum()))
    width, of_shares = (
        max(len(name) for name, _ in [*rows, ("variant", 0)]),
        counts.kind == "shares",
    )
    lines = [
        f"{'variant':<{width}}"
        + ("  mean share" if of_shares else f"{counted(counts):>13}   share")
    ]
    for name, size in rows:
        share = size / max(sums.sum(), 1e-300)
        cells = f"{share:>12.1%}" if of_shares else f"{round(size, 1):>13,.10g}{share:>8.1%}"
        lines.append(f"{name:<{width}}{cells}")
    return "\n".join(lines)

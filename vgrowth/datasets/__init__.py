"""The Danish tables in Hansen (2022), from Statens Serum Institut."""

from pathlib import Path

from .._data.counts import Counts
from .._errors import unknown
from .._read.reader import read_counts

__all__ = ["load"]

_NAMES = ("alpha", "delta", "omicron")


def load(name: str) -> Counts:
    """The counts of "alpha" or "delta" (weekly, dated by Monday) or "omicron" (daily).

    The other variant is "other". Cases and tests come with them.
    """
    if name not in _NAMES:
        raise unknown("data set", name, _NAMES)
    return read_counts(Path(__file__).with_name(f"{name}.csv"))

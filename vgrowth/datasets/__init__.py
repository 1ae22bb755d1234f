"""The Danish tables in Hansen (2022), from Statens Serum Institut."""

from pathlib import Path

from .._data.counts import Counts
from .._errors import unknown
from .._read.reader import read_counts

__all__ = ["load"]

_NAMES = ("alpha", "delta", "omicron")


def load(name: str) -> Counts:
    """Load one of the Danish data sets of Hansen (2022), which come from Statens Serum Institut.

    Parameters
    ----------
    name : {"alpha", "delta", "omicron"}
        The variant whose rise the data follow. Alpha's and Delta's counts are weekly, dated by
        Monday, and Omicron's are daily.

    Returns
    -------
    Counts
        The sequences of that variant and of "other", with the numbers of cases and tests.

    Examples
    --------
    >>> import vgrowth as vg
    >>> vg.datasets.load("alpha").cases.head(2)
      location       date   cases    tested
    0      all 2020-11-09  7533.0  490543.0
    1      all 2020-11-16  8456.0  502852.0
    """
    if name not in _NAMES:
        raise unknown("data set", name, _NAMES)
    return read_counts(Path(__file__).with_name(f"{name}.csv"))

"""The labels along an axis of the counts, and the positions of those that are asked for."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, listing, unknown


def as_labels(name: str, labels: Iterable[Any] | None, length: int) -> pd.Index:
    labels = [labels] if isinstance(labels, str) else labels
    index = pd.Index([str(label) for label in (range(length) if labels is None else labels)])
    check_axis(name, index, length)
    return index


def check_axis(name: str, index: pd.Index, length: int) -> None:
    if len(index) != length:
        raise DataError(
            f"There are {len(index)} {name}, but x has {length} on that axis. "
            "Its axes must be x[location, period, variant]."
        )
    if index.has_duplicates:
        repeated = listing(index[index.duplicated()].unique().astype(str))
        raise DataError(f"The {name} repeat {repeated}. Sum those entries, or tell them apart.")


def as_names(wanted: Iterable[str] | str) -> list[str]:
    return [wanted] if isinstance(wanted, str) else list(dict.fromkeys(map(str, wanted)))


def positions(kind: str, wanted: Iterable[str] | str | None, known: pd.Index) -> np.ndarray:
    if wanted is None:
        return np.arange(len(known))
    names = as_names(wanted)
    if not names:
        raise DataError(f"The list of {kind}s is empty. Name one or more, or leave it out.")
    found = known.get_indexer(names)
    if (found < 0).any():
        raise unknown(kind, names[int(np.argmin(found))], known)
    return found

"""Why there is an estimate, or why there is none."""

from enum import IntEnum
from typing import Any

import numpy as np
from jaxtyping import Bool, Int

from .._data.tables import labelled


class Status(IntEnum):
    OK = 0
    SEPARATED = 1
    ABSENT = 2
    REFERENCE_ABSENT = 3
    TOO_FEW_PERIODS = 4
    NOT_CONVERGED = 5
    UNIDENTIFIED = 6
    RELABELLED = 7
    NOT_ASSAYED = 8


MEANINGS = {
    "separated": "seen only before or only after the reference, so the advantage has no limit",
    "absent": "never seen there",
    "reference_absent": "the reference was never seen there",
    "not_assayed": "no sample there was assayed for the marker",
    "too_few_periods": "data on only one date",
    "not_converged": "the computation did not settle",
    "unidentified": "the data do not fix the model's parameters",
    "relabelled": "its label or the reference's seems to have changed, so the number is not sound",
}


def reasons(
    otherwise: Any, seen: Bool[np.ndarray, "location variant"], enough: np.ndarray, reference: int
) -> Int[np.ndarray, "location variant"]:
    """The reasons that the counts alone give; `enough` marks locations with two periods or more."""
    status = np.full(seen.shape, otherwise, np.int8)
    status[~enough] = Status.TOO_FEW_PERIODS
    status[~seen[:, reference]] = Status.REFERENCE_ABSENT
    status[~seen] = Status.ABSENT
    return status


def status_column(codes: np.ndarray) -> Any:
    return labelled([status.name.lower() for status in Status], codes)

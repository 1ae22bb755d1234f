"""Each period's own counts, from running totals."""

import numpy as np
from jaxtyping import Float

from ..._errors import DataError
from .sheet import Sheet

# A first total that is this many times the next periods' counts holds earlier periods too.
_BACKLOG, _NEXT_PERIODS = 3, 3
# Corrections of more than this much of all sequences could move a result.
_LARGE_CORRECTION = 0.02


def differences(
    sheet: Sheet, running: Float[np.ndarray, "location date variant"]
) -> Float[np.ndarray, "location date variant"]:
    """A total that falls corrects those before it. One that is zero or absent has not changed."""
    rows = sheet.rows
    if sheet.of_shares or rows.reading.covariates:
        raise DataError("cumulative is for counts by location and date. Leave it out.")
    latest = np.maximum.accumulate((running > 0) * np.arange(running.shape[1])[:, None], axis=1)
    running = np.take_along_axis(running, latest, axis=1)
    corrected = np.minimum.accumulate(running[:, ::-1], axis=1)[:, ::-1]
    x = np.diff(corrected, axis=1, prepend=0)
    rows.notes.append("The numbers are running totals, so each period has their increase.")
    if (falls := np.maximum(-np.diff(running, axis=1), 0)).any():
        _, day, variant = np.unravel_index(falls.argmax(), falls.shape)
        said = rows.cautions if falls.sum() > _LARGE_CORRECTION * x.sum() else rows.notes
        said.append(
            f"Running totals fall by {falls.sum():,.0f} in all, and most for "
            f"{sheet.labels[variant]!r} on {sheet.rows.dates.clock.text(sheet.dates[day + 1])}. "
            "Each such correction "
            "was taken from the periods before it."
        )
    for own, location in zip(x, sheet.locations, strict=True):
        first, *later = np.flatnonzero(own.any(axis=1))[: 1 + _NEXT_PERIODS].tolist() or [0]
        if later and own[first].sum() > _BACKLOG * own[later].sum(axis=1).max():
            rows.notes.append(
                f"Left out the first total of {location!r}, {own[first].sum():,.0f}, which holds "
                "earlier periods too."
            )
            own[first] = 0
    return x

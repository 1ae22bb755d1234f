"""What each location counts for in a figure for them all."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from .._cases.tables import gather_cases
from .._data.calendar import day_numbers
from .._data.cells import counted
from .._data.counts import Counts
from .._errors import DataError, listing, warn
from .._read.apply.cases import spelled_as
from .._read.series import read_weights
from .checks.scarce import stale_locations
from .fitted import Fitted

_RECENT_DAYS = 28


class Weights(NamedTuple):
    """`words` complete "weighted by"."""

    values: Float[np.ndarray, "location"]
    words: str


def by_recent_data(fitted: Fitted) -> Weights:
    """Each location's data of the four weeks up to its last. A stale one has no say."""
    day = day_numbers(fitted.data.dates)
    age = day[fitted.sightings.last.max(axis=1), None] - day
    recent = age < max(_RECENT_DAYS, 2 * fitted.counts.period)
    weight: np.ndarray = (fitted.data.x.sum(axis=2) * recent).sum(axis=1)
    weight[stale_locations(fitted)] = 0
    what = "samples" if fitted.counts.kind == "shares" else counted(fitted.counts)
    return Weights(weight, f"their recent {what}")


def _by_recent_cases(counts: Counts) -> pd.Series:
    courses = gather_cases(counts, None, 0).courses
    return pd.Series(
        {
            counts.locations[place]: pd.Series(one.cases / one.days)
            .dropna()
            .tail(max(1, round(_RECENT_DAYS / one.period)))
            .mean()
            for place, one in courses.items()
        }
    )


def as_weights(counts: Counts, given: Any) -> Weights:
    places, words = counts.locations, "the given weights"
    if given is None:
        raise DataError(
            "To combine the locations' shares, give each a weight, such as its population, as in "
            f"combined({{{places[0]!r}: 500_000, ...}}), or weight them by their cases with "
            "combined('cases'). One advantage needs no weights: with pool='complete', it is in "
            "every row of summary()."
        )
    if isinstance(given, str) and given == "cases":
        named, words = _by_recent_cases(counts), "their cases of the last four weeks"
    elif isinstance(given, Mapping | pd.Series):
        named = pd.Series(given)
    elif isinstance(given, str | os.PathLike | pd.DataFrame):
        named = read_weights(given)
    elif np.shape(given) == places.shape:
        named = pd.Series(given, places)
    else:
        raise DataError(
            "weights must map each location to a number, as a dict, a Series, or a table or file "
            "of two columns; or be 'cases'."
        )
    if isinstance(named.name, str) and not named.name.casefold().startswith("weight"):
        words = named.name
    table = spelled_as(pd.DataFrame({"location": named.index.astype(str)}), places)
    values = pd.to_numeric(named, errors="coerce").astype(float).set_axis(table["location"])
    for bad, problem in (
        (values.index[values.index.duplicated()], "is given twice. Keep one"),
        (places.difference(values.index), "is missing. Give one, or 0 to leave a location out"),
        (
            places.intersection(values.index[~(np.isfinite(values) & (values >= 0))]),
            "is not a number of zero or more. Correct it",
        ),
    ):
        if len(bad):
            raise DataError(f"The weight of {listing(bad, 4)} {problem}.")
    if not values[places].any():
        raise DataError("Every weight is zero. Give some location a weight.")
    if (unused := values.drop(places).where(lambda one: one > 0).dropna()).any():
        warn(
            f"The counts lack {listing(unused.index, 4)}, so the combined figures leave out "
            f"{unused.sum() / (unused.sum() + values[places].sum()):.1%} of the weight."
        )
    return Weights(values[places].to_numpy(), words)

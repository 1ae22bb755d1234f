"""The overall reproduction number, as it is given or from the growth of cases."""

import numbers
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from ..._cases.course import growth_of
from ..._cases.mend import Mended
from ..._cases.tables import Cases, gather_cases, located, mendings, told, where_and_when
from ..._data.calendar import as_dates
from ..._data.cells import clock_of
from ..._data.counts import Counts, origin
from ..._data.tables import tidy
from ..._errors import DataError, check_number, listing, warn
from ..._progress import with_progress
from ..._read.series import read_reproduction
from ..setup import as_counts

Grid = Float[np.ndarray, "location date"]


class Overall(NamedTuple):
    """The overall R, and the `cases` that it comes from, if it does."""

    dates: pd.DatetimeIndex
    R: Grid
    sd: Grid
    source: str
    cases: Cases | None = None


@with_progress
def overall_reproduction(
    counts: Any, cases: Any = None, generation_time: float = 4.7, exponent: float = 0.7
) -> pd.DataFrame:
    """Give the reproduction number of all variants together, from the growth of cases.

    As in the paper, R is the factor by which cases grow in one generation, at their rate of growth
    since the period before. Daily cases and tests are first summed over the seven days up to each
    date.

    Parameters
    ----------
    counts : Counts, path or DataFrame
        The data. Anything but `Counts` is first read by `read_counts`, with its defaults.
    cases : path, DataFrame or Series, optional
        New cases, as in `Result.reproduction`. The default is the cases that were read with the
        counts.
    generation_time : float, default 4.7
        The mean generation time in days. The default is that of SARS-CoV-2.
    exponent : float, default 0.7
        To allow for changes in testing, cases are divided by the number of tests to this power. 0
        leaves them as they are.

    Returns
    -------
    DataFrame
        A row for each `location` and `date`, with its `R`.

    Examples
    --------
    >>> import vgrowth as vg
    >>> vg.overall_reproduction(vg.datasets.load("alpha")).set_index("date").tail(2).round(2)
               location     R
    date
    2021-03-01      all  0.95
    2021-03-08      all  1.02
    """
    data = as_counts(counts)
    clock_of(data).need_calendar("R")
    days = check_number("generation_time", generation_time)
    total = overall(data, days, cases, None, None, exponent, 0)
    return tidy({"location": data.locations, "date": total.dates}, {"R": total.R})


def overall(
    counts: Counts, generation: float, cases: Any, R: Any, dates: Any, exponent: float, sd: float
) -> Overall:
    sd = check_number("R_sd", sd, zero=True)
    exponent = check_number("exponent", exponent, zero=True)
    if cases is not None and R is not None:
        raise DataError("Give cases or R, not both: R is worked out from the cases.")
    if dates is not None and not len(as_dates(dates)):
        raise DataError("dates is empty. Give one or more, or leave it out.")
    if isinstance(R, numbers.Real):
        when = counts.dates if dates is None else as_dates(dates)
        values = np.full((len(counts.locations), len(when)), check_number("R", R))
        return Overall(when, values, np.full_like(values, sd), f"an overall R of {R:g}")
    if R is None:
        return _from_cases(counts, gather_cases(counts, cases, exponent), generation, dates, sd)
    table = located(told(*read_reproduction(R)), counts, "R", shareable=True)
    table["sd"] = table["sd"].fillna(sd) if "sd" in table else sd
    when = _chosen(counts, as_dates(np.unique(table["date"][table["R"].notna()])), dates)
    values, spread = (
        table.pivot(index="location", columns="date", values=name)
        .reindex(index=counts.locations, columns=when)
        .to_numpy()
        for name in ("R", "sd")
    )
    return Overall(when, values, spread, "the given overall R")


def _chosen(counts: Counts, known: pd.DatetimeIndex, dates: Any, also: Any = ()) -> Any:
    known = known[known >= origin(counts).bounds[0]]
    if not len(known):
        raise DataError(
            "There is no date with an overall R. From cases it takes two periods that have some, "
            "or 14 days of daily cases; and start and end bound it too."
        )
    when = known if dates is None else as_dates(dates)
    if len(lacking := when.difference(known).difference(also)):
        raise DataError(
            f"There is no overall R on {listing(lacking.strftime('%Y-%m-%d'), 3)}. "
            f"Choose among its dates, from {known[0]:%Y-%m-%d} to {known[-1]:%Y-%m-%d}."
        )
    return when


def _from_cases(counts: Counts, cases: Cases, generation: float, dates: Any, sd: float) -> Overall:
    def union(parts: list[pd.DatetimeIndex]) -> pd.DatetimeIndex:
        return as_dates(counts.dates[:0].append(parts).unique().sort_values())

    courses = cases.courses
    growth = {place: growth_of(one) for place, one in courses.items()}
    known = union([courses[place].dates[one.now] for place, one in growth.items()])
    mended = union([one.dates[one.mended != Mended.NOTHING] for one in courses.values()])
    when, marks = _chosen(counts, known, dates, mended), {}
    R = np.full((len(counts.locations), len(when)), np.nan)
    for place, one in courses.items():
        rate = pd.Series(growth[place].rate, one.dates[growth[place].now])
        R[place] = np.exp(rate.reindex(when) * generation)
        lacking = ~one.dates.isin(rate.index) & (np.arange(len(one.dates)) >= 2 * one.cycle - 1)
        asked = one.dates >= origin(counts).bounds[0] if dates is None else one.dates.isin(when)
        marks[place] = one.dates, lacking & asked
    for message in mendings(counts, cases, when.min() - pd.Timedelta(days=13)):
        warn(message)
    if said := where_and_when(counts, marks):
        warn(f"There is no R where the cases to be compared are unknown or zero: {said}.")
    return Overall(when, R, np.full_like(R, sd), cases.source, cases)

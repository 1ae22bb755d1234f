"""The overall reproduction number, and each variant's from it."""

import numbers
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from .._data.calendar import MONTH, as_dates, day_numbers, infer_period
from .._data.counts import Counts, origin
from .._data.tables import tidy
from .._errors import DataError, check_number, listing, warn
from .._read.series import read_cases, read_reproduction, spelled_as
from .fitted import Fitted
from .paths import Band, Paths, quantile_band
from .setup import as_counts

Grid = Float[np.ndarray, "location date"]


class Overall(NamedTuple):
    """The overall R. If it comes `from_cases`, log R is proportional to the generation time."""

    dates: pd.DatetimeIndex
    R: Grid
    sd: Grid
    from_cases: bool
    source: str


def overall_reproduction(
    counts: Any, cases: Any = None, generation_time: float = 4.7, exponent: float = 0.7
) -> pd.DataFrame:
    """The paper's overall R from the growth of cases: a table of `location, date, R`.

    Cases are divided by tests to the power `exponent`. Daily cases and tests are first summed over
    the seven days up to each date. `cases` is as in `Result.reproduction`.
    """
    data = as_counts(counts)
    days = check_number("generation_time", generation_time)
    total = overall(data, days, cases, None, None, exponent, 0)
    return tidy({"location": data.locations, "date": total.dates}, {"R": total.R})


def overall(
    counts: Counts, generation: float, cases: Any, R: Any, dates: Any, exponent: float, sd: float
) -> Overall:
    sd, exponent = (
        check_number("R_sd", sd, zero=True),
        check_number("exponent", exponent, zero=True),
    )
    if cases is not None and R is not None:
        raise DataError("Give cases or R, not both: R is worked out from the cases.")
    if dates is not None and not len(as_dates(dates)):
        raise DataError("dates is empty. Give one or more, or leave it out.")
    if isinstance(R, numbers.Real):
        when = counts.dates if dates is None else as_dates(dates)
        values = np.full((len(counts.locations), len(when)), check_number("R", R))
        return Overall(when, values, np.full_like(values, sd), False, f"an overall R of {R:g}")
    if R is not None:
        grids = _by_location(_told(*read_reproduction(R)), counts, "R", shareable=True)
        frame, source = grids["R"], "the given overall R"
        spread = grids["sd"].fillna(sd) if "sd" in grids else frame * 0 + sd
    else:
        table = counts.cases if cases is None else _told(*read_cases(cases))
        if table is None and origin(counts).fault_in_cases:
            raise DataError(
                f"The cases or tests could not be read. {origin(counts).fault_in_cases}"
            )
        if table is None:
            raise DataError(
                "These counts carry no cases. Give cases= (--cases), a table of date and cases, "
                "or R= (--R), the overall reproduction number."
            )
        grids = _by_location(table, counts, "cases", shareable=False)
        tested = grids.get("tested") if exponent else None
        frame = np.exp(_daily_growth(grids["cases"], tested, exponent) * generation)
        spread = frame * 0 + sd
        source = "cases" + (
            "" if tested is None else f" adjusted for tests (exponent {exponent:g})"
        )
    known = as_dates(frame.index[frame.notna().any(axis=1)])
    if not len(known):
        raise DataError(
            "There is no date with an overall R. From cases it takes two periods that have some, "
            "or 14 days in a row of daily cases."
        )
    when = known if dates is None else as_dates(dates)
    if not when.isin(known).all():
        raise DataError(
            f"There is no overall R on {listing(when.difference(known).strftime('%Y-%m-%d'), 3)}. "
            f"Choose among its dates, from {known[0]:%Y-%m-%d} to {known[-1]:%Y-%m-%d}."
        )
    return Overall(
        when, frame.loc[when].to_numpy().T, spread.loc[when].to_numpy().T, R is None, source
    )


def _told(table: pd.DataFrame, account: list[str]) -> pd.DataFrame:
    """Pass on the reader's account if it merged or dropped a row."""
    if not account[0].endswith(": 0 merged, 0 dropped."):
        warn(" ".join(account))
    return table


def _by_location(
    table: pd.DataFrame, counts: Counts, what: str, *, shareable: bool
) -> dict[str, pd.DataFrame]:
    """Each column of values as a frame with a row a date and a column a location of the counts."""
    places = counts.locations
    if "location" not in table:
        if len(places) > 1 and not shareable:
            raise DataError(
                f"The counts have {len(places):,} locations, but the {what} have none. Add a "
                "location column, or sum the locations."
            )
        table = table.merge(pd.DataFrame({"location": places}), how="cross")
    elif list(places) == ["all"] and table["location"].nunique() == 1:
        table = table.assign(location="all")
    table = spelled_as(table, places)
    missing = places.difference(table["location"].unique())
    if len(missing) == len(places):
        raise DataError(
            f"No location of the {what} ({listing(table['location'].unique(), 3)}) is one of the "
            f"counts' ({listing(places, 3)}). Spell them alike."
        )
    if len(missing):
        warn(f"There is no R in {listing(missing)}: the table of {what} has no row for them.")
    return {
        name: table.pivot(index="date", columns="location", values=name).reindex(columns=places)
        for name in table.columns.difference(["location", "date"])
    }


def _daily_growth(
    cases: pd.DataFrame, tested: pd.DataFrame | None, exponent: float
) -> pd.DataFrame:
    """The growth per day in the log of adjusted cases, up to each date."""
    columns = []
    for place in cases:
        frame = pd.DataFrame({"cases": cases[place], "tested": 1.0}).dropna()
        adjusted = False
        if tested is not None and (adjusted := tested[place].notna().any()):
            frame["tested"] = tested[place]
        period = infer_period(frame.index) if len(frame) > 1 else None
        if period == MONTH:
            frame = frame.div(frame.index.days_in_month, axis=0).assign(
                **({} if adjusted else {"tested": 1.0})
            )
        daily = period == 1
        if daily:
            frame = frame.asfreq("D").rolling(7).sum()
        logs = np.log(frame.where(frame > 1e-9))
        level = logs["cases"] - exponent * logs["tested"]
        gap = pd.Series(day_numbers(frame.index), frame.index).diff()
        columns.append((level.diff(7) / 7 if daily else level.diff() / gap).reindex(cases.index))
    return pd.concat(columns, axis=1, keys=cases.columns)


def variant_reproduction(
    fitted: Fitted, total: Overall, level: float, share: str, generation_sd: float, chance: bool
) -> tuple[Band, np.ndarray | None]:
    """R_j with its band, and if `chance`, the probability that it is above 1."""
    simple = share == "fitted" and not generation_sd and not np.nansum(total.sd)
    bands, growing = [], []
    for rows in fitted.chunks(len(total.dates) * fitted.band_draws) if chance or not simple else ():
        draws = _log_draws(fitted, rows, total, share, generation_sd)
        bands.append(quantile_band(draws, level))
        growing.append(np.where(np.isnan(draws[0]), np.nan, (draws > 0).mean(axis=0)))
    if simple:
        when = total.dates
        growth = fitted.joined(when, lambda rows, some: fitted.growth_band(rows, when[some], level))
        logs = Band(*(side + np.log(total.R)[..., None] for side in growth))
    else:
        logs = Band.join(bands)
    fitted.warn_if_partial(
        np.where(fitted.counts.x.max(axis=1, keepdims=True) > 0, logs.centre, np.inf)
    )
    with np.errstate(over="ignore"):
        return Band(*map(np.exp, logs)), np.concatenate(growing) if chance else None


def _log_draws(
    fitted: Fitted, rows: slice, total: Overall, share: str, generation_sd: float
) -> Float[np.ndarray, "draw location date variant"]:
    """R and the generation time are log-normal, with the given median and deviation."""
    from scipy.special import ndtri

    n, generation = fitted.band_draws, fitted.generation_time
    paths = fitted.paths(rows, total.dates, n, 0, rates=True)
    if share == "observed":
        index = fitted.counts.dates.get_indexer(total.dates)
        x = fitted.counts.x[rows][:, index] * (index >= 0)[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            observed = np.log(np.maximum(x / x.sum(axis=2, keepdims=True), 1e-300))
        paths = Paths(np.where(np.isfinite(paths.log_share), observed, np.nan), paths.rate)
    rng = np.random.default_rng(0)
    normal = [rng.permutation(ndtri((np.arange(n) + 0.5) / n))[:, None, None] for _ in range(2)]
    stretch = np.exp(_log_sd(generation_sd / generation) * normal[0])
    log_R = np.log(total.R[rows]) * (stretch if total.from_cases else 1)
    log_R = log_R + _log_sd(total.sd[rows] / total.R[rows]) * normal[1]
    return log_R[..., None] + paths.log_growth(generation * stretch[..., None])


def _log_sd(relative: np.ndarray | float) -> np.ndarray:
    """σ of a log-normal whose standard deviation is this multiple of its median."""
    return np.sqrt(np.log((1 + np.sqrt(1 + 4 * np.square(relative))) / 2))

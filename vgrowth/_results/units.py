"""The unit of an advantage, and how far to forecast. What is shown suits the data's period."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._data.calendar import QUARTER, dates_after
from .._data.cells import clock_of
from .._data.counts import Counts
from .._data.timing import last_sampled
from .._errors import DataError, check_choice, check_number, check_whole, warn

USUAL_DAYS = 28
# Data with a longer period are shown in months or years, and forecast for a few periods.
_FORTNIGHT, _USUAL_PERIODS = 14, 3
# With so many between samples, the advantage in one of them would be printed as 1.000.
_MANY_GENERATIONS = 100


class Assumed(float):
    """A generation time that the user did not give."""


# That of SARS-CoV-2, as in Hansen (2022).
GENERATION_TIME = Assumed(4.7)


class Unasked(str):
    """A unit of time that the user did not give."""


# The default of a public table. Code within vgrowth names its unit, so that it never warns.
PER_GENERATION = Unasked("generation")


def generation_days(counts: Counts, given: float) -> float:
    if not (clock := clock_of(counts)).unit:
        return given if isinstance(given, Assumed) else check_number("generation_time", given)
    if not isinstance(given, Assumed):
        raise DataError(f"Time is counted in {clock.unit}s, so leave out generation_time.")
    return clock.days


def is_slow(counts: Counts) -> bool:
    return counts.period > _FORTNIGHT and not clock_of(counts).unit


def warn_if_assumed(counts: Counts, generation: float) -> None:
    """For a result that has no meaning but per generation."""
    if is_slow(counts) and isinstance(generation, Assumed):
        warn(
            f"This assumes SARS-CoV-2's generation time of {generation:g} days. Give your "
            "pathogen's own with generation_time= (--generation-time)."
        )


def suitable_per(counts: Counts, generation: float, per: str | float | None = None) -> str | float:
    """For whatever is printed, drawn or reported, unless `per` was asked for."""
    if per is not None:
        return per
    if is_slow(counts) and isinstance(generation, Assumed):
        return "month" if counts.period < QUARTER - _FORTNIGHT else "year"
    if (clock := clock_of(counts)).unit and counts.period >= _MANY_GENERATIONS * clock.days:
        return counts.period / clock.days
    return "generation"


def settled_per(counts: Counts, generation: float, per: str | float) -> str | float:
    """It warns if a table's default is not the unit that is printed. What it returns never does."""
    if not isinstance(per, Unasked):
        return per
    if (printed := suitable_per(counts, generation)) != "generation":
        used, shown = (time_unit(counts, generation, one)[1] for one in ("generation", printed))
        own = ", or your pathogen's own generation_time=" * is_slow(counts)
        warn(
            f"This table's advantages are per {used}, while a printed result's are per {shown}. "
            f"Give per={printed!r} to match it{own}. To keep this unit, give per='generation'."
        )
    return "generation"


def time_unit(counts: Counts, generation: float, per: str | float) -> tuple[float, str]:
    """Its length in days, and its name."""
    clock, per = clock_of(counts), settled_per(counts, generation, per)
    if isinstance(per, str) and per == "generation" and not clock.unit:
        return generation, f"generation of {generation:g} days"
    return clock.length(per), clock.length_name(clock.length(per))


def on_scale(log_advantage: np.ndarray, scale: str) -> np.ndarray:
    check_choice("scale", scale, ("ratio", "log"))
    with np.errstate(over="ignore"):
        return log_advantage if scale == "log" else np.exp(log_advantage)


def named_scale(scale: str) -> dict[str, str]:
    """For a table's `attrs`."""
    return {"scale": scale} if scale == "log" else {}


def measure(attrs: Mapping[Any, Any]) -> str:
    """What a table of advantages holds, in words."""
    name, none = ("Selection coefficient", 0) if "scale" in attrs else ("Advantage", 1)
    return f"{name} over {attrs['reference']!r} per {attrs['per']} ({none} = none)"


def horizon(counts: Counts, days: float | None, periods: int | None, *, shown: bool) -> float:
    """In days. By default four weeks; for slow data that are `shown`, a few periods."""
    clock = clock_of(counts)
    if periods is not None and days is not None:
        raise DataError("Give days or periods, not both.")
    if periods is not None:
        days = check_whole("periods", periods, 0 if shown else 1) * counts.period
    elif days is None:
        few = clock.unit or (shown and is_slow(counts))
        days = _USUAL_PERIODS * counts.period if few else USUAL_DAYS
    elif check_number("days", days, zero=shown) and clock.unit:
        raise DataError(
            f"Time is counted in {clock.unit}s, so give periods= (--periods), not days."
        )
    if days > max(36_500, 100 * counts.period * bool(clock.unit)):
        raise DataError(f"The horizon is {days:g} days, which is over a century. Ask for less.")
    return days


def chosen_dates(
    counts: Counts, days: float | None, periods: int | None, dates: Any
) -> pd.DatetimeIndex:
    """Those that were given, or else each period's up to the horizon."""
    if dates is None:
        ahead = horizon(counts, days, periods, shown=False)
        return dates_after(last_sampled(counts), counts.period, ahead)
    if not len(when := clock_of(counts).read(dates)):
        raise DataError("dates is empty. Give one or more, or leave it out.")
    return when


def last_shown(counts: Counts) -> pd.Timestamp:
    """The end of the default horizon for what is shown."""
    last, days = last_sampled(counts), horizon(counts, None, None, shown=True)
    if is_slow(counts):
        return dates_after(last, counts.period, days)[-1]
    return last + pd.Timedelta(days=days)

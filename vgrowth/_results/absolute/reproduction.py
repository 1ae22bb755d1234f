"""Each variant's reproduction number: from its own cases, or by the paper's formula."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from ..._data.calendar import day_numbers
from ..._data.timing import last_sampled
from ..._errors import DataError, listing, warn
from ..fitted import Fitted
from ..paths import Band, Paths, quantile_band
from .generation import Generations
from .mix import DRAWS, ByVariant, first_known, mixes, stretches_of
from .overall import Overall
from .own_cases import OwnCases

Logs = Float[np.ndarray, "4 location date variant"]
# Beyond this many days after the last sequences, an R rests on a long extrapolation of the shares.
_FAR_DAYS = 56


class Request(NamedTuple):
    level: float
    share: str
    generations: Generations
    generation_sd: float

    def stretch(self) -> Float[np.ndarray, "draw 1 1"]:
        """Draws of the factor by which the generation time is out."""
        return np.exp(_log_sd(self.generation_sd / self.generations.usual[0]) * _normals(1))


class Reproduction(NamedTuple):
    dates: pd.DatetimeIndex
    band: Band
    growing: Float[np.ndarray, "location date variant"]


class Piece(NamedTuple):
    """Growth a day in one location, at some positions among the dates: the estimate, and draws."""

    place: int
    at: Int[np.ndarray, "date"]
    estimate: ByVariant
    draws: ByVariant


def variant_reproduction(
    fitted: Fitted, total: Overall, asked: Request, chance: bool
) -> Reproduction:
    generations, when = asked.generations, total.dates
    plain = not generations.spread.any() and (generations.mean == fitted.generation_time).all()
    certain = total.cases is None and not asked.generation_sd and not np.nansum(total.sd)
    exact = plain and certain and asked.share == "fitted"
    logs = log_bands(fitted, len(when), () if exact else _pieces(fitted, total, asked), asked)
    if exact:
        lead = fitted.in_pieces(
            when, lambda rows, at: fitted.growth_band(rows, when[at], asked.level)
        )
        logs[:3] = np.array(lead) + np.log(total.R)[..., None]
    if exact and chance:
        (logs[3],) = fitted.in_pieces(when, partial(_growing, fitted, total), True)
    present = fitted.counts.x.max(axis=1, keepdims=True) > 0
    if total.cases is not None:
        present = while_present(fitted, when, logs)
    return reproduction_of(fitted, when, logs, present)


def log_bands(fitted: Fitted, dates: int, pieces: Iterable[Piece], asked: Request) -> Logs:
    """The band of log R, and the probability that it is above 0."""
    logs = np.full((4, len(fitted.counts.locations), dates, len(fitted.counts.variants)), np.nan)
    for piece in pieces:
        centre = asked.generations.log_reproduction(piece.estimate[0])
        draws = asked.generations.log_reproduction(piece.draws, asked.stretch())
        _, lower, upper = quantile_band(draws, asked.level)
        growing = np.where(np.isnan(centre), np.nan, (draws > 0).mean(axis=0))
        sides = centre, np.minimum(lower, centre), np.maximum(upper, centre), growing
        logs[:, piece.place, piece.at] = sides
    return logs


def reproduction_of(
    fitted: Fitted, when: pd.DatetimeIndex, logs: Logs, present: np.ndarray
) -> Reproduction:
    fitted.warn_if_partial(np.where(present, logs[0], np.inf))
    with np.errstate(over="ignore"):
        return Reproduction(when, Band(*np.exp(logs[:3])), logs[3])


def _growing(fitted: Fitted, total: Overall, rows: slice, at: slice) -> tuple[np.ndarray]:
    paths = fitted.paths(rows, total.dates[at], fitted.band_draws, 0, rates=True)
    draws = paths.log_growth(fitted.generation_time) + np.log(total.R[rows, at, None])
    return (np.where(np.isnan(draws[0]), np.nan, (draws > 0).mean(axis=0)),)


def from_first_sightings(fitted: Fitted, found: Reproduction) -> Reproduction:
    """Without the dates that come long before any sequence."""
    kept = day_numbers(found.dates) >= first_known(fitted).min()
    if not kept.any():
        raise DataError(
            f"The cases end on {found.dates[-1]:%Y-%m-%d}, long before the counts begin. Give "
            "cases for the dates of the counts."
        )
    band = Band(*(side[:, kept] for side in found.band))
    return Reproduction(found.dates[kept], band, found.growing[:, kept])


def while_present(
    fitted: Fitted, when: pd.DatetimeIndex, logs: Logs
) -> Bool[np.ndarray, "location date variant"]:
    """Marks the dates on which each variant counts as present, and blanks `logs` on the others."""
    present = day_numbers(when)[:, None] >= first_known(fitted)[:, None]
    if (early := np.isfinite(logs[0]) & ~present).any():
        names = fitted.counts.variants[early.any(axis=(0, 1))]
        warn(f"There is no R for {listing(names, 4)} on dates long before it was first seen.")
    warn_if_far(fitted, when.max(), "R")
    logs[:, ~present] = np.nan
    return np.asarray(present)


def warn_if_far(fitted: Fitted, end: pd.Timestamp, what: str) -> None:
    last = last_sampled(fitted.counts)
    if (end - last).days > max(_FAR_DAYS, 2 * fitted.counts.period):
        warn(
            f"{what} runs to {end:%Y-%m-%d}, but the counts end on {last:%Y-%m-%d}, so the later "
            "shares are extrapolated far. end= (--end) bounds it."
        )


def _pieces(fitted: Fitted, total: Overall, asked: Request) -> Iterator[Piece]:
    stretch = asked.stretch()
    for place, R in enumerate(total.R):
        (at,) = np.nonzero(np.isfinite(R))
        if not len(at):
            continue
        log_R = np.log(R[at, None])
        given = _log_sd(total.sd[place, at] / R[at])[:, None] * _normals(0)
        if total.cases is None:
            rate = asked.generations.rate(log_R)
            error, own = asked.generations.rate(log_R + given, stretch) - rate, None
        else:
            own = OwnCases(fitted, total.cases, place, total.dates[at])
            rate = log_R / fitted.generation_time
            error = given / asked.generations.usual[0] if total.sd.any() else own.error()
        for some in stretches_of(fitted, len(at)):
            if own is not None and asked.share == "fitted":
                estimate, draws = own.rates(some)
            else:
                leads = _papers(fitted, place, total.dates[at[some]], asked, stretch)
                estimate, draws = (rate[some] + lead for lead in leads)
            yield Piece(place, at[some], estimate, draws + error[:, some])


def _papers(
    fitted: Fitted, place: int, dates: pd.DatetimeIndex, asked: Request, stretch: np.ndarray
) -> Iterator[ByVariant]:
    """R_j / R = γ_j Σ_k λ_k / γ_k, as growth a day: the estimate, and then draws."""
    index = fitted.counts.dates.get_indexer(dates)
    x = fitted.counts.x[place, index] * (index >= 0)[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        observed = np.log(np.maximum(x / x.sum(axis=1, keepdims=True), 1e-300))
    for mix, factor in zip(mixes(fitted, place, dates), (np.ones(1), stretch), strict=True):
        log_share, days = mix.log_share, asked.generations.usual[0] * factor
        if asked.share == "observed":
            log_share = np.where(np.isfinite(log_share), observed, np.nan)
        yield Paths(log_share, mix.lead).log_growth(days) / days


def _normals(seed: int) -> Float[np.ndarray, "draw 1 1"]:
    from scipy.special import ndtri

    even = ndtri((np.arange(DRAWS) + 0.5) / DRAWS)
    return np.random.default_rng(seed).permutation(even)[:, None, None]


def _log_sd(relative: np.ndarray | float) -> np.ndarray:
    """σ of a log-normal whose standard deviation is this multiple of its median."""
    return np.sqrt(np.log((1 + np.sqrt(1 + 4 * np.square(relative))) / 2))

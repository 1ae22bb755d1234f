"""Misfits and strays. They are told apart by refitting: without its strays, a series fits."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from ..._data.calendar import day_numbers
from ..._data.cells import amount
from ..._errors import listing
from ..._threads import each_of
from ..check import Check
from ..fitted import Fitted
from ..layout import chunks
from ..spread import as_reported
from . import misfit, strays
from .misfit import Blocks, Cube

Places = Int[np.ndarray, "place"]
# Strays matter if they move the growth rate by this part of it, and by a standard error.
_MATERIAL = 0.05
# They are refitted without if a rough figure for that move is this many standard errors.
_SUSPECTED = 0.4
# The screen has about this many arrays of the counts' size at once.
_IN_CACHE = 64


def _expected(fitted: Fitted, places: Places, x: Cube, periods: np.ndarray) -> tuple[Cube, Cube]:
    """The counts that the model describes, and their fitted values."""
    log_share = fitted.described_log_shares(places, fitted.data.dates[periods])
    log_share = as_reported(fitted, log_share, places[:, None], np.flatnonzero(periods))
    known = np.isfinite(log_share)
    x = np.where(known, x, 0)
    return x, x.sum(axis=2, keepdims=True) * np.exp(np.where(known, log_share, -np.inf))


def misfits_and_strays(fitted: Fitted) -> Iterator[Check]:
    data, periods, suspects = fitted.data, fitted.described(), fitted.suspects()
    of_shares, days = data.kind == "shares", day_numbers(data.dates[periods])
    if not len(suspects):
        return

    def screen(rows: slice) -> tuple[np.ndarray, np.ndarray]:
        x, expected = _expected(fitted, suspects[rows], data.x[suspects[rows]][:, periods], periods)
        bad = misfit.find_misfits(Blocks.of(x, expected), of_shares)
        if of_shares:
            floored = fitted.floors() is None and misfit.lies_on_a_floor(x, expected)
            return bad | floored, np.zeros(x.shape, bool)
        found = strays.find_strays(x, expected, strays.SUSPICIOUS)
        score, error = strays.pull(x * found, expected, days)
        return bad, found & (score * error > _SUSPECTED)[:, None]

    screened = each_of(screen, list(chunks(len(suspects), _IN_CACHE * data.x[0].size)))
    bad, odd = map(np.concatenate, zip(*screened, strict=True))
    if (again := odd.any(axis=(1, 2))).any() and _may_matter(fitted, suspects[again], odd[again]):
        named, bad[again] = _without_strays(fitted, suspects[again], odd[again], bad[again])
        yield from named
    totals = data.x[suspects[bad.any(axis=1)]].sum(axis=(1, 2))
    for i in np.flatnonzero(bad.any(axis=1))[np.argsort(-totals, kind="stable")]:
        yield from _misfits(fitted, suspects[i], bad[i])


def _may_matter(
    fitted: Fitted, places: Places, odd: Bool[np.ndarray, "place period variant"]
) -> bool:
    """A nowcast is slow to refit, and its priors may hold a rate too firmly for strays to move it.

    `part` is the rate's standard error over what the location's own counts would give. The smaller
    it is, the less those counts weigh, and the nearer the rough move comes to the true one.
    """
    if not (fitted.pools and fitted.drifts) or odd[..., fitted.pivot].any():
        return True
    periods = fitted.described()
    x, expected = _expected(fitted, places, fitted.data.x[places][:, periods], periods)
    score, error = strays.pull(x * odd, expected, day_numbers(fitted.data.dates[periods]))
    sd = np.fmin(fitted.rates(fitted.pivot).sd[places], error)
    move, part = sd * score.sum(axis=0), sd / error
    return bool((odd.any(axis=1) & (move > np.maximum(_SUSPECTED, 1 - part))).any())


def _without_strays(
    fitted: Fitted,
    places: Places,
    odd: Bool[np.ndarray, "place period variant"],
    bad: Bool[np.ndarray, "place variant"],
) -> tuple[list[Check], Bool[np.ndarray, "place variant"]]:
    """The strays that matter, and the misfits that they do not explain."""
    periods, data, rows = fitted.described(), fitted.data, places
    if not fitted.pools:
        data, rows = data.select(locations=data.locations[places]), np.arange(len(places))
    x, cleaned = data.x[rows][:, periods], data.x.copy()
    cleaned[np.ix_(rows, periods)] = np.where(odd, 0, x)
    refitted = fitted.refit(replace(data, x=cleaned))
    kept, expected = _expected(refitted, rows, np.where(odd, 0, x), periods)
    left = bad & misfit.find_misfits(Blocks.of(kept, expected), False)
    sure = odd & strays.find_strays(x, expected, strays.DAMNING) & ~left.any(axis=1)[:, None, None]
    if not sure.any():
        return [], bad

    before, after = fitted.rates(fitted.pivot), refitted.rates(fitted.pivot)
    old, new, error = before.mean[places], after.mean[rows], after.sd[rows]
    moved = np.nan_to_num(np.abs(old - new) / np.maximum(_MATERIAL * np.abs(new), error + 1e-300))
    moved[np.isfinite(old) & np.isnan(new)] = np.inf
    effects: dict[Check, float] = {}
    for i, j in np.argwhere(sure.any(axis=1)):
        # Strays of the reference move every advantage.
        k = int(moved[i].argmax()) if j == fitted.pivot else j
        if moved[i, k] > 1:
            cells = np.flatnonzero(periods)[sure[i, :, j]]
            effects[_stray(fitted, places[i], cells, (j, k), (old[i, k], new[i, k]))] = moved[i, k]
    found = sorted(effects, key=lambda one: -effects[one])
    explained = fitted.counts.locations[places].isin([one.location for one in found])
    return found, np.where(explained[:, None], left, bad)


def _stray(
    fitted: Fitted,
    place: int,
    cells: np.ndarray,
    variants: tuple[int, int],
    rates: tuple[float, float],
) -> Check:
    counts, (location, where) = fitted.counts, fitted.place(place)
    name, moved = counts.variants[list(variants)]
    per = fitted.suitable()
    days, unit = fitted.unit(per)
    (old, new), (weekly_old, weekly_new) = np.exp(np.outer([days, 7], rates))
    whose = "its advantage" if name == moved else f"the advantage of {moved!r}"
    effect = f"is {new:.3f} a {unit}, not {old:.3f}"
    if per == "generation" and not fitted.clock.unit:
        effect = (
            f"is {new:.3f} a generation ({weekly_new:.3f} a week), not {old:.3f} ({weekly_old:.3f})"
        )
    effect = f"Without them {whose} {effect if np.isfinite(new) else 'has no estimate'}."
    dates = listing(map(fitted.clock.text, counts.dates[cells]), 4).replace("'", "")
    message = (
        f"{name!r} has {amount(counts, counts.x[place, cells, variants[0]].sum())}{where} far from "
        f"the rest, on {dates}. {effect} Check their dates, or leave those dates out with select "
        "(--start, --end)."
    )
    return Check("stray", location, name, message)


def _one_sweep(fitted: Fitted, dates: pd.DatetimeIndex, sweep: tuple[int, int]) -> tuple[str, str]:
    """The likely cause of a misfit, and its remedy. A span of all the dates would be none."""
    if sweep == (0, len(dates) - 1):
        remedy = "No shorter span holds its sweep and enough dates to fit. Look at plot()"
        cause = "as when the sampling or the advantage changes"
    else:
        start, end = map(fitted.clock.typed, dates[list(sweep)])
        remedy = (
            f"Fit one sweep at a time: for this one, select(start='{start}', end='{end}') (--start "
            f"{start} --end {end})"
        )
        cause = "as when several sweeps are fitted together"
    ending = "." if fitted.drifts else "; or use nowcast, which lets advantages change."
    return cause, remedy + ending


def _misfits(fitted: Fitted, place: int, bad: Bool[np.ndarray, "variant"]) -> Iterator[Check]:
    counts, periods, (location, where) = fitted.counts, fitted.described(), fitted.place(place)
    periods = periods & fitted.data.x[place].any(axis=1)
    x: Float[np.ndarray, "period variant"] = fitted.data.x[place, periods]
    dates, blocks = counts.dates[periods], Blocks.of(x[None], x[None])
    floors = misfit.noise_floor(x) * (counts.kind == "shares" and fitted.floors() is None)
    others = [j for j in np.flatnonzero(bad).tolist() if j != fitted.pivot] or [fitted.pivot]
    for j in sorted(others, key=lambda j: -x[:, j].sum()):
        block, shares = blocks.of_period[0, :, j], blocks.shares()[0, j]
        sweep = misfit.sweep(
            x[:, j], x.sum(axis=1), day_numbers(dates), counts.period, block, shares
        )
        cause, remedy = _one_sweep(fitted, dates, sweep)
        if fitted.pools and not fitted.drifts and len(counts.locations) > 1:
            remedy += " If the locations differ in their advantages, use pool='none'."
        if floors.any():
            k = j if floors[j] else floors.argmax()
            cause = (
                f"perhaps because of a noise floor: {counts.variants[k]!r} stays near "
                f"{floors[k]:.1%} while it is all but absent"
            )
            remedy = "Fit the floor, with floor=True (--floor) in fit or nowcast."
        message = (
            f"The model does not describe {counts.variants[j]!r}{where}, {cause}. Its advantage "
            f"and forecast should not be used. {remedy}"
        )
        yield Check("misfit", location, counts.variants[j], message)

"""What a result for one location, or for all as one, says in plain sentences."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..._results.absolute.by_load import SOURCE
from ..._results.checks.relabelled import spoiled
from ..._results.derived import crossing, search_days
from ..._results.display import percent
from ..._results.emerging import LEAST
from ..._results.fitted import Fitted
from ..._results.units import horizon
from ..words import chance, day, on, ratio, share, with_range
from .facts import LEVEL, Facts

_MOST_RISING = 3


def _rows(table: pd.DataFrame | None, variant: str, name: str) -> list[pd.Series]:
    if table is None or variant not in table.index:
        return []
    return [row for _, row in table.loc[variant].dropna(subset=name).iterrows()]


def _verdict(row: pd.Series, above: str, below: str, neither: str) -> str:
    return above if row["lower"] > 1 else below if row["upper"] < 1 else neither


def _per(fitted: Fitted) -> str:
    when = ", on the latest date with data" if fitted.drifts else ""
    return f"per {fitted.unit(None)[1]}{when}"


def _relabelled(fitted: Fitted) -> list[str]:
    return list(fitted.counts.variants[spoiled(fitted)[-1]])


def lead(facts: Facts, watch: pd.DataFrame) -> Iterator[str]:
    """What is rising, how fast, how surely, and with what share."""
    fitted = facts.fitted
    on_today, on_later = (on(fitted.counts, one) for one in facts.dates)
    if names := _relabelled(fitted):
        named = ", ".join(f"“{name}”" for name in names)
        yield f"These labels seem to have changed, and are not ranked: {named}. See the warnings."
    watch = watch[watch["sequences"] >= LEAST[fitted.counts.kind]]
    rising = watch[watch["lower"] > 1].head(_MOST_RISING)
    if not len(rising):
        yield "No variant is clearly rising."
    for _, row in (rising if len(rising) else watch.nlargest(1, "probability")).iterrows():
        name, sure = row["variant"], f"with a probability of {chance(row['probability'])}"
        said = (
            f"“{name}” is rising, {sure}." if len(rising) else f"The likeliest is “{name}”, {sure}."
        )
        # A variant that is most of what circulates can hardly outrun it.
        own = (
            _rows(facts.advantage, name, "advantage")
            if row["share"] > 0.5 or len(watch) < 3
            else []
        )
        pace, rival = (
            (own[0], f"“{fitted.reference}”")
            if own
            else (row, "the average of what is circulating")
        )
        said += (
            f" It spreads {with_range(pace, 'advantage', ratio)} times as fast as {rival}, "
            f"{_per(fitted)}."
        )
        for now, then in zip(
            *(_rows(one, name, "share") for one in (facts.today, facts.later)), strict=False
        ):
            said += (
                f" Its share was {with_range(now, 'share', share)} {on_today}, and is forecast "
                f"to be {with_range(then, 'share', share)} {on_later}."
            )
        yield said
    for (name, _), row in facts.today.dropna(subset="share").nlargest(1, "share").iterrows():
        if name not in {*rising["variant"], *names}:
            yield f"The commonest is “{name}”, at {with_range(row, 'share', share)}."


def dominance(fitted: Fitted) -> pd.DataFrame:
    """By variant, when its share passes a half, and its share `at_first`.

    For combined locations only the forecast's dates are searched, since that is costly.
    """
    ahead = horizon(fitted.counts, None, None, shown=True)
    after = search_days(fitted) if fitted.members() is fitted else ahead
    table = crossing(fitted, 0.5, LEVEL, after, before=0).set_index("variant")
    for name in ("date", "lower", "upper") if fitted.clock.unit else ():
        table[name] = pd.to_datetime((table[name] * fitted.clock.days).round(), unit="D")
    first = fitted.log_shares(np.arange(1), fitted.counts.dates[:1])[0, 0]
    return table.assign(at_first=first >= np.log(0.5))


def sentences(facts: Facts, passes: pd.Series, variant: str) -> Iterator[str]:
    fitted, (today, later) = facts.fitted, facts.dates
    if variant in _relabelled(fitted):
        yield "Its label seems to have changed, so its figures are not sound. See the warnings."
        return
    advantage = _rows(facts.advantage, variant, "advantage")
    if variant == fitted.reference:
        yield "The other variants are measured against this one."
    elif not advantage:
        yield f"These counts cannot say how fast it spreads beside “{fitted.reference}”."
    for row in advantage:
        pace = _verdict(
            row,
            "spreads faster than",
            "spreads more slowly than",
            "is not clearly faster or slower than",
        )
        effect = "its odds against it are multiplied by {}"
        if fitted.suitable() == "generation" and not fitted.clock.unit:
            effect = "each case causes {} times as many new cases,"
        effect = effect.format(with_range(row, "advantage", ratio))
        yield f"It {pace} “{fitted.reference}”: {effect} {_per(fitted)}."
    how_soon = "in four weeks, " * ((later - today).days == 28 and not fitted.clock.unit)
    shares = [_rows(one, variant, "share") for one in (facts.today, facts.later)]
    for now, then in zip(*shares, strict=False):
        yield (
            f"Its share was {with_range(now, 'share', share)} {on(fitted.counts, today)}, the "
            "latest date with data. If the trend holds, it will be "
            f"{with_range(then, 'share', share)} {how_soon}{on(fitted.counts, later)}."
        )
    if passes["at_first"]:
        yield (
            "It was dominant, with a share of over half, when the counts begin, but is no longer."
            if any(now["share"] < 0.5 for now in shares[0])
            else "It was already dominant, with a share of over half, when the counts begin."
        )
    if passes["direction"] == "rises":
        verb = "became" if passes["date"] <= today else "is expected to become"
        low, high = (
            pd.notna(passes[side]) and day(fitted.counts, passes[side])
            for side in ("lower", "upper")
        )
        span = f"{low} to {high}" if low and high else "though the counts leave the date open"
        when = (
            on(fitted.counts, passes["lower"])
            if low and low == high
            else f"around {day(fitted.counts, passes['date'])} ({span})"
        )
        yield f"It {verb} dominant, with a share of over half, {when}."
    for row in _rows(facts.reproduction, variant, "R"):
        trend = _verdict(row, "growing", "shrinking", "not clearly growing or shrinking")
        by_load = facts.reproduction is not None and facts.reproduction.attrs["source"] == SOURCE
        subject = "Its viral load was" if by_load else "Its cases were"
        yield (
            f"{subject} {trend} {on(fitted.counts, row['date'])}: its reproduction number R was "
            f"{with_range(row, 'R', ratio)}, and above 1 means growth."
        )


def how_to_read(fitted: Fitted) -> str:
    constant = (
        " This model takes each advantage to be constant, so its forecasts tend to be too "
        "confident. The nowcast model (--model nowcast) allows for change."
    )
    return (
        f"Ranges in brackets are {percent(LEVEL)} {fitted.interval()} intervals: the values that "
        "the data leave plausible. “Clearly” means that the whole range agrees. A variant's share "
        "can rise while its cases fall, and no forecast foresees a new variant."
    ) + ("" if fitted.drifts else constant)

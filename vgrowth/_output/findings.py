"""What a result says, in plain sentences."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._data.counts import last_sampled
from .._results.checks.scarce import stale_locations
from .._results.derived import crossing
from .._results.display import percent
from .._results.fitted import Fitted
from .._results.questions import Questions

HORIZON = 28
LEVEL = 0.95


class Facts(NamedTuple):
    """Tables indexed by variant and location. `intervals` is the model that gave `advantage`.

    Only the `live` locations, which are not stale, have a say in today's shares.
    """

    intervals: Fitted
    advantage: pd.DataFrame
    first: pd.DataFrame
    today: pd.DataFrame
    later: pd.DataFrame
    crossing: pd.DataFrame
    reproduction: pd.DataFrame | None
    dates: tuple[pd.Timestamp, pd.Timestamp]
    live: pd.Index


def gather(fitted: Fitted, reproduction: dict[str, Any] | None) -> Facts:
    def indexed(table: pd.DataFrame) -> pd.DataFrame:
        return (
            table[table["location"].isin(fitted.counts.locations)]
            .set_index(["variant", "location"])
            .sort_index()
        )

    counts = fitted.counts
    today = last_sampled(counts)
    dates = today, today + pd.Timedelta(days=HORIZON)
    trusted, latest = fitted.careful() if fitted.is_short() else fitted, None
    live = counts.locations.delete(stale_locations(fitted))
    shares = Questions(trusted).forecast(dates=sorted({counts.dates[0], *dates}))
    if reproduction is not None:
        table = Questions(trusted).reproduction(**reproduction).dropna(subset="R")
        latest = indexed(table.drop_duplicates(["location", "variant"], keep="last"))
    # With many locations only the next four weeks are told, so the search can be short.
    search = (trusted.search_step, 365) if len(counts.locations) == 1 else (7, HORIZON)
    return Facts(
        trusted,
        indexed(Questions(trusted).summary(level=LEVEL)),
        indexed(shares[shares["date"] == counts.dates[0]]),
        indexed(shares[shares["date"] == dates[0]]),
        indexed(shares[shares["date"] == dates[1]]),
        indexed(crossing(trusted, 0.5, LEVEL, *search, before=0)),
        latest,
        dates,
        live,
    )


def day(date: pd.Timestamp) -> str:
    return f"{date.day} {date:%B %Y}"


def share(value: float) -> str:
    if pd.isna(value):
        return "–"
    if value < 0.001 or value > 0.999:
        return "under 0.1%" if value < 0.001 else "over 99.9%"
    return f"{value:.0%}" if 0.1 <= value <= 0.9 else f"{value:.1%}"


def ratio(value: float) -> str:
    return "–" if pd.isna(value) else f"{value:.2f}" if 0.1 <= value < 1000 else f"{value:.2g}"


def with_range(row: pd.Series, name: str, show: Any) -> str:
    low, high = show(row["lower"]), show(row["upper"])
    return show(row[name]) + ("" if pd.isna(row["lower"]) or low == high else f" ({low} to {high})")


def _rows(table: pd.DataFrame | None, variant: str, name: str) -> pd.DataFrame:
    if table is None or variant not in table.index:
        return pd.DataFrame(columns=[name, "lower", "upper", "direction"])
    return table.loc[variant].dropna(subset=name)


def _verdict(row: pd.Series, above: str, below: str, neither: str) -> str:
    return above if row["lower"] > 1 else below if row["upper"] < 1 else neither


def sentences(fitted: Fitted, facts: Facts, variant: str) -> list[str]:
    tell = _one_place if len(fitted.counts.locations) == 1 else _many_places
    found = {
        "advantage": _rows(facts.advantage, variant, "advantage"),
        "first": _rows(facts.first, variant, "share"),
        "today": _rows(facts.today, variant, "share"),
        "later": _rows(facts.later, variant, "share"),
        "crossing": _rows(facts.crossing, variant, "date"),
        "R": _rows(facts.reproduction, variant, "R"),
    }
    for name in ("first", "today", "later", "crossing", "R"):
        found[name] = found[name][found[name].index.isin(facts.live)]
    said = tell(fitted, facts, found)
    if variant == fitted.reference:
        return ["The other variants are measured against this one.", *said]
    if not len(found["advantage"]):
        return [f"These counts cannot say how fast it spreads beside “{fitted.reference}”.", *said]
    return said


def _one_place(fitted: Fitted, facts: Facts, found: dict[str, pd.DataFrame]) -> list[str]:
    said, (today, later) = [], facts.dates
    for _, row in found["advantage"].iterrows():
        pace = _verdict(
            row,
            "spreads faster than",
            "spreads more slowly than",
            "is not clearly faster or slower than",
        )
        said.append(
            f"It {pace} “{fitted.reference}”: each case causes "
            f"{with_range(row, 'advantage', ratio)} times as many new cases, per generation of "
            f"{fitted.generation_time:g} days."
        )
    if len(found["today"]) and len(found["later"]):
        now, then = (with_range(found[key].iloc[0], "share", share) for key in ("today", "later"))
        said.append(
            f"Its share was {now} on {day(today)}, the latest date with data. If the trend "
            f"holds, it will be {then} in four weeks, on {day(later)}."
        )
    if (found["first"]["share"] >= 0.5).any():
        said.append(
            "It was dominant, with a share of over half, when the counts begin, but is no longer."
            if (found["today"]["share"] < 0.5).any()
            else "It was already dominant, with a share of over half, when the counts begin."
        )
    for _, row in found["crossing"][found["crossing"]["direction"] == "rises"].iterrows():
        verb = "became" if row["date"] <= today else "is expected to become"
        low, high = (day(row[side]) if pd.notna(row[side]) else None for side in ("lower", "upper"))
        span = f"{low} to {high}" if low and high else "though the counts leave the date open"
        said.append(
            f"It {verb} dominant, with a share of over half, around {day(row['date'])} ({span})."
        )
    for _, row in found["R"].iterrows():
        trend = _verdict(row, "growing", "shrinking", "not clearly growing or shrinking")
        said.append(
            f"Its cases were {trend} on {day(row['date'])}: its reproduction number R was "
            f"{with_range(row, 'R', ratio)}, and above 1 means growth."
        )
    return said


def _many_places(fitted: Fitted, facts: Facts, found: dict[str, pd.DataFrame]) -> list[str]:
    said, (today, later) = [], facts.dates
    if len(rows := found["advantage"]):
        said.append(
            f"In the typical location, each case causes {ratio(rows['advantage'].median())} times "
            f"as many new cases as a case of “{fitted.reference}”, per generation of "
            f"{fitted.generation_time:g} days. Of the {len(rows):,} locations with an estimate, it "
            f"is clearly faster in {(rows['lower'] > 1).sum():,} and clearly slower in "
            f"{(rows['upper'] < 1).sum():,}."
        )
    if len(found["today"]) and len(found["later"]):
        now, then = (share(found[key]["share"].median()) for key in ("today", "later"))
        said.append(
            f"Its typical share was {now} on {day(today)}, the latest date with data. If the "
            f"trend holds, it will be {then} in four weeks, on {day(later)}."
        )
    began, leads, will = ((found[key]["share"] >= 0.5).sum() for key in ("first", "today", "later"))
    if began or leads or will:
        rises = found["crossing"][found["crossing"]["direction"] == "rises"]["date"]
        soon = rises[rises <= later] if len(rises) else rises
        said.append(
            f"Of the {len(facts.live):,} locations that still report, it was dominant, with a "
            f"share of over half, in {began:,} at the start and in {leads:,} on {day(today)}. In "
            f"four weeks it is expected to be in {will:,}."
        )
        if len(soon):
            said[-1] += f" Where it rises past half, that is typically around {day(soon.median())}."
    if len(rows := found["R"]):
        said.append(
            f"Its latest reproduction number R is typically {ratio(np.median(rows['R']))}, and "
            f"above 1 means growth. Its cases are clearly growing in {(rows['lower'] > 1).sum():,} "
            f"of {len(rows):,} locations."
        )
    return said


def how_to_read(fitted: Fitted, facts: Facts) -> str:
    said = [
        f"Ranges in brackets are {percent(LEVEL)} {facts.intervals.interval()} intervals: the "
        "values that the counts leave plausible.",
        "A variant's share can rise while its cases fall, and no forecast foresees a new variant.",
    ]
    if len(fitted.counts.locations) > 1:
        said.insert(1, "“Typical” is the median over locations.")
        said.insert(2, "“Clearly” means that the whole range agrees.")
    return " ".join(said)

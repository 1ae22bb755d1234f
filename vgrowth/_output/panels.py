"""The figures that have a panel for each location."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float
from matplotlib.axes import Axes

from .._data.calendar import as_dates
from .._data.cells import denominators
from .._data.counts import origin
from .._data.markers import Markers
from .._data.timing import last_sampled, sampling_dates
from .._errors import check_fraction
from .._results.crude import crude, wilson
from .._results.display import percent
from .._results.fitted import Fitted
from .._results.paths import Band, expit, quantile_band
from .._results.setup import counts_or_markers
from .._results.units import horizon
from .canvas import FAINT, GREY, Styles, date_axis, limits, percent_axis, ratio_axis

_TWO_DEVIATIONS = 0.9544997361036416
_MOST_ERROR_BARS = 160


class Drawing(NamedTuple):
    """A figure's function for one location's panel, and the words around the panels."""

    panel: Callable[[Axes, int], None]
    title: str
    labels: tuple[str, str]
    entries: list[tuple[str, dict[str, Any]]]


def _usual_days(fitted: Fitted) -> float:
    return horizon(fitted.counts, None, None, shown=True)


def timeline(fitted: Fitted, days: float | None) -> pd.DatetimeIndex:
    """Dates close enough for a smooth curve, over the counts and `days` beyond."""
    first, last = fitted.counts.dates[0], last_sampled(fitted.data)
    end = last + pd.Timedelta(days=_usual_days(fitted) if days is None else days)
    points = np.clip(2 * (end - first).days // fitted.search_step, 40, 150)
    return as_dates(pd.date_range(first, end, periods=points)).unique()


def log_odds_at(fitted: Fitted, place: int, dates: pd.DatetimeIndex, level: float) -> Band:
    (band,) = fitted.log_odds_bands(
        slice(place, place + 1), dates, [check_fraction("level", level)]
    )
    return Band(*(side[0] for side in band))


def _rivals(fitted: Fitted, styles: Styles) -> list[int]:
    return [j for j in styles.featured if j != fitted.pivot] or styles.featured


def _of_the_reference(fitted: Fitted, place: int) -> Float[np.ndarray, "period #variant"]:
    """The counts that each variant's, or each marker's, are set against."""
    absent = origin(fitted.counts).absent
    return fitted.counts.x[place][:, [fitted.pivot]] if absent is None else absent[place]


def curves(ax: Axes, x: Any, band: Band, j: int, style: dict[str, Any]) -> None:
    ax.fill_between(x, band.lower[:, j], band.upper[:, j], color=style["color"], alpha=0.18, lw=0)
    ax.plot(x, band.centre[:, j], **style)


def _points(ax: Axes, x: Any, band: Band, color: str, bars: bool = True) -> None:
    errors = np.abs([band.centre - band.lower, band.upper - band.centre]) if bars else None
    size, alpha = (3.5, 0.9) if bars else (2, 0.4)
    ax.errorbar(
        x, band.centre, errors, fmt="o", color=color, markersize=size, elinewidth=0.8, alpha=alpha
    )


def share_axes(ax: Axes, fitted: Fitted, days: float | None) -> None:
    if days != 0:
        ax.axvline(last_sampled(fitted.data), color=GREY, linestyle=":", linewidth=1)
    ax.set_ylim(-0.02, 1.02)
    percent_axis(ax.yaxis)
    date_axis(ax, fitted.clock)


def _bands(fitted: Fitted, level: float) -> str:
    return f"{percent(level)} {fitted.interval()} bands"


def shares(
    fitted: Fitted, styles: Styles, *, days: float | None = None, level: float = 0.95
) -> Drawing:
    counts, dates = fitted.observed(), timeline(fitted, days)
    sizes = denominators(counts)
    # A handful of sequences a day gives dots at 0% and 100% that show nothing.
    weekly = counts.period < 7 and len(counts.dates) > 28 and np.median(sizes[sizes > 0]) < 20
    weekly = weekly and counts.kind == "sequences" and not fitted.clock.unit
    counts = counts.aggregate("week") if weekly else counts
    when, n = sampling_dates(counts), denominators(counts)
    bars = len(counts.dates) * len(styles.featured) <= _MOST_ERROR_BARS
    bars = bars and counts.kind == "sequences"

    def panel(ax: Axes, place: int) -> None:
        band = Band(*map(expit, log_odds_at(fitted, place, dates, level)))
        x = counts.x[place]
        seen = wilson(x, n[place], level)
        ax.plot(dates, band.centre[:, styles.rest], color=FAINT, linewidth=0.7)
        for j in styles.featured:
            curves(ax, dates, band, j, styles.line(j))
            if x[:, j].any():
                _points(ax, when, Band(*(side[:, j] for side in seen)), styles.color(j), bars)
        share_axes(ax, fitted, days)

    observed = "Observed weekly shares" if weekly else "Observed shares"
    observed += " with Wilson intervals" if bars else ""
    title = f"{observed}, and the fit with {_bands(fitted, level)}"
    return Drawing(panel, title, ("", "Share"), styles.entries(styles.featured, True))


def stacked(fitted: Fitted, styles: Styles, *, days: float | None = None) -> Drawing:
    dates = timeline(fitted, days)

    def panel(ax: Axes, place: int) -> None:
        share = np.nan_to_num(expit(log_odds_at(fitted, place, dates, 0.5).centre))
        layers = [*share[:, styles.featured].T, share[:, styles.rest].sum(axis=1)]
        ax.stackplot(
            dates,
            layers,
            colors=[*map(styles.color, styles.featured), FAINT],
            edgecolor="white",
            lw=0.3,
        )
        share_axes(ax, fitted, 0)
        ax.axvline(last_sampled(fitted.data), color="white", linestyle=":")
        ax.set(xlim=(dates[0], dates[-1]), ylim=(0, 1))

    title = "Fitted shares, forecast beyond the dotted line" if days != 0 else "Fitted shares"
    return Drawing(panel, title, ("", "Share"), styles.entries(styles.featured, True)[::-1])


def log_odds(fitted: Fitted, styles: Styles, *, days: float = 0, level: float = 0.95) -> Drawing:
    counts, dates, shown = fitted.counts, timeline(fitted, days), _rivals(fitted, styles)

    def panel(ax: Axes, place: int) -> None:
        log_share = fitted.paths(slice(place, place + 1), dates, 4000, 0).log_share[:, 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            seen = np.log(counts.x[place] / _of_the_reference(fitted, place))
            if isinstance(counts, Markers):
                against = np.log(-np.expm1(log_share))
            else:
                against = log_share[..., [fitted.pivot]]
            band = quantile_band(log_share - against, check_fraction("level", level))
        band = Band(*(np.where(np.isfinite(side), side, np.nan) for side in band))
        for j in shown:
            curves(ax, dates, band, j, styles.line(j))
            ax.plot(fitted.data.dates, seen[:, j], "o", color=styles.color(j), markersize=3.5)
        if np.abs(ax.get_ylim()).max() > extent:
            ax.set_ylim(*np.clip(ax.get_ylim(), -extent, extent))
        date_axis(ax, fitted.clock)

    extent = np.log(counts.x.max() + 1) + (4 if counts.kind == "sequences" else 7)
    title = f"Observed log odds, and the fit with {_bands(fitted, level)}"
    return Drawing(
        panel, title, ("", f"Log odds against “{fitted.reference}”"), styles.entries(shown, False)
    )


def progression(fitted: Fitted, styles: Styles, *, level: float = 0.95) -> Drawing:
    counts, shown, grid = fitted.counts, _rivals(fitted, styles), np.linspace(0, 1, 201)[:, None]
    band = fitted.rates(fitted.pivot).band(check_fraction("level", level))
    following = np.abs(np.diff(fitted.times(counts.dates)) - 1) < 0.1

    def panel(ax: Axes, place: int) -> None:
        gammas = (np.exp(np.clip(side[place] * counts.period, -30, 30)) for side in band)
        mapped = Band(*(gamma * grid / (1 - grid + gamma * grid) for gamma in gammas))
        pair = counts.x[place] + _of_the_reference(fitted, place)
        seen = counts.x[place] / np.where(pair > 0, pair, np.nan)
        ax.plot([0, 1], [0, 1], color=FAINT, linewidth=1)
        for j in shown:
            curves(ax, grid[:, 0], mapped, j, styles.line(j))
            ax.plot(
                seen[:-1, j][following],
                seen[1:, j][following],
                "o",
                color=styles.color(j),
                markersize=3.5,
            )
        percent_axis(ax.xaxis)
        percent_axis(ax.yaxis)

    unit = fitted.clock.length_name(counts.period)
    title = (
        f"Progression f(λ) per {unit} beside “{fitted.reference}” alone, with "
        f"{_bands(fitted, level)}"
    )
    return Drawing(
        panel, title, ("Share in one period", "Share in the next"), styles.entries(shown, False)
    )


def crude_advantage(
    fitted: Fitted, styles: Styles, *, per: str | float | None = None, level: float = 0.95
) -> Drawing:
    counts, shown = fitted.counts, _rivals(fitted, styles)
    days, unit = fitted.unit(counts.period / fitted.clock.days if per is None else per)
    line, drawn = np.exp(fitted.rates(fitted.pivot).mean * days), []

    def panel(ax: Axes, place: int) -> None:
        table = crude(
            counts.select(locations=counts.locations[place]),
            fitted.reference,
            per=days / fitted.clock.days,
            level=level,
        )
        ax.axhline(1, color=FAINT, linewidth=1)
        for j in shown:
            rows = table[table["variant"] == counts.variants[j]]
            band = Band(*rows[["advantage", "lower", "upper"]].to_numpy().T)
            _points(
                ax,
                fitted.clock.read(rows["date"]),
                band,
                styles.color(j),
                len(table) <= _MOST_ERROR_BARS or len(shown) == 1,
            )
            if np.isfinite(line[place, j]):
                ax.axhline(line[place, j], **styles.line(j))
            if len(shown) == 1 and rows["advantage"].notna().any():
                ax.axhline(
                    rows["advantage"].mean(), color=styles.color(j), linestyle="--", linewidth=1
                )
            drawn.append(np.array(band))
        ratio_axis(ax, "y", *limits(*np.concatenate(drawn, axis=1)))
        date_axis(ax, fitted.clock)

    bars = f" with {percent(level)} Woolf intervals" if counts.kind == "sequences" else ""
    title = f"Crude advantages{bars}, and the fit"
    mean = [("crude mean", {"color": styles.color(shown[0]), "linestyle": "--", "linewidth": 1})]
    entries = styles.entries(shown, False) + (mean if len(shown) == 1 else [])
    return Drawing(panel, title, ("", f"Advantage over “{fitted.reference}” per {unit}"), entries)


def fan(
    fitted: Fitted, styles: Styles, *, days: float | None = None, observed: Any = None
) -> Drawing:
    counts, shown = fitted.counts, _rivals(fitted, styles)
    later = counts if observed is None else counts_or_markers(observed)
    later = later.select(start=counts.dates[0])
    ahead = max((later.dates[-1] - counts.dates[-1]).days, 0) or None if days is None else days
    dates = timeline(fitted, ahead)

    def panel(ax: Axes, place: int) -> None:
        two = log_odds_at(fitted, place, dates, _TWO_DEVIATIONS)
        with np.errstate(invalid="ignore"):
            four = Band(*(2 * side - two.centre for side in two))
        here = later.select(locations=counts.locations[place])
        observed_shares = wilson(here.x, denominators(here), 0.5).centre[0]
        seen = pd.DataFrame(observed_shares, columns=later.variants)
        for j in shown:
            for band in (four, two):
                curves(ax, dates, Band(*map(expit, band)), j, styles.line(j))
            if counts.variants[j] in seen:
                ax.plot(
                    sampling_dates(later),
                    seen[counts.variants[j]],
                    "x",
                    color=styles.color(j),
                    markersize=5,
                )
        share_axes(ax, fitted, ahead)

    title = (
        "Fitted up to the dotted line, with bands at 2 and 4 standard deviations "
        f"({fitted.interval()})"
    )
    return Drawing(panel, title, ("", "Share"), styles.entries(shown, False))

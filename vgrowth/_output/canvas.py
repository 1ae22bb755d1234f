"""What the figures share: colours, panels, legends and text. No global style is touched."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import dates as mdates
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._data.axes import positions
from .._data.cells import OTHER, assayed
from .._data.clock import Clock
from .._data.counts import Counts
from .._errors import DataError

# Okabe and Ito's colours, less yellow and black, then three of Paul Tol's.
PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#332288",
    "#882255",
    "#999933",
)
GREY, FAINT = "#666666", "#C4C4C4"
DASHES = ("-", "--", ":", "-.")
# Labels are drawn as typed: a dollar sign starts no formula.
AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
_MOST_PANELS = 12


def prominence(counts: Counts) -> np.ndarray:
    """Variants in order of their share, overall or of late, whichever is higher."""
    totals = counts.x.sum(axis=0)
    if not totals.any():
        return np.arange(len(counts.variants))
    totals = totals[totals.any(axis=1)]
    shares = [
        part.sum(axis=0) / part.sum() for part in (totals, totals[-max(1, len(totals) // 6) :])
    ]
    return np.argsort(-np.maximum(*shares), kind="stable")


def largest_locations(counts: Counts, most: int) -> np.ndarray:
    return np.sort(np.argsort(-assayed(counts).sum(axis=(1, 2)), kind="stable")[:most])


class Styles:
    """Each variant's colour, which depends on the counts alone, and the variants to feature."""

    def __init__(
        self, counts: Counts, variants: Any = None, colors: Mapping[str, str] | None = None
    ) -> None:
        self.names, order = counts.variants, prominence(counts)
        named = [int(j) for j in order if self.names[j].casefold() != OTHER]
        top = sorted(named[: len(PALETTE)], key=self.names.__getitem__)
        self._rank = {j: rank for rank, j in enumerate(top + named[len(PALETTE) :])}
        self._colors = colors or {}
        if variants is None:
            self.featured = [int(j) for j in order if j in top or j not in self._rank]
            self.rest = named[len(PALETTE) :]
        else:
            self.featured, self.rest = (
                list(map(int, positions("variant", variants, self.names))),
                [],
            )

    def color(self, j: int) -> str:
        own = PALETTE[self._rank[j] % len(PALETTE)] if j in self._rank else GREY
        return self._colors.get(self.names[j], own)

    def line(self, j: int) -> dict[str, Any]:
        dashes = DASHES[self._rank.get(j, 0) // len(PALETTE) % len(DASHES)]
        return {"color": self.color(j), "linestyle": dashes}

    def entries(self, shown: Sequence[int], rest: bool) -> list[tuple[str, dict[str, Any]]]:
        more = [(f"{len(self.rest)} more", {"color": FAINT})] if rest and self.rest else []
        return [(self.names[j], self.line(j)) for j in shown] + more


class Canvas:
    """One panel, or a grid. A figure made here carries the title and legend; else the Axes do."""

    def __init__(self, ax: Any, panels: int = 1, size: tuple[float, float] | None = None) -> None:
        self.own, self._given = ax is None, ax
        if ax is None:
            from matplotlib import pyplot as plt

            self.columns = panels if panels < 4 else 2 if panels == 4 else 3 if panels < 10 else 4
            rows = math.ceil(panels / self.columns)
            grid = (1.8 + 2.9 * self.columns, 1.1 + 2.2 * rows)
            size = size or ((7.6, 4.4) if panels == 1 else grid)
            ax = plt.subplots(
                rows, self.columns, figsize=size, sharex=True, sharey=True, layout="constrained"
            )[1]
        self.axes: list[Axes] = list(np.ravel(ax))
        if not all(isinstance(one, Axes) for one in self.axes) or len(self.axes) < panels:
            raise DataError(f"ax must hold {panels} matplotlib Axes, one for each location shown.")
        if self.own:
            for i, spare in enumerate(self.axes[panels:], panels):
                self.axes[i - self.columns].xaxis.set_tick_params(labelbottom=True)
                spare.remove()
        del self.axes[panels:]
        for one in self.axes:
            one.spines[["top", "right"]].set_visible(False)

    @classmethod
    def for_locations(
        cls, counts: Counts, locations: Any, ax: Any
    ) -> tuple["Canvas", np.ndarray, str]:
        """Panels for the locations asked for, or the largest; and a note if any are left out."""
        if locations is not None:
            places, note = positions("location", locations, counts.locations), ""
        else:
            places = largest_locations(counts, _MOST_PANELS if ax is None else np.size(ax))
            note = f"\nThe largest {len(places)} of {len(counts.locations):,} locations"
            note = note if len(places) < len(counts.locations) else ""
        return cls(ax, len(places)), places, note

    def finish(
        self,
        title: str,
        labels: tuple[str, str],
        entries: Sequence[tuple[str, dict[str, Any]]] = (),
        places: Sequence[str] = (),
    ) -> Any:
        first, several = self.axes[0], len(self.axes) > 1
        figure: Any = first.get_figure(root=True)
        inches = figure.get_figwidth() * (1 if self.own else first.get_position().width)
        if not several and len(places) and places[0] != "all":
            title = f"{places[0]}: {title}"
        width = max(24, int(inches * (10 if self.own else 12)))
        title = "\n".join(textwrap.fill(line, width) for line in title.splitlines())
        if several:
            for ax, place in zip(self.axes, places, strict=True):
                ax.set_title(shorten(place), fontsize="medium", **AS_TYPED)
        if several and self.own:
            figure.suptitle(title, fontsize="medium", **AS_TYPED)
            figure.supxlabel(labels[0], fontsize="medium", **AS_TYPED)
            figure.supylabel(labels[1], fontsize="medium", **AS_TYPED)
        else:
            heading = f"{title}\n{first.get_title()}" if several else title
            first.set_title(heading, fontsize="medium", **AS_TYPED)
            for ax in self.axes:
                ax.set_xlabel(labels[0], **AS_TYPED)
                ax.set_ylabel(labels[1], **AS_TYPED)
        if entries:
            handles = [Line2D([], [], **{"linewidth": 2.5, **style}) for _, style in entries]
            loc: Any = "outside right center" if self.own else "best"
            legend = (figure if self.own else first).legend(
                handles,
                ["x"] * len(handles),
                frameon=not self.own,
                framealpha=0.9,
                edgecolor="none",
                fontsize="small",
                loc=loc,
            )
            for text, (name, _) in zip(legend.get_texts(), entries, strict=True):
                text.set(text=shorten(name), **AS_TYPED)
        return np.array(self.axes) if several else first


def shorten(name: str, most: int = 40) -> str:
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def date_axis(ax: Axes, clock: Clock) -> None:
    if clock.unit:
        zero = mdates.date2num(np.datetime64(0, "D"))
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
        ax.xaxis.set_major_formatter(lambda x, _: f"{(x - zero) / clock.days:g}")
        return
    locator = mdates.AutoDateLocator(minticks=2, maxticks=6)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))


def percent_axis(axis: Any) -> None:
    axis.set_major_formatter(ticker.PercentFormatter(1))


class _BelowOneToo(ticker.Locator):
    """Round steps can miss all of a log axis that lies below 1, so this adds a tick there."""

    def __init__(self, usual: ticker.Locator) -> None:
        self.usual = usual

    def __call__(self) -> Any:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        ticks = np.asarray(self.usual.tick_values(low, high))
        if ((low <= ticks) & (ticks < 1 - 1e-9)).any():
            return ticks
        # Its label needs a tenth of the axis between it and that of 1.
        clear = [one for one in (0.6, 0.7, 0.8, 0.9) if low <= one <= (low / high) ** 0.1]
        return np.sort(np.append(ticks, clear[:1]))

    def set_axis(self, axis: Any) -> None:
        super().set_axis(axis)
        self.usual.set_axis(axis)

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        return self.usual.nonsingular(v0, v1)


def ratio_axis(ax: Axes, which: str, low: float, high: float) -> None:
    """A log scale between these limits, with plain numbers."""
    margin = max(np.log(high / low), 0.02) * 0.06
    ax.set(**{f"{which}scale": "log", f"{which}lim": (low / np.exp(margin), high * np.exp(margin))})
    axis = ax.xaxis if which == "x" else ax.yaxis
    steps = (1, 2, 5) if high / low < 300 else (1,)
    even = ticker.MaxNLocator(7, steps=[1, 2, 2.5, 5, 10])
    axis.set_major_locator(_BelowOneToo(even if high / low < 6 else ticker.LogLocator(subs=steps)))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())


def limits(centre: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[float, float]:
    """Limits for ratios that hold 1 and nearly all estimates, but not the wildest bounds."""
    logs = [np.log(side[np.isfinite(side) & (side > 0)]) for side in (centre, lower, upper)]
    if not len(logs[0]):
        return 0.5, 2
    tail = 0.01 if len(logs[0]) > 100 else 0
    low, high = min(np.quantile(logs[0], tail), 0), max(np.quantile(logs[0], 1 - tail), 0)
    room = max((high - low) / 2, 0.4)
    return np.exp(max(logs[1].min(initial=low), low - room)), np.exp(
        min(logs[2].max(initial=high), high + room)
    )

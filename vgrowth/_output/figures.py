"""Choose a figure by name, and draw it."""

import inspect
from collections.abc import Callable
from typing import Any

from .._data.cells import clock_of
from .._data.counts import Counts
from .._data.markers import Markers, not_for_markers
from .._errors import DataError, check_choice, listing
from .._results.fitted import Fitted
from .._results.units import horizon
from . import absolute, panels
from .canvas import Canvas, Styles
from .contour import contour
from .forest import advantage, emerging
from .panels import Drawing

_PANELS: dict[str, Callable[..., Any]] = {
    "shares": panels.shares,
    "stacked": panels.stacked,
    "log-odds": panels.log_odds,
    "progression": panels.progression,
    "crude": panels.crude_advantage,
    "fan": panels.fan,
    "reproduction": absolute.reproduction,
    "incidence": absolute.incidence,
}
_WHOLE: dict[str, Callable[..., Any]] = {
    "advantage": advantage,
    "emerging": emerging,
    "contour": contour,
}
_OF_RIVALS = ("stacked", "emerging", "reproduction", "incidence", "contour")


def plot(fitted: Fitted, kind: str, ax: Any, options: dict[str, Any]) -> Any:
    check_choice("kind", kind, [*_PANELS, *_WHOLE])
    if isinstance(fitted.counts, Markers) and kind in _OF_RIVALS:
        raise not_for_markers(f"The figure {kind!r}")
    draw, rest = {**_PANELS, **_WHOLE}[kind], dict(options)
    styles = Styles(fitted.counts, rest.pop("variants", None), rest.pop("colors", None))
    locations = rest.pop("locations", None)
    parameters = inspect.signature(draw).parameters
    known = [name for name, one in parameters.items() if one.kind is one.KEYWORD_ONLY]
    known += ["periods"] * ("days" in known and kind != "incidence")
    if extra := set(rest) - set(known):
        raise DataError(
            f"A {kind!r} figure has no option {listing(extra)}. It takes "
            f"{listing([*known, 'locations', 'variants', 'colors'])}."
        )
    if "periods" in known and (rest.get("days"), rest.get("periods")) != (None, None):
        days, periods = rest.get("days"), rest.pop("periods", None)
        rest["days"] = horizon(fitted.counts, days, periods, shown=True)
    if kind in _WHOLE:
        return draw(fitted, styles, locations, ax, **rest)
    return draw_panels(fitted.counts, draw(fitted, styles, **rest), locations, ax)


def draw_panels(counts: Counts, drawing: Drawing, locations: Any, ax: Any) -> Any:
    canvas, places, note = Canvas.for_locations(counts, locations, ax)
    for one, place in zip(canvas.axes, places, strict=True):
        drawing.panel(one, int(place))
    names, (across, up) = list(counts.locations[places]), drawing.labels
    labels = across or clock_of(counts).unit.capitalize(), up
    return canvas.finish(drawing.title + note, labels, drawing.entries, names)

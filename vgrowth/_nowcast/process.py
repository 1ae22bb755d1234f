"""The Gaussian processes behind the nowcast's logits, in days, with 0 at the last sequences.

The constants were tuned on sweeps in the European and English data, on the US lineages and on the
earlier half of the hub's rounds; `scripts/measure_forecasts.py` scores them. For slower data, a day
here stands for `tempo` real ones.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from .._core.tree import Tree
from .._core.variant_curves import LOCAL, ROOT, SHARED, STEP, Prior

Kernel = Callable[[np.ndarray, np.ndarray], np.ndarray]
Days = Float[np.ndarray, "day"]
# The orders are the logits and then, if they were asked for, their growth rates.
Extension = tuple[Float[Any, "variant knot order day"], Float[Any, "variant noise order day"]]

# Knots as fractions of the window before its end: close where the forecast starts from.
KNOTS = np.array([1, 0.75, 0.55, 0.4, 0.3, 0.2, 0.15, 0.1, 0.05, 0])
# Those of the gap between a stream and the main series.
STREAM_KNOTS = [0, 2, 4, 5, 7, 9]
_PIVOT_DAY = -30
WINDOW_DAYS = 140


def _level(s: np.ndarray, t: np.ndarray) -> np.ndarray:
    return np.ones(np.broadcast_shapes(s.shape, t.shape))


def _slope(s: np.ndarray, t: np.ndarray) -> np.ndarray:
    return (s - _PIVOT_DAY) * (t - _PIVOT_DAY)


def _wandering_level(days: float) -> Kernel:
    """An Ornstein-Uhlenbeck process of unit deviation that forgets in this many days."""
    return lambda s, t: np.exp(-np.abs(s - t) / days)


def _wandering_slope(days: float) -> Kernel:
    """The integral of one, so that it is the growth rate that wanders."""

    def spread(gap: np.ndarray) -> np.ndarray:
        return days**2 * (np.abs(gap) / days + np.expm1(-np.abs(gap) / days))

    return lambda s, t: spread(s - _PIVOT_DAY) + spread(t - _PIVOT_DAY) - spread(s - t)


class Component(NamedTuple):
    """Its scale, for one variant's logit, is log-normal with this median and log deviation.

    Each variant has a log-normal multiplier on it, of deviation `spread`. Its median is 1, and up
    to `if_new` for a variant seen only lately.
    """

    name: str
    part: int
    kernel: Kernel
    smooth: bool
    median: float
    width: float
    spread: float
    if_new: float = 1.0


COMPONENTS = (
    Component("shared level", SHARED, _level, True, 12.0, 0.0, 0.0),
    Component("shared growth", ROOT, _slope, True, 0.04, 0.7, 0.0, 3.5),
    Component("shared drift in level", SHARED, _wandering_level(60), False, 0.1, 1.0, 0.0),
    Component("shared drift in growth", SHARED, _wandering_slope(60), True, 0.01, 1.0, 0.6, 1.4),
    Component("local level", LOCAL, _level, True, 0.3, 1.0, 0.4),
    Component("local growth", LOCAL, _slope, True, 0.003, 0.4, 0.4),
    Component("local drift in level", LOCAL, _wandering_level(60), False, 0.2, 1.0, 0.2, 2.0),
    Component("local drift in growth", LOCAL, _wandering_slope(60), True, 0.004, 1.0, 0.4),
    Component("step in growth", STEP, _slope, True, 0.007, 0.3, 0.5),
)
# The gap between a stream's logits and the main series'. Its growth is expected to be slight, but
# is free to become large, so that a stream which tells another story loses its say.
STREAM_COMPONENTS = (
    Component("level", SHARED, _level, True, 0.7, 0.7, 0.5),
    Component("growth", SHARED, _slope, True, 0.002, 1.5, 0.5),
    Component("drift in level", SHARED, _wandering_level(60), False, 0.1, 1.0, 0.5),
    Component("local level", LOCAL, _level, True, 0.3, 1.0, 0.4),
    Component("local drift in level", LOCAL, _wandering_level(60), False, 0.1, 1.0, 0.4),
)
# A variant has one more multiplier on all its local components, so that an outbreak shows in
# growth.
LOCAL_SPREAD = 0.6
# The mean and deviation of the typical log concentration, and the locations' spread about it.
CONCENTRATION = {"sequences": (np.log(400), 2.0, 1.0), "shares": (np.log(30), 2.0, 1.0)}
# A lineage's growth per day is on average this much above its parent's.
STEP_LEAD = 0.006
# That of a variant seen only lately is up to this much above the rest: it was noticed for growing.
NEWCOMER_LEAD = 0.04
_NEW_DAYS, _NEW_SEQUENCES = 42, 10
# As a variant's speed a day goes from the first of these to the second, the prior scale of its
# growth becomes this many times as large; and beyond that, it grows with the speed. These were set
# on seed 0 of `scripts/measure_clocks.py`.
FAST, FAST_SCALE = (0.1, 0.2), 4.0
# Its lead then fades this many times as fast, which was set on Delta in the English data.
FAST_FADE = 2.0
# A rare variant's lead fades with this time constant, since imports inflate its early growth. How
# fast it does so is unknown, by this multiple of itself.
FADE_DAYS = 150
FADE_SPREAD = 2.5
# In a family tree it fades sooner: a lineage's fastest members are given names of their own.
FADE_DAYS_IN_A_FAMILY = 75


def newness(x: Float[np.ndarray, "period variant"], days: Days) -> Float[np.ndarray, "variant"]:
    """From 0 to 1: whether a variant came late in the window, with more than a few sequences."""
    shares = (x / x.sum(axis=1, keepdims=True)).cumsum(axis=0)
    age = -days[(shares < 0.03 * shares[-1]).sum(axis=0)]
    late = np.exp(-((age / _NEW_DAYS) ** 2))
    return np.asarray((late - late.min()) * x.sum(axis=0) / (x.sum(axis=0) + _NEW_SEQUENCES))


def widening(speed: Float[np.ndarray, "variant"]) -> Float[np.ndarray, "variant"]:
    """The log of the factor on the prior scale of a very fast variant's growth."""
    fast = np.log(FAST_SCALE) * np.interp(speed, FAST, [0, 1])
    return np.asarray(fast + np.log(np.maximum(speed / FAST[1], 1)))


def prior(
    knots: Days,
    tree: Tree,
    new: Float[np.ndarray, "node"],
    speed: Float[np.ndarray, "node"],
    streams: int,
) -> Prior:
    """After the main curve's knots come those of each other stream's gap."""
    components, few = [*COMPONENTS, *STREAM_COMPONENTS * streams], knots[STREAM_KNOTS]
    curve = np.repeat(range(streams + 1), [len(COMPONENTS), *[len(STREAM_COMPONENTS)] * streams])
    owner = np.repeat(range(streams + 1), [len(knots), *[len(few)] * streams])
    days = np.r_[knots, np.tile(few, streams)]

    def column(name: str) -> Any:
        return np.array([getattr(one, name) for one in components])

    is_local, own = (column("part") == LOCAL) & (curve == 0), curve[:, None] == owner
    kernels = np.array([one.kernel(days[:, None], days[None]) for one in components])
    offset = np.log1p(np.outer(column("if_new") - 1, new))
    offset[column("part") == ROOT] += widening(speed)
    arrays: dict[str, Any] = {
        "kernels": kernels * own[:, None] * own[:, :, None],
        "part": column("part"),
        "centre": np.log(column("median")),
        "width": column("width"),
        "spread": np.diag(column("spread") ** 2) + LOCAL_SPREAD**2 * np.outer(is_local, is_local),
        "offset": offset,
        "lead": np.where(tree.depth > 0, STEP_LEAD, NEWCOMER_LEAD * new),
        "line": line(days) * (owner == 0),
    }
    return Prior(tree=tree, **arrays)


def line(days: Days) -> Days:
    """The curve of a unit slope."""
    return days - _PIVOT_DAY


def interpolation(days: Days, knots: Days) -> Float[np.ndarray, "day knot"]:
    return np.column_stack([np.interp(days, knots, unit) for unit in np.eye(len(knots))])


def basis(days: list[Days], knots: Days) -> Float[np.ndarray, "row knot"]:
    """For each stream's days in turn. All follow the main curve, and later ones a gap too."""
    every = np.concatenate(days)
    stream = np.repeat(range(len(days)), [len(one) for one in days])[:, None]
    gap = interpolation(every, knots[STREAM_KNOTS])
    return np.hstack(
        [interpolation(every, knots), *(gap * (stream == i) for i in range(1, len(days)))]
    )


def extension(
    variances: Float[np.ndarray, "component variant"],
    part: int,
    knots: Days,
    days: Days,
    rates: bool,
    size: int,
) -> Extension:
    """A curve's values on these days and, if asked, then its growth rates: knots × A + noise × B.

    Between knots the value is the line that was fitted. Beyond them the process runs on, so bands
    widen. The growth rate is that of the smooth components: passing swings in level are not growth.
    Of the `size` knots, those of other streams have no effect.
    """
    inside = (days >= knots[0]) & (days <= knots[-1])
    valued = np.r_[knots, days[~inside]]
    around = days if rates else days[:0]
    points = np.r_[valued, around + 0.5, around - 0.5]

    def differenced(matrix: np.ndarray, smooth: bool) -> np.ndarray:
        later, earlier = np.split(matrix[len(valued) :], 2)
        return np.concatenate([matrix[: len(valued)], (later - earlier) * smooth])

    chosen = [i for i, one in enumerate(COMPONENTS) if one.part == part]
    units = [
        differenced(
            differenced(one.kernel(points[:, None], points[None]), one.smooth).T, one.smooth
        )
        for one in (COMPONENTS[i] for i in chosen)
    ]
    joint, known = np.einsum("cv,cab->vab", variances[chosen], units), len(knots)
    found = np.linalg.solve(joint[:, :known, :known], joint[:, :known, known:])
    values, vectors = np.linalg.eigh(joint[:, known:, known:] - joint[:, known:, :known] @ found)
    kept = (values > 1e-6 * np.maximum(values[:, -1:], 1e-3)).any(axis=0)
    drawn = np.r_[~inside, np.ones(len(around), bool)]
    mean, root = (
        np.zeros((len(joint), size, len(drawn))),
        np.zeros((len(joint), kept.sum(), len(drawn))),
    )
    mean[:, :known, drawn], mean[:, :known, ~drawn] = found, interpolation(days[inside], knots).T
    root[..., drawn] = (vectors * np.sqrt(values.clip(0))[:, None])[..., kept].mT
    shape = 1 + rates, len(days)
    return mean.reshape(*mean.shape[:2], *shape), root.reshape(*root.shape[:2], *shape)

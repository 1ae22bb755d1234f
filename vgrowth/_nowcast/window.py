"""The nowcast fitted to one window of dates."""

from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float, Int

from .._compile import jitted
from .._core import backend, laplace
from .._core.designs.knots import Knots
from .._core.feature_curves import FeatureCurves, Features
from .._core.model import Observation
from .._core.observations.mixed import Mixed
from .._core.observations.overdispersed import Discounted
from .._core.observations.reported import Reported
from .._core.observations.shares import Shares
from .._core.padding import padded_count, padded_periods
from .._core.variant_curves import Prior, VariantCurves
from .._errors import DataError
from .._results.checks.misfit import noise_floor
from .._results.paths import Paths
from .._threads import serial_blas
from . import process
from .curves import Curves, Mode
from .family import tree_of
from .features.design import Design
from .process import Days
from .speed import least_speed
from .streams import Stream

# The working memory of a fit, and the most that it may take of a CPU's, which others share.
_BYTES_A_NUMBER, _MOST_BYTES_ON_A_CPU = 100, 6e9
# Below this many curves, compiling is most of the wait.
_FEW_CURVES = 1000
# Likewise for the features' values, over all the nodes.
_FEW_VALUES = 20_000
# The sequences that a sample of shares stands for, in judging whether a variant is new.
_SAMPLE_SIZE = 20
# In log odds. The last step is still taken, which leaves far less.
_TOLERANCE = 0.03
# The prior median of a floor that the shares do not plainly show, and of all such floors together.
_FLOOR, _ALL_FLOORS = 0.002, 0.02
# Deconvolution seldom leaves more than this.
_HIGH_FLOOR = 0.06


class Rows(NamedTuple):
    """The streams' periods end to end, padded. `cells` is as in `overdispersed_loglik`."""

    y: Float[Any, "location row variant"]
    cells: Int[Any, "cell"]
    stream: Int[Any, "row"]
    basis: Float[Any, "row knot"]
    active: Bool[Any, "variant"]
    counted_as: Int[Any, "location row variant"] | None
    median_floor: Float[Any, "stream variant"] | None


def solve(rows: Rows, prior: Prior, features: Features | None, kinds: tuple[str, ...]) -> Mode:
    def family(phi: Array, floor: Array | None) -> Observation:
        phi = phi if len(kinds) == 1 else phi[:, rows.stream]
        each = {"sequences": Discounted(phi, rows.cells), "shares": Shares(phi)}
        marked = jnp.array([kind == "shares" for kind in kinds])[rows.stream][None]
        mixed = Mixed(marked, each["shares"], each["sequences"])
        inner = each[kinds[0]] if len(set(kinds)) == 1 else mixed
        return Reported(inner, rows.counted_as, None if floor is None else floor[rows.stream])

    model = Knots(rows.basis, rows.active, len(rows.y)), rows.y, prior
    solver = VariantCurves(*model) if features is None else FeatureCurves(*model, features)
    noise = jnp.array([process.CONCENTRATION[kind] for kind in kinds]).T
    theta, converged, learned = laplace.find_mode(
        solver, family, rows.y, noise, _TOLERANCE, rows.median_floor
    )
    phi, variances = learned.phi(noise), learned.scales.variances(prior)
    _, gaussian, precisions = solver.approximate(theta, learned.scales, family(phi, learned.floor))
    effects = None
    if isinstance(solver, FeatureCurves):
        effects, _ = solver.posterior(theta, learned.scales, gaussian, precisions)
    return Mode(solver.parts(theta), gaussian, learned, variances, phi, converged, effects)


def _padded_shape(shape: tuple[int, ...], knots: int) -> tuple[int, int, int]:
    """Padding lets refits of the same data, a week or a variant apart, share a compilation."""
    places, periods, variants = shape
    rows, width = padded_count(places, 12 if variants < 50 else 1), padded_count(variants, 12)
    coarse = rows * width < _FEW_CURVES and periods > 32
    length = padded_count(periods, 48) if coarse else int(padded_periods(periods))
    memory = min(backend.memory(), _MOST_BYTES_ON_A_CPU if backend.is_cpu() else np.inf)
    if _BYTES_A_NUMBER * rows * width * max(knots**2, length) > memory:
        raise DataError(
            f"{places:,} locations with {variants:,} variants are too many to pool in "
            f"{memory / 1e9:,.2f} GB of memory. Fold or lump rare variants, or nowcast the "
            "locations in groups."
        )
    return rows, length, width


def _plain_floor(stream: Stream) -> Float[np.ndarray, "variant"]:
    """Where one was asked for, the search starts from a variant's lowest shares."""
    x = stream.x.sum(axis=0)
    if stream.name or not len(x):
        return noise_floor(x)
    low = np.quantile(x / x.sum(axis=1, keepdims=True), 0.1, axis=0)
    return np.maximum(noise_floor(x), low * (low < _HIGH_FLOOR))


def _rows(streams: list[Stream], basis: Float[np.ndarray, "row knot"]) -> Rows:
    x = np.concatenate([one.x for one in streams], axis=1)
    shape = _padded_shape(x.shape, basis.shape[1])
    widths = [(0, whole - part) for whole, part in zip(shape, x.shape, strict=True)]
    y, own = np.pad(x, widths), np.arange(shape[2])
    filled = np.flatnonzero(y)
    room = min(y.size, 4 ** int(np.ceil(np.log(max(len(filled), 5000)) / np.log(4))))
    cells = np.pad(filled, (0, room - len(filled)), constant_values=y.size)
    stream = np.pad(np.repeat(range(len(streams)), [len(one.day) for one in streams]), widths[1])
    labels = floor = None
    if any(one.counted_as is not None for one in streams):
        each = [
            np.broadcast_to(
                own[: x.shape[2]] if one.counted_as is None else one.counted_as, one.x.shape
            )
            for one in streams
        ]
        labels = np.pad(np.concatenate(each, axis=1), widths, constant_values=-1)
        labels = np.where(y.any(axis=2, keepdims=True), labels, own)
    if any(floors := [one.has_floor for one in streams]):
        seen = np.pad([_plain_floor(one) for one in streams], [(0, 0), widths[2]])
        floor = np.array(floors)[:, None] * np.maximum(seen, min(_FLOOR, _ALL_FLOORS / x.shape[2]))
    return Rows(
        y, cells, stream, np.pad(basis, [widths[1], (0, 0)]), own < x.shape[2], labels, floor
    )


def _newness_and_speed(streams: list[Stream], days: list[Days]) -> Float[np.ndarray, "2 variant"]:
    """By the main series. A label that is merely new does not make its variant so."""
    main = streams[0]
    x = main.x.sum(axis=0) * (_SAMPLE_SIZE if main.kind == "shares" else 1)
    new = np.array([process.newness(x, days[0]), least_speed(x, days[0])])
    if main.counted_as is None:
        return new
    return new * (main.counted_as == np.arange(x.shape[1])).all(axis=(0, 1))


def _fit_curves(
    streams: list[Stream],
    days: list[Days],
    names: list[str],
    family: Mapping[str, list[str]],
    features: pd.DataFrame | None,
) -> tuple[Curves, Design | None]:
    knots = min(*np.concatenate(days), -14) * process.KNOTS
    rows, (places, _, variants) = _rows(streams, process.basis(days, knots)), streams[0].x.shape
    tree = tree_of(family, names, len(rows.active), lambda n: padded_count(n + 1, 32))
    found = _newness_and_speed(streams, days)
    new, speed = np.pad(found, [(0, 0), (0, len(tree.depth) - variants)])
    prior = process.prior(knots, tree, new, speed, len(streams) - 1)
    design = None if features is None else Design(features, family, names, tree)
    small = rows.y[:, 0].size < _FEW_CURVES and (design is None or design.x.size < _FEW_VALUES)
    # On a busy CPU, BLAS's threads made the effects' Cholesky factor thirty times as slow.
    with jax.enable_x64(True), nullcontext() if design is None else serial_blas():
        fit = jitted(solve, "kinds", small=small)
        effects = design and design.arrays(process.widening(speed).max())
        mode = fit(rows, prior, effects, tuple(one.kind for one in streams))
        return Curves(jax.device_get(mode), prior, knots, places, found[1]), design


class Window:
    """The variants seen in these streams have a share. The first stream is the main series."""

    def __init__(
        self,
        streams: list[Stream],
        variants: pd.Index,
        family: Mapping[str, list[str]],
        tempo: float,
        features: pd.DataFrame | None = None,
    ) -> None:
        day = np.unique(np.concatenate([one.day for one in streams]))
        self.seen = np.any([one.x.any(axis=(0, 1)) for one in streams], axis=0)
        self.periods, self.tempo = len(day) if len(streams[0].day) else 0, tempo
        self.curves: Curves | None = None
        self.design: Design | None = None
        if self.periods > 1 and self.seen.sum() > 1:
            self.end, names = int(day[-1]), list(variants[self.seen])
            seen, days = (
                [one.among(self.seen) for one in streams],
                [self._days(one.day) for one in streams],
            )
            self.curves, self.design = _fit_curves(seen, days, names, family, features)

    def _days(self, day: Int[np.ndarray, "date"]) -> Days:
        return (day - self.end) / self.tempo

    @property
    def converged(self) -> bool:
        return self.curves is None or bool(self.curves.mode.converged)

    def draw(
        self,
        places: np.ndarray | None,
        day: np.ndarray,
        n: int,
        seed: list[int] | None,
        rates: bool,
    ) -> Paths:
        """For these locations, or with None for the shared curves. With no seed, it is the mode."""
        shape = (n, 1 if places is None else len(places), len(day), len(self.seen))
        if self.curves is not None and self.converged:
            own = self.curves.draw(places, self._days(day), n, seed, rates)
            if self.seen.all():
                return Paths(own.log_share, own.rate / self.tempo)
            log_share, rate = np.full(shape, -np.inf), np.zeros((*own.rate.shape[:3], shape[3]))
            log_share[..., self.seen], rate[..., self.seen] = own.log_share, own.rate / self.tempo
            return Paths(log_share, rate)
        alone = np.where(self.seen, 0, -np.inf) if self.periods > 1 and self.converged else np.nan
        return Paths(np.full(shape, alone), np.zeros(shape))

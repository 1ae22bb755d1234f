"""The nowcast fitted to one window of dates."""

from collections.abc import Mapping
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from .._compile import jitted
from .._core import backend, laplace
from .._core.designs.knots import Knots
from .._core.observations.overdispersed import Discounted
from .._core.observations.shares import Shares
from .._core.padding import padded_count, padded_periods
from .._core.variant_curves import Prior, VariantCurves
from .._data.calendar import day_numbers, tempo
from .._data.counts import Counts
from .._errors import DataError
from .._results.paths import Paths
from . import process
from .curves import Curves, Mode
from .family import tree_of
from .process import Days

# The working memory of a fit, and the most that it may take of a CPU's, which others share.
_BYTES_A_NUMBER, _MOST_BYTES_ON_A_CPU = 100, 6e9
# Below this many curves, compiling is most of the wait.
_FEW_CURVES = 1000
# The sequences that a sample of shares stands for, in judging whether a variant is new.
_SAMPLE_SIZE = 20
_TOLERANCE = 0.03


def solve(y: Array, cells: Array, basis: Array, active: Array, prior: Prior, kind: str) -> Mode:
    family = partial(Shares if kind == "shares" else Discounted, cells=cells)
    solver, noise = (
        VariantCurves(Knots(basis, active, len(y)), y, prior),
        jnp.array(process.CONCENTRATION[kind])[:, None],
    )
    theta, converged, learned = laplace.find_mode(solver, family, y, noise, _TOLERANCE)
    phi, variances = learned.phi(noise), learned.scales.variances(prior)
    gaussian = solver.approximate(theta, learned.scales, family(phi))[1]
    return Mode(solver.parts(theta), gaussian, learned, variances, phi, converged)


def _fit_curves(
    x: Float[np.ndarray, "location period variant"],
    days: Days,
    names: list[str],
    family: Mapping[str, list[str]],
    kind: str,
) -> Curves:
    (places, periods, variants), knots = x.shape, min(days[0], -14) * process.KNOTS
    # Padding lets refits of the same data, a week or a variant apart, share a compilation.
    rows, width = padded_count(places, 12 if variants < 50 else 1), padded_count(variants, 12)
    small = rows * width < _FEW_CURVES
    length = padded_count(periods, 48) if small and periods > 32 else int(padded_periods(periods))
    shape = rows, length, width
    memory = min(backend.memory(), _MOST_BYTES_ON_A_CPU if backend.is_cpu() else np.inf)
    if _BYTES_A_NUMBER * rows * width * max(len(knots) ** 2, length) > memory:
        raise DataError(
            f"{places:,} locations with {variants:,} variants are too many to pool in "
            f"{memory / 1e9:,.2f} GB of memory. Fold or lump rare variants, or nowcast the "
            "locations in groups."
        )
    y = np.pad(x, [(0, whole - part) for whole, part in zip(shape, x.shape, strict=True)])
    filled = np.flatnonzero(y)
    room = min(y.size, 4 ** int(np.ceil(np.log(max(len(filled), 5000)) / np.log(4))))
    cells = np.pad(filled, (0, room - len(filled)), constant_values=y.size)
    tree = tree_of(family, names, shape[2], lambda n: padded_count(n + 1, 32))
    new = process.newness(x.sum(axis=0) * (_SAMPLE_SIZE if kind == "shares" else 1), days)
    prior = process.prior(knots, tree, np.pad(new, (0, len(tree.depth) - variants)))
    basis = np.pad(process.interpolation(days, knots), ((0, shape[1] - periods), (0, 0)))
    with jax.enable_x64(True):
        fit = jitted(solve, "kind", small=small)
        mode = fit(y, cells, basis, np.arange(shape[2]) < variants, prior, kind)
        return Curves(jax.device_get(mode), prior, knots, places, variants)


class Window:
    """The variants seen in these periods have a share."""

    def __init__(self, data: Counts, periods: np.ndarray, family: Mapping[str, list[str]]) -> None:
        periods = periods & data.x.any(axis=(0, 2))
        x, day = data.x[:, periods], day_numbers(data.dates[periods])
        self.seen, self.periods, self.tempo = x.sum(axis=(0, 1)) > 0, len(day), tempo(data.period)
        self.curves: Curves | None = None
        if self.periods > 1 and self.seen.sum() > 1:
            self.end, names = int(day[-1]), list(data.variants[self.seen])
            self.curves = _fit_curves(x[:, :, self.seen], self._days(day), names, family, data.kind)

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

"""The nowcast fitted to one window of dates, and draws from it."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float, Int

from .._core import laplace
from .._core.designs.curves import Curves as CurvesDesign
from .._core.designs.curves import contrasts
from .._core.hierarchy import Hierarchy
from .._core.laplace import Locations, Prior, Scales
from .._core.observations.overdispersed import Discounted
from .._core.padding import padded_periods
from .._errors import DataError
from .._results.paths import Paths, log_softmax
from . import process
from .process import COMPONENTS, Days

MOST_VARIANTS = 16
# About 4 GB of working memory.
_MOST_NUMBERS = 80_000_000


@jax.jit
def _solve(x: Array, basis: Array, active: Array, prior: Prior) -> tuple[Hierarchy, Array, Scales]:
    locations = Locations(CurvesDesign(basis, active), Discounted, x)
    theta, converged, scales = laplace.find_mode(locations, prior, 0.02)
    H, h = locations.quadratic(theta, scales.log_phi(prior))
    return laplace.posterior(H, h, prior, scales.log_scale), converged, scales


class Curves(NamedTuple):
    """Laplace's approximation for some variants' logits at the knots. It is padded to `width`."""

    knots: Days
    variants: int
    width: int
    gaussian: Hierarchy
    scales: Float[np.ndarray, "component"]
    log_concentration: Float[np.ndarray, "location"]
    concentration_sd: Float[np.ndarray, "location"]
    converged: bool

    def draw(self, rows: slice | None, days: Days, n: int, seed: list[int]) -> Paths:
        """For these locations, or with None for the shared curve alone.

        A location's draws are the same whichever others are asked for with it.
        """
        places = range(0) if rows is None else range(rows.start, rows.stop)
        streams = [np.random.default_rng([*seed, 1, place]) for place in places]
        common, size = np.random.default_rng([*seed, 0]), len(self.gaussian.shared)
        some = self.gaussian._replace(
            local=self.gaussian.local[list(places)], root=self.gaussian.root[list(places)]
        )
        white = np.array([rng.standard_normal((n, size)) for rng in streams]).reshape(-1, n, size)
        shared, local = some.colour(common.standard_normal((n, size)), white)
        Z = contrasts(self.width)[: self.variants].T

        def extend(
            values: np.ndarray, is_shared: bool, rngs: list[np.random.Generator]
        ) -> np.ndarray:
            mean, root = process.extension(self.scales, is_shared, self.knots, days)
            at_knots = values.reshape(len(rngs), n, len(self.knots), -1) @ Z
            noise = np.array(
                [rng.standard_normal((root.shape[1], n * self.variants)) for rng in rngs]
            )
            drift = (root @ noise).reshape(len(rngs), -1, n, self.variants)
            return (mean @ at_knots).swapaxes(0, 1) + drift.transpose(2, 0, 1, 3)

        curves = extend(shared, True, [common])
        if streams:
            curves = curves + extend(local - shared, False, streams)
        return Paths(log_softmax(curves[:, :, : len(days)]), curves[:, :, len(days) :])


def _fit_curves(x: Float[np.ndarray, "location period variant"], days: Days, knots: Days) -> Curves:
    places, periods, variants = x.shape
    # Padding lets refits of the same data, a week or a variant apart, share a compilation.
    width, length = variants + variants % 2, int(padded_periods(periods))
    if places * ((len(knots) * width) ** 2 + length * width**2) > _MOST_NUMBERS:
        raise DataError(
            f"{places:,} locations with {variants} variants are too many to pool at once. Lump "
            "rare variants, or nowcast the locations in groups."
        )
    panel = (
        np.pad(x, ((0, 0), (0, length - periods), (0, width - variants))),
        np.pad(process.interpolation(days, knots), ((0, length - periods), (0, 0))),
        np.arange(width) < variants,
    )
    prior = (
        np.array([one.kernel(knots[:, None], knots[None]) for one in COMPONENTS]),
        np.array([one.shared for one in COMPONENTS]),
        np.log([one.median for one in COMPONENTS]),
        np.array([one.width for one in COMPONENTS]),
        process.CONCENTRATION,
    )
    with jax.enable_x64(True):
        gaussian, converged, scales = jax.device_get(_solve(*panel, Prior(*jax.device_put(prior))))
    noise = scales.noise
    own = noise.root[:, 0, 0]
    return Curves(
        knots,
        variants,
        width,
        gaussian,
        np.exp(scales.log_scale),
        process.CONCENTRATION[0] + noise.local[:, 0],
        np.hypot(own, own**2 * noise.precision[0, 0] * noise.shared_root[0, 0]),
        bool(converged),
    )


class Window:
    """The variants seen in the window have a share.

    The cost is cubic in the variants, so beyond `MOST_VARIANTS` the rarest are fitted as one, whose
    share is then divided among them by trends that all locations have in common.
    """

    def __init__(
        self,
        x: Float[np.ndarray, "location period variant"],
        day: Int[np.ndarray, "period"],
        tempo: float,
    ) -> None:
        self.tempo = tempo
        sampled = x.any(axis=(0, 2))
        x, day = x[:, sampled], day[sampled]
        totals = x.sum(axis=0)
        self.seen, self.periods = totals.sum(axis=0) > 0, len(day)
        self.curves: Curves | None = None
        self.rare: Curves | None = None
        self.order = np.flatnonzero(self.seen)
        if self.periods < 2 or len(self.order) < 2:
            return
        self.end = int(day[-1])
        days = (day - self.end) / self.tempo
        knots = min(days[0], -14) * process.KNOTS
        x = x[:, :, self.order]
        if len(self.order) > MOST_VARIANTS:
            # Recent sequences count most, so that a new variant is soon among those kept apart.
            rank = np.argsort(-(np.exp(days / 14) @ totals[:, self.order]), kind="stable")
            self.order, (x, rare) = (
                self.order[rank],
                np.split(x[:, :, rank], [MOST_VARIANTS - 1], axis=2),
            )
            x = np.concatenate([x, rare.sum(axis=2, keepdims=True)], axis=2)
            self.rare = _fit_curves(rare.sum(axis=0, keepdims=True), days, knots[[0, -1]])
        self.curves = _fit_curves(x, days, knots)

    @property
    def converged(self) -> bool:
        return all(part.converged for part in (self.curves, self.rare) if part is not None)

    def draw(self, rows: slice | None, day: np.ndarray, n: int, seed: list[int]) -> Paths:
        shape = (n, 1 if rows is None else rows.stop - rows.start, len(day), len(self.seen))
        log_share, rate = np.full(shape, -np.inf), np.zeros(shape)
        if self.periods < 2 or not self.converged:
            log_share[:] = np.nan
        elif self.curves is None:
            log_share[..., self.order] = 0
        else:
            days = (day - self.end) / self.tempo
            main = self.curves.draw(rows, days, n, [*seed, 0])
            log_share[..., self.order[:MOST_VARIANTS]], rate[..., self.order[:MOST_VARIANTS]] = main
            if self.rare is not None:
                part, own = self.rare.draw(slice(0, 1), days, n, [*seed, 1])
                own = own - (np.exp(part) * own).sum(axis=-1, keepdims=True)
                log_share[..., self.order[MOST_VARIANTS - 1 :]] = main.log_share[..., -1:] + part
                rate[..., self.order[MOST_VARIANTS - 1 :]] = main.rate[..., -1:] + own
        return Paths(log_share, rate / self.tempo)

    def mean(self, places: np.ndarray, day: np.ndarray) -> np.ndarray:
        rows = slice(places[0], places[-1] + 1)
        return log_softmax(self.draw(rows, day, 100, [0]).log_share.mean(axis=0))[
            places - places[0]
        ]

"""A regression at chosen values of its covariates. Each combination is a location with a line."""

from collections.abc import Callable
from functools import cached_property, partial
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int
from scipy import sparse

from .._core.model import Observation
from .._core.observations.counts import Multinomial
from .._core.observations.overdispersed import Discounted
from .._core.observations.shares import Shares
from .._data.counts import Counts
from .._errors import DataError, listing
from .._read.units import Units
from .._results.check import Check
from .._results.fitted import Fitted
from .._results.layout import chunks
from .._results.paths import Band, MeanRates, Paths, Rates, along_lines, log_softmax
from .._results.status import Status
from .contrasts import ABSENT, Contrasts, Found
from .terms import Terms

# Draws and probabilities take the normal that has the regression's own interval at the usual level.
_LEVEL = 0.95
_QUANTILE = NormalDist().inv_cdf(0.5 + _LEVEL / 2)
# A log share that stands for zero. It is finite, so that the other variants' contrasts stay so.
_ZERO = -500.0


class Estimates(NamedTuple):
    """All that `regress` found. `order` lists the variants, the pivot first.

    `concentration` is the Dirichlet's φ for a row about its fitted shares, if there is such noise.
    """

    units: Units
    order: Int[np.ndarray, "variant"]
    terms: Terms
    contrasts: Contrasts
    interval: str
    checks: list[Check]
    concentration: float | None


class _Rates(Rates):
    """Their interval is the widest of several t intervals, which no one deviation gives."""

    found: Callable[[float], Found]

    def band(self, level: float) -> Band:
        return Band(*(side.reshape(self.mean.shape) for side in self.found(level).band()))


class Lines(Fitted):
    """`values` has a row for each location of the `counts`, and names those `held` at a mean."""

    name = "regression"
    pools = True

    def __init__(
        self, model: Estimates, values: pd.DataFrame, held: list[str], counts: Counts, days: float
    ) -> None:
        super().__init__(counts, counts, int(model.order[0]), days)
        self._model, self._contrasts, self._held = model, model.contrasts, held
        self.posterior = model.contrasts.draws is not None
        self._logits = np.eye(len(model.order))[:, model.order[1:]]
        self._slopes, self._last = model.terms.slopes(values), self.times(counts.dates)[-1]
        self._levels = model.terms.matrix(values, np.full(len(values), self._last))
        # Against its commonest variant, a location has lines even where the reference is absent.
        middle = self._levels - self._slopes * (self._last - 1) / 2
        commonest = self._contrasts.logits(middle, self._logits).argmax(axis=1)
        mix = self._logits - self._logits[commonest, None]
        lines = [self._contrasts.of(rows, mix) for rows in (self._levels, self._slopes)]
        self._lines = sparse.csr_array(sparse.vstack(lines, "csr"))
        found = self._contrasts.found(self._lines, _LEVEL)
        self._line, self._half = np.reshape([found.estimate, found.half], (2, 2, *mix.shape[:2]))

    def title(self) -> str:
        return "Regression" + (f", at the mean of {listing(self._held)}" if self._held else "")

    def interval(self) -> str:
        return self._model.interval

    def refit(self, data: Counts) -> Fitted:
        raise DataError("Counts have no covariates. Call regress on the new table.")

    def suspects(self) -> Int[np.ndarray, "0"]:
        """The checks are of the whole regression, since rows differ within a location."""
        return np.arange(0)

    def own_checks(self) -> list[Check]:
        return [one for one in self._model.checks if one.kind != "relabelled"]

    def rates(self, reference: int) -> Rates:
        mix = (self._logits - self._logits[reference]) / self.counts.period
        slopes = self._contrasts.of(self._slopes, mix[None])
        found = self._contrasts.found(slopes, _LEVEL)
        mean, half = np.reshape([found.estimate, found.half], (2, -1, len(mix)))
        status = np.where(np.isnan(half), Status.SEPARATED, Status.OK)
        rates = _Rates(self.counts.locations, status, mean + 0 * half, half / _QUANTILE)
        rates.found = partial(self._contrasts.found, slopes)
        return rates

    def mean_rates(
        self, weight: Float[np.ndarray, "location variant"], reference: int
    ) -> MeanRates:
        mix = (self._logits - self._logits[reference]) / self.counts.period
        slopes = self._contrasts.of(sparse.csr_array(weight.T) @ self._slopes, mix[:, None])
        found = self._contrasts.found(slopes, _LEVEL)
        return MeanRates(found.estimate, found.half / _QUANTILE)

    def _along(
        self,
        line: Float[np.ndarray, "*draw 2 location variant"],
        rows: slice | np.ndarray,
        dates: pd.DatetimeIndex,
    ) -> Paths:
        """As in `fit`, a separated variant has no share, or no number where it might take over."""
        since = self.times(dates) - self._last
        z, estimate = (
            along_lines(one[..., 0, :, :], one[..., 1, :, :], since)
            for one in (line, self._line[:, rows])
        )
        lost: Bool[np.ndarray, "location 1 variant"] = np.isnan(self._half[:, rows, None]).any(0)
        log_share = log_softmax(np.where(lost, -np.inf, z))
        rate = np.where(lost, 0, line[..., 1, :, None, :] / self.counts.period)
        return Paths(np.where(lost & (estimate > ABSENT), np.nan, log_share), rate)

    def estimate(self, rows: slice, dates: pd.DatetimeIndex) -> Paths:
        return self._along(self._line[None, :, rows], rows, dates)

    def log_shares(self, places: np.ndarray, dates: pd.DatetimeIndex) -> np.ndarray:
        return self._along(self._line[:, places], places, dates).log_share

    @cached_property
    def _root(self) -> Float[np.ndarray, "parameter parameter"]:
        return self._contrasts.root()

    def paths(
        self, rows: slice, dates: pd.DatetimeIndex, n: int, seed: int, rates: bool = False
    ) -> Paths:
        """Each draw of the coefficients serves all locations. The errors of a slope, and of a level
        on the last date, are scaled to their widest intervals.
        """
        chosen = np.arange(self._line.size).reshape(self._line.shape)[:, rows]
        lines, rng = self._lines[chosen.ravel()], np.random.default_rng(seed)
        if (draws := self._contrasts.draws) is not None:
            drawn = np.resize(rng.permutation(draws), (n, draws.shape[1])) @ lines.T
            return self._along(drawn.reshape(n, *chosen.shape), rows, dates)
        root = lines @ self._root
        root /= np.linalg.norm(root, axis=1, keepdims=True).clip(1e-300)
        sizes = ((some.stop - some.start, len(self._root)) for some in chunks(n, len(self._root)))
        errors = np.concatenate([rng.standard_normal(size) @ root.T for size in sizes])
        errors = errors.reshape(n, *chosen.shape) * self._half[:, rows] / _QUANTILE
        return self._along(self._line[:, rows] + errors, rows, dates)

    def log_odds_bands(
        self, rows: slice, dates: pd.DatetimeIndex, levels: list[float], paths: Paths | None = None
    ) -> list[Band]:
        places = np.arange(len(self.counts.locations))[rows]
        each, since = (
            places.repeat(len(dates)),
            np.tile(self.times(dates) - self._last, len(places)),
        )
        x = sparse.csr_array(self._levels[each] + self._slopes[each].multiply(since[:, None]))
        log_share = self.log_shares(places, dates)
        z = np.fmax(log_share, _ZERO).reshape(len(each), -1)
        bands = [self._contrasts.log_odds(x, z, self._logits, level) for level in levels]
        sides = np.reshape(bands, (len(levels), 3, *log_share.shape))
        return [Band(*one) for one in np.where(np.isnan(log_share), np.nan, sides)]

    def observation(
        self, rows: slice, paths: Paths, dates: pd.DatetimeIndex, seed: int
    ) -> Observation:
        if self._model.concentration is None:
            return Multinomial()
        return (Shares if self.counts.kind == "shares" else Discounted)(self._model.concentration)

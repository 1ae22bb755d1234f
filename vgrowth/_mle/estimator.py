"""What the fits of the paper's line and of a user's model have in common."""

from abc import abstractmethod
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from .._core.model import Observation
from .._core.observations.counts import Multinomial
from .._core.observations.logit_normal import LogitNormal
from .._core.observations.overdispersed import DirichletMultinomial
from .._core.observations.reported import Reported
from .._core.observations.shares import Shares
from .._data.counts import Counts
from .._results.fitted import Fitted
from .._results.paths import Band, Paths, normal_band
from . import diagnostics
from .options import Options

Cube = Float[np.ndarray, "location date variant"]

# HAC holds once this many periods inform an advantage, by `scripts/measure_coverage.py`.
_LONG_SERIES = 90


class MaximumLikelihood(Fitted):
    """Its intervals are by the delta method."""

    name = "mle"
    posterior = False
    closed_form = True

    def __init__(
        self, counts: Counts, data: Counts, pivot: int, generation: float, options: Options
    ) -> None:
        super().__init__(counts, data, pivot, generation)
        self.options, self.pools = options, options.pool == "complete"

    @abstractmethod
    def with_options(self, options: Options) -> Self:
        """The same estimates, with another covariance."""

    @abstractmethod
    def log_odds(self, rows: slice, dates: pd.DatetimeIndex) -> tuple[Cube, Cube]:
        """logit λ_j, and its variance."""

    @abstractmethod
    def noise(self, rows: slice, dates: pd.DatetimeIndex) -> Cube:
        """As in `Block`."""

    @abstractmethod
    def floor_estimates(self) -> Float[np.ndarray, "2 location variant"]:
        """The floors and their standard errors, if they were fitted."""

    def floors(self) -> Float[np.ndarray, "location variant"] | None:
        return np.nan_to_num(self.floor_estimates()[0]) if self.options.floor else None

    def with_floors(
        self, terms: list[str], value: np.ndarray, se: np.ndarray, level: float
    ) -> tuple[list[str], Band, np.ndarray]:
        """The coefficients, followed by any floors."""
        band = normal_band(value, se**2, level)
        if not self.options.floor:
            return terms, band, se
        floor, error = self.floor_estimates()
        own = Band(*(side.clip(0) for side in normal_band(floor, error**2, level)))
        names = [f"floor[{variant}]" for variant in self.counts.variants]
        return terms + names, Band.join([band, own], axis=1), np.hstack([se, error])

    def title(self) -> str:
        features = {
            "own model": self.drifts,
            "Firth's penalty": self.options.penalty,
            "one advantage for all locations": self.pools,
            "overdispersed": self.options.overdispersion,
            "above a fitted floor": self.options.floor,
            f"with advantages as of {self.clock.text(self.data.dates[-1])}": self.drifts,
        }
        return ", ".join(["Maximum likelihood", *(name for name in features if features[name])])

    def is_widened(self) -> bool:
        return self.options.cov == "auto"

    def interval(self) -> str:
        if self.data.kind == "shares" and self.options.cov == "fisher":
            return "quasi-likelihood confidence"
        return f"{self.options.interval()}{' or wider Fisher' * self.is_widened()} confidence"

    def log_odds_bands(
        self, rows: slice, dates: pd.DatetimeIndex, levels: list[float], paths: Paths | None = None
    ) -> list[Band]:
        moments = self.log_odds(rows, dates)
        return [normal_band(*moments, level) for level in levels]

    @property
    def _measures_noise(self) -> bool:
        return self.options.cov == "small-sample" or self.options.overdispersion

    @cached_property
    def _is_short(self) -> Bool[np.ndarray, "#location variant"]:
        return diagnostics.informative_periods(self) < _LONG_SERIES

    def short_advantages(self) -> Bool[np.ndarray, "location variant"]:
        short = False if self._measures_noise else self._is_short
        return np.broadcast_to(short, self.counts.x[:, 0].shape)

    def interval_chosen(self) -> bool:
        return self.options.interval_chosen

    @cached_property
    def _small_sample(self) -> Self:
        return self.with_options(self.options._replace(cov="small-sample", bandwidth=0.0))

    def with_small_sample_cov(self) -> Self:
        return self if self._measures_noise else self._small_sample

    def predictive(self) -> Self:
        plain = self.options.cov == "fisher" and self.data.kind == "sequences"
        return self if plain else self.with_small_sample_cov()

    def observation(
        self, rows: slice, paths: Paths, dates: pd.DatetimeIndex, seed: int
    ) -> Observation:
        observation: Observation = Multinomial()
        if self.options.overdispersion:
            variance = self.noise(rows, dates).max(axis=-1)
            observation = DirichletMultinomial(1 / variance.clip(1e-12) - 1)
        elif self.data.kind == "shares":
            shares = np.nan_to_num(np.exp(paths.log_share[0]))
            typical = (shares * self.noise(rows, dates)).sum(axis=-1)
            observation = Shares(1 / typical.clip(1e-12, 0.9) - 1)
        elif self._measures_noise:
            observation = LogitNormal(self.noise(rows, dates))
        floors = self.floors()
        return observation if floors is None else Reported(observation, floor=floors[rows, None])

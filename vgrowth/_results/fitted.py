"""What every estimator provides. Questions, figures, exports and backtests read nothing else."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from .._core.model import Observation
from .._core.observations.counts import Multinomial
from .._data.counts import Counts
from .._errors import DataError
from .check import Check
from .effects import Effects
from .layout import Layout
from .paths import Band, MeanRates, Paths, Rates, log_softmax, quantile_band


class Fitted(Layout, ABC):
    """A model must supply the six abstract methods. It overrides the others where it knows better.

    Attributes:
        name: The estimator's, as in `--model`.
        drifts: Whether advantages may change over time.
        pools: Whether the locations borrow from one another.
        posterior: Whether its draws are from a posterior, and not spread about an estimate.
    """

    name: str
    drifts = False
    pools = False
    posterior = True

    @abstractmethod
    def title(self) -> str:
        """The estimator, in a few words."""

    @abstractmethod
    def interval(self) -> str:
        """The kind of interval, in a few words."""

    @abstractmethod
    def rates(self, reference: int) -> Rates:
        """The advantages against this variant."""

    @abstractmethod
    def paths(
        self, rows: slice, dates: pd.DatetimeIndex, n: int, seed: int, rates: bool = False
    ) -> Paths:
        """Draws for a stretch of locations. `rates` that are not asked for may be zero."""

    @abstractmethod
    def log_shares(self, places: np.ndarray, dates: pd.DatetimeIndex) -> np.ndarray:
        """The point estimate of log λ at these positions, `[location, date, variant]`."""

    @abstractmethod
    def refit(self, data: Counts) -> "Fitted":
        """The same model on other data, as quickly as it can be had."""

    def status(self, reference: int) -> np.ndarray:
        """That of `rates`, where it can be had more cheaply."""
        return self.rates(reference).status

    def estimate(self, rows: slice, dates: pd.DatetimeIndex) -> Paths:
        """The point estimate of the shares and rates, as one draw."""
        log_share, rate = self.paths(rows, dates, self.band_draws, 0, rates=True)
        return Paths(log_softmax(log_share.mean(axis=0))[None], rate.mean(axis=0)[None])

    def coefficients(self, level: float) -> tuple[list[str], Band, np.ndarray]:
        """The parameters' names, and their bands and standard errors, `[location, term]`."""
        raise DataError("This result has no coefficients. Use summary() for its advantages.")

    def floors(self) -> Float[np.ndarray, "location variant"] | None:
        """The share that each variant shows when it is absent, if the model has one."""
        return None

    def effects(self) -> Effects | None:
        """What each feature adds to growth, if the model was given features."""
        return None

    def own_checks(self) -> Iterable[Check]:
        """Those that only this estimator can make."""
        return ()

    def suspects(self) -> np.ndarray:
        """The positions of the locations that the checks must look at."""
        return np.arange(len(self.counts.locations))

    def described_log_shares(self, places: np.ndarray, dates: pd.DatetimeIndex) -> np.ndarray:
        """`log_shares` within the `described` periods, by the part of the model fitted to them."""
        return self.log_shares(places, dates)

    def described(self) -> np.ndarray:
        """Marks the periods on which the advantages rest."""
        return np.ones(len(self.counts.dates), bool)

    def short_advantages(self) -> Bool[np.ndarray, "location variant"]:
        """Marks those that too few periods inform for these intervals to hold."""
        return np.zeros(self.counts.x[:, 0].shape, bool)

    def interval_chosen(self) -> bool:
        """Whether the user asked for this kind of interval, so that no other may be shown."""
        return False

    def with_small_sample_cov(self) -> "Fitted":
        """The same estimates, with intervals that hold in a short series."""
        return self

    def predictive(self) -> "Fitted":
        """The model that predicts data, if it must allow for more than this one does."""
        return self

    def pooled_rates(self) -> Rates | None:
        """The advantages that the locations have in common, if the model has them."""
        return None

    def mean_rates(
        self, weight: Float[np.ndarray, "location variant"], reference: int
    ) -> MeanRates:
        """The weighted mean of the locations' rates. Without draws, they are independent."""
        _, _, mean, sd, draws = self.rates(reference)

        def weighted(values: np.ndarray) -> np.ndarray:
            return np.asarray(np.where(weight > 0, weight * values[..., : len(weight), :], 0))

        drawn = None if draws is None else weighted(draws).sum(axis=1)
        return MeanRates(weighted(mean).sum(axis=0), np.linalg.norm(weighted(sd), axis=0), drawn)

    def members(self) -> "Fitted":
        """The model with a result for each location, if this one combines them."""
        return self

    def observed(self) -> Counts:
        """The data to draw beside the fitted shares."""
        return self.counts

    def observation(
        self, rows: slice, paths: Paths, dates: pd.DatetimeIndex, seed: int
    ) -> Observation:
        """How data arise from the shares of `paths`. Its arrays broadcast against those."""
        return Multinomial()

    def observe(
        self, rows: slice, paths: Paths, dates: pd.DatetimeIndex, size: np.ndarray, seed: int
    ) -> np.ndarray:
        """Draws of the data, `[draw, location, date, variant]`, for `paths` with this seed."""
        observation = self.observation(rows, paths, dates, seed)
        rng = np.random.default_rng([seed, rows.start, 1])
        return observation.draw(np.exp(paths.log_share), size, rng)

    def log_odds_bands(
        self, rows: slice, dates: pd.DatetimeIndex, levels: list[float], paths: Paths | None = None
    ) -> list[Band]:
        """Those of logit λ_j. A caller that has `band_draws` of `paths` spares the drawing."""
        paths = paths or self.paths(rows, dates, self.band_draws, 0)
        return paths.log_odds_bands(
            self.log_shares(np.arange(rows.start, rows.stop), dates), levels
        )

    def growth_band(self, rows: slice, dates: pd.DatetimeIndex, level: float) -> Band:
        """log(R_j / R)."""
        paths = self.paths(rows, dates, self.band_draws, 0, rates=True)
        return quantile_band(paths.log_growth(self.generation_time), level)

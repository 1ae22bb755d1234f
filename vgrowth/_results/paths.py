"""The arrays that an estimator hands to the shared questions, and arithmetic on them."""

from collections.abc import Callable, Iterable
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from scipy import special

from .status import Status


class Band(NamedTuple):
    centre: Float[np.ndarray, "*batch variant"]
    lower: Float[np.ndarray, "*batch variant"]
    upper: Float[np.ndarray, "*batch variant"]

    @staticmethod
    def join(parts: Iterable["Band"], axis: int = 0) -> "Band":
        return Band(*(np.concatenate(side, axis) for side in zip(*parts, strict=True)))


class Rates(NamedTuple):
    """log γ per day against one variant: a normal, or draws with their mean and deviation."""

    locations: pd.Index
    status: Int[np.ndarray, "location variant"]
    mean: Float[np.ndarray, "location variant"]
    sd: Float[np.ndarray, "location variant"]
    draws: Float[np.ndarray, "draw location variant"] | None = None

    @staticmethod
    def of_draws(locations: pd.Index, status: np.ndarray, draws: np.ndarray) -> "Rates":
        draws = np.where(status == Status.OK, draws, np.nan)
        return Rates(locations, status, draws.mean(axis=0), draws.std(axis=0), draws)

    def last(self) -> "Rates":
        draws = None if self.draws is None else self.draws[:, -1:]
        return Rates(self.locations[-1:], self.status[-1:], self.mean[-1:], self.sd[-1:], draws)

    def band(self, level: float) -> Band:
        if self.draws is not None:
            return quantile_band(self.draws, level)
        return normal_band(self.mean, self.sd**2, level)


class MeanRates(NamedTuple):
    """As `Rates`, for a weighted mean over the locations."""

    mean: Float[np.ndarray, "variant"]
    sd: Float[np.ndarray, "variant"]
    draws: Float[np.ndarray, "draw variant"] | None = None


class Paths(NamedTuple):
    """Draws of log λ, and of each variant's growth rate per day up to a shared constant."""

    log_share: Float[np.ndarray, "draw location date variant"]
    rate: Float[np.ndarray, "draw location #date variant"]

    def log_growth(
        self, days: float | np.ndarray
    ) -> Float[np.ndarray, "draw location date variant"]:
        """log(R_j / R) = log(γ_j Σ_k λ_k / γ_k), with γ per generation of `days`."""
        gain = self.rate * days
        before = np.where(np.isnan(self.log_share), -np.inf, self.log_share) - gain
        return np.where(np.isfinite(self.log_share), gain + log_sum_exp(before), np.nan)

    def log_odds_bands(
        self, estimate: Float[np.ndarray, "location date variant"], levels: list[float]
    ) -> list[Band]:
        """About this estimate of log λ. A share of 1 because no rival was seen has no interval."""
        alone = np.isfinite(estimate).sum(axis=-1, keepdims=True) == 1
        centre = np.where(alone & (estimate == 0), np.inf, log_odds(estimate))
        bounded, ordered = np.where(np.isinf(centre), np.nan, centre), in_order(self.log_share)
        sides = (
            [quantile(ordered, 0.5 + sign * level / 2, log_odds) for sign in (-1, 1)]
            for level in levels
        )
        return [
            Band(centre, np.minimum(low, bounded), np.maximum(high, bounded)) for low, high in sides
        ]


def along_lines(
    level: Float[Any, "*batch variant"], slope: Float[Any, "*batch variant"], t: Float[Any, "time"]
) -> Float[Any, "*batch time variant"]:
    """The paper's logits α + βt."""
    return level[..., None, :] + t[:, None] * slope[..., None, :]


def line_terms(others: pd.Index) -> list[str]:
    return [f"{name}[{variant}]" for name in ("alpha", "beta") for variant in others]


def pooled_label(locations: pd.Index) -> pd.Index:
    """The name of the pooled row, made unlike that of any location."""
    name = "pooled"
    while name in locations:
        name = f"({name})"
    return pd.Index([name])


def normal_band(centre: np.ndarray, variance: np.ndarray, level: float) -> Band:
    half = NormalDist().inv_cdf(0.5 + level / 2) * np.sqrt(variance)
    return Band(centre, centre - half, centre + half)


def normal_draws(
    cov: Float[np.ndarray, "series size size"], n: int, rng: np.random.Generator
) -> Float[np.ndarray, "draw series size"]:
    values, vectors = np.linalg.eigh(cov)
    root = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
    return np.asarray(root @ rng.standard_normal((*values.shape, n))).transpose(2, 0, 1)


def quantile_band(draws: Float[np.ndarray, "draw *rest"], level: float) -> Band:
    """The median and the central interval; NaN where any draw is."""
    ordered = in_order(draws)
    return Band(*(quantile(ordered, one) for one in (0.5, 0.5 - level / 2, 0.5 + level / 2)))


def in_order(draws: Float[np.ndarray, "draw *rest"]) -> Float[np.ndarray, "*rest draw"]:
    ordered = np.moveaxis(draws, 0, -1).copy()
    ordered.sort()
    return ordered


def quantile(
    ordered: Float[np.ndarray, "*rest draw"],
    probability: float,
    scale: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> Float[np.ndarray, "*rest"]:
    """That of the draws on a rising `scale`, which is applied only to the two that matter."""
    position = probability * (ordered.shape[-1] - 1)
    low, high = scale(ordered[..., int(position)]), scale(ordered[..., int(np.ceil(position))])
    with np.errstate(invalid="ignore"):
        side = np.where(low == high, low, low + position % 1 * (high - low))
    return np.where(np.isnan(ordered[..., -1]), np.nan, side)


def log_odds(log_share: np.ndarray) -> np.ndarray:
    return np.asarray(log_share - np.log(np.maximum(-np.expm1(log_share), 1e-300)))


def log_sum_exp(z: Float[np.ndarray, "*batch variant"]) -> Float[np.ndarray, "*batch 1"]:
    top = z.max(axis=-1, keepdims=True)
    top = np.where(np.isfinite(top), top, np.nan)
    return top + np.log(np.exp(z - top).sum(axis=-1, keepdims=True))


def log_softmax(z: Float[np.ndarray, "*batch variant"]) -> Float[np.ndarray, "*batch variant"]:
    """NaN where no variant has a share."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(special.log_softmax(z, axis=-1))


def expit(z: np.ndarray) -> np.ndarray:
    return np.asarray(special.expit(z))

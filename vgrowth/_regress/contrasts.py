"""Estimates and intervals for linear combinations of a regression's coefficients."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import sparse, special

from .._core.designs.covariates import RIDGE
from .._results.layout import chunks
from .._results.paths import Band, log_softmax, log_sum_exp, quantile_band
from .estimate import Square, Variance

# A separated variant whose log odds are below this, a share of 1 in 22,000, is taken to be absent.
ABSENT = -10
# A contrast has no estimate if the ridge, and not the data, holds this part of it.
_HELD_BY_RIDGE = 1e-3
# A robust variance below this fraction of Fisher's is what rounding and the ridge leave of zero.
_COLLAPSED = 1e-9
# SciPy's t and F need finite degrees of freedom, and with these they are the normal and χ².
_NORMAL_DF = 1e12
# Contrasts are made dense 16 MB at a time.
_NUMBERS_AT_ONCE = 2_000_000


class Found(NamedTuple):
    """The widest interval, and its `se`. They are NaN where the `estimate` is only the ridge's."""

    estimate: Float[np.ndarray, "contrast"]
    se: Float[np.ndarray, "contrast"]
    lower: Float[np.ndarray, "contrast"]
    upper: Float[np.ndarray, "contrast"]

    @property
    def half(self) -> Float[np.ndarray, "contrast"]:
        return (self.upper - self.lower) / 2

    def band(self) -> Band:
        return Band(np.where(np.isnan(self.se), np.nan, self.estimate), self.lower, self.upper)


class Contrasts(NamedTuple):
    """θ is `[column, variant but the pivot]`, for the columns as they are after `scaling`.

    A posterior has `draws` of it, and then `theta` and `bread` are their mean and covariance.
    """

    theta: Float[np.ndarray, "parameter"]
    bread: Square
    scaling: sparse.csr_array
    variances: list[Variance]
    draws: Float[np.ndarray, "draw parameter"] | None = None

    def of(
        self, rows: sparse.csr_array, mix: Float[np.ndarray, "#row each free"]
    ) -> sparse.csr_array:
        """For each row of the matrix, some mixtures of the variants' logits."""
        scaled, (_, each, free) = (rows @ self.scaling).tocoo(), mix.shape
        values = scaled.data[:, None, None] * (mix[scaled.row] if len(mix) > 1 else mix)
        at, parameter = np.broadcast_arrays(
            scaled.row[:, None, None] * each + np.arange(each)[:, None],
            scaled.col[:, None, None] * free + np.arange(free),
        )
        some = values != 0
        shape = rows.shape[0] * each, len(self.theta)
        return sparse.csr_array((values[some], (at[some], parameter[some])), shape)

    def found(self, contrasts: sparse.csr_array, level: float) -> Found:
        if self.draws is not None:
            parts = [
                self.draws @ contrasts[some].T
                for some in chunks(contrasts.shape[0], len(self.draws))
            ]
            median, lower, upper = Band.join(quantile_band(one, level) for one in parts)
            return Found(median, np.concatenate([one.std(axis=0) for one in parts]), lower, upper)
        se, half = np.zeros((2, contrasts.shape[0]))
        step = max(1, _NUMBERS_AT_ONCE // len(self.theta))
        for some in (slice(begin, begin + step) for begin in range(0, len(se), step)):
            own, influence = contrasts[some].toarray(), contrasts[some] @ self.bread
            fisher = np.einsum("cp,cp->c", influence, own)
            for variance in self.variances:
                square = np.einsum("cp,cp->c", *variance.times(influence, own)).clip(0)
                least = variance.fallback * fisher
                error = np.sqrt(np.where(square < _COLLAPSED * least, least, square))
                width = error * special.stdtrit(min(variance.df, _NORMAL_DF), 0.5 + level / 2)
                se[some] = np.where(width > half[some], error, se[some])
                half[some] = np.maximum(half[some], width)
            held = RIDGE * (influence**2).sum(axis=1) > _HELD_BY_RIDGE * fisher
            se[some][held] = half[some][held] = np.nan
        estimate = contrasts @ self.theta
        return Found(estimate, se, estimate - half, estimate + half)

    def logits(
        self, rows: sparse.csr_array, each: Float[np.ndarray, "variant free"]
    ) -> Float[np.ndarray, "row variant"]:
        return np.asarray(rows @ (self.scaling @ self.theta.reshape(-1, each.shape[1])) @ each.T)

    def log_odds(
        self,
        rows: sparse.csr_array,
        z: Float[np.ndarray, "row variant"],
        each: Float[np.ndarray, "variant free"],
        level: float,
    ) -> Band:
        """Each variant against the rest at the logits `z`, by the delta method.

        A separated one has no interval, and its log odds are their limit if they are near it.
        """
        rivals = np.where(np.eye(len(each), dtype=bool), -np.inf, z[:, None])
        odds, mix = z - log_sum_exp(rivals)[..., 0], each - np.exp(log_softmax(rivals)) @ each
        linear = self.of(rows, mix)
        below, above = (
            np.reshape(side - linear @ self.theta, odds.shape)
            for side in self.found(linear, level)[2:]
        )
        limit = np.where(np.abs(odds) > -ABSENT, np.copysign(np.inf, odds), np.nan)
        return Band(np.where(np.isnan(below), limit, odds), odds + below, odds + above)

    def root(self) -> Square:
        """A square root of the sum of the covariances, which gives draws their correlation."""
        sides = (one.times(self.bread, np.eye(len(self.bread))) for one in self.variances)
        total = sum((left @ right.T for left, right in sides), _COLLAPSED * self.bread)
        values, vectors = np.linalg.eigh(total)
        return np.asarray(vectors * np.sqrt(values.clip(0)))

    def wald(self, contrasts: sparse.csr_array) -> tuple[float, int, float]:
        """χ², its degrees of freedom and the p-value, by the variance that is least sure.

        A variance with too few clusters or dates for so many contrasts is passed over. Contrasts
        with no estimate are left out.
        """
        contrasts = contrasts[np.isfinite(self.found(contrasts, 0.5).se)]
        value, influence, size = contrasts @ self.theta, contrasts @ self.bread, contrasts.shape[0]
        tests = []
        for variance in (one for one in self.variances if 0 < size <= min(one.df, one.rank)):
            left, right = variance.times(influence, contrasts.toarray())
            statistic = float(value @ np.linalg.lstsq(left @ right.T, value)[0])
            # Hotelling's F, as R's survey package adjusts its Wald test.
            df = min(variance.df, _NORMAL_DF)
            chance = special.fdtrc(size, df - size + 1, statistic / size * (df - size + 1) / df)
            tests.append((float(chance), statistic))
        chance, statistic = max(tests, default=(np.nan, np.nan))
        return statistic, size, chance

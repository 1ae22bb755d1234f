"""Whether the chains can be trusted: R-hat and ESS as in Vehtari et al. (2021), and divergences."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from numpyro.diagnostics import effective_sample_size, gelman_rubin
from scipy.special import ndtri


class Checks(NamedTuple):
    """The worst over a location's parameters, and the fraction of its draws that diverged."""

    r_hat: Float[np.ndarray, "location"]
    ess_bulk: Float[np.ndarray, "location"]
    ess_tail: Float[np.ndarray, "location"]
    divergences: Float[np.ndarray, "location"]

    def failed(self) -> Bool[np.ndarray, "location"]:
        """No estimate is given."""
        ess = np.minimum(self.ess_bulk, self.ess_tail)
        return (self.r_hat > 1.05) | (ess < 100) | (self.divergences > 0.01)

    def doubtful(self) -> Bool[np.ndarray, "location"]:
        """The estimate is given with a warning."""
        return (self.r_hat > 1.01) | (self.ess_bulk < 400) | (self.divergences > 0.002)

    def short_for(self, draws: int) -> Bool[np.ndarray, "location"]:
        """A better sampler would help. At 4,000 draws, this is `doubtful` or a low tail ESS."""
        ess = np.minimum(self.ess_bulk, self.ess_tail)
        return (
            (self.r_hat > 1 + max(0.01, 40 / draws))
            | (ess < min(400, draws / 10))
            | (self.divergences > 0.002)
        )


def _average_ranks(values: Float[np.ndarray, "draw"]) -> Float[np.ndarray, "draw"]:
    """Equal values share the mean of their ranks. SciPy's `rankdata` is slow to import."""
    _, which, ties = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((ties.cumsum() - (ties - 1) / 2)[which])


def _normal_scores(draws: Float[np.ndarray, "chain draw parameter"]) -> np.ndarray:
    """Ties are common, since a rejected proposal repeats a draw. Were they ranked in the order
    that a sort leaves them, the result would depend on the CPU's sorting instructions.
    """
    ranks = np.apply_along_axis(_average_ranks, 0, draws.reshape(-1, draws.shape[2]))
    return ndtri((ranks - 3 / 8) / (len(ranks) + 1 / 4)).reshape(draws.shape)


def check(draws: Float[np.ndarray, "chain draw parameter"], diverging: np.ndarray) -> np.ndarray:
    """One problem's row of `Checks`. What cannot be computed counts as the worst."""
    half = draws.shape[1] // 2
    if half < 4 or not np.isfinite(draws).all():
        return np.array([np.inf, 0, 0, diverging.mean()])
    split = np.concatenate([draws[:, :half], draws[:, -half:]])
    low, high = np.quantile(split, [0.05, 0.95], axis=(0, 1))
    # The two middle draws tie when folded, or not, by the median's last bit. `quantile` can round
    # it otherwise than `median`, which ArviZ uses.
    middle = np.median(split, axis=(0, 1))
    scores = _normal_scores(split)
    with np.errstate(divide="ignore", invalid="ignore"):
        r_hat = np.maximum(
            gelman_rubin(scores), gelman_rubin(_normal_scores(np.abs(split - middle)))
        )
        sizes = [effective_sample_size(one * 1.0) for one in (scores, split <= low, split <= high)]
    # Strongly alternating chains give a negative estimate; they are at least as good as this.
    best = split[..., 0].size * np.log10(split[..., 0].size)
    bulk, *tails = (
        np.nan_to_num(np.where(size < 0, best, np.minimum(size, best))) for size in sizes
    )
    return np.array(
        [np.nan_to_num(r_hat, nan=np.inf).max(), bulk.min(), np.min(tails), diverging.mean()]
    )

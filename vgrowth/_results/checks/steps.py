"""A step in a label's share that growth cannot explain. It is found from the counts alone.

Under the model, the log odds of any two variants follow a line, however fast a third one sweeps.
So a label that appears is set against one steady rival, and a line through the weeks on both sides
is tested against a line with a step. A label that vanishes is one that appears, with time reversed.

The thresholds were chosen with `scripts/measure_labels.py --seed 1`.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.special import expit, xlogy

from ..._data.cells import OTHER
from ..._data.pango import ancestors_among

Table = Float[np.ndarray, "period variant"]
Series = Float[np.ndarray, "period"]

# The days on each side that give a label's share next to a date, and that give its trend.
_NEAR_DAYS, _TREND_DAYS = 14, 56
# The periods on each side that give the trend, where they are long.
_TREND_PERIODS = 4
# A label that appears has this share and this many sequences next to the date.
LEAST_SHARE, LEAST_SEQUENCES = 0.02, 10
# In the week before, it had under this part of that share, and under this share of all. Omicron
# grew about tenfold in a week.
_TRACE, _MOST_TRACE, _WEEK = 0.03, 0.01, 7
# All the weeks of its trend before had at most this part of those sequences.
_EARLIER = 0.1
# It then stays: of the periods that should have so many of its sequences, at most this part lack
# it. Rare lineages come and go in wastewater, and in one outbreak's sequences.
_SURELY_SEEN, _MISSED = 3, 0.2
# At that share it would have had so many before. A series' last few sequences are often one batch.
_LEAST_MISSING = 20
# Deconvolution often reports nothing for a variant below a few percent.
LEAST_SHARE_OF_SHARES = 0.05
# The sequences that a sample of shares is worth at the most.
SAMPLE_SIZE = 100
# The standard deviation of a week's log odds that no number of sequences removes.
_NOISE = 0.15
# The part by which any label's share may seem to step, where a line only nearly fits it.
_DRIFT = 0.05
# The step multiplies the odds by at least this, and takes this much from the scaled deviance.
_LEAST_STEP, LEAST_EVIDENCE = 10, 14
# Until residuals say otherwise the dispersion is this, with so many degrees of freedom.
_PRIOR_DISPERSION, _PRIOR_DEGREES = 2, 2
# A period whose count has less variance than this is no degree of freedom.
_INFORMATIVE = 0.5
# Twice the log of the prior odds that a label lay within a relative by name, or within "other".
_RELATIVE, _REST = 8, 3
# A label that ends as another starts was renamed, if their shares are within this factor.
_ALIKE = 1.6
_NEWTON_STEPS = 25


def appearances(x: Table, days: Int[np.ndarray, "period"], least: float) -> list[tuple[int, int]]:
    """Each label that goes from a trace to a share of `least` and stays, with its period."""
    n = x.sum(axis=1, keepdims=True)
    shares = x / n
    low, high = shares.min(axis=0, initial=1), shares.max(axis=0, initial=0)
    possible = (high >= least) & (low <= np.minimum(_TRACE * high, _MOST_TRACE))
    if not len(labels := np.flatnonzero(possible & (x.sum(axis=0) >= LEAST_SEQUENCES))):
        return []
    x, now = x[:, labels], np.arange(1, len(x))
    summed, total = (np.cumsum(np.concatenate([0 * one[:1], one]), axis=0) for one in (x, n))

    def until(edge: Int[np.ndarray, "period"]) -> list[np.ndarray]:
        return [np.abs(one[edge] - one[now]) for one in (summed, total)]

    before, n_before = until(np.searchsorted(days, days[now - 1] - _WEEK, "right"))
    after, n_after = until(np.searchsorted(days, days[now] + _WEEK))
    near, n_near = until(np.searchsorted(days, days[now] + _NEAR_DAYS))
    earlier, _ = until(np.searchsorted(days, days[now - 1] - _TREND_DAYS, "right"))
    fits = (x[now] > 0) & (near >= np.maximum(LEAST_SEQUENCES, least * n_near))
    fits &= before / n_before <= np.minimum(_TRACE * after / n_after, _MOST_TRACE)
    fits &= earlier <= _EARLIER * near
    found = []
    for column in np.flatnonzero(fits.any(axis=0)):
        # The first date after which it is no longer a trace.
        sizeable = np.where(fits[:, column], near[:, column] / n_near[:, 0], 0)
        start = now[np.argmax(sizeable >= sizeable.max() / 2)]
        stay = slice(start, max(start + 3, np.searchsorted(days, days[start] + 2 * _NEAR_DAYS)))
        expected = sizeable[start - 1] * n[stay, 0]
        missed = (x[stay, column] < _TRACE * expected)[expected >= _SURELY_SEEN]
        if missed.sum() <= _MISSED * len(missed) and np.count_nonzero(x[stay, column]) > 1:
            found.append((int(labels[column]), int(start)))
    return found


def around(days: Int[np.ndarray, "period"], period: int) -> slice:
    """The periods that give the trend on both sides of the start of this one."""
    begin = np.searchsorted(days, days[period - 1] - _TREND_DAYS, "right")
    end = np.searchsorted(days, days[period] + _TREND_DAYS)
    return slice(max(0, min(begin, period - _TREND_PERIODS)), max(end, period + _TREND_PERIODS))


class Window(NamedTuple):
    """The sampled periods around a step. Days count from the first period after it."""

    x: Table
    days: Int[np.ndarray, "period"]

    @property
    def after(self) -> Bool[np.ndarray, "period"]:
        return self.days >= 0

    def near(self) -> tuple[Float[np.ndarray, "variant"], Float[np.ndarray, "variant"]]:
        """The counts just before the step, and just after it."""
        last = self.days[~self.after].max()
        close = (self.days > last - _NEAR_DAYS) & (self.days < _NEAR_DAYS)
        return self.x[close & ~self.after].sum(axis=0), self.x[close & self.after].sum(axis=0)

    def has_step(self, label: int, needed: float) -> bool:
        """Whether the quasi-likelihood ratio statistic for a step up is over `needed`."""
        before, after = self.near()
        steady = np.minimum(before / before.sum(), after / after.sum())
        steady[label] = 0
        if not steady[rival := steady.argmax()] or not after[label]:
            return False
        kept = self.x[:, [label, rival]].any(axis=1)
        y, days, late = self.x[kept, label], self.days[kept], self.after[kept]
        n = y + self.x[kept, rival]
        # Noise in the log odds bounds what a week can tell, and zeros tell no more than the step.
        level = np.where(
            late, np.maximum(y, 1) / (n + 1), after[label] / after[[label, rival]].sum()
        )
        if (level * n)[~late].sum() < _LEAST_MISSING:
            return False
        periods_a_week = max(1, _WEEK / np.median(np.diff(days)))
        share, size = y / n, n / (1 + _NOISE**2 * periods_a_week * n * level * (1 - level))
        line = np.column_stack([np.ones(len(days)), days / np.ptp(days)])
        unexplained = _deviance(share, _logistic(line, share, size)[0], size).sum()
        if unexplained <= needed:
            return False
        stepped, theta = _logistic(np.column_stack([line, ~late]), share, size)
        left = _deviance(share, stepped, size)
        informative = np.count_nonzero(late & (size * stepped * (1 - stepped) > _INFORMATIVE))
        degrees = max(informative - line.shape[1], 0) + _PRIOR_DEGREES
        dispersion = max(1, (left[late].sum() + _PRIOR_DISPERSION * _PRIOR_DEGREES) / degrees)
        return -theta[-1] > np.log(_LEAST_STEP) and unexplained - left.sum() > needed * dispersion

    def host(self, label: int, names: list[str]) -> tuple[int, bool]:
        """The label whose own step best mirrors this one's, and whether it is the old name."""
        n, before, after = self.x.sum(axis=1, keepdims=True), *self.near()
        # A line on each side, with the nearer periods weighing more, gives each share's step.
        days = self.days - self.days[~self.after].max() / 2
        weight = np.sqrt(n) * np.exp(
            -np.abs(days[:, None]) / max(_NEAR_DAYS * 2, np.abs(days).min())
        )
        design = np.column_stack([self.after, np.ones(len(days)), days / np.ptp(days)])
        solver = np.linalg.pinv(design * weight)[0] * weight[:, 0]
        step = solver @ (self.x / n)
        level = np.maximum(before / before.sum(), 1e-3)
        variance = level * (solver**2 / n[:, 0]).sum() + (_DRIFT * level) ** 2
        step[label] = np.clip(step[label], *after[label] / after.sum() * np.array([0.5, 1]))
        score = (step**2 - (step + step[label]) ** 2) / variance
        relatives = ancestors_among(names[label], names)
        score += [
            _RELATIVE * (one in relatives) + _REST * (OTHER in one.casefold()) for one in names
        ]
        # A label cannot have held more than it had.
        order = np.lexsort((score, level >= step[label] / 2))
        host = int(order[order != label][-1])
        ends = after[host] / after.sum() <= min(_TRACE * level[host], _MOST_TRACE)
        return host, ends and step[label] / _ALIKE < -step[host] < step[label] * _ALIKE


def _logistic(
    design: Float[np.ndarray, "period term"], share: Series, size: Series
) -> tuple[Series, Float[np.ndarray, "term"]]:
    """Fitted shares and parameters, by Newton's method with halving. Separation only ends it."""
    theta, fitted = np.zeros(design.shape[1]), np.full(len(share), 0.5)
    deviance = _deviance(share, fitted, size).sum()
    for _ in range(_NEWTON_STEPS):
        information = design.T * (size * fitted * (1 - fitted)) @ design
        move = np.linalg.pinv(information, hermitian=True) @ design.T @ (size * (share - fitted))
        tried = theta + 0.5 ** np.arange(8)[:, None] * move
        deviances = _deviance(share, expit(tried @ design.T), size).sum(axis=1)
        if deviances.min() > deviance - 1e-3:
            break
        theta, deviance = tried[deviances.argmin()], deviances.min()
        fitted = expit(design @ theta)
    return fitted, theta


def _deviance(share: Series, fitted: np.ndarray, size: Series) -> np.ndarray:
    sides = (share, fitted), (1 - share, 1 - fitted)
    return 2 * size * sum(xlogy(seen, seen / np.maximum(mean, 1e-300)) for seen, mean in sides)

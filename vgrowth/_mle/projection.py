"""Shares at any time from a maximum-likelihood solution: estimates, variances and draws.

At each time a location's shares come from one group: the last that spans two dates and had begun
by then, or failing that its first. A variant outside that group has share zero, as it has in the
limit of the likelihood, unless that limit would let it take over; then it has no number.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from .._results.paths import Paths, along_lines, log_softmax, log_sum_exp, normal_draws
from .solution import Block, Solution

Cube = Float[np.ndarray, "location time variant"]


class _Piece(NamedTuple):
    """One block's series. Their values at `cells` go to `cube` in the output."""

    block: Block
    theta: Float[np.ndarray, "series 2 slot"]
    cells: tuple[np.ndarray, ...]
    cube: tuple[np.ndarray, ...]


class Projection:
    """Some locations, in order, at the times `t`. `data_t` holds the times of the counts."""

    def __init__(
        self, solution: Solution, data_t: np.ndarray, rows: np.ndarray, t: np.ndarray
    ) -> None:
        self.solution, self.rows, self.t = solution, rows, t
        groups, sightings = solution.groups, solution.sightings
        own = np.arange(*np.searchsorted(groups.location, [rows[0], rows[-1] + 1]))
        self.groups = own = own[np.isin(groups.location[own], rows)]
        spans = groups.last[own] > groups.first[own]
        own = own[spans | ((groups.size[own] > 1) & (solution.shared is not None))]
        own = own[np.lexsort((groups.last[own], groups.first[own]))]
        place = np.searchsorted(rows, groups.location[own])

        first, last, seen = sightings.first[rows], sightings.last[rows], sightings.seen[rows]
        rank = np.full((len(seen), len(t)), -1)
        begun = data_t[groups.first[own], None] <= t + 1e-9
        begun[np.unique(place, return_index=True)[1]] = True
        np.maximum.at(rank, place, np.where(begun, np.arange(len(own))[:, None], -1))
        self.governing: Int[np.ndarray, "location time"] = np.append(own, -1)[rank]

        ruler = self.governing[..., None]
        start, end = (data_t.take(side, mode="clip")[:, None] for side in (first, last))
        later = (first[:, None] >= groups.last[ruler]) & (t[:, None] + 1e-9 >= start)
        earlier = (last[:, None] <= groups.first[ruler]) & (t[:, None] - 1e-9 <= end)
        alone = groups.size[ruler] == 1
        unknown = (ruler < 0) | (seen[:, None] & (later | earlier | alone))
        self.outside: Cube = np.where(unknown, np.nan, -np.inf)
        only = (seen.sum(axis=1) == 1)[:, None, None] & seen[:, None] & (ruler >= 0)
        self.outside[only] = 0

    def _pieces(self) -> Iterator[_Piece]:
        for whole in self.solution.blocks:
            at = np.searchsorted(whole.group, self.groups).clip(max=len(whole.group) - 1)
            block = whole.take(at[whole.group[at] == self.groups])
            if not len(block.group):
                continue
            place = np.searchsorted(self.rows, self.solution.groups.location[block.group])
            theta = block.with_pivot(block.theta)
            theta[~block.converged] = np.nan
            block.cov[~block.converged] = block.fisher[~block.converged] = 0
            real: Bool[np.ndarray, "series slot"] = block.variants >= 0
            theta[:, 0][~real] = -np.inf
            governs = self.governing[place] == block.group[:, None]
            series, time, slot = cells = np.nonzero(governs[:, :, None] & real[:, None, :])
            yield _Piece(block, theta, cells, (place[series], time, block.variants[series, slot]))

    def _variance(self, block: Block, own: np.ndarray, common: np.ndarray) -> np.ndarray:
        covs = map(block.with_pivot, self.solution.covariances(block))
        return np.fmax.reduce([_variance(cov, own, common) for cov in covs])

    def noise(self) -> Cube:
        result = np.zeros_like(self.outside)
        for piece in self._pieces():
            result[piece.cube] = piece.block.noise[piece.cells[0], piece.cells[2]]
        return np.nan_to_num(result)

    def log_shares(self) -> Cube:
        result = self.outside.copy()
        for piece in self._pieces():
            result[piece.cube] = log_softmax(_line(piece.theta, self.t))[piece.cells]
        return result

    def log_odds(self) -> tuple[Cube, Cube]:
        """logit λ_j, and its variance by the delta method. For two variants, the paper's."""
        value = np.where(self.outside == 0, np.inf, self.outside)
        variance = np.full_like(value, np.nan)
        design = np.stack([np.ones_like(self.t), self.t], axis=1)
        for piece in self._pieces():
            z = _line(piece.theta, self.t)
            p = np.exp(log_share := log_softmax(z))
            # 1 − λ of the leading variant would be lost to rounding, so it is worked out apart.
            top = np.arange(z.shape[2]) == z.argmax(axis=2)[..., None]
            rivals = np.where(top, -np.inf, z)
            rest = np.where(top, 1, 1 - p)
            odds = np.where(top, z - log_sum_exp(rivals), log_share - np.log(rest))
            spread = [
                self._variance(piece.block, design, design[:, :, None] * weight[:, :, None, :])
                for weight in (np.exp(log_softmax(rivals)), p)
            ]
            value[piece.cube] = odds[piece.cells]
            variance[piece.cube] = np.where(top, spread[0], spread[1] / rest**2)[piece.cells]
        return value, variance

    def log_growth(self, lag: float) -> tuple[Cube, Cube]:
        """log λ_j(t) − log λ_j(t − lag), and its variance by the delta method."""
        value = np.where(self.outside == 0, 0, np.nan)
        variance = np.full_like(value, np.nan)
        t = self.t[:, None]
        for piece in self._pieces():
            now, before = (log_softmax(_line(piece.theta, when)) for when in (self.t, self.t - lag))
            p, q = np.exp(now), np.exp(before)
            common = np.stack([p - q, t * p - (t - lag) * q], axis=2)
            own = np.broadcast_to([0, lag], (len(t), 2))
            value[piece.cube] = now[piece.cells] - before[piece.cells]
            variance[piece.cube] = self._variance(piece.block, own, common)[piece.cells]
        return value, variance

    def paths(self, n: int, seed: int | None, period: float) -> Paths:
        """Draws from the normal approximation to the estimates; without a seed, the estimates."""
        log_share = np.repeat(self.outside[None], n, axis=0)
        rate, rng = np.zeros_like(log_share), np.random.default_rng([seed or 0, self.rows[0]])
        for piece in self._pieces():
            theta = piece.theta[None]
            if seed is not None:
                theta = theta + self._errors(piece.block, n, rng, seed)
            (series, time, slot), (place, _, variant) = piece.cells, piece.cube
            shares = log_softmax(_line(theta, self.t))
            log_share[:, place, time, variant] = shares[:, series, time, slot]
            rate[:, place, time, variant] = theta[:, series, 1, slot] / period
        return Paths(log_share, rate)

    def _errors(
        self, block: Block, n: int, rng: np.random.Generator, seed: int
    ) -> Float[np.ndarray, "draw series 2 slot"]:
        """Pooled slopes have one draw for all series, and each series' levels follow it."""
        (count, slots), cov = block.variants.shape, block.with_pivot(block.cov)
        errors = normal_draws(cov.reshape(count, 2 * slots, -1), n, rng).reshape(n, count, 2, slots)
        if (shared := self.solution.shared) is not None and shared.converged:
            common = normal_draws(shared.cov[None], n, np.random.default_rng([seed, 0, 2]))[:, 0]
            slopes = common[:, block.variants] - common[:, block.variants[:, :1]]
            gap = (slopes - errors[:, :, 1]) * (block.variants >= 0)
            sensitivity = cov[:, 0, :, 1] @ np.linalg.pinv(cov[:, 1, :, 1], hermitian=True)
            errors += np.stack([np.einsum("sab,nsb->nsa", sensitivity, gap), gap], axis=2)
        return errors


def _line(theta: Float[np.ndarray, "*batch 2 slot"], t: np.ndarray) -> np.ndarray:
    return along_lines(theta[..., 0, :], theta[..., 1, :], t)


def _variance(
    cov: Float[np.ndarray, "series 2 slot 2 slot"],
    own: Float[np.ndarray, "time 2"],
    common: Float[np.ndarray, "series time 2 slot"],
) -> Float[np.ndarray, "series time slot"]:
    """For every slot j, the variance of own · θ_j − common · θ."""
    count, times, _, slots = common.shape
    flat = common.reshape(count, times, -1) @ cov.reshape(count, 2 * slots, 2 * slots)
    product = flat.reshape(common.shape)
    alone = np.einsum(
        "sabj,tab->stj", np.einsum("sajbj->sabj", cov), own[:, :, None] * own[:, None]
    )
    between = np.einsum("staj,ta->stj", product, own)
    together = np.einsum("staj,staj->st", product, common)[..., None]
    return np.maximum(alone - 2 * between + together, 0)

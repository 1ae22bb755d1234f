"""What maximum likelihood found, as arrays, and the contrasts between variants that follow."""

from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from .._data.sightings import Sightings
from .._results.status import Status, reasons
from .groups import Groups


class Block(NamedTuple):
    """Fitted groups of one shape. θ is the α, then the β, of each slot but the pivot's.

    `noise` is each variant's variance by the small-sample method, or 1 / (1 + φ) if φ was fitted.
    `floor` is each variant's floor and its standard error, if they were fitted.
    """

    group: Int[np.ndarray, "series"]
    variants: Int[np.ndarray, "series slot"]
    theta: Float[np.ndarray, "series parameter"]
    cov: Float[np.ndarray, "series parameter parameter"]
    fisher: Float[np.ndarray, "series parameter parameter"]
    converged: Bool[np.ndarray, "series"]
    fallback: Bool[np.ndarray, "series free"]
    widened: Bool[np.ndarray, "series"]
    suspect: Bool[np.ndarray, "series"]
    noise: Float[np.ndarray, "series slot"]
    floor: Float[np.ndarray, "series 2 floor"]

    def take(self, rows: np.ndarray | slice) -> "Block":
        return Block(*(part[rows] for part in self))

    def with_pivot(self, values: np.ndarray) -> np.ndarray:
        """θ as `[series, 2, slot]`, or a covariance likewise, with zeros in the pivot's place."""
        count, free = self.fallback.shape
        axes = values.ndim - 1
        return np.pad(values.reshape(count, *(2, free) * axes), [(0, 0), *[(0, 0), (1, 0)] * axes])


class Shared(NamedTuple):
    """The pooled β, each against the pivot of its own group."""

    labels: Int[np.ndarray, "variant"]
    beta: Float[np.ndarray, "variant"]
    cov: Float[np.ndarray, "variant variant"]
    fisher: Float[np.ndarray, "variant variant"]
    converged: bool
    fallback: Bool[np.ndarray, "variant"]


class Contrasts(NamedTuple):
    """α and β, and their standard errors, against one variant."""

    estimate: Float[np.ndarray, "2 location variant"]
    error: Float[np.ndarray, "2 location variant"]
    status: Int[np.ndarray, "location variant"]


class Solution(NamedTuple):
    """If it is `floored`, each variance that is reported is the larger of `cov`'s and Fisher's."""

    sightings: Sightings
    groups: Groups
    blocks: list[Block]
    shared: Shared | None = None
    floored: bool = False

    def covariances(self, part: Block | Shared) -> list[np.ndarray]:
        return [part.cov, part.fisher] if self.floored else [part.cov]

    def by_fisher(self) -> "Solution":
        """With Fisher's covariance in place of its own."""

        def plain(part: Any) -> Any:
            return part._replace(cov=part.fisher, fallback=np.zeros_like(part.fallback))

        blocks = [plain(one)._replace(widened=np.zeros_like(one.widened)) for one in self.blocks]
        return self._replace(blocks=blocks, shared=self.shared and plain(self.shared))

    def scaled(self, factor: Float[np.ndarray, "location"]) -> "Solution":
        """With Fisher's covariance times a dispersion, in place of its own."""

        def scale(part: Any, by: Any) -> Any:
            return part._replace(cov=part.fisher * by, fisher=part.fisher * by)

        def scale_block(block: Block) -> Block:
            by = factor[self.groups.location[block.group], None, None]
            return scale(block, by)._replace(floor=block.floor * by ** np.array([[0], [0.5]]))

        blocks = [scale_block(one) for one in self.blocks]
        return self._replace(blocks=blocks, shared=self.shared and scale(self.shared, factor[0]))

    @staticmethod
    def join(slabs: Iterator["Solution"]) -> "Solution":
        """One solution from those of consecutive locations."""
        sightings, groups, blocks = [], list[Groups](), []
        places = count = members = 0
        for slab in slabs:
            own = slab.groups
            sightings.append(slab.sightings)
            groups.append(own._replace(location=own.location + places, offset=own.offset + members))
            blocks += [one._replace(group=one.group + count) for one in slab.blocks]
            places += len(slab.sightings.periods)
            count, members = count + len(own.size), members + len(own.members)
        joined = (map(np.concatenate, zip(*parts, strict=True)) for parts in (sightings, groups))
        return Solution(Sightings(*next(joined)), Groups(*next(joined)), blocks)

    def against(self, reference: int) -> Contrasts:
        seen = self.sightings.seen
        status = reasons(Status.SEPARATED, seen, self.sightings.periods > 1, reference)
        estimate, error = np.full((2, 2, *seen.shape), np.nan)
        for block in self.blocks:
            block, value, variance = self._rebase(block, reference)
            variants = block.variants[:, -value.shape[2] :]
            real = variants >= 0
            cells = (self.groups.location[block.group][:, None] * seen.shape[1] + variants)[real]
            good = np.broadcast_to(block.converged[:, None], real.shape)[real]
            status.put(cells, np.where(good, Status.OK, Status.NOT_CONVERGED))
            for row in range(2):
                estimate[row].put(cells, np.where(good, value[:, row][real], np.nan))
                error[row].put(cells, np.where(good, np.sqrt(variance[:, row][real]), np.nan))
        if self.shared is not None:
            labels, beta, _, _, converged, _ = self.shared
            anywhere: Any = seen.any(axis=0)
            tied = (labels == labels[reference]) & anywhere
            enough = self.sightings.periods.max(keepdims=True) > 1
            status[:] = reasons(Status.SEPARATED, anywhere[None], enough, reference)
            status[:, tied] = Status.OK if converged else Status.NOT_CONVERGED
            variance = np.fmax.reduce(
                [
                    _difference(cov.diagonal(), cov[reference, reference], cov[reference])
                    for cov in self.covariances(self.shared)
                ]
            )
            estimate[1] = np.where(tied & converged, beta - beta[reference], np.nan)
            error[1] = np.where(tied & converged, np.sqrt(variance), np.nan)
        return Contrasts(estimate, error, status)

    def _rebase(
        self, block: Block, reference: int
    ) -> tuple[Block, Float[np.ndarray, "series 2 slot"], Float[np.ndarray, "series 2 slot"]]:
        """The series that hold the reference, with their estimates and variances against it."""
        if (block.variants[:, 0] == reference).all():
            shape = (len(block.theta), 2, -1)
            variance = reduce(
                np.fmax, (np.einsum("sii->si", one) for one in self.covariances(block)), 0
            )
            return block, block.theta.reshape(shape), np.reshape(variance, shape)
        series, slot = np.nonzero(block.variants == reference)
        block, each = block.take(series), np.arange(len(series))

        def variances(cov: np.ndarray) -> np.ndarray:
            own, between = (
                np.einsum("sajaj->saj", cov),
                np.einsum("sajak->sajk", cov)[each, :, slot],
            )
            return _difference(own, own[each, :, slot][..., None], between)

        theta = block.with_pivot(block.theta)
        widest = reduce(
            np.fmax, (variances(block.with_pivot(one)) for one in self.covariances(block))
        )
        return block, theta - theta[each, :, slot][..., None], widest


def _difference(one: np.ndarray, other: np.ndarray, between: np.ndarray) -> np.ndarray:
    """The variance of a difference; NaN where it has collapsed to rounding error."""
    variance = one + other - 2 * between
    return np.where(variance > 1e-12 * (one + other), variance, np.nan)

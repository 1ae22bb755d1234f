"""Fit one β for each variant across all locations."""

import jax
import numpy as np

from .._compile import jitted
from .._core.maximise import Settings
from .._core.padding import padded_periods
from .._core.pooled import Slopes, fit_pooled
from .._data.sightings import find_sightings, label_pooled_groups
from .._errors import DataError
from .gather import Panel
from .groups import gather_groups
from .solution import Block, Shared, Solution

# About 4 GB of working memory.
_MOST_NUMBERS = 60_000_000
_SMALL_NUMBERS = 200_000


def solve_complete(
    panel: Panel,
    reference: int,
    bandwidth: float,
    settings: Settings,
) -> Solution:
    sightings = find_sightings(panel.x)
    labels = label_pooled_groups(sightings, firth=settings.firth)
    groups = gather_groups(sightings, np.broadcast_to(labels, sightings.last.shape), reference)
    m = len(labels)
    pivot = np.unique(labels, return_index=True)[1]
    pivot[labels[reference]] = reference
    free = np.setdiff1d(np.arange(m), pivot)
    beta, cov, fallback = np.zeros(m), np.zeros((2, m, m)), np.zeros(m, bool)
    if not len(free):
        return Solution(sightings, groups, [], Shared(labels, beta, cov[0], cov[1], True, fallback))

    which = np.flatnonzero(groups.size > 1)
    variants = groups.slots(which, int(groups.size.max()))
    periods = int(padded_periods(len(panel.t)))
    by_period = len(free) / 4 if settings.cov == "small-sample" else 1
    numbers = variants.size * (periods * by_period + variants.shape[1] + len(free))
    if numbers > _MOST_NUMBERS:
        raise DataError(
            f"{len(which):,} series of up to {variants.shape[1]:,} variants are too many to pool "
            "at once. Lump rare variants, aggregate to weeks, or select fewer locations."
        )
    series, times = panel.gather(groups.location[which], variants, periods)
    member = (variants[:, :, None] == np.arange(m)).astype(float)
    contrast = (member[:, 1:, free] - member[:, :1, free]) * (variants >= 0)[:, 1:, None]
    unpenalised = label_pooled_groups(sightings, firth=False)
    separated = (unpenalised != unpenalised[pivot[labels]])[free]
    with jax.enable_x64(True):
        slopes = Slopes(*jax.device_put((member, contrast, separated)))
        fit = jitted(fit_pooled, "settings", small=numbers < _SMALL_NUMBERS)
        each, shared, *rest = jax.device_get(fit(series, times[0], slopes, bandwidth, settings))
    beta[free], fallback[free] = shared.theta, shared.fallback
    cov[:, free[:, None], free] = shared.cov, shared.fisher
    pooled = Shared(labels, beta, cov[0], cov[1], bool(shared.converged), fallback)
    return Solution(sightings, groups, [Block._make([which, variants, *each, *rest])], pooled)

"""Replicates of an experiment differ in their slopes, and a pooled interval must count that."""

import re

import numpy as np

from .._data.cells import clock_of
from .._data.counts import Counts
from .solution import Contrasts, Solution


def are_replicates(counts: Counts) -> bool:
    """Locations are so if time is a number of generations, or if their column says so."""
    column = str(counts.reading.get("location", ""))
    named = re.search(r"replicat|\brep\b", column.casefold().replace("_", " "))
    return len(counts.locations) > 1 and bool(clock_of(counts).unit or named)


def with_scatter(pooled: Solution, apart: Contrasts) -> Solution:
    """Its slopes' covariance is at least that of the replicates' own slopes, from `apart`.

    That is the CR2 cluster variance (Bell and McCaffrey 2002), widened from Student's t to the
    normal at 95%. With equal weights it gives the usual t interval for the mean of the slopes.
    """
    from scipy.special import ndtri, stdtrit

    if pooled.shared is None:
        return pooled
    slope, error = np.nan_to_num(apart.estimate[1]), np.nan_to_num(apart.error[1])
    weight = np.divide(1, error**2, out=np.zeros_like(error), where=error > 0)
    weight /= np.maximum(weight.sum(axis=0), 1e-300)
    influence = weight * (slope - (weight * slope).sum(axis=0)) / np.sqrt(1 - weight + 1e-12)
    influence *= stdtrit(np.maximum((weight > 0).sum(axis=0) - 1, 1), 0.975) / ndtri(0.975)
    values, vectors = np.linalg.eigh(influence.T @ influence - np.nan_to_num(pooled.shared.cov))
    excess = vectors * values.clip(0) @ vectors.T
    return pooled._replace(shared=pooled.shared._replace(cov=pooled.shared.cov + excess))

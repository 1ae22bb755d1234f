"""Maps from white coordinates, in which a posterior is nearly a standard normal, to the model."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float

from . import pooled, single
from .lanes import Batch, Tree, in_batches
from .model import Form
from .problems import Problems, join, take

Transport = single.Single | pooled.Pooled


def parameters(problems: Problems, form: Form) -> int:
    places, variants = problems.data.active.shape[1:]
    if form.pooled:
        return pooled.parameters(places, variants, form)
    return single.parameters(problems.data.x.shape[1], form)


def find_transport(problems: Problems, form: Form, size: int) -> Transport:
    """Each problem's map, searched for `size` at a time."""
    if form.pooled:
        with jax.enable_x64(True):
            return take(jax.device_get(pooled.approximate(take(problems.panel, 0), form)), None)

    def search(batch: Batch, tick: Callable[[int], None]) -> Transport:
        data = take(problems.data, batch)
        fixed = jax.device_put((data, form))

        def density(at: Transport) -> Any:
            tick(0)
            return jax.device_get(single.derivatives(at, *fixed))

        found = single.approximate(density, data, form)
        tick(1)
        return found

    return in_batches(search, len(problems.places), size, "Finding modes", 1)


@jax.jit
def _pooled_sites(white: Float[Array, "draw parameter"], at: Transport, form: Form) -> Tree:
    return jax.lax.map(lambda each: at.colour(each, form)[0], white)


def sites_of(
    white: Float[np.ndarray, "problem chain draw parameter"], transport: Transport, form: Form
) -> Tree:
    """The model's sample sites, `[problem, chain, draw, ...]`."""
    parts = []
    for problem, values in enumerate(white):
        at, flat = take(transport, problem), values.reshape(-1, values.shape[-1])
        with jax.enable_x64(True):
            sites = _pooled_sites(flat, at, form) if form.pooled else at.colour(flat, form)[0]
        parts.append(take(jax.device_get(sites), None))
    return jax.tree.map(lambda one: one.reshape(*white.shape[:3], *one.shape[2:]), join(parts))

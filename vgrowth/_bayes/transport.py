"""Maps from whitened coordinates, in which a posterior is nearly standard normal, to the model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float

from .._compile import jitted
from . import pooled, single
from .batches import Batch, Tree, in_batches
from .model import Specification
from .problems import Problems, join, take

Transport = single.Single | pooled.Pooled


def parameters(problems: Problems, spec: Specification) -> int:
    places, variants = problems.data.active.shape[1:]
    if spec.pooled:
        return pooled.parameters(places, variants, spec)
    return single.parameters(problems.data.x.shape[1], spec)


def find_transport(problems: Problems, spec: Specification, size: int) -> Transport:
    """Each problem's map, searched for `size` at a time."""
    if spec.pooled:
        with jax.enable_x64(True):
            return take(jax.device_get(pooled.approximate(take(problems.panel, 0), spec)), None)

    def search(batch: Batch, tick: Callable[[int], None]) -> Transport:
        data = take(problems.data, batch)
        fixed = jax.device_put((data, spec))

        def density(at: Transport) -> Any:
            tick(0)
            return jax.device_get(single.derivatives(at, *fixed))

        found = single.approximate(density, data, spec)
        tick(1)
        return found

    return in_batches(search, len(problems.places), size, "Finding modes", 1)


@partial(jitted, small=False)
def _pooled_sites(
    whitened: Float[Array, "draw parameter"], at: Transport, spec: Specification
) -> Tree:
    return jax.lax.map(lambda each: at.unwhiten(each, spec)[0], whitened)


def sites_of(
    whitened: Float[np.ndarray, "problem chain draw parameter"],
    transport: Transport,
    spec: Specification,
) -> Tree:
    """The model's sample sites, `[problem, chain, draw, ...]`."""
    parts = []
    for problem, values in enumerate(whitened):
        at, flat = take(transport, problem), values.reshape(-1, values.shape[-1])
        with jax.enable_x64(True):
            sites = _pooled_sites(flat, at, spec) if spec.pooled else at.unwhiten(flat, spec)[0]
        parts.append(take(jax.device_get(sites), None))
    return jax.tree.map(lambda one: one.reshape(*whitened.shape[:3], *one.shape[2:]), join(parts))

"""Each location's draws, given the shared curves'. They are written once, for NumPy and for JAX."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, UInt32

from .._compile import jitted
from .._core import backend
from .._core.padding import padded_count
from .process import Extension

# With the draws adjacent in memory, sums over variants and sorting are several times faster.
Values = Float[Any, "location variant order day draw"]
# Standard normals of each of these shapes, with a first axis of locations.
Normal = Callable[..., list[Any]]
# NumPy takes about this many numbers at a time: whole stretches were up to three times as slow.
_IN_CACHE = 1 << 17
# The logit of a variant that is only padding. Its share is exactly 0, and its differences finite.
_ABSENT = -1e6


class Fade(NamedTuple):
    """A lead is measured between the days at `first` and the next. `lost` is what each unit of it
    takes from each value, and `pace` is each draw's multiple of that.
    """

    first: int
    lost: Float[Any, "order day"]
    pace: Float[Any, "variant draw"]


class Shared(NamedTuple):
    """`moved` is the shared curves' deviation from the mode."""

    moved: Float[Any, "variant draw knot"]
    values: Values
    extension: Extension
    fade: Fade | None


class Local(NamedTuple):
    """The mode and the conditionals of `Gaussian`, with the roots of its covariances."""

    mode: Float[Any, "location variant knot"]
    weight: Float[Any, "location variant knot knot"]
    regression: Float[Any, "location variant knot knot"]
    root: Float[Any, "location variant knot knot"]
    normaliser_root: Float[Any, "location knot knot"]


def draw(seeds: list[list[int] | None], shared: Shared, local: Local) -> Values:
    """Log shares and any growth rates. A location with no seed has its mode, which is little work.

    A CPU draws in NumPy, which measured no slower there at any size than the compiled function.
    """
    shape = len(seeds), *shared.values.shape[1:]
    if backend.is_cpu() or None in seeds:
        drawn, step = np.empty(shape), 1 + _IN_CACHE // (shared.moved.size + shared.values.size)
        for at in (slice(begin, begin + step) for begin in range(0, len(seeds), step)):
            some = Local(*(one[at] for one in local))
            drawn[at] = _paths(partial(normal_on_host, seeds[at]), shared, some)
        return drawn
    keys = np.array([np.random.SeedSequence(one).generate_state(2) for one in seeds])
    normal = jax.tree_util.Partial(_normal_on_device, keys)
    normal, shared, local = jax.tree.map(_padded, (normal, shared, local))
    shared.values[:, shape[1] :] = _ABSENT
    with jax.enable_x64(True):
        drawn = np.asarray(jitted(_paths, small=False)(normal, shared, local))
    return drawn[tuple(map(slice, shape))]


def _padded(values: np.ndarray) -> np.ndarray:
    """Axes of the same length stay so."""
    widths = [(0, padded_count(size, 1) - size) for size in np.shape(values)]
    return np.pad(values, widths) if widths else values


def normal_on_host(seeds: list[list[int] | None], *shapes: tuple[int, ...]) -> list[np.ndarray]:
    """Zeros where there is no seed."""
    drawn = [np.zeros((len(seeds), *shape)) for shape in shapes]
    for i, seed in enumerate(seeds):
        if seed is not None:
            rng = np.random.default_rng(seed)
            for one in drawn:
                rng.standard_normal(out=one[i])
    return drawn


def _normal_on_device(keys: UInt32[Any, "location 2"], *shapes: tuple[int, ...]) -> list[Any]:
    """One run of numbers is cut up, since each call of the generator is slow to compile."""
    ends = np.cumsum([np.prod(shape) for shape in shapes]).tolist()
    streams = jax.random.wrap_key_data(keys, impl="threefry2x32")
    runs = jnp.split(jax.vmap(partial(jax.random.normal, shape=ends[-1:]))(streams), ends[:-1], 1)
    return [run.reshape(len(keys), *shape) for run, shape in zip(runs, shapes, strict=True)]


def _paths(normal: Normal, shared: Shared, local: Local) -> Values:
    (variants, n, knots), rank = shared.moved.shape, shared.extension[1].shape[1]
    of_centre, of_own, beyond = normal((n, knots), (variants, n, knots), (variants, n, rank))
    flat, root = shared.moved.transpose(1, 0, 2).reshape(1, n, -1), local.normaliser_root
    centre = (flat @ local.weight.reshape(len(root), -1, knots) @ root + of_centre) @ root.mT
    own = of_own @ local.root.mT
    own -= (shared.moved[None] - centre[:, None]) @ local.regression.mT
    own += local.mode[:, :, None]
    values = extended(own, beyond, shared.extension)
    values += shared.values
    return faded(values, shared.fade)


def extended(
    at_knots: Float[Any, "location variant draw knot"],
    noise: Float[Any, "location variant draw noise"],
    extension: Extension,
) -> Values:
    xp = at_knots.__array_namespace__()
    given, weights = xp.concat([at_knots, noise], axis=3), xp.concat(extension, axis=1)
    values = weights.reshape(1, *weights.shape[:2], -1).mT @ given.mT
    return values.reshape(*given.shape[:2], *weights.shape[2:], -1)


def faded(values: Values, fade: Fade | None) -> Values:
    """Log shares in place of the logits, once each rare variant's lead over the average fades."""
    xp = values.__array_namespace__()
    if fade is not None:
        before, now = values[:, :, 0, fade.first], values[:, :, 0, fade.first + 1]
        share, gain = xp.exp(_log_softmax(now.copy())), now - before
        lead = xp.maximum(gain - (share * gain).sum(axis=1, keepdims=True), 0) * (1 - share)
        values -= (lead * fade.pace[None])[:, :, None, None] * fade.lost[None, None, :, :, None]
    log_share, rates = _log_softmax(values[:, :, :1]), values[:, :, 1:]
    return xp.concat([log_share, rates], axis=2) if rates.size else log_share


def _log_softmax(z: Float[Any, "location variant *rest"]) -> Float[Any, "location variant *rest"]:
    """This overwrites a NumPy array."""
    xp = z.__array_namespace__()
    z -= z.max(axis=1, keepdims=True)
    z -= xp.log(xp.exp(z).sum(axis=1, keepdims=True))
    return z

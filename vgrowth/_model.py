"""A user's own model."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ._compile import jitted
from ._core.padding import padded_count, padded_periods
from ._data.calendar import time_index
from ._data.counts import Counts
from ._errors import DataError, listing

# Below this many numbers, compiling is most of the time.
_SMALL_NUMBERS = 2_000_000


@dataclass(frozen=True, eq=False)
class Model:
    """A curve of your own for the log odds, to give to `fit`, `sample` or `backtest`.

    It takes the place of the straight line, and may be any differentiable function of time. Each
    location gets its own parameters.

    Parameters
    ----------
    log_odds : callable
        ``log_odds(params, t)`` gives each variant's log odds against the reference, as an array
        ``[period, variant - 1]`` with the variants in the order of the counts. Write it with
        `jax.numpy`. `t` is an array of times in periods, which is 1 on the first date and may hold
        any real numbers. The value at one time must not depend on the other times.
    init : dict or other pytree
        The parameters from which the search starts, as numbers and arrays in any nesting of dicts,
        lists and tuples. Each parameter may take any real value, so use the logarithm of one that
        must be positive.
    log_prior : callable, optional
        ``log_prior(params)`` gives the log density of the prior, for `sample`. By default the prior
        is flat.

    Examples
    --------
    >>> import vgrowth as vg
    >>> def log_odds(params, t):
    ...     return (params["a"] + params["b"] * t + params["c"] * t**2)[:, None]
    >>> model = vg.Model(log_odds, init={"a": 0.0, "b": 0.0, "c": 0.0})
    >>> result = vg.fit(vg.datasets.load("alpha"), model=model)
    >>> result.coefficients()[["term", "estimate"]].round(3)
      term  estimate
    0    a    -7.626
    1    b     0.431
    2    c     0.007
    """

    log_odds: Callable[[Any, Any], Any]
    init: Any
    log_prior: Callable[[Any], Any] | None = None

    def __post_init__(self) -> None:
        if not callable(self.log_odds) or not callable(self.log_prior or callable):
            raise DataError("log_odds must be a function, and log_prior a function or None.")
        try:
            usable = np.isfinite(self._start).all()
        except (TypeError, ValueError):
            usable = False
        if not usable:
            raise DataError("init must hold finite numbers, as in {'a': 0.0, 'b': 0.0}.")

    @cached_property
    def _start(self) -> Float[np.ndarray, "parameter"]:
        return np.concatenate(
            [np.ravel(np.asarray(one, float)) for one in jax.tree.leaves(self.init)]
        )

    def _params(self, theta: Float[Array, "parameter"]) -> Any:
        shapes = [np.shape(one) for one in jax.tree.leaves(self.init)]
        parts = jnp.split(theta, np.cumsum([math.prod(shape) for shape in shapes])[:-1])
        return jax.tree.unflatten(jax.tree.structure(self.init), map(jnp.reshape, parts, shapes))


@dataclass(frozen=True)
class OwnDesign:
    """A `Model` as the core takes it: logits of every variant, from one vector of parameters."""

    model: Model
    pivot: int

    def __call__(self, theta: Array, t: Float[Array, "period"]) -> Float[Array, "period variant"]:
        log_odds = jnp.asarray(self.model.log_odds(self.model._params(theta), t), float)
        return jnp.insert(log_odds, self.pivot, 0, axis=1)

    def log_prior(self, theta: Array) -> Any:
        prior = self.model.log_prior
        return 0.0 if prior is None else prior(self.model._params(theta))

    @property
    def start(self) -> Float[np.ndarray, "parameter"]:
        return self.model._start

    @property
    def terms(self) -> list[str]:
        """As in "a", "b[0]" and "group.c"."""
        terms = []
        for path, leaf in jax.tree.leaves_with_path(self.model.init):
            name = jax.tree_util.keystr(path, simple=True, separator=".") or "params"
            terms += [f"{name}{list(at) or ''}" for at in np.ndindex(np.shape(leaf))]
        return terms

    def curves(
        self, theta: Float[np.ndarray, "*batch parameter"], t: np.ndarray, jacobian: bool = False
    ) -> Float[np.ndarray, "2 *axes"]:
        """The logits and their slopes, `[2, *batch, time, variant]`, or their derivatives in θ."""
        flat = theta.reshape(-1, theta.shape[-1])
        rows, times = np.arange(padded_count(len(flat), 8)), np.arange(int(padded_periods(len(t))))
        small = len(rows) * len(times) * len(self.start) < _SMALL_NUMBERS
        with jax.enable_x64(True):
            function = jitted(_curves, "design", "jacobian", small=small)
            given = flat.take(rows, 0, mode="clip"), t.take(times, mode="clip").astype(float)
            found = np.asarray(function(*given, self, jacobian))[:, : len(flat), : len(t)]
        return found.reshape(2, *theta.shape[:-1], *found.shape[2:])


def _curves(theta: Array, t: Array, design: OwnDesign, jacobian: bool) -> Array:
    def both(theta: Array) -> Array:
        return jnp.stack(jax.jvp(lambda t: design(theta, t), (t,), (jnp.ones_like(t),)))

    return jax.vmap(jax.jacfwd(both) if jacobian else both, out_axes=1)(theta)


def design_of(model: Any, counts: Counts, pivot: int) -> OwnDesign:
    """The model is first tried at its start, so that a fault in it gets a plain message."""
    if not isinstance(model, Model):
        raise DataError("model must be a vgrowth.Model, such as Model(log_odds, init={'a': 0.0}).")
    design, others = OwnDesign(model, pivot), counts.variants.delete(pivot)
    t = time_index(counts.dates, counts.dates[0], counts.period)
    try:
        with jax.enable_x64(True):
            params = model._params(jnp.asarray(design.start))
            shape = np.shape(jax.eval_shape(model.log_odds, params, jnp.asarray(t, float)))
            prior, slope = jax.value_and_grad(design.log_prior)(jnp.asarray(design.start))
        if shape == (len(t), len(others)):
            values, slopes = (design.curves(design.start, t, one)[0] for one in (False, True))
    except Exception as error:  # It is the user's code, which may raise anything.
        raise DataError(
            f"The model failed at init, with {type(error).__name__}: {str(error).splitlines()[0]} "
            "Write it in jax.numpy, with jnp.where in place of if, and a single log prior."
        ) from error
    if shape != (len(t), len(others)):
        raise DataError(
            f"log_odds must give [period, variant - 1], here {(len(t), len(others))} for "
            f"{listing(others)}, but it gave {shape}. For one variant, end it with [:, None]."
        )
    if (bad := ~np.isfinite(np.dstack([values, slopes])).all(axis=(1, 2))).any():
        raise DataError(
            f"At init, log_odds or its derivative is NaN or infinite at t = {t[bad][0]:g}. Start "
            "from other values."
        )
    if not np.isfinite(np.append(slope, prior)).all():
        raise DataError("At init, log_prior or its derivative is not finite. Start elsewhere.")
    _check_time(design, t)
    return design


def _check_time(design: OwnDesign, t: Float[np.ndarray, "period"]) -> None:
    """It is tried a little off its start, where a slope of zero would hide any fault."""
    theta = design.start + 0.01 * np.cos(np.arange(len(design.start)))
    (values, slopes), (late, _) = (design.curves(theta, one) for one in (t, np.maximum(t, t[-1])))
    (early, _), known = design.curves(theta, np.minimum(t, t[0])), np.isfinite(values).all()
    if known and not np.allclose([early[-1], late[0]], values[[0, -1]]):
        raise DataError(
            "log_odds at one time depends on the other times that are asked for, as it does with "
            "t.mean(), t.max() or cumsum. Write such a quantity as a fixed number."
        )
    if known and not slopes.any() and np.ptp(values, axis=0).any():
        raise DataError(
            "log_odds changes with t only in steps, so it has no slope to give an advantage. Look "
            "values up with jnp.interp."
        )

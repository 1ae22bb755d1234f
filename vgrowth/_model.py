"""A user's own model."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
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

Traced = Callable[..., list[Array]]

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
        return jnp.insert(self.log_odds(theta, t), self.pivot, 0, axis=1)

    def log_odds(self, theta: Array, t: Float[Array, "period"]) -> Float[Array, "period other"]:
        return jnp.asarray(self.model.log_odds(self.model._params(theta), t), float)

    def log_prior(self, theta: Array) -> Array:
        prior = self.model.log_prior
        return jnp.asarray(0 if prior is None else prior(self.model._params(theta)), float)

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


@dataclass(frozen=True)
class TracedDesign(OwnDesign):
    """A user's function may read a variable that changes later, as in a loop over settings.

    So it is traced once, when it is fitted, and two designs share compiled code only if the
    `digest` of their traces agrees.
    """

    digest: str

    @staticmethod
    def of(model: Model, pivot: int) -> "TracedDesign":
        functions, digest = _trace(OwnDesign(model, pivot))
        design = TracedDesign(model, pivot, digest)
        vars(design)["_functions"] = functions
        return design

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_functions"}

    @cached_property
    def _functions(self) -> list[Traced]:
        """A trace cannot be pickled, so a design that has been is traced again."""
        functions, digest = _trace(OwnDesign(self.model, self.pivot))
        if digest != self.digest:
            raise DataError(
                "The model's functions, or a value that they read, have changed since this result "
                "was pickled. Set them as they were, or fit it again."
            )
        return functions

    def log_odds(self, theta: Array, t: Float[Array, "period"]) -> Float[Array, "period other"]:
        return jax.vmap(lambda time: self._functions[0](theta, jnp.full(2, time, float))[0][0])(t)

    def log_prior(self, theta: Array) -> Array:
        return self._functions[1](theta)[0]


def _trace(design: OwnDesign) -> tuple[list[Traced], str]:
    """Its log odds and its log prior as they are now, and a digest of the two.

    The log odds are traced for two times, since a user's `squeeze` would drop an axis of one.
    """
    digest, functions = hashlib.sha256(), list[Traced]()
    for function, times in (design.log_odds, [np.zeros(2)]), (design.log_prior, []):
        with jax.enable_x64(True):
            # JAX would remember the trace of a function that it has met, so this is a new one.
            traced = jax.jit(partial(function)).trace(design.start, *times)
            digest.update(traced.lower().as_text().encode())
        constants = [np.array(one) for one in traced.jaxpr.consts]
        digest.update(b"".join(one.tobytes() for one in constants))
        functions.append(partial(jax.core.eval_jaxpr, traced.jaxpr.jaxpr, constants))
    return functions, digest.hexdigest()


def _curves(theta: Array, t: Array, design: OwnDesign, jacobian: bool) -> Array:
    def both(theta: Array) -> Array:
        return jnp.stack(jax.jvp(lambda t: design(theta, t), (t,), (jnp.ones_like(t),)))

    return jax.vmap(jax.jacfwd(both) if jacobian else both, out_axes=1)(theta)


def design_of(model: Any, counts: Counts, pivot: int) -> OwnDesign:
    """The model is first tried at its start, so that a fault in it gets a plain message."""
    if not isinstance(model, Model):
        raise DataError("model must be a vgrowth.Model, such as Model(log_odds, init={'a': 0.0}).")
    others = counts.variants.delete(pivot)
    t = time_index(counts.dates, counts.dates[0], counts.period).astype(float)
    # A little off its start, where a slope of zero would hide any fault.
    near = model._start + 0.01 * np.cos(np.arange(len(model._start)))
    try:
        with jax.enable_x64(True):
            together = np.asarray(model.log_odds(model._params(jnp.asarray(near)), jnp.asarray(t)))
            if (shape := together.shape) == (len(t), len(others)):
                design = TracedDesign.of(model, pivot)
                prior, slope = jax.value_and_grad(design.log_prior)(jnp.asarray(design.start))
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
    _check_time(design.curves(near, t), np.insert(together, pivot, 0, axis=1))
    if (bad := ~np.isfinite(np.dstack([values, slopes])).all(axis=(1, 2))).any():
        raise DataError(
            f"At init, log_odds or its derivative is NaN or infinite at t = {t[bad][0]:g}. Start "
            "from other values."
        )
    if not np.isfinite(np.append(slope, prior)).all():
        raise DataError("At init, log_prior or its derivative is not finite. Start elsewhere.")
    return design


def _check_time(
    apart: Float[np.ndarray, "2 period variant"], together: Float[np.ndarray, "period variant"]
) -> None:
    """The curves with each time taken alone must be the logits of all the times at once."""
    (values, slopes), known = apart, np.isfinite(together).all()
    if known and not np.allclose(values, together):
        raise DataError(
            "log_odds at one time depends on the other times that are asked for, as it does with "
            "t.mean(), t.max() or cumsum. Write such a quantity as a fixed number."
        )
    if known and not slopes.any() and np.ptp(values, axis=0).any():
        raise DataError(
            "log_odds changes with t only in steps, so it has no slope to give an advantage. Look "
            "values up with jnp.interp."
        )

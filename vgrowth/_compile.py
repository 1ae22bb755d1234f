"""Compile a kernel for speed, or quickly where the problem is small, and find it room.

XLA's optimisations take seconds, and a small problem's arithmetic takes milliseconds without them.
The choice rests on the problem's size alone, so the same call always gives the same bits.
"""

from collections.abc import Callable
from functools import cache, cached_property, partial
from inspect import signature
from threading import Lock
from types import FunctionType
from typing import Any

import jax
from jax.core import ShapedArray, Tracer
from jax.stages import Compiled
from jax.tree_util import PyTreeDef

from . import _cache
from ._core import backend
from ._errors import DataError

Options = tuple[tuple[str, Any], ...]

# These compile about three times as fast, and the code runs up to five times as slowly.
_QUICK = (
    ("xla_backend_optimization_level", 0),
    ("xla_llvm_disable_expensive_passes", True),
    ("xla_cpu_use_fusion_emitters", False),
)
# For a kernel that each core runs on a block of its own. Splitting a block's loops over cores, as
# XLA would, only moves its data between their caches.
_ON_ONE_CORE = (
    ("xla_disable_hlo_passes", "cpu-parallel-task-assigner"),
    ("xla_cpu_prefer_vector_width", 512),
)
# Batches fill no more than this, since an allocator cannot pack its memory without gaps.
_PART_OF_MEMORY = 0.5


class Jitted:
    """`jax.jit` of a function, whose programs for one CPU are kept between runs."""

    def __init__(
        self, function: Callable[..., Any], static: tuple[str, ...], options: Options
    ) -> None:
        self._function, self._options = function, options
        names = list(signature(function).parameters) if static else []
        self._static = tuple(names.index(name) for name in static)
        self._programs: dict[Any, Compiled] = {}
        self._compiling = Lock()

    @cached_property
    def _jit(self) -> Any:
        options = _offered(self._options) or None
        return jax.jit(self._function, static_argnums=self._static, compiler_options=options)

    def __call__(self, *arguments: Any) -> Any:
        if not _on_one_cpu() or any(isinstance(one, Tracer) for one in jax.tree.leaves(arguments)):
            return self._jit(*arguments)
        return self.program(*arguments)(*self._dynamic(arguments))

    def _dynamic(self, arguments: tuple[Any, ...]) -> list[Any]:
        return [one for i, one in enumerate(arguments) if i not in self._static]

    def program(self, *arguments: Any) -> Compiled:
        """The program for the types of these arguments."""
        leaves, structure = jax.tree.flatten(self._dynamic(arguments))
        static = tuple(arguments[i] for i in self._static)
        precision = jax.dtypes.result_type(float).name
        key = static, structure, tuple(map(jax.typeof, leaves)), precision
        with self._compiling:
            if key not in self._programs:
                self._programs[key] = self._load_or_compile(key, arguments)
        return self._programs[key]

    def _load_or_compile(self, key: tuple[Any, ...], arguments: tuple[Any, ...]) -> Compiled:
        account = _account((self._function, self._options, key)) if _on_one_cpu() else None
        path = None if account is None else _cache.path_for(account)
        if path and (program := _cache.load(path)):
            return program
        program = self._jit.lower(*arguments).compile()
        if path:
            _cache.save(path, program)
        return program


@cache
def jitted(
    function: Callable[..., Any], *static: str, small: bool, one_core: bool = False
) -> Jitted:
    """With the names of the `static` arguments. All arguments are given by position."""
    return Jitted(function, static, _QUICK if small else _ON_ONE_CORE if one_core else ())


def _on_one_cpu() -> bool:
    return backend.is_cpu() and jax.device_count() == 1 and not jax.config.values["jax_disable_jit"]


def _account(value: Any) -> str | None:
    """Text that fixes a value in any process, or None if it holds a user's code, as none can."""
    if isinstance(value, bool | int | float | str | ShapedArray | None):
        return repr(value)
    if isinstance(value, type | FunctionType):
        name = f"{value.__module__}.{value.__qualname__}"
        ours = name.startswith("vgrowth.") and "<" not in name
        return name if ours or isinstance(value, type) else None
    if isinstance(value, partial):
        value = value.func, value.args, tuple(value.keywords.items())
    elif isinstance(value, PyTreeDef):
        value = value.node_data(), value.children()
    if not isinstance(value, tuple | list):
        return None
    parts = [_account(one) for one in value]
    return None if None in parts else f"({', '.join(map(str, parts))})"


@cache
def _offered(options: Options) -> dict[str, Any]:
    """Options for a CPU only save time, so a version of XLA that lacks one goes without it."""
    if not options or not backend.is_cpu():
        return {}
    try:
        jax.jit(lambda: None, compiler_options=dict(options)).lower().compile()
    except jax.errors.JaxRuntimeError:
        return _offered(options[:-1])
    return dict(options)


def how_many_fit(needed: float, memory: int, what: str) -> int:
    """How many of `what`, each of `needed` bytes, to hold at once. Not even one is an error."""
    if needed > memory:
        raise DataError(
            f"{what} needs about {needed / 1e9:,.2f} GB of memory, and the device has "
            f"{memory / 1e9:,.2f} GB. Lump rare variants, aggregate to weeks, or select less."
        )
    return max(1, int(_PART_OF_MEMORY * memory / needed))

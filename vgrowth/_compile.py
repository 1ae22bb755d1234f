"""Compile a kernel for speed, or quickly where the problem is small, and find it room.

XLA's optimisations take seconds, and a small problem's arithmetic takes milliseconds without them.
The choice rests on the problem's size alone, so the same call always gives the same bits.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax

from ._core import backend
from ._errors import DataError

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


@cache
def jitted(
    function: Callable[..., Any], *static: str, small: bool, one_core: bool = False
) -> Callable[..., Any]:
    """`jax.jit`, with the names of the `static` arguments."""
    wanted = _QUICK if small else _ON_ONE_CORE if one_core else ()
    return jax.jit(function, static_argnames=static, compiler_options=_offered(wanted) or None)


@cache
def _offered(options: tuple[tuple[str, Any], ...]) -> dict[str, Any]:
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

"""The CPU's cores, and keeping BLAS off them while vgrowth's own threads use them all."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from threading import Lock, current_thread
from typing import Any, TypeVar

T = TypeVar("T")

_NAME = "vgrowth"
# Each thread that makes draws needs memory of its own.
_MOST_DRAWING = 8
_LIMITING = Lock()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Threads that last keep their own cores, where new ones tend to share their parent's.

    They do not survive a fork, so each `process` has its own.
    """
    return ThreadPoolExecutor(threads, _NAME)


def side_by_side(function: Callable[[int], T], items: range, threads: int) -> Iterator[T]:
    """`map` in threads. `function` must not call this itself. Leaving early cancels the rest."""
    apply = _pool(threads, os.getpid()).map if len(items) > 1 else map
    return apply(function, items)


def each_of(function: Callable[..., T], items: list[Any], *shared: Any) -> Iterator[T]:
    """`function(item, *shared)` for each, on every core. The first runs alone, to fill caches."""
    if items:
        yield function(items[0], *shared)
    if len(items) < 3 or current_thread().name.startswith(_NAME):
        yield from (function(item, *shared) for item in items[1:])
        return
    with serial_blas():
        yield from side_by_side(
            lambda i: function(items[i], *shared), range(1, len(items)), min(cores(), _MOST_DRAWING)
        )


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  JAX calls SciPy's LAPACK, which must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """BLAS's idle threads spin, which halves the speed of ours. The limit is process-wide, so only
    one caller at a time sets and restores it.
    """
    if not _LIMITING.acquire(blocking=False):
        yield
        return
    try:
        with _controller().limit(limits=1, user_api="blas"):
            yield
    finally:
        _LIMITING.release()

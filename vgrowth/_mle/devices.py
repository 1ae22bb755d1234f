"""Run a kernel over many series, a block at a time, on every core, device and process."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from threading import Lock
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Int

from .._compile import jitted
from .._core import backend
from .._core.maximise import Settings
from .._errors import DataError
from .._threads import cores, side_by_side

Kernel = Callable[..., Sequence[jax.Array]]

# A CPU wants blocks that stay in its cache; an accelerator wants them this many times larger.
_ACCELERATOR_BLOCKS = 256
# The number of processes that share the work in hand, and this one's rank.
_TEAM = ContextVar("team", default=(1, 0))


@cache
def compiled(
    kernel: Kernel, settings: Settings, axes: tuple[int | None, ...], small: bool
) -> Kernel:
    """The kernel, with its series split over this process's devices.

    `axes` says where each argument has its series; None is for an argument that all share.
    """
    function: Kernel = partial(kernel, settings=settings)
    if jax.local_device_count() > 1:
        function = jax.shard_map(
            function,
            mesh=Mesh(np.array(jax.local_devices()), ("series",)),
            in_specs=tuple(
                PartitionSpec() if axis is None else PartitionSpec(*[None] * axis, "series")
                for axis in axes
            ),
            out_specs=PartitionSpec("series"),
            check_vma=False,
        )
    return jitted(function, small=small, one_core=True)


def run_blocks(
    function: Any,
    arguments: Callable[[Int[np.ndarray, "series"]], Sequence[Any]],
    count: int,
    cpu_block: int,
    advance: Callable[[int], object],
) -> list[np.ndarray]:
    """Call `function(*arguments(rows))` over `range(count)`, and join the results as NumPy arrays.

    Every block has the same size, so it is compiled once; the last repeats a series to fill up.
    Each process takes an equal stretch of the series, and all end with the whole result.
    """
    processes, rank = _TEAM.get()
    share = -(-count // processes)
    offset, devices = share * rank, jax.local_device_count()
    on_cpu = backend.is_cpu()
    size = cpu_block
    while not on_cpu and size * devices < share and size < cpu_block * _ACCELERATOR_BLOCKS:
        size *= 4
    size *= devices

    joined: list[np.ndarray] = []

    def solve(begin: int) -> int:
        given = arguments(np.minimum(np.arange(begin, begin + size) + offset, count - 1))
        with jax.enable_x64(True):
            # One thread compiles and allocates while the others wait.
            with first:
                if not joined:
                    shapes = function.lower(*given).compile().out_info
                    joined.extend(np.empty((share, *one.shape[1:]), one.dtype) for one in shapes)
            for whole, part in zip(joined, function(*given), strict=True):
                whole[begin : begin + size] = np.asarray(part)[: share - begin]
        return min(size, share - begin) * processes

    # Threads overlap one block's copying with another's arithmetic, and use every core.
    first, threads = Lock(), cores() if on_cpu and devices == 1 else 2
    for done in side_by_side(solve, range(0, share, size), threads):
        advance(done)
    if processes > 1:
        joined = [_from_all(part).reshape(-1, *part.shape[1:])[:count] for part in joined]
    return joined


def _from_all(part: np.ndarray) -> np.ndarray:
    from jax.experimental.multihost_utils import process_allgather

    with jax.enable_x64(True):
        return np.array(process_allgather(part))


@contextmanager
def across_processes(x: np.ndarray, *choices: object) -> Iterator[None]:
    """Within this, the processes of `jax.distributed` divide the work. Elsewhere each works alone.

    Processes that held different data would mix their results, so that is refused.
    """
    if jax.process_count() > 1:
        mark = zlib.crc32(
            np.ascontiguousarray(x).data, zlib.crc32(repr((x.shape, choices)).encode())
        )
        if np.ptp(_from_all(np.array([mark]))):
            raise DataError(
                "The processes of jax.distributed were given different counts or settings. Give "
                "every process the same call: vgrowth divides the locations between them."
            )
    token = _TEAM.set((jax.process_count(), jax.process_index()))
    try:
        yield
    finally:
        _TEAM.reset(token)

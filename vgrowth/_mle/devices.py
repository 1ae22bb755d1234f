"""Run a kernel over many series, a block at a time, on every core, device and process."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache, partial
from typing import Any, Literal

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Int

from .._compile import Jitted, how_many_fit, jitted
from .._core import backend
from .._core.maximise import Settings
from .._data.counts import Counts, origin
from .._data.labels import counted_as
from .._errors import DataError
from .._threads import cores, side_by_side

Kernel = Callable[..., Sequence[jax.Array]]

# An accelerator's blocks grow by this factor, so that few sizes are ever compiled.
_GROWTH = 4
# One thread's copying overlaps the other's arithmetic on the device.
_FEEDING_THREADS = 2
# Whether the processes divide the work in hand: "always", "never" or "if the same".
_SHARING = ContextVar("sharing", default="never")


@cache
def compiled(
    kernel: Kernel, settings: Settings, axes: tuple[int | None, ...], small: bool
) -> Jitted:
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
    function: Jitted,
    arguments: Callable[[Int[np.ndarray, "series"]], Sequence[Any]],
    count: int,
    cpu_block: int,
    advance: Callable[[int], object],
) -> list[np.ndarray]:
    """Call `function(*arguments(rows))` over `range(count)`, and join the results as NumPy arrays.

    Every block has the same size, so it is compiled once; the last repeats a series to fill up.
    Each process takes an equal stretch of the series, and all end with the whole result.
    """
    if _SHARING.get() == "if the same" and not _all_hold(*arguments(np.arange(count))):
        _SHARING.set("never")
    alone = _SHARING.get() == "never"
    processes, rank = (1, 0) if alone else (jax.process_count(), jax.process_index())
    share, devices = -(-count // processes), jax.local_device_count()
    threads = cores() if backend.is_cpu() and devices == 1 else _FEEDING_THREADS

    @lru_cache(1)  # The first block is compiled for, and then solved.
    def block(begin: int, size: int) -> Sequence[Any]:
        return arguments(np.minimum(np.arange(begin, begin + size) + share * rank, count - 1))

    def prepare(size: int) -> tuple[Any, int]:
        with jax.enable_x64(True):
            return _outputs_and_bytes(function.program(*block(0, size)))

    needed, memory = prepare(cpu_block * devices)[1] / cpu_block, backend.memory()
    if not alone:  # All go by the worst case, so that none is refused while the rest wait for it.
        needed, memory = _from_all(np.array(needed)).max(), _from_all(np.array(memory)).min()
    _, periods, variants = jax.tree.leaves(block(0, cpu_block * devices))[0].shape
    what = f"One series, padded to {periods:,} periods of {variants:,} variants,"
    most = how_many_fit(needed, memory, what)
    threads = min(threads, most)
    size = _block_size(cpu_block, -(-share // devices), most // threads) * devices
    joined = [np.empty((share, *one.shape[1:]), one.dtype) for one in prepare(size)[0]]

    def solve(begin: int) -> int:
        with jax.enable_x64(True):
            for whole, part in zip(joined, function(*block(begin, size)), strict=True):
                whole[begin : begin + size] = np.asarray(part)[: share - begin]
        return min(size, share - begin) * processes

    for done in side_by_side(solve, range(0, share, size), threads):
        advance(done)
    if not alone:
        joined = [np.concatenate(_from_all(part))[:count] for part in joined]
    return joined


@cache
def _outputs_and_bytes(program: Any) -> tuple[Any, int]:
    """The bytes are what one call takes on each device."""
    use = program.memory_analysis()
    needed = use.argument_size_in_bytes + use.temp_size_in_bytes + use.output_size_in_bytes
    return program.out_info, needed


def _block_size(cpu_block: int, series: int, most: int) -> int:
    """A CPU wants blocks that stay in its cache, and an accelerator the largest that it holds."""
    size = min(cpu_block, most)
    while not backend.is_cpu() and size < series and size * _GROWTH <= most:
        size *= _GROWTH
    return size


def _from_all(part: np.ndarray) -> np.ndarray:
    from jax.experimental.multihost_utils import process_allgather

    with jax.enable_x64(True):
        return np.array(process_allgather(part))


def _all_hold(*values: Any) -> bool:
    """Whether every process holds these same values. Every process must ask."""
    mark = 0
    for one in map(np.ascontiguousarray, jax.tree.leaves(values)):
        mark = zlib.crc32(one.data, zlib.crc32(repr(one.shape).encode(), mark))
    return not np.ptp(_from_all(np.array([mark])))


def check_same_input(counts: Counts, *choices: object) -> None:
    """Processes that held different data would mix their results.

    Only what was given is compared: what is computed from it differs between CPUs by rounding.
    """
    given = counts.x, counts.dates.asi8, origin(counts).samples, counted_as(counts)
    if jax.process_count() > 1 and not _all_hold(*given, repr((counts.period, choices))):
        raise DataError(
            "The processes of jax.distributed were given different counts or settings. Give "
            "every process the same call: vgrowth divides the locations between them."
        )


@contextmanager
def across_processes(sharing: Literal["always", "if the same"]) -> Iterator[None]:
    """Within this, the processes of `jax.distributed` divide the work. Elsewhere each works alone.

    Where rounding could send them down different branches, they share only "if the same": they
    compare each piece of work first, and after any difference each goes on alone.
    """
    token = _SHARING.set(sharing if jax.process_count() > 1 else "never")
    try:
        yield
        if _SHARING.get() == "if the same":
            _all_hold()  # This releases any process that has come to more work than this one.
    finally:
        _SHARING.reset(token)

"""The one place that asks what the code runs on, so that tests can give another answer."""

import os
import sys

import jax

# For a choice that can wait until the program is lowered, as for export to another platform.
by_platform = jax.lax.platform_dependent


def is_cpu() -> bool:
    return jax.default_backend() == "cpu"


def memory() -> int:
    """The bytes that JAX may use on the smallest device; the machine's, if they do not say.

    It is the limit and not what is free, so that the same call always takes the same shapes.
    """
    known = hasattr(os, "sysconf")
    host = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if known else sys.maxsize
    return min((one.memory_stats() or {}).get("bytes_limit", host) for one in jax.local_devices())

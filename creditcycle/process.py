"""Settings of the whole process. This module stays quick to import."""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_POLARS_ALLOCATOR = "_RJEM_MALLOC_CONF"
# As in glibc's malloc.h.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def switch_off_telemetry() -> None:
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    os.environ["GX_ANALYTICS_ENABLED"] = "false"


@cache
def reuse_memory() -> None:
    """For a command that ends soon, before it loads polars. By default, what one shard frees goes
    back to the system, and the next has to fault it in again: a tenth of a large close."""
    # Added to what is there, as a parent that has loaded polars leaves its own.
    options = os.environ.get(_POLARS_ALLOCATOR), "dirty_decay_ms:5000,oversize_threshold:0"
    os.environ[_POLARS_ALLOCATOR] = ",".join(filter(None, options))
    # The kernel's threads would spin while they wait for each other, and starve the other shard.
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        set_option(_M_MMAP_THRESHOLD, 32 * 2**20)
        set_option(_M_TRIM_THRESHOLD, 128 * 2**20)


def collect_rarely() -> None:
    """Loading Dagster and Great Expectations makes a million lasting objects. At the default
    threshold, scanning them again and again takes a fifth of a small run."""
    gc.set_threshold(2_000_000)


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """In a process that is not ours alone. Leaving it costs one scan of all that was made."""
    usual = gc.get_threshold()
    collect_rarely()
    try:
        yield
    finally:
        gc.set_threshold(*usual)

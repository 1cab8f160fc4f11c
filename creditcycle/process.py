"""Settings of the whole process. This module stays quick to import."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager


def switch_off_telemetry() -> None:
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    os.environ["GX_ANALYTICS_ENABLED"] = "false"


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

"""Time by the clock, and by the processor: that adds up the threads, and ignores other programs."""

import time
from collections.abc import Callable
from typing import NamedTuple, TypeVar

Result = TypeVar("Result")


class Seconds(NamedTuple):
    clock: float
    processor: float


def best_of(runs: int, work: Callable[[], Result]) -> tuple[Result, Seconds]:
    times = []
    for _ in range(runs):
        clock, processor = time.perf_counter(), time.process_time()
        result = work()
        times.append((time.perf_counter() - clock, time.process_time() - processor))
    return result, Seconds(*map(min, zip(*times, strict=True)))

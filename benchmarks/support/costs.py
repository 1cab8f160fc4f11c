"""What a command costs, run in a process of its own."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple, TypeVar

Result = TypeVar("Result")


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    gigabytes: float
    """At its peak."""

    def __str__(self) -> str:
        return (f"{self.seconds:,.2f} s, {self.processor_seconds:,.2f} s of processor time") + (
            f", {self.gigabytes:.2f} GB" if self.gigabytes else ""
        )


def apart(work: Callable[..., Result], *arguments: object) -> Result:
    """In another process, because the peak memory of a command starts from its parent's."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(work, *arguments).result()


def python(*arguments: object) -> Cost:
    command, start = [sys.executable, *map(str, arguments)], time.perf_counter()
    with TemporaryFile("w+") as output:
        child = subprocess.Popen(command, stdout=output, stderr=output)
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            output.seek(0)
            raise RuntimeError(f"{' '.join(command)} failed:\n{output.read()}")
    unit = 1 if sys.platform == "darwin" else 1024
    processor = usage.ru_utime + usage.ru_stime
    return Cost(time.perf_counter() - start, processor, usage.ru_maxrss * unit / 1e9)


def creditcycle(folder: Path, *arguments: object) -> Cost:
    return python("-m", "creditcycle_cli", *arguments, "-w", folder)


def judged(line: str, found: float, most: float) -> bool:
    """Prints the line with its target, and gives whether that is met."""
    print(f"{line} (target {most:g}){'' if found <= most else ': TARGET NOT MET'}", flush=True)
    return found <= most

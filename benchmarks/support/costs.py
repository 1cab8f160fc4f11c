"""What a command costs, run in a process of its own."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    gigabytes: float
    """At its peak, which starts from its parent's. So the parent must stay small."""


def python(*arguments: object) -> Cost:
    start = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(command)} failed")
    processor = usage.ru_utime + usage.ru_stime
    return Cost(time.perf_counter() - start, processor, usage.ru_maxrss * 1024 / 1e9)


def creditcycle(folder: Path, *arguments: object) -> Cost:
    return python("-m", "creditcycle_cli", *arguments, "-w", folder)


def judged(line: str, found: float, most: float) -> bool:
    """Prints the line with its target, and gives whether that is met."""
    print(f"{line} (target {most:g}){'' if found <= most else ': TARGET NOT MET'}", flush=True)
    return found <= most

"""What a larger book adds to a whole close, against polars turning its CSV into Parquet.

python -m benchmarks.close [LOANS]
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from creditcycle.demo.loans import LoanBook
from creditcycle.periods import Quarter
from creditcycle.scaffold import write_empty_workspace

_QUARTER = Quarter(2024, 4)
_SMALL = 1000
_SETTINGS = """\
cycle: {matrix: templates/matrix.csv, rho: 0.08}
scenarios:
  base: {weight: 0.4, z: [0, 0]}
  upside: {weight: 0.3, z: [1, 1]}
  downside: {weight: 0.3, z: [-1, -1]}
"""


def workspace(folder: Path, loans: int) -> Path:
    """Gives the tape's path."""
    write_empty_workspace(folder)
    (folder / "creditcycle.yaml").write_text(_SETTINGS)
    calm = {_QUARTER + -back: 0.0 for back in range(30)}
    tape = folder / "drops" / str(_QUARTER) / "loans.csv"
    tape.parent.mkdir()
    LoanBook(loans, _QUARTER, calm, np.random.default_rng(0)).tape().write_csv(tape)
    return tape


def close(folder: Path) -> tuple[float, float]:
    """Seconds, and the peak memory in GB."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "pipelines", "run", "-w", str(folder)]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError("the close failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1e6


def main(loans: int) -> None:
    with TemporaryDirectory() as scratch:
        small, large = Path(scratch, "small"), Path(scratch, "large")
        workspace(small, _SMALL)
        small_seconds, _ = close(small)
        tape = workspace(large, _SMALL + loans)
        start = time.perf_counter()
        pl.read_csv(tape, try_parse_dates=True).write_parquet(Path(scratch, "tape.parquet"))
        converting = time.perf_counter() - start
        seconds, memory = close(large)
    added = seconds - small_seconds
    print(f"a close of {_SMALL:,} loans takes {small_seconds:.1f} s")
    print(f"{loans:,} more add {added:.1f} s, and the peak is {memory:.1f} GB")
    print(f"that is {added / converting:.0f} times the {converting:.2f} s of CSV to Parquet")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)

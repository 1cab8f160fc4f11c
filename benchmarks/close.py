"""A small close, against importing its libraries; and what a larger book adds to it, against
polars turning its CSV into Parquet.

python -m benchmarks.close [MILLIONS ...]    With 0, the small close alone.
"""

import os
import shutil
import statistics
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import polars as pl

from creditcycle.demo.loans import LoanBook
from creditcycle.periods import Quarter
from creditcycle.process import switch_off_telemetry
from creditcycle.scaffold import write_empty_workspace
from creditcycle.storage import open_storage

_QUARTERS = (Quarter(2024, 3), Quarter(2024, 4))
_SMALL, _MILLION = 1000, 1_000_000
_MOST_CONVERSIONS, _MOST_GROWTH = 40, 1.2
_MOST_IMPORTS, _ROUNDS = 1.6, 3
_IMPORTS = "import dagster, duckdb, great_expectations, polars"
_MOST_GIGABYTES = {1: 3, 10: 6}
_SETTINGS = """\
cycle: {matrix: templates/matrix.csv, rho: 0.08}
scenarios:
  base: {weight: 0.4, z: [0, 0]}
  upside: {weight: 0.3, z: [1, 1]}
  downside: {weight: 0.3, z: [-1, -1]}
"""
_NEXT_SCENARIOS = "scenarios:" + _SETTINGS.partition("scenarios:")[2].replace("-1, -1", "-2, -1")
_OVERLAY = "overlay_id,amount,reason,owner,expiry,allocation\nO,{},energy,Risk,2025-12-31,ead\n"


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    gigabytes: float
    stored_gigabytes: float = 0


def workspace(folder: Path, loans: int, copies: int = 1) -> float:
    """Two drops of so many copies of a simulated book. Gives the seconds of CSV to Parquet.

    The second has its loans in another order, new scenarios, and an overlay on every loan.
    """
    write_empty_workspace(open_storage(folder))
    (folder / "creditcycle.yaml").write_text(_SETTINGS)
    calm = {_QUARTERS[1] + -back: 0.0 for back in range(31)}
    book = LoanBook(loans, _QUARTERS[0], calm, np.random.default_rng(0))
    first = book.tape()
    book.advance()
    second = book.tape().sample(fraction=1, shuffle=True, seed=0)
    drops = [folder / "drops" / str(quarter) for quarter in _QUARTERS]
    for drop, tape in zip(drops, (first, second), strict=True):
        drop.mkdir()
        with (drop / "loans.csv").open("wb") as file:
            for start in range(0, loans, loans // 10):
                rows = tape.slice(start, loans // 10)
                named = pl.col("loan_id", "obligor_id")
                copied = pl.concat(rows.with_columns(named + f"-{n}") for n in range(copies))
                copied.write_csv(file, include_header=not start)
    (drops[1] / "creditcycle.yaml").write_text(_NEXT_SCENARIOS)
    (drops[1] / "overlays.csv").write_text(_OVERLAY.format(10 * loans * copies))
    return statistics.median(_converting(drops[0] / "loans.csv") for _ in range(3))


def _converting(tape: Path) -> float:
    with TemporaryDirectory() as scratch:
        start = time.perf_counter()
        pl.read_csv(tape, try_parse_dates=True).write_parquet(Path(scratch, "tape.parquet"))
        return time.perf_counter() - start


def _python(*arguments: str) -> Cost:
    start = time.perf_counter()
    command = [sys.executable, *arguments]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"python {' '.join(arguments)} failed")
    processor = usage.ru_utime + usage.ru_stime
    return Cost(time.perf_counter() - start, processor, usage.ru_maxrss * 1024 / 1e9)


def close(folder: Path, quarter: Quarter) -> Cost:
    cost = _python("-m", "creditcycle_cli", "run", str(quarter), "-w", str(folder))
    stored = sum(file.stat().st_size for file in folder.glob(f"warehouse/{quarter}/**/*.parquet"))
    return cost._replace(stored_gigabytes=stored / 1e9)


def small_close_meets_its_target() -> bool:
    """The imports and a first close take turns, so that both meet the same load."""
    rounds = []
    with TemporaryDirectory() as scratch:
        workspace(fresh := Path(scratch, "bank"), _SMALL)
        for number in range(_ROUNDS):
            folder = shutil.copytree(fresh, Path(scratch, str(number)))
            rounds.append((_python("-c", _IMPORTS), close(folder, _QUARTERS[0])))
    all_met = True
    for name, field in (("processor time", "processor_seconds"), ("clock", "seconds")):
        pairs = [[getattr(cost, field) for cost in pair] for pair in rounds]
        ratio = statistics.median(closing / importing for importing, closing in pairs)
        importing = statistics.median(importing for importing, _ in pairs)
        line = f"a small close, {name}: {ratio:.2f} times the {importing:.1f} s of its imports"
        print(line if ratio <= _MOST_IMPORTS else f"{line}: TARGET NOT MET", flush=True)
        all_met &= ratio <= _MOST_IMPORTS
    return all_met


def measure(loans: int, copies: int) -> tuple[float, list[Cost]]:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch, "bank")
        # Apart, because a child's peak memory starts from its parent's.
        with ProcessPoolExecutor(1) as apart:
            converting = apart.submit(workspace, folder, loans, copies).result()
        return converting, [close(folder, quarter) for quarter in _QUARTERS]


def main(millions: list[int]) -> int:
    switch_off_telemetry()
    print(f"--help: {_python('-m', 'creditcycle_cli', '--help').seconds:.2f} s")
    names = ("first close", "next close")
    _, small = measure(_SMALL, 1)
    for name, cost in zip(names, small, strict=True):
        print(f"{_SMALL:,} loans, {name}: {cost.seconds:.1f} s, {cost.gigabytes:.1f} GB")
    one_million: list[Cost] = []
    missed = not small_close_meets_its_target()
    for copies in filter(None, millions):
        converting, costs = measure(_MILLION, copies)
        one_million = costs if copies == 1 else one_million
        for number, (name, cost) in enumerate(zip(names, costs, strict=True)):
            added = (cost.seconds - small[number].seconds) / converting
            line = (
                f"{copies} million, {name}: {cost.seconds:.0f} s, {cost.gigabytes:.1f} GB, "
                f"{cost.stored_gigabytes:.2f} GB stored; adds {added:.0f} times the "
                f"{converting:.2f} s of CSV to Parquet"
            )
            met = added <= _MOST_CONVERSIONS
            met &= cost.gigabytes <= _MOST_GIGABYTES.get(copies, np.inf)
            if one_million and copies > 1:
                growth = cost.seconds / one_million[number].seconds
                line += f"; {growth:.1f} times one million"
                met &= growth <= _MOST_GROWTH * copies
            print(line if met else f"{line}: TARGET NOT MET", flush=True)
            missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main([int(argument) for argument in sys.argv[1:]] or [1, 10]))

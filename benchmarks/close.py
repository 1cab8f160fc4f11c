"""A small close, against importing its libraries; what a larger book adds to it, against polars
turning its CSV into Parquet; `whatif`; and the share of the work that a cluster leaves to the run.

python -m benchmarks.close [MILLIONS ...]    With 0, the small close alone.

Each ratio is the median of several rounds, within which its two sides meet the same load.
"""

import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.support.books import QUARTERS, narrow, seconds_to_convert, write_workspace
from benchmarks.support.costs import Cost, apart, creditcycle, judged, python
from creditcycle.process import switch_off_telemetry

_SMALL, _MILLION, _ROUNDS = 1000, 1_000_000, 3
_IMPORTS = "import dagster, duckdb, great_expectations, polars"
_CLOSES = ("first close", "next close")
_MOST_IMPORTS, _MOST_WHATIF, _MOST_SHARE = 1.6, 0.2, 0.2
_MOST_CONVERSIONS = {"mixed": (12, 16), "narrow": (20, 20)}
_MOST_GIGABYTES, _MOST_GROWTH = 3, 1.2
_CLUSTER = """
from distributed import LocalCluster
local = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=50, memory_limit=0)
with LocalCluster(2, threads_per_worker=1, scheduler_port=0, scheduler_kwargs={"dashboard": False},
                  worker_dashboard_address="127.0.0.1:0", **local) as cluster:
    print(cluster.scheduler_address, flush=True)
    input()
"""


class Run(NamedTuple):
    closes: list[Cost]
    whatif: Cost | None
    stored_gigabytes: float


def _close_both(bank: Path, scheduler: str = "", whatif: bool = False) -> Run:
    """Afresh."""
    for made in ("warehouse", "reports", ".dagster"):
        shutil.rmtree(bank / made, ignore_errors=True)
    settings = (bank / "creditcycle.yaml").read_text().partition("compute:")[0]
    compute = f"compute: {{dask_scheduler: '{scheduler}'}}\n" if scheduler else ""
    (bank / "creditcycle.yaml").write_text(settings + compute)
    closes = [creditcycle(bank, "run", quarter) for quarter in QUARTERS]
    asked = creditcycle(bank, "whatif", QUARTERS[0], "--set", "cycle.rho=0.12") if whatif else None
    stored = bank.glob(f"warehouse/{QUARTERS[1]}/**/*.parquet")
    return Run(closes, asked, sum(file.stat().st_size for file in stored) / 1e9)


@contextmanager
def _cluster() -> Iterator[str]:
    """The address of one with two workers, which is no child of any run."""
    command = [sys.executable, "-c", _CLUSTER]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as own:
        try:
            yield own.stdout.readline().strip() if own.stdout else ""
        finally:
            own.communicate("\n")


def _median(costs: list[Cost]) -> Cost:
    return Cost(*map(median, zip(*costs, strict=True)))


def small_close(bank: Path) -> tuple[list[Cost], list[bool]]:
    rounds = [(python("-c", _IMPORTS), *_close_both(bank).closes) for _ in range(_ROUNDS)]
    importing, *closes = (_median(list(costs)) for costs in zip(*rounds, strict=True))
    for name, cost in zip(_CLOSES, closes, strict=True):
        print(f"{_SMALL:,} loans, {name}: {cost.seconds:.1f} s, {cost.gigabytes:.1f} GB")
    met = []
    for field, name in enumerate(("the clock", "processor time")):
        ratio = median(first[field] / imports[field] for imports, first, _ in rounds)
        line = (
            f"a small close, by {name}: {ratio:.2f} times the {importing[field]:.1f} s of imports"
        )
        met.append(judged(line, ratio, _MOST_IMPORTS))
    return closes, met


def million(bank: Path, small: list[Cost]) -> tuple[list[Cost], list[bool]]:
    is_mixed = bank.name == "mixed"
    rounds = [
        (apart(seconds_to_convert, bank), _close_both(bank, whatif=is_mixed))
        for _ in range(_ROUNDS)
    ]
    closes, met = [_median([run.closes[n] for _, run in rounds]) for n in range(2)], []
    converting = median(seconds for seconds, _ in rounds)
    for n, (cost, most) in enumerate(zip(closes, _MOST_CONVERSIONS[bank.name], strict=True)):
        added = median((run.closes[n].seconds - small[n].seconds) / s for s, run in rounds)
        line = (
            f"a million, {bank.name}, {_CLOSES[n]}: {cost.seconds:.1f} s, {cost.gigabytes:.1f} GB; "
            f"adds {added:.1f} times the {converting:.2f} s of CSV to Parquet"
        )
        met.append(judged(line, added, most))
    if asked := [run.whatif.seconds / run.closes[0].seconds for _, run in rounds if run.whatif]:
        line = f"whatif on a million: {median(asked):.2f} of their close"
        met.append(judged(line, median(asked), _MOST_WHATIF))
    return closes, met


def on_a_cluster(few: Path, many: Path) -> list[bool]:
    """The processor time that a million loans add to the run with Dask, over that without."""

    def added(scheduler: str) -> list[float]:
        small, large = (_close_both(bank, scheduler).closes for bank in (few, many))
        return [
            b.processor_seconds - a.processor_seconds for a, b in zip(small, large, strict=True)
        ]

    with _cluster() as scheduler:
        rounds = [(added(scheduler), added("")) for _ in range(_ROUNDS)]
    met = []
    for n, name in enumerate(_CLOSES):
        shares = sorted(kept[n] / whole[n] for kept, whole in rounds)
        seconds = median(whole[n] for _, whole in rounds)
        line = (
            f"with Dask, {name}: the run keeps {median(shares):.2f} of a million's "
            f"{seconds:.1f} s, from {shares[0]:.2f} to {shares[-1]:.2f}"
        )
        met.append(judged(line, median(shares), _MOST_SHARE))
    return met


def several_million(bank: Path, copies: int, one_million: list[Cost]) -> list[bool]:
    apart(write_workspace, bank, _MILLION, copies)
    run, met = _close_both(bank), []
    print(f"{copies} million: {run.stored_gigabytes:.2f} GB stored for the next close")
    for name, cost, one in zip(_CLOSES, run.closes, one_million, strict=True):
        growth, line = cost.seconds / one.seconds, f"{copies} million, {name}"
        timed = f"{line}: {cost.seconds:.0f} s, {growth:.1f} times one million"
        met.append(judged(timed, growth, _MOST_GROWTH * copies))
        met.append(judged(f"{line}: {cost.gigabytes:.1f} GB", cost.gigabytes, _MOST_GIGABYTES))
    shutil.rmtree(bank)
    return met


def main(millions: list[int]) -> int:
    switch_off_telemetry()
    print(f"--help: {python('-m', 'creditcycle_cli', '--help').seconds:.2f} s")
    with TemporaryDirectory() as scratch:
        few, mixed, long, large = (Path(scratch, n) for n in ("few", "mixed", "narrow", "large"))
        apart(write_workspace, few, _SMALL)
        small, met = small_close(few)
        if any(millions):
            apart(write_workspace, mixed, _MILLION)
            apart(write_workspace, long, _MILLION, 1, narrow)
            one_million, own = million(mixed, small)
            met += own + million(long, small)[1] + on_a_cluster(few, mixed)
            for copies in (copies for copies in millions if copies > 1):
                met += several_million(large, copies, one_million)
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main([int(argument) for argument in sys.argv[1:]] or [1, 10]))

"""A small close, against importing its libraries; what a larger book adds to it, against polars
turning its CSV into Parquet; `whatif`; and the share of the work that a cluster leaves to the run.

python -m benchmarks.close [MILLIONS ...]    With 0, the small close alone.

Each ratio is the median of several rounds. A round times all sides of it, so that they meet about
the same load.
"""

import operator
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.support.books import QUARTERS, cost_of_converting, narrow, write_workspace
from benchmarks.support.costs import Cost, apart, creditcycle, judged, python
from creditcycle.process import switch_off_telemetry

_SMALL, _MILLION, _ROUNDS = 1000, 1_000_000, 5
_IMPORTS = "import dagster, duckdb, great_expectations, polars"
_CLOCKS = ("the clock", "processor time")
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


Ratio = tuple[str, float, float]
"""Its words, its value and its target."""
Round = dict[str, Cost]
"""By the name of what was timed."""


def _close_both(bank: Path, scheduler: str = "") -> Round:
    """Afresh."""
    for made in ("warehouse", "reports", ".dagster"):
        shutil.rmtree(bank / made, ignore_errors=True)
    settings = (bank / "creditcycle.yaml").read_text().partition("compute:")[0]
    compute = f"compute: {{dask_scheduler: '{scheduler}'}}\n" if scheduler else ""
    (bank / "creditcycle.yaml").write_text(settings + compute)
    name = f"{bank.name} on Dask" if scheduler else bank.name
    return {
        f"{name}, {close}": creditcycle(bank, "run", quarter)
        for close, quarter in zip(_CLOSES, QUARTERS, strict=True)
    }


@contextmanager
def _cluster() -> Iterator[str]:
    """The address of one with two workers, which is no child of any run."""
    command = [sys.executable, "-c", _CLUSTER]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as own:
        try:
            yield own.stdout.readline().strip() if own.stdout else ""
        finally:
            own.communicate("\n")


def _small_round(folder: Path) -> Round:
    return {"imports": python("-c", _IMPORTS), **_close_both(folder / "small")}


def _whole_round(folder: Path, scheduler: str) -> Round:
    def converted(bank: Path) -> Round:
        return {f"{bank.name}, CSV to Parquet": apart(cost_of_converting, bank)}

    small, mixed, long = (folder / name for name in ("small", "mixed", "narrow"))
    asking = ("whatif", QUARTERS[0], "--set", "cycle.rho=0.12")
    return {
        **_close_both(long),
        **converted(long),
        **_small_round(folder),
        **converted(mixed),
        **_close_both(mixed),
        "whatif": creditcycle(mixed, *asking),
        **_close_both(small, scheduler),
        **_close_both(mixed, scheduler),
    }


def _small_ratios(costs: Round) -> Iterator[Ratio]:
    for field, name in enumerate(_CLOCKS):
        ratio = costs["small, first close"][field] / costs["imports"][field]
        yield f"a small close over its imports, by {name}", ratio, _MOST_IMPORTS


def _all_ratios(costs: Round) -> Iterator[Ratio]:
    def added(book: str, close: str, where: str = "") -> Cost:
        large, small = (costs[f"{name}{where}, {close}"] for name in (book, "small"))
        return Cost(*map(operator.sub, large, small))

    yield from _small_ratios(costs)
    for book, limits in _MOST_CONVERSIONS.items():
        for close, most in zip(_CLOSES, limits, strict=True):
            for field, name in enumerate(_CLOCKS):
                ratio = added(book, close)[field] / costs[f"{book}, CSV to Parquet"][field]
                yield f"a {book} million's {close} over CSV to Parquet, by {name}", ratio, most
    ratio = costs["whatif"].seconds / costs["mixed, first close"].seconds
    yield "whatif on a million, over their close", ratio, _MOST_WHATIF
    for close in _CLOSES:
        kept, whole = (added("mixed", close, where).processor_seconds for where in (" on Dask", ""))
        yield f"the run's share of a million's {close}, with Dask", kept / whole, _MOST_SHARE


def _medians(rounds: list[Round]) -> Round:
    by_name = {name: zip(*(own[name] for own in rounds), strict=True) for name in rounds[0]}
    return {name: Cost(*map(median, fields)) for name, fields in by_name.items()}


def _report(rounds: list[Round], ratios: Callable[[Round], Iterator[Ratio]]) -> list[bool]:
    for name, cost in _medians(rounds).items():
        print(f"{name}: {cost}")
    met = []
    for each_round in zip(*map(ratios, rounds), strict=True):
        (words, _, most), found = each_round[0], sorted(ratio for _, ratio, _ in each_round)
        line = f"{words}: {median(found):.2f}, from {found[0]:.2f} to {found[-1]:.2f}"
        met.append(judged(line, median(found), most))
    return met


def _several_million(bank: Path, copies: int, one_million: Round) -> list[bool]:
    apart(write_workspace, bank, _MILLION, copies)
    met = []
    for close, cost in zip(_CLOSES, _close_both(bank).values(), strict=True):
        growth, line = (
            cost.seconds / one_million[f"mixed, {close}"].seconds,
            f"{copies} million, {close}",
        )
        timed = f"{line}: {cost.seconds:.0f} s, {growth:.1f} times one million"
        met.append(judged(timed, growth, _MOST_GROWTH * copies))
        met.append(judged(f"{line}: {cost.gigabytes:.2f} GB", cost.gigabytes, _MOST_GIGABYTES))
    stored = sum(file.stat().st_size for file in bank.glob(f"warehouse/{QUARTERS[1]}/**/*.parquet"))
    print(f"{copies} million: {stored / 1e9:.2f} GB stored for the next close")
    shutil.rmtree(bank)
    return met


def main(millions: list[int]) -> int:
    switch_off_telemetry()
    print(f"--help: {python('-m', 'creditcycle_cli', '--help').seconds:.2f} s")
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        apart(write_workspace, folder / "small", _SMALL)
        if not any(millions):
            return int(
                not all(_report([_small_round(folder) for _ in range(_ROUNDS)], _small_ratios))
            )
        apart(write_workspace, folder / "mixed", _MILLION)
        apart(write_workspace, folder / "narrow", _MILLION, 1, narrow)
        with _cluster() as scheduler:
            rounds = [_whole_round(folder, scheduler) for _ in range(_ROUNDS)]
        met = _report(rounds, _all_ratios)
        for copies in (copies for copies in millions if copies > 1):
            met += _several_million(folder / "large", copies, _medians(rounds))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main([int(argument) for argument in sys.argv[1:]] or [1, 10]))

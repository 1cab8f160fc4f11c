"""The memory of a review of the demo's bank with a million loans, and its time against a close.

python -m benchmarks.review [LOANS]

Two quarters are closed, so that the second has earlier PDs to test. Every setting of the review is
at its default.
"""

import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from creditcycle.demo.bank import QUARTERS, write_demo
from creditcycle.periods import Quarter
from creditcycle.process import switch_off_telemetry
from creditcycle.warehouse.store import Warehouse
from creditcycle.workspace import Workspace

_LOANS, _MOST_GIGABYTES = 1_000_000, 4
_ON_LOANS = {
    "allowance_backtest",
    "allowance_uncertainty",
    "ecl_sensitivities",
    "loss_simulation",
    "model_risk",
    "past_closes",
    "reverse_stress",
    "static_projection",
    "stress_projection",
}


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    gigabytes: float

    def __str__(self) -> str:
        return (
            f"{self.seconds:.0f} s, {self.processor_seconds:.0f} s of processor time, "
            f"{self.gigabytes:.2f} GB"
        )


def _cost_of(command: str, quarter: Quarter, folder: Path) -> Cost:
    arguments = [sys.executable, "-m", "creditcycle_cli", command, str(quarter), "-w", str(folder)]
    log, start = folder.with_suffix(".log"), time.perf_counter()
    with log.open("w") as output:
        child = subprocess.Popen(arguments, stdout=output, stderr=output)
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"creditcycle {command} {quarter} failed:\n{log.read_text()}")
    unit = 1 if sys.platform == "darwin" else 1024
    processor = usage.ru_utime + usage.ru_stime
    return Cost(time.perf_counter() - start, processor, usage.ru_maxrss * unit / 1e9)


def main(loans: int) -> int:
    switch_off_telemetry()
    with TemporaryDirectory() as scratch:
        folder = Path(scratch, "bank")
        # Apart, because a child's peak memory starts from its parent's.
        with ProcessPoolExecutor(1) as apart:
            apart.submit(write_demo, folder, loans).result()
        for quarter in QUARTERS[-2:]:
            close = _cost_of("run", quarter, folder)
            print(f"{loans:,} loans, close of {quarter}: {close}", flush=True)
        review = _cost_of("review", quarter, folder)
        receipts = Warehouse(Workspace.open(folder))[quarter].current_manifests()[-1].receipts

    ran = {name for name, receipt in receipts.items() if receipt.status == "passed"}
    print(f"ran on the loans: {', '.join(sorted(ran & _ON_LOANS))}")
    print(f"ran otherwise: {', '.join(sorted(ran - _ON_LOANS))}")
    for name in sorted(set(receipts) - ran):
        print(f"skipped {name}: {receipts[name].message}")
    line = (
        f"review: {review}; {review.seconds / close.seconds:.1f} times that close by the clock, "
        f"and {review.processor_seconds / close.processor_seconds:.1f} in processor time"
    )
    is_met = review.gigabytes <= _MOST_GIGABYTES and ran >= _ON_LOANS
    print(line if is_met else f"{line}: TARGET NOT MET")
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else _LOANS))

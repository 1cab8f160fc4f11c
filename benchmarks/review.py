"""The memory of a review of the demo's bank with a million loans, and its time against a close.

python -m benchmarks.review [LOANS]

Two quarters are closed, so that the second has earlier PDs to test. Every setting of the review is
at its default.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.support.costs import apart, creditcycle
from creditcycle.demo.bank import QUARTERS, write_demo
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


def main(loans: int) -> int:
    switch_off_telemetry()
    with TemporaryDirectory() as scratch:
        folder = Path(scratch, "bank")
        apart(write_demo, folder, loans)
        for quarter in QUARTERS[-2:]:
            close = creditcycle(folder, "run", quarter)
            print(f"{loans:,} loans, close of {quarter}: {close}", flush=True)
        review = creditcycle(folder, "review", quarter)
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

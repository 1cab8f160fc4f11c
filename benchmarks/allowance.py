"""What staging, measuring and the movement cost, against one pass of the compiled kernel.

python -m benchmarks.allowance [LOANS]
"""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from importlib.resources import as_file, files
from typing import TypeVar

import numpy as np
import polars as pl

from creditcycle.allowance.inputs import Inputs
from creditcycle.allowance.ledger.close import Close
from creditcycle.allowance.ledger.movement import movement
from creditcycle.allowance.loss import kernel, plain_kernel
from creditcycle.allowance.loss.measure import measure
from creditcycle.allowance.loss.pd_lgd import parts
from creditcycle.allowance.staging.stages import stage_loans
from creditcycle.demo.loans import LoanBook
from creditcycle.ingest.fixed_matrix import read_fixed_matrix
from creditcycle.models.curves.projection import Projection, project
from creditcycle.models.cycle.yearly_matrices import CyclePath, OneFactorModel
from creditcycle.models.scenarios.paths import Scenario
from creditcycle.periods import Quarter
from creditcycle.scale import PORTFOLIO, RatingScale
from creditcycle.schema.allowance import ECL
from creditcycle.schema.loans import LOANS
from creditcycle.settings.ecl import CeclSettings

Result = TypeVar("Result")
_PLAIN_LOANS = 2000


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """In processor time, which other programs disturb less than the clock."""
    start = time.process_time()
    return work(), time.process_time() - start


def curves(rho: float, z: float) -> Projection:
    with as_file(files("creditcycle") / "templates" / "matrix.csv") as path:
        model = OneFactorModel(read_fixed_matrix(path, path.name, RatingScale()), rho)
    scenarios = [
        Scenario(name, weight, CyclePath(np.full(2, z + shift), np.zeros(2)))
        for name, weight, shift in (("base", 0.4, 0), ("upside", 0.3, 1), ("downside", 0.3, -1))
    ]
    return project({PORTFOLIO: model}, scenarios, RatingScale(), 2, CeclSettings())


def inputs_of(book: LoanBook, projection: Projection) -> Inputs:
    tape = book.tape()
    loans = tape.with_columns(
        (pl.col(c.name) if c.name in tape.columns else pl.lit(None, c.dtype))
        .fill_null(pl.lit(c.default, c.dtype))
        .alias(c.name)
        for c in LOANS.columns
    )
    return Inputs(book.quarter, LOANS.conform(loans), projection)


def close(inputs: Inputs) -> Close:
    measured = measure(inputs)
    return Close(measured.inputs, ECL.conform(measured.loans))


def main(size: int) -> None:
    start = Quarter(2024, 3)
    cycle = {start + ahead: 0.0 for ahead in range(-30, 2)}
    book = LoanBook(size, start, cycle, np.random.default_rng(0))
    opening = close(inputs_of(book, curves(0.08, 0)))
    book.advance()
    inputs = inputs_of(book, curves(0.09, -1))

    stages, staging = timed(lambda: stage_loans(inputs))
    closing, measuring = timed(lambda: close(replace(inputs, stages=stages)))
    _, moving = timed(lambda: movement(opening, closing, curves(0.09, 0)))
    impaired = stages["stage"].to_numpy() == 3
    (whole,) = parts(inputs, impaired)
    _, one_pass = timed(lambda: kernel.expected_losses(whole.book, whole.monthly))
    few = np.arange(min(size, _PLAIN_LOANS))
    (part,) = parts(inputs.only(few), impaired[few])
    _, twin = timed(lambda: plain_kernel.expected_losses(part.book, part.monthly))

    print(f"{size:,} loans, 3 scenarios: one pass of the kernel takes {one_pass:.2f} s")
    for name, seconds in (
        ("staging", staging),
        ("measuring", measuring),
        ("the movement", moving),
        ("the plain twin, scaled up", twin * size / len(few)),
    ):
        print(f"{name}: {seconds / one_pass:.1f} passes")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500_000)

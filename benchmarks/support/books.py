"""Workspaces with two drops of a large book."""

import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from benchmarks.support.costs import Cost
from creditcycle.demo.loans import LoanBook
from creditcycle.periods import Quarter
from creditcycle.scaffold import write_empty_workspace
from creditcycle.storage import open_storage

QUARTERS = (Quarter(2024, 3), Quarter(2024, 4))

_SETTINGS = """\
cycle: {matrix: templates/matrix.csv, rho: 0.08}
scenarios:
  base: {weight: 0.4, z: [0, 0]}
  upside: {weight: 0.3, z: [1, 1]}
  downside: {weight: 0.3, z: [-1, -1]}
"""
_NEXT_SCENARIOS = "scenarios:" + _SETTINGS.partition("scenarios:")[2].replace("-1, -1", "-2, -1")
_OVERLAY = "overlay_id,amount,reason,owner,expiry,allocation\nO,{},energy,Risk,2025-12-31,ead\n"

Shape = Callable[[pl.DataFrame], pl.DataFrame]


def mixed(tape: pl.DataFrame) -> pl.DataFrame:
    """The demo's book as it is: 21 columns, and 95 months left on average."""
    return tape


def narrow(tape: pl.DataFrame) -> pl.DataFrame:
    """20 columns, without the obligor, and with anything up to 40 years left."""
    months = pl.col("loan_id").str.slice(1).cast(pl.Int64) * 7919 % 477 + 4
    ends = pl.lit(QUARTERS[0].last_day).dt.offset_by(pl.format("{}mo", months))
    return tape.drop("obligor_id").with_columns(maturity_date=ends)


def write_workspace(folder: Path, loans: int, copies: int = 1, shape: Shape = mixed) -> None:
    """Of so many copies of a simulated book. The second drop has its loans in another order, new
    scenarios, and an overlay on every loan."""
    write_empty_workspace(open_storage(folder))
    (folder / "creditcycle.yaml").write_text(_SETTINGS)
    calm = {QUARTERS[1] - back: 0.0 for back in range(31)}
    book = LoanBook(loans, QUARTERS[0], calm, np.random.default_rng(0))
    first = book.tape()
    book.advance()
    second = book.tape().sample(fraction=1, shuffle=True, seed=0)
    drops = [folder / "drops" / str(quarter) for quarter in QUARTERS]
    for drop, tape in zip(drops, map(shape, (first, second)), strict=True):
        drop.mkdir()
        with (drop / "loans.csv").open("wb") as file:
            for start in range(0, loans, loans // 10):
                rows, named = tape.slice(start, loans // 10), pl.col("^(loan|obligor)_id$")
                copied = pl.concat(rows.with_columns(named + f"-{n}") for n in range(copies))
                copied.write_csv(file, include_header=not start)
    (drops[1] / "creditcycle.yaml").write_text(_NEXT_SCENARIOS)
    (drops[1] / "overlays.csv").write_text(_OVERLAY.format(10 * loans * copies))


def cost_of_converting(folder: Path) -> Cost:
    """Polars', to turn the first tape into Parquet: the median of five turns, without memory."""
    tape, turns = folder / f"drops/{QUARTERS[0]}/loans.csv", []
    with TemporaryDirectory() as scratch:
        for _ in range(5):
            start, used = time.perf_counter(), time.process_time()
            pl.read_csv(tape, try_parse_dates=True).write_parquet(Path(scratch, "tape.parquet"))
            turns.append(Cost(time.perf_counter() - start, time.process_time() - used, 0))
    return sorted(turns)[len(turns) // 2]

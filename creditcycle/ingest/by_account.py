"""A history in any order, as parts that each hold whole accounts."""

from collections.abc import Iterator

import polars as pl

from creditcycle.frames import height_of, slices
from creditcycle.ingest.files.spill import Spill

ROWS_A_PART = 1_000_000


def by_account(rows: pl.LazyFrame, spill: Spill) -> Iterator[pl.DataFrame]:
    """In the order of ``loan_id``. Runs are sorted and set aside, and a part is a range of each."""
    if height_of(rows) <= ROWS_A_PART:
        yield rows.collect()
        return
    loan = pl.col("loan_id")
    runs = [spill.keep(run.sort(loan), is_sorted=True) for run in slices(rows, 2 * ROWS_A_PART)]
    accounts = pl.concat(runs).group_by(loan).len().collect().sort(loan)
    part = (pl.col("len").cast(pl.Int64).cum_sum() - 1) // ROWS_A_PART
    ends = accounts.group_by(part, maintain_order=True).agg(first=loan.first(), last=loan.last())
    for first, last in ends.select("first", "last").rows():
        yield pl.concat(runs).filter(loan.is_between(pl.lit(first), pl.lit(last))).collect()

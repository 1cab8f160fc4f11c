"""The loans that came and went since the last close, and what of that is hard to believe."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Self

import numpy as np
import polars as pl

from creditcycle.allowance.ledger.earlier_books import EarlierBook, among
from creditcycle.allowance.ledger.passage import shared_rows
from creditcycle.arrays import Integers
from creditcycle.errors import Problem
from creditcycle.periods import Quarter

_PLACE = ("source_file", "source_line")


def _ended(events: pl.DataFrame) -> pl.Expr:
    return among(events.filter(pl.col("type").is_in(["sale", "write_off"]))["loan_id"])


def _at(rows: pl.LazyFrame, positions: Integers) -> pl.DataFrame:
    wanted = pl.Series(positions, dtype=pl.UInt32).implode()
    return rows.with_row_index().filter(pl.col("index").is_in(wanted)).drop("index").collect()


@dataclass(frozen=True)
class Turnover:
    tape: pl.LazyFrame
    last: EarlierBook
    arrived: pl.DataFrame
    """With ``continues``, for one that alone takes the place of a loan that has left."""
    gone: pl.DataFrame
    """Without those that another continues."""

    @classmethod
    def between(cls, last: EarlierBook, tape: pl.LazyFrame) -> Self:
        before, now = (rows.select("loan_id").collect().to_series() for rows in (last.loans, tape))
        old, new = shared_rows(before, now)
        own = tape.select(
            "loan_id", "previous_loan_id", "origination_date", "purchase_price", *_PLACE
        )
        arrived = _at(own, np.delete(np.arange(len(now)), new))
        own = last.loans.select("loan_id", "balance", "maturity_date", *_PLACE)
        gone = _at(own, np.delete(np.arange(len(before)), old))
        previous = pl.col("previous_loan_id")
        alone = previous.is_in(gone["loan_id"].implode()) & previous.is_unique()
        arrived = arrived.with_columns(continues=pl.when(alone).then(previous))
        return cls(tape, last, arrived, gone.filter(~among(arrived["continues"])))

    def lost_files(
        self, events: pl.DataFrame, quarter: Quarter, closed: Sequence[str]
    ) -> Iterator[tuple[Problem, bool]]:
        """Each former file of which no loan is left, and whether this drop has fewer files."""
        gone = self._unsucceeded()
        if not gone.height:
            return
        sizes = dict(self.last.loans.group_by("source_file").len().collect().rows())
        fewer = self.tape.select(pl.col("source_file").n_unique()).collect().item() < len(sizes)
        ended = _ended(events)
        ran_out = (pl.col("maturity_date") <= quarter.last_day) | (pl.col("balance") == 0)
        files = gone.group_by("source_file", maintain_order=True).agg(
            loans=pl.len(),
            unexplained=(~ended & ~(ran_out & ended.any())).sum(),
            balance=pl.col("balance").sum(),
        )
        for file, loans, unexplained, balance in files.iter_rows():
            named = any(
                fnmatchcase(file.casefold(), f"*/{p}".casefold()) or file == p for p in closed
            )
            if loans == sizes[file] and unexplained and not named:
                expected = (
                    f"the loans of {file}: all {loans:,} have gone, with balances of "
                    f"{balance:,.2f}, and {unexplained:,} have no sale or write-off in events. "
                    "Add the file; or, if they have left, name it in ledger.closed_files"
                )
                yield Problem(f"drops/{quarter}", expected), fewer

    def unexplained_defaults(self, events: pl.DataFrame) -> Iterator[str]:
        silent = self._unsucceeded().filter(~_ended(events))["loan_id"]
        stages = self.last.stages.filter(pl.col("stage") == 3).select("loan_id").collect()
        if len(ids := stages.filter(among(silent))["loan_id"]):
            yield (
                f"{len(ids):,} loan(s) in default at {self.last.quarter}, such as {ids[0]}, "
                "have left with no write-off or sale, so their allowance is released as if repaid"
            )

    def old_arrivals(self) -> Iterator[str]:
        day = self.last.quarter.last_day
        rows = self.arrived.filter(
            pl.col("origination_date") <= day,
            pl.all_horizontal(pl.col("previous_loan_id", "purchase_price").is_null()),
        )
        if rows.height:
            loan, file, line = rows.select("loan_id", *_PLACE).row(0)
            yield (
                f"{rows.height:,} loan(s) were made by {day} but were not on that tape, such as "
                f"{loan} ({file}, line {line}); if they are renumbered give previous_loan_id, and "
                "if bought purchase_price"
            )

    def _unsucceeded(self) -> pl.DataFrame:
        return self.gone.filter(~among(self.arrived["previous_loan_id"]))

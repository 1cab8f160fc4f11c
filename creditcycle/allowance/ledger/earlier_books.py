"""Finding a loan in the closes before this one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import polars as pl

from creditcycle.allowance import contract
from creditcycle.allowance.inputs import ORIGINATION, with_carried
from creditcycle.allowance.staging.stages import CLOCKS
from creditcycle.periods import Quarter
from creditcycle.schema.allowance import STAGES
from creditcycle.schema.ledger_inputs import CARRIED_TERMS
from creditcycle.schema.loans import LOANS

DESCRIPTION = ("currency", "segment", "measurement", "instrument", "repayment", "dimensions")
_TERMS = ("forborne", "nonaccrual", "written_off", "eir", *ORIGINATION)


def among(ids: pl.Series) -> pl.Expr:
    return pl.col("loan_id").is_in(ids.drop_nulls().unique().implode())


@dataclass(frozen=True)
class EarlierBook:
    quarter: Quarter
    loans: pl.LazyFrame
    stages: pl.LazyFrame
    carried: pl.DataFrame
    is_published: bool = True

    @classmethod
    def from_balances(cls, balances: pl.DataFrame, quarter: Quarter) -> Self:
        """What ``opening_balances`` says of the loans at the end of that quarter."""
        stage, then = pl.col("stage"), pl.lit(quarter.last_day)
        in_default = pl.col("last_default_date").fill_null(pl.when(stage == 3).then(then))
        stages = balances.select(
            "loan_id",
            "stage",
            last_default_date=in_default,
            last_stage_2_date=pl.when(stage == 2).then(then).otherwise(in_default),
        )
        loans = balances.with_columns(LOANS.columns_added_since(balances.schema))
        return cls(quarter, loans.lazy(), stages.lazy(), CARRIED_TERMS.empty(), False)

    def rows(self, ids: pl.Series) -> pl.DataFrame:
        """Of these loans, as they were measured. ``tape_eir`` is the rate that was delivered."""
        loans = self.loans.filter(among(ids)) if len(ids) else self.loans.clear()
        own = (
            loans.with_columns(eir=contract.EIR).select("loan_id", *DESCRIPTION, *_TERMS).collect()
        )
        stages = self.stages.filter(among(ids)) if own.height else self.stages.clear()
        return (
            with_carried(own, self.carried)
            .with_columns(
                tape_eir=own["eir"],
                followed=among(self.carried.drop_nulls("origination_date")["loan_id"]),
                seen=pl.lit(self.quarter.index),
            )
            .join(stages.select("loan_id", "stage", *CLOCKS).collect(), "loan_id", "left")
        )


def last_seen(ids: pl.Series, books: Sequence[EarlierBook]) -> pl.DataFrame:
    """Each loan's row in the first of the books that has it."""
    nowhere = EarlierBook(
        Quarter(1, 1), LOANS.empty().lazy(), STAGES.empty().lazy(), CARRIED_TERMS.empty()
    )
    found = nowhere.rows(ids)
    for book in books:
        ids = ids.filter(~ids.is_in(found["loan_id"].implode()))
        found = pl.concat([found, book.rows(ids)]) if len(ids) else found
    return found


def renamed(rows: pl.LazyFrame, carried: pl.DataFrame) -> pl.LazyFrame:
    """Rows of the last close, under the IDs that their loans have now."""
    links = carried.drop_nulls("continues")
    if not links.height or "loan_id" not in rows.collect_schema():
        return rows
    return rows.with_columns(pl.col("loan_id").replace(links["continues"], links["loan_id"]))

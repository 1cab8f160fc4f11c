"""Whether the tape shows what the events say, for the loans that are still on it."""

from collections.abc import Iterator

import polars as pl

from creditcycle.allowance import contract
from creditcycle.allowance.ledger.earlier_books import EarlierBook, among, renamed
from creditcycle.errors import Problem
from creditcycle.periods import Quarter

_HALF_CENT = 0.005
_MODIFICATION_TOLERANCE = 0.01
"""Of the balance: the core system counts days, where we count months."""


class EventsOnTape:
    def __init__(
        self,
        events: pl.DataFrame,
        tape: pl.LazyFrame,
        last: EarlierBook,
        carried: pl.DataFrame,
        quarter: Quarter,
    ) -> None:
        self._quarter, named = quarter, among(events["loan_id"])
        years = (quarter.index - last.quarter.index) / 4
        before = renamed(last.loans, carried).filter(named)
        before = before.select(
            "loan_id",
            gross_before=contract.GROSS,
            priced_in_before=contract.INITIAL_ECL,
            could_grow=contract.GROSS * ((1 + contract.EIR.clip(0)) ** years - 1)
            + pl.col("undrawn"),
        )
        now = tape.filter(named).drop("source_file", "source_line", "currency")
        own = events.select(
            "loan_id",
            "type",
            "gross_sold",
            "source_file",
            "source_line",
            **{
                f"{kind}s": pl.col("amount").filter(type=kind).sum().over("loan_id")
                for kind in ("write_off", "modification")
            },
        )
        self._rows = (
            own.unique(["loan_id", "type"], keep="first", maintain_order=True)
            .join(before.join(now, "loan_id").collect(), "loan_id", maintain_order="left")
            .join(carried.select("loan_id", kept="eir"), "loan_id", "left", maintain_order="left")
            .with_columns(fall=pl.col("gross_before") - contract.GROSS)
        )

    def sales_of_nothing(self) -> Iterator[Problem]:
        """All of their proceeds would be a gain."""
        sold = pl.col("fall") - pl.col("write_offs") - pl.col("modifications")
        rows = self._rows.filter(sold < _HALF_CENT, pl.col("gross_sold").is_null(), type="sale")
        expected = "a loan that has left the tape or fallen by what was sold, or a gross_sold"
        for file, line, loan in rows.select("source_file", "source_line", "loan_id").iter_rows():
            yield Problem(file, expected, line, "loan_id", loan)

    def doubts(self, scheduled: pl.Series) -> Iterator[str]:
        """``scheduled`` are the loans that have ``schedules``."""
        lost, rows = pl.col("write_offs"), self._rows.filter(type="write_off")
        yield from _first(
            rows.filter(lost > pl.col("fall") + pl.col("could_grow") + _HALF_CENT),
            "write-off(s) are more than their loans have fallen",
            "{write_offs:,.2f} is written off, and the gross amount fell by {fall:,.2f}",
        )
        rows = rows.with_columns(due=(pl.col("priced_in_before") - lost).clip(0))
        yield from _first(
            rows.filter(pl.col("initial_ecl") > pl.col("due") + _HALF_CENT),
            "write-off(s) of POCI loans have not come off initial_ecl",
            "it is {initial_ecl:,.2f}, where {due:,.2f} is left",
        )
        rows = self._rows.filter(
            ~among(scheduled), pl.col("repayment") != "revolving", type="modification"
        )
        rows = rows.with_columns(shown=-contract.FEES).join(
            _discounts(rows, self._quarter), "loan_id", maintain_order="left"
        )
        gap = (pl.col("discount") - pl.col("shown")).abs()
        yield from _first(
            rows.filter(gap > _MODIFICATION_TOLERANCE * pl.col("balance")),
            "modified loan(s) are not carried at their new flows' value at the original rate",
            "that takes {discount:,.2f} off its balance, and unamortised_fees {shown:,.2f}",
        )


def _discounts(loans: pl.DataFrame, quarter: Quarter) -> pl.DataFrame:
    """What each loan's payments are worth at its contractual rate, less the same at its original
    effective one."""
    month, period = pl.col("month"), pl.col("payment_months")
    payments = loans.with_columns(
        month=pl.int_ranges(contract.term_months(quarter), 0, -period).list.reverse()
    ).explode("month")
    grace = contract.months_from(quarter, pl.col("interest_only_until")).fill_null(0)
    repays = (month > grace) | (month == month.max().over("loan_id"))
    payments = payments.with_columns(repays=repays.cast(pl.Int64)).with_columns(
        count=pl.col("repays").sum().over("loan_id"),
        made=pl.col("repays").cum_sum().over("loan_id"),
    )

    def owed_after(made: pl.Expr) -> pl.Expr:
        growth, count = 1 + contract.PERIOD_RATE, pl.col("count")
        share = (
            pl.when(repayment="bullet")
            .then(1.0)
            .when((pl.col("repayment") == "linear") | (growth == 1))
            .then(1 - made / count)
            .otherwise((growth**count - growth**made) / (growth**count - 1))
        )
        balloon = pl.min_horizontal("balloon", "balance")
        return (balloon + (pl.col("balance") - balloon) * share) * (made < count)

    made = pl.col("made")
    cash = owed_after(made - pl.col("repays")) * (1 + contract.PERIOD_RATE) - owed_after(made)
    original = pl.col("kept").fill_null(contract.EIR)
    factor = (1 + contract.COMPOUNDED_RATE) ** (-month / 12) - (1 + original) ** (-month / 12)
    return payments.group_by("loan_id").agg(discount=(cash * factor).sum())


def _first(rows: pl.DataFrame, words: str, example: str) -> Iterator[str]:
    for row in rows.head(1).iter_rows(named=True):
        place = f"{row['loan_id']} ({row['source_file']}, line {row['source_line']})"
        yield f"{rows.height:,} {words}, such as {place}: {example.format_map(row)}"

"""What events, control totals, collateral and opening balances must satisfy."""

import polars as pl

from creditcycle.allowance.loss.security import IS_GUARANTEE
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.rules.tape import Tape, require_constant


def _require_past(rows: pl.DataFrame, column: str, tape: Tape, findings: Findings) -> None:
    day = tape.quarter.last_day
    expected = f"a date on or before the reporting date, {day}"
    findings.flag(rows, pl.col(column) > day, column, expected)


def check_events(rows: pl.DataFrame, tape: Tape, findings: Findings) -> None:
    _require_past(rows, "date", tape, findings)
    negative = (pl.col("amount") < 0) & (pl.col("type") != "modification")
    expected = "an amount of at least 0: only a modification can be negative, for a gain"
    findings.flag(rows, negative, "amount", expected)
    is_sale, stated = pl.col("type") == "sale", pl.col("gross_sold").is_not_null()
    findings.flag(rows, stated & ~is_sale, "gross_sold", "an empty cell, unless type is sale")
    rows = rows.with_columns(stated=(stated & is_sale).any().over("loan_id"))
    expected = "an amount, as another sale of this loan has one"
    findings.flag(rows, is_sale & ~stated & pl.col("stated"), "gross_sold", expected)
    again = ~pl.struct("loan_id", "date", "type", "amount").is_first_distinct()
    findings.count(rows, again, "event(s) repeat an earlier row, and are booked too")


def check_control_totals(rows: pl.DataFrame, tape: Tape, findings: Findings) -> None:
    scope = ("segment", "currency", "dimensions")
    rows = rows.with_columns(first=pl.col("source_line").first().over(scope))
    expected = pl.format(
        "one total for these loans, but line {} has one; a further label must be in dimensions",
        "first",
    )
    findings.flag(rows, ~pl.struct(scope).is_first_distinct(), "balance", expected)


def check_collateral(rows: pl.DataFrame, tape: Tape, findings: Findings) -> None:
    for name in ("value", "type", "haircut", "prior_claims", "guarantor_rating", "currency"):
        require_constant(rows, name, ["collateral_id"], findings)
    misplaced = pl.col("guarantor_rating").is_not_null() & ~IS_GUARANTEE
    findings.flag(rows, misplaced, "guarantor_rating", "an empty cell, unless type is guarantee")
    rows = tape.beside(rows, findings, lent_in=pl.col("currency"), own=pl.col("collateral_value"))
    mixed = pl.col("lent_in").drop_nulls().n_unique().over("collateral_id") > 1
    expected = "the item's currency, as its loans are in several"
    findings.flag(rows, mixed & pl.col("currency").is_null(), "currency", expected)
    words = "item(s) replace a collateral_value of the tape"
    findings.count(rows, (pl.col("own") > 0) & ~IS_GUARANTEE, words)


def check_opening_balances(rows: pl.DataFrame, tape: Tape, findings: Findings) -> None:
    _require_past(rows, "last_default_date", tape, findings)
    for basis in ("ifrs9", "cecl"):
        whole, part = pl.col(f"{basis}_ecl"), f"{basis}_undrawn"
        findings.flag(rows, pl.col(part) > whole.fill_null(0).clip(0), part, f"at most {basis}_ecl")

"""The quarter's tape, as the rules of the files that go with it see it."""

from dataclasses import dataclass

import polars as pl

from creditcycle.ingest.findings import Findings
from creditcycle.periods import Quarter
from creditcycle.settings import Settings


@dataclass(frozen=True)
class Tape:
    loans: pl.LazyFrame
    quarter: Quarter
    settings: Settings

    def beside(self, rows: pl.DataFrame, findings: Findings, **columns: pl.Expr) -> pl.DataFrame:
        """The rows with these columns of their loans. A row without a loan is a problem."""
        named = self.loans.filter(pl.col("loan_id").is_in(rows["loan_id"].unique().implode()))
        loans = named.select("loan_id", found=True, **columns).collect()
        rows = rows.join(loans, on="loan_id", how="left", maintain_order="left")
        findings.flag(rows, pl.col("found").is_null(), "loan_id", "a loan of the quarter's tape")
        return rows.drop_nulls("found")

    def require_future(self, rows: pl.DataFrame, findings: Findings) -> None:
        day = self.quarter.last_day
        findings.flag(
            rows, pl.col("date") <= day, "date", f"a date after the reporting date, {day}"
        )


def require_constant(rows: pl.DataFrame, column: str, key: list[str], findings: Findings) -> None:
    rows = rows.with_columns(first=pl.col(column).first().over(key))
    expected = pl.format(
        f"{{}}, as on the first row of this {key[-1]}",
        pl.col("first").cast(pl.String).fill_null("an empty cell"),
    )
    findings.flag(rows, pl.col(column).ne_missing(pl.col("first")), column, expected)

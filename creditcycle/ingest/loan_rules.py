"""What a loan tape must satisfy beyond its single cells."""

import polars as pl

from creditcycle.ecl.book import months_from, term_months
from creditcycle.errors import Problem
from creditcycle.ingest.findings import Findings
from creditcycle.periods import HORIZON_YEARS, Quarter
from creditcycle.settings import Settings


def complete_loans(rows: pl.DataFrame, settings: Settings, findings: Findings) -> pl.DataFrame:
    rows = rows.with_columns(
        pl.col("lgd").fill_null(pl.lit(settings.loans.lgd, pl.Float64)),
        pl.col("ccf").fill_null(pl.lit(settings.loans.ccf, pl.Float64)),
        pl.col("currency").str.to_uppercase(),
    )
    findings.flag(rows, pl.col("lgd").is_null(), "lgd", "an LGD, here or in the setting loans.lgd")
    no_ccf = pl.col("ccf").is_null() & (pl.col("undrawn") > 0)
    findings.flag(rows, no_ccf, "ccf", "a CCF for the undrawn amount, here or in loans.ccf")
    reversed_dates = pl.col("maturity_date") < pl.col("origination_date")
    expected = pl.format("a date on or after origination_date, {}", "origination_date")
    findings.flag(rows, reversed_dates, "maturity_date", expected)
    return rows


def check_book(rows: pl.DataFrame, quarter: Quarter, findings: Findings) -> None:
    """What can only be judged of the whole tape, at its reporting date."""
    unborn = pl.col("origination_date") > quarter.last_day
    expected = f"a date on or before the reporting date, {quarter.last_day}"
    findings.flag(rows, unborn, "origination_date", expected)

    term, age = term_months(quarter), -months_from(quarter, pl.col("origination_date"))
    limit = 12 * HORIZON_YEARS
    expected = f"a date within {HORIZON_YEARS} years of"
    findings.flag(rows, term > limit, "maturity_date", f"{expected} the reporting date")
    too_old = (term <= limit) & (age + term > limit)
    findings.flag(rows, too_old, "origination_date", f"{expected} maturity and the reporting date")

    first_rows = rows.drop_nulls("currency").unique("currency", keep="first", maintain_order=True)
    currencies = first_rows.select("source_file", "source_line", "currency").rows()
    for file, line, currency in currencies[1:]:
        expected = f"{currencies[0][2]}, as before: amounts in several currencies cannot be added"
        findings.problems.append(Problem(file, expected, line, "currency", currency))

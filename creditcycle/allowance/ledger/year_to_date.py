"""The fiscal year so far, from the movements of its closes."""

from collections.abc import Sequence

import polars as pl

from creditcycle.allowance.ledger.postings import summed
from creditcycle.periods import Quarter


def fiscal_year(quarter: Quarter, year_end: int) -> int:
    """Named by the calendar year in which it ends."""
    return quarter.year + (quarter.last_day.month > year_end)


def earlier_in_the_year(quarter: Quarter, year_end: int) -> list[Quarter]:
    year = fiscal_year(quarter, year_end)
    return [q for back in (3, 2, 1) if fiscal_year(q := quarter + -back, year_end) == year]


def odd_start(closes: Sequence[Quarter], year_end: int) -> str:
    """What to say of a year to date that does not start with its year, as after a first close or
    a gap. ``closes`` are all so far, the latest first."""
    first = min([*earlier_in_the_year(closes[0], year_end), closes[0]])
    start = next((quarter for quarter in closes if quarter < first), closes[-1] + -1)
    if start + 1 == first:
        return ""
    return (
        f"Its year to date starts after {start.last_day}, not {(first + -1).last_day}, as the "
        "workspace has no close of that day."
    )


def undivided(movements: pl.DataFrame) -> pl.DataFrame:
    """The details of a close that stored only ``movements``: all drawn, and with no labels."""
    known = {"part": "drawn", "measurement": "amortised_cost", "instrument": "loan"}
    return movements.with_columns(
        **{name: pl.lit(text) for name, text in known.items()}, memo=False
    )


def year_to_date(
    earlier: Sequence[pl.DataFrame], current: pl.DataFrame, standards: Sequence[str]
) -> pl.DataFrame:
    """Where a quarter opens under other labels than the one before closed under, as when the
    dimensions change, that is a reclassification."""
    if not earlier:
        return current
    quarters = [
        pl.concat([current.clear(), rows], how="diagonal_relaxed")
        .select(current.columns)
        .with_columns(pl.lit(n).alias("#"))
        for n, rows in enumerate([*earlier, current])
    ]
    number, cause = pl.col("#"), pl.col("cause")
    closes_within = (cause == "closing") & (number < len(earlier))
    within = closes_within | ((cause == "opening") & (number > 0))
    rows = pl.concat(quarters).filter(pl.col("measure").is_in([*standards, "gross"]))
    return summed(
        rows.with_columns(
            cause=pl.when(within).then(pl.lit("reclassifications")).otherwise(cause),
            amount=pl.when(closes_within).then(-pl.col("amount")).otherwise("amount"),
        ).drop("#")
    )

"""The demo bank's two legal entities, and what their ledgers hold."""

import polars as pl

SETTINGS = """\
dimensions: [entity, counterparty_sector]
ledger:
  returns_by: entity
  accounts:
    cash: 1000
    gross loans: 1400
    loss allowance: 1490
    transfers between units: 1900
    provision for commitments and guarantees: 2700
    retained earnings: 3200
    interest revenue: 4000
    exchange differences: 4700
    impairment expense: 6100
"""

_TO_COMPANIES = pl.col("segment").is_in(["corporate", "small business"])
_FINANCED = pl.col("segment").is_in(["consumer", "retail"]) | (
    (pl.col("segment") == "small business") & pl.col("loan_id").str.contains("[0-2]$")
)


def with_entities(tape: pl.DataFrame) -> pl.DataFrame:
    """A finance company holds the consumer loans, and some of those to small businesses."""
    return tape.with_columns(
        entity=pl.when(_FINANCED).then(pl.lit("Demo Finance")).otherwise(pl.lit("Demo Bank")),
        counterparty_sector=pl.when(_TO_COMPANIES)
        .then(pl.lit("non_financial_corporations"))
        .otherwise(pl.lit("households")),
    )


def control_totals(tape: pl.DataFrame) -> pl.DataFrame:
    """The ledgers report in whole units, so a tolerance of 1 is enough."""
    totals = tape.group_by("entity", "currency").agg(
        pl.col("balance").sum().round(), loans=pl.len()
    )
    return totals.sort("entity", "currency").with_columns(tolerance=1)

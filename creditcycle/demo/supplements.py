"""What the demo's bank delivers beside its plain loans: currencies, judgement and events."""

import polars as pl

from creditcycle.periods import Quarter

# By the quarter's number in 2008: dollars for a euro, and house prices against mid-year.
_EURO = {2: 1.58, 3: 1.42, 4: 1.39}
_EURO_ON_AVERAGE = {2: 1.56, 3: 1.5, 4: 1.32}
_HOUSE_PRICES = {2: 1.0, 3: 0.97, 4: 0.92}
# The share of mortgage balances that management adds.
_OVERLAY = {2: 0.0, 3: 0.001, 4: 0.0015}

_NUMBER = pl.col("loan_id").str.slice(1).cast(pl.Int64)
_MORTGAGE, _CORPORATE = pl.col("segment") == "mortgage", pl.col("segment") == "corporate"
_IN_DEFAULT = pl.col("rating") == "D"


def varied(tape: pl.DataFrame, quarter: Quarter) -> pl.DataFrame:
    """Some corporate loans become euro loans or guarantees, and houses lose value."""
    guarantee = _CORPORATE & (_NUMBER % 7 == 3)
    line = pl.col("repayment") == "revolving"
    prices = pl.when(_MORTGAGE).then(_HOUSE_PRICES[quarter.number]).otherwise(1.0)
    return tape.with_columns(
        obligor_id=pl.when(line).then(_obligor(_NUMBER - 1)).otherwise("obligor_id"),
        currency=pl.when(_CORPORATE & (_NUMBER % 4 == 2)).then(pl.lit("EUR")).otherwise("currency"),
        collateral_value=(pl.col("collateral_value") * prices).round(),
        instrument=pl.when(guarantee).then(pl.lit("guarantee")),
        balance=pl.when(guarantee).then(0.0).otherwise("balance"),
        undrawn=pl.when(guarantee).then("balance").otherwise("undrawn"),
        ccf=pl.when(guarantee).then(1.0).otherwise("ccf"),
    )


def _obligor(number: pl.Expr) -> pl.Expr:
    return "B" + number.cast(pl.String).str.zfill(7)


def supplements(
    tape: pl.DataFrame,
    previous: pl.DataFrame,
    quarter: Quarter,
    earlier_events: pl.DataFrame | None = None,
) -> dict[str, pl.DataFrame]:
    """By kind. In a small book some are empty."""
    unsecured = pl.col("balance") - pl.col("collateral_value") * (
        1 - pl.col("haircut").fill_null(0)
    )
    loss = pl.max_horizontal(
        pl.col("lgd").fill_null(0.6) * unsecured, 0.05 * pl.col("balance")
    ).round(2)
    # Retail accounts have neither a rating nor an LGD.
    in_default = _IN_DEFAULT.fill_null(pl.col("days_past_due") > 90)
    gone = previous.filter(in_default, pl.col("balance") > 0).join(
        tape, on="loan_id", how="anti", maintain_order="left"
    )
    worrying = tape.filter(_CORPORATE, pl.col("rating") == "BB", quarter.number == 4)
    return {
        "fx_rates": pl.DataFrame(
            {
                "currency": ["USD", "EUR"],
                "rate": [1.0, _EURO[quarter.number]],
                "average_rate": [1.0, _EURO_ON_AVERAGE[quarter.number]],
            }
        ),
        "events": _events(gone.select("loan_id", amount=loss), earlier_events, quarter),
        "cash_flows": _workouts(tape.filter(_CORPORATE, _IN_DEFAULT), quarter),
        "overlays": _overlays(tape.filter(_MORTGAGE), quarter),
        "stage_overrides": worrying.sort("balance", "loan_id")
        .tail(5)
        .select("loan_id")
        .with_columns(stage=2, reason=pl.lit("Depends on commercial paper, whose market has shut")),
    }


def _events(lost: pl.DataFrame, earlier: pl.DataFrame | None, quarter: Quarter) -> pl.DataFrame:
    """The quarter's write-offs, and a tenth back on every third of the last quarter's."""
    events = [lost.with_columns(type=pl.lit("write_off"))]
    if earlier is not None:
        paying = earlier.filter(_NUMBER % 3 == 0, type="write_off")
        events.append(
            paying.select("loan_id", (pl.col("amount") / 10).round(2), type=pl.lit("recovery"))
        )
    return pl.concat(events).with_columns(date=quarter.last_day.replace(day=15))


def _workouts(loans: pl.DataFrame, quarter: Quarter) -> pl.DataFrame:
    owed = pl.col("balance") + pl.col("undrawn").fill_null(0)
    return pl.concat(
        loans.select("loan_id", amount=(recovered * owed).round(2)).with_columns(
            outcome=pl.lit(outcome), probability=probability, date=(quarter + wait).last_day
        )
        for outcome, probability, wait, recovered in (
            ("restructured", 0.4, 8, 0.9),
            ("liquidated", 0.6, 5, 0.4),
        )
    )


def _overlays(mortgages: pl.DataFrame, quarter: Quarter) -> pl.DataFrame:
    amount = (pl.col("balance").sum() * _OVERLAY[quarter.number]).round()
    return (
        mortgages.select(amount=amount)
        .filter(pl.col("amount") > 0)
        .with_columns(
            overlay_id=pl.lit("HOUSING-2008"),
            reason=pl.lit("Borrowers in negative equity default sooner than their ratings suggest"),
            owner=pl.lit("Chief risk officer"),
            expiry=Quarter(2009, 2).last_day,
            segment=pl.lit("mortgage"),
            allocation=pl.lit("ead"),
        )
    )


def own_funds(tape: pl.DataFrame) -> str:
    """Settings for a bank whose capital is in proportion to its book."""
    lent = tape.select(pl.col("balance").sum()).item()
    return f"""\
capital:
  cet1: {0.05 * lent:.0f}
  tier_2: {0.02 * lent:.0f}
  other_rwa: {0.12 * lent:.0f}
  segments:
    mortgage: {{asset_class: mortgage, downturn_lgd: 0.25}}
    consumer: {{asset_class: other_retail}}
    retail: {{asset_class: other_retail}}
    credit line: {{asset_class: revolving_retail}}
    small business: {{turnover: 10}}
"""

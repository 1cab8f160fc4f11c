"""What the optional files that go with a loan tape must satisfy, against it and in themselves."""

from collections.abc import Callable

import polars as pl

from creditcycle.allowance.contract import life_months, months_from, term_months
from creditcycle.allowance.inputs import approach
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.rules import ledger
from creditcycle.ingest.rules.tape import Tape, require_constant
from creditcycle.schema import ledger_inputs
from creditcycle.schema import supplements as kinds
from creditcycle.schema.table import Table


def _schedules(rows: pl.DataFrame, tape: Tape, findings: Findings) -> None:
    contract = {name: pl.col(name) for name in ("balance", "maturity_date", "repayment")}
    rows = tape.beside(rows, findings, term=term_months(tape.quarter), **contract)
    tape.require_future(rows, findings)
    late = months_from(tape.quarter, pl.col("date")) > pl.col("term")
    findings.flag(rows, late, "date", pl.format("a date by its maturity, {}", "maturity_date"))
    last = pl.col("loan_id").is_last_distinct()
    revolving = pl.col("repayment") == "revolving"
    findings.flag(rows, last & revolving, "loan_id", "a loan that is not revolving")
    total = pl.col("principal").sum().over("loan_id")
    readable = pl.col("principal").is_not_null().all().over("loan_id")
    # Each payment may have been rounded to the cent.
    differs = (total - pl.col("balance")).abs() > 0.005 * (pl.len().over("loan_id") + 1)
    rows = rows.with_columns(total=total.round(2), wrong=last & readable & differs)
    expected = pl.format("payments that add up to the balance, {}, not {}", "balance", "total")
    findings.flag(rows, pl.col("wrong"), "principal", expected)


def _loan_curves(rows: pl.DataFrame, tape: Tape, findings: Findings) -> None:
    end = pl.max_horizontal(life_months(tape.quarter), term_months(tape.quarter))
    rows = tape.beside(rows, findings, end=end).sort("month", maintain_order=True)
    values, curve = ("cumulative_pd", "lgd", "ead"), ("loan_id", "scenario")
    empty = pl.all_horizontal(pl.col(values).is_null())
    findings.flag(rows, empty, "cumulative_pd", "a value here, or in lgd or ead")
    for name in values:
        last = rows.drop_nulls(name).unique(curve, keep="last", maintain_order=True)
        expected = pl.format(f"a curve of {name} that reaches the loan's end, month {{}}", "end")
        findings.flag(last, pl.col("month") < pl.col("end"), "month", expected)
    pds = rows.drop_nulls("cumulative_pd")
    pds = pds.with_columns(before=pl.col("cumulative_pd").shift().over(curve))
    expected = pl.format("at least the PD of the month before it, {}", "before")
    findings.flag(pds, pl.col("cumulative_pd") < pl.col("before"), "cumulative_pd", expected)


def _cash_flows(rows: pl.DataFrame, tape: Tape, findings: Findings) -> None:
    rows = tape.beside(rows, findings)
    tape.require_future(rows, findings)
    require_constant(rows, "probability", ["loan_id", "outcome"], findings)
    outcomes = rows.unique(["loan_id", "outcome"], keep="first", maintain_order=True).with_columns(
        total=pl.col("probability").sum().over("loan_id").round(9),
        last=pl.col("loan_id").is_last_distinct(),
    )
    expected = pl.format("outcomes whose probabilities add up to 1, not {}", "total")
    findings.flag(outcomes, pl.col("last") & (pl.col("total") != 1), "probability", expected)


def _stage_overrides(rows: pl.DataFrame, tape: Tape, findings: Findings) -> None:
    rated_in_default = pl.col("rating").eq_missing(tape.settings.rating_scale.default)
    in_default = rated_in_default | pl.col("defaulted")
    rows = tape.beside(rows, findings, default=in_default, approach=approach(tape.settings.ecl))
    expected = "3, while the tape rates or flags the loan as in default"
    findings.flag(rows, pl.col("default") & (pl.col("stage") < 3), "stage", expected)
    lifetime = pl.col("approach") != "general"
    expected = "2 or 3: POCI loans and receivables always carry a lifetime loss"
    findings.flag(rows, lifetime & (pl.col("stage") == 1), "stage", expected)


def _fx_rates(rows: pl.DataFrame, tape: Tape, findings: Findings) -> None:
    code = pl.col("currency").str.to_uppercase()
    findings.flag(rows, ~code.is_first_distinct(), "currency", "each currency once")
    odd = (pl.col("rate") == 1) & (pl.col("average_rate") != 1) & ((pl.col("rate") == 1).sum() == 1)
    findings.flag(rows, odd, "average_rate", "1, for the reporting currency")
    if rows.height:
        first = tape.loans.unique("currency", keep="first", maintain_order=True)
        unknown = ~pl.col("currency").is_in(rows.select(code).to_series().implode())
        expected = f"a currency of {rows['source_file'][0]}, where the reporting one has the rate 1"
        findings.flag(first, unknown, "currency", expected)


def _loss_history(rows: pl.DataFrame, tape: Tape, findings: Findings) -> None:
    cohort = ["pool", "cohort"]
    findings.flag(rows, pl.col("balance") == 0, "balance", "a balance above 0")
    require_constant(rows, "balance", cohort, findings)
    rows = rows.sort("year", maintain_order=True).with_columns(
        next=pl.col("year").shift(fill_value=0).over(cohort) + 1,
        lost=pl.col("loss").cum_sum().over(cohort),
    )
    expected = pl.format("year {} before it; a year without losses has a row of 0", "next")
    findings.flag(rows, pl.col("year") > pl.col("next"), "year", expected)
    expected = pl.format("losses that add up to at most the cohort's balance, {}", "balance")
    findings.flag(rows, pl.col("lost") > pl.col("balance") + 0.005, "loss", expected)


def _overlays(rows: pl.DataFrame, tape: Tape, findings: Findings) -> None:
    current = pl.col("expiry") >= tape.quarter.last_day
    tape.beside(rows.filter(current).drop_nulls("loan_id"), findings)


SUPPLEMENTS: dict[Table, Callable[[pl.DataFrame, Tape, Findings], None] | None] = {
    kinds.SCHEDULES: _schedules,
    kinds.LOAN_CURVES: _loan_curves,
    kinds.CASH_FLOWS: _cash_flows,
    kinds.STAGE_OVERRIDES: _stage_overrides,
    kinds.FX_RATES: _fx_rates,
    # Their loans may have left the tape, or have been on none.
    kinds.WRITE_OFFS: None,
    kinds.LOSS_HISTORY: _loss_history,
    kinds.OVERLAYS: _overlays,
    ledger_inputs.EVENTS: ledger.check_events,
    ledger_inputs.CONTROL_TOTALS: ledger.check_control_totals,
    ledger_inputs.COLLATERAL: ledger.check_collateral,
    ledger_inputs.OPENING_BALANCES: ledger.check_opening_balances,
}


def check_supplement(kind: Table, tape: Tape, rows: pl.LazyFrame, findings: Findings) -> None:
    if check := SUPPLEMENTS[kind]:
        check(rows.collect(), tape, findings)

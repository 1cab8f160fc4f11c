"""Each modelled loan's curve at origination: brought forward, or made for the first time."""

import polars as pl

from creditcycle.allowance import contract
from creditcycle.allowance.inputs import Inputs
from creditcycle.allowance.loan_curves.modelled import has_model
from creditcycle.allowance.loan_curves.origination import published_curves, reconstructed_curves
from creditcycle.periods import Quarter
from creditcycle.schema.accounts import ORIGINATION_PDS
from creditcycle.schema.table import Table
from creditcycle.warehouse.step import Step


def origination_curves(step: Step, inputs: Inputs, closes: list[Quarter]) -> pl.DataFrame:
    """The rows of ``origination_pds``. ``closes`` are the earlier ones, the latest first."""
    loans = inputs.loans.filter(has_model(inputs, "pd")).drop_nulls("origination_date")
    wanted = loans.select(
        "loan_id",
        "previous_loan_id",
        made=inputs.quarter.index - contract.age_months(inputs.quarter) // 3,
    )
    found = [ORIGINATION_PDS.empty()]

    def take(rows: pl.DataFrame) -> pl.DataFrame:
        found.append(ORIGINATION_PDS.conform(rows))
        return wanted.join(rows, on="loan_id", how="anti", maintain_order="left")

    continuing = ~pl.col("loan_id").is_in(_made_anew(step, wanted, closes).implode())
    for close in closes[: step.settings.staging.absent_closes + 1]:
        for name in ("loan_id", "previous_loan_id"):
            known = wanted.filter(continuing).select("loan_id", then=name).drop_nulls()
            if known.height:
                kept = _earlier(step, ORIGINATION_PDS, close, known["then"])
                wanted = take(known.join(kept.rename({"loan_id": "then"}), on="then"))
    for close in (inputs.quarter, *closes):
        if len(ids := wanted.filter(made=close.index)["loan_id"]):
            then = inputs if close == inputs.quarter else _published(step, close, ids)
            wanted = take(published_curves(then, ids))
    take(reconstructed_curves(inputs, wanted["loan_id"]))
    return pl.concat(found).sort("loan_id")


def _made_anew(step: Step, loans: pl.DataFrame, closes: list[Quarter]) -> pl.Series:
    """Those of the last close that the tape now dates after it: new loans under old IDs."""
    if not closes:
        return loans["loan_id"].clear()
    later = loans.filter(pl.col("made") > closes[0].index, pl.col("previous_loan_id").is_null())
    ids = later["loan_id"]
    return _earlier(step, ORIGINATION_PDS, closes[0], ids)["loan_id"] if len(ids) else ids


def _published(step: Step, close: Quarter, ids: pl.Series) -> Inputs:
    """A close from before these curves were stored still has all that makes them."""
    return Inputs.published(close, lambda table: _earlier(step, table, close, ids))


def _earlier(step: Step, table: Table, close: Quarter, ids: pl.Series) -> pl.DataFrame:
    rows, loan = step.scan_earlier(table, close), pl.col("loan_id")
    if "loan_id" in table.key:
        rows = rows.filter(loan.is_between(pl.lit(ids.min()), pl.lit(ids.max())))
        rows = rows.filter(loan.is_in(ids.implode()))
    return rows.collect()

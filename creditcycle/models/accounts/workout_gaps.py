"""What a user should know of the defaults and cash flows behind a segment's LGD."""

import polars as pl

from creditcycle.models.accounts.defaults import CASE
from creditcycle.models.accounts.history import MONTH
from creditcycle.models.accounts.samples import SegmentHistory

_MONTHS_TO_A_FLOW = 24


def unused_workouts(history: SegmentHistory) -> list[str]:
    """What realised LGD leaves out, or has to guess."""
    cases, flows = history.workouts.cases, history.case_flows
    placed = flows.drop_nulls("month")
    # If such cases are over, only those that were repaid in full would be fitted on.
    left = cases.filter(pl.lit(history.projected), status="open").join(placed, on=CASE, how="semi")
    left = left.join(history.held, on="loan_id", how="anti")
    others = history.everyone.join(history.rows, on="loan_id", how="anti")
    stray = flows.filter(MONTH.is_null()).join(
        others, on="loan_id", how="anti", maintain_order="left"
    )
    defaults = history.rows.filter(MONTH.eq(pl.col("default_month")))
    unmeasured = defaults.join(cases, on=CASE, how="anti", maintain_order="left")
    unrecorded = cases.filter(
        pl.col("status") != "cured", pl.col("observed_months") >= _MONTHS_TO_A_FLOW
    ).join(placed, on=CASE, how="anti")
    silent = defaults.join(unrecorded, on=CASE, how="semi", maintain_order="left")
    unclosed = defaults.join(left, on=CASE, how="semi", maintain_order="left")
    endings = flows.filter(pl.col("type").is_in(["sale", "write_off"]))
    implied = cases.filter(status="written_off").join(endings, on=CASE, how="anti")
    settled = defaults.join(implied, on=CASE, how="semi", maintain_order="left")
    nothing = "recovering nothing" + "; or as unresolved, if secured" * history.projected
    return [
        f"{rows.height:,} {what}, such as {rows['source_file'][0]}, line {rows['source_line'][0]}"
        for rows, what in (
            (stray, "cash flow(s) fall in no default of account_history, and are not used"),
            (unmeasured, "default(s) have no balance or no earlier row, and so no LGD"),
            (
                silent,
                f"old default(s) have no row in workouts, and count as {nothing}",
            ),
            (
                unclosed,
                "default(s) have cash flows and have left the books, but stay open and out of "
                "the LGD's fit until a sale or write_off ends them",
            ),
            (
                settled,
                "default(s) have left the books with no sale or write_off, and count as "
                "settled, because the workouts give one net amount a case",
            ),
        )
        if rows.height
    ]

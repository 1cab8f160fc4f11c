"""The journal as a ledger imports it: one standard, one line a row, and balanced journals."""

import polars as pl

from creditcycle.errors import CreditcycleError
from creditcycle.report.display_table import label
from creditcycle.report.published import Published
from creditcycle.schema.ledger import JOURNAL_LINES
from creditcycle.warehouse.formatting import never_a_formula


def journal_file(close: Published, basis: str, span: str) -> pl.DataFrame:
    """A ``journal_id`` holds the version, so a restatement cannot pass for the original."""
    quarter = close.store.quarter
    if basis not in close.standards:
        raise CreditcycleError(f"{quarter} has no {label(basis)} allowance; see standards")
    if not close.close.files(JOURNAL_LINES.name):
        raise CreditcycleError(f"{quarter} was published without journal_lines; run it again")
    labels = ["segment", *close.dimensions]
    lines = close.table(JOURNAL_LINES).filter(basis=pl.lit(basis), span=pl.lit(span))
    number = (pl.struct(*labels, "entry").rle_id() + 1).cast(pl.String).str.zfill(4)
    prefix = f"{quarter}-{basis}{'' if span == 'quarter' else '-ytd'}-v{close.close.version}-"
    return lines.with_columns(journal_id=prefix + number, date=quarter.last_day).select(
        "journal_id",
        "date",
        "basis",
        never_a_formula(pl.col(*labels, "account_code")),
        "account",
        "entry",
        "debit",
        "credit",
    )

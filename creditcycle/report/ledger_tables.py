"""The reconciliation, roll-forward, journal and returns, for the page and the workbook."""

from collections.abc import Sequence
from decimal import Decimal

import polars as pl

from creditcycle.report.display_table import Grid, Row, cause_name, grid_of, label
from creditcycle.report.page import Findings, Folded, Section, counted
from creditcycle.report.published import Published
from creditcycle.schema.ledger import (
    JOURNAL_LINES,
    LEDGER_RECONCILIATION,
    RETURNS,
    ROLL_FORWARD,
    ROLLED_CAUSES,
)

SPANS = {"quarter": "the quarter", "year_to_date": "the year to date"}
UNRECONCILED = "The tape is unreconciled: the drop has no control totals."

_LEFT_OUT = " is left out: "
_STEPS = {
    "loans": "Loans",
    "tape": "Tape",
    "credit_balances": "Credit balances",
    "exclusions": "At FVTPL",
    "interest_and_fees": "Interest and fees",
    "ledger": "Ledger",
    "difference": "Difference",
    "tolerance": "Tolerance",
}


def _labels(close: Published) -> dict[str, str]:
    return {name: label(name) for name in ("segment", *close.dimensions)}


def reconciliation(close: Published) -> Grid:
    rows = close.table(LEDGER_RECONCILIATION)
    labels = _labels(close) | {"currency": "Currency"}
    stated = {name: words for name, words in labels.items() if name in rows and rows[name].count()}
    rows = rows.with_columns(pl.col(list(stated)).fill_null("(all)"))
    note = "A row with a currency is in that currency." if "currency" in stated else ""
    return grid_of("From the tape to the ledger", rows, stated | _STEPS, note=note)


def roll_forwards(close: Published, by: Sequence[str]) -> list[Grid]:
    """A column a cause, for each standard and span."""
    rows, grids = close.table(ROLL_FORWARD), []
    for (basis, span), own in rows.partition_by("basis", "span", as_dict=True).items():
        causes = [c for c in ROLLED_CAUSES if c in ("opening", "closing") or c in own["cause"]]
        sums = [pl.col("amount").filter(cause=cause).sum().alias(cause) for cause in causes]
        table = (
            own.group_by(by)
            .agg(sums)
            .sort(by, nulls_last=True)
            .with_columns(pl.col(by).fill_null("(none)"))
        )
        headers = {name: label(name) for name in by}
        headers |= {cause: label(cause_name(cause, close.standards)) for cause in causes}
        grids.append(grid_of(f"{label(basis)}, {SPANS[span]}", table, headers, total=True))
    return grids


def journals(close: Published) -> list[Grid]:
    rows = close.table(JOURNAL_LINES)
    names = [
        "entry",
        "account",
        *(["account_code"] if rows["account_code"].count() else []),
        "debit",
        "credit",
    ]
    headers = _labels(close) | {name: label(name) for name in names}
    return [
        grid_of(f"{label(basis)}, {SPANS[span]}", own, headers, total=True)
        for (basis, span), own in rows.partition_by("basis", "span", as_dict=True).items()
    ]


def filled_returns(close: Published) -> dict[str, list[Grid]]:
    """By name: the whole, then each scope."""
    found: dict[str, list[Grid]] = {}
    for (name, scope), cells in (
        close.table(RETURNS).partition_by("name", "scope", as_dict=True).items()
    ):
        coded = any(cells["row_code"])
        columns = cells.select("column_code", "column_label").unique(maintain_order=True).rows()
        lines: dict[tuple[str, ...], list[Decimal]] = {}
        for code, words, amount in cells.select("row_code", "row_label", "amount").iter_rows():
            lines.setdefault((code, words) if coded else (words,), []).append(amount)
        header = [*(["Row"] if coded else []), "Item", *(" ".join(c).strip() for c in columns)]
        rows: list[Row] = [[*key, *amounts] for key, amounts in lines.items()]
        title = cells["title"][0] if scope is None else f"Of which {scope}"
        found.setdefault(name, []).append(
            Grid(title, header, rows, note="" if scope else cells["note"][0])
        )
    return found


def returns_index(close: Published) -> Grid:
    """A return of a standard that the bank does not report under is not missed."""
    receipt = close.receipts.get(RETURNS.name)
    rows = [[name, "Filled"] for name in close.table(RETURNS)["name"].unique(maintain_order=True)]
    for name, _, reason in (
        text.partition(_LEFT_OUT) for text in (receipt.notices if receipt else ())
    ):
        if reason and not reason.startswith("standards has no"):
            rows.append([name, f"Left out: {reason}"])
    return Grid("Returns in the workbook", ["Return", "Outcome"], rows)


def ledger_section(close: Published) -> Section:
    totals = reconciliation(close)
    blocks = [
        totals or Findings("warning", [("Unreconciled", UNRECONCILED)]),
        *(
            Folded(roll_forwards(close, [name]), f"The roll-forward by {words.lower()}")
            for name, words in _labels(close).items()
        ),
        returns_index(close),
    ]
    lead = f"The tape agrees with {counted(len(totals.rows), 'control total')}." if totals else ""
    return Section(blocks, "The ledger", "ledger", lead)

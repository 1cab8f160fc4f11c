"""The close's tables of money, for its page and its workbook."""

from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property

import polars as pl

from creditcycle.allowance.ledger.standards import standard_of
from creditcycle.report.display_table import Grid, Row, cause_name, grid_of, label
from creditcycle.report.published import Published
from creditcycle.schema.allowance import ALLOWANCE
from creditcycle.schema.disclosures import (
    ALLOWANCE_BY_SCENARIO,
    CAPITAL_RATIOS,
    CAUSES,
    CECL_BY_VINTAGE,
    CREDIT_QUALITY,
    IRB_CAPITAL,
    JOURNAL_ENTRIES,
    MOVEMENTS,
)
from creditcycle.schema.ledger import POSITIONS

MEASURES = {"ifrs9": "IFRS 9 allowance", "cecl": "CECL allowance", "gross": "Gross carrying amount"}
_STATUS = {1: "Performing", 3: "In default"}
_APART = {"simplified": "Simplified approach", "poci": "Purchased credit-impaired"}
_BALANCES = (CAUSES[0], CAUSES[-1])


def _labelled(frame: pl.DataFrame, *columns: str) -> pl.DataFrame:
    return frame.with_columns(
        pl.Series(name, map(label, frame[name]), pl.String) for name in columns
    )


class AllowanceTables:
    def __init__(self, close: Published, largest: int) -> None:
        self.close, self._count = close, largest

    @property
    def lead(self) -> str:
        """The standard that tables with room for only one show."""
        return self.close.standards[0]

    @property
    def _booked(self) -> dict[str, str]:
        return {
            "loans": "Loans",
            "ead": "Exposure",
            f"{self.lead}_ecl": label(self.lead),
            "coverage": "Coverage",
        }

    def _own(self, headers: dict[str, str]) -> dict[str, str]:
        """Without the columns of a standard that the bank does not report under."""
        shown = (None, *self.close.standards)
        kept = {
            n: words for n, words in headers.items() if n == "coverage" or standard_of(n) in shown
        }
        return (
            kept
            if self.lead == "ifrs9"
            else {n: w for n, w in kept.items() if not n.startswith("stage")}
        )

    @cached_property
    def stages(self) -> Grid:
        rows, first = self.close.table(ALLOWANCE), "stage"
        if self.lead != "ifrs9":
            rows, first = by_status(rows), "status"
        headers = {first: label(first), "loans": "Loans", "balance": "Drawn"} | self._booked
        headers |= {"cecl_ecl": "CECL"}
        parts = {
            f"{basis}_{part}": f"{label(basis)}: of which {part}"
            for basis in ("ifrs9", "cecl")
            for part in ("overlay", "undrawn")
        }
        headers |= {name: words for name, words in parts.items() if (rows[name] != 0).any()}
        return grid_of(f"Allowance by {first}", rows, self._own(headers), total=True)

    def movement(self, measure: str) -> Grid:
        """Causes that moved nothing are left out. The total is the closing balance."""
        rows = self.close.table(MOVEMENTS).filter(measure=measure)
        if self.lead != "ifrs9":
            return _undivided_movement(rows, measure, self.close.standards)
        used = set(rows.filter(pl.col("amount") != 0)["approach"])
        columns = {f"Stage {n}": rows.filter(approach="general", stage=n) for n in (1, 2, 3)}
        columns |= {name: rows.filter(approach=a) for a, name in _APART.items() if a in used}
        sums = [dict(p.group_by("cause").agg(pl.sum("amount")).rows()) for p in columns.values()]
        lines: list[Row] = []
        for cause in CAUSES:
            amounts = [column.get(cause, Decimal(0)) for column in sums]
            if any(amounts) or cause in _BALANCES:
                lines.append([label(cause), *amounts, sum(amounts)])
        apart = "Loans that are shown apart here are counted within their stage in other tables."
        note = apart if used & set(_APART) else ""
        title = f"{MEASURES[measure]}: movement by stage"
        return Grid(title, ["Cause", *columns, "Total"], lines[:-1], lines[-1], note)

    def _booked_by(self, column: str, absent: str) -> pl.DataFrame:
        rows = self.close.table(CREDIT_QUALITY if self.lead == "ifrs9" else POSITIONS)
        groups = rows.group_by(pl.col(column).fill_null(absent))
        return groups.agg(pl.sum("loans", "ead", f"{self.lead}_ecl"))

    @property
    def segments(self) -> Grid:
        rows = self._booked_by("segment", "(none)")
        rows = rows.sort(f"{self.lead}_ecl", "segment", descending=[True, False])
        return grid_of("By segment", rows, {"segment": "Segment"} | self._booked, total=True)

    @property
    def grades(self) -> Grid:
        order = {grade: n for n, grade in enumerate(self.close.grades)}
        place = pl.col("rating").replace_strict(order, default=len(order))
        rows = self._booked_by("rating", "(unrated)").sort(place, pl.col("rating") == "(unrated)")
        return grid_of("By grade", rows, {"rating": "Grade"} | self._booked, total=True)

    @property
    def credit_quality(self) -> Grid:
        names = ("approach", "stage", "rating", "segment", "instrument", "loans")
        headers = {name: label(name) for name in (*names, "gross_carrying_amount", "undrawn")}
        headers |= self._booked | {"ifrs9_overlay": "Of which overlay"}
        headers |= {"ifrs9_undrawn": "Of which undrawn"}
        rows = _labelled(self.close.table(CREDIT_QUALITY), "approach", "instrument")
        return grid_of("Credit quality (IFRS 7.35M)", rows, headers, total=True)

    @property
    def vintages(self) -> Grid:
        headers = {name: label(name) for name in CECL_BY_VINTAGE.names} | {"cecl_ecl": "CECL"}
        rows = self.close.table(CECL_BY_VINTAGE)
        return grid_of("CECL by year of origination", rows, headers, total=True)

    @property
    def scenarios(self) -> Grid:
        headers = {
            "scenario": "Scenario",
            "weight": "Weight",
            "ifrs9_ecl": "IFRS 9, stages as booked",
            "ifrs9_restaged": "IFRS 9, restaged",
            "stage_2_loans": "Loans then in stage 2",
            "cecl_ecl": "CECL",
        }
        rows, note = self.close.table(ALLOWANCE_BY_SCENARIO), "Before overlays."
        return grid_of(
            "Allowance if each scenario were certain", rows, self._own(headers), note=note
        )

    @property
    def overlays(self) -> Grid:
        headers = {"overlay_id": "Overlay", "basis": "Basis", "loans": "Loans", "amount": "Amount"}
        return grid_of("Overlays", _labelled(self.close.sql("overlays"), "basis"), headers)

    def journal(self, basis: str) -> Grid:
        rows = self.close.table(JOURNAL_ENTRIES).filter(basis=basis)
        headers = {name: label(name) for name in ("entry", "account", "debit", "credit")}
        rows = _labelled(rows, "entry", "account")
        return grid_of(f"{label(basis)} journal entries", rows, headers, total=True)

    @property
    def capital(self) -> list[Grid]:
        ratios = {name: label(name) for name in CAPITAL_RATIOS.names}
        irb = {name: label(name) for name in IRB_CAPITAL.names}
        return [
            grid_of("Capital ratios", _labelled(self.close.table(CAPITAL_RATIOS), "tier"), ratios),
            grid_of("IRB capital", self.close.table(IRB_CAPITAL), irb, total=True),
        ]

    @cached_property
    def largest(self) -> Grid:
        headers = {"loan_id": "Loan", "segment": "Segment", "rating": "Grade", "stage": "Stage"}
        headers |= {"stage_reason": "Reason", "ead": "Exposure", "ifrs9_ecl": "IFRS 9"}
        headers |= {"coverage": "Coverage", "cecl_ecl": "CECL"}
        rows = self.close.sql("largest", count=self._count)
        return grid_of("Largest allowances", rows, self._own(headers), total=True)

    @cached_property
    def movers(self) -> Grid:
        opening = self.close.opening
        header = ["Loan", "Segment", "Grade", "Stage", str(opening), str(self.close.store.quarter)]
        found = (
            self.close.sql("movers", count=self._count, basis=self.lead).to_dicts()
            if opening
            else []
        )
        rows = [
            [
                *(row["loan_id"], row["segment"]),
                _change(row["from_rating"], row["to_rating"]),
                _change(row["from_stage"] or "new", row["to_stage"] or "left"),
                *(row["opening_ecl"], row["closing_ecl"], row["change"]),
            ]
            for row in found
        ]
        if self.lead != "ifrs9":
            for row in (header, *rows):
                del row[3]
        return Grid(
            f"Largest changes in the {label(self.lead)} allowance", [*header, "Change"], rows
        )


def by_status(allowance: pl.DataFrame) -> pl.DataFrame:
    """CECL has no stages: a loan is in default, or it is not."""
    rows = allowance.filter(pl.col("stage").is_in(list(_STATUS)) | (pl.col("loans") > 0))
    return rows.with_columns(status=pl.col("stage").replace_strict(_STATUS, default="Watched"))


def _undivided_movement(rows: pl.DataFrame, measure: str, standards: Sequence[str]) -> Grid:
    totals = dict(rows.group_by("cause").agg(pl.sum("amount")).rows())
    lines = [
        [label(cause_name(c, standards)), totals[c]]
        for c in CAUSES
        if totals.get(c) or (c in _BALANCES and c in totals)
    ]
    return Grid(f"{MEASURES[measure]}: movement", ["Cause", "Amount"], lines[:-1], lines[-1])


def _change(before: object, after: object) -> str:
    return " → ".join(dict.fromkeys(str(state) for state in (before, after) if state is not None))

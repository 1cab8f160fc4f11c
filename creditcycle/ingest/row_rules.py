"""Rules that compare the cells of a row with each other, or with the settings."""

import unicodedata

import polars as pl

from creditcycle.frames import holds, names_of
from creditcycle.ingest.account_rules import complete_history, complete_workouts
from creditcycle.ingest.default_tables import complete_defaults
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.loan_rules import complete_loans
from creditcycle.ingest.macro import standardise
from creditcycle.ingest.reader import Reader
from creditcycle.ingest.sectors import group_sectors
from creditcycle.scale import PORTFOLIO

_LABELS = (
    "agency",
    "sector",
    "country",
    "segment",
    "scenario",
    "currency",
    "outcome",
    "pool",
    "cohort",
)


def apply_row_rules(rows: pl.LazyFrame, reader: Reader) -> pl.LazyFrame:
    """A loan tape is never in memory whole: each rule reads only its own columns."""
    if reader.kind.name == "loans":
        rows = _with_maturity(rows, reader.findings)
        return complete_loans(rows, reader.settings, reader.findings)
    return _completed(rows.collect(), reader).lazy()


def _completed(rows: pl.DataFrame, reader: Reader) -> pl.DataFrame:
    findings = reader.findings
    match reader.kind.name:
        case "account_history":
            return complete_history(rows, reader.settings, findings)
        case "workouts":
            return complete_workouts(rows, findings)
        case "macro" | "scenarios":
            return standardise(rows, reader)
        case "ratings" | "migrations" | "defaults" as kind:
            for name in ("sector", "country"):
                is_total = pl.col(name).str.to_lowercase().is_in([PORTFOLIO, "total"])
                expected = (
                    f"one {name}: totals are computed, so leave them out with sources[].where"
                )
                findings.flag(rows, is_total, name, expected)
            rows = group_sectors(rows, reader.settings.sector_map, findings)
            return complete_defaults(rows, findings) if kind == "defaults" else rows
    return rows


def _with_maturity(rows: pl.LazyFrame, findings: Findings) -> pl.LazyFrame:
    """Where a tape gives a term and no maturity date."""
    months = pl.coalesce("term_months", (pl.col("term_years") * 12).round().cast(pl.Int64))
    if holds(rows, pl.col("maturity_date").is_null()):
        ends = pl.col("origination_date").dt.offset_by(pl.format("{}mo", months.clip(0, 1200)))
        rows = rows.with_columns(pl.col("maturity_date").fill_null(ends))
        expected = "a maturity date, or an origination_date and a term"
        findings.flag(rows, pl.col("maturity_date").is_null(), "maturity_date", expected)
    return rows


def _essence(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold().removesuffix(".0").removesuffix(".")


def with_one_spelling(rows: pl.LazyFrame) -> pl.LazyFrame:
    """Labels that differ only in case, width or a final . or .0 take their commonest spelling."""
    for name in set(_LABELS) & set(names_of(rows)):
        counts = rows.drop_nulls(name).group_by(name).len().collect()
        counts = counts.sort("len", name, descending=[True, False])
        usual: dict[str, str] = {}
        spellings = {label: usual.setdefault(_essence(label), label) for label in counts[name]}
        if len(usual) < len(spellings):
            rows = rows.with_columns(pl.col(name).replace(spellings))
    return rows

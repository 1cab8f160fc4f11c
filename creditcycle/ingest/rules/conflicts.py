"""Rows of one drop that say different things about the same loan, cell or observation."""

import polars as pl

from creditcycle.frames import Frame, height_of, names_of, repeats_among
from creditcycle.ingest.context import ORIGIN, Reader
from creditcycle.ingest.findings import Findings
from creditcycle.schema.table import Table

# Counts are keyed by their labels as written: AA+ and AA are two rows, even on a letter scale.
WRITTEN = "as_written"
_CELL = ("period", "agency", "country", "horizon_years", WRITTEN)
_ADD = ", or sources[].repeats: add"
_RULES = {
    "migrations": ("count", f"each move once for a period, agency, sector and country{_ADD}"),
    "defaults": (
        "rating",
        f"each rating once for a period{_ADD}; rates of notches need their obligors",
    ),
    "macro": ("value", "one value for an indicator's period"),
    "scenarios": ("value", "one value for an indicator's period"),
}


def as_written(text: Frame, reader: Reader) -> pl.Expr:
    """Taken before symbols and sectors are mapped."""
    if reader.kind.name not in ("migrations", "defaults"):
        return pl.lit(None, pl.String).alias(WRITTEN)
    labels = [
        name for name in ("from_rating", "to_rating", "rating", "sector") if name in names_of(text)
    ]
    joined = pl.concat_str(pl.lit(""), *labels, separator=">", ignore_nulls=True)
    if reader.source.repeats == "add":
        # Told apart by their place, so that a file that was delivered twice still conflicts.
        joined = pl.format("{}@{}.{}", joined, "source_line", pl.int_range(pl.len()))
    return joined.str.to_uppercase().alias(WRITTEN)


def without_repeats(rows: pl.LazyFrame, kind: Table, findings: Findings) -> pl.LazyFrame:
    """Report conflicts. An observation repeated with the same value is none, and is kept once."""
    key = _CELL if kind.name in ("migrations", "defaults") else kind.key
    if not key:
        return rows
    column, expected = _RULES.get(kind.name, (key[0], f"each {' and '.join(key)} once"))
    if column == "value":
        distinct = rows.unique([*key, "value"], keep="first", maintain_order=True)
        # Unreadable cells are all null, and so look like repeats.
        if (repeats := height_of(rows) - height_of(distinct)) and not findings.failed:
            findings.warnings.append(f"{repeats:,} repeated {kind.name} value(s) are counted once")
        rows = distinct
    # A key with an unreadable cell has been reported already.
    keyed = rows.drop_nulls([n for n in key if n != WRITTEN and kind.column(n).required])
    if kind.name in ("migrations", "defaults"):
        _warn_of_totals(keyed.collect(), findings)
    if kind.name == "defaults":
        # Rates without denominators cannot be added up to their grade.
        alone = pl.concat_str("rating", "sector", ignore_nulls=True)
        keyed = keyed.with_columns(
            pl.when(pl.col("obligors").is_null()).then(alone).otherwise(WRITTEN).alias(WRITTEN)
        )
    # Hashes take little memory, and nearly always show that nothing is repeated.
    hashes = keyed.select(pl.struct(key).hash()).collect().to_series()
    if not (repeats := repeats_among(hashes)):
        return rows
    # A whole history may have been delivered twice.
    listed = hashes.filter(~hashes.is_first_distinct()).head(findings.limit + 1)
    suspect = pl.struct(key).hash().is_in(listed.implode())
    repeated = keyed.filter(suspect).select(*dict.fromkeys([*key, column, *ORIGIN])).collect()
    first = pl.format("{}, line {}", "source_file", "source_line").first().over(key)
    repeated = repeated.with_columns(first=first, later=~pl.struct(key).is_first_distinct())
    advice = expected + "; see " + pl.col("first")
    findings.flag(repeated, pl.col("later"), column, advice, refuse=True, total=repeats)
    return rows


def _warn_of_totals(rows: pl.DataFrame, findings: Findings) -> None:
    for name in ("sector", "country"):
        beside = pl.col(name).is_not_null().any().over("period", "agency", "horizon_years")
        unnamed = rows.filter(pl.col(name).is_null() & beside).unique(
            "source_file", keep="first", maintain_order=True
        )
        findings.warnings += [
            f"{file}, line {line}: rows without a {name} are added to those with one; if they are "
            "their total, leave them out"
            for file, line in unnamed.select("source_file", "source_line").iter_rows()
        ]

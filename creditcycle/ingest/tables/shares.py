"""Telling a matrix of shares from one of counts, and turning it into counts."""

import polars as pl

from creditcycle.errors import InputError
from creditcycle.ingest.context import MATRIX_ROW, Reader, TextTable
from creditcycle.ingest.tables.sheets import Sheet
from creditcycle.ingest.values.numbers import number, with_plain_numbers
from creditcycle.models.transitions.matrix import ROW_SUM_TOLERANCE

_WHOLE = {"percent": 100, "fraction": 1}


def as_counts(table: TextTable, sheet: Sheet, unit: str | None, reader: Reader) -> pl.DataFrame:
    """The rows with ``count`` as plain text. They may bring a ``cohort_size``."""
    rows, is_wide = table.rows, "header" in table.rows.columns
    rows = rows.with_columns(
        pl.lit(reader.source.constants.get(name), pl.String).alias(name)
        for name in ("count", "cohort_size")
        if name not in rows.columns
    )
    findings, decimal = reader.findings, reader.source.decimal
    if unit == "count" and table.notation == "point":
        # Obligors that a file says it counts are whole, so 1,730 is over a thousand.
        decimal = decimal or "."
    rows = with_plain_numbers(rows, ["count", "cohort_size"], table.notation, decimal, findings)
    row = ["source_line"] if is_wide else [name for name in MATRIX_ROW if name in rows.columns]
    row = row or ["source_file"]
    value = number(pl.col("count").str.strip_chars_end("% "))
    size = pl.col("cohort_size").str.strip_chars_end("% ")
    rows = rows.with_columns(value=value, total=value.sum().over(row), size=number(size))
    firsts = rows.unique(row, keep="first", maintain_order=True)
    unreadable = pl.col("cohort_size").is_not_null() & (pl.col("size") < 0).fill_null(True)
    findings.flag(firsts, unreadable, "cohort_size", "a number of obligors")

    if rows["count"].str.ends_with("%").any():
        unit = "percent"
    unit = unit or _evident_unit(rows, firsts.filter(pl.col("total") > 0), sheet, is_wide, reader)
    if unit == "count":
        differs = ((pl.col("size") - pl.col("total")).abs() > 1e-6 * pl.col("total")) & is_wide
        expected = pl.format("the sum of the row's counts, {}", "total")
        findings.flag(firsts, differs, "cohort_size", expected)
        return rows.drop("value", "total", "size", "cohort_size")

    whole = _WHOLE[unit]
    broken = ~_near(whole) & (pl.col("total") > 0)
    expected_sum = f"a row that sums to {whole}, within {ROW_SUM_TOLERANCE * whole:g}, NR included"
    findings.flag(firsts, broken, "from_rating", expected_sum, pl.col("total").round(6))
    # A total that only repeats the row's 100% is no cohort size.
    if firsts.select(((pl.col("size") - whole).abs() <= ROW_SUM_TOLERANCE * whole).all()).item():
        rows = rows.with_columns(size=pl.lit(None, pl.Float64))
    rows = rows.with_columns(pl.col("size").fill_null(_sizes_in_settings(rows, reader)))
    if rows.filter(pl.col("total") > 0)["size"].has_nulls():
        raise InputError([sheet.problem(
            f"the number of obligors behind each row, as its cells are in {unit}: add a column "
            "cohort_size or set sources[].cohort_size. If they are counts, set sources[].unit"
        )])  # fmt: skip
    counts = (pl.col("value") / pl.col("total") * pl.col("size")).fill_nan(0).round(9)
    rows = rows.with_columns(count=pl.coalesce(counts.cast(pl.String), "count"))
    return rows.drop("value", "total", "size", "cohort_size")


def _near(whole: float) -> pl.Expr:
    return (pl.col("total") / whole - 1).abs() <= ROW_SUM_TOLERANCE + 1e-12


def _evident_unit(
    rows: pl.DataFrame, firsts: pl.DataFrame, sheet: Sheet, is_wide: bool, reader: Reader
) -> str:
    def mostly(holds: pl.Expr) -> bool:
        return bool(firsts.height and firsts.select(holds.fill_null(False).mean()).item() > 0.5)

    fractional = bool((rows["value"] % 1 != 0).any())
    if mostly((pl.col("size") - pl.col("total")).abs() < 1e-6) and not (
        fractional and mostly(_near(100))
    ):
        return "count"
    has_sizes = bool(reader.source.cohort_size) or firsts["size"].is_not_null().any()
    for unit, whole in _WHOLE.items():
        if mostly(_near(whole)) and (fractional or (whole > 1 and has_sizes)):
            return unit
        short = (pl.col("total") / whole).is_between(0.5, 1 + ROW_SUM_TOLERANCE)
        if fractional and firsts.height > 1 and firsts.select(short.all()).item():
            raise InputError([sheet.problem(
                f"rows that sum to {whole}: these look like shares without their NR column. "
                "Add it, or set sources[].unit: count"
            )])  # fmt: skip
    if is_wide and firsts.height > 2 and firsts.select(_near(100).all()).item():
        if (firsts["total"] != 100).any():
            raise InputError(
                [sheet.problem("sources[].unit: rows of about 100 may be counts or percent")]
            )
        reader.findings.warnings.append(
            f"{sheet.file}: every row sums to 100, and is read as counts; if it is in percent, "
            "set sources[].unit and sources[].cohort_size"
        )
    return "count"


def _sizes_in_settings(rows: pl.DataFrame, reader: Reader) -> pl.Expr:
    sizes = reader.source.cohort_size
    if not isinstance(sizes, dict):
        return pl.lit(sizes, pl.Float64)
    # By the symbol as written; by grade only where that is one row of the matrix.
    symbols = rows["from_rating"].drop_nulls().unique().to_list()
    grades = [reader.symbols.rating(symbol) for symbol in symbols]
    found = {
        symbol: sizes.get(symbol, sizes.get(grade or "") if grades.count(grade) == 1 else None)
        for symbol, grade in zip(symbols, grades, strict=True)
    }
    return pl.col("from_rating").replace_strict(found, default=None, return_dtype=pl.Float64)

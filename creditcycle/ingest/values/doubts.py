"""Cells that read well alone, but that their column or their neighbours put in doubt."""

import polars as pl

from creditcycle.frames import holds, names_of
from creditcycle.ingest.context import MATRIX_ROW, ORIGIN, Reader
from creditcycle.ingest.values.numbers import number

# Under a header with a % sign, a column that stays this low more likely holds fractions.
_LEAST_PERCENT = {"lgd": 1, "ccf": 1, "haircut": 1, "interest_rate": 0.25, "eir": 0.25}


def doubt_column(text: pl.LazyFrame, name: str, header_unit: str | None, reader: Reader) -> None:
    if name.endswith("_id"):
        _doubt_identifiers(text, name, reader)
    if name not in _LEAST_PERCENT or name in reader.source.units:
        return
    bare, least = number(pl.col(name)), _LEAST_PERCENT[name]
    if header_unit == "percent":
        highest = text.select(bare.max()).collect().item()
        text = text.filter(bare > 0, bare == pl.lit(highest, pl.Float64)).head(1)
        wrong = bare <= least
        cause = "its header says percent, but its highest value looks like a fraction"
    elif header_unit is None and least < 1 and _has_percent_signs(text, name, reader):
        wrong, cause = bare > least, "this looks like a percentage that has lost its sign"
    else:
        return
    expected = f"a clear unit: {cause}; set sources[].units: {{{name}: fraction}} or percent"
    reader.findings.flag(text, wrong, name, expected, refuse=True)


def _has_percent_signs(text: pl.LazyFrame, name: str, reader: Reader) -> bool:
    found = holds(text, pl.col(name).str.ends_with("%"))
    reader.findings.conclude(f"whether {name} has percent signs", found)
    return found


def _doubt_identifiers(text: pl.LazyFrame, name: str, reader: Reader) -> None:
    rounded = text.filter(pl.col(name).str.contains(r"^[0-9]\.[0-9]+[eE]\+[0-9]+$"))
    for file, line, value in rounded.select(*ORIGIN, name).head(1).collect().rows():
        reader.findings.warnings.append(
            f"{file}, line {line}, {name}: a spreadsheet seems to have rounded {value}, so it will "
            "not match other files or quarters; export the column as text"
        )


def doubt_rows(rows: pl.LazyFrame, reader: Reader) -> None:
    if reader.kind.name == "ratings":
        expected = pl.format("a day on or after the rating's date, {}", "date")
        reader.findings.flag(rows, pl.col("valid_to") < pl.col("date"), "valid_to", expected)
    _doubt_matrix_rows(rows, reader)


def _doubt_matrix_rows(rows: pl.LazyFrame, reader: Reader) -> None:
    """Setting one count of a long matrix aside would inflate the other moves from its rating."""
    is_long_matrix = reader.kind.name == "migrations" and "header" not in names_of(rows)
    if not (is_long_matrix and reader.source.quarantine):
        return
    is_bad = pl.col("to_rating").is_null() | (pl.col("count") < 0).fill_null(True)
    expected = "a whole row of the matrix, but another move from this rating is bad"
    reader.findings.flag(rows, is_bad.any().over(MATRIX_ROW) & ~is_bad, "from_rating", expected)

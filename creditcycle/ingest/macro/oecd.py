"""The OECD's CSV files: the Data Explorer's SDMX-CSV, and those of its two former sites."""

import re
from collections.abc import Sequence

import polars as pl

from creditcycle.indicators.catalogue import Publisher
from creditcycle.indicators.oecd import oecd_meaning
from creditcycle.ingest.context import ORIGIN, Reader, TextTable
from creditcycle.ingest.files.grid import Grid, cell
from creditcycle.ingest.macro.frames import SERIES_COLUMNS, looked_up, sheet_under

# The headers of the area, the period and the value.
_FORMS = (("REF_AREA", "TIME_PERIOD", "OBS_VALUE"), ("LOCATION", "TIME", "VALUE"))
_NO_DIMENSIONS = re.compile(
    r"DATAFLOW|STRUCTURE.*|ACTION|FREQ(UENCY)?|OBS_.*|UNIT_MULT|DECIMALS|BASE_PER|CONF_STATUS"
    r"|TIME_FORMAT|REF_YEAR_PRICE|FLAG.*|POWERCODE.*|TITLE.*|COMMENT.*|BREAKS|COVERAGE"
)
_CODE_AND_LABEL = r"^([A-Za-z0-9_.@-]+): .*$"
_MULTIPLES = {"3": "thousands", "6": "millions", "9": "billions"}


def data_table(grid: Grid, reader: Reader) -> TextTable | None:
    """SDMX-CSV of other publishers is read alike, but only the OECD's series are known."""
    sheet = sheet_under(grid, reader, _form)
    if sheet is None or not (form := _form(sheet.header)):
        return None
    at = _positions(sheet.header)

    def column(*names: str) -> pl.Expr:
        found = next((cell(at[name]) for name in names if name in at), pl.lit(None, pl.String))
        return found.str.replace(_CODE_AND_LABEL, "$1")

    # A column of labels has a header in mixed case; a column of attributes follows the period.
    has_labels = any(text != text.upper() for text in sheet.header[: at[form[1]]])
    dimensions = [
        name
        for name, i in at.items()
        if name not in form and not _NO_DIMENSIONS.fullmatch(name) and re.fullmatch(r"\w+", name)
        if sheet.header[i].startswith(name) or not (has_labels or i > at[form[1]])
    ]
    rows = sheet.cells.select(
        *ORIGIN,
        *(column(name).alias(f"by {name}") for name in dimensions),
        flow=column("DATAFLOW", "STRUCTURE_ID"),
        multiple=column("UNIT_MULT", "POWERCODE CODE"),
        country=column(form[0]),
        period=column(form[1]),
        value=column(form[2]),
        flags=column("OBS_STATUS", "FLAG CODES").replace("A", None),
    )
    rows = _described(rows.filter(pl.col("value") != "NaN"), dimensions, form[0] == "LOCATION")
    return TextTable(rows, sheet.notation)


def _positions(header: Sequence[str]) -> dict[str, int]:
    """By code. Of `TIME` and `Time`, the first holds the codes."""
    codes = [text.partition(":")[0].strip() for text in header]
    ranked = sorted(enumerate(codes), key=lambda column: column[1] != column[1].upper())
    found = {code.upper(): i for i, code in reversed(ranked) if code}
    return dict(sorted(found.items(), key=lambda column: column[1]))


def _form(header: Sequence[str]) -> tuple[str, str, str] | None:
    names = set(_positions(header))
    is_former = "FLAG CODES" in names or {"INDICATOR", "SUBJECT", "MEASURE"} <= names
    return next((form for form in _FORMS[: 1 + is_former] if set(form) <= names), None)


def _described(rows: pl.DataFrame, dimensions: list[str], is_former: bool) -> pl.DataFrame:
    keys = ["flow", "multiple", *(f"by {name}" for name in dimensions)]

    def meaning(
        flow: str | None, multiple: str | None, *codes: str | None
    ) -> tuple[str | None, ...]:
        # As in OECD.SDD.TPS:DSD_LFS@DF_IALFS_UNE_M(1.0).
        parts = re.fullmatch(r"(\w+).*[:@]([^:@(]+)(\(.*)?", flow or "")
        agency = "oecd" if is_former else parts[1].lower() if parts else None
        code = ".".join(filter(None, (parts[2] if parts else None, *codes))) or None
        by_dimension = dict(zip(dimensions, codes, strict=True))
        known = oecd_meaning(by_dimension) if agency == "oecd" else None
        unit = None if multiple in (None, "0") else _MULTIPLES.get(str(multiple), f"10^{multiple}")
        publisher = agency if agency in tuple(Publisher) else None
        return publisher, code, *(known or (code, unit))

    return looked_up(rows, keys, ("publisher", *SERIES_COLUMNS), meaning).drop(keys)

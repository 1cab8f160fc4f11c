"""A table for a reader. A cell's type decides its format, on a page and in a workbook alike."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

import polars as pl

Row = Sequence[object]
"""Text; a count; a ``Decimal`` amount; a ``Share``; another number; or None."""

_MOST_DECIMALS = 5
_UNITS = ((10**12, "trillion"), (10**9, "billion"), (10**6, "million"))
_NAMES = "AUC CECL CET1 EAD ECL GDP IRB LGD MAE PD POCI PIT RMSE RWA TTC Z"
_NAMES += " AIC BIC CCF KS PDs PSI VECM Belkin Carlehed Petrov Vasicek"
_WORDS = {name.lower(): name for name in _NAMES.split()} | {
    "ifrs9": "IFRS 9",
    "pct": "%",
    "rho": "ρ",
}


class Share(float):
    """A fraction that is shown as a percentage."""


@dataclass(frozen=True)
class Grid:
    title: str
    header: Sequence[str]
    rows: Sequence[Row]
    total: Row | None = None
    note: str = ""

    def __bool__(self) -> bool:
        return bool(self.rows)

    @property
    def numeric(self) -> list[bool]:
        """By column, whether it holds numbers."""
        return [any(is_number(row[n]) for row in self.rows) for n in range(len(self.header))]

    @property
    def decimals(self) -> list[int]:
        """By column, for numbers that are neither counts, amounts nor shares."""
        return [_decimals([row[n] for row in self.rows]) for n in range(len(self.header))]


def _decimals(cells: Row) -> int:
    """Enough for four digits of the largest and two of the smallest, unless fewer say it all."""
    sizes = [abs(cell) for cell in cells if type(cell) is float and cell and math.isfinite(cell)]
    if not sizes or max(sizes) >= 100_000:
        return 0
    largest, smallest = (math.floor(math.log10(size)) for size in (max(sizes), min(sizes)))
    most = min(max(3 - largest, 1 - smallest, 0), _MOST_DECIMALS)
    return next((n for n in range(most) if all(round(size, n) == size for size in sizes)), most)


def is_number(cell: object) -> bool:
    return isinstance(cell, int | float | Decimal) and not isinstance(cell, bool)


def grid_of(
    title: str, frame: pl.DataFrame, headers: Mapping[str, str], total: bool = False, note: str = ""
) -> Grid:
    """The named columns, floats as shares. A ``coverage`` is worked out, for the total too."""

    def cell(record: Mapping[str, Any], name: str) -> object:
        if name == "coverage":
            return share(
                record["ifrs9_ecl" if "ifrs9_ecl" in headers else "cecl_ecl"], record["ead"]
            )
        value = record.get(name)
        return Share(value) if isinstance(value, float) else value

    def rows(records: pl.DataFrame) -> list[Row]:
        return [[cell(record, name) for name in headers] for record in records.to_dicts()]

    if "stage" in headers:
        frame = frame.with_columns(pl.col("stage").cast(pl.String))
    sums = frame.select(pl.col(pl.Decimal, pl.Int64).sum())
    last = ["Total", *rows(sums)[0][1:]] if total else None
    return Grid(title, list(headers.values()), rows(frame), last, note)


def share(part: Decimal | int, whole: Decimal | int) -> Share | None:
    return Share(part / whole) if whole else None


def label(name: str) -> str:
    """One of the product's own names, such as a column's, as words."""
    words = " ".join(_WORDS.get(word, word) for word in name.split("_"))
    words = words.replace("write offs", "write-offs").replace("two parameter", "two-parameter")
    return words[:1].upper() + words[1:] if words[:1].isascii() else words


def cause_name(cause: str, standards: Sequence[str]) -> str:
    """CECL alone has no stages: a loan only goes into default, or comes out."""
    is_unstaged = cause == "stage_transfers" and "ifrs9" not in standards
    return "defaults_and_cures" if is_unstaged else cause


def shown(cell: object, decimals: int | None = None) -> str:
    """Amounts in whole units: the cents are in the workbook."""
    match cell:
        case None:
            return ""
        case bool():
            return "yes" if cell else "no"
        case Share():
            text = "<0.01%" if 0 < cell < 0.00005 else f"{cell:.2%}"
        case Decimal():
            text = f"{int(cell.to_integral_value(ROUND_HALF_UP)):,}"
        case int():
            text = f"{cell:,}"
        case float() if decimals is not None:
            text = _aligned(cell, decimals)
        case float():
            text = f"{cell:,.0f}" if abs(cell) >= 1000 else f"{cell:.4g}"
        case list():
            return ", ".join(map(shown, cell))
        case dict():
            return "; ".join(f"{key}: {shown(value)}" for key, value in cell.items())
        case _:
            return str(cell)
    return text.replace("-", "−")


def _aligned(value: float, decimals: int) -> str:
    text, rounded = f"{value:z,.{decimals}f}", round(value, decimals)
    if value and not rounded:
        return f"{value:.2g}"
    if rounded != value or decimals < 2:
        return text
    # An asset may have rounded it already, and then trailing zeros would be invented digits.
    return (text[: 1 - decimals] + text[1 - decimals :].rstrip("0")).ljust(len(text), "\u2007")


def unit_of(largest: Decimal) -> tuple[int, str]:
    return next(((size, name) for size, name in _UNITS if abs(largest) >= size), (1, ""))


def in_unit(amount: Decimal | float, size: int, signed: bool = False) -> str:
    value = float(amount) / size
    decimals = 0 if size == 1 else 1 if abs(value) >= 100 else 2
    return f"{value:{'+' if signed else ''},.{decimals}f}".replace("-", "−")


def compact(amount: Decimal, signed: bool = False) -> str:
    """Such as ``12.35 million``."""
    size, name = unit_of(amount)
    return f"{in_unit(amount, size, signed)} {name}".strip()

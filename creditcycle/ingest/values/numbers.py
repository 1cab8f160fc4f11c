"""Numbers as people write them, to numbers as computers do. What is ambiguous is refused."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Self

import polars as pl

from creditcycle.frames import Frame, holds, names_of, slices
from creditcycle.ingest.files.grid import Notation
from creditcycle.ingest.files.spill import Spill
from creditcycle.ingest.findings import Findings

ROWS_AT_ONCE = 1_000_000

_GAP = r"[ \xa0\u202f\u2009'’]"
_CURRENCY = "[$€£¥]"
_NEGATIVE = r"^\(([^-+()]*[0-9][^-+()]*)\)$|^([^-+]*[0-9])-$"
_END = r"([eE][-+]?[0-9]+)?\s*%?$"
# By decimal mark: every way to write a number with it.
_FORMS = {
    mark: rf"^[-+]?([0-9]*|[1-9][0-9]{{0,2}}(({_GAP}|[{other}])[0-9]{{3}})+)([{mark}][0-9]*)?{_END}"
    for mark, other in ((".", ","), (",", "."))
}


def number(text: pl.Expr) -> pl.Expr:
    value = text.cast(pl.Float64, strict=False)
    return pl.when(value.is_finite()).then(value)


def scaled(text: pl.Expr, exponent: int) -> pl.Expr:
    """Moving the decimal point in the text makes 4.1% the very same float as 0.041."""
    if not exponent:
        return number(text)
    return pl.coalesce(number(text + f"e{exponent}"), number(text) * 10.0**exponent)


def rate(text: pl.Expr, exponent: int = 0) -> pl.Expr:
    """A cell's own percent sign outranks the column's unit."""
    bare = text.str.strip_suffix("%").str.strip_chars_end()
    return pl.when(text.str.ends_with("%")).then(scaled(bare, -2)).otherwise(scaled(text, exponent))


@dataclass(frozen=True)
class DecimalMarks:
    """What all of a file's columns of numbers show of how they are written."""

    forms: dict[str, pl.DataFrame]
    """By column, those of a cell of each shape; empty if no number needs rewriting."""
    by_file: dict[str, str]
    notation: Notation
    stated: str | None

    @classmethod
    def of(
        cls, rows: Frame, columns: Sequence[str], notation: Notation, stated: str | None
    ) -> Self:
        has_points = notation != "open" and stated != ","
        if not columns or (has_points and _are_plain(rows, columns)):
            return cls({}, {}, notation, stated)
        forms = {name: _forms(_examples(rows, name), notation) for name in columns}
        return cls(forms, _marks_by_file(pl.concat(forms.values()), notation), notation, stated)

    def plain(
        self, rows: Frame, name: str, findings: Findings, spill: Spill | None = None
    ) -> pl.LazyFrame:
        """Rewrites a column's numbers with a decimal point and no thousands marks.

        Cells that are no number stay as they are, to be reported with the column's other faults.
        """
        rows, spill = rows.lazy(), spill or Spill()
        if not self.forms:
            findings.conclude(f"the notation of {name}", "plain")
        if name not in self.forms or not self.forms[name].height:
            return rows
        findings.conclude(f"the notation of {name}", self._conclusion(self.forms[name]))
        pieces = slices(rows.select(name), ROWS_AT_ONCE)
        rewritten = pl.concat([spill.keep(self._plain_piece(piece, name)) for piece in pieces])
        rows = pl.concat([rows.drop(name), rewritten], how="horizontal")
        expected = (
            f"a number with {self.stated!r} as its decimal mark, as in sources[].decimal"
            if self.stated
            else "a clear decimal mark: this one is ambiguous, or at odds with the column's "
            "other numbers. Set sources[].decimal"
        )
        where = pl.col("header") if "header" in names_of(rows) else name
        findings.flag(rows, pl.col("is unsettled"), where, expected, pl.col(name), refuse=True)
        return rows.drop("is unsettled")

    def _conclusion(self, forms: pl.DataFrame) -> Hashable:
        """All that the reading of a cell takes from the others."""
        signs = frozenset(forms["text"].str.extract(_CURRENCY, 0).drop_nulls())
        return tuple(_shown(forms)), signs, forms["fixed"].any(), frozenset(self.by_file.items())

    def _plain_piece(self, piece: pl.DataFrame, name: str) -> pl.DataFrame:
        """Beside the column's examples, a piece reads as it would in the whole."""
        examples, cell = self.forms[name], pl.col(name)
        mark = self.stated or _evident_mark(examples)
        found = _forms(pl.concat([examples["text"], piece[name]]), self.notation)
        found = found.with_columns(plain=_rewritten(mark, self.by_file))
        unsettled = found.filter(pl.col("plain").is_null(), pl.col(".") | pl.col(","))["text"]
        changed = found.filter(pl.col("plain") != pl.col("text"))
        return piece.select(
            cell.replace(changed["text"], changed["plain"]),
            cell.is_in(unsettled.implode()).alias("is unsettled"),
        )


def with_plain_numbers(
    rows: pl.DataFrame,
    columns: Sequence[str],
    notation: Notation,
    decimal: str | None,
    findings: Findings,
) -> pl.DataFrame:
    """``DecimalMarks.plain`` for each of these columns of a small table."""
    marks = DecimalMarks.of(rows, columns, notation, decimal)
    for name in columns:
        rows = marks.plain(rows, name, findings).select(rows.columns).collect()
    return rows


def _are_plain(rows: Frame, columns: Sequence[str]) -> bool:
    texts = [pl.col(name).cast(pl.String) for name in columns]
    # Only a column that has other cells than bare numbers is searched for percent signs.
    lacking = (
        text.count() > text.cast(pl.Float64, strict=False).is_finite().sum() for text in texts
    )
    unread = rows.lazy().select(lacking).collect()
    return not any(
        holds(rows, text.is_not_null() & number(text.str.strip_suffix("%")).is_null())
        for text in compress(texts, unread.row(0))
    )


def _examples(rows: Frame, name: str) -> pl.Series:
    """A cell of each shape. To a number's form, one digit from 1 to 9 is as good as another."""
    shape = pl.col(name).str.replace_many(list("23456789"), ["1"] * 8).alias("its shape")
    examples = rows.lazy().drop_nulls(name).group_by(shape).agg(pl.col(name).first())
    return examples.collect()[name]


def _rewritten(mark: str | None, by_file: dict[str, str]) -> pl.Expr:
    """The plain text of each of ``_forms``; null where the decimal mark stays in doubt."""
    readings = [pl.when("fixed").then("text")]
    if mark:
        return pl.coalesce(*readings, pl.when(pl.col(mark)).then(_plain(mark)))
    readings.append(pl.when(pl.col("."), pl.col(","), ~pl.col("ambiguous")).then(_plain(".")))
    for sign, meaning in by_file.items():
        has_sign = pl.col("text").str.contains(sign, literal=True)
        readings.append(pl.when("ambiguous", has_sign).then(_plain(meaning)))
    return pl.coalesce(readings)


def _forms(cells: pl.Series, notation: Notation) -> pl.DataFrame:
    """Each distinct cell, and under "." and "," whether it can be read with that decimal mark."""
    found, text = cells.drop_nulls().unique().to_frame("text"), pl.col("bare")
    # Ledgers put a negative amount in brackets, or its sign last.
    bare = pl.col("text").str.replace("−", "-").str.replace(_NEGATIVE, "-${1}${2}")
    if found["text"].str.extract(_CURRENCY, 0).drop_nulls().n_unique() == 1:
        bare = bare.str.replace(rf"^(-?){_CURRENCY}\s*|\s*{_CURRENCY}$", "${1}")
    found = found.with_columns(bare=bare).with_columns(
        (text.str.contains(form) & text.str.contains("[0-9]")).alias(mark)
        for mark, form in _FORMS.items()
    )
    fixed = pl.lit(False)
    if notation == "typed":
        # A real number has no trailing zero. Among numbers that were kept as text, such as 2,5
        # or 250.000, a 1.234 is text as well.
        real = rate(pl.col("text")).is_not_null() & ~text.str.contains(r"\.[0-9]*0$")
        written = ~real & pl.col(",") & text.str.contains("[.,]")
        fixed = real & ~(written.any() & ~(real & ~pl.col(",")).any())
    ambiguous = pl.col(".") & pl.col(",") & text.str.contains("[.,]") & ~fixed
    return found.with_columns(fixed=fixed, ambiguous=ambiguous)


def _shown(forms: pl.DataFrame) -> list[str]:
    """The decimal marks that some cell needs. A spreadsheet's real numbers show nothing."""
    written = forms.filter(~pl.col("fixed"), pl.col(".") ^ pl.col(","))
    return [mark for mark in _FORMS if written[mark].any()]


def _evident_mark(forms: pl.DataFrame) -> str | None:
    shown = _shown(forms)
    return shown[0] if len(shown) == 1 else None


def _marks_by_file(forms: pl.DataFrame, notation: Notation) -> dict[str, str]:
    """For 1,234 and for 1.234, the decimal mark that the file's other columns give them.

    A 0.05 elsewhere does not settle 1,234: only another comma shows what commas are for.
    """
    shown = _shown(forms)
    marks = {}
    if len(shown) == 1 and _shown(forms.filter(pl.col("text").str.contains(","))):
        marks[","] = shown[0]
    if len(shown) == 1 or (not shown and notation != "open"):
        marks["."] = shown[0] if shown else "."
    return marks


def _plain(mark: str) -> pl.Expr:
    grouping = "," if mark == "." else "."
    text = pl.col("bare").str.replace_all(f"{_GAP}|[{grouping}]", "")
    return text.str.replace(",", ".")

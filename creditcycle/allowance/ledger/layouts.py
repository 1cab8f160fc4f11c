"""A return's layout. Each cell is the sum of the facts that match both its row and its column."""

import re
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from string import Template
from typing import Annotated, Any, Self

import polars as pl
from pydantic import Field, StringConstraints, ValidationError, model_validator

from creditcycle.allowance.money import from_cents, to_cents
from creditcycle.errors import InputError, Problem
from creditcycle.settings.base import Name, Section
from creditcycle.settings.document import SettingsDocument
from creditcycle.settings.ledger import Basis

SheetName = Annotated[str, StringConstraints(pattern=r"^\w([\w .,()&-]{0,29}[\w.)])?$")]
_YEARS_NAMED = 10


class Line(Section):
    code: str = ""
    label: Name
    where: dict[Name, str | tuple[str, ...]] = Field(default_factory=dict)

    def matches(self, fact: Mapping[str, Any]) -> bool:
        """A value of several can be any of them."""
        return all(
            fact[name] == wanted if isinstance(wanted, str) else fact[name] in wanted
            for name, wanted in self.where.items()
        )


class Layout(Section):
    name: SheetName
    title: Name
    note: str = ""
    standard: Basis | None = None
    calendar_year: bool = False
    """Whether its year ends in December, whenever the bank's does."""
    needs: dict[Name, tuple[Name, ...]] = Field(default_factory=dict)
    """Dimensions, each with the values that every loan must have one of, if any are listed."""
    rows: tuple[Line, ...] = ()
    """If there are none, one for each value of the facts' ``row_label``, in their order."""
    columns: tuple[Line, ...]

    @model_validator(mode="after")
    def _has_each_line_once(self) -> Self:
        for lines in (self.rows, self.columns):
            if len({(line.code, line.label) for line in lines}) < len(lines):
                raise ValueError("each row and each column once, by its code and label")
        return self

    @classmethod
    def parse(cls, file: str, text: str) -> Self:
        document = SettingsDocument(file, text)
        if document.problems:
            raise InputError(document.problems)
        try:
            return cls.model_validate(document.values)
        except ValidationError as error:
            raise InputError(dict.fromkeys(map(document.explain, error.errors()))) from None

    def in_its_terms(self, rows: pl.DataFrame) -> pl.DataFrame:
        """`Credit institution` becomes `credit_institutions`, if that is one of the values."""
        for name, values in self.needs.items():
            if values and name in rows.columns:
                known = {_essence(value): value for value in values}
                meant = {
                    text: known.get(_essence(text), text)
                    for text in rows[name].drop_nulls().unique()
                }
                rows = rows.with_columns(pl.col(name).replace(meant))
        return rows

    def obstacle(
        self, standards: Sequence[str], dimensions: Sequence[str], positions: pl.DataFrame
    ) -> str | None:
        """Why it cannot be filled."""
        if self.standard and self.standard not in standards:
            return f"standards has no {self.standard}"
        measured = self.in_its_terms(positions.filter(pl.col("measurement") != "fvtpl"))
        for name, values in self.needs.items():
            if name not in dimensions:
                return f"it needs the tape's column {name} in dimensions"
            others = measured.filter(~pl.col(name).is_in(values).fill_null(False))
            if values and others.height:
                found = others[name].fill_null("").unique().sort()[0]
                return (
                    f"{others['loans'].sum():,} loan(s) have a {name}, such as {found!r}, that is "
                    f"none of {', '.join(values)}"
                )
        return None

    def cells(self, facts: pl.DataFrame, file: str, year: int) -> Iterator[dict[str, Any]]:
        """Rows of ``returns``. In a label, ``$year_1`` is the fiscal year before this one."""
        tested = {name for line in (*self.rows, *self.columns) for name in line.where}
        tested |= set() if self.rows else {"row_label"}
        if absent := sorted({*tested, "amount"} - set(facts.columns)):
            raise InputError([Problem(file, f"a statement that gives {', '.join(absent)}")])
        if not facts["amount"].dtype.is_numeric():
            raise InputError([Problem(file, "a statement whose amount is a number")])
        amounts = from_cents(to_cents(facts["amount"].fill_null(0)))
        records = facts.select(
            pl.col(tested).cast(pl.String).fill_null(""), amounts.alias("amount")
        ).to_dicts()
        labels = () if self.rows else dict.fromkeys(fact["row_label"] for fact in records)
        rows = self.rows or [
            Line(label=text or "(none)", where={"row_label": text}) for text in labels
        ]
        years = {f"year_{back}": year - back for back in range(_YEARS_NAMED)}
        headings = [Template(column.label).safe_substitute(years) for column in self.columns]
        for row in rows:
            own = [fact for fact in records if row.matches(fact)]
            for column, heading in zip(self.columns, headings, strict=True):
                yield {
                    "name": self.name,
                    "title": self.title,
                    "note": self.note,
                    "row_code": row.code,
                    "row_label": row.label,
                    "column_code": column.code,
                    "column_label": heading,
                    "amount": sum((f["amount"] for f in own if column.matches(f)), Decimal(0)),
                }


def _essence(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.casefold()).removesuffix("s")

"""How delivered files are read."""

import codecs
import datetime as dt
import re
from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from creditcycle.errors import suggestion
from creditcycle.schema import kinds
from creditcycle.schema.reading import readable_columns
from creditcycle.schema.table import Type
from creditcycle.settings.base import Name, Section, Share

Positive = Annotated[float, Field(gt=0)]


def _dates(pattern: str) -> bool:
    """Whether the pattern gives back a date's year and month."""
    day = dt.datetime(2031, 12, 25, tzinfo=dt.UTC)
    try:
        return dt.datetime.strptime(day.strftime(pattern), pattern).strftime("%Y%m") == "203112"
    except (ValueError, re.error):
        return False


class SourceSettings(Section):
    kind: Name
    """The kind of input that the entry is for."""
    files: Name = "*"
    """A pattern for the names of the files that it is for, such as `moodys_*.csv`."""
    columns: dict[Name, Name] = Field(default_factory=dict)
    """For each of the kind's columns, its header in the file. A loan tape may give `term_months`
    or `term_years`, with `origination_date`, in place of `maturity_date`."""
    values: dict[Name, dict[str, str | None]] = Field(default_factory=dict)
    """For each of the kind's columns, what the file's values stand for."""
    constants: dict[Name, Name] = Field(default_factory=dict)
    """Values for columns that the file lacks, such as `period`, `agency` or `repayment`."""
    units: dict[Name, Literal["fraction", "percent", "basis_points", "thousands", "millions"]] = (
        Field(default_factory=dict)
    )
    """For each numeric column, its unit: `fraction`, `percent` or `basis_points` for a rate,
    `thousands` or `millions` for an amount."""
    unit: Literal["count", "percent", "fraction"] | None = None
    """What the cells of a matrix or a default table are."""
    cohort_size: Positive | dict[Name, Positive] | None = None
    """The obligors behind each row of a matrix of shares: one number, or one for each rating."""
    where: dict[Name, Name | tuple[Name, ...]] = Field(default_factory=dict)
    """Keeps only the rows with these values under these headers, or only the matrices under
    a `heading`. History kinds only."""
    ignore: tuple[Name, ...] = ()
    """Headers of columns to leave unread."""
    missing: tuple[Name, ...] = ()
    """Cell texts that mean empty, such as `n/a`."""
    quarantine: Share = 0.0
    """The share of a file's rows that may be bad. They go to the view `quarantine` instead of
    failing the drop. History kinds only."""
    encoding: Name | None = None
    """The file's code page, such as `cp1250`, if it is not Unicode."""
    separator: str | None = None
    """The character between fields, or `tab`, if it is not detected."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. It settles numbers such as 1,234."""
    date_format: Name | None = None
    """`day_first`, `month_first`, `excel`, `sas`, or a pattern such as `%d/%m/%y`."""
    sheet: Name | None = None
    """The one sheet of a workbook to read."""

    @field_validator("separator")
    @classmethod
    def _one_character(cls, separator: str | None) -> str | None:
        if separator in ("tab", r"\t"):
            return "\t"
        if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
            raise ValueError("tab, or one character that is neither a quote nor a line end")
        return separator

    def matches(self, file: str) -> bool:
        """By its name, or by as much of the end of its path as the pattern has."""
        pattern = self.files.casefold()
        parts = file.casefold().replace("\\", "/").split("/")
        ending = "/".join(parts[-pattern.count("/") - 1 :])
        return fnmatchcase(ending, pattern) or fnmatchcase(ending.removesuffix(".gz"), pattern)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            b"a".decode(codecs.lookup(encoding or "utf-8").name, "ignore")
        except (LookupError, UnicodeError):
            raise ValueError("an encoding such as cp1252, cp1251 or gbk") from None
        return encoding

    @field_validator("date_format")
    @classmethod
    def _known_date_format(cls, name: str | None) -> str | None:
        if name and name not in ("day_first", "month_first", "excel", "sas") and not _dates(name):
            raise ValueError("day_first, month_first, excel, sas, or a pattern such as %d/%m/%y")
        return name

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if self.kind not in kinds():
            raise ValueError(f"a kind among {', '.join(kinds())}, not {self.kind}")
        kind = kinds()[self.kind]
        columns = {column.name: column for column in readable_columns(kind)}
        for name in (*self.columns, *self.values, *self.constants, *self.units):
            if name not in columns:
                raise ValueError(f"a column of {kind.name}, not {name}{suggestion(name, columns)}")
        for name, unit in self.units.items():
            needed = Type.NUMBER if unit in ("thousands", "millions") else Type.RATE
            if columns[name].type is not needed:
                raise ValueError(f"a unit that suits {name}, which {unit} does not")
        if self.unit and kind.name not in ("migrations", "defaults"):
            raise ValueError(f"units, by column, in place of unit, which is not for {kind.name}")
        if self.cohort_size and kind.name != "migrations":
            raise ValueError("no cohort_size, which is only for migrations")
        if kind.delivery != "history" and (self.where or self.quarantine):
            raise ValueError(f"neither where nor quarantine: rows of {kind.name} are never dropped")
        return self


class SourceKeys(Section):
    sources: tuple[SourceSettings, ...] = ()
    """How to read files that the defaults cannot. Every entry that matches a file applies, the
    later over the earlier. A drop's files are always read with that drop's `sources`."""
    rating_map: dict[Name, Name] = Field(default_factory=dict)
    """Symbols and the grades that they stand for, such as an agency's on a master scale."""
    sector_map: Literal["nace"] | dict[Name, Name] | None = None
    """Groups the sectors of rating history: `nace` for NACE Rev. 2 codes, or your own mapping."""


def merged_source(kind: str, entries: Iterable[SourceSettings]) -> SourceSettings:
    merged: dict[str, Any] = {"kind": kind}
    for entry in entries:
        for key, value in entry.model_dump(exclude_unset=True).items():
            both = isinstance(value, dict) and isinstance(merged.get(key), dict)
            merged[key] = merged[key] | value if both else value
    return SourceSettings.model_validate(merged)

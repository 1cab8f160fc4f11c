"""How delivered files are read."""

import codecs
import datetime as dt
import re
from collections.abc import Collection, Iterable
from contextvars import ContextVar
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ModelWrapValidatorHandler, field_validator, model_validator

from creditcycle.errors import suggestion
from creditcycle.schema import kinds
from creditcycle.schema.reading import QUALIFIERS, readable_columns
from creditcycle.schema.table import Type
from creditcycle.settings.base import Name, Section, Share
from creditcycle.settings.formulas import headers_in
from creditcycle.settings.presets import PRESETS, Preset

Positive = Annotated[float, Field(gt=0)]

_NAMED_FORMATS = ("day_first", "month_first", "excel", "sas")
_LIKE_A_DATE = re.compile(r".*((19|20)[0-9]{2}|[0-9]{1,2}[-/.]\w{1,3}[-/.][0-9]{2}).*")
# The columns that other keys declare. An entry cannot see those keys, yet only its own fault is
# reported with its line.
_DECLARED: ContextVar[tuple[str, ...]] = ContextVar("declared", default=())


def _dates(pattern: str) -> bool:
    """Whether the pattern gives back a date's year and month, or is a year alone."""
    if pattern in ("%Y", "FY%Y", "FY %Y"):
        return True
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
    preset: Preset | None = None
    """A published layout of `loans` or `account_history`, under the entry's other keys:
    `fannie_mae`, `freddie_mac` or `freddie_mac_origination`."""
    columns: dict[Name, Name] = Field(default_factory=dict)
    """For each of the kind's columns, its header in the file; in a file without headers, its
    position from 1. A loan tape may give `term_months` or `term_years`, with `origination_date`,
    in place of `maturity_date`, and a `reporting_date`. Ratings may have an `action_class`,
    `rating_type`, `rating_term`, `currency`, `instrument`, `object_type` and `announcement`."""
    derive: dict[Name, Name] = Field(default_factory=dict)
    """For each of the kind's columns, a formula of the file's, such as `limit - balance`."""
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
    a `heading`. Of a kind that is not history, it can only choose a reporting date."""
    repeats: Literal["refuse", "add"] = "refuse"
    """Whether counts of `migrations` or `defaults` with the same labels are added up."""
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
    date_format: Name | dict[Name, Name] | None = None
    """`day_first`, `month_first`, `excel`, `sas`, or a pattern such as `%d/%m/%y` or `%Y`: one
    for the file, or one for each column."""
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

    @property
    def operands(self) -> list[str]:
        """The headers that the formulas use."""
        return [header for formula in self.derive.values() for header in headers_in(formula)]

    def date_format_of(self, *names: str) -> str | None:
        """That of the first of these columns that has one."""
        if not isinstance(self.date_format, dict):
            return self.date_format
        return next((self.date_format[name] for name in names if name in self.date_format), None)

    @field_validator("derive")
    @classmethod
    def _formulas(cls, formulas: dict[str, str]) -> dict[str, str]:
        for formula in formulas.values():
            if not headers_in(formula):
                raise ValueError(f"a formula with a header; {formula} belongs in constants")
        return formulas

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
    def _known_date_format(cls, given: str | dict[str, str] | None) -> str | dict[str, str] | None:
        for name in given.values() if isinstance(given, dict) else [given]:
            if name and name not in _NAMED_FORMATS and not _dates(name):
                raise ValueError(f"{', '.join(_NAMED_FORMATS)}, or a pattern such as %d/%m/%y")
        return given

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if self.kind not in kinds():
            raise ValueError(f"a kind among {', '.join(kinds())}, not {self.kind}")
        kind = kinds()[self.kind]
        columns = {column.name: column for column in readable_columns(kind)}
        self._check_names([*columns, *_DECLARED.get()])
        for name, unit in self.units.items():
            needed = Type.NUMBER if unit in ("thousands", "millions") else Type.RATE
            if name in columns and columns[name].type is not needed:
                raise ValueError(f"a unit that suits {name}, which {unit} does not")
        if self.unit and kind.name not in ("migrations", "defaults"):
            raise ValueError(f"units, by column, in place of unit, which is not for {kind.name}")
        if self.cohort_size and kind.name != "migrations":
            raise ValueError("no cohort_size, which is only for migrations")
        if self.repeats == "add" and kind.name not in ("migrations", "defaults"):
            raise ValueError("no repeats, which is only for the counts of migrations and defaults")
        if self.preset and (self.preset, kind.name) not in PRESETS:
            suited = " or ".join(name for preset, name in PRESETS if preset == self.preset)
            raise ValueError(f"the kind {suited}, for the preset {self.preset}")
        if kind.delivery != "history" and (self.quarantine or not self._chooses_one_date_at_most()):
            raise ValueError(
                "no quarantine, and no where but for one reporting date: other rows of "
                f"{kind.name} are never dropped"
            )
        return self

    def _check_names(self, columns: Collection[str]) -> None:
        mappable = [*columns, *QUALIFIERS.get(self.kind, ())]
        by_column = self.date_format if isinstance(self.date_format, dict) else {}
        for names, known in (
            ((*self.constants, *self.units, *self.derive), columns),
            ((*self.columns, *self.values), mappable),
            ((name for name in by_column if not name.isdigit()), [*mappable, *self.operands]),
        ):
            for name in names:
                if name not in known:
                    hint = suggestion(name, known)
                    raise ValueError(f"a column of {self.kind}, not {name}{hint}")
        if both := sorted(set(self.columns) & set(self.derive)):
            raise ValueError(f"{both[0]} in columns or in derive, not in both")

    def _chooses_one_date_at_most(self) -> bool:
        values = list(self.where.values())
        return len(values) < 2 and all(isinstance(v, str) and _LIKE_A_DATE.match(v) for v in values)


class SourceKeys(Section):
    sources: tuple[SourceSettings, ...] = ()
    """How to read files that the defaults cannot. Every entry that matches a file applies, the
    later over the earlier. A drop's files are always read with that drop's `sources`."""
    rating_map: dict[Name, Name] = Field(default_factory=dict)
    """Symbols and the grades that they stand for, such as an agency's on a master scale."""
    sector_map: Literal["nace"] | dict[Name, Name] | None = None
    """Groups the sectors of rating history: `nace` for NACE Rev. 2 codes, or your own mapping."""
    day_of_month: Literal["last", "first"] = "last"
    """The day that a date takes under a `date_format` without one, such as `%Y%m`."""
    doubtful_files: Literal["refuse", "warn"] = "refuse"
    """For an unclear horizon, or an unused column that seems to change what its rows mean. `warn`
    takes one year and leaves the column out, so settle each case in `sources` instead."""

    @model_validator(mode="wrap")
    @classmethod
    def _with_declared_columns(cls, values: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        """Dimensions and account features are mapped like any other column."""
        groups = []
        if isinstance(values, dict):
            accounts = values.get("accounts")
            features = accounts.get("features") if isinstance(accounts, dict) else None
            groups = [g for g in (values.get("dimensions"), features) if isinstance(g, Collection)]
        token = _DECLARED.set(tuple(str(name) for group in groups for name in group))
        try:
            return validate(values)
        finally:
            _DECLARED.reset(token)


def merged_source(kind: str, entries: Iterable[SourceSettings]) -> SourceSettings:
    """The later over the earlier, and all over their preset."""
    layers = [entry.model_dump(exclude_unset=True) for entry in entries]
    presets = [layer["preset"] for layer in layers if layer.get("preset")]
    merged: dict[str, Any] = {"kind": kind}
    for layer in [*(PRESETS[preset, kind] for preset in presets[-1:]), *layers]:
        for key, value in layer.items():
            both = isinstance(value, dict) and isinstance(merged.get(key), dict)
            merged[key] = merged[key] | value if both else value
        # A column comes from a header or from a formula, whichever was said last.
        for key, other in (("columns", "derive"), ("derive", "columns")):
            said = layer.get(key, ())
            merged[other] = {n: v for n, v in merged.get(other, {}).items() if n not in said}
    # Each entry has been validated, and a date format may outlive the formula that it was for.
    return SourceSettings.model_construct(**merged)

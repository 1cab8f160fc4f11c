"""The standards that a bank reports under, its ledger and its returns."""

from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, field_validator, model_validator

from creditcycle.schema import ledger, ledger_inputs
from creditcycle.schema.allowance import ECL
from creditcycle.schema.ledger import Account
from creditcycle.schema.loans import LOANS
from creditcycle.settings.base import Name, Section

Basis = Literal["ifrs9", "cecl"]
BASES: tuple[Basis, ...] = ("ifrs9", "cecl")
Dimension = Annotated[str, StringConstraints(pattern=r"^[a-z][a-z0-9_]*$")]

_BY_DIMENSION = (
    LOANS,
    ECL,
    ledger_inputs.EVENTS,
    ledger_inputs.CONTROL_TOTALS,
    ledger_inputs.OPENING_BALANCES,
    ledger_inputs.BOOKED_EVENTS,
    ledger.MOVEMENT_DETAILS,
    ledger.JOURNAL_LINES,
    ledger.POSITIONS,
    ledger.LEDGER_RECONCILIATION,
)
_TAKEN = {name for table in _BY_DIMENSION for name in table.names} - {"currency"} | {
    *("quarter", "version", "journal_id", "term_months", "term_years", "this_year", "on_tape"),
    *("position", "row_label", "item", "bucket", "age", "asset"),
}


class AccountCodes(Section):
    where: dict[Name, Name]
    """The values of `basis`, `segment` and `dimensions` that a line must have."""
    accounts: dict[Account, Name]
    """Its codes."""


class LedgerSettings(Section):
    accounts: dict[Account, Name] = Field(default_factory=dict)
    """The ledger's code for each of the journal's accounts."""
    accounts_where: tuple[AccountCodes, ...] = ()
    """Other codes for some of the lines. The first entry that matches and has the account wins."""
    control_totals_include: tuple[
        Literal["credit_balances", "fvtpl", "accrued_interest", "unamortised_fees"], ...
    ] = ("credit_balances", "fvtpl")
    """What a control total holds besides the balances that are measured. By default it is the
    plain sum of the tape's `balance`."""
    closed_files: tuple[Name, ...] = ()
    """Patterns for tape files of the last close whose loans have all left, such as `south.csv`."""
    returns: tuple[Name, ...] = ()
    """Layouts of further returns, such as `returns/board.yaml`, each beside its `.sql` file."""
    returns_by: Name | None = None
    """One of `dimensions`, for each of whose values the returns are filled too."""


class LedgerKeys(Section):
    standards: tuple[Basis, ...] = Field(BASES, min_length=1)
    """With one, the other's inputs are not needed and its figures are null."""
    fiscal_year_end: int = 12
    """The month in which the fiscal year ends: 3, 6, 9 or 12."""
    dimensions: tuple[Dimension, ...] = ()
    """Further columns of the tape, such as `entity`, that the ledger's views are split by."""
    ledger: LedgerSettings = LedgerSettings()

    @field_validator("standards")
    @classmethod
    def _in_their_order(cls, standards: tuple[Basis, ...]) -> tuple[Basis, ...]:
        return tuple(basis for basis in BASES if basis in standards)

    @field_validator("fiscal_year_end")
    @classmethod
    def _ends_a_quarter(cls, month: int) -> int:
        if month not in (3, 6, 9, 12):
            raise ValueError("3, 6, 9 or 12")
        return month

    @field_validator("dimensions")
    @classmethod
    def _are_new_columns(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if name in _TAKEN or names.count(name) > 1:
                raise ValueError(f"names that no view has already, each once, which {name} is not")
        return names

    @model_validator(mode="after")
    def _names_known_dimensions(self) -> Self:
        if self.ledger.returns_by not in (None, *self.dimensions):
            raise ValueError(f"ledger.returns_by among dimensions, not {self.ledger.returns_by}")
        for name in (name for entry in self.ledger.accounts_where for name in entry.where):
            if name not in ("basis", "segment", *self.dimensions):
                raise ValueError(f"basis, segment or a dimension in accounts_where, not {name}")
        return self

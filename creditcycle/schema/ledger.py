"""The views for finance. Each has a further column for each of the setting `dimensions`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, get_args

from creditcycle.schema.allowance import APPROACH, BASIS, ECL, STAGE, money, signed_money
from creditcycle.schema.disclosures import CAUSES, MOVEMENTS
from creditcycle.schema.loans import LOANS
from creditcycle.schema.table import SOURCE, Column, Table, Type

Account = Literal[
    "loss allowance",
    "provision for commitments and guarantees",
    "other comprehensive income",
    "impairment expense",
    "interest revenue",
    "modification loss",
    "gain or loss on sales",
    "exchange differences",
    "retained earnings",
    "gross loans",
    "cash",
    "transfers between units",
]

FINER_CAUSES = {"sales": "derecognition", "loan_parameters": "model_and_settings"}
"""Those that only `movement_details` tells apart, with the cause that they count under."""
MEMO_ITEMS = (
    "written_off_directly",
    "recovered",
    "modification_loss",
    "sale_proceeds",
    "sold_gross",
    "purchased_par",
    "purchase_price",
    "from_stage_1",
    "from_stage_2",
    "from_stage_3",
)
ROLLED_CAUSES = (*CAUSES[:2], "reclassifications", *CAUSES[2:])

_BY_DIMENSION = " Each of `dimensions` is a further column."
_SEGMENT = LOANS.column("segment")
_SPAN = Column(
    "span",
    Type.TEXT,
    "Since the last close, or the fiscal year's start.",
    choices=("quarter", "year_to_date"),
)
_PART = Column("part", Type.TEXT, "What the allowance is for.", choices=("drawn", "undrawn"))
_MEASUREMENT = Column("measurement", Type.TEXT, "As on the tape; `amortised_cost` if empty.")
_INSTRUMENT = Column("instrument", Type.TEXT, "As on the tape; `loan` if empty.")


def with_dimensions(table: Table, dimensions: Sequence[str]) -> Table:
    """The table as a close with these dimensions stores it."""
    added = [Column(n, Type.TEXT, "", optional=True) for n in dimensions if n not in table.names]
    further = [name for name in dimensions if "segment" in table.key and name not in table.key]
    return replace(table, columns=(*table.columns, *added), key=(*table.key, *further))


def _unchecked(*columns: Column) -> tuple[Column, ...]:
    """Columns that only repeat those of a table that has been audited."""
    return tuple(Column(c.name, c.type, c.description, optional=True) for c in columns)


MOVEMENT_DETAILS = Table(
    "movement_details",
    "The movement at its finest grain, from which the roll-forward, the journal and the returns "
    "are summed." + _BY_DIMENSION,
    (
        _SPAN,
        *_unchecked(MOVEMENTS.column("measure"), _PART, APPROACH, STAGE, _SEGMENT),
        *_unchecked(_MEASUREMENT, _INSTRUMENT),
        Column(
            "cause",
            Type.TEXT,
            "A cause of `roll_forward`, a finer one, or a memorandum item.",
            choices=(*ROLLED_CAUSES, *FINER_CAUSES, *MEMO_ITEMS),
        ),
        Column("memo", Type.FLAG, "A memorandum item, which is no part of the sum."),
        signed_money("amount", "Never 0."),
    ),
    may_be_empty=True,
)

ROLL_FORWARD = Table(
    "roll_forward",
    "Each allowance from opening to closing. Rows of 0 are left out." + _BY_DIMENSION,
    (
        *_unchecked(BASIS, _SPAN, _PART, _SEGMENT, STAGE),
        Column("cause", Type.TEXT, "`opening` and `closing` are balances.", choices=ROLLED_CAUSES),
        signed_money("amount", "Opening plus all the other causes is closing."),
    ),
    key=("basis", "span", "part", "segment", "stage", "cause"),
    may_be_empty=True,
)

JOURNAL_LINES = Table(
    "journal_lines",
    "The journal, whose entries balance within each segment and dimension." + _BY_DIMENSION,
    (
        *_unchecked(BASIS, _SPAN, _SEGMENT),
        Column("entry", Type.TEXT, "What the entry books."),
        Column("account", Type.TEXT, "The ledger account.", choices=get_args(Account)),
        Column("account_code", Type.TEXT, "From `ledger.accounts`.", optional=True),
        *_unchecked(money("debit", "Its debit."), money("credit", "Its credit.")),
    ),
    key=("basis", "span", "segment", "entry", "account"),
    may_be_empty=True,
)

POSITIONS = Table(
    "positions",
    "The sums of `ecl` by all that a return may ask for." + _BY_DIMENSION,
    _unchecked(
        APPROACH,
        STAGE,
        _SEGMENT,
        _MEASUREMENT,
        _INSTRUMENT,
        LOANS.column("currency"),
        LOANS.column("rating"),
        Column("vintage", Type.TEXT, "The origination year, `revolving` or `unknown`."),
        Column("fiscal_year", Type.INTEGER, "That of origination, named by the year of its end."),
        Column("low_risk", Type.FLAG, "In stage 1, and exempt as low credit risk."),
        ECL.column("cecl_method"),
        Column("loans", Type.INTEGER, "The number of loans."),
        *map(ECL.column, ("balance", "gross_carrying_amount", "priced_in", "undrawn", "ead")),
        *map(ECL.column, ("ifrs9_ecl", "ifrs9_overlay", "ifrs9_undrawn")),
        *map(ECL.column, ("cecl_ecl", "cecl_overlay", "cecl_undrawn", "cecl_qualitative")),
    ),
)

LEDGER_RECONCILIATION = Table(
    "ledger_reconciliation",
    "From the tape to each control total. An empty label stands for any." + _BY_DIMENSION,
    (
        _SEGMENT,
        signed_money("tape", "The balances that the allowance is measured on."),
        signed_money("adjustments", "`credit_balances` + `exclusions` + `interest_and_fees`."),
        signed_money("ledger", "The control total."),
        signed_money("difference", "`tape` + `adjustments` − `ledger`."),
        Column("currency", Type.TEXT, "Null for the reporting currency.", optional=True),
        signed_money("credit_balances", "Balances below 0, which are measured at 0."),
        signed_money("exclusions", "Balances at FVTPL, which have no allowance."),
        signed_money("interest_and_fees", "Those that `ledger.control_totals_include` names."),
        money("tolerance", "The largest difference allowed."),
        Column("loans", Type.INTEGER, "The number of loans that match."),
        *SOURCE,
    ),
)

RETURNS = Table(
    "returns",
    "Every cell of every return that the close could fill, in the order of its layout.",
    (
        Column("name", Type.TEXT, "The return, as its sheet is named."),
        Column("scope", Type.TEXT, "A value of `ledger.returns_by`; null for the whole.", True),
        *_unchecked(
            Column("row_code", Type.TEXT, "The row's official code, if it has one."),
            Column("row_label", Type.TEXT, "Its words."),
            Column("column_code", Type.TEXT, "The column's official code, if it has one."),
            Column("column_label", Type.TEXT, "Its words."),
        ),
        signed_money("amount", "With the sign that the return asks for."),
        *_unchecked(
            Column("title", Type.TEXT, "The return's title."),
            Column("note", Type.TEXT, "What its reader should know."),
        ),
    ),
    key=("name", "scope", "row_code", "row_label", "column_code", "column_label"),
)

"""The optional files that tie a tape to the ledger, and what the close makes of them."""

from dataclasses import replace

from creditcycle.schema.allowance import LOAN_ID, STAGE, STAGES
from creditcycle.schema.loans import LOANS
from creditcycle.schema.table import SOURCE, Column, Table, Type
from creditcycle.schema.tape_columns import DIMENSIONS, amount, share, signed_amount

_ON_NO_TAPE = Column("segment", Type.TEXT, "For a loan that is on no tape.", optional=True)
_EVENT_TYPE = Column(
    "type", Type.TEXT, "What happened.", choices=("write_off", "recovery", "sale", "modification")
)
_COLLATERAL_ID = Column("collateral_id", Type.TEXT, "Identifies the item.")
_COLLATERAL_TYPE = Column(
    "type",
    Type.TEXT,
    "`financial` items and guarantees keep their value; any other follows the segment's index.",
    optional=True,
    choices=("property", "financial", "guarantee", "other"),
)
_HAIRCUT = share(
    "haircut",
    "The share of its value lost in a sale. If empty, the loan's where the item follows the "
    "index, and otherwise 0.",
    optional=True,
)
_GUARANTOR = Column(
    "guarantor_rating", Type.STATE, "If empty, the guarantor never fails.", optional=True
)


def _of_the_tape(name: str, description: str) -> Column:
    return Column(name, LOANS.column(name).type, description, optional=True)


EVENTS = Table(
    "events",
    "What happened to loans since the last close. It may have a column for each of `dimensions`.",
    (
        Column("loan_id", Type.TEXT, "A loan that is written off or recovered may be on no tape."),
        Column("date", Type.DATE, "After the last close, and by the reporting date."),
        _EVENT_TYPE,
        signed_amount(
            "amount",
            "In the loan's currency: the contractual amount written off, the cash recovered after "
            "a write-off, a sale's proceeds, or a modification's loss (negative for a gain).",
        ),
        _ON_NO_TAPE,
        Column("currency", Type.TEXT, "If empty, the loan's, else the reporting one.", True),
        amount(
            "gross_sold",
            "For a sale: the balance, accrued interest and fees that were sold. If empty, those of "
            "the last close, less what is still on the tape.",
            optional=True,
        ),
        *SOURCE,
        DIMENSIONS,
    ),
    key=("loan_id", "source_file", "source_line"),
    delivery="snapshot",
)

CONTROL_TOTALS = Table(
    "control_totals",
    "The ledger's figures, each for the loans that match all of its `currency`, `segment` and "
    "`dimensions`. A break beyond its tolerance rejects the drop.",
    (
        signed_amount("balance", "In the row's `currency`, else in the reporting currency."),
        Column("loans", Type.INTEGER, "Their number, which must agree.", optional=True, minimum=0),
        amount("tolerance", "The largest difference in `balance` that is no break.", default=0),
        Column("currency", Type.TEXT, "Only loans in this currency.", optional=True),
        Column("segment", Type.TEXT, "Only this segment.", optional=True),
        *SOURCE,
        DIMENSIONS,
    ),
    delivery="snapshot",
)

COLLATERAL = Table(
    "collateral",
    "Collateral and guarantees received: a row for each item and each loan that it secures. Items "
    "other than guarantees replace their loans' `collateral_value`.",
    (
        _COLLATERAL_ID,
        Column("loan_id", Type.TEXT, "A loan of the quarter's tape."),
        amount("value", "The whole item's, or the amount guaranteed; the same on all its rows."),
        _COLLATERAL_TYPE,
        _HAIRCUT,
        amount("prior_claims", "What other lenders take from the proceeds first.", default=0),
        Column("rank", Type.INTEGER, "The loan's place in line; 1 is first.", default=1, minimum=1),
        _GUARANTOR,
        Column("currency", Type.TEXT, "That of its amounts; if empty, its loans'.", optional=True),
        *SOURCE,
    ),
    key=("collateral_id", "loan_id"),
    delivery="snapshot",
)

OPENING_BALANCES = Table(
    "opening_balances",
    "The ledger's allowance a quarter before the workspace's first close, in the reporting "
    "currency. It may have a column for each of `dimensions`.",
    (
        Column("loan_id", Type.TEXT, "A loan of that time, which may have left since."),
        replace(STAGE, description="Its stage then; if empty, today's.", optional=True),
        signed_amount("ifrs9_ecl", "Its IFRS 9 allowance.", optional=True),
        amount("cecl_ecl", "Its CECL allowance.", optional=True),
        Column("last_default_date", Type.DATE, "When it was last in default.", optional=True),
        amount("ifrs9_undrawn", "The part for undrawn amounts; else today's share.", optional=True),
        amount("cecl_undrawn", "The same under CECL.", optional=True),
        _ON_NO_TAPE,
        *SOURCE,
        DIMENSIONS,
    ),
    key=("loan_id",),
    delivery="snapshot",
)

COLLATERAL_SHARES = Table(
    "collateral_shares",
    "Each loan's claim on each item, in the loan's currency: `share` of what the proceeds leave "
    "after `ahead`.",
    (
        LOAN_ID,
        _COLLATERAL_ID,
        _COLLATERAL_TYPE,
        Column("value", Type.NUMBER, "The whole item's."),
        _HAIRCUT,
        Column("ahead", Type.NUMBER, "Prior claims, and the exposure of loans that rank higher."),
        share("share", "Its part of the exposure of its rank."),
        _GUARANTOR,
        *SOURCE,
    ),
    key=("loan_id", "collateral_id"),
)

BOOKED_EVENTS = Table(
    "booked_events",
    "The quarter's events, from `events`, `write_offs` and `workouts`, with what is known of "
    "their loans.",
    (
        Column("loan_id", Type.TEXT, "As on this tape, if the loan has been renumbered."),
        Column("date", Type.DATE, "Null for a row of `write_offs`.", optional=True),
        _EVENT_TYPE,
        Column("amount", Type.NUMBER, "In the loan's currency."),
        Column("reported", Type.MONEY, "In the reporting currency."),
        Column("gross_sold", Type.MONEY, "Likewise, if a sale gives it.", optional=True),
        *(
            _of_the_tape(name, "The loan's.")
            for name in ("currency", "segment", "measurement", "instrument", "repayment")
        ),
        _of_the_tape("origination_date", "The loan's."),
        DIMENSIONS,
        *SOURCE,
    ),
    key=("loan_id", "source_file", "source_line"),
)

CARRIED_TERMS = Table(
    "carried_terms",
    "What loans bring from earlier closes. A value here is used in place of the tape's.",
    (
        LOAN_ID,
        Column("continues", Type.TEXT, "Its other ID at the last close.", optional=True),
        _of_the_tape("eir", "The rate from before its forbearance or modification."),
        _of_the_tape("written_off", "What has been written off in this default."),
        _of_the_tape("origination_date", "That of the loan that it follows."),
        _of_the_tape("origination_rating", "Likewise."),
        _of_the_tape("origination_pd_12m", "Likewise."),
        STAGES.column("last_default_date"),
        STAGES.column("last_stage_2_date"),
    ),
    key=("loan_id",),
)

"""The allowance's movement, the disclosures, the journal and regulatory capital."""

from dataclasses import replace

from creditcycle.schema.allowance import (
    APPROACH,
    BASIS,
    CECL_ECL,
    CECL_METHOD,
    CECL_OVERLAY,
    CECL_QUALITATIVE,
    CECL_UNDRAWN,
    EAD,
    GROSS,
    IFRS9_ECL,
    IFRS9_OVERLAY,
    IFRS9_UNDRAWN,
    STAGE,
    UNDRAWN,
    money,
    of_a_standard,
    signed_money,
)
from creditcycle.schema.loans import LOANS
from creditcycle.schema.models import SCENARIO, SURVIVAL_CURVES, WEIGHT
from creditcycle.schema.table import Column, Table, Type

CAUSES = (
    "opening",
    "first_measurement",
    "new_loans",
    "purchases",
    "derecognition",
    "write_offs",
    "recoveries",
    "interest_unwind",
    "modifications",
    "balance_and_time",
    "rating_changes",
    "collateral_and_recoveries",
    "model_and_settings",
    "scenarios_and_weights",
    "stage_transfers",
    "currency",
    "overlays",
    "closing",
)
OCCASIONAL_CAUSES = ("purchases", "recoveries", "interest_unwind", "modifications")
"""These have rows only in a quarter in which they move something."""

_MOVE = (
    STAGE,
    Column("cause", Type.TEXT, "`opening` and `closing` are balances.", choices=CAUSES),
    signed_money("amount", "Opening plus all the other causes is closing."),
    Column(
        "opening_quarter",
        Type.TEXT,
        "The close that it starts from; null for the workspace's first.",
        optional=True,
    ),
)
_LOAN_COUNT = Column("loans", Type.INTEGER, "The number of loans.")
_SEGMENT, _RATING = LOANS.column("segment"), LOANS.column("rating")

ALLOWANCE_MOVEMENT = Table(
    "allowance_movement",
    "The IFRS 9 allowance from opening to closing, by stage and cause.",
    _MOVE,
    key=("stage", "cause"),
)

MOVEMENTS = Table(
    "movements",
    "The same for both allowances and the gross carrying amount, with receivables and POCI loans "
    "apart (IFRS 7.35H and 35I).",
    (
        Column("measure", Type.TEXT, "What moves.", choices=("ifrs9", "cecl", "gross")),
        APPROACH,
        *_MOVE,
    ),
    key=("measure", "approach", "stage", "cause"),
)

MOVEMENT_CURVES = replace(
    SURVIVAL_CURVES,
    name="movement_curves",
    description="This quarter's models under the last close's scenarios: the curves that part "
    "the effect of the one from that of the other. Absent if they equal this quarter's own.",
)

CREDIT_QUALITY = Table(
    "credit_quality",
    "Exposure and IFRS 9 allowance by stage, grade and segment (IFRS 7.35M).",
    (
        APPROACH,
        STAGE,
        replace(_RATING, description="Null for loans without one."),
        _SEGMENT,
        Column("instrument", Type.TEXT, "As on the tape; `loan` if empty."),
        _LOAN_COUNT,
        GROSS,
        UNDRAWN,
        EAD,
        IFRS9_ECL,
        IFRS9_OVERLAY,
        IFRS9_UNDRAWN,
    ),
    key=("approach", "stage", "rating", "segment", "instrument"),
)

CECL_BY_VINTAGE = Table(
    "cecl_by_vintage",
    "Balances and the CECL allowance by origination year, grade and segment.",
    (
        Column("vintage", Type.TEXT, "The origination year, `revolving` or `unknown`."),
        replace(_RATING, description="Null for loans without one."),
        _SEGMENT,
        CECL_METHOD,
        _LOAN_COUNT,
        money("balance", "The amount drawn."),
        CECL_ECL,
        CECL_QUALITATIVE,
        CECL_OVERLAY,
        CECL_UNDRAWN,
    ),
    key=("vintage", "rating", "segment", "cecl_method"),
)

ALLOWANCE_BY_SCENARIO = Table(
    "allowance_by_scenario",
    "The modelled allowance if each scenario had a weight of 100%.",
    (
        SCENARIO,
        WEIGHT,
        of_a_standard(signed_money("ifrs9_ecl", "With every loan in its booked stage.")),
        of_a_standard(signed_money("ifrs9_restaged", "With every loan restaged under it.")),
        Column("stage_2_loans", Type.INTEGER, "The loans then in stage 2."),
        CECL_ECL,
    ),
    key=("scenario",),
    may_be_empty=True,
)

JOURNAL_ENTRIES = Table(
    "journal_entries",
    "The double entries that take the ledger from the last close's allowance to this one's.",
    (
        BASIS,
        Column("entry", Type.TEXT, "What the entry books."),
        Column("account", Type.TEXT, "The ledger account."),
        money("debit", "Its debit."),
        money("credit", "Its credit."),
    ),
    key=("basis", "entry", "account"),
    may_be_empty=True,
)

IRB_CAPITAL = Table(
    "irb_capital",
    "IRB risk-weighted assets, and regulatory expected loss against provisions.",
    (
        _SEGMENT,
        Column("defaulted", Type.FLAG, "Whether these loans are in stage 3."),
        _LOAN_COUNT,
        EAD,
        money("rwa", "Risk-weighted assets."),
        money("expected_loss", "Long-run PD × LGD × EAD; in default, the loss at today's prices."),
        signed_money("provisions", "The booked allowance, and the discount on POCI loans."),
        signed_money("shortfall", "Expected loss less provisions; negative for an excess."),
    ),
    key=("segment", "defaulted"),
)

CAPITAL_RATIOS = Table(
    "capital_ratios",
    "What the shortfall or excess of provisions does to each capital ratio.",
    (
        Column("tier", Type.TEXT, "The capital.", choices=("cet1", "tier_1", "total")),
        money("capital_before", "As in the settings."),
        signed_money("adjustment", "The shortfall deducted, or the excess that counts as tier 2."),
        signed_money("capital", "Their sum."),
        money("rwa", "IRB and other risk-weighted assets."),
        Column("ratio_before", Type.NUMBER, "`capital_before` over `rwa`.", optional=True),
        Column("ratio", Type.NUMBER, "`capital` over `rwa`.", optional=True),
    ),
    key=("tier",),
)

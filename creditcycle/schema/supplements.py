"""The optional files that go with the tape."""

from creditcycle.periods import HORIZON_YEARS
from creditcycle.schema.table import SOURCE, Column, Table, Type
from creditcycle.schema.tape_columns import (
    MAX_AMOUNT,
    amount,
    share,
    signed_amount,
)

_LOAN = Column("loan_id", Type.TEXT, "A loan of the quarter's tape.")

SCHEDULES = Table(
    "schedules",
    "Repayment schedules. One replaces its loan's `repayment`, `balloon` and interest-only period.",
    (
        _LOAN,
        Column("date", Type.DATE, "When the payment is due, after the reporting date."),
        amount("principal", "The principal repaid. A loan's payments add up to its balance."),
        *SOURCE,
    ),
    key=("loan_id", "date"),
    delivery="snapshot",
)

LOAN_CURVES = Table(
    "loan_curves",
    "PD, LGD and EAD curves of single loans, from other models. Each must reach the loan's end.",
    (
        _LOAN,
        Column("scenario", Type.TEXT, "If empty, every scenario without its own.", optional=True),
        Column(
            "month",
            Type.INTEGER,
            "Months after the reporting date. The row covers those since the curve's last row.",
            minimum=1,
            maximum=12 * HORIZON_YEARS,
        ),
        share("cumulative_pd", "The chance of default by the end of that month.", optional=True),
        share("lgd", "The share of exposure lost, after any collateral.", optional=True),
        amount("ead", "The exposure at default, with what is drawn by then.", optional=True),
        *SOURCE,
    ),
    key=("loan_id", "scenario", "month"),
    delivery="snapshot",
)

CASH_FLOWS = Table(
    "cash_flows",
    "What individually assessed loans are expected to pay, from the borrower or from collateral.",
    (
        _LOAN,
        Column("outcome", Type.TEXT, "Names one of several ways it may end.", optional=True),
        share("probability", "Of that outcome. A loan's outcomes add up to 1.", default=1),
        Column("date", Type.DATE, "When the cash arrives, after the reporting date."),
        signed_amount("amount", "The cash; negative for costs. An outcome with none has a 0."),
        *SOURCE,
    ),
    key=("loan_id", "outcome", "date"),
    delivery="snapshot",
)

STAGE_OVERRIDES = Table(
    "stage_overrides",
    "Stages set by judgement, for this quarter.",
    (
        _LOAN,
        Column("stage", Type.INTEGER, "The stage to book it in.", minimum=1, maximum=3),
        Column("reason", Type.TEXT, "Why; it is shown in `stage_reason`."),
        *SOURCE,
    ),
    key=("loan_id",),
    delivery="snapshot",
)

FX_RATES = Table(
    "fx_rates",
    "Closing exchange rates for every currency of the tape, the reporting currency at 1.",
    (
        Column("currency", Type.TEXT, "As on the tape."),
        Column(
            "rate",
            Type.NUMBER,
            "Units of the reporting currency for one of this.",
            minimum=1e-9,
            maximum=1e9,
        ),
        *SOURCE,
        Column(
            "average_rate",
            Type.NUMBER,
            "The same on average since the last close. The movement's flows are converted at it.",
            optional=True,
            minimum=1e-9,
            maximum=1e9,
            aliases=("avg_rate",),
        ),
    ),
    key=("currency",),
    delivery="snapshot",
)

WRITE_OFFS = Table(
    "write_offs",
    "What was written off since the last close, in whole or in part. `events` can say more.",
    (
        Column("loan_id", Type.TEXT, "The loan, which need not be on any tape."),
        amount("amount", "The amount written off, in the loan's currency."),
        *SOURCE,
    ),
    key=("loan_id",),
    delivery="snapshot",
)

LOSS_HISTORY = Table(
    "loss_history",
    "Past losses of closed cohorts, for the CECL methods `loss_rate`, `warm` and `vintage`.",
    (
        Column("pool", Type.TEXT, "Its name in `cecl.pools`."),
        Column("cohort", Type.TEXT, "Names loans followed together, such as an origination year."),
        amount("balance", "The cohort's balance at its start, the same on each of its rows."),
        Column(
            "year",
            Type.INTEGER,
            "A full year since that start; the first is 1.",
            minimum=1,
            maximum=HORIZON_YEARS,
        ),
        amount("loss", "The loss in that year, net of recoveries."),
        *SOURCE,
    ),
    key=("pool", "cohort", "year"),
    delivery="snapshot",
)

OVERLAYS = Table(
    "overlays",
    "Management's adjustments to the modelled allowance. Each is spread over the loans that match "
    "all of its `segment`, `stage`, `rating` and `loan_id`.",
    (
        Column("overlay_id", Type.TEXT, "Identifies the overlay."),
        Column(
            "amount",
            Type.NUMBER,
            "In the reporting currency; negative to lower the allowance.",
            minimum=-MAX_AMOUNT,
            maximum=MAX_AMOUNT,
        ),
        Column("reason", Type.TEXT, "What the models miss."),
        Column("owner", Type.TEXT, "Who answers for it."),
        Column("expiry", Type.DATE, "The last reporting date at which it may be booked."),
        Column(
            "basis",
            Type.TEXT,
            "The allowance that it adjusts; if empty, both.",
            optional=True,
            choices=("ifrs9", "cecl"),
        ),
        Column(
            "allocation",
            Type.TEXT,
            "What it is spread in proportion to; if empty, the modelled `ecl`.",
            optional=True,
            choices=("ecl", "ead"),
        ),
        Column("segment", Type.TEXT, "Only this segment.", optional=True),
        Column("stage", Type.INTEGER, "Only this stage.", optional=True, minimum=1, maximum=3),
        Column("rating", Type.STATE, "Only this rating.", optional=True),
        Column("loan_id", Type.TEXT, "Only this loan.", optional=True),
        *SOURCE,
    ),
    key=("overlay_id",),
    delivery="snapshot",
)

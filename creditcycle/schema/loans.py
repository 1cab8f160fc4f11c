"""The loan tape, and the optional files that go with it."""

from dataclasses import replace

from creditcycle.periods import HORIZON_YEARS
from creditcycle.schema.table import SOURCE, Column, Table, Type
from creditcycle.schema.tape_columns import (
    DIMENSIONS,
    LEDGER_COLUMNS,
    MAX_AMOUNT,
    MAX_RATE,
    amount,
    flag,
    share,
    signed_amount,
)

LOANS = Table(
    "loans",
    "The loan book at the reporting date.",
    (
        Column("loan_id", Type.TEXT, "Identifies the loan, from quarter to quarter."),
        Column(
            "rating",
            Type.STATE,
            "The rating at the reporting date. Needed unless the loan has a `pd_12m`, or its "
            "segment a provision matrix.",
            optional=True,
        ),
        signed_amount("balance", "The principal drawn. A credit balance is measured at 0."),
        Column(
            "interest_rate", Type.RATE, "The nominal yearly rate.", minimum=-0.05, maximum=MAX_RATE
        ),
        Column("maturity_date", Type.DATE, "The day of the last payment."),
        Column(
            "repayment",
            Type.TEXT,
            "How the balance is repaid.",
            choices=("annuity", "linear", "bullet", "revolving"),
        ),
        share(
            "lgd",
            "Loss given default on the unsecured part only: collateral is deducted first, so an "
            "LGD that already reflects it would count it twice. If empty, `loans.lgd`.",
            optional=True,
        ),
        Column("obligor_id", Type.TEXT, "The borrower.", optional=True),
        Column("segment", Type.TEXT, "The part of the book that it belongs to.", optional=True),
        Column("origination_date", Type.DATE, "When it was first recognised.", optional=True),
        Column("origination_rating", Type.OUTCOME, "The rating on that day.", optional=True),
        Column(
            "payment_months",
            Type.INTEGER,
            "Months between payments. For a zero-coupon loan, its whole term.",
            default=1,
            minimum=1,
            maximum=12 * HORIZON_YEARS,
        ),
        Column(
            "eir",
            Type.RATE,
            "The effective yearly rate that discounts losses. If empty, `interest_rate` "
            "compounded at each payment.",
            optional=True,
            minimum=-0.05,
            maximum=1e9,
        ),
        replace(
            signed_amount(
                "undrawn",
                "The commitment not yet drawn. If empty, `limit` less `balance`, or else 0. A "
                "negative amount is measured at 0.",
            ),
            default=0,
            completed=True,
        ),
        share(
            "ccf",
            "The share of `undrawn` that is drawn at default. If empty, `loans.ccf`.",
            optional=True,
        ),
        flag("cancellable", "The bank may cancel `undrawn` at will, so CECL leaves it out."),
        amount("collateral_value", "The collateral's value at the reporting date.", default=0),
        share("haircut", "The share of that value lost in a forced sale.", default=0),
        share("prepayment_rate", "The yearly chance of repayment in full.", default=0),
        Column("days_past_due", Type.INTEGER, "Days in arrears.", default=0, minimum=0),
        flag("forborne", "Its terms were eased because of financial difficulty."),
        flag("watchlist", "It is on the watchlist."),
        flag("defaulted", "It is in default, whatever its rating."),
        Column("currency", Type.TEXT, "The currency of its amounts.", optional=True),
        share(
            "pd_12m",
            "The 12-month PD. It places the loan among the grades, in place of its rating.",
            optional=True,
        ),
        share("origination_pd_12m", "The same at origination.", optional=True),
        Column(
            "instrument",
            Type.TEXT,
            "If empty, a loan. The amount of a guarantee or commitment goes in `undrawn`.",
            optional=True,
            choices=("loan", "commitment", "guarantee", "debt_security"),
        ),
        amount("balloon", "The part of the balance that is repaid only at maturity.", default=0),
        Column(
            "interest_only_until",
            Type.DATE,
            "Payments up to and in this month repay no principal.",
            optional=True,
        ),
        Column(
            "behavioural_life_months",
            Type.INTEGER,
            "How long a revolving line is expected to stay open; under IFRS 9 it replaces the "
            "term. If empty, `loans.behavioural_life_months`.",
            optional=True,
            minimum=1,
            maximum=360,
        ),
        amount("original_balance", "The amount lent, for the vintage method.", optional=True),
        flag("poci", "It was credit-impaired when purchased or originated."),
        amount(
            "initial_ecl",
            "For a POCI loan: the lifetime loss that its price and `eir` already allow for, and "
            "that `balance` still includes.",
            optional=True,
        ),
        *SOURCE,
        *LEDGER_COLUMNS,
        Column("credit_balance", Type.NUMBER, "A delivered balance below 0.", True, derived=True),
        DIMENSIONS,
    ),
    key=("loan_id",),
    delivery="snapshot",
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

"""The loan tape."""

from dataclasses import replace

from creditcycle.periods import HORIZON_YEARS
from creditcycle.schema.table import SOURCE, Column, Table, Type
from creditcycle.schema.tape_columns import (
    DIMENSIONS,
    LEDGER_COLUMNS,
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

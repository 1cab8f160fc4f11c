"""The loan tape."""

from creditcycle.schema.table import SOURCE, Column, Table, Type

MAX_AMOUNT = 1e14


def _amount(name: str, description: str, default: float | None = None) -> Column:
    return Column(name, Type.NUMBER, description, default=default, minimum=0, maximum=MAX_AMOUNT)


def _share(
    name: str, description: str, default: float | None = None, optional: bool = False
) -> Column:
    return Column(name, Type.RATE, description, optional, default, minimum=0, maximum=1)


def _flag(name: str, description: str) -> Column:
    return Column(name, Type.FLAG, description, default=False)


LOANS = Table(
    "loans",
    "The loan book at the reporting date.",
    (
        Column("loan_id", Type.TEXT, "Identifies the loan, from quarter to quarter."),
        Column("rating", Type.STATE, "The rating at the reporting date."),
        _amount("balance", "The amount drawn."),
        Column("interest_rate", Type.RATE, "The nominal yearly rate.", minimum=-0.05, maximum=1),
        Column("maturity_date", Type.DATE, "The day of the last payment."),
        Column(
            "repayment",
            Type.TEXT,
            "How the balance is repaid.",
            choices=("annuity", "linear", "bullet", "revolving"),
        ),
        _share(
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
            "Months between payments.",
            default=1,
            minimum=1,
            maximum=120,
        ),
        Column(
            "eir",
            Type.RATE,
            "The effective yearly rate that discounts losses. If empty, `interest_rate` "
            "compounded at each payment.",
            optional=True,
            minimum=-0.05,
            maximum=2,
        ),
        _amount("undrawn", "The commitment not yet drawn.", default=0),
        _share(
            "ccf",
            "The share of `undrawn` that is drawn at default. If empty, `loans.ccf`.",
            optional=True,
        ),
        _flag("cancellable", "The bank may cancel `undrawn` at will, so CECL leaves it out."),
        _amount("collateral_value", "The collateral's value at the reporting date.", default=0),
        _share("haircut", "The share of that value lost in a forced sale.", default=0),
        _share("prepayment_rate", "The yearly chance of repayment in full.", default=0),
        Column("days_past_due", Type.INTEGER, "Days in arrears.", default=0, minimum=0),
        _flag("forborne", "Its terms were eased because of financial difficulty."),
        _flag("watchlist", "It is on the watchlist."),
        _flag("defaulted", "It is in default, whatever its rating."),
        Column("currency", Type.TEXT, "The currency of its amounts.", optional=True),
        *SOURCE,
    ),
    key=("loan_id",),
    delivery="snapshot",
)

"""The kinds of column that a tape and its files have, and those that tie a loan to the ledger."""

from dataclasses import replace

from creditcycle.schema.table import Column, Type

MAX_AMOUNT = 1e14
MAX_RATE = 50


def amount(
    name: str, description: str, default: float | None = None, optional: bool = False
) -> Column:
    return Column(name, Type.NUMBER, description, optional, default, minimum=0, maximum=MAX_AMOUNT)


def signed_amount(name: str, description: str, optional: bool = False) -> Column:
    return Column(name, Type.NUMBER, description, optional, minimum=-MAX_AMOUNT, maximum=MAX_AMOUNT)


def share(
    name: str, description: str, default: float | None = None, optional: bool = False
) -> Column:
    return Column(name, Type.RATE, description, optional, default, minimum=0, maximum=1)


def flag(name: str, description: str) -> Column:
    return Column(name, Type.FLAG, description, default=False)


DIMENSIONS = Column(
    "dimensions", Type.TEXT, "The columns of the setting `dimensions`, as JSON.", True, derived=True
)

LEDGER_COLUMNS = (
    replace(
        signed_amount("accrued_interest", "Interest earned, and not in `balance`.", True),
        aliases=("interest_accrued", "accrued_interest_receivable"),
    ),
    replace(
        signed_amount(
            "unamortised_fees",
            "Costs and premiums not yet amortised; negative for fees received and discounts.",
            True,
        ),
        aliases=("unamortized_fees",),
    ),
    replace(
        amount("limit", "The most that may be drawn. It gives an empty `undrawn`.", optional=True),
        aliases=("credit_limit",),
    ),
    Column(
        "previous_loan_id",
        Type.TEXT,
        "The loan that it renumbers or refinances, whose waits and origination it takes over.",
        optional=True,
    ),
    Column(
        "measurement",
        Type.TEXT,
        "If empty, amortised cost. A loan at `fvtpl` has no allowance.",
        optional=True,
        choices=("amortised_cost", "fvoci", "fvtpl"),
        aliases=("measurement_category",),
    ),
    amount("purchase_price", "What was paid for a purchased loan.", optional=True),
    Column(
        "nonaccrual",
        Type.FLAG,
        "CECL measures it as in default. Where this is given, its IFRS 9 stage has no say.",
        optional=True,
    ),
    Column(
        "collateral_dependent",
        Type.FLAG,
        "Its CECL allowance is its cost less its collateral's value, net of the haircut.",
        optional=True,
    ),
    amount(
        "written_off",
        "What has been written off in this default, and is no longer in `balance`. If empty, the "
        "write-offs that earlier drops gave.",
        optional=True,
    ),
)

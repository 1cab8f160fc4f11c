"""Account history and workouts, and what the account-level models make of them."""

from creditcycle.schema.models import MODEL, SCENARIO
from creditcycle.schema.table import SOURCE, Column, Table, Type
from creditcycle.schema.tape_columns import MAX_RATE, amount, signed_amount
from creditcycle.schema.transitions import SEGMENT, probability

PURPOSES = ("pd", "lgd", "ead", "prepayment")

_LOAN = Column("loan_id", Type.TEXT, "The account, as on the tape.", aliases=("account_id",))
_PERIOD = Column("period", Type.PERIOD, "Set from `date`: its month.", optional=True)


def _estimate(name: str, description: str) -> Column:
    return Column(name, Type.NUMBER, description, optional=True, minimum=0, maximum=1)


ACCOUNT_HISTORY = Table(
    "account_history",
    "Each account at month or quarter ends, with a further column for each of `accounts.features`. "
    "A modelled loan takes its features from its row in the reporting month.",
    (
        _LOAN,
        Column("date", Type.DATE, "The day of the snapshot. An account has one a month at most."),
        signed_amount("balance", "The amount drawn; at default, the exposure. A credit is 0."),
        Column("days_past_due", Type.INTEGER, "Days in arrears.", minimum=0),
        Column("segment", Type.TEXT, "As on the tape.", optional=True),
        Column("origination_date", Type.DATE, "When it was opened.", optional=True),
        Column(
            "interest_rate",
            Type.RATE,
            "The nominal yearly rate. Compounded monthly, it discounts a workout.",
            optional=True,
            minimum=-0.05,
            maximum=MAX_RATE,
        ),
        amount(
            "limit",
            "The credit limit of a revolving line; empty or 0 for other loans.",
            optional=True,
        ),
        amount("collateral_value", "The collateral's value on that day.", optional=True),
        Column("defaulted", Type.FLAG, "It is in default, whatever its arrears.", default=False),
        amount(
            "overpayment", "What was repaid ahead of schedule since its last row.", optional=True
        ),
        Column(
            "exit",
            Type.TEXT,
            "On its last row: it was repaid in full early or on time, or left in another way.",
            optional=True,
            choices=("prepaid", "matured", "other"),
        ),
        _PERIOD,
        Column("features", Type.TEXT, "Set from the further columns, as JSON.", optional=True),
        *SOURCE,
    ),
    key=("loan_id", "period"),
    delivery="history",
)

WORKOUTS = Table(
    "workouts",
    "The cash flows of accounts in default. `account_history` gives the defaults and the cures.",
    (
        _LOAN,
        Column("date", Type.DATE, "When it happened."),
        Column(
            "type",
            Type.TEXT,
            "A `sale` is a recovery from collateral, and a net recovery below 0 is a `cost`. "
            "A `write_off` ends the case.",
            choices=("recovery", "sale", "cost", "write_off"),
        ),
        amount("amount", "The day's total of that type. A write-off needs none.", optional=True),
        amount(
            "market_value",
            "For a sale: the collateral's value, indexed to that day.",
            optional=True,
        ),
        _PERIOD,
        *SOURCE,
    ),
    key=("loan_id", "date", "type"),
    delivery="history",
)

ACCOUNT_MODELS = Table(
    "account_models",
    "The models that the close applied. Saved as CSV, they can be named in `accounts.approved`.",
    (
        SEGMENT,
        Column("purpose", Type.TEXT, "What it estimates.", choices=PURPOSES),
        MODEL,
        Column("fitted_in", Type.QUARTER, "The last quarter of the history that it was fitted on."),
        Column("definition", Type.TEXT, "All that is needed to apply it, as JSON."),
    ),
    key=("segment", "purpose"),
)

ACCOUNT_STATES = Table(
    "account_states",
    "What the models know of each modelled loan.",
    (
        _LOAN,
        Column(
            "moment",
            Type.TEXT,
            "The LGD of a loan in default rests on its row of a year before the default. "
            "`first_seen` stands in for `origination` where history starts later.",
            choices=("reporting", "origination", "before_default", "first_seen"),
        ),
        Column("date", Type.DATE, "That of its row in `account_history`."),
        Column("months_in_default", Type.INTEGER, "So far.", optional=True, minimum=0),
        Column("features", Type.TEXT, "As JSON, with the built-in ones."),
    ),
    key=("loan_id", "moment"),
    may_be_empty=True,
)

ACCOUNT_ESTIMATES = Table(
    "account_estimates",
    "What its segment's models give each loan; null where there is no model.",
    (
        _LOAN,
        SEGMENT,
        Column("points", Type.NUMBER, "A scorecard's; 600 is odds of 50 to 1.", optional=True),
        Column("grade", Type.GRADE, "The grade with the nearest long-run PD.", optional=True),
        _estimate("long_run_pd_12m", "The 12-month PD, averaged over the cycle."),
        _estimate("pd_12m", "The same, weighted over the scenarios."),
        _estimate(
            "lgd",
            "Of a default in the coming quarter, weighted over the scenarios, after collateral.",
        ),
        _estimate("haircut", "The mean share of the collateral's value lost in a sale."),
        _estimate("ccf", "The share of the undrawn amount that is drawn at default."),
        _estimate(
            "prepayment_rate", "The share of the exposure that is repaid early in the first year."
        ),
    ),
    key=("loan_id",),
    may_be_empty=True,
)

DRIVER_PATHS = Table(
    "driver_paths",
    "The drivers of the account-level models in each macro scenario.",
    (
        SCENARIO,
        Column("driver", Type.TEXT, "Its name."),
        Column("quarters_ahead", Type.INTEGER, "From the reporting date.", minimum=1),
        Column("value", Type.NUMBER, "Over the year that ends with that quarter."),
        Column("z", Type.NUMBER, "That year's Z without any `z_shock`, which the models add."),
    ),
    key=("scenario", "driver", "quarters_ahead"),
)

ORIGINATION_YEARS = (1, 2, 3, 4, 5, 6, 8, 10, 15, 20, 30)
RECONSTRUCTED = "reconstructed"

ORIGINATION_PDS = Table(
    "origination_pds",
    "The curve that each loan with a PD model is compared with. Once made, it never changes.",
    (
        _LOAN,
        Column(
            "source",
            Type.TEXT,
            "Whether it was published when the loan was made, or reconstructed later.",
            choices=("published", RECONSTRUCTED),
        ),
        Column("made_in", Type.QUARTER, "The close that published or reconstructed it."),
        Column("date", Type.DATE, "The day from which its years count."),
        *(
            probability(f"pd_to_year_{year}", "The yearly PD since the column before.")
            for year in ORIGINATION_YEARS
        ),
    ),
    key=("loan_id",),
    may_be_empty=True,
)

REALISED_LGD = Table(
    "realised_lgd",
    "Each past default of a segment with an LGD model. Amounts are discounted to the default.",
    (
        _LOAN,
        SEGMENT,
        Column("default_date", Type.DATE, "Its first day seen in default."),
        Column(
            "status",
            Type.TEXT,
            "How the workout ended.",
            choices=("cured", "repaid", "written_off", "timed_out", "open"),
        ),
        Column("ead", Type.MONEY, "The balance on that day.", minimum=0),
        Column("recovered", Type.MONEY, "So far; for a cure, the whole exposure.", minimum=0),
        Column("costs", Type.MONEY, "So far.", minimum=0),
        Column("still_expected", Type.MONEY, "From an open case, net of costs."),
        probability("cure", "1 or 0; for an open case, its chance."),
        Column(
            "lgd",
            Type.NUMBER,
            "It may lie outside 0 to 1. An open case's is an estimate, on which nothing is fitted; "
            "null if such cases are excluded.",
            optional=True,
        ),
    ),
    key=("loan_id", "default_date"),
)

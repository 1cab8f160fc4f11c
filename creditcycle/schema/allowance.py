"""Stages, losses and their totals."""

from creditcycle.schema.loans import LOANS
from creditcycle.schema.models import SCENARIO
from creditcycle.schema.table import SOURCE, Column, Table, Type
from creditcycle.schema.transitions import probability


def money(name: str, description: str) -> Column:
    return Column(name, Type.MONEY, description, minimum=0)


LOAN_ID = LOANS.column("loan_id")
STAGE = Column("stage", Type.INTEGER, "The IFRS 9 stage.", minimum=1, maximum=3)
STAGE_REASON = Column("stage_reason", Type.TEXT, "The rules that put the loan in its stage.")
BALANCE = money("balance", "The amount drawn.")
EAD = money("ead", "Exposure at default in the first month.")
IFRS9_ECL = money("ifrs9_ecl", "The IFRS 9 allowance: 12-month in stage 1, else lifetime.")
CECL_ECL = money("cecl_ecl", "The CECL allowance.")
_LOSSES = (
    money("ecl_12m", "The discounted loss from defaults in the next 12 months."),
    money("ecl_lifetime", "The discounted loss from defaults up to maturity."),
    IFRS9_ECL,
    CECL_ECL,
)

STAGES = Table(
    "stages",
    "Each loan's stage, and the test for a significant increase in risk.",
    (
        LOAN_ID,
        STAGE,
        STAGE_REASON,
        probability("annual_pd", "The annualised PD up to maturity.", optional=True),
        probability(
            "origination_annual_pd",
            "The same months' PD as expected at origination; null if the loan skips the test.",
            optional=True,
        ),
        Column(
            "origination_curve",
            Type.TEXT,
            "The quarter whose published curve gave it, or `long_run`.",
            optional=True,
        ),
    ),
    key=("loan_id",),
)

ECL = Table(
    "ecl",
    "Each loan's expected credit loss, weighted over the scenarios and rounded to the cent.",
    (
        LOAN_ID,
        STAGE,
        STAGE_REASON,
        EAD,
        *_LOSSES,
        LOANS.column("segment"),
        LOANS.column("rating"),
        BALANCE,
        *SOURCE,
    ),
    key=("loan_id",),
)

ECL_BY_SCENARIO = Table(
    "ecl_by_scenario",
    "Each loan's loss under each scenario alone, in the stage that it is booked in.",
    (LOAN_ID, SCENARIO, *_LOSSES),
    key=("loan_id", "scenario"),
)

ALLOWANCE = Table(
    "allowance",
    "The allowance and its coverage by stage.",
    (
        STAGE,
        Column("loans", Type.INTEGER, "The number of loans.", minimum=0),
        BALANCE,
        EAD,
        IFRS9_ECL,
        Column("coverage", Type.NUMBER, "`ifrs9_ecl` over `ead`.", optional=True, minimum=0),
        CECL_ECL,
    ),
    key=("stage",),
)

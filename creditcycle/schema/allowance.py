"""Stages, losses and their totals."""

from dataclasses import replace

from creditcycle.schema.loans import LOANS
from creditcycle.schema.models import SCENARIO
from creditcycle.schema.supplements import OVERLAYS
from creditcycle.schema.table import SOURCE, Column, Table, Type
from creditcycle.schema.transitions import probability


def money(name: str, description: str) -> Column:
    return Column(name, Type.MONEY, description, minimum=0)


def signed_money(name: str, description: str) -> Column:
    return Column(name, Type.MONEY, description)


def of_a_standard(column: Column) -> Column:
    """Null in a close whose `standards` leave that one out."""
    return replace(column, optional=True)


LOAN_ID = LOANS.column("loan_id")
STAGE = Column("stage", Type.INTEGER, "The IFRS 9 stage.", minimum=1, maximum=3)
STAGE_REASON = Column("stage_reason", Type.TEXT, "The rules that put the loan in its stage.")
BALANCE = money("balance", "The amount drawn.")
EAD = money("ead", "Exposure at default in the first month.")
IFRS9_ECL = of_a_standard(
    signed_money(
        "ifrs9_ecl",
        "The IFRS 9 allowance: 12-month in stage 1, else lifetime. Negative only for a POCI loan "
        "that has improved since its purchase.",
    )
)
APPROACH = Column(
    "approach",
    Type.TEXT,
    "The IFRS 9 approach: three stages, a provision matrix, or credit-impaired when purchased.",
    choices=("general", "simplified", "poci"),
)
BASIS = Column("basis", Type.TEXT, "The accounting standard.", choices=("ifrs9", "cecl"))
GROSS = money(
    "gross_carrying_amount",
    "Balance, accrued interest and fees, less `initial_ecl`; 0 at FVTPL.",
)
UNDRAWN = money("undrawn", "What is committed or guaranteed, and not drawn.")
IFRS9_OVERLAY = of_a_standard(signed_money("ifrs9_overlay", "The overlays within `ifrs9_ecl`."))
CECL_OVERLAY = of_a_standard(signed_money("cecl_overlay", "The overlays within `cecl_ecl`."))
IFRS9_UNDRAWN = of_a_standard(
    signed_money("ifrs9_undrawn", "The part of `ifrs9_ecl` for undrawn amounts.")
)
CECL_UNDRAWN = of_a_standard(
    signed_money("cecl_undrawn", "The part of `cecl_ecl` for undrawn amounts.")
)
CECL_METHOD = of_a_standard(
    Column("cecl_method", Type.TEXT, "The pool's method, `cash_flows`, `collateral` or `none`.")
)
CECL_QUALITATIVE = of_a_standard(
    signed_money("cecl_qualitative", "The pool's adjustments, within the model's.")
)
CECL_ECL = of_a_standard(money("cecl_ecl", "The CECL allowance."))
_LOSSES = (
    of_a_standard(money("ecl_12m", "The discounted loss from defaults in the next 12 months.")),
    of_a_standard(money("ecl_lifetime", "The discounted loss from defaults up to maturity.")),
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
        probability("annual_pd", "The annualised PD over the horizon of the test.", optional=True),
        probability(
            "origination_annual_pd",
            "The same months' PD as expected at origination; null if the loan skips the test.",
            optional=True,
        ),
        Column(
            "origination_curve",
            Type.TEXT,
            "The quarter whose published curve gave it, `long_run`, or `reconstructed`.",
            optional=True,
        ),
        Column(
            "scenario_stages",
            Type.TEXT,
            "Its stage under each scenario alone: one digit each, in the scenarios' order.",
        ),
        Column(
            "last_default_date",
            Type.DATE,
            "The last reporting date at which it was in default; its cure runs from there.",
            optional=True,
        ),
        Column(
            "last_stage_2_date",
            Type.DATE,
            "The last at which a rule put it in stage 2 or 3; its probation runs from there.",
            optional=True,
        ),
    ),
    key=("loan_id",),
)

ECL = Table(
    "ecl",
    "Each loan's expected credit loss, weighted over the scenarios and rounded to the cent, in the "
    "reporting currency. `ifrs9_ecl` and `cecl_ecl` are what is booked, overlays included. A "
    "standard that `standards` leaves out is null. Each of `dimensions` is a further column.",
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
        APPROACH,
        GROSS,
        UNDRAWN,
        of_a_standard(signed_money("ifrs9_modelled", "`ifrs9_ecl` before overlays.")),
        IFRS9_OVERLAY,
        IFRS9_UNDRAWN,
        Column(
            "ifrs9_method",
            Type.TEXT,
            "`pd_lgd`, `provision_matrix`, `loss_rate`, `cash_flows` or `none`.",
            optional=True,
        ),
        of_a_standard(money("cecl_modelled", "`cecl_ecl` before overlays.")),
        CECL_OVERLAY,
        CECL_UNDRAWN,
        CECL_METHOD,
        CECL_QUALITATIVE,
        Column("priced_in", Type.MONEY, "A POCI loan's `initial_ecl`.", optional=True),
    ),
    key=("loan_id",),
)

ECL_BY_SCENARIO = Table(
    "ecl_by_scenario",
    "Each loan's loss under each scenario alone, in the stage that it is booked in, before "
    "overlays.",
    (
        LOAN_ID,
        SCENARIO,
        *_LOSSES,
        Column("stage_alone", Type.INTEGER, "Its stage if this scenario were certain."),
    ),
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
        Column("coverage", Type.NUMBER, "`ifrs9_ecl` over `ead`.", optional=True),
        CECL_ECL,
        IFRS9_OVERLAY,
        CECL_OVERLAY,
        IFRS9_UNDRAWN,
        CECL_UNDRAWN,
    ),
    key=("stage",),
)

OVERLAY_ALLOCATIONS = Table(
    "overlay_allocations",
    "Each loan's share of each overlay.",
    (OVERLAYS.column("overlay_id"), BASIS, LOAN_ID, signed_money("amount", "Its share.")),
    key=("overlay_id", "basis", "loan_id"),
)

MEASUREMENT_SETTINGS = Table(
    "measurement_settings",
    "The settings that the losses were measured under. The next close remeasures with them.",
    (Column("name", Type.TEXT, "The key."), Column("value", Type.TEXT, "Its value, as JSON.")),
    key=("name",),
)

GIVEN_INDEX = "collateral_index"

COLLATERAL_PATHS = Table(
    "collateral_paths",
    "Collateral prices in each scenario: linear between these points, and flat after the last.",
    (
        SCENARIO,
        Column("indicator", Type.TEXT, "The macro indicator, or `collateral_index`."),
        Column("month", Type.INTEGER, "Months after the reporting date.", minimum=1),
        Column("level", Type.NUMBER, "The price, against 1 at the reporting date.", minimum=0),
    ),
    key=("scenario", "indicator", "month"),
)

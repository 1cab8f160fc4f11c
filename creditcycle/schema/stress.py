"""Stressed matrices and PDs, the book's projection, sensitivities and reverse stress."""

from dataclasses import replace

from creditcycle.schema.allowance import BASIS, money, of_a_standard, signed_money
from creditcycle.schema.macro import MACRO
from creditcycle.schema.models import SCENARIO, YEAR
from creditcycle.schema.table import Column, Table, Type
from creditcycle.schema.transitions import FROM_RATING, SEGMENT, TO_STATE, probability

_YEAR_END = replace(YEAR, description="Years after the reporting date, which is 0.", minimum=0)
_IFRS9 = of_a_standard(signed_money("ifrs9_ecl", "The IFRS 9 allowance, before overlays."))
_CECL = of_a_standard(money("cecl_ecl", "The CECL allowance, before overlays."))
_INCREASE = money("increase", "The rise in the allowance that is looked for.")
_KIND = Column("kind", Type.TEXT, "A path of Z, or of the economy.", choices=("z", "macro"))

GIVEN_MATRICES = Table(
    "given_matrices",
    "The matrices that scenarios take outright: percentiles, 1932's, or by `satellite.matrices`.",
    (SCENARIO, YEAR, FROM_RATING, TO_STATE, probability("probability", "Of that move.")),
    key=("scenario", "year", "from_rating", "to_rating"),
)

STRESSED_MATRICES = Table(
    "stressed_matrices",
    "Each scenario's one-year matrices: through the cycle, hybrid and point in time.",
    (
        SCENARIO,
        SEGMENT,
        YEAR,
        Column("basis", Type.TEXT, "Losses rest on `pit`.", choices=("ttc", "hybrid", "pit")),
        FROM_RATING,
        TO_STATE,
        probability("probability", "Of that move."),
    ),
    key=("scenario", "segment", "year", "basis", "from_rating", "to_rating"),
)

STRESSED_PDS = Table(
    "stressed_pds",
    "The one-year PD of the grade that is held at the start of each year of each scenario.",
    (
        SCENARIO,
        SEGMENT,
        YEAR,
        FROM_RATING,
        probability("ttc_pd", "The long-run PD, which no scenario moves."),
        probability("hybrid_pd", "With the share α of the cycle; null without α.", optional=True),
        probability("pit_pd", "With all of the cycle."),
    ),
    key=("scenario", "segment", "year", "from_rating"),
)

STRESS_PROJECTION = Table(
    "stress_projection",
    "Today's book at each year end if a scenario comes true, with no new loans or write-offs.",
    (
        SCENARIO,
        _YEAR_END,
        money("stage_1_balance", "The expected balance in stage 1."),
        money("stage_2_balance", "The same in stage 2."),
        money("stage_3_balance", "Today's stage 3, and the exposure that has defaulted since."),
        money("defaulted_ead", "The exposure that defaults in the year."),
        money("default_loss", "The loss on it."),
        _IFRS9,
        of_a_standard(
            signed_money("ifrs9_charge", "The year's impairment charge: the rise in `ifrs9_ecl`.")
        ),
        _CECL,
        of_a_standard(signed_money("cecl_charge", "The year's rise in `cecl_ecl`.")),
    ),
    key=("scenario", "year"),
)

STATIC_PROJECTION = replace(
    STRESS_PROJECTION,
    name="static_projection",
    description="The same on a static balance sheet: whatever is repaid is replaced by its like, "
    "and defaults neither cure nor are replaced. Stage 3 gains their drawn balance.",
)

STRESS_GRADE_MIX = Table(
    "stress_grade_mix",
    "The balances of `stress_projection` by grade.",
    (
        SCENARIO,
        _YEAR_END,
        Column("rating", Type.STATE, "Stage 3 is default; null is unrated.", optional=True),
        money("balance", "The expected balance."),
    ),
    key=("scenario", "year", "rating"),
)

ECL_SENSITIVITIES = Table(
    "ecl_sensitivities",
    "The modelled allowance, with the book restaged, after one change at a time.",
    (
        Column(
            "kind",
            Type.TEXT,
            "What is changed.",
            choices=("booked", "driver", "z", "weight", "rho"),
        ),
        Column("name", Type.TEXT, "The driver or scenario; else the kind again."),
        Column(
            "change",
            Type.NUMBER,
            "What is added to the driver, to Z or to the weight; for ρ, the share of it added.",
        ),
        Column("stage_2_loans", Type.INTEGER, "How many loans are then in stage 2.", minimum=0),
        _IFRS9,
        of_a_standard(signed_money("ifrs9_change", "Against the row `booked`.")),
        _CECL,
        of_a_standard(signed_money("cecl_change", "Against the row `booked`.")),
    ),
    key=("kind", "name", "change"),
)

REVERSE_STRESS = Table(
    "reverse_stress",
    "The scenarios that, at a weight of 1, raise the modelled allowance by a given amount.",
    (
        _INCREASE,
        _KIND,
        BASIS,
        signed_money("target", "The modelled allowance plus the increase."),
        signed_money("reached", "What the scenario gives: more, where a loan's stage jumps."),
        Column("stage_2_loans", Type.INTEGER, "How many loans are then in stage 2.", minimum=0),
        Column(
            "deviations",
            Type.NUMBER,
            "Minus Z; or the macro path's Mahalanobis distance from the central forecast, negative "
            "if that forecast already passes the target.",
        ),
    ),
    key=("increase", "kind"),
)

REVERSE_STRESS_PATHS = Table(
    "reverse_stress_paths",
    "The Z in each year of those scenarios.",
    (_INCREASE, _KIND, YEAR, Column("z", Type.NUMBER, "Its mean; positive in good years.")),
    key=("increase", "kind", "year"),
)

REVERSE_STRESS_MACRO = Table(
    "reverse_stress_macro",
    "The most plausible macro path for each increase, in the columns of a `scenarios` drop.",
    (_INCREASE, MACRO.column("period"), MACRO.column("indicator"), MACRO.column("value")),
    key=("increase", "indicator", "period"),
)

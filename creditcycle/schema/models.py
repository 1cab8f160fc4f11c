"""Fitted models, scenarios and curves."""

from dataclasses import replace

from creditcycle.periods import HORIZON_YEARS
from creditcycle.schema.macro import MACRO
from creditcycle.schema.table import Column, Table, Type
from creditcycle.schema.transitions import FROM_RATING, PERIOD, SEGMENT, TO_STATE, probability

MODEL = Column("model", Type.TEXT, "The model's name.")
SCENARIO = Column("scenario", Type.TEXT, "The scenario's name in the settings.")
WEIGHT = probability("weight", "The scenario's share of the allowance.")
YEAR = Column(
    "year", Type.INTEGER, "Years after the reporting date.", minimum=1, maximum=HORIZON_YEARS
)
RATING = Column("rating", Type.GRADE, "The grade at the reporting date.")

MODEL_PARAMETERS = Table(
    "model_parameters",
    "Every model's parameters, fitted or fixed.",
    (
        MODEL,
        SEGMENT,
        Column("name", Type.TEXT, "The parameter; after a dot, its grade or driver."),
        Column("value", Type.NUMBER, "Its value."),
    ),
    key=("model", "segment", "name"),
)

CYCLE_INDEX = Table(
    "cycle_index",
    "The credit cycle over time, as each model sees it.",
    (MODEL, SEGMENT, PERIOD, Column("z", Type.NUMBER, "Standard normal, positive in good years.")),
    key=("model", "segment", "period"),
    may_be_empty=True,
)

INERTIA_OPTIMISM = Table(
    "inertia_optimism",
    "Each period's matrix in the two-parameter model's terms.",
    (
        SEGMENT,
        PERIOD,
        Column("inertia", Type.NUMBER, "The sum of the performing diagonal.", minimum=0),
        Column(
            "optimism",
            Type.NUMBER,
            "Upgrades over downgrades and defaults; null in a period without the latter.",
            optional=True,
            minimum=0,
        ),
    ),
    key=("segment", "period"),
)

SCENARIO_MACRO = Table(
    "scenario_macro",
    "The macro path of each scenario that has one, as it was projected.",
    (SCENARIO, MACRO.column("period"), MACRO.column("indicator"), MACRO.column("value")),
    key=("scenario", "indicator", "period"),
    may_be_empty=True,
)

SCENARIO_PATHS = Table(
    "scenario_paths",
    "The credit cycle in each year that a scenario spells out.",
    (
        SCENARIO,
        WEIGHT,
        YEAR,
        Column("z_mean", Type.NUMBER, "The expected Z."),
        probability("z_variance", "The uncertainty around it."),
        replace(
            probability("migration_loading", "The share of Z that moves between grades feel."),
            default=1.0,
        ),
    ),
    key=("scenario", "year"),
)

CHAMPION_PATHS = Table(
    "champion_paths",
    "Each segment's champion, and the path that it follows in each scenario.",
    (
        SCENARIO,
        SEGMENT,
        MODEL,
        YEAR,
        Column("mean", Type.NUMBER, "Z; for Merton-Vasicek, its factor F."),
        probability("variance", "The uncertainty around it."),
    ),
    key=("scenario", "segment", "year"),
)

SCENARIO_MATRICES = Table(
    "scenario_matrices",
    "Each scenario's one-year matrices, until it has reverted to the long run.",
    (SCENARIO, SEGMENT, YEAR, FROM_RATING, TO_STATE, probability("probability", "Of that move.")),
    key=("scenario", "segment", "year", "from_rating", "to_rating"),
)

SURVIVAL_CURVES = Table(
    "survival_curves",
    "The curves that losses and stages are measured on. Later quarters read them as the "
    "origination curves of this quarter's new loans.",
    (
        Column("basis", Type.TEXT, "What it is for.", choices=("ifrs9", "cecl", "long_run")),
        SCENARIO,
        WEIGHT,
        SEGMENT,
        RATING,
        YEAR,
        probability("survival", "The chance of no default by the end of the year."),
        Column(
            "afresh",
            Type.FLAG,
            "Whether a term structure shapes the curve, so that it says nothing of a loan that "
            "holds the grade at a later date.",
            default=False,
        ),
    ),
    key=("basis", "scenario", "segment", "rating", "year"),
)

PD_CURVES = Table(
    "pd_curves",
    "IFRS 9 default probabilities, to the book's longest term and at least 30 years.",
    (
        SCENARIO,
        SEGMENT,
        RATING,
        YEAR,
        probability("cumulative_pd", "The chance of default by the end of the year."),
        probability("marginal_pd", "The chance of default in the year."),
        probability("conditional_pd", "The same, given survival to its start.", optional=True),
    ),
    key=("scenario", "segment", "rating", "year"),
)

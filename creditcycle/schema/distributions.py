"""Distributions of matrices, and PDs and matrices on each basis."""

from creditcycle.schema.models import MODEL
from creditcycle.schema.table import Column, Table, Type
from creditcycle.schema.transitions import FROM_RATING, PERIOD, TO_STATE, probability

_MODEL_OR_HISTORY = Column("model", Type.TEXT, "The distribution's name, or `history`.")

PERCENTILE_MATRICES = Table(
    "percentile_matrices",
    "The one-year matrix at chosen percentiles of each distribution of matrices.",
    (
        MODEL,
        probability("percentile", "0.995 is the worst year in 200."),
        FROM_RATING,
        TO_STATE,
        probability("probability", "Of that move."),
    ),
    key=("model", "percentile", "from_rating", "to_rating"),
)

BACKTEST_1932 = Table(
    "backtest_1932",
    "Each distribution's worst year in 200, beside 1932.",
    (
        MODEL,
        Column("from_rating", Type.GRADE, "The grade; null for the portfolio.", optional=True),
        probability("default_rate", "At the 99.5th percentile."),
        probability("default_rate_1932", "In 1932."),
        probability("fall_rate", "Downgrades and defaults at the 99.5th percentile."),
        probability("fall_rate_1932", "Downgrades and defaults in 1932."),
        Column("passed", Type.FLAG, "Whether both rates are at least those of 1932."),
    ),
    key=("model", "from_rating"),
)

MIGRATION_MOMENTS = Table(
    "migration_moments",
    "How yearly rates of upgrade, downgrade and default vary, in history and in each model.",
    (
        _MODEL_OR_HISTORY,
        Column(
            "move",
            Type.TEXT,
            "A downgrade is to a performing grade.",
            choices=("upgrade", "downgrade", "default"),
        ),
        FROM_RATING,
        probability("mean", "The mean rate."),
        probability("deviation", "Its standard deviation."),
        Column("skewness", Type.NUMBER, "Null if the rate never varies.", optional=True),
        Column("excess_kurtosis", Type.NUMBER, "Above the normal's 3.", optional=True),
    ),
    key=("model", "move", "from_rating"),
)

MIGRATION_COMPONENTS = Table(
    "migration_components",
    "Weighted principal components of each grade's row, in history and in each model.",
    (
        _MODEL_OR_HISTORY,
        FROM_RATING,
        Column("component", Type.INTEGER, "1 is the largest.", minimum=1),
        Column("eigenvalue", Type.NUMBER, "Its weighted variance.", minimum=0),
        probability("share", "Its share of the row's weighted variance."),
        TO_STATE,
        Column("loading", Type.NUMBER, "Its direction, signed so that defaults fall."),
    ),
    key=("model", "from_rating", "component", "to_rating"),
    may_be_empty=True,
)

PD_CONVERSIONS = Table(
    "pd_conversions",
    "Each grade's one-year PD in each past period, through the cycle and at the point in time.",
    (
        PERIOD,
        FROM_RATING,
        probability("ttc_pd", "With the cycle removed."),
        probability("hybrid_pd", "What the grade stands for: its long-run PD."),
        probability("pit_pd", "With all of the period's cycle."),
    ),
    key=("period", "from_rating"),
)

CONVERTED_MATRICES = Table(
    "converted_matrices",
    "The long-run matrix on each basis, at the latest period's Z.",
    (
        PERIOD,
        Column("basis", Type.TEXT, "How much cycle it holds.", choices=("ttc", "hybrid", "pit")),
        FROM_RATING,
        TO_STATE,
        probability("probability", "Of that move."),
    ),
    key=("period", "basis", "from_rating", "to_rating"),
)

"""Cleaned transitions and the long-run matrix."""

from creditcycle.schema.table import Column, Table, Type

SEGMENT = Column("segment", Type.TEXT, "`all` for the whole portfolio.")
PERIOD = Column("period", Type.QUARTER, "The quarter in which the one-year horizon ends.")
FROM_RATING = Column("from_rating", Type.GRADE, "The grade at the start.")
TO_STATE = Column("to_rating", Type.STATE, "The grade a year later, or default.")


def probability(name: str, description: str, optional: bool = False) -> Column:
    # The margin is for floating-point sums, not for data.
    return Column(name, Type.NUMBER, description, optional, minimum=0, maximum=1 + 1e-12)


TRANSITIONS = Table(
    "transitions",
    "One-year cohort counts, with missed defaults restored.",
    (
        SEGMENT,
        PERIOD,
        FROM_RATING,
        Column("to_rating", Type.OUTCOME, "The grade a year later, default, or NR if withdrawn."),
        Column("count", Type.NUMBER, "Obligors; fractional after restoring defaults.", minimum=0),
    ),
    key=("segment", "period", "from_rating", "to_rating"),
)

TRANSITION_RULES = Table(
    "transition_rules",
    "What each cleaning rule removed or moved.",
    (
        Column("rule", Type.TEXT, "The rule, and the unit that it counts."),
        Column("affected", Type.NUMBER, "How many it affected.", minimum=0),
    ),
    key=("rule",),
)

LONG_RUN_MATRIX = Table(
    "long_run_matrix",
    "The one-year matrix of an average year.",
    (
        SEGMENT,
        FROM_RATING,
        TO_STATE,
        probability("observed", "The pooled share before smoothing, or the fixed value."),
        probability("probability", "The value used for projection."),
    ),
    key=("segment", "from_rating", "to_rating"),
)

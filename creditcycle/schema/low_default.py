"""What the low-default methods found."""

from creditcycle.schema.table import Column, Table, Type
from creditcycle.schema.transitions import SEGMENT, probability

_METHOD = Column("method", Type.TEXT, "The low-default method.")
_RATING = Column("rating", Type.GRADE, "The grade at the start of a year.")
_ESTIMATE = probability("one_year_pd", "The method's PD, at least `cycle.pd_floor`.")

LOW_DEFAULT_PDS = Table(
    "low_default_pds",
    "The PDs that `low_default` put into the long-run matrix, and the counts behind them.",
    (
        SEGMENT,
        _METHOD,
        _RATING,
        Column("obligors", Type.NUMBER, "Added over years that do not overlap.", minimum=0),
        Column("defaults", Type.NUMBER, "Among those obligors.", minimum=0),
        probability("replaced_pd", "The matrix's PD without the method."),
        _ESTIMATE,
    ),
    key=("segment", "rating"),
)

LOW_DEFAULT_COMPARISON = Table(
    "low_default_comparison",
    "Every low-default method on the grades and segments of `low_default`.",
    (SEGMENT, _METHOD, _RATING, _ESTIMATE),
    key=("segment", "method", "rating"),
)

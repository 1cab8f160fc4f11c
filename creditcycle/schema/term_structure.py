"""Yearly matrices calibrated to a cumulative default table."""

from creditcycle.schema.models import RATING, YEAR
from creditcycle.schema.table import Column, Table, Type
from creditcycle.schema.transitions import FROM_RATING, SEGMENT, TO_STATE, probability

TERM_MATRICES = Table(
    "term_matrices",
    "The long-run matrix of each future year, if `term_structure` is set. The last one holds "
    "afterwards.",
    (SEGMENT, YEAR, FROM_RATING, TO_STATE, probability("probability", "Of that move that year.")),
    key=("segment", "year", "from_rating", "to_rating"),
)

TERM_STRUCTURE_FIT = Table(
    "term_structure_fit",
    "The cumulative default table, beside the calibration and plain powers of the matrix.",
    (
        SEGMENT,
        RATING,
        YEAR,
        Column("held_out", Type.FLAG, "Whether the year lies beyond `term_structure.fit_years`."),
        probability("observed", "The table's cumulative default rate."),
        probability("calibrated", "The cumulative PD of `term_matrices`."),
        probability("powers", "The cumulative PD of the long-run matrix, repeated."),
    ),
    key=("segment", "rating", "year"),
)

"""Other estimates of rating transitions, made by the review."""

from creditcycle.schema.table import Column, Table, Type
from creditcycle.schema.transitions import FROM_RATING, PERIOD, SEGMENT, TO_STATE, probability

_SPLIT_BY = Column(
    "split_by", Type.TEXT, "What `segment` names.", choices=("portfolio", "sector", "country")
)
_TO = Column("to_rating", Type.STATE, "The grade moved to, or default.")
_OBLIGOR_YEARS = Column("obligor_years", Type.NUMBER, "The grade's time at risk.", minimum=0)
_LOWER = Column("lower", Type.NUMBER, "The interval's lower end, at `estimators.confidence`.")
_UPPER = Column("upper", Type.NUMBER, "Its upper end.")
_MOVE = ("from_rating", "to_rating")

ESTIMATED_MATRICES = Table(
    "estimated_matrices",
    "Unsmoothed one-year matrices by estimator, sector and country, for the grades that were held.",
    (
        Column("estimator", Type.TEXT, "How.", choices=("cohort", "duration", "aalen_johansen")),
        _SPLIT_BY,
        SEGMENT,
        FROM_RATING,
        TO_STATE,
        probability("probability", "The estimate."),
        _LOWER,
        _UPPER,
        _OBLIGOR_YEARS,
    ),
    key=("estimator", "split_by", "segment", *_MOVE),
)

TRANSITION_RATES = Table(
    "transition_rates",
    "The duration estimator's generator, off the diagonal.",
    (
        _SPLIT_BY,
        SEGMENT,
        FROM_RATING,
        _TO,
        Column("moves", Type.INTEGER, "How many were seen.", minimum=0),
        _OBLIGOR_YEARS,
        Column("rate", Type.NUMBER, "Moves a year at risk.", minimum=0),
        _LOWER,
        _UPPER,
    ),
    key=("split_by", "segment", *_MOVE),
)

GENERATORS = Table(
    "generators",
    "The logarithm of each long-run matrix, under both repairs.",
    (
        SEGMENT,
        Column("repair", Type.TEXT, "How negative rates went.", choices=("diagonal", "weighted")),
        FROM_RATING,
        _TO,
        Column("rate", Type.NUMBER, "Moves a year; on the diagonal, minus the rate of leaving."),
    ),
    key=("segment", "repair", *_MOVE),
)

HORIZON_MATRICES = Table(
    "horizon_matrices",
    "Each long-run matrix over the horizons of `estimators.horizons`.",
    (
        SEGMENT,
        Column("horizon_years", Type.NUMBER, "The horizon.", minimum=0),
        FROM_RATING,
        _TO,
        probability("probability", "Of being there at the horizon."),
    ),
    key=("segment", "horizon_years", *_MOVE),
)

INTENSITY_EFFECTS = Table(
    "intensity_effects",
    "How macro drivers change the rates of rating moves.",
    (
        Column("move", Type.TEXT, "`upgrade`, `downgrade`, `default`, or one such as `BB to B`."),
        Column("driver", Type.TEXT, "The macro driver."),
        Column("coefficient", Type.NUMBER, "The change in the log rate for one unit of it."),
        _LOWER,
        _UPPER,
    ),
    key=("move", "driver"),
    may_be_empty=True,
)

INTENSITY_MATRICES = Table(
    "intensity_matrices",
    "The one-year matrix that each year's macro drivers imply.",
    (PERIOD, FROM_RATING, TO_STATE, probability("probability", "The fitted value.")),
    key=("period", *_MOVE),
)

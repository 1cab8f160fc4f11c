"""Rating history as delivered: events, matrices and default tables."""

from creditcycle.schema.table import SOURCE, Column, Table, Type

_POPULATION = (
    Column("agency", Type.TEXT, "Who gave the rating.", optional=True),
    Column("sector", Type.TEXT, "The obligors' industry.", optional=True),
    Column("country", Type.TEXT, "The obligors' country.", optional=True),
)
_HORIZON_END = Column("period", Type.QUARTER, "When the one-year horizon ends.", aliases=("year",))

RATINGS = Table(
    "ratings",
    "Dated rating events of obligors.",
    (
        Column("obligor_id", Type.TEXT, "Identifies the obligor within an agency's history."),
        Column("date", Type.DATE, "The day of the rating."),
        Column("rating", Type.OUTCOME, "The rating from that day on."),
        *_POPULATION,
        *SOURCE,
    ),
    delivery="history",
)

MIGRATIONS = Table(
    "migrations",
    "Counts of one-year rating moves.",
    (
        _HORIZON_END,
        Column("from_rating", Type.STATE, "The rating at the start."),
        Column("to_rating", Type.OUTCOME, "The rating at the end."),
        Column("count", Type.NUMBER, "The number of obligors.", minimum=0),
        *_POPULATION,
        *SOURCE,
    ),
    delivery="history",
)

DEFAULTS = Table(
    "defaults",
    "One-year default counts by grade.",
    (
        _HORIZON_END,
        Column("rating", Type.GRADE, "The grade at the start."),
        Column("obligors", Type.NUMBER, "How many held it.", minimum=0),
        Column("defaults", Type.NUMBER, "How many of them defaulted within the year.", minimum=0),
        *_POPULATION,
        *SOURCE,
    ),
    delivery="history",
)

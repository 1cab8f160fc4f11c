"""Rating history as delivered: events, matrices and default tables."""

from dataclasses import replace

from creditcycle.schema.table import SOURCE, Column, Table, Type

_POPULATION = (
    Column("agency", Type.TEXT, "Who gave the rating.", optional=True),
    Column("sector", Type.TEXT, "The obligors' industry.", optional=True),
    Column("country", Type.TEXT, "The obligors' country.", optional=True),
)
_HORIZON_END = Column("period", Type.QUARTER, "When the horizon ends.", aliases=("year",))
_HORIZON = Column(
    "horizon_years",
    Type.NUMBER,
    "The years from start to end. Only one-year rows become transitions.",
    default=1,
    minimum=0.01,
    maximum=100,
)

RATINGS = Table(
    "ratings",
    "Dated rating events of obligors.",
    (
        Column("obligor_id", Type.TEXT, "Identifies the obligor within an agency's history."),
        Column("date", Type.DATE, "The day of the rating."),
        Column("rating", Type.OUTCOME, "The rating from that day on."),
        *_POPULATION,
        *SOURCE,
        Column(
            "valid_to",
            Type.DATE,
            "The last day on which it holds. Unless another follows, it is then withdrawn.",
            optional=True,
        ),
    ),
    delivery="history",
)

MIGRATIONS = Table(
    "migrations",
    "Counts of rating moves.",
    (
        _HORIZON_END,
        Column("from_rating", Type.STATE, "The rating at the start."),
        Column("to_rating", Type.OUTCOME, "The rating at the end."),
        Column("count", Type.NUMBER, "The number of obligors.", minimum=0, maximum=1e12),
        *_POPULATION,
        _HORIZON,
        *SOURCE,
    ),
    delivery="history",
)

DEFAULTS = Table(
    "defaults",
    "Default counts or rates by grade.",
    (
        replace(
            _HORIZON_END,
            optional=True,
            description="When the horizon ends. Empty only in a table of cumulative averages.",
        ),
        Column("rating", Type.GRADE, "The grade at the start."),
        Column("obligors", Type.NUMBER, "How many held it.", True, minimum=0, maximum=1e12),
        Column("defaults", Type.NUMBER, "How many of them defaulted.", True, minimum=0),
        *_POPULATION,
        Column(
            "default_rate",
            Type.RATE,
            "The share that defaulted within the horizon. If empty, `defaults` over `obligors`.",
            optional=True,
            minimum=0,
            maximum=1,
        ),
        _HORIZON,
        *SOURCE,
    ),
    delivery="history",
)

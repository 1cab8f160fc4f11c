"""Macro history and macro scenarios, as delivered."""

from creditcycle.schema.table import SOURCE, Column, Table, Type

_OBSERVATION = (
    Column("period", Type.PERIOD, "The year, quarter or month.", aliases=("year", "date")),
    Column("indicator", Type.TEXT, "The series' name; known ones take the catalogue's."),
    Column("value", Type.NUMBER, "Rates and growth are in percent."),
    Column("country", Type.TEXT, "The economy; a country takes its alpha-3 code.", optional=True),
    Column(
        "unit",
        Type.TEXT,
        "Such as `percent`, `year_on_year`, `annualised` or `index, 2015=100`.",
        optional=True,
        aliases=("units",),
    ),
    Column("publisher", Type.TEXT, "Such as `eurostat`; known from its layout.", optional=True),
    Column("series_code", Type.TEXT, "The publisher's own name for the series.", optional=True),
    Column("flags", Type.TEXT, "The publisher's marks on the value.", True, aliases=("flag",)),
)

MACRO = Table(
    "macro",
    "The history of macro indicators.",
    (
        *_OBSERVATION,
        Column("preference", Type.INTEGER, "Set from `macro.prefer`; 1 is first.", optional=True),
        *SOURCE,
    ),
    # Publishers may overlap in a drop until `macro.prefer` is applied; a rule then allows one.
    key=("country", "indicator", "period", "publisher"),
    delivery="history",
)

SCENARIOS = Table(
    "scenarios",
    "Future paths of macro indicators.",
    (
        Column("scenario", Type.TEXT, "The path's name.", aliases=("scenario_name",)),
        *_OBSERVATION,
        *SOURCE,
    ),
    key=("scenario", "country", "indicator", "period"),
    delivery="history",
)

"""Macro history and macro scenarios, as delivered."""

from creditcycle.schema.table import SOURCE, Column, Table, Type

_OBSERVATION = (
    Column("period", Type.PERIOD, "The year, quarter or month.", aliases=("year", "date")),
    Column("indicator", Type.TEXT, "The series' name; known ones take the catalogue's."),
    Column("value", Type.NUMBER, "Rates and growth are in percent."),
    Column("country", Type.TEXT, "The economy that it describes.", optional=True),
)

MACRO = Table(
    "macro",
    "The history of macro indicators.",
    (*_OBSERVATION, *SOURCE),
    key=("country", "indicator", "period"),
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

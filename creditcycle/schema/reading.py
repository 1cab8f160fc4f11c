"""Columns that exist only while a file is read, and the rows that reading sets aside."""

from creditcycle.schema.audit import PROBLEMS
from creditcycle.schema.table import SOURCE, Column, Table, Type

TERMS = (
    Column("term_months", Type.INTEGER, "Months from origination.", True, minimum=0, maximum=1200),
    Column("term_years", Type.NUMBER, "Years from origination.", True, minimum=0, maximum=100),
)

QUALIFIERS = {
    "ratings": (
        "action_class",
        "rating_type",
        "rating_term",
        "currency",
        "instrument",
        "object_type",
        "announcement",
    ),
    "loans": ("reporting_date",),
}
"""By kind, the columns that are not stored, but decide what a row means or whether it counts."""


def readable_columns(kind: Table) -> list[Column]:
    """The kind's own columns, and those that a file may give in place of one."""
    return [*kind.file_columns, *(TERMS if kind.name == "loans" else ())]


QUARANTINE = Table(
    "quarantine",
    "Why rows of history were set aside under `sources[].quarantine`.",
    (
        Column("kind", Type.TEXT, "The kind of input."),
        *SOURCE,
        *map(PROBLEMS.column, ("column", "value", "expected")),
    ),
)

DROP_PROFILE = Table(
    "drop_profile",
    "The size and grade mix of the loan book, against the previous published quarter.",
    (
        Column("measure", Type.TEXT, "`loans`, `balance`, or `share.` and a rating."),
        Column("value", Type.NUMBER, "Its value in this quarter.", minimum=0),
        Column("previous", Type.NUMBER, "Its value then.", optional=True, minimum=0),
    ),
    key=("measure",),
)

"""The history of each quarter's close."""

from creditcycle.schema.table import Column, Table, Type

VERSION = Column("version", Type.INTEGER, "The close's version, from 1.")

VERSIONS = Table(
    "versions",
    "Every published version of the close. The tables of one that was signed off and then "
    "restated stay in the schema `superseded`, such as `superseded.ecl`.",
    (
        VERSION,
        Column("published_at", Type.TEXT, "The time, in UTC."),
        Column("run_id", Type.TEXT, "Dagster's id of the run."),
        Column("code_version", Type.TEXT, "The release, and a hash of its source."),
        Column("is_current", Type.FLAG, "Whether the other views show this version."),
    ),
)

SIGN_OFFS = Table(
    "sign_offs",
    "Each time that the quarter was locked or unlocked.",
    (
        VERSION,
        Column("locked", Type.FLAG, "False for an unlock."),
        Column("reason", Type.TEXT, "As it was given."),
        Column("user", Type.TEXT, "The system account that did it."),
        Column("at", Type.TEXT, "The time, in UTC."),
    ),
)

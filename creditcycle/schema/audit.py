"""What was delivered, what was checked and what was wrong."""

from creditcycle.schema.table import Column, Table, Type

ASSET = Column("asset", Type.TEXT, "The asset that ran the check.")

DROP_FILES = Table(
    "drop_files",
    "The delivered files that the quarter was computed from.",
    (
        Column("kind", Type.TEXT, "The kind of input."),
        Column("file", Type.TEXT, "Its path within the workspace."),
        Column("sha256", Type.TEXT, "The hash of its bytes."),
    ),
    key=("file",),
    may_be_empty=True,
)

QUALITY_RESULTS = Table(
    "quality_results",
    "The checks of the published run, and those of any asset rejected in a later attempt.",
    (
        ASSET,
        Column("expectation", Type.TEXT, "What was checked."),
        Column("severity", Type.TEXT, "An `error` stops the run.", choices=("error", "warning")),
        Column("passed", Type.FLAG, "Whether it held."),
        Column("detail", Type.TEXT, "What was found."),
        Column("table_name", Type.TEXT, "The table checked, if any.", optional=True),
        Column("published", Type.FLAG, "False for the checks of a rejected attempt."),
    ),
)

PROBLEMS = Table(
    "problems",
    "What was wrong with the input of the latest attempt, if it was rejected.",
    (
        ASSET,
        Column("file", Type.TEXT, "The file."),
        Column("line", Type.INTEGER, "The line.", optional=True),
        Column("column", Type.TEXT, "The column or key.", optional=True),
        Column("value", Type.TEXT, "What was found.", optional=True),
        Column("expected", Type.TEXT, "What was expected."),
    ),
)

REJECTIONS = Table(
    "rejections",
    "Every check that ever stopped a run, kept after the fault is mended.",
    (
        Column("run_id", Type.TEXT, "Dagster's id of the run."),
        Column("rejected_at", Type.TEXT, "The time, in UTC."),
        ASSET,
        QUALITY_RESULTS.column("expectation"),
        QUALITY_RESULTS.column("detail"),
    ),
)

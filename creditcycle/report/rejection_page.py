"""The page of a rejected drop, for whoever delivered it."""

from collections.abc import Sequence
from typing import get_args

import polars as pl

from creditcycle.queries import Query
from creditcycle.report.display_table import Grid, label
from creditcycle.report.page import Findings, Page, Section, Tile, counted, utc
from creditcycle.schema.audit import PROBLEMS
from creditcycle.warehouse.records import Job, Receipt
from creditcycle.warehouse.store import QuarterStore
from creditcycle.workspace import SETTINGS_FILE

_EXAMPLES_OF_A_KIND = 100
_ROWS_SHOWN = 2000


def standing_rejections(store: QuarterStore) -> list[Receipt]:
    """Of the quarter's latest run, whichever job that was."""
    attempts = [attempt for job in get_args(Job) if (attempt := store.attempt(job))]
    latest = max((attempt.started_at for attempt in attempts), default=None)
    runs = dict.fromkeys(attempt.run_id for attempt in attempts if attempt.started_at == latest)
    return [r for run in runs for r in store.rejections(run) if store.receipt(r.asset) == r]


def rejection_page(store: QuarterStore, rejected: Sequence[Receipt]) -> Page:
    stored = [table for receipt in rejected if (table := receipt.audit.get(PROBLEMS.name))]
    paths = store.paths([file for table in stored for file in table.files])

    def sql(name: str, **parameters: object) -> pl.DataFrame:
        return Query.named(f"report/{name}").run(lambda _: paths or PROBLEMS.empty(), parameters)

    kinds = sql("problem_kinds")
    examples = sql("problem_examples", each=_EXAMPLES_OF_A_KIND, count=_ROWS_SHOWN)
    total = int(kinds["problems"].sum())
    others = [(label(r.asset), r.message) for r in rejected if PROBLEMS.name not in r.audit]
    sections = [
        Section([_kinds(kinds)], "What to mend", "summary"),
        Section(_by_file(examples), "Line by line", "lines", _left_out(examples.height, total)),
        Section([Findings("error", others)], "Steps that failed", "steps"),
    ]
    stamp = f"Rejected {utc(max(receipt.finished_at for receipt in rejected))}"
    delivered = [f for f in kinds["file"] if f.startswith("drops/") and SETTINGS_FILE not in f]
    if not delivered:
        lead = "The run stopped before it published. The causes are below."
        return Page("Run stopped", store.quarter, stamp, lead, [], sections)
    tiles = [
        Tile("Problems", f"{total:,}", ""),
        Tile("Kinds of problem", f"{kinds.height:,}", ""),
        Tile("Files to mend", f"{kinds['file'].n_unique():,}", ""),
    ]
    lead = (
        "This delivery could not be accepted. Please correct what is listed below, and send each "
        "of these files again, whole. If a file is right as it is, the receiver can describe its "
        "headers, codes and units in the settings instead."
    )
    return Page("Delivery rejected", store.quarter, stamp, lead, tiles, sections)


def _line(number: int | None) -> str | None:
    """As text, since a line's number takes no thousands separator."""
    return None if number is None else str(number)


def _kinds(kinds: pl.DataFrame) -> Grid:
    rows = [[*kind, _line(first)] for *kind, first in kinds.head(_ROWS_SHOWN).rows()]
    header = ["File", "Column", "Expected", "Problems", "First line"]
    more = kinds.height - len(rows)
    return Grid("", header, rows, note=f"And {counted(more, 'rarer kind')}." if more else "")


def _by_file(examples: pl.DataFrame) -> list[Grid]:
    return [
        Grid(
            str(file),
            ["Line", "Column", "Found", "Expected"],
            [
                [_line(line), column, "(empty)" if value == "" else value, expected]
                for _, line, column, value, expected in rows.rows()
            ],
        )
        for (file,), rows in examples.partition_by("file", as_dict=True).items()
    ]


def _left_out(listed: int, total: int) -> str:
    if listed == total:
        return ""
    return (
        f"{listed:,} of the {total:,} problems are listed, at most {_EXAMPLES_OF_A_KIND} of a "
        'kind. The sender of this page can export them all: creditcycle sql "from problems"'
    )

"""The closes that were published before this one."""

import polars as pl

from creditcycle.periods import HORIZON_YEARS, Quarter
from creditcycle.schema.allowance import ALLOWANCE
from creditcycle.schema.table import Table
from creditcycle.warehouse.step import Step


def earlier_closes(step: Step) -> list[Quarter]:
    """The latest first."""
    return list(
        step.earlier(ALLOWANCE, (step.quarter - back for back in range(1, 4 * HORIZON_YEARS)))
    )


def last_close(step: Step) -> Quarter | None:
    """The latest earlier quarter that is published."""
    return max(earlier_closes(step), default=None)


def published(step: Step, table: Table, quarter: Quarter | None) -> pl.DataFrame:
    """An earlier quarter's table; empty if there is none."""
    return next(iter(step.earlier(table, [quarter] if quarter else []).values()), table.empty())

"""Putting one file of a team's checks to a whole table."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from creditcycle.frames import height_of
from creditcycle.quality.engine import assert_none, validate_whole
from creditcycle.quality.results import CheckResult
from creditcycle.quality.rules import Rule
from creditcycle.quality.suite import failing_rows
from creditcycle.quality.team_files import CheckFile, NativeExpectation
from creditcycle.quality.team_sql import RuleError, offenders_of

CAN_RUN = "your check can run"


def cannot_run(detail: str, table: str | None = None) -> CheckResult:
    """An error, whatever the check's own severity: nobody knows what it would have found."""
    return CheckResult(CAN_RUN, "error", False, detail, table)


def results_of(
    file: CheckFile,
    table: str,
    rows_of: Callable[[str], pl.LazyFrame],
    values: Mapping[str, object],
) -> Iterator[CheckResult]:
    def filled(name: str) -> pl.LazyFrame:
        """A join to a table that was not delivered would find no offender."""
        rows = rows_of(name)
        if not (file.may_be_empty or height_of(rows)):
            raise RuleError(file.without_rows(f"it reads {name}, which has no rows"))
        return rows

    for rule in (check for check in file.checks if isinstance(check, Rule)):
        try:
            count, examples = offenders_of(rule.query, filled, values)
        except RuleError as error:
            yield cannot_run(f"{file.name}: {error}", table)
            continue
        found = f"{count:,} exception(s), such as {'; '.join(examples)}"
        detail = f"{file.name}: {found if count else 'no exceptions'}"
        yield CheckResult(rule.expectation, rule.severity, assert_none(count).passed, detail, table)
    if native := [check for check in file.checks if isinstance(check, NativeExpectation)]:
        yield from _suite_results(file, native, table, rows_of(table))


def _suite_results(
    file: CheckFile, checks: Sequence[NativeExpectation], table: str, rows: pl.LazyFrame
) -> Iterator[CheckResult]:
    configurations = [check.configuration for check in checks]
    frame = rows.select(_columns_read(configurations, rows.collect_schema().names())).collect()
    if not frame.height:
        for check in checks:
            detail = f"{file.name}: no rows to check, which it allows"
            yield CheckResult(check.expectation, check.severity, True, detail, table)
        return
    verdicts = validate_whole(frame, configurations, file.suite_parameters)
    for check, verdict in zip(checks, verdicts, strict=True):
        if verdict.crash:
            yield cannot_run(f"{file.name}: {check.expectation}: {verdict.crash}", table)
            continue
        height = frame.height if verdict.selected is None else verdict.selected
        if not (height or file.may_be_empty):
            fact = f"{file.name}: {check.expectation}: no row meets its row_condition"
            yield cannot_run(file.without_rows(fact), table)
            continue
        found = f"{height:,} rows checked"
        if verdict.unexpected:
            found = failing_rows([verdict], height)
        elif verdict.observed is not None:
            found = f"found {str(verdict.observed)[:200]} in {height:,} rows"
        if verdict.empty:
            found += f"; {verdict.empty:,} are empty, and not judged"
        detail = f"{file.name}: {found}"
        yield CheckResult(check.expectation, check.severity, verdict.passed, detail, table)


def _columns_read(configurations: Sequence[Mapping[str, Any]], names: list[str]) -> list[str]:
    """Every row must fit in memory at once, so the columns that nothing looks at are left out."""
    read = {names[0]}
    for configuration in configurations:
        arguments = configuration.get("kwargs") or {}
        named = [arguments[key] for key in ("column", "column_A", "column_B") if key in arguments]
        named += arguments.get("column_list") or ()
        kind = configuration["type"]
        is_of_columns = kind.startswith("expect_table_column") or not (named or "row_count" in kind)
        if is_of_columns or arguments.get("row_condition") or any(n not in names for n in named):
            return names
        read.update(named)
    return [name for name in names if name in read]

"""Auditing a table: every row against its schema, and the whole against its rules."""

from collections.abc import Callable, Iterator, Sequence

import polars as pl

from creditcycle.quality.engine import Expectation, Verdict, assert_none, validate
from creditcycle.quality.results import CheckResult
from creditcycle.quality.rules import rules_for
from creditcycle.queries import Query
from creditcycle.scale import RatingScale
from creditcycle.schema.table import Table

_BATCH_ROWS = 500_000
_EXAMPLES = 5
_EMPTY = ("None", "nan", "NaT")


def audit(
    table: Table, frame: pl.DataFrame, scale: RatingScale, run: Callable[[Query], pl.DataFrame]
) -> list[CheckResult]:
    """``run`` answers a rule's query, in which the table goes by its name."""
    return [*audit_columns(table, frame, scale), *_audit_rules(table, frame.height, run)]


def audit_columns(table: Table, frame: pl.DataFrame, scale: RatingScale) -> list[CheckResult]:
    """In batches, to bound memory. Every row is checked."""
    expectations = list(_column_expectations(table, scale))
    checked = frame.select(dict.fromkeys(e.arguments["column"] for e in expectations).keys())
    batches = [
        validate(batch.cast({pl.Decimal: pl.Float64}), expectations)
        for batch in checked.iter_slices(_BATCH_ROWS)
    ]
    return [
        CheckResult(
            expectation.words,
            "error",
            all(verdict.passed for verdict in verdicts),
            _detail(verdicts, frame.height),
            table.name,
        )
        for expectation, verdicts in zip(expectations, zip(*batches, strict=True), strict=False)
    ]


def _column_expectations(table: Table, scale: RatingScale) -> Iterator[Expectation]:
    for column in table.columns:
        name, low, high = column.name, column.minimum, column.maximum
        if not column.optional:
            yield Expectation(f"{name} is given", "ExpectColumnValuesToNotBeNull", {"column": name})
        if allowed := column.allowed(scale):
            words = f"{name} is one of {', '.join(allowed)}"
            arguments = {"column": name, "value_set": list(allowed)}
            yield Expectation(words, "ExpectColumnValuesToBeInSet", arguments)
        if low is not None:
            span = f"at least {low:g}" if high is None else f"between {low:g} and {high:g}"
            bounds = {"column": name, "min_value": low, "max_value": high}
            yield Expectation(f"{name} is {span}", "ExpectColumnValuesToBeBetween", bounds)


def _detail(verdicts: Sequence[Verdict], rows: int) -> str:
    for verdict in verdicts:
        if verdict.crash:
            return f"the check could not run: {verdict.crash}"
    if all(verdict.passed for verdict in verdicts):
        return f"{rows:,} rows checked"
    examples = [str(example) for verdict in verdicts for example in verdict.examples]
    shown = ", ".join(example for example in examples[:_EXAMPLES] if example not in _EMPTY)
    unexpected = sum(verdict.unexpected for verdict in verdicts)
    return f"{unexpected:,} of {rows:,} rows fail" + (f", such as {shown}" if shown else "")


def _audit_rules(
    table: Table, rows: int, run: Callable[[Query], pl.DataFrame]
) -> list[CheckResult]:
    """DuckDB counts each rule's offenders over the whole table; the suite asserts none."""
    least_rows = 0 if table.may_be_empty else 1
    enough = assert_none(max(least_rows - rows, 0)).passed
    words = f"it has at least {least_rows} row(s)"
    results = [CheckResult(words, "error", enough, f"{rows:,} rows", table.name)]
    for rule in rules_for(table):
        found = run(rule.query)
        verdict = assert_none(found.height)
        detail = verdict.crash or _listed(found)
        results.append(
            CheckResult(rule.expectation, rule.severity, verdict.passed, detail, table.name)
        )
    return results


def _listed(offenders: pl.DataFrame) -> str:
    if not offenders.height:
        return "no exceptions"
    first = offenders.sort(pl.all()).head(_EXAMPLES).iter_rows(named=True)
    examples = (", ".join(f"{name} {value}" for name, value in row.items()) for row in first)
    return f"{offenders.height:,} exception(s), such as {'; '.join(examples)}"

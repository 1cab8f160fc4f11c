"""Auditing a table: every row against its schema, and the whole against its rules."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import polars as pl

from creditcycle.frames import Frame, slices
from creditcycle.quality.engine import Expectation, Verdict, assert_none, validate
from creditcycle.quality.results import CheckResult
from creditcycle.quality.rules import rules_for
from creditcycle.queries import Query
from creditcycle.scale import RatingScale
from creditcycle.schema.table import Table

_BATCH_ROWS = 250_000
_EXAMPLES = 5
_EMPTY = ("None", "nan", "NaT")

Runner = Callable[[Query], pl.DataFrame]
"""Answers a rule's query, in which the table goes by its name."""


class _Offenders(NamedTuple):
    rows: int
    first: pl.DataFrame


@dataclass
class Examination:
    """What was found in some of a table's rows. Those of its parts add up to that of the whole."""

    table: Table
    scale: RatingScale
    rows: int = 0
    batches: list[list[Verdict]] = field(default_factory=list)
    """For each batch of rows, the verdict on each expectation of the columns."""
    offenders: list[list[_Offenders]] = field(default_factory=list)
    """For each part, those of each rule."""

    @classmethod
    def total(cls, parts: Sequence[Self]) -> Self:
        return cls(
            parts[0].table,
            parts[0].scale,
            sum(part.rows for part in parts),
            [batch for part in parts for batch in part.batches],
            [found for part in parts for found in part.offenders],
        )

    def check_rows(self, frame: pl.DataFrame) -> None:
        """In batches, to bound memory. Every row is checked."""
        expectations = list(column_expectations(self.table, self.scale))
        checked = frame.select(dict.fromkeys(e.arguments["column"] for e in expectations).keys())
        self.rows += frame.height
        self.batches += [
            validate(batch.cast({pl.Decimal: pl.Float64}), expectations)
            for batch in checked.iter_slices(_BATCH_ROWS)
        ]

    def apply_rules(self, run: Runner) -> None:
        found = (run(rule.query) for rule in rules_for(self.table))
        self.offenders.append([_Offenders(rows.height, _first(rows)) for rows in found])

    def results(self) -> list[CheckResult]:
        expectations = column_expectations(self.table, self.scale)
        by_column = [
            CheckResult(
                expectation.words,
                "error",
                all(verdict.passed for verdict in verdicts),
                _detail(verdicts, self.rows),
                self.table.name,
            )
            for expectation, *verdicts in zip(expectations, *self.batches, strict=False)
            if verdicts
        ]
        return [*by_column, *self._rule_results()] if self.offenders else by_column

    def _rule_results(self) -> Iterator[CheckResult]:
        """DuckDB has counted each rule's offenders; the suite asserts none."""
        name, least_rows = self.table.name, 0 if self.table.may_be_empty else 1
        enough = assert_none(max(least_rows - self.rows, 0)).passed
        yield CheckResult(enough_rows(least_rows), "error", enough, f"{self.rows:,} rows", name)
        for rule, *parts in zip(rules_for(self.table), *self.offenders, strict=True):
            count = sum(part.rows for part in parts)
            verdict = assert_none(count)
            detail = verdict.crash or _listed(count, [part.first for part in parts if part.rows])
            yield CheckResult(rule.expectation, rule.severity, verdict.passed, detail, name)


def audit_columns(table: Table, rows: Frame, scale: RatingScale) -> list[CheckResult]:
    found = Examination(table, scale)
    for part in slices(rows.lazy(), _BATCH_ROWS):
        found.check_rows(part)
    return found.results()


def enough_rows(least: int) -> str:
    return f"it has at least {least} row(s)"


def column_expectations(table: Table, scale: RatingScale) -> Iterator[Expectation]:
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
    return failing_rows(verdicts, rows)


def failing_rows(verdicts: Sequence[Verdict], rows: int) -> str:
    examples = [str(example) for verdict in verdicts for example in verdict.examples]
    shown = ", ".join(example for example in examples[:_EXAMPLES] if example not in _EMPTY)
    unexpected = sum(verdict.unexpected for verdict in verdicts)
    return f"{unexpected:,} of {rows:,} rows fail" + (f", such as {shown}" if shown else "")


def _first(offenders: pl.DataFrame) -> pl.DataFrame:
    return offenders.sort(pl.all()).head(_EXAMPLES)


def _listed(count: int, offenders: Sequence[pl.DataFrame]) -> str:
    if not count:
        return "no exceptions"
    first = _first(pl.concat(offenders)).iter_rows(named=True)
    examples = (", ".join(f"{name} {value}" for name, value in row.items()) for row in first)
    return f"{count:,} exception(s), such as {'; '.join(examples)}"

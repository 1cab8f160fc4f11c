"""Auditing a table: every row against its schema, and the whole against its rules."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import starmap
from typing import NamedTuple, Self

import polars as pl

from creditcycle.frames import Frame, repeats_among, slices
from creditcycle.quality.columns import column_expectations, deciding_values, plainly_meet
from creditcycle.quality.engine import Expectation, Verdict, all_meet, assert_none, validate
from creditcycle.quality.results import CheckResult
from creditcycle.quality.rules import FINITE, rules_for, uniqueness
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
    deciding: defaultdict[int, set[Hashable]] = field(default_factory=lambda: defaultdict(set))
    """By the position of each expectation of the columns."""
    offenders: list[list[_Offenders]] = field(default_factory=list)
    """For each part, those of each rule."""
    _key_hashes: list[pl.Series] = field(default_factory=list)
    _is_finite: bool = True

    @classmethod
    def total(cls, parts: Sequence[Self]) -> Self:
        whole = cls(parts[0].table, parts[0].scale)
        for part in parts:
            whole.rows += part.rows
            whole.offenders += part.offenders
            for position, values in part.deciding.items():
                whole.deciding[position] |= values
        return whole

    def check_rows(self, frame: pl.DataFrame) -> None:
        """Every row is looked at."""
        if not frame.height:
            return
        self.rows += frame.height
        for position, expectation in enumerate(column_expectations(self.table, self.scale)):
            self.deciding[position] |= deciding_values(frame, expectation)
        if self.table.key:
            self._key_hashes.append(frame.select(self.table.key).hash_rows())
        self._is_finite &= all(own.is_finite().all() for own in frame if own.dtype.is_float())

    def apply_rules(self, run: Runner) -> None:
        """No query is needed for a rule of the schema that the rows have been seen to meet."""
        hashes, self._key_hashes = self._key_hashes, []
        is_unique = not (hashes and repeats_among(pl.concat(hashes)))
        is_met = {uniqueness(self.table): is_unique, FINITE: self._is_finite}
        found = (
            pl.DataFrame() if is_met.get(rule.expectation) else run(rule.query)
            for rule in rules_for(self.table)
        )
        self.offenders.append([_Offenders(rows.height, _first(rows)) for rows in found])

    def apply_warnings(self, run: Runner) -> None:
        """In place of all else, for rows that are not stored."""
        found = (
            run(rule.query) if rule.severity == "warning" else pl.DataFrame()
            for rule in rules_for(self.table)
        )
        self.offenders.append([_Offenders(rows.height, _first(rows)) for rows in found])

    def warnings(self) -> list[CheckResult]:
        return [own for own in self._rule_results(on_record=False) if own.severity == "warning"]

    def results(self, rows: Callable[[], Frame], on_record: bool = True) -> list[CheckResult]:
        """``rows`` are read again only if an expectation fails, to count those that break it.
        Unless the results go ``on_record``, what plainly passes is not put to Great Expectations.
        """
        expectations = list(column_expectations(self.table, self.scale)) if self.rows else []
        cases = [(e, self.deciding[position]) for position, e in enumerate(expectations)]
        met = all_meet(cases) if on_record else list(starmap(plainly_meet, cases))
        doubted = [e for e, is_met in zip(expectations, met, strict=True) if not is_met]
        verdicts = _row_by_row(rows(), doubted) if doubted else {}
        by_column = [
            CheckResult(
                expectation.words,
                "error",
                all(verdict.passed for verdict in verdicts.get(expectation.words, ())),
                _detail(verdicts.get(expectation.words, ()), self.rows),
                self.table.name,
            )
            for expectation in expectations
        ]
        return [*by_column, *self._rule_results(on_record)] if self.offenders else by_column

    def _rule_results(self, on_record: bool) -> Iterator[CheckResult]:
        """DuckDB has counted each rule's offenders; the suite asserts none."""

        def judged(count: int) -> Verdict:
            return assert_none(count) if on_record else Verdict(not count, count, (), None)

        name, least_rows = self.table.name, 0 if self.table.may_be_empty else 1
        enough = judged(max(least_rows - self.rows, 0)).passed
        yield CheckResult(enough_rows(least_rows), "error", enough, f"{self.rows:,} rows", name)
        for rule, *parts in zip(rules_for(self.table), *self.offenders, strict=True):
            verdict = judged(count := sum(part.rows for part in parts))
            detail = verdict.crash or _listed(count, [part.first for part in parts if part.rows])
            yield CheckResult(rule.expectation, rule.severity, verdict.passed, detail, name)


def _row_by_row(rows: Frame, expectations: Sequence[Expectation]) -> dict[str, Sequence[Verdict]]:
    """By each expectation's words, the verdict on each batch of rows."""
    named = rows.lazy().select(list(dict.fromkeys(e.arguments["column"] for e in expectations)))
    batches = [validate(batch, expectations) for batch in slices(named, _BATCH_ROWS)]
    return {e.words: verdicts for e, *verdicts in zip(expectations, *batches, strict=True)}


def audit_columns(table: Table, rows: Frame, scale: RatingScale) -> list[CheckResult]:
    found = Examination(table, scale)
    for part in slices(rows.lazy(), _BATCH_ROWS):
        found.check_rows(part)
    return found.results(lambda: rows)


def enough_rows(least: int) -> str:
    return f"it has at least {least} row(s)"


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
    return offenders.sort(pl.all()).head(_EXAMPLES) if offenders.height else offenders


def _listed(count: int, offenders: Sequence[pl.DataFrame]) -> str:
    if not count:
        return "no exceptions"
    first = _first(pl.concat(offenders)).iter_rows(named=True)
    examples = (", ".join(f"{name} {value}" for name, value in row.items()) for row in first)
    return f"{count:,} exception(s), such as {'; '.join(examples)}"

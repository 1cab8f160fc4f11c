"""Collects everything that is wrong with a delivery, so that it can be reported at once."""

from dataclasses import dataclass, field

import polars as pl

from creditcycle.errors import InputError, Problem

# Enough for any file that someone will mend line by line.
_MAX_LISTED = 10_000


@dataclass
class Findings:
    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def flag(
        self,
        rows: pl.DataFrame,
        wrong: pl.Expr,
        column: str | pl.Expr,
        expected: str | pl.Expr,
        value: pl.Expr | None = None,
    ) -> None:
        """Record a problem for each row where ``wrong`` holds. The value found is by default
        that of the column."""
        if value is None:
            value = pl.col(column) if isinstance(column, str) else pl.lit(None)
        found = (
            rows.lazy()
            .filter(wrong)
            .select(
                file="source_file",
                expected=pl.lit(expected) if isinstance(expected, str) else expected,
                line="source_line",
                column=pl.lit(column) if isinstance(column, str) else column,
                value=value.cast(pl.String).fill_null(""),
            )
            .collect()
        )
        self.problems += [Problem(*row) for row in found.head(_MAX_LISTED).iter_rows()]
        if found.height > _MAX_LISTED:
            file, text, line, name, _ = found.row(_MAX_LISTED)
            more = f"{text}, here and in {found.height - _MAX_LISTED - 1:,} later rows"
            self.problems.append(Problem(file, more, line, name))

    def listed(self) -> list[Problem]:
        """In file order, with only the first problem of each cell: the rest follow from it."""
        first: dict[object, Problem] = {}
        for problem in self.problems:
            cell = (problem.file, problem.line, problem.column)
            first.setdefault(cell if problem.line and problem.column else problem, problem)
        return sorted(first.values(), key=lambda problem: (problem.file, problem.line or 0))

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(self.listed())

"""Collects everything that is wrong with a delivery, so that it can be reported at once."""

from dataclasses import dataclass, field

import polars as pl

from creditcycle.errors import InputError, Problem
from creditcycle.frames import Frame, height_of


@dataclass
class Findings:
    problems: list[Problem] = field(default_factory=list)
    """Faults of single rows."""
    refusals: list[Problem] = field(default_factory=list)
    """Faults that setting rows aside cannot mend: of a file's structure, or of its meaning."""
    warnings: list[str] = field(default_factory=list)
    quarantined: list[Problem] = field(default_factory=list)
    without_rows: list[str] = field(default_factory=list)
    """Files with only a header, of a kind that a quarter may have none of."""
    limit: int = 10_000
    """How many rows each rule lists: enough for any file that is mended line by line."""

    @property
    def failed(self) -> bool:
        return bool(self.problems or self.refusals)

    def flag(
        self,
        rows: Frame,
        wrong: pl.Expr,
        column: str | pl.Expr,
        expected: str | pl.Expr,
        value: pl.Expr | None = None,
        refuse: bool = False,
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
            .head(self.limit + 1)
            .collect()
        )
        listed = self.refusals if refuse else self.problems
        listed += [Problem(*row) for row in found.head(self.limit).iter_rows()]
        if found.height > self.limit:
            file, text, line, name, _ = found.row(self.limit)
            later = height_of(rows.lazy().filter(wrong)) - self.limit - 1
            more = f"{text}, here and in {later:,} later rows"
            self.refusals.append(Problem(file, more, line, name))

    def include(self, other: "Findings") -> None:
        self.problems += other.problems
        self.refusals += other.refusals
        self.warnings += other.warnings
        self.quarantined += other.quarantined
        self.without_rows += other.without_rows

    def listed(self) -> list[Problem]:
        """In file order, with only the first problem of each cell: the rest follow from it."""
        first: dict[object, Problem] = {}
        for problem in (*self.refusals, *self.problems):
            cell = (problem.file, problem.line, problem.column)
            first.setdefault(cell if problem.line and problem.column else problem, problem)
        return sorted(first.values(), key=lambda problem: (problem.file, problem.line or 0))

    def raise_problems(self) -> None:
        if self.failed:
            raise InputError(self.listed())

"""Collects everything that is wrong with a delivery, so that it can be reported at once."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import polars as pl

from creditcycle.errors import InputError, Problem
from creditcycle.frames import Frame, height_of

_WARNINGS_OF_A_KIND = 3


class Tally(NamedTuple):
    """A warning about so many rows of a file."""

    file: str
    rows: int
    words: str
    first_line: int

    def __str__(self) -> str:
        return f"{self.file}: {self.rows:,} {self.words}, the first on line {self.first_line}"

    @classmethod
    def of(cls, warning: str, file: str) -> Self | None:
        form = rf"{re.escape(file)}: ([0-9,]+) (.+), the first on line ([0-9]+)"
        found = re.fullmatch(form, warning)
        return cls(file, int(found[1].replace(",", "")), found[2], int(found[3])) if found else None


@dataclass
class Findings:
    problems: list[Problem] = field(default_factory=list)
    """Faults of single rows."""
    refusals: list[Problem] = field(default_factory=list)
    """Faults that setting rows aside cannot mend: of a file's structure, or of its meaning."""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What is left out of every file of its layout, and so is no cause for doubt."""
    quarantined: list[Problem] = field(default_factory=list)
    without_rows: list[str] = field(default_factory=list)
    """Files with only a header, of a kind that a quarter may have none of."""
    headers: dict[tuple[str, str | None], str] = field(default_factory=dict)
    """By file and column, the sender's own name for it, if that is not ours."""
    conclusions: set[tuple[str, Hashable]] = field(default_factory=set)
    """Each subject of ``conclude``, with what was concluded."""
    limit: int = 10_000
    """How many rows each rule lists: enough for any file that is mended line by line."""

    @property
    def failed(self) -> bool:
        return bool(self.problems or self.refusals)

    def conclude(self, subject: str, conclusion: Hashable) -> None:
        """Whatever lets one row decide how another is read or judged must be recorded here: a
        tape is read in parts only if they all conclude the same. So what holds of every part must
        hold of the whole."""
        self.conclusions.add((subject, conclusion))

    def count(self, rows: Frame, condition: pl.Expr, words: str) -> None:
        """A warning for each file with such rows, which gives their number and the first."""
        files = rows.lazy().filter(condition).group_by("source_file", maintain_order=True)
        found = files.agg(pl.len(), pl.col("source_line").min()).collect().rows()
        self.warnings += [str(Tally(file, count, words, line)) for file, count, line in found]

    def flag(
        self,
        rows: Frame,
        wrong: pl.Expr,
        column: str | pl.Expr,
        expected: str | pl.Expr,
        value: pl.Expr | None = None,
        refuse: bool = False,
        total: int | None = None,
    ) -> None:
        """Record a problem for each row where ``wrong`` holds. The value found is by default
        that of the column. ``total`` counts the faults, if these rows hold only the first."""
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
            later = (total or height_of(rows.lazy().filter(wrong))) - self.limit - 1
            more = f"{text}, here and in {later:,} later rows"
            self.refusals.append(Problem(file, more, line, name))

    def include(self, other: "Findings") -> None:
        self.problems += other.problems
        self.refusals += other.refusals
        self.warnings += _grouped(other.warnings)
        self.notes += other.notes
        self.headers |= other.headers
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
            raise InputError(map(self._with_header, self.listed()))

    def _with_header(self, problem: Problem) -> Problem:
        header = self.headers.get((problem.file, problem.column))
        return replace(problem, column=f"{problem.column} ({header})") if header else problem


def _grouped(warnings: list[str]) -> list[str]:
    """Of those about one line each that differ only in their figures, the first few."""
    kinds: dict[str, list[str]] = {}
    for warning in dict.fromkeys(warnings):
        file, line, text = warning.partition(", line ")
        kinds.setdefault(file + line + re.sub(r"[0-9.]+", "0", text), []).append(warning)
    kept = []
    for alike in kinds.values():
        kept += alike[:_WARNINGS_OF_A_KIND]
        if (more := len(alike) - _WARNINGS_OF_A_KIND) > 0:
            kept[-1] += f"; likewise on {more:,} later line(s)"
    return kept

"""The outcome of one check."""

from dataclasses import dataclass
from typing import Literal

Severity = Literal["error", "warning"]


@dataclass(frozen=True)
class CheckResult:
    expectation: str
    severity: Severity
    passed: bool
    detail: str
    table_name: str | None = None

    @property
    def blocks(self) -> bool:
        return self.severity == "error" and not self.passed

    def __str__(self) -> str:
        where = f"{self.table_name}: " if self.table_name else ""
        # An expectation is worded as what should hold, and alone would read as good news.
        return f"{'' if self.passed else 'not met: '}{where}{self.expectation}: {self.detail}"

"""Calendar quarters, the unit of drops, cohorts and partitions."""

import calendar
import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

# The longest life of a loan, from origination to maturity, that curves are projected for.
HORIZON_YEARS = 100


@dataclass(frozen=True, order=True)
class Quarter:
    year: int
    number: int

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"([12][0-9]{3})Q([1-4])", text)
        if match is None:
            raise ValueError(f"{text!r} is not a quarter such as 2024Q4")
        return cls(int(match[1]), int(match[2]))

    @classmethod
    def containing(cls, day: dt.date) -> Self:
        return cls(day.year, (day.month + 2) // 3)

    @classmethod
    def from_index(cls, index: int) -> Self:
        return cls(index // 4, index % 4 + 1)

    @property
    def index(self) -> int:
        """Quarters since the start of year 0; consecutive quarters differ by one."""
        return self.year * 4 + self.number - 1

    @property
    def last_day(self) -> dt.date:
        month = self.number * 3
        return dt.date(self.year, month, calendar.monthrange(self.year, month)[1])

    def __add__(self, quarters: int) -> Self:
        return self.from_index(self.index + quarters)

    def __sub__(self, quarters: int) -> Self:
        return self.from_index(self.index - quarters)

    def __str__(self) -> str:
        return f"{self.year}Q{self.number}"


def spans(periods: Iterable[Quarter]) -> str:
    """In words, with each run of periods at most a year apart as its first and last."""
    runs: list[list[Quarter]] = []
    for period in sorted(periods):
        if runs and period.index - runs[-1][-1].index <= 4:
            runs[-1].append(period)
        else:
            runs.append([period])
    return ", ".join(f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in runs)

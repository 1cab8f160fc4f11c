"""What is asked of a publisher, and whether its reply answers it."""

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass

import polars as pl

from creditcycle.indicators import country_code
from creditcycle.ingest.fetch.client import Client, Parameters
from creditcycle.ingest.macro.replies import NoDataError, ReplyError
from creditcycle.ingest.values.dates import period_of
from creditcycle.periods import Quarter

_MAX_AGE_MONTHS = 6
_MAX_ANNUAL_AGE_MONTHS = 30


@dataclass(frozen=True)
class Scope:
    quarter: Quarter
    countries: tuple[str, ...]
    since: int
    max_age_months: int | None


@dataclass(frozen=True)
class Answer:
    rows: pl.DataFrame
    """Observations with a value, but for forecasts."""
    vintage: str | None


class Request(ABC):
    scope: Scope
    code: str
    """The publisher's name for the series."""
    names: tuple[str, ...]
    """All that the settings may call it, with the most readable first."""
    path: str
    parameters: Parameters

    @abstractmethod
    def download(self, client: Client) -> bytes: ...

    @abstractmethod
    def answer(self, body: bytes) -> Answer:
        """Raises ``ReplyError`` if the body answers another question."""

    @property
    def file_name(self) -> str:
        """It changes with the question, so that a saved reply is reused only for its own."""
        digest = hashlib.sha256(repr((self.path, self.parameters)).encode()).hexdigest()
        return f"{self.code}.{digest[:8]}.json"

    def check_scope(self, rows: pl.DataFrame, last_year: int | None = None) -> None:
        returned = set(map(country_code, rows["country"].unique()))
        if others := {c for c in returned if c.upper() not in self.scope.countries}:
            raise ReplyError(f"data for {', '.join(sorted(others))}, which was not asked for")
        for text in rows["period"].unique().sort():
            period = period_of(text)
            if period is None:
                raise ReplyError(f"the period {text}, which is no year, quarter or month")
            # The World Bank applies a range of years only to annual series.
            is_bounded = last_year is None or len(period) == 4
            if is_bounded and not self.scope.since <= int(period[:4]) <= (last_year or 9999):
                raise ReplyError(f"data for {period}, outside the periods that were asked for")

    def last_period(self, rows: pl.DataFrame) -> str:
        """The earliest at which a country's series ends. Each must be there, and current."""
        end = self.scope.quarter.year * 12 + self.scope.quarter.number * 3
        last: dict[str, tuple[int, str]] = {}
        for country, text in rows.select("country", "period").unique().iter_rows():
            period = period_of(text) or text
            if (month := _last_month(period)) <= end:
                code = country_code(country).upper()
                last[code] = max(last.get(code, (0, "")), (month, period))
        if empty := [country for country in self.scope.countries if country not in last]:
            raise NoDataError(f"no observations for {', '.join(empty)} up to {self.scope.quarter}")
        stale = [
            f"{country} in {period}"
            for country, (month, period) in sorted(last.items())
            if end - month > self._max_age(period)
        ]
        if stale:
            raise NoDataError(f"a stale series, which ends for {', '.join(stale)}")
        return min(last.values())[1]

    def _max_age(self, period: str) -> int:
        if self.scope.max_age_months is not None:
            return self.scope.max_age_months
        return _MAX_ANNUAL_AGE_MONTHS if len(period) == 4 else _MAX_AGE_MONTHS


def _last_month(period: str) -> int:
    month = 12 if len(period) == 4 else int(period[5:]) * (3 if "Q" in period else 1)
    return int(period[:4]) * 12 + month

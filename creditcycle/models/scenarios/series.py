"""Macro series of any frequency, read over the years that end at quarter ends."""

from collections import defaultdict
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Self

import numpy as np
import polars as pl

from creditcycle.errors import ModelError
from creditcycle.periods import Quarter

Series = dict[Quarter, float]
SPREAD, YIELD, RISK_FREE = "bbb_spread", "bbb_yield", "treasury_10y"
_NEVER_NEGATIVE = ("unemployment_rate", "delinquency_rate", SPREAD, "volatility_index")


def is_price_index(indicator: str) -> bool:
    """Whether it moves by ratios, not by points."""
    return indicator.endswith("_index") and indicator != "volatility_index"


def is_growth_rate(indicator: str) -> bool:
    """The World Bank's codes mark one with ZG."""
    return "growth" in indicator or indicator == "inflation" or "ZG" in indicator.split(".")


def is_never_negative(indicator: str) -> bool:
    return indicator in _NEVER_NEGATIVE


def bounded(indicator: str, value: float) -> float:
    """A projected value, kept from going below zero where that has no meaning."""
    return max(value, 0.0) if indicator in _NEVER_NEGATIVE else value


@dataclass(frozen=True)
class Economy:
    """One country's indicators. Annual values are filed under their fourth quarter.

    A value that the data cannot give is NaN; nothing is interpolated.
    """

    quarterly: dict[str, Series]
    annual: dict[str, Series]
    aligned: bool = False
    """Whether an annual value may stand for its quarters in a year that is not a calendar year."""

    @classmethod
    def from_frame(cls, rows: pl.DataFrame) -> Self:
        """From period, indicator and value. Three months make a quarter, by their mean."""
        quarterly: dict[str, Series] = defaultdict(dict)
        annual: dict[str, Series] = defaultdict(dict)
        months: dict[tuple[str, Quarter], list[float]] = defaultdict(list)
        for period, name, value in rows.select("period", "indicator", "value").iter_rows():
            if len(period) == 4:
                annual[name][Quarter(int(period), 4)] = value
            elif period[4] == "Q":
                quarterly[name][Quarter.parse(period)] = value
            else:
                months[name, Quarter(int(period[:4]), (int(period[5:]) + 2) // 3)].append(value)
        for (name, quarter), values in months.items():
            if len(values) == 3:
                quarterly[name].setdefault(quarter, fmean(values))
        return cls(dict(quarterly), dict(annual))

    def to_frame(self) -> pl.DataFrame:
        rows = [(str(q), name, v) for name, s in self.quarterly.items() for q, v in s.items()]
        rows += [(str(q.year), name, v) for name, s in self.annual.items() for q, v in s.items()]
        schema = {"period": pl.String, "indicator": pl.String, "value": pl.Float64}
        return pl.DataFrame(rows, schema, orient="row").sort("indicator", "period")

    @property
    def indicators(self) -> set[str]:
        return {*self.quarterly, *self.annual}

    @property
    def periods(self) -> list[Quarter]:
        every = (*self.quarterly.values(), *self.annual.values())
        return sorted({quarter for series in every for quarter in series})

    def last_period(self, indicator: str) -> Quarter | None:
        series = (self.quarterly.get(indicator, {}), self.annual.get(indicator, {}))
        return max((period for values in series for period in values), default=None)

    def at(self, indicator: str, quarter: Quarter) -> float:
        """The quarter's own value, else its year's."""
        yearly = self.annual.get(indicator, {}).get(Quarter(quarter.year, 4), np.nan)
        return self.quarterly.get(indicator, {}).get(quarter, yearly)

    def year_mean(self, indicator: str, end: Quarter) -> float:
        series, quarters = self.quarterly.get(indicator, {}), [end - back for back in range(4)]
        mean = fmean(series.get(quarter, np.nan) for quarter in quarters)
        if not np.isnan(mean):
            return mean
        if self.aligned and end.number != 4:
            return fmean(self.at(indicator, quarter) for quarter in quarters)
        return self.annual.get(indicator, {}).get(end, np.nan)

    def year_change(self, indicator: str, end: Quarter) -> float:
        """Over four quarters; from annual data, the change in the year's mean."""
        before, after = self._a_year_apart(indicator, end)
        return after - before

    def levels(self, indicator: str) -> dict[Quarter, float]:
        """Its quarterly values, and its annual ones where those lack."""
        return {**self.annual.get(indicator, {}), **self.quarterly.get(indicator, {})}

    def year_growth(self, indicator: str, end: Quarter) -> float:
        """The same, in percent of the earlier value."""
        before, after = self._a_year_apart(indicator, end)
        return 100 * (after / before - 1) if before > 0 else np.nan

    def _a_year_apart(self, indicator: str, end: Quarter) -> tuple[float, float]:
        series = self.quarterly.get(indicator, {})
        before, after = series.get(end - 4, np.nan), series.get(end, np.nan)
        if np.isnan(after - before) and indicator in self.annual:
            return self.year_mean(indicator, end - 4), self.year_mean(indicator, end)
        return before, after

    def with_spread(self) -> Self:
        """With the BBB spread as a series of its own, wherever the two yields give it."""

        def joined(series: dict[str, Series], derived: Series) -> dict[str, Series]:
            known = {period: value for period, value in derived.items() if not np.isnan(value)}
            return series | {SPREAD: series.get(SPREAD, {}) | known} if known else series

        risk_free = self.quarterly.get(RISK_FREE, {})
        quarters = {
            quarter: value - risk_free.get(quarter, np.nan)
            for quarter, value in self.quarterly.get(YIELD, {}).items()
        }
        years = {
            end: self.year_mean(YIELD, end) - self.year_mean(RISK_FREE, end)
            for end in sorted({*self.annual.get(YIELD, {}), *self.annual.get(RISK_FREE, {})})
        }
        return replace(
            self, quarterly=joined(self.quarterly, quarters), annual=joined(self.annual, years)
        )

    def followed_by(self, scenario: Self) -> Self:
        """This history continued by a scenario. Where both have a value, history holds."""

        def spliced(past: dict[str, Series], future: dict[str, Series]) -> dict[str, Series]:
            names = sorted({*past, *future})
            return {name: future.get(name, {}) | past.get(name, {}) for name in names}

        quarterly = spliced(self.quarterly, scenario.quarterly)
        return type(self)(quarterly, spliced(self.annual, scenario.annual), aligned=True)


def chosen_country(rows: pl.DataFrame, setting: str | None) -> str | None:
    """The country of the settings, else the only one named in the rows."""
    named = sorted(rows["country"].drop_nulls().unique())
    if setting is None and len(named) > 1:
        raise ModelError(f"the macro data covers {', '.join(named)}; choose one with macro.country")
    return setting or next(iter(named), None)


def economy_of(rows: pl.DataFrame, country: str | None) -> Economy:
    """The series of one country. Rows that name no country count as its own."""
    own = rows.filter(pl.col("country").is_null() | pl.col("country").eq_missing(country))
    if rows.height and not own.height:
        named = ", ".join(sorted(rows["country"].unique()))
        raise ModelError(f"the macro data covers {named}, but not {country} (macro.country)")
    # A row that names the country outranks one that names none.
    return Economy.from_frame(
        own.sort("country", maintain_order=True).unique(
            ["indicator", "period"], keep="last", maintain_order=True
        )
    )


def futures_of(rows: pl.DataFrame) -> dict[str, Economy]:
    """By scenario, from the rows of ``scenario_macro``."""
    paths = rows.partition_by("scenario", maintain_order=True)
    return {path["scenario"][0]: Economy.from_frame(path) for path in paths}

"""Macro series of any frequency, read over the years that end at quarter ends."""

from collections import defaultdict
from dataclasses import dataclass
from statistics import fmean
from typing import Self

import numpy as np
import polars as pl

from creditcycle.errors import ModelError
from creditcycle.periods import Quarter

Series = dict[Quarter, float]


@dataclass(frozen=True)
class Economy:
    """One country's indicators. Annual values are filed under their fourth quarter.

    A value that the data cannot give is NaN; nothing is interpolated.
    """

    quarterly: dict[str, Series]
    annual: dict[str, Series]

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

    def year_mean(self, indicator: str, end: Quarter) -> float:
        series = self.quarterly.get(indicator, {})
        mean = fmean(series.get(end + -back, np.nan) for back in range(4))
        return self.annual.get(indicator, {}).get(end, np.nan) if np.isnan(mean) else mean

    def year_change(self, indicator: str, end: Quarter) -> float:
        """Over four quarters; from annual data, the change in the year's mean."""
        series = self.quarterly.get(indicator, {})
        change = series.get(end, np.nan) - series.get(end + -4, np.nan)
        if np.isnan(change) and indicator in self.annual:
            return self.year_mean(indicator, end) - self.year_mean(indicator, end + -4)
        return change

    def followed_by(self, scenario: Self) -> Self:
        """This history continued by a scenario. Where both have a value, history holds."""

        def spliced(past: dict[str, Series], future: dict[str, Series]) -> dict[str, Series]:
            names = sorted({*past, *future})
            return {name: future.get(name, {}) | past.get(name, {}) for name in names}

        return type(self)(
            spliced(self.quarterly, scenario.quarterly), spliced(self.annual, scenario.annual)
        )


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

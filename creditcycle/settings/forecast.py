"""The macro model that generates scenarios and fills in what a supplied one omits."""

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from creditcycle.periods import Quarter
from creditcycle.settings.base import Name, Section, Share
from creditcycle.settings.macro import Country


def quarters_of(period: str) -> list[Quarter]:
    """A quarter, or the four of a year."""
    try:
        labels = [period] if "Q" in period else [f"{period}Q{number}" for number in range(1, 5)]
        return [Quarter.parse(label) for label in labels]
    except ValueError:
        raise ValueError("a year or a quarter, such as 2008 or 2008Q3") from None


def _checked(period: str) -> str:
    quarters_of(period)
    return period


YearOrQuarter = Annotated[Name, AfterValidator(_checked)]


class ForecastSettings(Section):
    model: Literal["shrunk_var", "var", "vecm", "gvar"] = "shrunk_var"
    """A stable vector autoregression with signed cross-effects, an unrestricted one, its
    error-correction form, or one across countries."""
    base_margin: float | None = Field(0.25, ge=0)
    """How far the base path may leave a series' historical range, as a share of that range.
    Beyond it, `shrunk_var` replaces the model, with a warning. `null` sets no limit."""
    variables: tuple[Name, ...] | None = None
    """Indicators to model beside those that the satellite's drivers read. By default, those of
    `gdp_growth`, `unemployment_rate`, `bbb_spread` and `house_price_index` with enough history."""
    years: int = Field(3, ge=1, le=10)
    """The length of generated and replayed scenarios."""
    lags: int | None = Field(None, ge=1, le=12)
    """Fixes the number of lags. By default 1 for `shrunk_var` and `gvar`; for the others, what
    minimises the Bayesian information criterion."""
    rank: int | None = Field(None, ge=0)
    """Fixes the `vecm`'s cointegration rank, which by default Johansen's trace test gives."""
    exclude: tuple[YearOrQuarter, ...] = ("2020Q2", "2020Q3")
    """Periods left out of the fit. The default is the pandemic's lockdown and rebound, which
    would otherwise teach the model that every slump reverses within a quarter."""
    trade_weights: dict[Country, dict[Country, Share]] = Field(default_factory=dict)
    """For `gvar`: each country's partners, with shares of its trade that sum to 1."""
    simulations: int = Field(2000, ge=100, le=100_000)
    """The number of paths that `review` simulates."""
    seed: int = Field(0, ge=0)
    """Seeds that simulation. Generated scenarios need none."""

    @model_validator(mode="after")
    def _a_closed_world(self) -> Self:
        if self.model == "gvar" and not self.trade_weights:
            raise ValueError("trade_weights beside the model gvar")
        for country, partners in self.trade_weights.items():
            if country in partners:
                raise ValueError(f"trade_weights in which {country} is not its own partner")
            if unknown := sorted(set(partners) - set(self.trade_weights)):
                raise ValueError(f"trade_weights of its own for {unknown[0]}")
            if abs((total := math.fsum(partners.values())) - 1) > 1e-6:
                raise ValueError(f"trade_weights that sum to 1 for {country}, not {total:.10g}")
        return self

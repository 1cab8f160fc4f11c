"""The macro history as the unbroken block of numbers that a time-series model needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from creditcycle.arrays import Flags, Floats
from creditcycle.errors import MissingInputError, ModelError, suggestion
from creditcycle.indicators import catalogue_name
from creditcycle.models.scenarios.series import SPREAD, Economy, is_never_negative, is_price_index
from creditcycle.periods import Quarter
from creditcycle.settings.forecast import ForecastSettings, quarters_of

QUARTERLY, ANNUAL = 1, 4
_DEFAULT_VARIABLES = ("gdp_growth", "unemployment_rate", SPREAD, "house_price_index")
_FEWEST_PERIODS = {QUARTERLY: 32, ANNUAL: 15}
# In quarters. A year's figures are often published late in the next.
_OLDEST = {QUARTERLY: 4, ANNUAL: 7}


def to_model_units(indicator: str, value: float) -> float:
    """A price index is modelled as 100 times its logarithm, so that a point is about 1%."""
    if not is_price_index(indicator):
        return value
    return 100 * float(np.log(value)) if value > 0 else np.nan


def from_model_units(indicator: str, values: Floats) -> Floats:
    return np.exp(values / 100) if is_price_index(indicator) else values


def with_logs(values: Floats, logged: Sequence[int]) -> Floats:
    """100 times the logarithm in those columns; NaN where a value is not positive."""
    changed, own = values.copy(), values[..., list(logged)]
    changed[..., list(logged)] = 100 * np.log(np.where(own > 0, own, np.nan))
    return changed


def without_logs(values: Floats, logged: Sequence[int]) -> Floats:
    changed = values.copy()
    changed[..., list(logged)] = np.exp(values[..., list(logged)] / 100)
    return changed


def observed(economy: Economy, indicator: str, period: Quarter, step: int) -> float:
    """In model units; NaN if unknown."""
    if step == ANNUAL:
        return to_model_units(indicator, economy.year_mean(indicator, period))
    return to_model_units(indicator, economy.quarterly.get(indicator, {}).get(period, np.nan))


def is_current(history: Economy, indicator: str, quarter: Quarter) -> bool:
    economy = history.with_spread()
    last = economy.last_period(indicator)
    step = ANNUAL if indicator in economy.annual else QUARTERLY
    return last is not None and quarter.index - last.index <= _OLDEST[step]


@dataclass(frozen=True)
class Panel:
    variables: tuple[str, ...]
    periods: tuple[Quarter, ...]
    values: Floats
    """By period and variable, in model units."""
    step: int
    """Quarters from one period to the next."""
    excluded: Flags
    logged: tuple[int, ...] = ()
    """The columns of rates that are held as logarithms, so that no path takes them to 0."""

    @classmethod
    def of(
        cls, economy: Economy, variables: Sequence[str], step: int, exclude: Sequence[str]
    ) -> Self:
        """The latest run of periods that have every variable."""
        known = economy.periods
        span = range(known[0].index, known[-1].index + 1) if known else ()
        periods = [Quarter.from_index(i) for i in span if step == QUARTERLY or i % 4 == 3]
        cells = [[observed(economy, name, p, step) for name in variables] for p in periods]
        values = np.array(cells).reshape(len(periods), len(variables))
        left_out = {quarter for period in exclude for quarter in quarters_of(period)}
        excluded = [any(p - back in left_out for back in range(step)) for p in periods]
        whole = np.isfinite(values).all(axis=1)
        end = np.flatnonzero(whole).max(initial=-1) + 1
        start = np.flatnonzero(~whole[:end]).max(initial=-1) + 1
        panel = cls(tuple(variables), tuple(periods), values, step, np.array(excluded, dtype=bool))
        return panel.between(start, end)

    def label(self, period: Quarter) -> str:
        return str(period if self.step == QUARTERLY else period.year)

    def between(self, start: int, end: int) -> Self:
        rows = slice(start, end)
        return replace(
            self, periods=self.periods[rows], values=self.values[rows], excluded=self.excluded[rows]
        )

    def in_logs(self) -> Self:
        rates = np.array([is_never_negative(name) for name in self.variables])
        positive = rates & (self.values > 0).all(axis=0)
        logged = tuple(np.flatnonzero(positive).tolist())
        return replace(self, values=with_logs(self.values, logged), logged=logged)

    @property
    def trending(self) -> Flags:
        return np.array([is_price_index(name) for name in self.variables])

    def stationary(self) -> Self:
        """With each price index replaced by its growth."""
        if not self.trending.any():
            return self
        growth = self.values[1:] - self.trending * self.values[:-1]
        return replace(self.between(1, len(self.periods)), values=growth)

    def tainted(self, lags: int) -> Flags:
        """The periods that are excluded, or have an excluded one among their lags."""
        return np.convolve(self.excluded, np.ones(lags + 1))[: len(self.periods)] > 0

    def shortfall(self, quarter: Quarter) -> str | None:
        """Why no forecast can be made from it."""
        names, unit = ", ".join(self.variables), "quarters" if self.step == QUARTERLY else "years"
        needed = max(_FEWEST_PERIODS[self.step], 3 * (len(self.variables) + 1))
        if len(self.periods) < needed:
            length = f"{len(self.periods)} {unit}, not {needed}"
            return f"the latest unbroken history of {names} has {length}"
        if quarter.index - self.periods[-1].index > _OLDEST[self.step]:
            return f"the history of {names} ends in {self.periods[-1]}, too long before {quarter}"
        moves = np.diff(self.stationary().values, axis=0)
        if np.linalg.matrix_rank(moves, rtol=1e-9) < len(self.variables):
            return f"one of {names} never moves, or follows from the others"
        return None


def choose_panel(
    history: Economy, needed: Sequence[str], quarter: Quarter, settings: ForecastSettings
) -> Panel:
    """Quarterly if the needed variables allow, else annual. A default variable joins them if that
    keeps three quarters of the periods."""
    economy = history.with_spread()
    variables = list(dict.fromkeys([*needed, *map(catalogue_name, settings.variables or ())]))
    for name in variables:
        if name not in economy.indicators:
            hint = suggestion(name, economy.indicators)
            raise MissingInputError(f"the macro history has no {name} to forecast{hint}")
    steps = (QUARTERLY, ANNUAL) if economy.annual.keys() & set(variables) else (QUARTERLY,)
    panels = [Panel.of(economy, variables, step, settings.exclude) for step in steps]
    panel = next((panel for panel in panels if not panel.shortfall(quarter)), None)
    if panel is None:
        closest = panels[0] if panels[0].periods else panels[-1]
        raise ModelError(f"no macro forecast can be made: {closest.shortfall(quarter)}")
    fewest = 0.75 * len(panel.periods)
    for name in _DEFAULT_VARIABLES if settings.variables is None else ():
        if name in economy.indicators and name not in panel.variables:
            wider = Panel.of(economy, [*panel.variables, name], panel.step, settings.exclude)
            if not wider.shortfall(quarter) and len(wider.periods) >= fewest:
                panel = wider
    return panel

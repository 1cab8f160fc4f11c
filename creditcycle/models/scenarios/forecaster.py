"""The view from a reporting date: the history, the satellite and the macro model, together."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Final, NamedTuple

import numpy as np
from scipy.special import ndtri

from creditcycle.arrays import Floats
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.scenarios.autoregression import fit_var, fit_vecm
from creditcycle.models.scenarios.episodes import Shocks, moved_by, shocks_by_quarter
from creditcycle.models.scenarios.global_var import fit_global_var, world_panel
from creditcycle.models.scenarios.macro_model import Forecast, MacroModel
from creditcycle.models.scenarios.panel import (
    ANNUAL,
    QUARTERLY,
    Panel,
    choose_panel,
    with_logs,
    without_logs,
)
from creditcycle.models.scenarios.plausibility import fault_of
from creditcycle.models.scenarios.satellite import Satellite
from creditcycle.models.scenarios.series import Economy, Series
from creditcycle.models.scenarios.shrunk_var import fit_shrunk_var
from creditcycle.periods import Quarter
from creditcycle.settings.forecast import ForecastSettings

_NUDGE = 1e-3
SHRUNK: Final = "shrunk_var"


@dataclass(frozen=True)
class DriverForecast:
    """The drivers' joint distribution over the coming years, linearised around the base path."""

    macro: Forecast
    mean: Floats
    """By year and driver."""
    loading: Floats
    """The flattened drivers' response to the same standard normals as ``macro.loading``."""

    @property
    def covariance(self) -> Floats:
        """Of the flattened drivers: year 1's, then year 2's, and so on."""
        return self.loading @ self.loading.T

    def path_towards(self, weights: Floats, deviations: float) -> Economy:
        """The most plausible macro path on which the drivers, weighted by year and driver and
        summed, lie that many deviations above their mean. It is also its Mahalanobis distance."""
        direction = weights.ravel() @ self.loading
        if not (length := np.linalg.norm(direction)):
            raise ModelError("the drivers of these years are already known, so no path moves them")
        shift = self.macro.loading @ direction * (deviations / length)
        return self.macro.economy(self.macro.mean + shift.reshape(self.macro.mean.shape))


class ModelChoice(NamedTuple):
    kind: str
    model: MacroModel
    warnings: list[str]


@dataclass(frozen=True)
class Forecaster:
    """The macro model is fitted when first needed, so supplied scenarios do without one."""

    quarter: Quarter
    history: Economy
    satellite: Satellite
    settings: ForecastSettings = field(default_factory=ForecastSettings)
    country: str | None = None
    partners: Mapping[str, Economy] = field(default_factory=dict)
    """The history of the other countries in ``settings.trade_weights``."""

    def year_ends(self, years: int) -> list[Quarter]:
        return [self.quarter + 4 * year for year in range(1, years + 1)]

    def driver_values(self, future: Economy, years: int) -> Floats:
        """By year and driver; ``satellite.path`` takes them, shocked or not, to Z."""
        return self.satellite.driver_values(self.history.followed_by(future), self.year_ends(years))

    @cached_property
    def panel(self) -> Panel:
        needed = [name for driver in self.satellite.drivers for name in driver.reads]
        return choose_panel(self.history, needed, self.quarter, self.settings)

    def panel_for(self, kind: str) -> Panel:
        if kind != "gvar":
            return self.panel.in_logs() if kind == SHRUNK else self.panel
        if self.country not in self.settings.trade_weights:
            raise MissingInputError("forecast.trade_weights must include macro.country")
        return world_panel(self.panel, self.history, self.partners, self.quarter, self.settings)

    def fit(self, kind: str, panel: Panel | None = None) -> MacroModel:
        """A kind of ``forecast.model``, by default on the whole history."""
        settings, panel = self.settings, panel or self.panel_for(kind)
        if kind == SHRUNK:
            return fit_shrunk_var(panel, settings.lags or 1)
        if kind == "var":
            return fit_var(panel, settings.lags)
        if kind == "vecm":
            return fit_vecm(panel, settings.lags, settings.rank)
        return fit_global_var(panel, self.country or "", settings.trade_weights, settings.lags or 1)

    @cached_property
    def choice(self) -> ModelChoice:
        """The model of the settings, unless its paths could not be booked. Then the shrunk VAR,
        with ever weaker cross-effects: without any, each series only moves towards its mean."""
        settings, warnings = self.settings, []
        kind, until = settings.model, self.quarter + 4 * settings.years
        model = self.fit(kind)
        if kind != SHRUNK and (fault := fault_of(model, self.history, until, settings)):
            warnings.append(f"the {kind} gives way to the {SHRUNK}: {fault}")
            kind, model = SHRUNK, self.fit(SHRUNK)
        if fault := fault_of(model, self.history, until, settings):
            for share in np.linspace(0.9, 0, 10):
                model = fit_shrunk_var(self.panel_for(SHRUNK), settings.lags or 1, share)
                if not fault_of(model, self.history, until, settings):
                    break
            warnings.append(f"the {SHRUNK}'s cross-effects are cut to {share:.0%}: {fault}")
        if root := model.unstable_root:
            warnings.append(
                f"the fit is unstable, with a root of {root:.3f}, and is made to revert"
            )
        return ModelChoice(kind, model, warnings)

    @property
    def model(self) -> MacroModel:
        return self.choice.model

    def forecast(self, until: Quarter) -> Forecast:
        """Given whatever the history has beyond its last complete period."""
        return self.model.forecast(until).given_values(self.history)

    @cached_property
    def drivers(self) -> DriverForecast:
        years = self.settings.years
        macro = self.forecast(self.quarter + 4 * years)
        mean = self.driver_values(macro.economy(), years)
        nudges = _NUDGE * np.eye(macro.mean.size).reshape(-1, *macro.mean.shape)
        moved = [self.driver_values(macro.economy(macro.mean + nudge), years) for nudge in nudges]
        slopes = (np.array(moved) - mean).reshape(len(nudges), -1).T / _NUDGE
        for column in np.flatnonzero(np.isnan(mean).any(axis=0)):
            name = self.satellite.names[column]
            raise ModelError(f"the history lacks a recent value that {name} needs")
        return DriverForecast(macro, mean, slopes @ macro.loading)

    def generated(self, percentile: float) -> Economy:
        """The most plausible path whose Z, averaged over its years, is at that percentile."""
        weights = self.satellite.gradient(self.drivers.mean)
        return self.drivers.path_towards(weights, float(ndtri(percentile)))

    def filled(self, future: Economy) -> Economy:
        """A path with what it omits forecast, given all that it has, earlier and later."""
        known, variables = (
            self.history.followed_by(future).with_spread(),
            self.model.panel.variables,
        )
        if not future.with_spread().indicators & set(variables):
            raise ModelError(
                f"it has none of the macro model's {', '.join(variables)} to fill in the rest "
                "from. Add one of its indicators to forecast.variables"
            )
        guess = self.model.forecast(future.periods[-1]).given_values(known).economy()

        def completed(
            own: dict[str, Series], guessed: dict[str, Series], step: int
        ) -> dict[str, Series]:
            value = known.at if step == QUARTERLY else known.year_mean
            gaps = {
                name: {p: v for p, v in series.items() if np.isnan(value(name, p))}
                for name, series in guessed.items()
            }
            return own | {name: gap | own.get(name, {}) for name, gap in gaps.items() if gap}

        return Economy(
            completed(future.quarterly, guess.quarterly, QUARTERLY),
            completed(future.annual, guess.annual, ANNUAL),
        )

    def shocked(self, future: Economy, shocks: Shocks, propagate: bool = False) -> Economy:
        moves = shocks_by_quarter(shocks, future, self.quarter)
        if propagate:
            moves = self._responses(moves, future.periods[-1]) | moves
        return moved_by(future, moves)

    def _responses(self, moves: Mapping[str, Series], until: Quarter) -> dict[str, Series]:
        """The expected move of every variable, given those moves and none before them."""
        base = self.forecast(until)
        if outside := [name for name in moves if name not in base.variables]:
            raise ModelError(f"to propagate a shock to {outside[0]}, add it to forecast.variables")
        covered = [[period - back for back in range(base.step)] for period in base.periods]
        wanted = np.full(base.mean.shape, np.nan)
        wanted[[period <= self.quarter for period in base.periods]] = 0
        for name, series in moves.items():
            # A year that has begun moves as its remaining quarters do.
            sizes = [np.mean([series[q] for q in year if q in series] or 0) for year in covered]
            wanted[:, base.variables.index(name)] = sizes
        fixed = ~np.isnan(wanted.ravel())
        start = without_logs(base.mean, base.logged)
        targets = with_logs(start + wanted, base.logged)
        for _, column in np.argwhere(np.isnan(targets) & ~np.isnan(wanted)):
            raise ModelError(f"a shock that takes {base.variables[column]} to 0 cannot propagate")
        moved = base.given(np.eye(wanted.size)[fixed], targets.ravel()[fixed])
        change = without_logs(moved.mean, base.logged) - start
        return {
            name: {
                quarter: move
                for quarters, move in zip(covered, column.tolist(), strict=True)
                for quarter in quarters
                if quarter > self.quarter
            }
            for name, column in zip(base.variables, change.T, strict=True)
        }

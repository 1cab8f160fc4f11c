"""A VAR across countries, each tied to the trade-weighted mean of its partners."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from creditcycle.errors import MissingInputError
from creditcycle.models.scenarios.autoregression import in_levels, regress, require_room
from creditcycle.models.scenarios.macro_model import FOREIGN, MacroModel, lagged
from creditcycle.models.scenarios.panel import Panel
from creditcycle.models.scenarios.series import Economy, Series
from creditcycle.periods import Quarter
from creditcycle.settings.forecast import ForecastSettings


def world_panel(
    home: Panel,
    history: Economy,
    partners: Mapping[str, Economy],
    quarter: Quarter,
    settings: ForecastSettings,
) -> Panel:
    """The home variables, then those of them that every partner has, partner by partner."""
    if absent := [country for country, economy in partners.items() if not economy.indicators]:
        raise MissingInputError(f"the macro history has nothing for {', '.join(absent)}")
    own = history.with_spread()
    abroad = {country: economy.with_spread() for country, economy in partners.items()}
    shared = [n for n in home.variables if all(n in e.indicators for e in abroad.values())]
    if not shared:
        raise MissingInputError(
            f"none of {', '.join(home.variables)} is in the history of all of {', '.join(abroad)}"
        )
    quarterly: dict[str, Series] = dict(own.quarterly)
    annual: dict[str, Series] = dict(own.annual)
    variables = list(home.variables)
    for country, economy in abroad.items():
        for name in shared:
            variables.append(label := f"{country}{FOREIGN}{name}")
            quarterly[label] = economy.quarterly.get(name, {})
            annual[label] = economy.annual.get(name, {})
    panel = Panel.of(Economy(quarterly, annual), variables, home.step, settings.exclude)
    # Each country is fitted alone, so only the home variables count against the periods.
    at_home = replace(
        panel, variables=home.variables, values=panel.values[:, : len(home.variables)]
    )
    if shortfall := at_home.shortfall(quarter):
        raise MissingInputError(f"together with {', '.join(abroad)}, {shortfall}")
    return panel


def fit_global_var(
    panel: Panel, home: str, weights: Mapping[str, Mapping[str, float]], lags: int = 1
) -> MacroModel:
    """Fit x = c + Σ Φ_i·x_{t−i} + Σ Λ_i·x*_{t−i} for each country, with Λ from lag 0 and x* its
    partners' weighted mean; then solve the stacked equations for the whole world at once."""
    data, size = panel.stationary(), len(panel.variables)
    labels = [name.rpartition(FOREIGN) for name in panel.variables]
    place = {(country or home, name): at for at, (country, _, name) in enumerate(labels)}
    shared = list(dict.fromkeys(name for country, _, name in labels if country))
    cell = np.eye(size)
    intercept, slopes = np.zeros(size), np.zeros((lags + 1, size, size))
    residuals = np.zeros((int((~data.tainted(lags))[lags:].sum()), size))
    for country, partners in weights.items():
        rows = [at for (owner, _), at in place.items() if owner == country]
        foreign = np.array(
            [sum(w * cell[place[other, n]] for other, w in partners.items()) for n in shared]
        )
        link = np.vstack([cell[rows], foreign])
        regressors = np.hstack([data.values[lags:] @ foreign.T, lagged(data.values @ link.T, lags)])
        require_room(replace(data, variables=tuple(shared)), lags, 1 + regressors.shape[1])
        terms, residuals[:, rows] = regress(data, lags, data.values[lags:, rows], regressors)
        intercept[rows] = terms[:, 0]
        slopes[0, rows] = terms[:, 1 : 1 + len(shared)] @ foreign
        for lag, block in enumerate(np.split(terms[:, 1 + len(shared) :], lags, axis=1), start=1):
            slopes[lag, rows] = block @ link
    solved = np.linalg.inv(cell - slopes[0])
    shocks = residuals @ solved.T
    # With more variables than periods the covariance is singular; this lets it be factored.
    covariance = shocks.T @ shocks * (1 + 1e-10 * cell)
    return in_levels(panel, solved @ intercept, solved @ slopes[1:], covariance)

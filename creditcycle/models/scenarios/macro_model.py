"""A linear macro model, and the joint normal distribution of the paths that it foresees.

A VAR, a VECM and a multi-country VAR are all x_t = c + Σ A_i·x_{t−i} + u_t in levels, so one set of
forecasts, responses and simulations serves the three.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from creditcycle.arrays import Floats
from creditcycle.models.scenarios.panel import (
    QUARTERLY,
    Panel,
    from_model_units,
    observed,
    to_model_units,
    with_logs,
    without_logs,
)
from creditcycle.models.scenarios.series import Economy, bounded
from creditcycle.periods import Quarter

FOREIGN = ":"
"""Joins a trading partner to its indicator, as in ``SWE:gdp_growth``."""


def lagged(values: Floats, lags: int) -> Floats:
    """For each period that has them, the values 1 to ``lags`` periods before, side by side."""
    return np.hstack([values[lags - lag : len(values) - lag] for lag in range(1, lags + 1)])


def largest_root(coefficients: Floats) -> float:
    """Of slopes by lag, equation and variable."""
    order, count, _ = coefficients.shape
    companion = np.eye(order * count, k=-count)
    companion[:count] = np.hstack(list(coefficients))
    return float(np.abs(np.linalg.eigvals(companion)).max())


@dataclass(frozen=True)
class Forecast:
    variables: tuple[str, ...]
    periods: tuple[Quarter, ...]
    step: int
    mean: Floats
    """By period and variable, in model units."""
    loading: Floats
    """The flattened path is its mean plus this matrix times independent standard normals."""
    logged: tuple[int, ...] = ()
    """As in ``Panel``."""

    @property
    def deviation(self) -> Floats:
        return np.asarray(np.linalg.norm(self.loading, axis=1).reshape(self.mean.shape))

    def simulate(self, count: int, seed: int) -> Floats:
        """By path, period and variable."""
        draws = np.random.default_rng(seed).standard_normal((count, self.loading.shape[1]))
        return self.mean + (draws @ self.loading.T).reshape(count, *self.mean.shape)

    def given(self, weights: Floats, values: Floats) -> Self:
        """The distribution once each row of ``weights`` times the flattened path is known."""
        exposure = weights @ self.loading
        gain = self.loading @ np.linalg.pinv(exposure, rtol=1e-10)
        shift = gain @ (values - weights @ self.mean.ravel())
        mean = self.mean + shift.reshape(self.mean.shape)
        return replace(self, mean=mean, loading=self.loading - gain @ exposure)

    def given_values(self, economy: Economy) -> Self:
        """Given every value that an economy has for these variables and periods."""
        economy, known = economy.with_spread(), []
        cells = np.eye(self.mean.size).reshape(*self.mean.shape, -1)
        for column, name in enumerate(self.variables):
            values = np.array([observed(economy, name, p, self.step) for p in self.periods])
            logs = [0] if column in self.logged else []
            values = with_logs(values[:, None], logs)[:, 0]
            known += [
                (cells[row, column], values[row]) for row in np.flatnonzero(~np.isnan(values))
            ]
            # An annual value is the mean of those of its quarters that are still open.
            for end, value in economy.annual.get(name, {}).items():
                rows = np.isnan(values) & [period.year == end.year for period in self.periods]
                (mean,) = with_logs(np.array([to_model_units(name, value)]), logs)
                if rows.any() and not np.isnan(mean):
                    known.append((cells[rows, column].mean(axis=0), mean))
        if not known:
            return self
        weights, targets = zip(*known, strict=True)
        return self.given(np.array(weights), np.array(targets))

    def economy(self, path: Floats | None = None) -> Economy:
        """A path, by default the mean, as the home country's indicators."""
        path = without_logs(self.mean if path is None else path, self.logged)
        series = {
            name: {
                period: bounded(name, value)
                for period, value in zip(
                    self.periods, from_model_units(name, column).tolist(), strict=True
                )
            }
            for name, column in zip(self.variables, path.T, strict=True)
            if FOREIGN not in name
        }
        return Economy(series, {}) if self.step == QUARTERLY else Economy({}, series)


@dataclass(frozen=True)
class MacroModel:
    panel: Panel
    intercept: Floats
    coefficients: Floats
    """By lag, equation and variable."""
    covariance: Floats
    """Of one period's innovations."""
    lags: int
    """As fitted. A variable that was fitted as growth adds one to ``coefficients``."""
    rank: int | None = None
    unstable_root: float | None = None
    """The largest root before the fit was stabilised, if it was 1 or more."""

    @property
    def largest_root(self) -> float:
        """Above 1, forecasts explode. A price index or a common trend puts it at 1."""
        return largest_root(self.coefficients)

    def fitted(self) -> Floats:
        """Each period of the panel that has all its lags, as expected a period before."""
        slopes = np.hstack(list(self.coefficients))
        past = lagged(self.panel.values, len(self.coefficients))
        return np.asarray(self.intercept + past @ slopes.T)

    def responses(self, steps: int) -> Floats:
        """By period from the impact on, responding variable and innovation of one unit."""
        responses = [np.eye(len(self.intercept))]
        while len(responses) < steps:
            responses.append(
                np.sum(
                    [a @ r for a, r in zip(self.coefficients, responses[::-1], strict=False)],
                    axis=0,
                )
            )
        return np.array(responses)

    def impulse_responses(self, steps: int) -> Floats:
        """To one deviation in each variable, the others moving with it as they usually do.

        Unlike a Cholesky factor's, these generalised responses do not depend on any order.
        """
        moves = self.responses(steps) @ (self.covariance / np.sqrt(np.diag(self.covariance)))
        # A logged rate responds in percent, which is so many points at its usual level.
        logged = list(self.panel.logged)
        moves[:, logged] *= np.exp(self.panel.values.mean(axis=0)[logged, None] / 100) / 100
        return np.asarray(moves)

    def forecast(self, until: Quarter) -> Forecast:
        """From the end of the panel. The coefficients are taken as known."""
        panel, origin = self.panel, self.panel.periods[-1]
        steps = -((origin.index - until.index) // panel.step)
        path = list(panel.values)
        for _ in range(steps):
            recent = np.array(path[: -len(self.coefficients) - 1 : -1])
            path.append(self.intercept + np.einsum("lij,lj->i", self.coefficients, recent))
        impacts = self.responses(steps) @ np.linalg.cholesky(self.covariance)
        loading = np.sum(
            [np.kron(np.eye(steps, k=-age), impacts[age]) for age in range(steps)], axis=0
        )
        periods = tuple(origin + panel.step * ahead for ahead in range(1, steps + 1))
        mean = np.array(path[-steps:])
        return Forecast(panel.variables, periods, panel.step, mean, loading, panel.logged)

    def to_parameters(self) -> dict[str, float]:
        names = self.panel.variables
        parameters: dict[str, float] = {"lags": self.lags, "periods": len(self.panel.periods)}
        parameters |= {} if self.rank is None else {"rank": self.rank}
        parameters |= {f"in_logs.{names[column]}": 1 for column in self.panel.logged}
        parameters |= {f"intercept.{n}": c for n, c in zip(names, self.intercept, strict=True)}
        for (lag, row, column), value in np.ndenumerate(self.coefficients):
            parameters[f"lag{lag + 1}.{names[row]}.{names[column]}"] = value
        for (row, column), value in np.ndenumerate(self.covariance):
            parameters[f"covariance.{names[row]}.{names[column]}"] = value
        return parameters

"""Merton-Vasicek's factor: its indicators, and its path in a macro scenario."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress, permutations
from typing import Self

import numpy as np

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.indicators import EUROSTAT_SET, WORLD_BANK_SET, catalogue_name
from creditcycle.models.cycle.yearly_matrices import CyclePath
from creditcycle.models.scenarios.drivers import STATED_SIGNS, driver_named, driver_values
from creditcycle.models.scenarios.series import Economy
from creditcycle.periods import Quarter
from creditcycle.settings.cycle import VasicekGridSettings

_MIN_COVERAGE = 0.8
_MIN_LARGE = 10


def indicator_set(
    name: str, settings: VasicekGridSettings, economy: Economy, periods: Sequence[Quarter]
) -> tuple[list[str], list[str]]:
    """The members of `single`, `small` or `large`, and the default members left out because
    the history has them for under 80% as many periods as its longest one."""
    if listed := {"single": ("gdp_growth",), "small": settings.small}.get(name, settings.large):
        return list(listed), []
    wanted = list(EUROSTAT_SET if name == "small" else WORLD_BANK_SET)
    present = [member for member in wanted if member in economy.indicators]
    if name == "large" and len(present) < _MIN_LARGE:
        wanted = present = sorted(economy.indicators)
    coverage = np.isfinite(indicator_values(present, economy, periods)).sum(axis=0)
    members = list(compress(present, coverage >= max(_MIN_COVERAGE * coverage.max(initial=0), 1)))
    return members, [member for member in wanted if member not in members]


def indicator_values(names: Sequence[str], economy: Economy, ends: Sequence[Quarter]) -> Floats:
    return driver_values([driver_named(name, economy) for name in names], economy, ends)


@dataclass(frozen=True)
class Factor:
    """F = intercept + Σ coefficient × driver."""

    intercept: float
    coefficients: dict[str, float]

    def to_parameters(self) -> dict[str, float]:
        named = {f"coefficient.{name}": value for name, value in self.coefficients.items()}
        return {"intercept": self.intercept} | named

    @classmethod
    def from_parameters(cls, values: Mapping[str, float]) -> Self | None:
        prefix = "coefficient."
        named = {k.removeprefix(prefix): v for k, v in values.items() if k.startswith(prefix)}
        return cls(values["intercept"], named) if named else None

    @property
    def _used(self) -> dict[str, float]:
        return {name: value for name, value in self.coefficients.items() if value}

    def at(self, economy: Economy, ends: Sequence[Quarter]) -> Floats:
        """NaN for a year that lacks a driver; one without weight is not needed."""
        values = indicator_values(list(self._used), economy, ends)
        return np.asarray(self.intercept + values @ np.array(list(self._used.values())))

    def expected_signs(self, economy: Economy, stated: Mapping[str, str]) -> dict[str, int]:
        """Of the drivers with weight: the catalogue's, else that of `satellite.signs`, else 0."""
        given = {catalogue_name(n): STATED_SIGNS[word] for n, word in stated.items()}
        drivers = {name: driver_named(name, economy) for name in self._used}
        return {name: d.sign or given.get(d.name, 0) for name, d in drivers.items()}

    def require_right_signs(self, economy: Economy, stated: Mapping[str, str]) -> None:
        signs = self.expected_signs(economy, stated)
        if wrong := [name for name, sign in signs.items() if sign * self.coefficients[name] < 0]:
            raise ModelError(
                f"a worse economy would lower the loss: Merton-Vasicek's factor has the wrong "
                f"sign on {', '.join(wrong)}. Choose other vasicek.indicators, or fix "
                "vasicek.coefficients"
            )

    def path(self, scenario: str, economy: Economy, quarter: Quarter, years: int) -> CyclePath:
        """F in each year after the reporting date, in a history continued by a scenario.

        Its variance is 0: the indicators determine F, and what they leave unexplained is already
        in the model's 1 − ρ.
        """
        ends = [quarter + 4 * year for year in range(1, years + 1)]
        used = list(self._used)
        for year, column in np.argwhere(np.isnan(indicator_values(used, economy, ends))):
            raise ModelError(
                f"scenario {scenario} cannot give {used[column]} for {ends[year] - 3} to "
                f"{ends[year]}, which Merton-Vasicek's factor needs. Supply it, have it forecast "
                "(forecast.variables, and fill for a supplied path), or leave it out of "
                "vasicek.indicators"
            )
        return CyclePath(self.at(economy, ends), np.zeros(years))


def path_warnings(z: Mapping[str, CyclePath], factor: Mapping[str, CyclePath]) -> Iterator[str]:
    """By scenario: a factor far beyond its history, or one that ranks scenarios against Z."""
    for name, path in factor.items():
        if np.abs(path.mean).max() > 5:
            extreme = path.mean[np.abs(path.mean).argmax()]
            yield f"scenario {name} takes the factor to {extreme:.3g} deviations"
    for worse, better in permutations(factor, 2):
        years = min(len(factor[worse].mean), len(factor[better].mean))
        gaps = [paths[better].mean[:years] - paths[worse].mean[:years] for paths in (z, factor)]
        if (gaps[0] > 0).all() and (gaps[1] < 0).all():
            yield f"scenario {worse} has a lower Z than {better} every year, but a higher factor"

"""The models and scenarios that a book is measured under: what a stress test varies."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import polars as pl

from creditcycle.allowance.inputs import Policy, without_grades
from creditcycle.allowance.loss.collateral import macro_paths
from creditcycle.allowance.stress.book import Assumptions
from creditcycle.models.accounts.driver_choice import driver_paths
from creditcycle.models.curves.projection import FactorPaths, Projection, project
from creditcycle.models.curves.vasicek_factor import Factor
from creditcycle.models.cycle.yearly_matrices import CycleModel
from creditcycle.models.scenarios.forecaster import Forecaster
from creditcycle.models.scenarios.paths import Scenario, macro_scenario, scenarios_to_frame
from creditcycle.models.scenarios.series import Economy
from creditcycle.schema.accounts import DRIVER_PATHS


@dataclass(frozen=True)
class Case:
    policy: Policy
    champions: Mapping[str, CycleModel]
    scenarios: tuple[Scenario, ...]
    reversion_years: int
    collateral_paths: pl.DataFrame
    factor_paths: FactorPaths = field(default_factory=dict)
    factors: Mapping[str, Factor | None] = field(default_factory=dict)
    """Of the segments that Merton-Vasicek drives; None where it has only a ρ."""
    driver_paths: pl.DataFrame = field(default_factory=DRIVER_PATHS.empty)
    account_drivers: tuple[str, ...] = ()
    has_account_models: bool = False

    def projection(self, years_passed: int = 0) -> Projection:
        policy = self.policy
        if not self.champions:
            return without_grades({scenario.name: scenario.weight for scenario in self.scenarios})
        return project(
            self.champions,
            self.scenarios,
            policy.scale,
            self.reversion_years,
            policy.cecl,
            self.factor_paths,
            years_passed,
        )

    def assumptions(self) -> Assumptions:
        paths = scenarios_to_frame(list(self.scenarios))
        return Assumptions(self.projection(), self.collateral_paths, paths, self.driver_paths)

    def weighted(self) -> Assumptions:
        """For the same allowance, without the work of scenarios that have no weight. The first
        stays, because the others are weighted as differences from it."""
        first, *others = self.scenarios
        return replace(self, scenarios=(first, *(s for s in others if s.weight))).assumptions()

    @property
    def collateral_indices(self) -> list[str]:
        return sorted({k.index for k in self.policy.ecl.collateral.values() if k.index})

    @property
    def follows_z(self) -> bool:
        """Whether anything does: account-level models do so under any champion."""
        return len(self.factors) < len(self.champions) or self.has_account_models

    def under(self, scenario: Scenario) -> Self:
        """With one path of Z for certain, and collateral at today's prices."""
        flat = self.collateral_paths.clear()
        return replace(
            self,
            scenarios=(scenario,),
            collateral_paths=flat,
            factor_paths={},
            driver_paths=self.driver_paths.clear(),
        )

    def under_macro(self, name: str, future: Economy, forecaster: Forecaster) -> Self:
        """With one macro path for certain, which moves Z, drivers, factors and collateral."""
        scenario, quarter = macro_scenario(name, 1.0, future, forecaster), forecaster.quarter
        economy, years = forecaster.history.followed_by(future), len(scenario.path.mean)
        prices = [
            macro_paths(index, forecaster.history, {name: future}, quarter)[0]
            for index in self.collateral_indices
        ]
        return replace(
            self.under(scenario),
            collateral_paths=pl.concat([self.collateral_paths.clear(), *prices]),
            driver_paths=driver_paths(
                list(self.account_drivers),
                forecaster.history,
                {name: future},
                {name: scenario.path.mean},
                quarter,
            ),
            factor_paths={
                (name, segment): factor.path(name, economy, quarter, years)
                for segment, factor in self.factors.items()
                if factor
            },
        )

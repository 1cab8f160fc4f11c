"""A book with the models and scenarios that it is measured under: what a stress test varies."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import polars as pl

from creditcycle.allowance.inputs import Inputs, without_grades
from creditcycle.allowance.loan_curves.supplied import extended_to
from creditcycle.allowance.loss.collateral import macro_paths
from creditcycle.allowance.loss.gaps import require_measured
from creditcycle.allowance.loss.measure import Measurement, measure
from creditcycle.allowance.money import to_cents
from creditcycle.models.accounts.driver_choice import driver_paths
from creditcycle.models.curves.projection import FactorPaths, Projection, project
from creditcycle.models.curves.vasicek_factor import Factor
from creditcycle.models.cycle.yearly_matrices import CycleModel
from creditcycle.models.scenarios.forecaster import Forecaster
from creditcycle.models.scenarios.paths import Scenario, macro_scenario, scenarios_to_frame
from creditcycle.models.scenarios.series import Economy
from creditcycle.schema.accounts import DRIVER_PATHS


class Totals(NamedTuple):
    """In cents, with each loan rounded first, as the close does."""

    ifrs9: int
    cecl: int
    stage_2_loans: int

    @classmethod
    def of(cls, measured: Measurement) -> Self:
        ifrs9, cecl = (int(to_cents(measured.amounts[name]).sum()) for name in ("ifrs9", "cecl"))
        return cls(ifrs9, cecl, int((measured.stages["stage"] == 2).sum()))


@dataclass(frozen=True)
class Case:
    booked: Inputs
    """What the close measured, with all that restaging needs."""
    champions: Mapping[str, CycleModel]
    scenarios: tuple[Scenario, ...]
    reversion_years: int
    collateral_paths: pl.DataFrame
    factor_paths: FactorPaths = field(default_factory=dict)
    factors: Mapping[str, Factor | None] = field(default_factory=dict)
    """Of the segments that Merton-Vasicek drives; None where it has only a ρ."""
    driver_paths: pl.DataFrame = field(default_factory=DRIVER_PATHS.empty)

    def projection(self, years_passed: int = 0) -> Projection:
        policy = self.booked.policy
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

    @cached_property
    def inputs(self) -> Inputs:
        projection, paths = self.projection(), self.collateral_paths
        inputs = replace(self.booked, projection=projection, collateral_paths=paths, stages=None)
        inputs = replace(
            inputs,
            scenario_paths=scenarios_to_frame(list(self.scenarios)),
            driver_paths=self.driver_paths,
        )
        return extended_to(inputs, self.booked.projection.ifrs9)

    @cached_property
    def totals(self) -> Totals:
        return Totals.of(require_measured(measure(self.inputs)))

    @property
    def collateral_indices(self) -> list[str]:
        return sorted({k.index for k in self.booked.policy.ecl.collateral.values() if k.index})

    @property
    def account_drivers(self) -> list[str]:
        return self.booked.driver_paths["driver"].unique().sort().to_list()

    @property
    def follows_z(self) -> bool:
        """Whether anything does: account-level models do so under any champion."""
        return len(self.factors) < len(self.champions) or self.booked.account_states.height > 0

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
                self.account_drivers,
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

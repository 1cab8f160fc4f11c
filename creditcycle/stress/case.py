"""A book with the models and scenarios that it is measured under: what a stress test varies."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import polars as pl

from creditcycle.cycle.projection import CycleModel
from creditcycle.ecl.collateral import macro_paths
from creditcycle.ecl.gaps import require_measured
from creditcycle.ecl.inputs import Inputs
from creditcycle.ecl.measure import Measurement, measure
from creditcycle.ecl.money import to_cents
from creditcycle.ecl.supplied import extended_to
from creditcycle.pd.factor import Factor
from creditcycle.pd.projection import FactorPaths, Projection, project
from creditcycle.scenarios.outlook import Outlook
from creditcycle.scenarios.paths import Scenario, macro_scenario, scenarios_to_frame
from creditcycle.scenarios.series import Economy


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

    def projection(self, years_passed: int = 0) -> Projection:
        policy = self.booked.policy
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
        inputs = replace(inputs, scenario_paths=scenarios_to_frame(list(self.scenarios)))
        return extended_to(inputs, self.booked.projection.ifrs9)

    @cached_property
    def totals(self) -> Totals:
        return Totals.of(require_measured(measure(self.inputs)))

    @property
    def collateral_indices(self) -> list[str]:
        return sorted({k.index for k in self.booked.policy.ecl.collateral.values() if k.index})

    @property
    def follows_z(self) -> bool:
        """Whether anything does: account-level models do so under any champion."""
        return len(self.factors) < len(self.champions) or self.booked.account_states.height > 0

    def under(self, scenario: Scenario) -> Self:
        """With one path of Z for certain, and collateral at today's prices."""
        flat = self.collateral_paths.clear()
        return replace(self, scenarios=(scenario,), collateral_paths=flat, factor_paths={})

    def under_macro(self, name: str, future: Economy, outlook: Outlook) -> Self:
        """With one macro path for certain, which moves Z, the factors and collateral prices."""
        scenario, quarter = macro_scenario(name, 1.0, future, outlook), outlook.quarter
        economy, years = outlook.history.followed_by(future), len(scenario.path.mean)
        prices = [
            macro_paths(index, outlook.history, {name: future}, quarter)[0]
            for index in self.collateral_indices
        ]
        return replace(
            self.under(scenario),
            collateral_paths=pl.concat([self.collateral_paths.clear(), *prices]),
            factor_paths={
                (name, segment): factor.path(name, economy, quarter, years)
                for segment, factor in self.factors.items()
                if factor
            },
        )

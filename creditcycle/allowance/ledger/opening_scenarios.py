"""The last close's macro scenarios, as today's models would have read them then.

``economies`` holds, by scenario, that close's history followed by the scenario's macro path.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from creditcycle.errors import ModelError
from creditcycle.models.curves.vasicek_factor import Factor
from creditcycle.models.cycle.yearly_matrices import CyclePath
from creditcycle.models.scenarios.paths import Scenario
from creditcycle.models.scenarios.satellite import Satellite
from creditcycle.models.scenarios.series import Economy
from creditcycle.periods import Quarter


def through_satellite(
    scenarios: Sequence[Scenario],
    economies: Mapping[str, Economy],
    opening: Quarter,
    satellite: Satellite,
) -> list[Scenario]:
    """A scenario keeps its Z if it had no macro path, or one without all of today's drivers."""

    def reread(scenario: Scenario) -> Scenario:
        if scenario.name not in economies:
            return scenario
        ends = [opening + 4 * year for year in range(1, len(scenario.path.mean) + 1)]
        values = satellite.driver_values(economies[scenario.name], ends)
        if np.isnan(values).any():
            return scenario
        then = satellite.standing_at(opening, economies[scenario.name])
        return replace(scenario, path=then.path(values))

    return [reread(scenario) for scenario in scenarios]


def through_factors(
    scenarios: Sequence[Scenario],
    economies: Mapping[str, Economy],
    opening: Quarter,
    factors: Mapping[str, Factor | None],
) -> dict[tuple[str, str], CyclePath]:
    """Merton-Vasicek's F by (scenario, segment), wherever the macro path has its drivers."""
    paths = {}
    for scenario in scenarios:
        name, years = scenario.name, len(scenario.path.mean)
        for segment, factor in factors.items():
            if factor and name in economies:
                with suppress(ModelError):
                    paths[name, segment] = factor.path(name, economies[name], opening, years)
    return paths

"""What the settings put into a scenario directly: whole matrices, and shocks to Z."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from scipy.special import ndtri

from creditcycle.errors import ModelError
from creditcycle.models.cycle.distributions.calibration import Distributions
from creditcycle.models.cycle.distributions.depression import BACKTEST_PERCENTILE, matrix_1932
from creditcycle.models.cycle.yearly_matrices import CyclePath
from creditcycle.models.scenarios.paths import Scenario, naming_errors
from creditcycle.models.transitions.matrix import matrix_from_frame, matrix_to_frame
from creditcycle.scale import RatingScale
from creditcycle.settings.scenarios import DEPRESSION, ScenarioSettings


def matrix_scenario(
    name: str,
    settings: ScenarioSettings,
    grades: Sequence[str],
    fitted: Callable[[], Distributions],
) -> Scenario:
    """Its Z is the one that is as rare, with 1932 as the worst year in 200.

    Fitting is slow, so ``fitted`` is called only for a percentile.
    """
    years, model = settings.matrices or (), settings.distribution or ""
    with naming_errors(name):
        matrices = tuple(
            matrix_1932(grades) if year == DEPRESSION else fitted().matrix_at(model, year)
            for year in years
        )
    rarity = np.array([BACKTEST_PERCENTILE if year == DEPRESSION else year for year in years])
    return Scenario(name, settings.weight, CyclePath(-ndtri(rarity), 0 * rarity, matrices))


def matrices_to_frame(scenarios: Sequence[Scenario], scale: RatingScale) -> pl.DataFrame:
    return pl.concat(
        matrix_to_frame(matrix, scale).with_columns(scenario=pl.lit(scenario.name), year=year)
        for scenario in scenarios
        for year, matrix in enumerate(scenario.path.matrices, start=1)
    )


def with_matrices(
    scenarios: Sequence[Scenario], rows: pl.DataFrame, scale: RatingScale
) -> list[Scenario]:
    """From ``given_matrices``. Those of an earlier quarter's other scale leave just their Z."""
    if set(rows["to_rating"]) != set(scale.states):
        return list(scenarios)

    def completed(scenario: Scenario) -> Scenario:
        years = rows.filter(scenario=scenario.name).sort("year").partition_by("year")
        matrices = tuple(matrix_from_frame(year, scale, "probability") for year in years)
        return replace(scenario, path=replace(scenario.path, matrices=matrices))

    return [completed(scenario) for scenario in scenarios]


def z_shocked(name: str, path: CyclePath, settings: ScenarioSettings | None) -> CyclePath:
    shock, years = settings.z_shock if settings else None, len(path.mean)
    if shock is not None and path.matrices:
        raise ModelError(f"scenario {name} has a z_shock, but satellite.matrices does without Z")
    if not isinstance(shock, tuple):
        return path if shock is None else path.shifted(shock)
    if len(shock) > years:
        raise ModelError(f"scenario {name} has {years} year(s), but its z_shock has {len(shock)}")
    return path.shifted(np.pad(shock, (0, years - len(shock))))

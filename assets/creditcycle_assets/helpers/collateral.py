"""The prices that collateral follows in each scenario."""

import polars as pl

from creditcycle.allowance.inputs import Policy
from creditcycle.allowance.loss.collateral import given_paths, macro_paths
from creditcycle.models.curves.projection import Projection
from creditcycle.models.scenarios.series import Economy
from creditcycle.schema.macro import MACRO
from creditcycle.schema.models import SCENARIO_MACRO
from creditcycle.warehouse.step import Step
from creditcycle_assets.helpers.fitting import economy_in


def collateral_paths(
    step: Step,
    projection: Projection,
    policy: Policy,
    futures: pl.DataFrame | None = None,
    warn: bool = True,
) -> pl.DataFrame:
    """For an asset after `macro` and `scenario_paths`. Only one of a close needs to ``warn``."""
    given, names = step.settings.scenarios, projection.ifrs9.scenarios
    paths = [given_paths({n: given[n].collateral_index for n in names if n in given})]
    if indicators := {kind.index for kind in policy.ecl.collateral.values() if kind.index}:
        rows = step.optional(MACRO)
        history = economy_in(step, rows)
        futures = step.optional(SCENARIO_MACRO) if futures is None else futures
        economies = {n: Economy.from_frame(futures.filter(scenario=n)) for n in names}
        for indicator in sorted(indicators):
            path, warnings = macro_paths(indicator, history, economies, step.quarter)
            paths.append(path)
            step.warn("collateral follows its index", warnings if warn else [])
    return pl.concat(paths)

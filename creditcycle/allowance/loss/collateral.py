"""Collateral prices in each scenario, and what a sale fetches."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.scenarios.series import Economy
from creditcycle.periods import Quarter
from creditcycle.schema.allowance import COLLATERAL_PATHS, GIVEN_INDEX
from creditcycle.settings.ecl import CollateralSettings


def given_paths(year_ends: Mapping[str, Sequence[float]]) -> pl.DataFrame:
    """From the scenarios' own ``collateral_index``."""
    rows = [
        (scenario, GIVEN_INDEX, 12 * year, level)
        for scenario, levels in year_ends.items()
        for year, level in enumerate(levels, start=1)
    ]
    return pl.DataFrame(rows, COLLATERAL_PATHS.empty().schema, orient="row")


def macro_paths(
    indicator: str, history: Economy, futures: Mapping[str, Economy], quarter: Quarter
) -> tuple[pl.DataFrame, list[str]]:
    """An indicator's path against its level at the reporting date, and what to warn of.

    The scenario's own level at that date is preferred: it is sure to share the path's base year.
    """
    rows, warnings = [], []
    for scenario, future in futures.items():
        path = future.levels(indicator)
        ahead = sorted(period for period in path if period > quarter)
        if not ahead:
            warnings.append(
                f"scenario {scenario} has no {indicator}, so collateral ignores it there"
            )
            continue
        known = {q: v for q, v in (history.levels(indicator) | path).items() if q <= quarter}
        if not known or known[max(known)] <= 0 or min(path.values()) < 0:
            raise ModelError(
                f"ecl.collateral needs {indicator} as a positive price level, in scenario "
                f"{scenario} and in macro up to {quarter}"
            )
        base = max(known)
        if base < quarter:
            warnings.append(f"{indicator} is known only to {base}, which stands for {quarter}")
        rows += [
            (scenario, indicator, 3 * (period.index - quarter.index), path[period] / known[base])
            for period in ahead
        ]
    frame = pl.DataFrame(rows, COLLATERAL_PATHS.empty().schema, orient="row")
    return frame, list(dict.fromkeys(warnings))


def sale_prices(
    paths: pl.DataFrame, scenarios: Sequence[str], kinds: Sequence[CollateralSettings], months: int
) -> Floats:
    """``[scenario, kind, month − 1]``: the price at the sale that follows that month's default."""
    points = paths.sort("month").partition_by("scenario", "indicator", as_dict=True)

    def prices(scenario: str, kind: CollateralSettings) -> Floats:
        path = points.get(
            (scenario, kind.index), points.get((scenario, GIVEN_INDEX), paths.clear())
        )
        sold = np.arange(1, months + 1) + kind.months_to_sale
        return np.asarray(np.interp(sold, [0, *path["month"]], [1, *path["level"]]))

    return np.array([[prices(scenario, kind) for kind in kinds] for scenario in scenarios])

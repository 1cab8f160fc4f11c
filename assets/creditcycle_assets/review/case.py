"""What the assets that vary the close start from."""

import polars as pl

from creditcycle.allowance.stress.case import Case
from creditcycle.errors import MissingInputError
from creditcycle.frames import height_of, holds
from creditcycle.schema.accounts import ACCOUNT_STATES, DRIVER_PATHS
from creditcycle.schema.loans import LOANS
from creditcycle.schema.models import SURVIVAL_CURVES
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.curves import SCENARIO_INPUTS
from creditcycle_assets.close.satellite import FORECASTER_ASSETS
from creditcycle_assets.close.stages import MEASUREMENT_INPUTS
from creditcycle_assets.helpers.champions import (
    read_champions,
    read_factor_paths,
    read_factors,
    read_scenarios,
)
from creditcycle_assets.helpers.collateral import collateral_paths
from creditcycle_assets.review.book import ShardedBook

CASE_INPUTS = [*SCENARIO_INPUTS, *MEASUREMENT_INPUTS, *FORECASTER_ASSETS]
"""What an asset must come after to call ``read_case`` and ``read_forecaster``."""


def read_case(step: Step) -> tuple[ShardedBook, Case]:
    """The close's book, and its models and scenarios in a form that can be varied."""
    has_grades = bool(step.files(SURVIVAL_CURVES))
    if not (has_grades or step.files(ACCOUNT_STATES)):
        raise MissingInputError("there are no PDs to stress")
    book = ShardedBook(step)
    is_held = book.policy.ecl.pd_12m_basis == "point_in_time"
    if is_held and holds(step.scan(LOANS), pl.col("pd_12m").is_not_null()):
        detail = "a point-in-time pd_12m holds its loan's first-year PD, whatever the stress"
        step.warn("every loan follows the curves that it is remeasured on", detail)
    scenarios, drivers = read_scenarios(step), step.optional(DRIVER_PATHS)
    return book, Case(
        book.policy,
        read_champions(step) if has_grades else {},
        tuple(scenarios),
        step.settings.reversion_years,
        collateral_paths(step, book.projection, book.policy),
        read_factor_paths(step, scenarios) if has_grades else {},
        read_factors(step) if has_grades else {},
        drivers,
        tuple(drivers["driver"].unique().sort()),
        height_of(step.scan(ACCOUNT_STATES)) > 0,
    )

"""The Dagster code location. ``CREDITCYCLE_WORKSPACE`` names its workspace."""

import dagster as dg

from creditcycle_assets.declare import all_assets, assets_of
from dagster_creditcycle.automation import new_drops, quarterly_review
from dagster_creditcycle.fetch_assets import FETCH_ASSETS
from dagster_creditcycle.graph import dagster_asset, publishing_asset
from dagster_creditcycle.monitoring import failure_webhook, quarter_status
from dagster_creditcycle.resources import DropsResource, WorkspaceResource

close = dg.define_asset_job(
    "close",
    selection=[*(spec.name for spec in assets_of("close")), "published_close"],
    description="From a quarter's drop to its published IFRS 9 and CECL allowance.",
)

review = dg.define_asset_job(
    "review",
    selection=[*(spec.name for spec in all_assets()), "published_close", "published_review"],
    description="The slow model work: challengers, back-tests and stress tests. It brings the "
    "close up to date first, which costs little if nothing has changed.",
)

fetch = dg.define_asset_job(
    "fetch",
    selection=FETCH_ASSETS,
    description="Pulls the configured World Bank and Eurostat series into a quarter's drop.",
)

quarterly = dg.define_asset_job(
    "quarterly",
    selection=fetch.selection | review.selection,
    description="The fetch, then the review.",
)

defs = dg.Definitions(
    assets=[
        *FETCH_ASSETS,
        *(dagster_asset(spec, FETCH_ASSETS) for spec in all_assets()),
        publishing_asset("close"),
        publishing_asset("review"),
        quarter_status,
    ],
    jobs=[close, review, fetch, quarterly],
    sensors=[new_drops, failure_webhook],
    schedules=[quarterly_review],
    resources={
        "workspace": WorkspaceResource.from_environment(),
        "drops": DropsResource.from_environment(),
    },
    # One process: it holds the quarter's lock, and loads Great Expectations once.
    executor=dg.in_process_executor,
)

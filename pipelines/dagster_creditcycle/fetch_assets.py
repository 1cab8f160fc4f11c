"""Dagster assets that fetch macro series into a drop. Neither a close nor a review runs them."""

from dataclasses import asdict

import dagster as dg

from creditcycle.errors import CreditcycleError
from creditcycle.ingest.fetch.drop import Fetched, Service, fetch_into_drop
from creditcycle.periods import Quarter
from creditcycle.schema.macro import MACRO
from dagster_creditcycle.declaring import asset_of
from dagster_creditcycle.entity import Entity
from dagster_creditcycle.metadata import (
    EXPECTATIONS,
    WARNINGS,
    column_schema,
    source_link,
    table_of,
)


class FetchConfig(dg.Config):
    refresh: bool = False


_CHECKS = {
    EXPECTATIONS: "Every series is there, is current, and is what was asked for.",
    WARNINGS: "No optional series is empty, stale or archived.",
}


def _check(name: str, outcomes: list[Fetched], status: str) -> dg.AssetCheckResult:
    found = [str(outcome) for outcome in outcomes if outcome.status == status]
    return dg.AssetCheckResult(
        check_name=name,
        passed=not found,
        severity=dg.AssetCheckSeverity.WARN if name == WARNINGS else dg.AssetCheckSeverity.ERROR,
        metadata={status: "\n".join(found)},
    )


def _fetch_asset(entity: Entity, service: Service, publisher: str) -> dg.AssetsDefinition:
    name = f"{service}_series"

    @asset_of(
        entity,
        name,
        "fetch",
        {"json"},
        _CHECKS,
        description=f"{publisher}'s replies for the series of `fetch.{service}`, saved in the "
        "drop's macro folder. Those that are there already are kept, unless `refresh` is set.",
        required_resource_keys=entity.drops_keys,
        metadata={"dagster/column_schema": column_schema(MACRO)} | source_link(fetch_into_drop),
    )
    def materialize(context: dg.AssetExecutionContext, config: FetchConfig):  # type: ignore[no-untyped-def]
        quarter = Quarter.parse(context.partition_key)
        try:
            warehouse = entity.warehouse(context)
            with warehouse[quarter].hold():
                # A signed-off drop is left as it is, and its review goes ahead.
                locked = warehouse[quarter].is_locked()
                fetching = fetch_into_drop(warehouse.workspace, quarter, service, config.refresh)
                outcomes = [] if locked else list(fetching)
        except CreditcycleError as error:
            raise dg.Failure(str(error)) from None
        checks = [
            _check(EXPECTATIONS, outcomes, "failed"),
            _check(WARNINGS, outcomes, "incomplete"),
        ]
        series = table_of([asdict(outcome) for outcome in outcomes])
        if failures := [str(outcome) for outcome in outcomes if outcome.status == "failed"]:
            yield from checks
            raise dg.Failure("\n".join(failures), {"series": series})
        rows = sum(outcome.observations for outcome in outcomes)
        yield dg.MaterializeResult(
            metadata={"dagster/row_count": rows, "series": series, "locked": locked},
            check_results=checks,
        )

    return materialize


def fetch_assets(entity: Entity) -> list[dg.AssetsDefinition]:
    publishers: dict[Service, str] = {"world_bank": "The World Bank", "eurostat": "Eurostat"}
    return [_fetch_asset(entity, service, name) for service, name in publishers.items()]

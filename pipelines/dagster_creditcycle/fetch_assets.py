"""Dagster assets that fetch series and queries into a drop. No close or review runs them."""

from dataclasses import asdict

import dagster as dg

from creditcycle.errors import CreditcycleError
from creditcycle.ingest.fetch.drop import fetch_into_drop
from creditcycle.ingest.fetch.pull import pull_into_drop
from creditcycle.periods import Quarter
from creditcycle.schema.macro import MACRO
from creditcycle.settings.fetch import Service
from creditcycle.warehouse.publishing import locked_error
from dagster_creditcycle.declaring import as_failure, asset_of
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
_PULLS = [
    dg.TableColumn("kind", "VARCHAR", "The kind of input that the query gives."),
    dg.TableColumn("status", "VARCHAR", "`pulled` by this run, or `kept` from an earlier one."),
    dg.TableColumn("rows", "BIGINT", "How many it gave."),
    dg.TableColumn("pulled_at", "VARCHAR", "When it began, in UTC."),
    dg.TableColumn("file", "VARCHAR", "Where its result is, within the workspace."),
    dg.TableColumn("database", "VARCHAR", "As the settings wrote it, and so without a secret."),
    dg.TableColumn("query", "VARCHAR", "The statement as it was run."),
    dg.TableColumn("warning", "VARCHAR", "Says so if the settings have another query by now."),
]


def _check(name: str, status: str, found: list[str]) -> dg.AssetCheckResult:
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
        with as_failure():
            warehouse = entity.warehouse(context)
            with warehouse[quarter].hold():
                # A signed-off drop is left as it is, and its review goes ahead.
                locked = warehouse[quarter].is_locked()
                fetching = fetch_into_drop(warehouse.workspace, quarter, service, config.refresh)
                outcomes = [] if locked else list(fetching)
        checks = [
            _check(check, status, [str(o) for o in outcomes if o.status == status])
            for check, status in ((EXPECTATIONS, "failed"), (WARNINGS, "incomplete"))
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


def _query_asset(entity: Entity) -> dg.AssetsDefinition:
    checks = {
        EXPECTATIONS: "Every query gave rows that can be read, and no delivered file clashes.",
        WARNINGS: "No result that is kept stems from a query that has since changed.",
    }

    @asset_of(
        entity,
        "database_queries",
        "fetch",
        {"postgres", "parquet"},
        checks,
        description="The results of `fetch.queries`, saved in the drop as Parquet. Those that are "
        "there already are kept, unless `refresh` is set.",
        deps=entity.upstream,
        required_resource_keys=entity.drops_keys,
        metadata={"dagster/column_schema": dg.TableSchema(_PULLS)} | source_link(pull_into_drop),
    )
    def materialize(context: dg.AssetExecutionContext, config: FetchConfig):  # type: ignore[no-untyped-def]
        quarter = Quarter.parse(context.partition_key)
        try:
            warehouse = entity.warehouse(context)
            with warehouse[quarter].hold():
                locked = warehouse[quarter].is_locked()
                if locked and config.refresh:
                    raise locked_error(quarter)
                pulls = (
                    [] if locked else pull_into_drop(warehouse.workspace, quarter, config.refresh)
                )
        except CreditcycleError as error:
            yield _check(EXPECTATIONS, "failed", [str(error)])
            raise dg.Failure(str(error)) from None
        outdated = [pull.warning for pull in pulls if pull.warning]
        yield dg.MaterializeResult(
            metadata={
                "dagster/row_count": sum(pull.rows for pull in pulls),
                "queries": table_of([asdict(pull) for pull in pulls]),
                "locked": locked,
            },
            check_results=[
                _check(EXPECTATIONS, "failed", []),
                _check(WARNINGS, "outdated", outdated),
            ],
        )

    return materialize


def fetch_assets(entity: Entity) -> list[dg.AssetsDefinition]:
    publishers: dict[Service, str] = {"world_bank": "The World Bank", "eurostat": "Eurostat"}
    series = [_fetch_asset(entity, service, name) for service, name in publishers.items()]
    return [*series, _query_asset(entity)]

"""A host's definitions around ours. Its steps may run in other processes, which import this."""

import os

import dagster as dg
import duckdb

from dagster_creditcycle import CreditcycleResource, build_definitions, quarter_partitions

LIMIT = "HOST_LIMIT"


def host(folder):
    @dg.asset_check(asset=["uk", "ecl"], blocking=True)
    def within_limit(context: dg.AssetCheckExecutionContext, workspace: CreditcycleResource):
        rows = workspace.unpublished("ecl", context.run.tags["dagster/partition"])
        total = float(rows["ifrs9_ecl"].sum())
        return dg.AssetCheckResult(
            passed=total <= float(os.environ.get(LIMIT, "inf")), metadata={"total": total}
        )

    @dg.asset(deps=[["uk", "published_close"]], partitions_def=quarter_partitions("uk"))
    def downstream(context: dg.AssetExecutionContext, workspace: CreditcycleResource):
        with duckdb.connect(f"{folder}/warehouse.duckdb", read_only=True) as views:
            ((in_the_file,),) = views.sql("select sum(ifrs9_ecl) from ecl").fetchall()
        read = workspace.table("ecl", context.partition_key)["ifrs9_ecl"].sum()
        return dg.MaterializeResult(metadata={"totals": [float(in_the_file), float(read)]})

    own = dg.Definitions(
        assets=[downstream],
        asset_checks=[within_limit],
        jobs=[dg.define_asset_job("all", dg.AssetSelection.assets(downstream).upstream())],
        resources={"workspace": CreditcycleResource(workspace=str(folder))},
        executor=dg.multiprocess_executor,
    )
    return dg.Definitions.merge(own, build_definitions(folder, "uk", owners=["team:risk"]))


def job_from_environment():
    ours = build_definitions(os.environ["HOST_WORKSPACE"], "uk")
    own = dg.Definitions(jobs=[dg.define_asset_job("all")], executor=dg.multiprocess_executor)
    return dg.Definitions.merge(own, ours).resolve_job_def("all")

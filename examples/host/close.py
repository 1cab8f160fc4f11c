"""Closes a quarter for the whole group, with no daemon: python close.py 2024Q4"""

import sys
import warnings

import dagster as dg
from assets.definitions import defs

from dagster_creditcycle import quarter_partitions

JOBS = ("uk_fetch", "uk_close", "uk_export", "ie_close", "ie_export", "group_total")
QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}

# Of checks with partitions.
warnings.simplefilter("ignore", dg.PreviewWarning)

quarter, definitions, instance = sys.argv[1], defs(), dg.DagsterInstance.get()
for entity in ("uk", "ie"):
    instance.add_dynamic_partitions(quarter_partitions(entity).name, [quarter])

for name in JOBS:
    job = definitions.resolve_job_def(name)
    result = job.execute_in_process(
        QUIET, instance, partition_key=quarter if job.partitions_def else None, raise_on_error=False
    )
    if not result.success:
        errors = (event.step_failure_data.error for event in result.get_step_failure_events())
        sys.exit(f"{name} failed: {''.join(error.message for error in errors)}")
    print(f"{name} succeeded")

(made,) = result.asset_materializations_for_node("group_allowance")
print(f"The group's allowance at {quarter} is {made.metadata[quarter].value}")

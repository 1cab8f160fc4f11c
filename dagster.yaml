# Copied into a workspace's .dagster folder on first use; edit that copy to change its instance.
telemetry:
  enabled: false

# The pipeline logs through Dagster's event log, so standard output needs no capturing.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager

# A quarter reads the quarters published before it, so queued runs go one at a time.
concurrency:
  runs:
    max_concurrent_runs: 1

# Fails a run that was starting when Dagster stopped, which would otherwise hold the queue.
run_monitoring:
  enabled: true
  start_timeout_seconds: 300

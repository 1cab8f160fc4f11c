# Goes in the workspace as .dagster/dagster.yaml, where the command line looks too.
telemetry:
  enabled: false

# The host, port, user, database and password come from libpq: the service `creditcycle` in the
# account's ~/.pg_service.conf. Name the driver: SQLAlchemy's default is not the one installed.
storage:
  postgres:
    postgres_url: postgresql+psycopg2:///?service=creditcycle

# The pipeline logs through Dagster's event log, so standard output needs no capturing.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager

# A quarter reads the quarters published before it, so queued runs go one at a time.
concurrency:
  runs:
    max_concurrent_runs: 1

# Fails a run that was starting when the services stopped, which would otherwise hold the queue.
run_monitoring:
  enabled: true
  start_timeout_seconds: 300

# The sensors look every few seconds, and Dagster would keep every look.
retention:
  sensor:
    purge_after_days:
      skipped: 7

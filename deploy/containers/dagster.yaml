# The instance of compose.yaml. The image has it in the workspace, as .dagster/dagster.yaml.
telemetry:
  enabled: false

# Name the driver: SQLAlchemy's default is not the one installed.
storage:
  postgres:
    postgres_db:
      scheme: postgresql+psycopg2
      hostname: postgres
      db_name: creditcycle
      username: creditcycle
      password: {env: DAGSTER_POSTGRES_PASSWORD}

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
